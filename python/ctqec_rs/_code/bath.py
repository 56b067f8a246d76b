"""Sites beside a code's, which no recovery touches."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .. import _checks, _limits
from .._inputs import states
from .._types import Complex, Description, StateLike

MIXED_QUBIT: Complex = np.diag([0.5 + 0j, 0.5])


@dataclass(frozen=True, eq=False)
class Bath:
    count: int = 0
    #: A label for each site, "mixed", or an array.
    state: str | Complex = ""
    levels: int = 2
    #: An array as it was before it was normalised.
    given: Complex | None = None
    #: Whether its sites are oscillators whose cutoffs a solver chooses. They start from `levels`.
    is_open: bool = False

    @classmethod
    def of(cls, count: int, state: StateLike, levels: int | None = 2) -> Self:
        count = _checks.integer("count", count, 0, _limits.MAX_QUBITS)
        if levels is None:
            if not isinstance(state, str) or state == "mixed":
                raise ValueError(
                    "With levels=None, the bath's state must be labels such as '0', since an array "
                    "or a fully mixed state has a size. Give levels."
                )
            highest = max((int(label) for label in state if label in "0123456789"), default=1)
            return replace(cls.of(count, state, highest + 3), is_open=bool(count))
        levels = _checks.integer("levels", levels, 2, _limits.MAX_LEVELS)
        if not count:
            return cls()
        if not isinstance(state, str):
            name = "the bath's state"
            array = states.of_sites(name, state, [levels] * count)
            return cls(count, array, levels, states.any_array(name, state))
        if state == "mixed":
            return cls(count, state, levels)
        name, labels = (
            'the bath\'s state, unless "mixed",',
            state * count if len(state) == 1 else state,
        )
        return cls(count, states.checked_site_labels(name, labels, [levels] * count), levels)

    def factors(self, dims: Sequence[int] = ()) -> list[Complex]:
        """Return states whose tensor product is its own. Open sites may have other `dims`."""
        if not isinstance(self.state, str):
            return [self.state]
        if self.state == "mixed":
            return [np.diag(np.full(self.levels, 1 / self.levels + 0j))] * self.count
        pairs = zip(self.state, dims or [self.levels] * self.count, strict=True)
        return [states.of_sites("state", label, [levels]) for label, levels in pairs]

    def whole_state(self, dims: Sequence[int] = ()) -> Complex:
        return functools.reduce(states.tensor_product, self.factors(dims), np.ones(1, complex))

    @property
    def stated_levels(self) -> int | None:
        return None if self.is_open else self.levels

    def describe(self) -> Description:
        state = self.state if self.given is None else self.given
        return {"count": self.count, "state": state, "levels": self.stated_levels}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Bath):
            return NotImplemented
        return (self.count, self.stated_levels) == (
            other.count,
            other.stated_levels,
        ) and np.array_equal(self.state, other.state)

    def __hash__(self) -> int:
        return self.count

    def __str__(self) -> str:
        state = _checks.shown(self.state) if isinstance(self.state, str) else "<array>"
        levels = "" if self.levels == 2 else f", levels={self.stated_levels}"
        return f"with_bath({self.count}, {state}{levels})"
