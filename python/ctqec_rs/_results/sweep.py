"""The result of a sweep."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks
from .._types import Description, FilePath
from . import archive, plots, result, table
from .atomic import replacing

_STYLES = ("-", "--", ":", "-.")


@dataclass(frozen=True, eq=False)
class Rate:
    """A logical error rate, and how it came about."""

    logical_error_rate: float
    inputs: Description
    version: str


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """One result for each combination of code, noise and protocol. The protocol varies fastest.

    Attributes:
        points: For each, the labels and parameters that are its columns in the table.
        results: For each, what `evolve` or `sample` returns. A sweep of rates holds objects with
            a `logical_error_rate`.
    """

    points: tuple[Description, ...]
    results: tuple[Any, ...]

    @property
    def _of_rates(self) -> bool:
        return isinstance(self.results[0], Rate)

    def table(self) -> dict[str, list[Any]]:
        """Columns by name, fit for `pandas.DataFrame`, with one row per point and time."""
        labels = [point | ({} if self._of_rates else r._settings()) for point, r in self._pairs()]
        tables = [
            {"logical_error_rate": np.array([r.logical_error_rate])}
            if self._of_rates
            else r.table()
            for r in self.results
        ]
        sizes = [len(next(iter(columns.values()))) for columns in tables]
        merged: dict[str, list[Any]] = {}
        for name in dict.fromkeys(itertools.chain(*labels)):
            merged[name] = [
                label.get(name)
                for label, size in zip(labels, sizes, strict=True)
                for _ in range(size)
            ]
        for name in dict.fromkeys(itertools.chain(*tables)):
            parts = (
                t[name].tolist() if name in t else [None] * size
                for t, size in zip(tables, sizes, strict=True)
            )
            column = name
            while column in merged:
                column += "_"
            merged[column] = list(itertools.chain.from_iterable(parts))
        return merged

    def to_csv(self, path: FilePath) -> None:
        """Writes `table()`."""
        table.write_csv(path, self.table())

    def save(self, path: FilePath) -> None:
        """Writes every result, atomically, for `load` to read."""
        results = [vars(r) if self._of_rates else result.describe(r) for r in self.results]
        with replacing(path) as file:
            archive.write(file, "sweep", {"points": self.points, "results": results})

    def _pairs(self) -> list[tuple[Description, Any]]:
        return list(zip(self.points, self.results, strict=True))

    def _varying(self) -> list[str]:
        """The columns that tell points apart."""
        names = (
            name for name in dict.fromkeys(itertools.chain(*self.points)) if name not in ("n", "k")
        )
        varying = [
            name
            for name in names
            if len({point[name] for point in self.points if name in point}) > 1
        ]
        # The noise's label only spells out its parameters, so it is not needed beside them.
        rest = [name for name in varying if name != "noise"]
        distinct = (
            len({tuple(map(point.get, chosen)) for point in self.points})
            for chosen in (rest, varying)
        )
        return rest if len(set(distinct)) == 1 else varying

    def _headings(self) -> list[str]:
        varying = self._varying()
        return [_label(point, varying) for point in self.points]

    def plot(
        self,
        path: FilePath | None = None,
        *,
        ax: Any = None,
        curves: str | Sequence[str] = "correctable_overlap",
        x: str | None = None,
    ) -> Any:
        """Draws curves with error bands, or logical error rates on log axes. Returns the axes.

        Args:
            path: A file to save the figure to.
            ax: Matplotlib axes to draw on. By default a new figure.
            curves: The curves to draw against time.
            x: The column to draw rates against. By default kappa, or else a number that varies.
        """
        if self._of_rates:
            return self._plot_rates(path, ax, x)
        names = [
            _checks.choice("curve", name, self.results[0]._named())
            for name in ([curves] if isinstance(curves, str) else curves)
        ]
        ax, varying = ax or plots.new_axes(path is not None), self._varying()
        for number, (point, found) in enumerate(self._pairs()):
            for name, style in zip(names, itertools.cycle(_STYLES)):
                label = ", ".join(
                    filter(
                        None, [_label(point, varying), name.replace("_", " ") * (len(names) > 1)]
                    )
                )
                plots.line(
                    ax,
                    found.times,
                    found._named()[name],
                    found._errors().get(name),
                    label,
                    color=f"C{number}",
                    linestyle=style,
                )
        return plots.finish(
            ax, path, "time", names[0].replace("_", " ") if len(names) == 1 else "mean"
        )

    def _plot_rates(self, path: FilePath | None, ax: Any, x: str | None) -> Any:
        # A period is drawn at its rate of recoveries, so that it can stand beside a kappa.
        points = [p | {"kappa": 1 / p["period"]} if "period" in p else p for p in self.points]
        numeric = [
            name for name in points[0] if all(isinstance(p.get(name), float) for p in points)
        ]
        varying = [name for name in numeric if len({point[name] for point in points}) > 1]
        x = _checks.choice(
            "x", x or ("kappa" if "kappa" in varying or not varying else varying[0]), numeric
        )
        others = [
            name for name in self._varying() if name not in (x, "period" if x == "kappa" else x)
        ]
        lines: dict[str, list[tuple[float, float]]] = {}
        for point, found in zip(points, self.results, strict=True):
            lines.setdefault(_label(point, others), []).append((point[x], found.logical_error_rate))
        ax = ax or plots.new_axes(path is not None)
        for label, pairs in lines.items():
            along, rates = np.array(sorted(pairs)).T
            plots.line(ax, along, rates, None, label)
        ax.set(xscale="log", yscale="log")
        return plots.finish(ax, path, x, "logical error rate")

    def __repr__(self) -> str:
        varying = self._varying()
        if self._of_rates:
            columns = self.table()
            return table.format_table(
                {name: columns[name] for name in [*varying, "logical_error_rate"]}
            )
        if len(self.results) <= 4:
            return "\n\n".join(
                f"{_label(point, varying)}\n{found!r}".strip() for point, found in self._pairs()
            )
        last = [
            {name: point.get(name) for name in varying}
            | {n: c[-1] for n, c in found._printed().items()}
            for point, found in self._pairs()
        ]
        return "At the last time:\n" + table.format_table(
            {name: [row[name] for row in last] for name in last[0]}
        )


def _label(point: Description, names: list[str]) -> str:
    def text(name: str, value: Any) -> str:
        if isinstance(value, str) and name in ("code", "noise", "protocol", "filter", "solver"):
            return value
        return f"{name}={value:g}" if isinstance(value, float) else f"{name}={value}"

    return ", ".join(text(name, point[name]) for name in names if name in point)


def _restore(data: Description) -> Sweep:
    results = (
        Rate(**item) if "logical_error_rate" in item else result.restore(item)
        for item in data["results"]
    )
    return Sweep(tuple(data["points"]), tuple(results))


def load(path: FilePath) -> Any:
    """Reads what the `save` of a result or a sweep wrote. Nothing in the file is executed."""
    with open(path, "rb") as file:
        return archive.read(file, str(path), {"result": result.restore, "sweep": _restore})
