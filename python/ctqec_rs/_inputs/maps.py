"""Linear maps on matrices, in each representation that people hold them in."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from .. import _blas, _checks, _limits
from .._checks import shown
from .._types import Complex
from . import from_qiskit, from_qutip, gates, numbers, operators
from .libraries import QUANTUM, Library, library, type_name, unknown_convention

FORMS = ("superoperator", "pauli", "choi", "kraus")
_MAX_CHOI_ROWS = 2048
#: The form that each of Qiskit's classes and QuTiP's representations stands for.
_OWN_FORMS = {
    "SuperOp": "superoperator",
    "super": "superoperator",
    "PTM": "pauli",
    "Choi": "choi",
    "choi": "choi",
    "Kraus": "kraus",
}


class Map(NamedTuple):
    """A map by its images: `images[a, b, i, j]` is entry (a, b) of the image of |i><j|."""

    images: Complex

    @property
    def input_size(self) -> int:
        return self.images.shape[2]

    def choi(self) -> Complex:
        """Return the Choi matrix with the output first, whose eigenvectors are Kraus operators."""
        rows = self.images.shape[0] * self.input_size
        _limits.require_count("rows in the map's Choi matrix", rows, _MAX_CHOI_ROWS)
        return self.images.transpose(0, 2, 1, 3).reshape(rows, rows)


def is_channel(value: object) -> bool:
    """Return whether this is another library's map, which says itself what form it is in."""
    if library(value) is Library.QISKIT:
        return from_qiskit.is_channel(value)
    return library(value) is Library.QUTIP and from_qutip.is_map(value)


def read(name: str, value: object, form: str | None) -> Map:
    if form is not None:
        _checks.choice("form", form, FORMS)
    if is_channel(value):
        own = getattr(value, "superrep", type(value).__name__)
        if form not in (None, FORMS[0], _OWN_FORMS.get(own)):
            raise ValueError(f"{name} says that it is in the form {own!r}, so leave out form.")
        return _from_channel(name, value)
    if form == "kraus":
        return _from_kraus(kraus_operators(name, value))
    if library(value) in QUANTUM:
        raise ValueError(
            f"{name} is a {type_name(value)} that is an operator or a state, and not a map. For "
            "the map of an operator, give it in a list with form='kraus'. For a map's matrix, "
            "give the bare array and its form."
        )
    if library(value) is Library.UNKNOWN:
        raise unknown_convention(name, value)
    if form is None and isinstance(value, list) and value and library(value[0]) in QUANTUM:
        raise ValueError(f"{name} is a list of operators. Give form='kraus'.")
    matrix = numbers.complex_array(name, value)
    out, into = _sizes(name, matrix)
    if form == "pauli":
        return _from_transfer_matrix(name, matrix, out, into)
    if form == "choi":
        if out != into:
            raise ValueError(f"A Choi matrix is square, but {name} has shape {matrix.shape}.")
        return _from_choi(matrix, into)
    linear_map = Map(matrix.reshape(out, out, into, into))
    if form is None:
        _require_no_transfer_matrix(name, matrix, linear_map)
    return linear_map


def _sizes(name: str, matrix: Complex) -> tuple[int, int]:
    sizes = [math.isqrt(size) for size in matrix.shape]
    if matrix.ndim != 2 or not matrix.size or tuple(size**2 for size in sizes) != matrix.shape:
        hint = " For Kraus operators, give form='kraus'." if matrix.ndim == 3 else ""
        raise ValueError(
            f"{name} must have shape (d_out^2, d_in^2), but has shape {matrix.shape}.{hint}"
        )
    return sizes[0], sizes[1]


def _from_channel(name: str, value: object) -> Map:
    if library(value) is Library.QISKIT:
        return _from_choi(*from_qiskit.choi(name, value))
    matrix = from_qutip.superoperator(name, value)
    out, into = _sizes(name, matrix)
    # QuTiP stacks columns, which swaps the two indices on each side.
    return Map(matrix.reshape(out, out, into, into).transpose(1, 0, 3, 2))


def _from_choi(matrix: Complex, into: int) -> Map:
    """Return the map whose Choi matrix is the sum of `|i><j| (x) image`, as in QuTiP and Qiskit."""
    out = len(matrix) // into
    return Map(matrix.reshape(into, out, into, out).transpose(1, 3, 0, 2))


