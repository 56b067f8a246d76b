"""Short texts that tell the points of a sweep apart."""

import itertools
from collections.abc import Sequence

from .._types import Description
from . import table

#: Columns whose value says what it is.
NAMES = ("code", "noise", "protocol", "filter", "solver")
#: Columns that say what was asked. Points that differ in one never lie on one curve.
QUESTIONS = ("state", "physical_state", "last_time", "definition", "release", "solver")


def named_by_the_user(points: Sequence[Description]) -> list[str]:
    """Return the names of `over`, which stand before the code's columns."""
    first = (
        itertools.takewhile(lambda name: name != "code", point)
        for point in points
        if "code" in point
    )
    return list(dict.fromkeys(itertools.chain(*first)))


def varying(points: Sequence[Description]) -> list[str]:
    """Return the columns that differ between points."""
    own = named_by_the_user(points)
    names = [
        name
        for name in dict.fromkeys(itertools.chain(*points))
        if (name in own or name not in ("n", "k"))
        and len({point[name] for point in points if name in point}) > 1
    ]

    def distinct(columns: list[str]) -> int:
        return len({tuple(map(point.get, columns)) for point in points})

    if own:  # What follows from the user's own parameters need not be shown beside them.
        chosen = [name for name in names if name in own]
        for name in names:
            chosen += [name] * (distinct([*chosen, name]) > distinct(chosen))
        return chosen
    # The noise's label only spells out its parameters, so it is not needed beside them.
    parameters = [name for name in names if name != "noise"]
    return parameters if distinct(parameters) == distinct(names) else names


def texts(points: Sequence[Description], names: Sequence[str]) -> list[str]:
    """Return a label for each point, from these of its columns."""
    cells = {name: table.told_apart([point.get(name) for point in points]) for name in names}

    def cell(name: str, row: int) -> str:
        is_plain = isinstance(points[row][name], str) and name in NAMES
        return table.escaped(str(cells[name][row]) if is_plain else f"{name}={cells[name][row]}")

    return [
        ", ".join(cell(name, row) for name in names if name in point)
        for row, point in enumerate(points)
    ]
