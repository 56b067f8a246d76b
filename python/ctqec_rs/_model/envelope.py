"""Time dependence: products of piecewise linear factors, as one piecewise polynomial."""

import bisect
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._types import Spec

MAX_FACTORS = 4


class Modulation(NamedTuple):
    """Linear between its points and flat outside them. A repeated time is a jump."""

    times: tuple[float, ...]
    factors: tuple[float, ...]

    def line(self, start: float) -> list[float]:
        """The value just after `start`, and the slope if there is one."""
        i = bisect.bisect_right(self.times, start)
        if i in (0, len(self.times)):
            return [self.factors[max(i - 1, 0)]]
        slope = (self.factors[i] - self.factors[i - 1]) / (self.times[i] - self.times[i - 1])
        value = self.factors[i - 1] + slope * (start - self.times[i - 1])
        return [value, slope] if slope else [value]


def polynomial(modulations: Sequence[Modulation], start: float) -> list[float]:
    """The coefficients of the product, in powers of the time since `start`."""
    powers = [1.0]
    for modulation in modulations:
        powers = np.convolve(powers, modulation.line(start)).tolist()
    return powers if any(powers) else [0.0]


def spec(parts: Sequence[Sequence[Modulation]]) -> Spec:
    breaks = {time for modulations in parts for factor in modulations for time in factor.times}
    starts = sorted(breaks | {0.0})
    factors = [[polynomial(modulations, start) for modulations in parts] for start in starts]
    return {"starts": starts, "factors": factors}
