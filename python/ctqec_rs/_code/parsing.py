"""Pauli operators and binary matrices from the forms in which users hold them."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .. import _checks, _limits
from .._types import Bits
from . import gf2
from .pauli import IDENTITY, Pauli

_DENSE = re.compile(r"([+-]?)([IXYZ_.]+)")
_SPARSE = re.compile(r"([+-]?)([IXYZ][0-9]{1,18}(?:\*[IXYZ][0-9]{1,18})*)")
_IMAGINARY = re.compile(r"[+-]?i[I_]*[XYZ][IXYZ_]*")
_X_BITS = str.maketrans("IXYZ_.", "011000")
_Z_BITS = str.maketrans("IXYZ_.", "001100")


class Written(NamedTuple):
    """A Pauli string as written. The sparse form, `X2*Y6`, fits any larger number of qubits."""

    pauli: Pauli
    length: int
    sparse: bool
    text: str

    def on(self, n: int, name: str) -> Pauli:
        if self.length > n or (self.length < n and not self.sparse):
            raise ValueError(
                f"{name}: {_checks.shown(self.text)} acts on {self.length} qubits, but the "
                f"code has {n}."
            )
        x, z, phase = self.pauli
        return Pauli(x << n - self.length, z << n - self.length, phase)


def is_pauli(text: str) -> bool:
    return bool(_DENSE.fullmatch(text.upper()) or _SPARSE.fullmatch(text.upper()))


def _library(value: object) -> str:
    return type(value).__module__.partition(".")[0]


def is_object(value: object) -> bool:
    """Whether this is a single Pauli of stim or Qiskit."""
    return (_library(value), type(value).__name__) in (("stim", "PauliString"), ("qiskit", "Pauli"))


def _text(value: Any, name: str) -> str:
    if isinstance(value, str):
        return value.strip()
    if not is_object(value):
        raise ValueError(
            f"{name}: expected a Pauli string such as 'XZZXI', not {_checks.shown(value)}."
        )
    text = str(value)
    if _library(value) == "qiskit":  # Its qubit 0 is on the right.
        letters = (label := value.to_label()).lstrip("-i")
        text = label.removesuffix(letters) + letters[::-1]
    if "i" in text:
        raise ValueError(f"{name}: {text} has an imaginary phase, so it is not Hermitian.")
    return text


def written(value: Any, name: str) -> Written:
    """One Hermitian Pauli, from text, stim or Qiskit."""
    text = _text(value, name)
    if dense := _DENSE.fullmatch(text.upper()):
        sign, letters = dense.groups()
        if _IMAGINARY.fullmatch(text):
            raise ValueError(
                f"{name}: {_checks.shown(text)} seems to have the phase i, so it is not Hermitian. "
                "If the i is an identity, write it as I."
            )
        length = len(letters)
        _limits.require_count(f"qubits in {name}", length, _limits.MAX_QUBITS)
        pauli = Pauli.hermitian(
            int(letters.translate(_X_BITS), 2), int(letters.translate(_Z_BITS), 2)
        )
    elif sparse := _SPARSE.fullmatch(text.upper()):
        sign, letters = sparse.groups()
        factors = {int(factor[1:]): factor[0] for factor in letters.split("*")}
        if len(factors) <= letters.count("*"):
            raise ValueError(f"{name}: {_checks.shown(text)} names a qubit twice.")
        length, pauli = max(factors) + 1, IDENTITY
        _limits.require_count(f"qubits in {name}", length, _limits.MAX_QUBITS)
        for qubit, letter in factors.items():
            bit = 1 << length - 1 - qubit
            pauli = pauli.times(Pauli.hermitian(bit * (letter in "XY"), bit * (letter in "YZ")))
    else:
        raise ValueError(
            f"{name}: {_checks.shown(text)} is not a Pauli string. Write an optional sign and then "
            "I, X, Y, Z for each qubit, as in -XZZXI, or the sparse form, as in X2*Y6."
        )
    if sign == "-":
        pauli = Pauli(pauli.x, pauli.z, (pauli.phase + 2) % 4)
    return Written(pauli, length, not dense, text)


def binary_matrix(value: Any, name: str) -> Bits:
    """A matrix of zeros and ones, from NumPy, SciPy or nested lists."""
    if hasattr(value, "toarray"):
        require_shape(value.shape, name)
        value = value.toarray()
    try:
        matrix = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name}: the rows of the matrix differ in length.") from None
    if matrix.ndim != 2 or matrix.dtype.kind not in "biufc":
        raise ValueError(
            f"{name}: expected a matrix of zeros and ones, but found shape {matrix.shape} "
            f"and type {matrix.dtype}."
        )
    require_shape(matrix.shape, name)
    ones = matrix == 1
    if (bad := ~ones & (matrix != 0)).any():
        row, column = np.unravel_index(bad.argmax(), bad.shape)
        raise ValueError(
            f"{name}: row {row + 1}, column {column + 1} is {matrix[row, column]}, not 0 or 1."
        )
    return ones.view(np.uint8)


def require_shape(shape: tuple[int, ...], name: str) -> None:
    _limits.require_count(f"rows or columns in {name}", max(shape), 10 * _limits.MAX_QUBITS)
    _limits.require_count(f"entries in {name}", shape[0] * shape[-1], _limits.MAX_MATRIX_ENTRIES)


def written_list(value: Any, name: str) -> list[Written]:
    """Several Paulis: a list, one text with commas or spaces, or a binary X|Z matrix."""
    if isinstance(value, str):
        value = value.replace(",", " ").split()
    elif is_object(value):
        value = [value]
    elif not isinstance(value, Iterable) and not hasattr(value, "to_labels"):
        raise ValueError(f"{name} must be a list of Pauli strings, but is {_checks.shown(value)}.")
    if not hasattr(value, "toarray") and not (isinstance(value, np.ndarray) and value.ndim == 2):
        value = list(value)
        if not (value and isinstance(value[0], list | tuple | np.ndarray)):
            return [written(item, name) for item in value]
    matrix = binary_matrix(value, name)
    n, odd = divmod(matrix.shape[1], 2)
    if odd or not n:
        raise ValueError(f"{name}: an X|Z matrix has 2n columns, but this has {matrix.shape[1]}.")
    _limits.require_count(f"qubits in {name}", n, _limits.MAX_QUBITS)
    paulis = [Pauli.from_vector(vector, n) for vector in gf2.from_matrix(matrix) or [0]]
    return [Written(pauli, n, False, pauli.text(n)) for pauli in paulis]
