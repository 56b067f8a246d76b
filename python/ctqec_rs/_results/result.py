"""The frozen results of `evolve` and `sample`."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .. import _checks
from .._core import __version__
from .._model.observables import CURVES
from .._model.site_model import AnyModel
from .._types import Array, Complex, Description, FilePath, Real
from . import archive, plots, scales, shot_plot, table
from .atomic import replacing
from .table import Cell

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes


class Arrays(Mapping[str, Array]):
    """Read-only arrays by name, or by position."""

    def __init__(self, arrays: Mapping[str, Array]) -> None:
        self._arrays = dict(arrays)
        for array in arrays.values():
            array.flags.writeable = False

    def __getitem__(self, key: str | int) -> Array:
        if isinstance(key, str):
            return self._arrays[key]
        if isinstance(key, int | np.integer) and -len(self) <= key < len(self):
            return list(self._arrays.values())[key]
        raise KeyError(key)

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)

    def __eq__(self, other: object) -> bool:
        return same(self, other) if isinstance(other, Mapping) else NotImplemented

    def __repr__(self) -> str:
        return "{" + ", ".join(f"{name!r}: {_brief(a)}" for name, a in self._arrays.items()) + "}"


def read_only(arrays: dict[str, Array]) -> Description:
    for array in arrays.values():
        array.flags.writeable = False
    return arrays


def _brief(array: Array) -> str:
    return repr(array) if array.size <= 12 else f"<array of shape {array.shape}>"


def same(first: object, second: object) -> bool:
    """Return whether two pieces of plain data hold the same values. NaN equals itself."""
    if isinstance(first, np.ndarray) and isinstance(second, np.ndarray):
        are_floats = first.dtype.kind in "fc"
        return first.dtype == second.dtype and np.array_equal(first, second, equal_nan=are_floats)
    if isinstance(first, Mapping) and isinstance(second, Mapping):
        return first.keys() == second.keys() and all(same(first[k], second[k]) for k in first)
    if isinstance(first, list | tuple) and isinstance(second, list | tuple):
        return len(first) == len(second) and all(map(same, first, second))
    has_array = isinstance(first, np.ndarray) or isinstance(second, np.ndarray)
    return not has_array and (first == second or (first != first and second != second))


@dataclass(frozen=True, eq=False, repr=False)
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

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Curves):
            return NotImplemented
        return same(describe(self), describe(other))

    def __hash__(self) -> int:
        return hash(self.codeword_fidelity.shape)

    def __repr__(self) -> str:
        fields = (f"{name}={_brief(getattr(self, name))}" for name in CURVES)
        return f"Curves({', '.join(fields)}, expect={self.expect!r})"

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


def split_curves(model: AnyModel, values: Real) -> tuple[Real, Real, Real, Arrays]:
    """Split the core's output, whose last axis is the quantity."""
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


def decoder_name(decoder: Description | list[str] | None) -> str | None:
    """Return the name of a result's decoder, or None for the default one."""
    if isinstance(decoder, dict):
        return str(decoder.get("function") or decoder.get("name", "likeliest"))
    return None if decoder is None else "listed"


