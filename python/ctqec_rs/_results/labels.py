"""Short texts that tell the points of a sweep apart."""

import itertools
from collections.abc import Sequence

from .._types import Description

#: Columns whose value says what it is.
_NAMES = ("code", "noise", "protocol", "filter", "solver")


def varying(points: Sequence[Description]) -> list[str]:
    """The columns that differ between points."""
    names = [
        name
        for name in dict.fromkeys(itertools.chain(*points))
        if name not in ("n", "k") and len({point[name] for point in points if name in point}) > 1
    ]

    def distinct(columns: list[str]) -> int:
        return len({tuple(map(point.get, columns)) for point in points})

    # The noise's label only spells out its parameters, so it is not needed beside them.
    parameters = [name for name in names if name != "noise"]
    return parameters if distinct(parameters) == distinct(names) else names


def text(point: Description, names: list[str]) -> str:
    def cell(name: str, value: object) -> str:
        if isinstance(value, str) and name in _NAMES:
            return value
        return f"{name}={value:g}" if isinstance(value, float) else f"{name}={value}"

    return ", ".join(cell(name, point[name]) for name in names if name in point)
