"""Checks of single values. Each returns the clean value, or raises an error that names it."""

import difflib
import math
import numbers
from collections.abc import Collection

import numpy as np

from . import _limits

#: How far a norm or a trace may be from one. Input in single precision passes.
INPUT_TOLERANCE = 1e-6
#: An imaginary part this much smaller than the real part was left by rounding.
ROUNDING = 1e-12


def shown(value: object) -> str:
    """Return a value as short text for a message."""
    text = " ".join(repr(value.item() if isinstance(value, np.generic) else value).splitlines())
    return text if len(text) <= 60 else text[:57] + "..."


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as "1 qubit" or "3 qubits"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def _out_of_its_array(value: object) -> object:
    """Return the element of a bare array that has no axes, such as a scalar of JAX or PyTorch."""
    is_bare = type(value) is np.ndarray or (
        hasattr(value, "__dlpack__") and not isinstance(value, np.ndarray)
    )
    return np.asarray(value)[()] if is_bare and getattr(value, "ndim", 1) == 0 else value


def _number(value: object) -> complex | None:
    """Return the value as a number of a size that the solvers can take, if it is one."""
    value = _out_of_its_array(value)
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, numbers.Complex):
        return None
    try:
        number = complex(value)
        return number if abs(number) <= _limits.MAX_NUMBER else None
    except OverflowError:
        return None


def complex_number(name: str, value: object) -> complex:
    if (number := _number(value)) is None:
        raise ValueError(
            f"{name} must be a finite number (at most {_limits.MAX_NUMBER:g} in size), but is "
            f"{shown(value)}."
        )
    return number


def real(name: str, value: object) -> float:
    if isinstance(value, float) and abs(value) <= _limits.MAX_NUMBER:
        return float(value)
    number = _number(value)
    if number is None or abs(number.imag) > ROUNDING * abs(number.real):
        raise ValueError(
            f"{name} must be a finite real number (at most {_limits.MAX_NUMBER:g} in size), "
            f"but is {shown(value)}."
        )
    return number.real


def non_negative(name: str, value: object) -> float:
    if (number := real(name, value)) < 0:
        raise ValueError(f"{name} must not be negative, but is {number:g}.")
    return number + 0.0


def positive(name: str, value: object) -> float:
    if (number := real(name, value)) <= 0:
        raise ValueError(f"{name} must be positive, but is {number:g}.")
    return number


def probability(name: str, value: object) -> float:
    if not 0 <= (number := real(name, value)) <= 1:
        raise ValueError(f"{name} must be between 0 and 1, but is {number:g}.")
    return number


def integer(name: str, value: object, least: int, most: float = math.inf) -> int:
    value = _out_of_its_array(value)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    is_flag = isinstance(value, bool)
    if isinstance(value, numbers.Integral) and not is_flag and least <= int(value) <= most:
        return int(value)
    bounds = f"at least {least}" if most == math.inf else f"from {least} to {most:,}"
    raise ValueError(f"{name} must be a whole number, {bounds}, but is {shown(value)}.")


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be true or false, but is {shown(value)}.")
    return bool(value)


def choice(name: str, value: object, options: Collection[str]) -> str:
    if isinstance(value, str) and value in options:
        return value
    close = difflib.get_close_matches(str(value).lower(), options, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise ValueError(f"Unknown {name} {shown(value)}.{hint} The choices are: {', '.join(options)}.")


def require_hermitian(name: str, gap: float, size: float) -> None:
    """Refuse an operator whose entries reach this size, and differ by `gap` from its adjoint's."""
    if gap > INPUT_TOLERANCE * size:
        raise ValueError(f"{name} must be Hermitian, but differs from its adjoint by {gap:.3g}.")
