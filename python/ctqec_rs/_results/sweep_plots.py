"""Plots of sweeps, in which colour follows one of the sweep's axes and the line the others."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from .. import _checks
from .._types import Description
from .._warnings import warn
from . import labels, plots
from .result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _style_keys(points: Sequence[Description], names: list[str]) -> list[tuple[Hashable, Hashable]]:
    """The column with the most values decides the colour, and the rest decide the line.

    Columns that only repeat what the colour's says, or stand in for it, go with it.
    """

    def values(columns: list[str]) -> list[Hashable]:
        return [tuple(point.get(name) for name in columns) for point in points]

    if not names:
        return [((), ())] * len(points)
    leading = max(names, key=lambda name: len(set(values([name]))))
    colored = [leading]
    for name in names:
        stands_in = all(name not in point or leading not in point for point in points)
        if stands_in or len(set(values([*colored, name]))) == len(set(values(colored))):
            colored.append(name)
    rest = [name for name in names if name not in colored]
    return list(zip(values(colored), values(rest), strict=True))


def _numbered(keys: list[tuple[Hashable, Hashable]]) -> list[tuple[Hashable, Hashable]]:
    """Gives a line of its own to each repeat of a point, as joined sweeps may have."""
    seen: dict[tuple[Hashable, Hashable], int] = {}
    numbered: list[tuple[Hashable, Hashable]] = []
    for color, line in keys:
        seen[color, line] = seen.get((color, line), 0) + 1
        numbered.append((color, (line, seen[color, line])))
    return numbered


def draw_curves(
    ax: "Axes",
    points: Sequence[Description],
    results: Sequence[Result],
    names: list[str],
    label: str,
) -> None:
    varying = labels.varying(points)
    keys = _numbered(_style_keys(points, varying))
    drawn = [(i, name) for i in range(len(points)) for name in names]
    if len(points) == 1:
        styles = plots.styles(ax, [(name, ()) for name in names])
    else:
        styles = plots.styles(ax, [(keys[i][0], (keys[i][1], name)) for i, name in drawn])
    for (i, name), style in zip(drawn, styles, strict=True):
        curves = results[i]._named()
        values = curves[_checks.choice("curve", name, curves)]
        curve = name.replace("_", " ") if len(names) > 1 else ""
        text = ", ".join(filter(None, [label, labels.text(points[i], varying), curve]))
        plots.line(ax, results[i].times, values, results[i]._errors().get(name), text, style)


def draw_values(
    ax: "Axes",
    points: Sequence[Description],
    numbers: Sequence[float],
    errors: Sequence[float],
    x: str | None,
    label: str,
) -> str:
    """One number for each point. Returns the name of the column that they are drawn against."""
    # A period is drawn at its rate of recoveries, so that it can stand beside a kappa.
    points = [p | {"kappa": 1 / p["period"]} if "period" in p else p for p in points]
    numeric = [name for name in points[0] if all(isinstance(p.get(name), float) for p in points)]
    varying = [name for name in numeric if len({point[name] for point in points}) > 1]
    usual = "kappa" if "kappa" in varying or not varying else varying[0]
    x = _checks.choice("x", x or usual, numeric)
    along_x = ("kappa", "period") if x in ("kappa", "period") else (x,)
    others = [name for name in labels.varying(points) if name not in along_x]

    lines: dict[str, list[int]] = {}
    for i, point in enumerate(points):
        lines.setdefault(labels.text(point, others), []).append(i)
    styles = plots.styles(ax, _style_keys([points[i] for i, *_ in lines.values()], others))
    for (text, members), style in zip(lines.items(), styles, strict=True):
        along, values, bars = np.array(
            sorted((points[i][x], numbers[i], errors[i]) for i in members)
        ).T
        plots.line(ax, along, values, None, ", ".join(filter(None, [label, text])), style)
        if bars.any():
            ax.vlines(along, values - bars, values + bars, color=style.color)
    if lost := np.count_nonzero(~np.isfinite(numbers)):
        warn(f"{lost} of the {len(points)} values are infinite or unknown, and are not drawn.")
    plots.fit_scale(ax, "x")
    return x
