"""A state of the logical qubits."""

import functools

import numpy as np

from .. import _limits
from .._algebra import pauli
from .._algebra.pauli import Pauli
from .._inputs import states
from .._types import Complex, Real, StateLike

#: The signed Pauli that stabilizes each label, as `(x, z, sign)`.
_AXES = {
    "0": (0, 1, 1),
    "1": (0, 1, -1),
    "+": (1, 0, 1),
    "-": (1, 0, -1),
    "r": (1, 1, 1),
    "l": (1, 1, -1),
}


class LogicalState:
    """The state that fidelities refer to. Labels are expanded only on demand, so k may be large."""

    def __init__(self, state: StateLike | None, k: int) -> None:
        self.k = k
        self.labels: str | None = None
        if state is None or isinstance(state, str):
            self.labels = states.checked_labels("state", "0" * k if state is None else state, k)
        else:
            self.array = states.dense_state("state", state, k)
        self.description = (
            self.labels if self.labels is not None else states.as_given("state", state)
        )

    @functools.cached_property
    def array(self) -> Complex:
        return states.dense_state("state", self.labels, self.k)

    @property
    def is_pure(self) -> bool:
        return self.labels is not None or self.array.ndim == 1

    @property
    def purity(self) -> float:
        return 1.0 if self.is_pure else float((abs(self.array) ** 2).sum())

    @functools.cached_property
    def expectations(self) -> Real:
        """Return at `x << k | z` the expectation of `X^x Z^z`, times i if it is not Hermitian."""
        _limits.require_memory(f"the Pauli vector of {self.k} logical qubits", 80 << (2 * self.k))
        if self.labels is None:
            table = pauli.coefficients(states.density_matrix(self.array)).ravel()
            return (table.real + table.imag) * (1 << self.k)
        vector = np.zeros(1 << (2 * self.k))
        stabilizers = [pauli.IDENTITY]
        for generator in self.stabilizers():
            stabilizers += [other.times(generator) for other in stabilizers]
        for x, z, phase in stabilizers:
            vector[(x << self.k) | z] = 1 if phase < 2 else -1
        return vector

    def stabilizers(self) -> list[Pauli]:
        """Return the Pauli that each logical qubit of a labelled state is an eigenstate of."""
        generators = []
        for bit, label in enumerate(reversed(self.labels or "")):
            x, z, sign = _AXES[label]
            phase = (x & z) + (0 if sign > 0 else 2)
            generators.append(Pauli(x << bit, z << bit, phase))
        return generators
