"""The scale and the name of an axis."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np

from .._model.observables import CURVES
from .._types import Real

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Values that differ by more than this factor are hard to tell apart on a linear axis.
_DECADES = 50
_GREEK = "alpha beta gamma delta Delta epsilon eta theta kappa mu nu tau phi chi omega Omega"
_RATES = ("bit_flip", "phase_flip", "depolarizing", "amplitude_damping")
_NAMES = {
    "kappa": r"$\kappa$ (per unit time)",
    "n": "number of qubits $n$",
    "k": "number of logical qubits $k$",
    "times": "time",
    "logical_error_rate": "logical error rate (per unit time)",
    "shortest_lifetime": "shortest logical lifetime (units of time)",
    "relaxation_t1": "$T_1$",
    "relaxation_t2": "$T_2$",
    **{name: f"{name.replace('_', ' ')} rate" for name in _RATES},
}


def name_of(column: str, *, is_own: bool = False) -> str:
    """`is_own` says that the user chose the name, so that its meaning is not known."""
    if column in _NAMES and not is_own:
        return _NAMES[column]
    if column.startswith("lifetime_") and not is_own:
        return f"lifetime of logical {column.removeprefix('lifetime_')} (units of time)"
    return (
        f"$\\{column}$"
        if column in _GREEK.split()
        else column.replace("_", " ").replace("$", r"\$").strip()
    )


def shared_name(columns: Sequence[str]) -> str:
    if len(columns) == 1:
        return name_of(columns[0])
    if all("lifetime" in column for column in columns):
        return "logical lifetime (units of time)"
    if any(column.startswith(("lifetime_", "logical_error_rate")) for column in columns):
        return "value"
    return "probability" if set(columns) <= set(CURVES) else "expectation value"


def _is_even(values: Real) -> bool:
    gaps = np.diff(np.unique(values))
    return len(gaps) > 1 and gaps.max() < 1.01 * gaps.min()


def scale_for(values: Real, *, is_swept: bool) -> Literal["linear", "log", "symlog"]:
    """Choose a logarithmic scale, unless it would lose points or they were swept in even steps.

    Values at or below zero that span decades get a scale that is linear only around zero.
    """
    values = values[np.isfinite(values)]
    sizes = abs(values[values != 0])
    if not sizes.size or (is_swept and _is_even(values)):
        return "linear"
    if (values > 0).all():
        return "log"
    return "symlog" if sizes.max() > _DECADES * sizes.min() else "linear"


def drawn_values(ax: "Axes", axis: Literal["x", "y"]) -> Real:
    """Return all the curves' values along an axis. A level line has no x of its own."""
    lines = [line for line in ax.lines if axis == "y" or line.get_transform() == ax.transData]
    return np.concatenate(
        [[], *(np.asarray(line.get_data()["xy".index(axis)], float) for line in lines)]
    )


def fit(ax: "Axes", axis: Literal["x", "y"], values: Real, *, is_swept: bool) -> None:
    from matplotlib import ticker

    values, scale = values[np.isfinite(values)], scale_for(values, is_swept=is_swept)
    set_scale, own = (ax.set_xscale, ax.xaxis) if axis == "x" else (ax.set_yscale, ax.yaxis)
    if scale == "symlog":
        set_scale(scale, linthresh=10 ** math.floor(math.log10(abs(values[values != 0]).min())))
        return
    set_scale(scale)
    if scale == "log" and 5 < values.max() / values.min() <= 100:  # It would get too few labels.
        own.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        own.set_major_formatter(ticker.FormatStrFormatter("%g"))
        own.set_minor_formatter(ticker.NullFormatter())
    elif scale == "linear" and is_swept and not (values % 1).any():
        own.set_major_locator(ticker.MaxNLocator(integer=True))
