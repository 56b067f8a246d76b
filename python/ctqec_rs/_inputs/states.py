"""States, from labels, arrays, QuTiP and Qiskit."""

import math
from collections.abc import Sequence

import numpy as np

from .. import _blas, _checks, _limits
from .._checks import counted
from .._types import Complex
from . import any_operators, operators
from .strings import TYPOGRAPHY

#: Each label's vector, not normalised.
_VECTORS: dict[str, list[complex]] = {
    "0": [1, 0],
    "1": [0, 1],
    "+": [1, 1],
    "-": [1, -1],
    "r": [1, 1j],
    "l": [1, -1j],
}


def checked_labels(name: str, labels: str, qubits: int) -> str:
    labels = labels.translate(TYPOGRAPHY)
    if len(labels) != qubits or labels.strip("".join(_VECTORS)):
        raise ValueError(
            f"{name} must have one of 0 1 + - r l for each of {counted(qubits, 'qubit')}, but is "
            f"{_checks.shown(labels)} (size {len(labels)})."
        )
    return labels


def dense_state(name: str, value: object, qubits: int) -> Complex:
    """Return a normalised vector, or a density matrix."""
    if isinstance(value, str):
        return of_sites(name, checked_labels(name, value, qubits), [2] * qubits)
    array = operators.dense(name, operators.operator_or_vector(name, value, as_state=True), qubits)
    _require_dims(name, value, [2] * qubits)
    return _checked(name, array if qubits else array.ravel())


def _require_dims(name: str, value: object, dims: Sequence[int]) -> None:
    """An object with one tensor factor says nothing about the sites, and fits any."""
    if (own := any_operators.dims_of(value)) and len(own) > 1 and own != tuple(dims):
        raise ValueError(f"{name} has dims {list(own)}, but its sites have {list(dims)} levels.")


def any_array(name: str, value: object) -> Complex:
    """Return a vector or a matrix of any size, not yet checked as a state."""
    given = operators.operator_or_vector(name, value, as_state=True)
    return (
        given
        if isinstance(given, np.ndarray)
        else operators.dense(name, given, operators.qubit_count(name, given))
    )


def as_given(name: str, value: object) -> str | Complex | None:
    """Return a state for a description: not normalised, so that no bit depends on the machine."""
    return value if value is None or isinstance(value, str) else any_array(name, value)


def of_sites(name: str, value: object, dims: Sequence[int]) -> Complex:
    """Return a state on sites with these levels. A label may also be the digit of a level."""
    size = math.prod(dims)
    if not isinstance(value, str):
        if set((array := any_array(name, value)).shape) != {size}:
            raise ValueError(
                f"{name} must be a vector or square matrix of size {size}, but has shape "
                f"{array.shape}."
            )
        _require_dims(name, value, dims)
        return _checked(name, array)
    labels = checked_site_labels(name, value, dims)
    _limits.require_memory(f"{name} as a vector", 48 * size)
    vector = np.ones(1, complex)
    for label, levels in zip(labels, dims, strict=True):
        own = [0] * int(label) + [1] if label.isdigit() else _VECTORS[label]
        vector = np.outer(vector, np.pad(np.array(own), (0, levels - len(own)))).ravel()
    return vector / np.linalg.norm(vector)


def checked_site_labels(name: str, labels: str, dims: Sequence[int]) -> str:
    if set(dims) <= {2}:
        return checked_labels(name, labels, len(dims))
    labels = labels.translate(TYPOGRAPHY)
    pairs = zip(labels, dims, strict=False)
    if len(labels) != len(dims) or any(
        label not in "+-rl" + "0123456789"[:levels] for label, levels in pairs
    ):
        raise ValueError(
            f"{name} must have the digit of a level, or one of + - r l, for each of the sites with "
            f"{_checks.shown(list(dims))} levels, but is {_checks.shown(labels)}."
        )
    return labels


def _checked(name: str, array: Complex) -> Complex:
    with _blas.one_thread():
        if array.ndim == 1:
            return _normalised(name, array, "norm", float(np.linalg.norm(array)))
        array = operators.hermitian_part(name, array)
        normalised = _normalised(name, array, "trace", np.trace(array).real)
    if (lowest := np.linalg.eigvalsh(array)[0]) < -_checks.INPUT_TOLERANCE:
        raise ValueError(f"{name} must be positive, but has the eigenvalue {lowest:.3g}.")
    return normalised


def _normalised(name: str, array: Complex, measure: str, size: float) -> Complex:
    if abs(size - 1) > _checks.INPUT_TOLERANCE:
        raise ValueError(f"{name} must be normalised, but its {measure} is {size:.9g}.")
    return array / size


def density_matrix(state: Complex) -> Complex:
    return state if state.ndim == 2 else np.outer(state, state.conj())


def tensor_product(first: Complex, second: Complex) -> Complex:
    """Return the tensor product of two states, which is a vector if both are."""
    if first.ndim == second.ndim:
        return np.kron(first, second)
    return np.kron(density_matrix(first), density_matrix(second))
