"""Inputs that may cover a code's qubits alone, or its bath too.

Users put the bath after the code. Inside, the bath's bits are the highest instead, so that an
operator on the code is the same number with a bath or without.
"""

from typing import NamedTuple

import numpy as np

from .._algebra.pauli import PHASES, Pauli, PauliSum
from .._checks import counted, shown
from .._types import Complex
from . import operators, states, strings


class Qubits(NamedTuple):
    code: int
    bath: int = 0

    @property
    def total(self) -> int:
        return self.code + self.bath

    def __str__(self) -> str:
        with_bath = f", or {self.total} with its bath" if self.bath else ""
        return f"the code has {counted(self.code, 'qubit')}{with_bath}"

    def shift(self, qubit: int) -> int:
        """Return the position of a qubit's bit."""
        if qubit < self.code:
            return self.code - 1 - qubit
        return self.code + self.total - 1 - qubit

    def _inside(self, bits: int) -> int:
        code, bath = divmod(bits, 1 << self.bath)
        return (bath << self.code) | code

    def pauli(self, name: str, text: str) -> Pauli:
        written = strings.parse(name, text)
        if not self.bath or written.length == self.code:
            return written.on(self.code, name)
        if written.length > self.total or (written.length < self.total and not written.sparse):
            size = counted(written.length, "qubit")
            raise ValueError(f"{name}: {shown(written.text)} acts on {size}, but {self}.")
        x, z, phase = written.on(self.total, name)
        return Pauli(self._inside(x), self._inside(z), phase)

    def pauli_sum(self, name: str, operator: operators.Operator) -> PauliSum:
        if isinstance(operator, np.ndarray):
            count = self.covered_by(name, operator)
            terms = operators.pauli_sum(name, operator, count)
            if count == self.code:
                return terms
            return {(self._inside(x), self._inside(z)): weight for (x, z), weight in terms.items()}
        coefficients: PauliSum = {}
        for text, coefficient in operator.items():
            x, z, phase = self.pauli(name, text)
            coefficients[x, z] = coefficients.get((x, z), 0) + coefficient * PHASES[phase]
        return coefficients

    def covered_by(self, name: str, array: Complex) -> int:
        """Return the number of qubits of a vector or a matrix."""
        if not self.bath:
            operators.require_size(name, array, self.code)
        for count in (self.code, self.total):
            if set(array.shape) == {1 << count}:
                return count
        raise ValueError(
            f"{name} has shape {array.shape}, but {self}. Its size must be {1 << self.code} or "
            f"{1 << self.total}."
        )

    def state(self, name: str, value: object) -> Complex:
        """Return a state of the code's qubits or of all, in the users' order."""
        if not self.bath:
            return states.dense_state(name, value, self.code)
        if isinstance(value, str):
            if len(value) not in (self.code, self.total):
                raise ValueError(f"{name} has {counted(len(value), 'label')}, but {self}.")
            return states.dense_state(name, value, len(value))
        given = operators.operator_or_vector(name, value, as_state=True)
        if isinstance(given, np.ndarray):
            return states.dense_state(name, given, self.covered_by(name, given))
        count = self.total if operators.qubit_count(name, given) > self.code else self.code
        return states.dense_state(name, given, count)

    def bath_first(self, array: Complex) -> Complex:
        """Return a vector or a matrix on all the qubits, from the users' order to that inside."""
        return _swapped(array, 1 << self.code, 1 << self.bath)

    def bath_last(self, array: Complex) -> Complex:
        return _swapped(array, 1 << self.bath, 1 << self.code)


def _swapped(array: Complex, first: int, second: int) -> Complex:
    """Exchange two tensor factors of these sizes."""
    axes = (1, 0) if array.ndim == 1 else (1, 0, 3, 2)
    return array.reshape((first, second) * array.ndim).transpose(axes).reshape(array.shape)
