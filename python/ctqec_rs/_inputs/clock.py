"""Output times, and how they fall on steps when either was once in single precision.

In single precision 0.7 is 0.69999999, which comes just before the seventh step of 0.1. A
correction at an output time counts, so that time is solved for as the step's own.
"""

import math
from typing import NamedTuple

import numpy as np

from .. import _core
from .._types import Real
from . import numbers

#: The relative error that a few operations in single precision leave.
_SINGLE = 2.0**-22


class Times(NamedTuple):
    values: Real
    #: Their relative error, if it is more than double precision's; else zero.
    rounding: float

    def on_steps(self, step: float | None) -> Real:
        """Return the times, with each that falls short of a step by rounding moved onto it."""
        slack = 0.0 if step is None else self.rounding + rounding(step)
        if step is None or not slack:
            return self.values
        counts = np.round(self.values / step)
        close = np.flatnonzero(abs(counts * step - self.values) <= slack * self.values)
        short = [i for i in close if _core.steps_by(self.values[i], step) < counts[i]]
        if not short:
            return self.values
        moved = self.values.copy()
        moved[short] = counts[short] * step
        return np.maximum.accumulate(moved)


def checked_times(name: str, value: object) -> Times:
    given = numbers.array(name, value)
    values = numbers.times(name, given if given.dtype.kind in "iuf" and given.ndim < 2 else value)
    values.flags.writeable = False
    if given.dtype.kind == "f" and given.dtype.itemsize < 8:
        return Times(values, 2 * float(np.finfo(given.dtype).eps))
    # They may have been converted since, and then the lowest 29 bits of each are zero.
    if (values.view(np.uint64) % (1 << 29)).any():
        return Times(values, 0.0)
    return Times(values, max(map(rounding, values[-1000:].tolist())))


def rounding(number: float) -> float:
    """Return the relative error of a number that has evidently been in single precision; else zero.

    It then fills most of that format's 24 bits and no more, and is no short decimal.
    """
    fraction, _ = math.frexp(number)
    if not (fraction * 2**24).is_integer() or (fraction * 2**18).is_integer():
        return 0.0
    return 0.0 if float(f"{number:.8g}") == number else _SINGLE


def steps_covering(length: float, dt: float) -> int:
    """Return the fewest steps that last at least `length`."""
    return math.ceil(length / dt * (1 - 1e-12 - rounding(length) - rounding(dt)))
