"""Lists of Pauli strings, such as a code's generators."""

from collections.abc import Iterable

import numpy as np

from .. import _limits
from .._algebra import gf2
from .._algebra.pauli import Pauli
from .._checks import shown
from .._types import Bits
from . import from_qiskit, numbers, strings
from .libraries import QUANTUM, Library, library
from .operators import one_pauli
from .strings import Written


def is_matrix(value: object) -> bool:
    """Return whether a value holds rows of numbers, rather than Pauli strings."""
    source = library(value)
    if source is Library.SCIPY_SPARSE:
        return True
    if source not in QUANTUM and getattr(value, "ndim", 0) == 2:
        table = np.asarray(value)
        return not (table.size and isinstance(table.flat[0], str))
    if isinstance(value, list | tuple) and value:
        return isinstance(value[0], list | tuple | np.ndarray)
    return False


def is_row_of_bits(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim == 1 and value.size > 0 and value.dtype.kind in "biuf"
    if isinstance(value, list | tuple) and value:
        return isinstance(value[0], int | float | np.number)
    return False


def pauli_list(name: str, value: object) -> list[Written]:
    """Return the Paulis in a list, in one text with commas or spaces, or in a binary X|Z matrix."""
    if isinstance(value, str):
        texts = strings.plain_text(value).replace(",", " ").split()
        return [strings.parse(name, text) for text in texts]
    if not is_matrix(value):
        value = _items(name, value)
        if not is_matrix(value):
            return [one_pauli(name, item) for item in value]
    return from_rows(name, numbers.binary_matrix(name, value))


def _items(name: str, value: object) -> list[object]:
    source = library(value)
    if source is Library.QISKIT and (members := from_qiskit.members(value)) is not None:
        return members
    if source in QUANTUM:
        return [value]
    if getattr(value, "ndim", 0) == 2:
        table = np.asarray(value)
        if table.shape[1] != 1:
            raise ValueError(
                f"{name} must be one column of Pauli strings, but has {table.shape[1]} columns."
            )
        return table[:, 0].tolist()
    if not isinstance(value, Iterable):
        raise ValueError(f"{name} must be a list of Pauli strings, but is {shown(value)}.")
    return list(value)


def from_rows(name: str, matrix: Bits) -> list[Written]:
    """The strings of an X|Z matrix. One with no rows gives the identity, to keep its width."""
    n, odd = divmod(matrix.shape[1], 2)
    if odd or not n:
        raise ValueError(f"{name}: an X|Z matrix has 2n columns, but this has {matrix.shape[1]}.")
    _limits.require_count(f"qubits in {name}", n, _limits.MAX_QUBITS)
    paulis = [Pauli.from_vector(vector, n) for vector in gf2.from_matrix(matrix) or [0]]
    return [Written(pauli, n, False, pauli.text(n)) for pauli in paulis]
