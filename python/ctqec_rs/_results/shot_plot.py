"""One shot's currents, controls, and true and estimated errors, as traces above each other."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from .._types import Array, Description, Real
from . import plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Currents are averaged until their noise is this small, or until this few points are left.
_NOISE, _LEAST_POINTS = 0.3, 50
#: How far a trace reaches up and down at the values 1 and -1, where rows are 1 apart.
_HEIGHT = 0.25
_MOST_ROWS = 60


def _averaged(current: Real) -> tuple[Real, int]:
    """Return a centred moving average, and its length in steps."""
    variance = np.diff(current).var() / 2 if len(current) > 1 else 0.0
    length = max(1, min(math.ceil(variance / _NOISE**2), len(current) // _LEAST_POINTS))
    sums, steps = np.append(0, current.cumsum()), np.arange(len(current))
    first, last = (steps - length // 2).clip(0), (steps + (length + 1) // 2).clip(max=len(current))
    return (sums[last] - sums[first]) / (last - first), length


def _names(given: object, count: int, kind: str) -> list[str]:
    texts = given if isinstance(given, list) and len(given) == count else [None] * count
    return [
        text if isinstance(text, str) and len(text) <= 24 else f"{kind} {i}"
        for i, text in enumerate(texts)
    ]


def _spans(is_set: Array, dt: float) -> list[tuple[float, float]]:
    """The start and the length of each run. A record holds what is so at the end of its step."""
    changes = (np.flatnonzero(np.diff(is_set.astype(int), prepend=0, append=0)) + 1).clip(
        max=len(is_set)
    ) * dt
    return [(start, stop - start) for start, stop in changes.reshape(-1, 2).tolist()]


def draw(
    ax: "Axes", records: Mapping[str, Array], shot: int, dt: float, inputs: Description
) -> None:
    protocol = next(
        (each for each in inputs["protocol"].get("terms", []) if "measured" in each),
        inputs["protocol"],
    )
    rows: list[str] = []
    labelled: set[str] = set()

    def once(label: str) -> str:
        is_new = label not in labelled
        labelled.add(label)
        return label if is_new else ""

    currents = records["currents"][shot].T
    times = (np.arange(currents.shape[1]) + 0.5) * dt
    measured = protocol.get("measured") or inputs["code"].get("generators")
    for name, current in zip(_names(measured, len(currents), "current"), currents, strict=True):
        mean, length = _averaged(current)
        height = _HEIGHT / max(1.0, float(np.quantile(abs(mean), 0.9)) / 1.5)
        ax.hlines(
            np.array([1, -1]) * height - len(rows),
            0,
            len(times) * dt,
            color="0.8",
            linewidth=0.6,
            label=once("+1 and -1"),
        )
        text = once("current") and f"current, mean over {length * dt:.2g}"
        ax.plot(times, height * mean - len(rows), color=plots.COLORS[0], linewidth=0.8, label=text)
        rows.append(name)
    controls = records["controls"][shot].T if "controls" in records else np.zeros((0, 0))
    for name, control in zip(
        _names(protocol.get("controls"), len(controls), "control"), controls, strict=True
    ):
        height = 1.6 * _HEIGHT / (abs(controls).max() or 1)
        ax.plot(
            times,
            height * control - len(rows),
            color=plots.COLORS[2],
            linewidth=0.8,
            label=once("control"),
        )
        rows.append(name)

    bits = {name: records[name][shot].T for name in ("errors", "estimates") if name in records}
    looks = {
        "errors": ("true error", 0.5, plots.COLORS[4]),
        "estimates": ("estimated error", 0.16, "black"),
    }
    for bit in (
        np.flatnonzero(np.any([each.any(axis=1) for each in bits.values()], axis=0))[:_MOST_ROWS]
        if bits
        else ()
    ):
        for name, each in bits.items():
            (text, height, color), n = looks[name], len(each) // 2
            ax.broken_barh(
                _spans(each[bit], dt),
                (-len(rows) - height / 2, height),
                color=color,
                linewidth=0.5,
                label=once(text),
            )
        rows.append(f"{'XZ'[bit // n]}{bit % n}")
    if "jumps" in records and "errors" not in records:
        jumps = records["jumps"][records["jumps"]["shot"] == shot]
        for name in sorted(set(jumps["operator"]))[:_MOST_ROWS]:
            when = jumps["time"][jumps["operator"] == name]
            ax.vlines(
                when,
                -len(rows) - _HEIGHT,
                -len(rows) + _HEIGHT,
                color=plots.COLORS[1],
                label=once("jump of the noise"),
            )
            rows.append(str(name))
    ax.set_yticks(-np.arange(len(rows)), list(map(plots.as_text, rows)))
    ax.set(xlim=(0, len(times) * dt), ylim=(0.4 - len(rows), 0.6))
