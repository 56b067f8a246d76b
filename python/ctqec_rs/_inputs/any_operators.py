"""Operators in any form and of any size, read before it is known what they will act on."""

from collections.abc import Callable, Iterable, Mapping
from numbers import Number
from typing import TYPE_CHECKING, cast

import numpy as np

from .. import _checks
from .._algebra.pauli import PauliSum
from . import formulas, from_qutip, grammar, numbers, operators, pauli_formulas
from .formulas import Formula, Ladder, Matrix, PauliString
from .libraries import Library, is_operator, library
from .qubits import Qubits
from .strings import Terms

if TYPE_CHECKING:
    import scipy.sparse


ON_EACH = "For a copy on each, leave out qubits and add .on(qubits)."
_READ = (
    complex | formulas.Leaf | formulas.Sum | formulas.Product | formulas.Power | formulas.Adjoint
)


def dims_of(value: object) -> tuple[int, ...] | None:
    """Return the levels of each tensor factor, for an object of QuTiP, dynamiqs or Qiskit."""
    if library(value) is Library.QISKIT:
        return (2,) * (getattr(value, "num_qubits", None) or 0) or None
    package = str(type(value).__module__).partition(".")[0]
    dims = (
        getattr(value, "dims", None)
        if package == "dynamiqs" or library(value) is Library.QUTIP
        else None
    )
    if dims and isinstance(dims[0], list):
        dims = dims[0][0] if isinstance(dims[0][0], list) else dims[0]
    return tuple(map(int, dims)) if dims else None


def read(name: str, value: object) -> Terms | Formula:
    if (operator := operators.written(name, value)) is not None:
        return operator
    given = from_qutip.matrix(name, value) if library(value) is Library.QUTIP else value
    if library(given) is Library.SCIPY_SPARSE:
        entries = cast("scipy.sparse.sparray", given).tocoo(copy=True)
        _require_square(name, entries.shape)
        entries.sum_duplicates()
        size, values = entries.shape[0], numbers.complex_array(name, entries.data)
        places = entries.row.astype(np.int64) * size + entries.col
    else:
        dense = operators.read(name, given)
        assert isinstance(dense, np.ndarray)
        _require_square(name, dense.shape)
        size, places, values = len(dense), np.arange(dense.size), dense.ravel()
    places, values = places[values != 0], values[values != 0]
    return Matrix(size, places.astype(np.int64).tobytes(), values.tobytes(), dims_of(value))


def formula(name: str, value: object) -> Formula:
    """What has been read before passes as it is, so that a protocol can be copied with changes."""
    if isinstance(value, _READ):
        return value
    operator = read(name, value)
    return formulas.of_terms(operator) if isinstance(operator, dict) else operator


def varying(name: str, value: object) -> Terms | Formula:
    """Read an operator that may also be a list `[A, [B, f], ...]`, or a `QobjEvo`."""
    if library(value) is Library.QUTIP and hasattr(value, "to_list"):
        value = from_qutip.time_dependent_terms(name, value)
    if _is_a_pair(name, value):
        value = [value]
    if not isinstance(value, list | tuple) or not any(_is_a_pair(name, item) for item in value):
        return value if isinstance(value, _READ) else read(name, value)
    terms = []
    for i, item in enumerate(value):
        operator, factor = item if _is_a_pair(name, item) else (item, 1)
        if isinstance(factor, str):
            factor = grammar.coefficient(name, factor) or 0j
        elif callable(factor):
            factor = formulas.Function(factor)
        else:
            factor = _checks.complex_number(f"the coefficient of {name}[{i}]", factor)
        terms.append(formulas.product(factor, formula(f"{name}[{i}]", operator)))
    return formulas.total(terms)


def _is_a_pair(name: str, value: object) -> bool:
    """Return whether a value is an operator and its coefficient."""
    if not isinstance(value, list | tuple) or len(value) != 2 or not _is_one(value[0]):
        return False
    if isinstance(factor := value[1], str):
        return grammar.coefficient(name, factor) is not None
    is_a_list = isinstance(factor, list | tuple)
    return not is_a_list and not is_operator(factor) and not _is_one(factor)


