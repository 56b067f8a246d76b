"""The result of a sweep."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import IO, TYPE_CHECKING, Generic, TypeAlias, TypeVar, overload

from .._types import Description, FilePath
from .._warnings import warn
from . import archive, labels, result, sweep_plots, table
from .atomic import replacing
from .columns import Columns
from .rate import Rate
from .result import Result
from .table import Cell

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

_WARNINGS_SHOWN = 5
_ROWS_SHOWN = 40


Outcome: TypeAlias = Result | Rate
T_co = TypeVar("T_co", bound=Outcome, covariant=True)


def describe_outcome(outcome: Outcome) -> Description:
    return vars(outcome) if isinstance(outcome, Rate) else result.describe(outcome)


def restore_outcome(description: Description) -> Outcome:
    is_rate = "logical_error_rate" in description
    return Rate.restore(description) if is_rate else result.restore(description)


@dataclass(frozen=True, repr=False)
class Sweep(Generic[T_co]):
    """One result for each combination of code, noise and protocol. The protocol varies fastest.

    It has a length, `sweep[i]` is result i, a slice is a smaller sweep, and `+` joins two.

    Attributes:
        points: For each, the labels and parameters that are its columns in the table.
        results: For each, what `evolve` or `sample` returns. A sweep of rates holds objects with
            a `logical_error_rate`, its `definition`, `lifetimes` and `warnings`, or what
            `estimate_error_rate` returns.

    Example:
        >>> import ctqec_rs as ct
        >>> code, noise = ct.codes.bit_flip(), ct.noise.bit_flip(1)
        >>> found = ct.sweep(code, noise, ct.protocols.Jump, over={"kappa": [100, 1000]})
        >>> len(found), found.points[1]["kappa"], round(found[1].logical_error_rate, 5)
        (2, 1000, 0.00595)
    """

    points: tuple[Description, ...]
    results: tuple[T_co, ...]

    def __len__(self) -> int:
        return len(self.results)

    def __iter__(self) -> Iterator[T_co]:
        return iter(self.results)

    @overload
    def __getitem__(self, index: int) -> T_co: ...

    @overload
    def __getitem__(self, index: slice) -> Sweep[T_co]: ...

    def __getitem__(self, index: int | slice) -> T_co | Sweep[T_co]:
        if isinstance(index, slice):
            return Sweep(self.points[index], self.results[index])
        if isinstance(index, str):
            raise TypeError(f"A sweep is indexed by position. For a column use table()[{index!r}].")
        return self.results[index]

    def __add__(self, other: Sweep[T_co]) -> Sweep[T_co]:
        if not isinstance(other, Sweep):
            return NotImplemented
        if (self._rates and other._curves) or (self._curves and other._rates):
            raise ValueError("A sweep of rates cannot be joined to a sweep of curves.")
        return Sweep(self.points + other.points, self.results + other.results)

    def __radd__(self, other: int) -> Sweep[T_co]:
        """Let `sum` start from zero."""
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __hash__(self) -> int:
        return hash(self.results)

    @property
    def _rates(self) -> list[Rate]:
        return [each for each in self.results if isinstance(each, Rate)]

    @property
    def _curves(self) -> list[Result]:
        return [each for each in self.results if isinstance(each, Result)]

    @cached_property
    def _labelled(self) -> list[Description]:
        """The points, with a column for each thing that was asked differently of some of them."""
        states: dict[str, str] = {}
        asked = [_asked_of(outcome, states) for outcome in self.results]
        points = [dict(point) for point in self.points]
        for name in dict.fromkeys(itertools.chain(*asked)):
            if len({each[name] for each in asked if name in each}) > 1:
                heading = name + "_" * any(name in point for point in self.points)
                for point, each in zip(points, asked, strict=True):
                    point.update({heading: each[name]} if name in each else {})
        return points

    def _told_apart(self) -> list[Description]:
        """Return the labelled points. If some are still alike, they get their settings too."""
        points = self._labelled
        if len({tuple(point.items()) for point in points}) == len(points):
            return points
        return [
            point
            | {"solver": "sampled" if hasattr(outcome, "seed") else "exact"}
            | outcome._settings()
            | {"method": None}
            for point, outcome in zip(points, self.results, strict=True)
        ]

    def table(self) -> dict[str, list[Cell]]:
        """Columns by name, with one row per point and time."""
        pairs = zip(self._labelled, self.results, strict=True)
        settings = [point | outcome._settings() for point, outcome in pairs]
        values = [
            {name: [value] for name, value in outcome._columns().items()}
            if isinstance(outcome, Rate)
            else {name: column.tolist() for name, column in outcome.table().items()}
            for outcome in self.results
        ]
        sizes = [len(next(iter(columns.values()))) for columns in values]
        merged: dict[str, list[Cell]] = {}
        for name in dict.fromkeys(itertools.chain(*settings)):
            repeated = ([row.get(name)] * size for row, size in zip(settings, sizes, strict=True))
            merged[name] = list(itertools.chain(*repeated))
        for name in dict.fromkeys(itertools.chain(*values)):
            parts = (t.get(name, [None] * size) for t, size in zip(values, sizes, strict=True))
            heading = name
            while heading in merged:
                heading += "_"
            merged[heading] = list(itertools.chain(*parts))
        return merged

    def to_pandas(self) -> pandas.DataFrame:
        """`table()` as a data frame."""
        return table.data_frame(self.table())

    def to_csv(self, path: FilePath) -> None:
        """Writes `table()`."""
        table.write_csv(path, self.table())

    def save(self, path: FilePath) -> None:
        """Writes every result, atomically, for `load` to read."""
        data = {"points": self.points, "results": list(map(describe_outcome, self.results))}
        with replacing(path) as file:
            archive.write(file, "sweep", data)

    def _headings(self) -> list[str]:
        points = self._told_apart()
        return labels.texts(points, labels.varying(points))

    def _warn(self) -> None:
        """Issue the results' warnings, each with the first point that has it."""
        if not any(each.warnings for each in self.results):
            return
        places: dict[str, list[str]] = {}
        for heading, each in zip(self._headings(), self.results, strict=True):
            for message in each.warnings:
                places.setdefault(message, []).append(heading)
        for message, (first, *others) in itertools.islice(places.items(), _WARNINGS_SHOWN):
            more = f" and {len(others)} more" if others else ""
            warn(f"{message} (At {first}{more}.)" if first else message)
        if len(places) > _WARNINGS_SHOWN:
            warn(f"There are {len(places) - _WARNINGS_SHOWN} more warnings, in sweep[i].warnings.")

    def _columns(self) -> Columns:
        """Return a table with one row for each point, which for curves is that of the last time."""
        if self._rates and self._curves:
            raise ValueError("This sweep has both rates and curves. Take a slice with one kind.")
        numbers: list[dict[str, float]] = [rate._columns() for rate in self._rates]
        numbers += [
            {name: float(column[-1]) for name, column in each.table().items()}
            for each in self._curves
        ]
        return Columns(self._told_apart(), numbers, [each._settings() for each in self.results])

    def plot(
        self,
        path: FilePath | None = None,
        *,
        x: str | None = None,
        y: str | Sequence[str] | None = None,
        by: str | Sequence[str] | None = None,
        ax: Axes | None = None,
        curves: str | Sequence[str] = "correctable_overlap",
        label: str = "",
    ) -> Axes:
        """Draws one column of `table()` against another, with error bars. Returns the axes.

        Rates and lifetimes get a logarithmic axis, except where that would lose a point. If `x` and
        `y` are two swept parameters, it draws a colour map over them.

        Args:
            path: A file to save the figure to.
            x: For curves it is time by default, and any other column takes their last values. For
                rates it is by default the name in `over` that has the most values, or else kappa,
                or else another column that varies. Points that lack it are drawn as level lines.
            y: One column or several. By default it is `curves`, the logical error rate, or the
                shortest lifetime if there are lifetimes.
            by: There is one colour for each value of this column. By default the curves are told
                apart by whatever else varies.
            ax: Matplotlib axes to draw on. By default a new figure.
            curves: What to draw if `y` is left out, and what the colours of a map show.
            label: Text to put before each entry in the legend.
        """
        ys, names, bys = (
            [each] if isinstance(each, str) else list(each or ()) for each in (y, curves, by)
        )
        if not self.results or not names:
            raise ValueError("There is nothing to plot.")
        columns, is_timed = self._columns(), x in ("time", "times")
        if self._curves and (
            is_timed
            or (
                x is None
                and not columns.are_parameters(ys)
                and any(len(each.times) > 1 for each in self._curves)
            )
        ):
            return sweep_plots.curves(ax, path, columns, self._curves, ys or names, bys, label)
        if self._rates:
            names = columns.for_rates(names)
        return sweep_plots.values(ax, path, columns, sweep_plots.Asked(x, ys, bys, names, label))

    def _text(self, most_rows: int | None = None) -> str:
        if not self.results:
            return "Sweep with no points"
        if not self._rates and len(self) <= 4:
            blocks = zip(self._headings(), self._curves, strict=True)
            return "\n\n".join(f"{heading}\n{point!r}".strip() for heading, point in blocks)
        points = self._told_apart()
        shown, rows = table.spread(len(self), most_rows or len(self)), []
        cells = {
            name: table.told_apart([points[i].get(name) for i in shown])
            for name in labels.varying(points)
        }
        for place, i in enumerate(shown):
            row, point = {name: column[place] for name, column in cells.items()}, self.results[i]
            if isinstance(point, Rate):
                rows.append(row | point._printed())
            else:
                rows.append(row | {name: cells[-1] for name, cells in point._printed().items()})
        names = dict.fromkeys(itertools.chain(*rows))
        lines = ["At the last time:"] if self._curves else []
        lines.append(table.format_table({name: [row.get(name) for row in rows] for name in names}))
        if len(rows) < len(self):
            lines.append(f"{len(rows)} of {len(self)} points shown")
        return "\n".join(lines)

    def __repr__(self) -> str:
        return self._text(_ROWS_SHOWN)


def _asked_of(outcome: Outcome, states: dict[str, str]) -> dict[str, Cell]:
    """Return what was asked beside the problem. `states` numbers those that are arrays."""
    if isinstance(outcome, Rate):
        return {"definition": outcome.definition}
    asked: dict[str, Cell] = {"last_time": float(outcome.times[-1])}
    for name in ("state", "physical_state"):
        if (state := outcome.inputs[name]) is not None and not isinstance(state, str):
            state = states.setdefault(archive.fingerprint(state), f"array #{len(states) + 1}")
        asked[name] = state
    return asked


def _restore(data: Description) -> Sweep[Outcome]:
    return Sweep(tuple(data["points"]), tuple(map(restore_outcome, data["results"])))


def read_saved(file: IO[bytes], name: str) -> Result | Sweep[Outcome]:
    builders: dict[str, Callable[[Description], Result | Sweep[Outcome]]] = {
        "result": result.restore,
        "sweep": _restore,
    }
    return archive.read(file, name, builders)
