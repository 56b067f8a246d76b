"""The tables and lists of an experiment file. A list where one value belongs is swept."""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np

from .. import _checks, _limits
from .._files import arrays, text
from .._inputs import numbers
from .._types import Description

T = TypeVar("T")


def table(
    name: str, value: object, keys: Collection[str] | None, required: Collection[str] = ()
) -> Description:
    """Return a copy of a table. `keys` are those allowed, if not all are."""
    if not isinstance(value, dict):
        raise ValueError(f"{name} must be a table, but is {_checks.shown(value)}.")
    if keys is not None:
        for key in value:
            _checks.choice(f"key in {name}:", key, keys)
    for key in required:
        if key not in value:
            raise ValueError(f"{name} needs the key {key!r}.")
    return dict(value)


def listed(name: str, value: object) -> list[object]:
    if value == []:
        raise ValueError(f"{name} is an empty list, so there is nothing to sweep.")
    return value if isinstance(value, list) else [value]


def product(options: Sequence[Sequence[T]]) -> list[tuple[T, ...]]:
    count = math.prod(map(len, options))
    _limits.require_count("points in the sweep", count, _limits.MAX_SWEEP_POINTS)
    return list(itertools.product(*options))


def combinations(options: Mapping[str, Sequence[object]]) -> list[Description]:
    return [dict(zip(options, values, strict=True)) for values in product(list(options.values()))]


def expanded(name: str, value: object) -> object:
    """Return a range `{start, stop, points, log}` as a list. Anything else stays as it is."""
    if not isinstance(value, dict):
        return value
    given = table(name, value, ("start", "stop", "points", "log"), ["stop"])
    start, stop = (_checks.real(f"{name}.{key}", given.get(key, 0)) for key in ("start", "stop"))
    points = _checks.integer(f"{name}.points", given.get("points", 101), 1)
    _limits.require_count(f"points in {name}", points, _limits.MAX_OUTPUT_VALUES // 10)
    if not _checks.flag(f"{name}.log", given.get("log", False)):
        return np.linspace(start, stop, points).tolist() if points > 1 else [stop]
    start, stop = _checks.positive(f"{name}.start", start), _checks.positive(f"{name}.stop", stop)
    return np.geomspace(start, stop, points).tolist()


def swept(name: str, value: object, each: str) -> list[object]:
    """Return the values of a swept number. An inner list, or `{each = [...]}`, is one value."""
    if isinstance(value, dict) and each in value:
        return [table(name, value, [each])[each]]
    return listed(name, expanded(name, value))


def array(name: str, value: object, folder: Path) -> object:
    """A `.npy` file's array, or nested lists, in which complex numbers are text like "1j"."""
    if isinstance(value, str) and value.lower().endswith(".npy"):
        with text.located(folder / value):
            return arrays.from_npy(text.read_bytes(folder / value))
    return numbers.complex_array(name, value) if isinstance(value, list) else value


def operators(name: str, value: object, folder: Path) -> object:
    """Return a list of operators, each as text, a file or nested lists; or one text or file."""
    if not isinstance(value, list):
        return array(name, value, folder)
    return [array(f"{name}[{i}]", item, folder) for i, item in enumerate(value)]