def _is_one(value: object) -> bool:
    """Return whether a value is evidently one operator, and no list of them."""
    is_a_table = (
        isinstance(value, list)
        and bool(value)
        and all(
            isinstance(row, list) and len(row) == len(value) and isinstance(row[0], Number)
            for row in value
        )
    )
    is_written = isinstance(value, str | Mapping | _READ) and not isinstance(value, complex)
    return is_written or is_operator(value) or is_a_table or getattr(value, "ndim", 0) == 2


def varying_formula(name: str, value: object) -> Formula:
    operator = varying(name, value)
    return formulas.of_terms(operator) if isinstance(operator, dict) else operator


def formula_list(
    name: str, value: object, one: Callable[[str, object], Formula] = formula
) -> tuple[Formula, ...]:
    """Return the formulas of a list of operators, or of a single one. `one` reads each."""
    if _is_one(value) or _is_a_pair(name, value):
        return (one(name, value),)
    if not isinstance(value, Iterable):
        raise ValueError(f"{name} must be a list of operators, but is {_checks.shown(value)}.")
    return tuple(one(f"{name}[{i}]", item) for i, item in enumerate(value))


def varying_list(name: str, value: object) -> tuple[Formula, ...]:
    return formula_list(name, value, varying_formula)


def _require_square(name: str, shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
        raise ValueError(f"{name} must be a square matrix, but has shape {shape}.")


def sparse(matrix: Matrix) -> "scipy.sparse.csr_array":
    import scipy.sparse

    rows, columns, values = matrix.entries()
    return scipy.sparse.csr_array((values, (rows, columns)), shape=(matrix.size,) * 2)


def require_hermitian(name: str, given: Formula) -> None:
    """A formula is checked as it acts on qubits, and again on the sites that it is used on."""
    if not isinstance(given, Matrix):
        # The others are checked once their times or their sites are known.
        if all(isinstance(leaf, PauliString | Ladder) for leaf in formulas.leaves(given)):
            operators.real_terms(name, pauli_formulas.as_terms(name, given))
        return
    rows, columns, values = given.entries()
    places, inverse = np.unique(
        [rows * given.size + columns, columns * given.size + rows], return_inverse=True
    )
    gaps = np.zeros(len(places), complex)
    np.add.at(gaps, inverse.ravel(), np.concatenate([values, -values.conj()]))
    _checks.require_hermitian(name, abs(gaps).max(initial=0), abs(values).max(initial=0))


def for_qubits(name: str, given: Formula) -> operators.Operator:
    """Return the Pauli strings of a formula, or the array of a matrix."""
    if not isinstance(given, Matrix):
        return pauli_formulas.as_terms(name, given)
    return operators.read(name, sparse(given))


def pauli_sum(name: str, given: Terms | Formula, qubits: Qubits) -> PauliSum:
    """Return it on a code's qubits and its bath. Each term of a sum may cover the one or both."""
    if isinstance(given, dict):
        return qubits.pauli_sum(name, given)
    coefficients: PauliSum = {}
    for term in formulas.summands(given):
        factor = 1 + 0j
        match term:
            case formulas.Product((complex() as factor, Matrix() as term)):
                pass
        operator = for_qubits(name, term)
        if isinstance(term, Matrix) and term.sites is not None:
            if max(term.sites) >= qubits.total:
                raise ValueError(f"{name}: qubits includes {max(term.sites)}, but {qubits}.")
            if term.size != 1 << len(term.sites):
                raise wrong_size(name, term.size, term.sites)
            operator = operators.moved_to(name, operators.as_terms(name, operator), term.sites)
        for key, weight in qubits.pauli_sum(name, operator).items():
            coefficients[key] = coefficients.get(key, 0) + factor * weight
    return {key: weight for key, weight in coefficients.items() if weight}


def wrong_size(kind: str, size: int, places: tuple[int, ...]) -> ValueError:
    needed = 1 << len(places) if len(places) < 64 else f"2^{len(places)}"
    return ValueError(
        f"{'matrix' if kind == 'lindblad' else kind} must be {needed} x {needed} for qubits "
        f"{_checks.shown(list(places))}, but has shape {(size, size)}."
        + (f" {ON_EACH}" if size == 2 else "")
    )
