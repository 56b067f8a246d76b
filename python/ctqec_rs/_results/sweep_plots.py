"""Plots of sweeps, in which colour follows one of the sweep's axes and the line the others."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from .. import _checks
from .._types import Description, FilePath
from .._warnings import warn
from . import color_maps, labels, plots, scales
from .columns import Columns
from .result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Asked(NamedTuple):
    x: str | None
    y: list[str]
    by: list[str]
    #: What is drawn where `y` does not say.
    quantities: list[str]
    label: str


def _style_keys(
    points: Sequence[Description], names: list[str], by: list[str]
) -> list[tuple[Hashable, Hashable]]:
    """`by` or the column with the most values decides the colour, and the rest decide the line.

    Columns that only repeat what the colour's says, or stand in for it, go with it.
    """

    def values(columns: list[str]) -> list[Hashable]:
        return [tuple(point.get(name) for name in columns) for point in points]

    if not names:
        return [((), ())] * len(points)
    leading = max(names, key=lambda name: len(set(values([name]))))
    colored = list(by) or [leading]
    for name in [] if by else names:
        stands_in = all(name not in point or leading not in point for point in points)
        if stands_in or len(set(values([*colored, name]))) == len(set(values(colored))):
            colored.append(name)
    rest = [name for name in names if name not in colored]
    return list(zip(values(colored), values(rest), strict=True))


def _numbered(keys: list[tuple[Hashable, Hashable]]) -> list[tuple[Hashable, Hashable]]:
    """Give a line of its own to each repeat of a point, as joined sweeps may have."""
    seen: dict[tuple[Hashable, Hashable], int] = {}
    numbered: list[tuple[Hashable, Hashable]] = []
    for color, line in keys:
        seen[color, line] = seen.get((color, line), 0) + 1
        numbered.append((color, (line, seen[color, line])))
    return numbered


class _Looks:
    """The style and the legend's entry of each quantity on each curve."""

    def __init__(
        self,
        ax: "Axes",
        shared: Sequence[Description],
        names: list[str],
        asked: Asked,
        columns: Columns,
    ) -> None:
        keys = _numbered(_style_keys(shared, names, asked.by))
        self.drawn = [(i, y) for i in range(len(shared)) for y in asked.y]
        is_alone = len(shared) == 1
        self.styles = plots.styles(
            ax, [(y, ()) if is_alone else (keys[i][0], (keys[i][1], y)) for i, y in self.drawn]
        )
        headings = labels.texts(shared, names)
        self.texts = [
            ", ".join(
                filter(None, [asked.label, headings[i], y.replace("_", " ") * (len(asked.y) > 1)])
            )
            for i, y in self.drawn
        ]
        #: Whether a colour bar takes the place of a long legend of numbers.
        self.has_bar = (
            len(plots.COLORS)
            < len(self.drawn)
            == len(shared)
            == len({each.get(names[0]) for each in shared if names} - {None})
            and columns.is_numeric(names[0])
            and not (ax.lines or asked.label)
        )
        if self.has_bar:
            numbers = np.array([float(each[names[0]]) for each in shared])
            colors = color_maps.add_bar(ax, numbers, _name(columns, names[0]))
            self.styles = [plots.Style(color) for color in colors]


def _name(columns: Columns, name: str) -> str:
    return scales.name_of(name, is_own=name in columns.own)


def curves(
    ax: "Axes | None",
    path: FilePath | None,
    columns: Columns,
    results: Sequence[Result],
    names: list[str],
    by: list[str],
    label: str,
) -> "Axes":
    """Draw the curves of a sweep against time."""
    by = [_checks.choice("by", name, columns.names) for name in by]
    for result in results:
        for name in names:
            _checks.choice("curve", name, result._named())
    ax = ax or plots.new_axes(path is not None)
    shared, telling = columns.telling_apart([[row] for row in range(len(columns))], by)
    looks = _Looks(ax, shared, telling, Asked(None, names, by, names, label), columns)
    for (i, name), style, text in zip(looks.drawn, looks.styles, looks.texts, strict=True):
        plots.line(
            ax,
            results[i].times,
            results[i]._named()[name],
            results[i]._errors().get(name),
            text,
            style,
        )
    ax.grid(alpha=0.25)
    return plots.finish(ax, path, "time", scales.shared_name(names), is_plain=looks.has_bar)


