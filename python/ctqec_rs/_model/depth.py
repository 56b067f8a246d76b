"""Exact averages over Gaussian fields, by cutting their ladder of levels ever deeper."""

from collections.abc import Callable
from typing import TypeVar

from .._specs import exact
from .._warnings import warn
from . import density, memory
from .density import Form
from .memory import SIGNS_AVERAGED, Depths
from .model import Model

T = TypeVar("T")

_DEPTHS = (3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256)
#: Past two to this power of entries, sampling is the better way.
_PRACTICAL_BITS = 22
#: An answer that has not settled to this is refused.
_ROUGH = 1e-4


def settled(
    model: Model,
    form: Form,
    tolerance: float,
    solve: Callable[[exact.Problem], T],
    change: Callable[[T, T], float],
) -> T:
    """What `solve` makes of the model. `change` measures how far two of its answers are apart."""

    def at(depths: Depths) -> T:
        return solve(density.problem_spec(model, form, tolerance / 2, depths))

    if not memory.has_gaussian(model):
        return at(SIGNS_AVERAGED)
    ladders = [Depths(telegraph=2, gaussian=depth) for depth in _DEPTHS]
    bits = [density.vector_bits(model, form, depths) for depths in ladders]
    if bits[1] > _PRACTICAL_BITS:
        raise MemoryError(
            f"Too large: an exact average over these Gaussian fields takes at least 2^{bits[1]} "
            f"numbers; the limit is 2^{_PRACTICAL_BITS}. Use sample."
        )
    answer, last_change = at(ladders[0]), 0.0
    for depths, size in zip(ladders[1:], bits[1:], strict=True):
        if size > _PRACTICAL_BITS:
            break
        before, answer = answer, at(depths)
        if (last_change := change(before, answer)) <= tolerance:
            return answer
    if not last_change <= _ROUGH:
        raise MemoryError(
            "Too large: the exact average over these Gaussian fields still changes by "
            f"{last_change:.1g} at the most levels that are practical. Use sample."
        )
    warn(
        f"The average over the Gaussian fields may be off by {1.5 * last_change:.1g}, above the "
        f"tolerance {tolerance:g}: more levels of them would not be practical."
    )
    return answer
