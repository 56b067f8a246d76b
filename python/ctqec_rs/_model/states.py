"""States as users give them: labels, vectors and density matrices."""

import functools
from typing import Any

import numpy as np

from .. import _checks, _limits
from .._code import pauli
from .._types import Complex, Real, Spec

#: Each label's unnormalised vector, and the signed Pauli that stabilizes it as `(x, z, sign)`.
_LABELS: dict[str, tuple[list[complex], tuple[int, int, int]]] = {
    "0": ([1, 0], (0, 1, 1)),
    "1": ([0, 1], (0, 1, -1)),
    "+": ([1, 1], (1, 0, 1)),
    "-": ([1, -1], (1, 0, -1)),
    "r": ([1, 1j], (1, 1, 1)),
    "l": ([1, -1j], (1, 1, -1)),
}


def vector_or_matrix(name: str, value: Any, qubits: int) -> Complex:
    array, size = _checks.complex_array(name, value), 1 << qubits
    if array.shape in ((size,), (size, 1)):
        return array.ravel()
    if array.shape != (size, size):
        raise ValueError(
            f"{name} must be a vector or square matrix of size {size} for {qubits} "
            f"qubit{'s' * (qubits != 1)}, but has shape {array.shape}."
        )
    return array


def checked_labels(name: str, labels: str, qubits: int) -> str:
    if len(labels) != qubits or labels.strip("".join(_LABELS)):
        raise ValueError(
            f"{name} must have one of 0 1 + - r l for each of {qubits} "
            f"qubit{'s' * (qubits != 1)}, but is {_checks.shown(labels)} (size {len(labels)})."
        )
    return labels


def dense_state(name: str, value: Any, qubits: int) -> Complex:
    """A normalised vector, or a density matrix."""
    if isinstance(value, str):
        checked_labels(name, value, qubits)
        _limits.require_memory(f"{name} as a vector", 48 << qubits)
        vector = np.ones(1, complex)
        for label in value:
            vector = np.outer(vector, _LABELS[label][0]).ravel()
        return vector / np.linalg.norm(vector)
    array = vector_or_matrix(name, value, qubits)
    if array.ndim == 2:
        array = _checks.hermitian(name, array)
    norm = np.linalg.norm(array) if array.ndim == 1 else np.trace(array).real
    if abs(norm - 1) > _checks.INPUT_TOLERANCE:
        measure = "norm" if array.ndim == 1 else "trace"
        raise ValueError(f"{name} must be normalised, but its {measure} is {norm:.9g}.")
    if array.ndim == 2 and (lowest := np.linalg.eigvalsh(array)[0]) < -_checks.INPUT_TOLERANCE:
        raise ValueError(f"{name} must be positive, but has the eigenvalue {lowest:.3g}.")
    return array / norm


def density_matrix(state: Complex) -> Complex:
    return state if state.ndim == 2 else np.outer(state, state.conj())


def ensemble(state: Complex) -> Spec:
    """A state as the pure states that shots start from."""
    if state.ndim == 1:
        return {"weights": [1.0], "vectors": state.tobytes()}
    weights, vectors = np.linalg.eigh(state)
    kept = weights > 1e-14
    return {"weights": weights[kept].tolist(), "vectors": vectors.T[kept].astype(complex).tobytes()}


class LogicalState:
    """The state that fidelities refer to. Labels are expanded only on demand, so k may be large."""

    def __init__(self, state: Any, k: int) -> None:
        self.k = k
        self.labels: str | None = None
        if state is None or isinstance(state, str):
            self.labels = checked_labels("state", "0" * k if state is None else state, k)
        else:
            self.array = dense_state("state", state, k)

    @functools.cached_property
    def array(self) -> Complex:
        return dense_state("state", self.labels, self.k)

    @functools.cached_property
    def expectations(self) -> Real:
        """At `x << k | z`, the expectation of `X^x Z^z`, times i where that is not Hermitian."""
        _limits.require_memory(f"the Pauli vector of {self.k} logical qubits", 80 << 2 * self.k)
        if self.labels is None:
            table = pauli.coefficients(density_matrix(self.array)).ravel()
            return (table.real + table.imag) * (1 << self.k)
        vector = np.zeros(1 << 2 * self.k)
        stabilizers = [pauli.IDENTITY]
        for generator in self.stabilizers():
            stabilizers += [other.times(generator) for other in stabilizers]
        for x, z, phase in stabilizers:
            vector[x << self.k | z] = 1 if phase < 2 else -1
        return vector

    def stabilizers(self) -> list[pauli.Pauli]:
        """For a state given by labels, the Pauli that each logical qubit is an eigenstate of."""
        axes = (_LABELS[label][1] for label in reversed(self.labels or ""))
        return [
            pauli.Pauli(x << i, z << i, (x & z) + 1 - sign) for i, (x, z, sign) in enumerate(axes)
        ]