@dataclass(frozen=True, eq=False, repr=False)
class Result(Curves):
    """Curves over time, and how they came about.

    Attributes:
        times: The output times. Each curve is a read-only array of the same shape.
        codeword_fidelity: The chance that the state is right as it stands.
        correctable_overlap: The chance that it would be right after one perfect recovery.
        code_population: The weight of the state in the code space.
        expect: The curve of each observable, by name or by position.
        method: The engine that was chosen.
        dt: The step, or None if there was none.
        inputs: The code, noise, protocol, states and observables, as plain data.
        version: The release of ctqec_rs that computed it.
        warnings: The text of each `AccuracyWarning` that came with it.
        states: If kept, the density matrix of all the qubits at each time, a bath included.
        logical_states: If kept, that of the logical qubits after a final recovery.
        syndromes: If kept, the probability of each syndrome at each time.

    Example:
        >>> import ctqec_rs as ct
        >>> code, noise = ct.codes.bit_flip(), ct.noise.bit_flip(1)
        >>> result = ct.evolve(code, noise, ct.protocols.Jump(100), [0, 1], observables="Z0")
        >>> print(result.code_population.round(3), result.expect["Z0"].round(3), result.method)
        [1.    0.971] [1.    0.879] pauli_spectrum
    """

    times: Real
    method: str
    dt: float | None
    inputs: Description
    version: str
    warnings: tuple[str, ...] = dataclasses.field(default=(), kw_only=True)
    states: Complex | None = dataclasses.field(default=None, kw_only=True)
    logical_states: Complex | None = dataclasses.field(default=None, kw_only=True)
    syndromes: Real | None = dataclasses.field(default=None, kw_only=True)

    @staticmethod
    def _of(
        model: AnyModel,
        values: Real,
        method: str,
        dt: float | None,
        inputs: Description,
        warnings: tuple[str, ...],
        kept: dict[str, Array],
    ) -> Result:
        curves, times = split_curves(model, values), model.given_times.values
        return Result(
            *curves,
            times,
            method,
            dt,
            inputs,
            __version__,
            warnings=warnings,
            **read_only(model.as_stated(kept)),
        )

    def _errors(self) -> dict[str, Real]:
        return {}

    def _settings(self) -> dict[str, Cell]:
        return {"method": self.method} | ({} if self.dt is None else {"dt": self.dt})

    def table(self) -> dict[str, Real]:
        """Columns by name. Standard errors end in `_stderr`."""
        errors = {f"{name}_stderr": values for name, values in self._errors().items()}
        return {"times": self.times} | self._named() | errors

    def to_pandas(self) -> pandas.DataFrame:
        """`table()` as a data frame."""
        return table.data_frame(self.table())

    def to_csv(self, path: FilePath) -> None:
        """Writes `table()`, one row per time."""
        table.write_csv(path, self.table())

    def _printed(self) -> dict[str, list[Cell]]:
        rows, errors = table.spread(len(self.times)), self._errors()
        columns: dict[str, list[Cell]] = {"times": self.times[rows].tolist()}
        for name, values in self._named().items():
            columns[name] = [
                table.with_error(values[i], errors[name][i]) if errors else f"{values[i]:.9f}"
                for i in rows
            ]
        return columns

    def __repr__(self) -> str:
        printed = self._printed()
        settings = [f"{name}={value}" for name, value in self._settings().items()]
        if decoder := decoder_name(self.inputs.get("code", {}).get("decoder")):
            settings.append(f"decoder={decoder}")
        if kept := self.inputs.get("keep"):
            settings.append(f"keeps {' and '.join(kept)}")
        if self.warnings:
            settings.append(_checks.counted(len(self.warnings), "warning"))
        if len(printed["times"]) < len(self.times):
            settings.append(f"{len(printed['times'])} of {len(self.times)} times shown")
        return f"{type(self).__name__}: {', '.join(settings)}\n{table.format_table(printed)}"

    def plot(
        self,
        path: FilePath | None = None,
        *,
        ax: Axes | None = None,
        curves: str | Sequence[str] | None = None,
        label: str = "",
        shot: int | None = None,
    ) -> Axes:
        """Draws curves against time, with bands of one standard error, and returns the axes.

        Args:
            path: A file to save the figure to.
            ax: Matplotlib axes to draw on. By default a new figure.
            curves: Columns of `table()`. By default the two fidelities and the observables.
            label: Text to put before each curve's name in the legend.
            shot: Draw this shot's currents instead, with its controls and its true and estimated
                errors, as far as it has them. It must have been sampled with `records=True`.
        """
        if shot is not None:
            return self._plot_shot(path, ax, shot)
        named, errors = self._named(), self._errors()
        if curves is None:
            curves = [name for name in named if name != "code_population"]
        names = [
            _checks.choice("curve", name, named)
            for name in ([curves] if isinstance(curves, str) else curves)
        ]
        ax = ax or plots.new_axes(path is not None)
        for name, style in zip(
            names, plots.styles(ax, [(name, ()) for name in names]) if names else [], strict=True
        ):
            text = f"{label} {name.replace('_', ' ')}".strip()
            plots.line(ax, self.times, named[name], errors.get(name), text, style)
        return plots.finish(ax, path, "time", scales.shared_name(names))

    def _plot_shot(self, path: FilePath | None, ax: Axes | None, shot: int) -> Axes:
        records = getattr(self, "records", None)
        if records is None or "currents" not in records or self.dt is None:
            raise ValueError(
                "shot draws measured currents, which this result lacks. Sample Tracking, ADL or "
                "Feedback with records=True."
            )
        shot = _checks.integer("shot", shot, 0, len(records["currents"]) - 1)
        ax = ax or plots.new_axes(path is not None)
        shot_plot.draw(ax, records, shot, self.dt, self.inputs)
        return plots.finish(ax, path, "time", "")

    def save(self, path: FilePath) -> None:
        """Writes the whole result, atomically, for `load` to read."""
        with replacing(path) as file:
            archive.write(file, "result", describe(self))


@dataclass(frozen=True, eq=False, repr=False)
class SampledResult(Result):
    """Means over shots. It has all that a `Result` has.

    Attributes:
        stderr: The standard error of each mean, under the same names. With one shot they are NaN.
        shots: The number of trajectories.
        seed: The seed, given or fresh.
        per_shot: If asked for, each shot's curves, of shape `(shots, times)`.
        records: If asked for, arrays of outcomes, jumps and currents, by name.

    Example:
        >>> import ctqec_rs as ct
        >>> code, noise = ct.codes.bit_flip(), ct.noise.bit_flip(1)
        >>> runs = ct.sample(code, noise, ct.protocols.Jump(100), [0.5, 1], shots=50, per_shot=True)
        >>> runs.stderr.correctable_overlap.shape, runs.per_shot.correctable_overlap.shape
        ((2,), (50, 2))
    """

    stderr: Curves
    shots: int
    seed: int
    per_shot: Curves | None
    records: Arrays | None
    #: The means of interleaved groups of shots, from which fits get their error bars.
    _groups: Real

    def _errors(self) -> dict[str, Real]:
        return self.stderr._named()

    def _settings(self) -> dict[str, Cell]:
        return super()._settings() | {"shots": self.shots, "seed": self.seed}


def describe(curves: Curves) -> Description:
    values = {field.name: getattr(curves, field.name) for field in dataclasses.fields(curves)}
    return {
        name: describe(value) if isinstance(value, Curves) else value
        for name, value in values.items()
    }


def restore(description: Description) -> Result:
    """Return the inverse of `describe`."""
    values = _fields(description)
    values["warnings"] = tuple(values.get("warnings", ()))
    return SampledResult(**values) if "shots" in values else Result(**values)


def _fields(description: Description) -> Description:
    values = dict(description)
    for name, value in description.items():
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
        elif value is not None and name in ("stderr", "per_shot"):
            values[name] = Curves(**_fields(value))
        elif value is not None and name in ("expect", "records"):
            values[name] = Arrays(value)
    return values
