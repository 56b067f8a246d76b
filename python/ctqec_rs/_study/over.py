"""The parameters that a user names in `over`, and the functions that take them."""

import inspect
import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from .. import _checks, _limits
from .._model.observables import CURVES
from .._results.result import RESERVED
from .._results.table import Cell

_TAKEN = (*RESERVED, *CURVES, "logical_error_rate", "definition")
_BY_NAME = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
_LONGEST_CELL = 60


class Value(NamedTuple):
    given: object
    cell: Cell
    #: Its place among the values of its name.
    place: int


def cell_of(value: object) -> Cell:
    """Return a value as a table's cell: a number as it is, and anything else as text."""
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and not value.ndim):
        value = value.item()
    if value is None or isinstance(value, int | float | str):
        return value
    text = " ".join(str(getattr(value, "__name__", value)).split())
    return text if len(text) <= _LONGEST_CELL else f"{text[: _LONGEST_CELL - 3]}..."


def combinations(over: object) -> list[dict[str, Value]]:
    """Return each combination of the values of `over`, with the last name varying fastest."""
    if not isinstance(over := {} if over is None else over, Mapping):
        raise ValueError(
            f'over must be a dictionary such as {{"g": [0.1, 0.2]}}, but is {_checks.shown(over)}.'
        )
    values = [_values(name, given) for name, given in over.items()]
    count = math.prod(map(len, values))
    _limits.require_count("points in the sweep", count, _limits.MAX_SWEEP_POINTS)
    return [dict(zip(over, each, strict=True)) for each in itertools.product(*values)]


def _values(name: object, given: object) -> list[Value]:
    if not isinstance(name, str) or not name.isidentifier():
        raise ValueError(
            f"Each name in over must do for a function's parameter, but one is {name!r}."
        )
    if name in _TAKEN:
        raise ValueError(
            f"over cannot have the name {name!r}, as a sweep has a column of its own by that name."
        )
    pairs: list[tuple[object, object]]
    if isinstance(given, Mapping):
        pairs = list(given.items())
    elif isinstance(given, Iterable) and np.iterable(given) and not isinstance(given, str):
        pairs = [(each, each) for each in itertools.islice(given, _limits.MAX_SWEEP_POINTS + 1)]
    else:
        pairs = [(given, given)]
    if not pairs:
        raise ValueError(f"over[{name!r}] is empty, so there is nothing to sweep.")
    cells = [cell_of(label) for label, _ in pairs]
    if len(set(cells)) < len(cells) and any(isinstance(cell, str) for cell in cells):
        cells = [f"{cell} #{number}" for number, cell in enumerate(cells, 1)]
    # NumPy's numbers would show as np.float64(0.1) in an operator that is made with repr.
    plain = (each.item() if isinstance(each, np.generic) else each for _, each in pairs)
    return [Value(*pair, place) for place, pair in enumerate(zip(plain, cells, strict=True))]


class Function(NamedTuple):
    """A function of some of the names."""

    call: Callable[..., object]
    names: tuple[str, ...]
    #: The parameter that takes the code, if any does.
    code: str | None

    @classmethod
    def of(cls, axis: str, given: object, names: Iterable[str]) -> "Function | None":
        """Return the function, or None if what is given is none or takes none of the names."""
        if not callable(given):
            return None
        try:
            parameters = list(inspect.signature(given).parameters.values())
        except (TypeError, ValueError):
            return None
        named = {each.name: each for each in parameters if each.kind in _BY_NAME}
        takes_all = any(each.kind is each.VAR_KEYWORD for each in parameters)
        taken = tuple(name for name in names if takes_all or name in named)
        missing = [
            name for name, each in named.items() if name not in taken and each.default is each.empty
        ]
        code = "code" if axis == "noise" and "code" in named else None
        if axis == "noise" and not code and missing[:1] == [*named][:1] != []:
            code = missing[0]
        if (missing := [name for name in missing if name != code]) and (taken or names):
            raise ValueError(
                f"The {axis} is a function of {missing[0]}, but over has only {', '.join(names)}."
            )
        return cls(given, taken, code) if taken else None

    def at(self, values: dict[str, Value], code: object) -> object:
        arguments = {name: values[name].given for name in self.names}
        try:
            return self.call(**arguments, **({self.code: code} if self.code else {}))
        except Exception as error:
            error.add_note(self.note(values))
            raise

    def note(self, values: dict[str, Value]) -> str:
        listed = ", ".join(f"{name}={values[name].cell}" for name in self.names)
        return f"This came from a function called with {listed}."
