"""The frozen results of `evolve` and `sample`."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .. import _checks
from .._core import __version__
from .._model.model import Model
from .._model.observables import CURVES
from .._types import Array, Description, FilePath, Real
from . import archive, plots, table
from .atomic import replacing


class Arrays(Mapping[str, Array]):
    """Read-only arrays by name, or by position."""

    def __init__(self, arrays: Mapping[str, Array]) -> None:
        self._arrays = dict(arrays)
        for array in arrays.values():
            array.flags.writeable = False

    def __getitem__(self, key: str | int) -> Array:
        if isinstance(key, int) and -len(self) <= key < len(self):
            key = list(self)[key]
        return self._arrays[key]  # type: ignore[index]

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)

    def __repr__(self) -> str:
        return repr(self._arrays)


@dataclass(frozen=True, eq=False)
class Curves:
    """Quantities with one value per output time, along the last axis.

    Attributes:
        codeword_fidelity: `<psi| rho |psi>` for the codeword psi of the logical state.
        correctable_overlap: The same after a full recovery.
        code_population: The weight in the code space.
        expect: The user's observables, by name.
    """

    codeword_fidelity: Real
    correctable_overlap: Real
    code_population: Real
    expect: Arrays

    def _named(self) -> dict[str, Real]:
        """Every curve by its column name. An observable gives way to a field of its name."""
        named = {name: getattr(self, name) for name in CURVES}
        for name, values in self.expect.items():
            while name in named or name in RESERVED or name.endswith("_stderr"):
                name += "_"
            named[name] = values
        return named


#: Column names that observables may not take.
RESERVED = ("times", "method", "dt", "shots", "seed", "code", "noise", "protocol")


def _curves(model: Model, values: Real) -> tuple[Real, Real, Real, Arrays]:
    """Splits the core's output, whose last axis is the quantity."""
    if model.observables:
        values = values * model.scales
    columns = values.transpose(-1, *range(values.ndim - 1)).copy()
    columns.flags.writeable = False
    expect = Arrays(
        dict(zip(model.observables, columns[len(CURVES) :], strict=True))
        if model.observables
        else {}
    )
    return columns[0], columns[1], columns[2], expect


@dataclass(frozen=True, eq=False, repr=False)
class Result(Curves):
    """Curves over time, and how they came about.

    Attributes:
        times: The output times.
        method: The engine that was chosen.
        dt: The step, or None if there was none.
        inputs: The code, noise, protocol, states and observables, as plain data.
        version: The release of ctqec_rs that computed it.
    """

    times: Real
    method: str
    dt: float | None
    inputs: Description
    version: str

    @staticmethod
    def _of(
        model: Model, values: Real, method: str, dt: float | None, inputs: Description
    ) -> "Result":
        return Result(*_curves(model, values), model.times, method, dt, inputs, __version__)

    def _errors(self) -> dict[str, Real]:
        return {}

    def _settings(self) -> dict[str, Any]:
        return {"method": self.method} | ({} if self.dt is None else {"dt": self.dt})

    def table(self) -> dict[str, Real]:
        """Columns by name, fit for `pandas.DataFrame`. Standard errors end in `_stderr`."""
        errors = {f"{name}_stderr": values for name, values in self._errors().items()}
        return {"times": self.times} | self._named() | errors

    def to_csv(self, path: FilePath) -> None:
        """Writes `table()`, one row per time."""
        table.write_csv(path, self.table())

    def _printed(self) -> dict[str, list[Any]]:
        rows, errors = table.spread(len(self.times)), self._errors()
        columns: dict[str, list[Any]] = {"times": self.times[rows].tolist()}
        for name, values in self._named().items():
            columns[name] = [
                table.with_error(values[i], errors[name][i]) if errors else f"{values[i]:.9f}"
                for i in rows
            ]
        return columns

    def __repr__(self) -> str:
        printed = self._printed()
        settings = [f"{name}={value}" for name, value in self._settings().items()]
        if len(printed["times"]) < len(self.times):
            settings.append(f"{len(printed['times'])} of {len(self.times)} times shown")
        return f"{type(self).__name__}: {', '.join(settings)}\n{table.format_table(printed)}"

    def plot(
        self,
        path: FilePath | None = None,
        *,
        ax: Any = None,
        curves: str | Sequence[str] | None = None,
        label: str = "",
    ) -> Any:
        """Draws curves against time, with bands of one standard error, and returns the axes.

        Args:
            path: A file to save the figure to.
            ax: Matplotlib axes to draw on. By default a new figure.
            curves: Columns of `table()`. By default the two fidelities and the observables.
            label: Text to put before each curve's name in the legend.
        """
        named, errors = self._named(), self._errors()
        if curves is None:
            curves = [name for name in named if name != "code_population"]
        names = [
            _checks.choice("curve", name, named)
            for name in ([curves] if isinstance(curves, str) else curves)
        ]
        ax = ax or plots.new_axes(path is not None)
        for name in names:
            text = f"{label} {name.replace('_', ' ')}".strip()
            plots.line(ax, self.times, named[name], errors.get(name), text)
        return plots.finish(ax, path, "time", "mean")

    def save(self, path: FilePath) -> None:
        """Writes the whole result, atomically, for `load` to read."""
        with replacing(path) as file:
            archive.write(file, "result", describe(self))


@dataclass(frozen=True, eq=False, repr=False)
class SampledResult(Result):
    """Means over shots.

    Attributes:
        stderr: The standard error of each mean, under the same names.
        shots: The number of trajectories.
        seed: The seed, given or fresh.
        per_shot: If asked for, each shot's curves, of shape `(shots, times)`.
        records: If asked for, arrays of outcomes, jumps and currents, by name.
    """

    stderr: Curves
    shots: int
    seed: int
    per_shot: Curves | None
    records: Arrays | None
    #: The means of interleaved groups of shots, from which fits get their error bars.
    _groups: Real

    @classmethod
    def _of_shots(
        cls,
        model: Model,
        mean: Real,
        stderr: Real,
        per_shot: Real | None,
        *,
        records: Mapping[str, Array] | None,
        **others: Any,
    ) -> Self:
        return cls(
            *_curves(model, mean),
            times=model.times,
            version=__version__,
            stderr=Curves(*_curves(model, stderr)),
            per_shot=None if per_shot is None else Curves(*_curves(model, per_shot)),
            records=None if records is None else Arrays(records),
            **others,
        )

    def _errors(self) -> dict[str, Real]:
        return self.stderr._named()

    def _settings(self) -> dict[str, Any]:
        return super()._settings() | {"shots": self.shots, "seed": self.seed}


def describe(curves: Curves) -> Description:
    values = {field.name: getattr(curves, field.name) for field in dataclasses.fields(curves)}
    return {
        name: describe(value) if isinstance(value, Curves) else value
        for name, value in values.items()
    }


def restore(description: Description) -> Any:
    """The inverse of `describe`."""
    values = dict(description)
    for name, value in description.items():
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
        elif value is not None and name in ("stderr", "per_shot"):
            values[name] = restore(value)
        elif value is not None and name in ("expect", "records"):
            values[name] = Arrays(value)
    return (SampledResult if "shots" in values else Result if "times" in values else Curves)(
        **values
    )
