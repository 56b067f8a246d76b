"""Lists and arrays of numbers: rates, times, qubits and bits."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from typing import TYPE_CHECKING, cast

import numpy as np

from .. import _checks, _limits
from .._checks import shown
from .._types import Array, Bits, Complex, Real
from .libraries import QUANTUM, Library, library, type_name

if TYPE_CHECKING:
    import pandas
    import scipy.sparse


def array(name: str, value: object) -> Array:
    """Return a NumPy array of whatever elements `value` holds. It may share their memory."""
    source = library(value)
    if source in QUANTUM or isinstance(value, Mapping | Set):
        raise ValueError(f"{name} must be a list or an array, but is a {type_name(value)}.")
    if source is Library.UNITS:
        raise _has_units(name)
    if source is Library.SCIPY_SPARSE:
        sparse = cast("scipy.sparse.sparray", value)
        _limits.require_memory(f"{name} as a dense array", 32 * math.prod(sparse.shape))
        return sparse.toarray()
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        place = np.argwhere(np.ma.getmaskarray(value))[0].tolist()
        raise ValueError(f"{name} must have no gaps, but {name}{place} is masked.")
    try:
        converted = np.asarray(list(value) if isinstance(value, Iterator) else value)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be an array, but its rows differ in length.") from None
    if converted.dtype.kind in "mM":
        raise _has_units(name)
    if source is Library.PANDAS and converted.dtype.kind == "O" and converted.size:
        return np.array(converted.tolist())  # Its nullable types arrive as Python objects.
    return converted


def _has_units(name: str) -> ValueError:
    return ValueError(
        f"{name} carries units, which would be lost. Give bare numbers, with all rates and times "
        "in one unit."
    )


def complex_array(name: str, value: object) -> Complex:
    """Return a fresh C-ordered array of finite numbers."""
    given = array(name, value)
    try:
        converted = np.array(given, dtype=complex, order="C")
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must be an array of numbers, but is {shown(value)}.") from None
    if not (finite := np.abs(converted) <= _limits.MAX_NUMBER).all():
        place = ", ".join(map(str, np.argwhere(~finite)[0])) if converted.ndim else ""
        raise ValueError(
            f"{name} must be finite, but {name}[{place}] is {converted[~finite][0].real}."
        )
    return converted


def real_list(name: str, value: object) -> Real:
    """Return one or more real numbers."""
    is_plain = type(value) is np.ndarray and value.dtype == float and value.ndim == 1 and value.size
    if is_plain and abs(plain := cast(Real, value)).max() <= _limits.MAX_NUMBER:
        return plain + 0.0
    values = np.atleast_1d(complex_array(name, value))
    is_real = (
        not values.imag.any() or abs(values.imag).max() <= _checks.ROUNDING * abs(values).max()
    )
    if values.ndim != 1 or not values.size or not is_real or isinstance(value, bool | str):
        raise ValueError(f"{name} must be a non-empty list of real numbers, but is {shown(value)}.")
    return values.real + 0.0


def times(name: str, value: object) -> Real:
    values = real_list(name, value)
    if values.min() < 0:
        raise ValueError(f"{name} must not be negative, but includes {values.min():g}.")
    if (falls := values[1:] < values[:-1]).any():
        i = falls.argmax() + 1
        raise ValueError(
            f"{name} must not decrease, but {name}[{i}] = {values[i]:g} follows {values[i - 1]:g}."
        )
    return values


def one_or_each(
    name: str, value: object, check: Callable[[str, object], float]
) -> float | tuple[float, ...]:
    """Return one number for all qubits or channels, or a list with one for each."""
    if isinstance(value, float | int | str):
        return check(name, value)
    items = value if isinstance(value, list | tuple) else array(name, value).tolist()
    if not isinstance(items, list | tuple):
        return check(name, items)
    if items and isinstance(items[0], list | tuple):
        raise ValueError(f"{name} must be one number or one list of them, but is a table.")
    if library(value) is Library.PANDAS and hasattr(value, "index"):
        items = _by_index(items, cast("pandas.Series", value).index.tolist())
    return tuple(check(f"{name}[{i}]", item) for i, item in enumerate(items))


def _by_index(items: Sequence[object], index: list[object]) -> Sequence[object]:
    """Return a column in the order of its index, if that numbers the qubits from 0 or from 1."""
    for first in (0, 1):
        if set(index) == set(numbers := range(first, first + len(index))):
            by_number = dict(zip(index, items, strict=True))
            return [by_number[number] for number in numbers]
    return items


def qubits(name: str, value: object) -> tuple[int, ...]:
    """Return one qubit, or several different ones in order."""
    items = value if isinstance(value, list | tuple) else array(name, value).tolist()
    listed = items if isinstance(items, list | tuple) else [items]
    indices = tuple(
        _checks.integer(f"each of {name}", qubit, 0, _limits.MAX_QUBITS - 1) for qubit in listed
    )
    if not indices or len(set(indices)) < len(indices):
        raise ValueError(f"{name} must be one or more different qubits, but is {list(indices)}.")
    return indices


def groups_of_qubits(name: str, value: object) -> tuple[tuple[int, ...], ...]:
    """Single qubits, or pairs, or larger groups that all have one size."""
    is_collection = (
        isinstance(value, Iterable)
        and not hasattr(value, "shape")
        and not isinstance(value, str | Mapping)
    )
    items = list(cast(Iterable[object], value)) if is_collection else array(name, value).tolist()
    if not isinstance(items, list) or not any(
        np.iterable(item) and not isinstance(item, str) for item in items
    ):
        return tuple((qubit,) for qubit in qubits(name, items))
    groups = tuple(qubits(f"{name}[{i}]", item) for i, item in enumerate(items))
    if len(set(map(len, groups))) > 1 or len(set(groups)) < len(groups):
        raise ValueError(
            f"{name} must list different pairs, or different groups of one size, but is "
            f"{_checks.shown(items)}."
        )
    return groups


def binary_matrix(name: str, value: object) -> Bits:
    """Return a matrix of zeros and ones."""
    if library(value) is Library.SCIPY_SPARSE:
        require_matrix_size(name, cast("scipy.sparse.sparray", value).shape)
        if check := getattr(value, "check_format", None):  # SciPy trusts its indices unless asked.
            check(full_check=True)
    matrix = array(name, value)
    if matrix.ndim != 2 or matrix.dtype.kind not in "biufc":
        raise ValueError(
            f"{name}: expected a matrix of zeros and ones, but found shape {matrix.shape} "
            f"and type {matrix.dtype}."
        )
    require_matrix_size(name, matrix.shape)
    ones = matrix == 1
    if (bad := ~ones & (matrix != 0)).any():
        row, column = np.unravel_index(bad.argmax(), bad.shape)
        raise ValueError(
            f"{name}: row {row + 1}, column {column + 1} is {matrix[row, column]}, not 0 or 1."
        )
    return ones.view(np.uint8)


def require_matrix_size(name: str, shape: tuple[int, ...]) -> None:
    _limits.require_count(f"rows or columns in {name}", max(shape), _limits.MAX_MATRIX_SIDE)
    _limits.require_count(f"entries in {name}", shape[0] * shape[-1], _limits.MAX_MATRIX_ENTRIES)
