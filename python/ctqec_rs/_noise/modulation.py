"""Dependence on time: piecewise polynomial factors, and their products."""

import bisect
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._specs import common
from .._types import Description, Real

#: The most factors in a product, and the most of them that come from functions. Together they keep
#: its degree well below the order of the core's Taylor series.
MAX_FACTORS, MAX_CURVED_FACTORS = 4, 2


@dataclass(frozen=True)
class TimeFunction:
    """A user's function, and the times that came with it."""

    call: Callable[[float], float]
    breaks: tuple[float, ...]
    #: The table for the last short run, and the function's lowest value in it.
    by_duration: dict[float, tuple["Modulation", float]] = field(default_factory=dict)


@dataclass(frozen=True)
class Modulation:
    """A factor that passes through given points, and is flat outside them.

    Attributes:
        times: The points' times. A repeated one is a jump.
        factors: The value at each.
        curves: For each interval, the coefficients of `u, u^2, ...` as u goes from 0 to 1 across
            it. Without them the factor is linear between its points.
        function: What it was tabulated from, if anything.
    """

    times: tuple[float, ...]
    factors: tuple[float, ...]
    curves: tuple[tuple[float, ...], ...] = ()
    function: TimeFunction | None = field(default=None, compare=False)

    def __reduce__(self) -> tuple[object, ...]:
        """A worker gets the table alone, so the function need not pickle."""
        return Modulation, (self.times, self.factors, self.curves)

    def powers(self, start: float) -> list[float]:
        """Return the coefficients of the powers of the time since `start`, up to the next point."""
        after = bisect.bisect_right(self.times, start)
        if after in (0, len(self.times)):
            return [self.factors[max(after - 1, 0)]]
        i = after - 1
        width, elapsed = self.times[after] - self.times[i], start - self.times[i]
        if not self.curves:
            slope = (self.factors[after] - self.factors[i]) / width
            return [self.factors[i] + slope * elapsed, slope] if slope else [self.factors[i]]
        shifted = _shifted([self.factors[i], *self.curves[i]], elapsed / width)
        return [coefficient / width**power for power, coefficient in enumerate(shifted)]

    def support(self) -> tuple[float, float]:
        """Times between which lie all its values that are not zero."""
        start = self.times[0] if self.factors[0] == 0 else 0.0
        return start, self.times[-1] if self.factors[-1] == 0 else math.inf

    @cached_property
    def _outline(self) -> tuple[Real, Real]:
        """Times and values close enough together to show every turn."""
        if not self.curves:
            return np.array(self.times), np.array(self.factors)
        across = np.linspace(0, 1, 17)
        intervals = zip(self.factors, self.curves, strict=False)
        values = [np.polyval([first, *curve][::-1], across) for first, curve in intervals]
        times = [start + (stop - start) * across for start, stop in itertools.pairwise(self.times)]
        return np.concatenate(times), np.concatenate(values)

    @cached_property
    def peak(self) -> float:
        return float(abs(self._outline[1]).max())

    @cached_property
    def frequency(self) -> float:
        """About the highest angular frequency that it keeps up for two cycles, or zero."""
        times, values = self._outline
        travelled = np.concatenate([[0], np.cumsum(abs(np.diff(values)))])
        # A sine travels eight times its peak in two cycles.
        ends = np.searchsorted(travelled, travelled + 8 * self.peak, side="right")
        complete = ends < len(times)
        spans = times[ends[complete]] - times[complete]
        return float(4 * math.pi / spans[spans > 0].min(initial=math.inf))

    def describe(self) -> Description:
        curves = {"curves": [list(curve) for curve in self.curves]} if self.curves else {}
        return {"times": list(self.times), "factors": list(self.factors)} | curves

    def __repr__(self) -> str:
        if len(self.times) <= 16 and not self.curves:
            return f"modulated({list(self.times)}, {list(self.factors)})"
        what = "function" if self.curves else f"{len(self.times)} points"
        return f"modulated([{self.times[0]}, {self.times[-1]}], <{what}>)"


def _shifted(powers: list[float], by: float) -> list[float]:
    """Return the coefficients of `p(by + u)`, from those of `p(u)`."""
    shifted = list(powers)
    for lowest in range(len(shifted) - 1):
        for i in reversed(range(lowest, len(shifted) - 1)):
            shifted[i] += by * shifted[i + 1]
    return shifted


def polynomial(modulations: Sequence[Modulation], start: float) -> list[float]:
    """Return the coefficients of the product, in powers of the time since `start`."""
    product = [1.0]
    for modulation in modulations:
        powers, before = modulation.powers(start), product
        product = [0.0] * (len(before) + len(powers) - 1)
        for (i, left), (j, right) in itertools.product(enumerate(before), enumerate(powers)):
            product[i + j] += left * right
    return product


def envelope_spec(parts: Sequence[Sequence[Modulation]]) -> common.Envelope:
    """Time cut into segments at every point, each with the parts that act in it."""
    if not any(parts):
        return common.Envelope(
            starts=[0.0],
            factors=[[common.Factor(part=part, powers=[1.0]) for part in range(len(parts))]],
        )
    breaks = {time for modulations in parts for factor in modulations for time in factor.times}
    starts = sorted(breaks | {0.0})
    factors: list[list[common.Factor]] = [[] for _ in starts]
    for part, modulations in enumerate(parts):
        for segment in _segments_in_support(modulations, starts):
            powers = polynomial(modulations, starts[segment])
            if any(powers):
                factors[segment].append(common.Factor(part=part, powers=powers))
    return common.Envelope(starts=starts, factors=factors)


def _segments_in_support(modulations: Sequence[Modulation], starts: list[float]) -> Iterator[int]:
    supports = [modulation.support() for modulation in modulations]
    first = max((start for start, _ in supports), default=0.0)
    last = min((stop for _, stop in supports), default=math.inf)
    yield from range(bisect.bisect_left(starts, first), bisect.bisect_left(starts, last))