def _resolved(columns: Columns, asked: Asked) -> Asked:
    by = [_checks.choice("by", name, columns.names) for name in asked.by]
    y = [_checks.choice("y", name, columns.names) for name in asked.y]
    quantities = [
        _checks.choice("curve", name, columns.names)
        for name in asked.quantities
        if not y or columns.are_parameters(y)
    ]
    x = (
        columns.usual_x([*by, *y])
        if asked.x is None
        else _checks.choice("x", asked.x, columns.names)
    )
    if not (asked.x or y or by) and len(columns.own) == 2 and len(quantities) == 1:
        is_a_grid = columns.count(*columns.own) == len(columns) and all(
            map(columns.is_numeric, columns.own)
        )
        if is_a_grid and min(map(columns.count, columns.own)) > len(plots.COLORS):
            x, *y = columns.own
    return Asked(x, y or quantities, by, quantities, asked.label)


def values(ax: "Axes | None", path: FilePath | None, columns: Columns, asked: Asked) -> "Axes":
    """Draw one number for each point of a sweep."""
    x, ys, by, quantities, _ = asked = _resolved(columns, asked)
    assert x is not None
    groups = columns.curves(x, by)
    if (
        columns.are_parameters(ys)
        and x in columns.parameters
        and not by
        and _is_swept_apart(columns, x, ys[0])
    ):
        ax = ax or plots.new_axes(path is not None)
        color_maps.draw(ax, columns, x, ys[0], quantities[0], _value_name(columns, quantities[:1]))
        return plots.finish(ax, path, _name(columns, x), _name(columns, ys[0]), is_plain=True)
    for y in ys:
        if not columns.is_numeric(y):
            raise ValueError(f"y must be a column of numbers, but {y} is not. Give it as x or by.")
    ax = ax or plots.new_axes(path is not None)
    along, categories = color_maps.positions(columns, x)
    looks = _Looks(ax, *columns.telling_apart(groups, by), asked, columns)
    numbers = {y: (columns.numbers(y), columns.errors(y)) for y in ys}
    for (i, y), style, text in zip(looks.drawn, looks.styles, looks.texts, strict=True):
        rows = sorted(groups[i], key=lambda row: along[row])
        heights, errors = (each[rows] for each in numbers[y])
        if np.isnan(along[rows]).all():
            ax.axhline(
                heights[0], color=style.color, linestyle=style.dashes, label=plots.as_text(text)
            )
            continue
        plots.line(
            ax,
            along[rows],
            heights,
            None,
            text,
            style._replace(dashes="none") if categories else style,
            marks_all=True,
        )
        plots.error_bars(ax, along[rows], heights, errors, style)
    if lost := sum(np.count_nonzero(~np.isfinite(each)) for each, _ in numbers.values()):
        warn(
            f"{lost} of the {len(columns) * len(ys)} values are infinite or unknown, and are not "
            f"drawn."
        )
    if categories:
        color_maps.name_ticks(ax, categories)
    else:
        _fit(ax, "x", columns, [x])
    _fit(ax, "y", columns, ys)
    ax.grid(alpha=0.25)
    return plots.finish(
        ax, path, _name(columns, x), _value_name(columns, ys), is_plain=looks.has_bar
    )


def _is_swept_apart(columns: Columns, x: str, y: str) -> bool:
    return columns.count(x, y) > max(columns.count(x), columns.count(y))


def _fit(ax: "Axes", axis: Literal["x", "y"], columns: Columns, names: list[str]) -> None:
    """The values of curves keep a linear axis."""
    is_swept = all(name in columns.parameters for name in names)
    if is_swept or not columns.are_of_curves:
        scales.fit(ax, axis, scales.drawn_values(ax, axis), is_swept=is_swept)


def _value_name(columns: Columns, names: list[str]) -> str:
    if columns.are_parameters(names):
        return _name(columns, names[0])
    if not columns.are_of_curves:
        return scales.shared_name(names)
    times = set(columns.numbers("times").tolist())
    return f"{scales.shared_name(names)} at " + (
        f"$t$ = {times.pop():g}" if len(times) == 1 else "the last time"
    )
