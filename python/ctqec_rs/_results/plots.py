"""What all plots share."""

from pathlib import Path
from typing import Any

from .. import _extras
from .._types import FilePath, Real
from .atomic import replacing


def new_axes(for_file: bool) -> Any:
    """A figure that only goes to a file stays out of pyplot, and so needs no display."""
    options = {"figsize": (7.2, 4.4), "layout": "constrained"}
    if for_file:
        return _extras.require("matplotlib.figure").Figure(**options).add_subplot()
    return _extras.require("matplotlib.pyplot").subplots(**options)[1]


def line(ax: Any, x: Real, y: Real, error: Real | None, label: str, **style: Any) -> None:
    """A curve, with a band of one standard error if it has one."""
    style.setdefault("marker", "o" if len(x) < 12 else None)
    # A user's text is not mathematics, and Matplotlib hides labels that start with an underscore.
    (drawn,) = ax.plot(x, y, label=label.replace("$", r"\$").lstrip("_"), **style)
    if error is not None:
        ax.fill_between(x, y - error, y + error, color=drawn.get_color(), alpha=0.25, linewidth=0)


def finish(ax: Any, path: FilePath | None, xlabel: str, ylabel: str) -> Any:
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.grid(alpha=0.25)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small")
    if path is not None:
        with replacing(path) as file:
            ax.figure.savefig(file, format=Path(path).suffix[1:] or "png", dpi=130)
    return ax
