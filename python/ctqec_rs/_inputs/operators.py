"""Operators, from text, dictionaries, arrays, QuTiP, Qiskit and stim."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias, cast

import numpy as np
import stim

from .. import _checks, _limits
from .._algebra import pauli
from .._algebra.pauli import PHASES, Pauli, PauliSum
from .._checks import counted, shown
from .._types import Complex
from . import formulas, from_qiskit, from_qutip, grammar, numbers, pauli_formulas, strings
from .formulas import Formula
from .libraries import Library, library, type_name, unknown_convention
from .strings import Terms, Written

if TYPE_CHECKING:
    import scipy.sparse

#: An operator in the form that it was given in: Pauli strings, or a matrix of size 2^n.
Operator: TypeAlias = Terms | Complex

#: A sparse matrix larger than this is turned into Pauli strings without being made dense.
_DENSE_SIZE = 1 << 12
_TERM_BYTES = 600
#: These stand for a unitary as often as for the state that it prepares.
_CLIFFORDS = ("Tableau", "Clifford", "QuantumCircuit")


def read(name: str, value: object) -> Operator:
    operator = operator_or_vector(name, value)
    if isinstance(operator, np.ndarray) and operator.ndim == 1:
        raise ValueError(f"{name} must be a matrix, but is a vector.")
    return operator


def operator_or_vector(name: str, value: object, *, as_state: bool = False) -> Operator:
    """Arrays are checked only for their number of axes. `as_state` says how to read a circuit."""
    if (operator := written(name, value)) is not None:
        return operator if isinstance(operator, dict) else pauli_formulas.as_terms(name, operator)
    source = library(value)
    if source is Library.QISKIT:
        value = from_qiskit.array(name, value, as_state=as_state)
    elif source is Library.QUTIP:
        value = from_qutip.matrix(name, value)
    elif isinstance(value, stim.Tableau) and not as_state:
        value = _clifford_matrix(name, value)
    elif source in (Library.STIM, Library.UNKNOWN):
        raise unknown_convention(name, value)

    if library(value) is Library.SCIPY_SPARSE and not as_state:
        sparse = cast("scipy.sparse.sparray", value)
        if sparse.ndim == 2 and min(sparse.shape) > _DENSE_SIZE:
            return _sparse_terms(name, sparse)
    array = numbers.complex_array(name, value)
    if array.ndim == 2 and array.shape[1] == 1 < array.shape[0]:
        return array.ravel()
    if array.ndim not in (1, 2):
        raise ValueError(f"{name} must be a vector or a matrix, but is {shown(value)}.")
    return array


def written(name: str, value: object) -> Terms | Formula | None:
    """Return the Pauli strings or the formula that a value consists of. None for a matrix."""
    if isinstance(value, str):
        return grammar.parse(name, value)
    if isinstance(value, stim.PauliString):
        return {str(value).lstrip("+-i"): value.sign} if value.sign.imag else {str(value): 1.0}
    if library(value) is Library.QISKIT:
        return from_qiskit.terms(name, value)
    if not isinstance(value, Mapping):
        return None
    if any(isinstance(key, str) and not strings.is_pauli(key.strip()) for key in value):
        return formulas.total([_weighted(name, key, given) for key, given in value.items()])
    terms: Terms = {}
    for key, given in value.items():
        text = one_pauli(name, key).text
        coefficient = _checks.complex_number(f"{name}: the coefficient of {text}", given)
        terms[text] = terms.get(text, 0.0) + coefficient
    return terms


def _weighted(name: str, key: object, coefficient: object) -> Formula:
    parsed = grammar.parse(name, key if isinstance(key, str) else one_pauli(name, key).text)
    weight = _checks.complex_number(f"{name}: the coefficient of {key}", coefficient)
    return formulas.product(
        weight, formulas.of_terms(parsed) if isinstance(parsed, dict) else parsed
    )


def _clifford_matrix(name: str, tableau: stim.Tableau) -> Complex:
    _limits.require_memory(f"{name} as a dense array", 48 << (2 * len(tableau)))
    # stim gives single precision. The entries are of one size, at multiples of 45 degrees.
    rough = tableau.to_unitary_matrix(endian="big").astype(complex)
    filled = abs(rough) > 0.5 * abs(rough).max()
    eighths = np.round(np.angle(rough) * 4 / np.pi)
    return filled * np.exp(0.25j * np.pi * eighths) / np.sqrt(filled[0].sum())


def _sparse_terms(name: str, matrix: "scipy.sparse.sparray") -> Terms:
    """Entries whose row and column differ by the bits x make up the strings with that X part."""
    n, entries = _qubit_count(name, matrix.shape), matrix.tocoo(copy=True)
    entries.sum_duplicates()
    values = numbers.complex_array(name, entries.data)
    flips = entries.row ^ entries.col
    distinct = np.unique(flips)
    _limits.require_memory(f"{name} as a Pauli sum", (64 * len(distinct)) << n, _AS_STRINGS)
    rows = np.zeros((len(distinct), 1 << n), complex)
    rows[np.searchsorted(distinct, flips), entries.col] = values
    return _spelt(name, pauli.coefficients_of_rows(rows), distinct.tolist(), n)


_AS_STRINGS = "Give it as Pauli strings."


def _spelt(name: str, table: Complex, flips: Sequence[int], n: int) -> Terms:
    """Return the Pauli strings of a table with the coefficient of `X^flips[i] Z^z` at `[i, z]`."""
    size = _TERM_BYTES * int(np.count_nonzero(table))
    _limits.require_memory(f"{name} as a Pauli sum", size, _AS_STRINGS)
    terms: Terms = {}
    for i, z in np.argwhere(table).tolist():
        string = Pauli(flips[i], z, 0)
        terms[string.letters(n)] = complex(table[i, z]) * string.coefficient
    return terms


def _qubit_count(name: str, shape: tuple[int, ...]) -> int:
    if shape[0] != shape[-1] or shape[0].bit_count() != 1:
        raise ValueError(f"{name} must be a square matrix of size 2^n, but has shape {shape}.")
    return shape[0].bit_length() - 1


def qubit_count(name: str, operator: Operator) -> int:
    """Return the number of qubits up to the last that the operator mentions."""
    if isinstance(operator, np.ndarray):
        return _qubit_count(name, operator.shape)
    return max((strings.parse(name, text).length for text in operator), default=0)


def as_terms(name: str, operator: Operator) -> Terms:
    if not isinstance(operator, np.ndarray):
        return operator
    n = _qubit_count(name, operator.shape)
    if not n:
        raise ValueError(f"{name} must act on at least one qubit, but is a single number.")
    _limits.require_memory(f"{name} as a Pauli sum", 80 * operator.size, _AS_STRINGS)
    return _spelt(name, pauli.coefficients(operator), range(1 << n), n)


def moved_to(name: str, terms: Terms, qubits: Sequence[int]) -> Terms:
    """Return the sum with its qubit i on `qubits[i]`."""
    moved: Terms = {}
    for text, coefficient in terms.items():
        placed = strings.parse(name, text).moved_to(qubits, name)
        moved[placed] = moved.get(placed, 0.0) + coefficient
    return moved


def require_size(name: str, array: Complex, n: int) -> None:
    """Check that a vector or a matrix is one of n qubits."""
    if set(array.shape) != {1 << n}:
        raise ValueError(
            f"{name} must be a vector or square matrix of size {1 << n} for "
            f"{counted(n, 'qubit')}, but has shape {array.shape}."
        )


def pauli_sum(name: str, operator: Operator, n: int) -> PauliSum:
    """Return the operator on a code of n qubits."""
    if isinstance(operator, np.ndarray):
        require_size(name, operator, n)
        _limits.require_memory(f"{name} as a Pauli sum", _TERM_BYTES << (2 * n), _AS_STRINGS)
        return pauli.from_matrix(operator)
    coefficients: PauliSum = {}
    for text, coefficient in operator.items():
        x, z, phase = strings.parse(name, text).on(n, name)
        coefficients[x, z] = coefficients.get((x, z), 0) + coefficient * PHASES[phase]
    return coefficients


def dense(name: str, operator: Operator, n: int) -> Complex:
    """Return the matrix on n qubits. A vector passes too."""
    if isinstance(operator, np.ndarray):
        require_size(name, operator, n)
        return operator
    _limits.require_memory(f"{name} as a dense matrix on {n} qubits", 80 << (2 * n))
    return pauli.to_matrix(pauli_sum(name, operator, n), n)


def real_terms(name: str, terms: Terms) -> dict[str, float]:
    """Return the terms of a Hermitian sum, without the imaginary parts that rounding has left."""
    largest = max(map(abs, terms.values()), default=0.0)
    for text, coefficient in terms.items():
        allowed = max(_checks.INPUT_TOLERANCE * abs(coefficient.real), _checks.ROUNDING * largest)
        if abs(coefficient.imag) > allowed:
            raise ValueError(
                f"{name} must be Hermitian, so the coefficient of {text} must be real, but it is "
                f"{coefficient:.6g}."
            )
    return {text: coefficient.real for text, coefficient in terms.items()}


def hermitian_part(name: str, matrix: Complex) -> Complex:
    """Return the Hermitian part of a square matrix, which must be Hermitian but for rounding."""
    _checks.require_hermitian(name, abs(matrix - matrix.conj().T).max(), abs(matrix).max())
    return (matrix + matrix.conj().T) / 2


def one_pauli(name: str, value: object) -> Written:
    """Return one Hermitian Pauli string, from text or another library's operator."""
    if isinstance(value, str):
        return strings.parse(name, value)
    if library(value) not in (Library.QISKIT, Library.QUTIP, Library.STIM):
        raise ValueError(f"{name}: expected a Pauli string such as 'XZZXI', not {shown(value)}.")
    if type(value).__name__ in _CLIFFORDS:
        raise ValueError(
            f"{name}: expected a Pauli string, but a {type_name(value)} is an operation on qubits. "
            "For the state that it prepares, give the list of its stabilizers."
        )
    terms = list(as_terms(name, read(name, value)).items())
    if len(terms) != 1:
        raise ValueError(
            f"{name}: expected one Pauli string, but this {type_name(value)} is a sum of "
            f"{len(terms)}."
        )
    ((text, coefficient),) = terms
    if abs(coefficient**2 + 1) <= _checks.INPUT_TOLERANCE:
        raise ValueError(f"{name}: {text} has an imaginary phase, so it is not Hermitian.")
    if abs(coefficient**2 - 1) > _checks.INPUT_TOLERANCE:
        raise ValueError(f"{name}: {text} must have the factor 1 or -1, but has {coefficient:.6g}.")
    return strings.parse(name, ("-" if coefficient.real < 0 else "") + text)