def _from_kraus(kraus: Complex) -> Map:
    _limits.require_count("rows in the map's Choi matrix", kraus[0].size, _MAX_CHOI_ROWS)
    return Map(np.einsum("kai,kbj->abij", kraus, kraus.conj(), optimize=True))


def _from_transfer_matrix(name: str, matrix: Complex, out: int, into: int) -> Map:
    if out.bit_count() != 1 or into.bit_count() != 1:
        raise ValueError(
            f"A Pauli transfer matrix has 4^k rows and columns, but {name} has shape "
            f"{matrix.shape}."
        )
    _limits.require_count("rows in the map's Choi matrix", out * into, _MAX_CHOI_ROWS)
    left, right = (gates.paulis(size.bit_length() - 1).reshape(size**2, -1) for size in (out, into))
    superoperator = left.T @ matrix @ right.conj()
    return Map(superoperator.reshape(out, out, into, into) / math.sqrt(out * into))


def _require_no_transfer_matrix(name: str, matrix: Complex, linear_map: Map) -> None:
    """Refuse an array that came with no form, and could well be a Pauli transfer matrix.

    That of a channel, or of a difference of two, is real and starts (c, 0, 0, ...).
    """
    small = _checks.INPUT_TOLERANCE * abs(matrix).max()
    is_for_qubits = len(matrix) > 1 and all(size.bit_count() == 1 for size in matrix.shape)
    if not is_for_qubits or not small or abs(matrix.imag).max() > small:
        return
    if np.array_equal(matrix, matrix[0, 0] * np.eye(len(matrix))):  # Both forms mean the same.
        return
    keeps_hermiticity = (
        abs(linear_map.images - linear_map.images.transpose(1, 0, 3, 2)).max() <= small
    )
    if abs(matrix[0, 1:]).max(initial=0) <= small or not keeps_hermiticity:
        raise ValueError(
            f"{name} could be a superoperator or a Pauli transfer matrix, such as logical_channel "
            "returns. Give form='superoperator' or form='pauli'."
        )


def kraus_operators(name: str, value: object) -> Complex:
    """Return matrices of one shape."""
    if is_channel(value):
        return _kraus_of_channel(name, value)
    is_sum = type(value).__name__ == "SparsePauliOp"
    if isinstance(value, str | Mapping) or is_sum or not isinstance(value, Iterable):
        raise ValueError(f"{name} must be a list of matrices, but is {shown(value)}.")
    given = [operators.read(f"{name}[{i}]", item) for i, item in enumerate(value)]
    if any(isinstance(item, dict) for item in given):
        n = max(operators.qubit_count(name, item) for item in given)
        given = [operators.dense(f"{name}[{i}]", item, n) for i, item in enumerate(given)]
    shapes = {np.asarray(item).shape for item in given}
    if len(shapes) != 1:
        raise ValueError(f"{name} must be matrices of one size, but have shapes {sorted(shapes)}.")
    return np.array(given)


def as_given(name: str, value: object, kraus: Complex) -> Complex:
    """Return a channel for a description, without the bits of a decomposition."""
    if not is_channel(value):
        return kraus
    if library(value) is not Library.QISKIT:
        return _from_channel(name, value).images
    if from_qiskit.own_kraus(value) is not None:
        return kraus
    return from_qiskit.in_our_order(name, value, _from_channel(name, value).images, range(4))


def _kraus_of_channel(name: str, value: object) -> Complex:
    is_qiskit = library(value) is Library.QISKIT
    kraus = from_qiskit.own_kraus(value) if is_qiskit else None
    if kraus is None:
        with _blas.one_thread():
            kraus = _kraus_of_map(name, _from_channel(name, value))
    return from_qiskit.in_our_order(name, value, kraus, axes=(1, 2)) if is_qiskit else kraus


def _kraus_of_map(name: str, linear_map: Map) -> Complex:
    choi = linear_map.choi()
    weights, vectors = np.linalg.eigh(choi)
    small = _checks.INPUT_TOLERANCE * abs(weights).max()
    if weights[0] < -small or abs(choi - choi.conj().T).max() > small:
        raise ValueError(f"{name} is not completely positive, so it has no Kraus operators.")
    kept = np.flatnonzero(weights > 1e-14 * weights[-1])[::-1]
    return (vectors[:, kept] * np.sqrt(weights[kept])).T.reshape(
        len(kept), -1, linear_map.input_size
    )
