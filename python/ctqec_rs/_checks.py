"""Checks of arguments. Each returns the clean value, or raises an error that names the argument."""

import difflib
import math
import numbers
import sys
import warnings
from collections.abc import Collection
from typing import Any

import numpy as np

from . import _limits
from ._types import Complex, Real

#: How far a norm or a trace may be from one. Input in single precision passes.
INPUT_TOLERANCE = 1e-6


class AccuracyWarning(UserWarning):
    """The answer may be less accurate than was asked for; the message says by how much."""


def warn(message: str) -> None:
    """Issues an `AccuracyWarning` from the line of the user's program that led here."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("ctqec_rs."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)


def shown(value: object) -> str:
    """A value as short text for a message."""
    text = repr(value.item() if isinstance(value, np.generic) else value)
    return text if len(text) <= 60 else text[:57] + "..."


def real(name: str, value: Any) -> float:
    if isinstance(value, float) and abs(value) <= _limits.MAX_NUMBER:
        return float(value)
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
    if isinstance(value, complex) and value.imag == 0:
        value = value.real
    is_number = isinstance(value, float | numbers.Real) and not isinstance(value, bool)
    if not (is_number and abs(value) <= _limits.MAX_NUMBER):
        raise ValueError(
            f"{name} must be a finite real number (at most {_limits.MAX_NUMBER:g} in size), "
            f"but is {shown(value)}."
        )
    return float(value)


def non_negative(name: str, value: Any) -> float:
    if (number := real(name, value)) < 0:
        raise ValueError(f"{name} must not be negative, but is {number:g}.")
    return number + 0.0


def positive(name: str, value: Any) -> float:
    if (number := real(name, value)) <= 0:
        raise ValueError(f"{name} must be positive, but is {number:g}.")
    return number


def probability(name: str, value: Any) -> float:
    if not 0 <= (number := real(name, value)) <= 1:
        raise ValueError(f"{name} must be between 0 and 1, but is {number:g}.")
    return number


def integer(name: str, value: Any, least: int, most: float = math.inf) -> int:
    whole = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if not whole or isinstance(value, bool) or not least <= value <= most:
        bounds = f"at least {least}" if most == math.inf else f"from {least} to {most:,}"
        raise ValueError(f"{name} must be a whole number, {bounds}, but is {shown(value)}.")
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be true or false, but is {shown(value)}.")
    return bool(value)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    if isinstance(value, str) and value in options:
        return value
    close = difflib.get_close_matches(str(value).lower(), options, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise ValueError(f"Unknown {name} {shown(value)}.{hint} The choices are: {', '.join(options)}.")


def complex_array(name: str, value: Any) -> Complex:
    """A fresh C-ordered array from NumPy, SciPy, QuTiP or nested lists."""
    for method in ("full", "toarray"):
        if hasattr(value, method):
            _limits.require_memory(f"{name} as a dense array", 32 * math.prod(value.shape))
            value = getattr(value, method)()
    try:
        array = np.array(value, dtype=complex, order="C")
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must be an array of numbers, but is {shown(value)}.") from None
    if not (finite := np.abs(array) <= _limits.MAX_NUMBER).all():
        place = ", ".join(map(str, np.argwhere(~finite)[0])) if array.ndim else ""
        raise ValueError(f"{name} must be finite, but {name}[{place}] is {array[~finite][0].real}.")
    return array


def real_list(name: str, value: Any) -> Real:
    array = complex_array(name, value)
    if array.ndim != 1 or not array.size or array.imag.any():
        raise ValueError(f"{name} must be a non-empty list of real numbers, but is {shown(value)}.")
    return array.real + 0.0


def times(name: str, value: Any) -> Real:
    array = real_list(name, value)
    if array.min() < 0:
        raise ValueError(f"{name} must not be negative, but includes {array.min():g}.")
    if (falls := array[1:] < array[:-1]).any():
        i = falls.argmax() + 1
        raise ValueError(
            f"{name} must not decrease, but {name}[{i}] = {array[i]:g} follows {array[i - 1]:g}."
        )
    return array


def hermitian(name: str, matrix: Complex) -> Complex:
    if (gap := abs(matrix - matrix.conj().T).max()) > INPUT_TOLERANCE * abs(matrix).max():
        raise ValueError(f"{name} must be Hermitian, but differs from its adjoint by {gap:.3g}.")
    return (matrix + matrix.conj().T) / 2
