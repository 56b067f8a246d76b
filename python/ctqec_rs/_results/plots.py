"""What all plots share."""

import math
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from .. import _extras
from .._types import FilePath, Real
from . import table
from .atomic import replacing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.typing import ColorType

_SIZE = (7.2, 4.4)
#: Okabe and Ito's colours, which colour-blind readers can tell apart. Their yellow is too pale.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", ":", "-.")
_MARKERS = "os^Dv<>ph*XP"
#: A legend gets another column after this many rows, and an entry is cut at this many letters.
_LEGEND_ROWS, _LABEL_LETTERS = 20, 70


class Style(NamedTuple):
    """How a curve is drawn. None leaves the choice to Matplotlib, or to the number of points."""

    color: "ColorType | None" = None
    dashes: str = "-"
    marker: str | None = None


def new_axes(for_file: bool, height: float = _SIZE[1]) -> "Axes":
    """A figure that only goes to a file stays out of pyplot, and so needs no display."""
    _extras.require("matplotlib")
    if for_file:
        from matplotlib.figure import Figure

        return Figure(figsize=(_SIZE[0], height), layout="constrained").add_subplot()
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(_SIZE[0], height), layout="constrained")[1]


def styles(ax: "Axes", keys: Sequence[tuple[Hashable, Hashable]]) -> list[Style]:
    """Return a colour for each distinct first key, and a line for each distinct second one.

    Colours carry on from those of the curves that the axes already have. A style sheet's own
    colours are kept.
    """
    import matplotlib

    firsts, seconds = ([*dict.fromkeys(column)] for column in zip(*keys, strict=True))
    used = len({matplotlib.colors.to_hex(line.get_color()) for line in ax.lines})
    cycle = matplotlib.rcParams["axes.prop_cycle"]
    is_the_users = cycle != matplotlib.rcParamsDefault["axes.prop_cycle"] and "color" in cycle.keys
    colors: list[ColorType] = list(cycle.by_key()["color"] if is_the_users else COLORS)[used:]
    if len(firsts) > len(colors):
        shades = matplotlib.colormaps["plasma" if used else "viridis"].resampled(4096)
        colors = [shades(0.9 * i / max(1, len(firsts) - 1)) for i in range(len(firsts))]
    styles = []
    for first, second in keys:
        number = seconds.index(second)
        marker = None
        if len(seconds) > len(_DASHES):
            marker = _MARKERS[number // len(_DASHES) % len(_MARKERS)]
        styles.append(Style(colors[firsts.index(first)], _DASHES[number % len(_DASHES)], marker))
    return styles


def as_text(label: str) -> str:
    """A user's text is not mathematics, and Matplotlib hides labels that start with "_"."""
    label = "\n".join(map(table.escaped, label.split("\n")))
    if len(label) > _LABEL_LETTERS:
        label = f"{label[: _LABEL_LETTERS // 2]}...{label[-_LABEL_LETTERS // 2 :]}"
    return label.replace("$", r"\$").lstrip("_")


def line(
    ax: "Axes",
    x: Real,
    y: Real,
    error: Real | None,
    label: str,
    style: Style,
    *,
    marks_all: bool = False,
) -> None:
    """Draw a curve, with a band of one standard error if it has one."""
    (drawn,) = ax.plot(
        x,
        y,
        label=as_text(label),
        color=style.color,
        linestyle=style.dashes,
        marker=style.marker or ("o" if len(x) < (32 if marks_all else 12) else None),
        markersize=4,
        markevery=1 if marks_all and len(x) < 32 else max(1, len(x) // 10),
    )
    if error is not None:
        ax.fill_between(x, y - error, y + error, color=drawn.get_color(), alpha=0.25, linewidth=0)


def error_bars(ax: "Axes", x: Real, y: Real, errors: Real, style: Style) -> None:
    if errors.any():
        ax.vlines(x, y - errors, y + errors, color=style.color)


def finish(
    ax: "Axes", path: FilePath | None, xlabel: str, ylabel: str, *, is_plain: bool = False
) -> "Axes":
    """A plot that `is_plain` gets no grid and no legend."""
    ax.set(xlabel=xlabel, ylabel=ylabel)
    if not is_plain:
        ax.grid(alpha=0.25)
        _add_legend(ax)
    if path is not None:
        figure = ax.get_figure()
        assert figure is not None
        with replacing(path) as file:
            kind = Path(path).suffix[1:] or "png"
            figure.figure.savefig(file, format=kind, dpi=130, bbox_inches="tight")
    return ax


def _add_legend(ax: "Axes") -> None:
    """Beside the axes, where it can hide no data. A figure of our own is widened to hold it."""
    if not (count := len(ax.get_legend_handles_labels()[0])):
        return
    legend = ax.legend(
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
        borderaxespad=0,
        frameon=False,
        fontsize="small",
        handlelength=3,
        ncols=math.ceil(count / _LEGEND_ROWS),
    )
    figure = ax.figure.figure
    if len(figure.axes) == 1 and figure.get_figheight() == _SIZE[1]:
        width = legend.get_window_extent().width / figure.dpi
        figure.set_figwidth(max(_SIZE[0], 5.6 + width))
