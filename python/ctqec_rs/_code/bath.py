"""Qubits beside a code's, which no recovery touches."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .. import _checks, _limits
from .._inputs import states
from .._types import Complex, Description, StateLike

MIXED_QUBIT: Complex = np.diag([0.5 + 0j, 0.5])


@dataclass(frozen=True, eq=False)
class Bath:
    count: int = 0
    #: A label for each qubit, "mixed", or an array.
    state: str | Complex = ""

    @classmethod
    def of(cls, count: int, state: StateLike) -> Self:
        count = _checks.integer("count", count, 0, _limits.MAX_QUBITS)
        if not count:
            return cls()
        if not isinstance(state, str):
            return cls(count, states.dense_state("the bath's state", state, count))
        if state == "mixed":
            return cls(count, state)
        labels = state * count if len(state) == 1 else state
        return cls(
            count, states.checked_labels('the bath\'s state, unless "mixed",', labels, count)
        )

    def factors(self) -> list[Complex]:
        """States whose tensor product is its own, in the order of its qubits."""
        if not isinstance(self.state, str):
            return [self.state]
        if self.state == "mixed":
            return [MIXED_QUBIT] * self.count
        return [states.dense_state("state", label, 1) for label in self.state]

    def describe(self) -> Description:
        return {"count": self.count, "state": self.state}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Bath):
            return NotImplemented
        return self.count == other.count and np.array_equal(self.state, other.state)

    def __hash__(self) -> int:
        return self.count

    def __str__(self) -> str:
        state = _checks.shown(self.state) if isinstance(self.state, str) else "<array>"
        return f"with_bath({self.count}, {state})"
