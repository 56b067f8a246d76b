"""The parts of the noise by whose strengths the core differentiates a rate."""

import itertools
from collections.abc import Callable, Sequence
from typing import TypeVar

from .._noise.pace import AnyPart

P = TypeVar("P", bound=AnyPart)
Spec = TypeVar("Spec")


def added(
    specs: list[Spec],
    parts: Sequence[P],
    budgeted: Sequence[Sequence[P]],
    lower: Callable[[list[P]], list[Spec]],
) -> list[list[int]]:
    """Return the places in `specs` of each budgeted model's parts. `specs` begins as `parts`.

    A random field has a part of its own there already. All else has been merged, so a copy is
    appended, which the envelope leaves out.
    """
    if not budgeted:
        return []
    fields = (place for place, part in enumerate(parts) if part.process)
    copies = itertools.count(len(specs))
    specs += lower([part for own in budgeted for part in own if not part.process])
    return [[next(fields if part.process else copies) for part in own] for own in budgeted]
