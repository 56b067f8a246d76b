"""A sweep with one row for each point, and how its rows fall into curves."""

import itertools
import math
import re
from collections.abc import Hashable, Sequence

import numpy as np

from .. import _checks
from .._model.observables import CURVES
from .._types import Description, Real
from . import labels
from .table import Cell

SHORTEST = "shortest_lifetime"
#: A number within a text, unless it only numbers entries that would look the same.
_NUMBER = re.compile(r"(?<![#\d])-?\d[\d.]*(e[+-]?\d+)?")


def _number(cell: Cell) -> float | None:
    try:
        return None if cell is None or isinstance(cell, bool) else float(cell)
    except ValueError:
        return None


def _without_numbers(cell: Cell) -> Cell:
    """`surface(3)` and `surface(5)` are of one kind, and so are lists of any length."""
    if _number(cell) is not None:
        return "number"
    return re.sub(r"0( 0)+", "0", _NUMBER.sub("0", cell)) if isinstance(cell, str) else cell


class Columns:
    def __init__(
        self,
        points: Sequence[Description],
        numbers: Sequence[dict[str, float]],
        settings: Sequence[dict[str, Cell]],
    ) -> None:
        # A period is drawn at its rate of recoveries, so that it can stand beside a kappa.
        self.points = [
            p | {"kappa": 1 / p["period"]} if _number(p.get("period")) and "kappa" not in p else p
            for p in points
        ]
        self._given, self.own = points, labels.named_by_the_user(points)
        self.parameters = list(dict.fromkeys(itertools.chain(*self.points)))
        self._rows: list[dict[str, Cell]] = []
        for point, own, setting in zip(self.points, numbers, settings, strict=True):
            lifetimes = [time for name, time in own.items() if name.startswith("lifetime_")]
            shortest = (
                {SHORTEST: min(lifetimes)} if lifetimes and "logical_error_rate" in own else {}
            )
            renamed = {name + "_" * (name in self.parameters): value for name, value in own.items()}
            self._rows.append({**setting, **point, **renamed, **shortest})
        self.names = list(dict.fromkeys(itertools.chain(*self._rows)))
        self.are_of_curves = "times" in self.names

    def __len__(self) -> int:
        return len(self._rows)

    def cells(self, name: str) -> list[Cell]:
        return [row.get(name) for row in self._rows]

    def is_numeric(self, name: str) -> bool:
        """A label counts as a number if it reads as one."""
        filled = [cell for cell in self.cells(name) if cell is not None]
        return bool(filled) and all(_number(cell) is not None for cell in filled)

    def numbers(self, name: str) -> Real:
        """Return a column's numbers, with NaN where a point has none."""
        return np.array(
            [math.nan if (number := _number(cell)) is None else number for cell in self.cells(name)]
        )

    def errors(self, name: str) -> Real:
        return np.nan_to_num(self.numbers(f"{name}_stderr"))

    def count(self, *names: str) -> int:
        """Return how many different values these columns have together."""
        return len({tuple(map(row.get, names)) for row in self._rows})

    def are_parameters(self, names: Sequence[str]) -> bool:
        return len(names) == 1 and names[0] in self.parameters

    def for_rates(self, names: list[str]) -> list[str]:
        """The names of curves stand for what a sweep of rates shows by default."""
        for name in names:
            _checks.choice("curve", name, [*self.names, *CURVES])
        if not set(names) <= set(CURVES):
            return names
        return [SHORTEST if None not in self.cells(SHORTEST) else "logical_error_rate"]

    def usual_x(self, taken: Sequence[str]) -> str:
        def values(name: str) -> int:
            return len(set(self.cells(name)) - {None})

        varying = [name for name in self.parameters if name not in taken and values(name) > 1]
        numeric = [name for name in varying if self.is_numeric(name)]
        if own := [name for name in numeric if name in self.own]:
            return max(own, key=values)
        if "kappa" in numeric or (not varying and "kappa" in self.parameters):
            return "kappa"
        return max(
            [name for name in numeric if name not in ("n", "k")] or varying[:1] or ["code"],
            key=values,
        )

    def curves(self, x: str, by: Sequence[str]) -> list[list[int]]:
        """Return the rows of each curve along `x`.

        Columns that only follow x, as a code's name follows its size, do not split curves.
        """
        keys: list[Hashable] = [tuple(map(row.get, by)) for row in self._rows]
        along = self.cells(x)
        others = [name for name in self.parameters if name != x and self.count(name) > 1]
        is_told = bool(by) or x in self.own

        def split(cells: Sequence[Cell]) -> None:
            keys[:] = _numbered(list(zip(keys, cells, strict=True)))

        def adds_to_x(cells: Sequence[Cell]) -> bool:
            return len(set(zip(keys, along, cells, strict=True))) > len(
                set(zip(keys, along, strict=True))
            )

        def follows_x(cells: Sequence[Cell]) -> bool:
            """Return whether in each curve it is constant, or changes whenever x does."""
            counts = (
                (len({cells[i] for i in rows}), len({along[i] for i in rows}))
                for rows in _grouped(keys)
            )
            return not adds_to_x(cells) and all(own in (1, of_x) for own, of_x in counts)

        for name in others:
            if name.rstrip("_") in labels.QUESTIONS and name not in self.own:
                split(self.cells(name))
        is_category = not self.is_numeric(x)
        for name in others:
            kinds = [_without_numbers(cell) for cell in self.cells(name)]
            if x in self.own and name in self.own and not by:
                split(self.cells(name))
            elif (
                adds_to_x(kinds)
                if by or is_category or (x in self.own and name not in labels.NAMES)
                else True
            ):
                split(kinds)
        for name in sorted(others, key=self.count):
            cells = self.cells(name)
            if (
                adds_to_x(cells)
                if is_told or is_category
                else x in self.parameters and not follows_x(cells)
            ):
                split(cells)
        return _grouped(keys)

    def telling_apart(
        self, curves: Sequence[Sequence[int]], by: Sequence[str]
    ) -> tuple[list[Description], list[str]]:
        """Return what each curve has all along, and the fewest of those columns that name it."""
        shared = []
        for rows in curves:
            first, own = self._given[rows[0]], [self._given[row] for row in rows]
            common = {
                name: value
                for name, value in first.items()
                if all(point.get(name) == value for point in own)
            }
            if "code" in first and "code" not in common:
                family, number = (
                    str(first["code"]).partition("(")[0],
                    re.search(r" #\d+$", str(first["code"])),
                )
                common["code"] = family + (number[0] if number and "(" in first["code"] else "")
            shared.append({name: self._rows[rows[0]].get(name) for name in by} | common)

        def count(names: Sequence[str]) -> int:
            return len({tuple(map(each.get, names)) for each in shared})

        def is_spelt_out(name: str) -> bool:
            return name in ("n", "k") or (
                name == "noise" and any("(" in str(each.get(name)) for each in shared)
            )

        chosen = list(by)
        for name in sorted(
            self.parameters, key=lambda name: name not in self.own and is_spelt_out(name)
        ):
            chosen += [name] * (count([*chosen, name]) > count(chosen))
        return shared, chosen


def _numbered(keys: Sequence[Hashable]) -> list[Hashable]:
    numbers: dict[Hashable, int] = {}
    return [numbers.setdefault(key, len(numbers)) for key in keys]


def _grouped(keys: Sequence[Hashable]) -> list[list[int]]:
    groups: dict[Hashable, list[int]] = {}
    for row, key in enumerate(keys):
        groups.setdefault(key, []).append(row)
    return list(groups.values())
