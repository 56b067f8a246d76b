"""Choosing a step, and what a step's length does to the means."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from .. import _limits
from .._model.model import Model
from .._noise import pace

#: The angle, in radians, by which a drive may turn the state in one step.
_TURN = 0.2
#: A step is shortened up to this many times to divide both a window and a delay.
_FITTING = 4


class Bias(NamedTuple):
    """The parts of the bias that a step leaves. tests/test_chosen_steps.py checks their sizes."""

    #: A fraction of the logical errors so far.
    of_failures: float = 0.0
    #: A fraction of the weight outside the code space.
    of_outside: float = 0.0
    #: An amount of weight outside, such as a late correction leaves.
    outside: float = 0.0
    #: The most that `outside` can be, as a fraction of the weight that is there.
    outside_share: float = math.inf
    #: A rate of logical errors.
    rate: float = 0.0


def require_steps(name: str, model: Model, step: float) -> None:
    if model.duration / step > _limits.MAX_STEPS:
        raise ValueError(
            f"{name} = {step:g} makes {model.duration / step:.3g} steps, and the limit is "
            f"{_limits.MAX_STEPS:.0e}. Use a larger {name}."
        )


def round_step(rate: float, model: Model) -> float:
    """A round step of at most `1 / rate`, so that round output times fall on steps."""
    return rounded_down(min(1 / rate if rate else math.inf, model.duration or 1.0))


def rounded_down(longest: float) -> float:
    exponent = math.floor(math.log10(longest))
    steps = (float(f"{digits}e{exponent}") for digits in (10, 5, 2.5, 2, 1, 0.5))
    return next(step for step in steps if step <= longest * (1 + 1e-12))


def resolving(model: Model, longest: float) -> float:
    """A round step, of at most `longest`, in which neither jumps nor drives do much."""
    fastest = max(pace.drive_frequency(model.parts), model.speed)
    return rounded_down(min(longest, _TURN / fastest) if fastest else longest)


def aliasing(model: Model, dt: float) -> Bias:
    """What acting only at steps does to a driven state.

    A sum over steps stands for an integral of the drive's phase. That errs as the square of the
    angle per step, until the steps lock on to the drive and no result can be trusted.
    """
    angle = pace.drive_frequency(model.parts) * dt
    return Bias(angle**2 / 12, angle**2 / 12) if angle < 1 else Bias(outside=1.0, rate=1 / dt)


def combined(first: Bias, second: Bias) -> Bias:
    share = max((bias.outside_share for bias in (first, second) if bias.outside), default=math.inf)
    return Bias(
        first.of_failures + second.of_failures,
        first.of_outside + second.of_outside,
        first.outside + second.outside,
        share,
        first.rate + second.rate,
    )


def _divides(step: float, length: float) -> bool:
    return abs(length / step - round(length / step)) <= 1e-9 * length / step


def dividing(step: float, window: float, others: Sequence[float] = ()) -> float:
    """A step of at most `step` that divides `window` and, if that costs little, `others` too."""
    fewest = math.ceil(window / step * (1 - 1e-9))
    counts = range(fewest, min(_FITTING * fewest, fewest + 10_000))
    fitting = (count for count in counts if all(_divides(window / count, x) for x in others))
    count = next(fitting, fewest)
    return step if count == fewest and _divides(step, window) else window / count
