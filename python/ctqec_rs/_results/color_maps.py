"""Colours that stand for numbers: a map over two parameters, or a bar beside many curves."""

from typing import TYPE_CHECKING

import numpy as np

from .._types import Real
from .._warnings import warn
from . import labels, plots, scales
from .columns import Columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.typing import ColorType

#: Its lightness rises evenly, so it can be read without seeing colour.
_MAP = "viridis"


def positions(columns: Columns, name: str) -> tuple[Real, list[str]]:
    """Return where each point lies along an axis, and for text what stands at 0, 1, 2 and on."""
    if columns.is_numeric(name):
        return columns.numbers(name), []
    texts = [str(cell) for cell in columns.cells(name)]
    places = {text: place for place, text in enumerate(dict.fromkeys(texts))}
    return np.array([places[text] for text in texts], float), list(places)


def name_ticks(ax: "Axes", texts: list[str]) -> None:
    """Label the ticks of the x axis with these texts."""
    is_crowded = len(texts) * max(map(len, texts)) > 60
    ax.set_xticks(
        range(len(texts)),
        list(map(plots.as_text, texts)),
        rotation=30 * is_crowded,
        ha="right" if is_crowded else "center",
    )


def add_bar(ax: "Axes", numbers: Real, name: str) -> "list[ColorType]":
    """Add a colour bar, and return the colour of each number."""
    from matplotlib import cm

    shown = cm.ScalarMappable(cmap=_MAP)
    shown.set_norm("log" if scales.scale_for(numbers, is_swept=True) == "log" else "linear")
    shown.set_array(numbers)
    ax.figure.colorbar(shown, ax=ax, label=name)
    return [tuple(color) for color in shown.to_rgba(numbers)]


def _edges(centres: Real, *, is_logarithmic: bool) -> Real:
    places = np.log(centres) if is_logarithmic else centres
    wider = (
        np.pad(places, 1, "reflect", reflect_type="odd")
        if len(places) > 1
        else places + np.array([-1, 0, 1])
    )
    edges = (wider[1:] + wider[:-1]) / 2
    return np.exp(edges) if is_logarithmic else edges


def draw(ax: "Axes", columns: Columns, x: str, y: str, quantity: str, name: str) -> None:
    """Points that an interrupted sweep lacks stay blank."""
    if columns.count(x, y) < len(columns):
        others = [
            each
            for each in labels.varying(columns.points)
            if columns.count(x, y, each) > columns.count(x, y)
        ]
        raise ValueError(
            f"A colour map has one point for each {x} and {y}, but this sweep "
            + (f"also varies in {others[0]}." if others else "repeats some.")
            + " Draw a part of it, or draw curves with x= and by=."
        )
    (along_x, texts_x), (along_y, texts_y), numbers = (
        positions(columns, x),
        positions(columns, y),
        columns.numbers(quantity),
    )
    if lost := np.count_nonzero(~(is_shown := np.isfinite(along_x + along_y + numbers))):
        warn(f"{lost} of the {len(columns)} values are infinite or unknown, and are not drawn.")
    is_placed = np.isfinite(along_x + along_y)
    (xs, at_x), (ys, at_y) = (
        np.unique(along[is_placed], return_inverse=True) for along in (along_x, along_y)
    )
    grid = np.full((len(ys), len(xs)), np.nan)
    grid[at_y, at_x] = np.where(is_shown, numbers, np.nan)[is_placed]
    edges = [
        _edges(each, is_logarithmic=not texts and scales.scale_for(each, is_swept=True) == "log")
        for each, texts in ((xs, texts_x), (ys, texts_y))
    ]
    is_logarithmic = (
        not columns.are_of_curves and scales.scale_for(numbers, is_swept=False) == "log"
    )
    norm = "log" if is_logarithmic else "linear"
    mesh = ax.pcolormesh(*edges, grid, cmap=_MAP, norm=norm, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=name)
    if texts_x:
        name_ticks(ax, texts_x)
    else:
        scales.fit(ax, "x", xs, is_swept=True)
    if texts_y:
        ax.set_yticks(range(len(texts_y)), list(map(plots.as_text, texts_y)))
    else:
        scales.fit(ax, "y", ys, is_swept=True)
