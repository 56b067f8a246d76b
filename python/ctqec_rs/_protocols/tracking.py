"""Measured stabilizers, and a classical filter that follows the error."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass

import numpy as np

from .. import _checks, _core
from .._code.stabilizer import StabilizerCode
from .._code.words import PauliWords
from .._lowering import coherences, columns, frames, hierarchy
from .._lowering.samplers import Sampler
from .._lowering.wide import Rows
from .._model.model import Model
from .._specs import diffusive, sampling
from .._types import Array, ArrayLike, Description, PaulisLike, Words
from . import step_size
from .filter import Filter, FilterFunction, Function, Setting, Thresholds, as_filter
from .measurement import Monitored
from .step_size import Bias


@dataclass(frozen=True)
class Tracking(Monitored):
    """Measured stabilizers, and a filter that tracks the error from their currents.

    The curves are taken with the tracked correction applied.

    Args:
        measurement_rate: The rate of each stabilizer's dissipator: one number, or one for each.
        filter: One from `ctqec_rs.filters`, or a function `filter(currents, dt)`. That takes shape
            `(shots, steps, measured)` and returns the tracked error after each step as X|Z bits,
            shape `(shots, steps, 2 * n)`.
        efficiency: The detected fraction of each signal.
        measured: Stabilizers. By default the generators.
        active: Apply each correction to the qubits, rather than only when they are read.
        delay: How much later an estimate comes into force, rounded up to whole steps.
    """

    measurement_rate: ArrayLike
    filter: Filter | FilterFunction
    _: KW_ONLY
    efficiency: float = 1
    measured: PaulisLike | None = None
    active: bool = False
    delay: float = 0
    _name = "tracking"

    def __post_init__(self) -> None:
        self._check_measurement()
        self._check(active=_checks.flag)
        as_filter(self.filter)
        if not np.min(self.measurement_rate) * self.efficiency:
            raise ValueError(
                "Tracking needs a signal: measurement_rate and efficiency must be positive."
            )

    @property
    def _filter(self) -> Filter:
        return as_filter(self.filter)

    @property
    def _names_classes(self) -> bool:
        """A built-in filter that applies nothing reports a class, by its fixed member."""
        return not self.active and not isinstance(self._filter, Function)

    @property
    def _wait(self) -> float | None:
        return self._filter._whole_steps or super()._wait

    def _describe(self) -> Description:
        return super()._describe() | {"filter": self._filter._describe()}

    def _may_refine(self) -> bool:
        # A user's function may count in samples.
        return not isinstance(self._filter, Function)

    def _usual_dt(self, model: Model, speed: float) -> float:
        return step_size.round_step(max(40 * self._highest_rate, 100 * speed), model)

    def _fitted_dt(self, model: Model, longest: float) -> float:
        step = step_size.resolving(model, min(longest, self._filter._longest_dt))
        delays = [self.delay] if self.delay > step else []
        if (window := self._filter._whole_steps) is not None:
            return step_size.dividing(step, window, delays)
        return step_size.dividing(step, self.delay) if delays and self._may_refine() else step

    def _bias(self, model: Model, dt: float) -> Bias:
        # A sample shows in full an error that came during its step, which is half a step early.
        # Rounding makes a delay longer, and a window's ends drift.
        tau = 1 / (4 * self.efficiency * self._highest_rate)
        lag = 0.6 * dt + max(0.0, dt * self._delay_steps(dt, model.duration) - self.delay)
        share = 0.4 * lag / tau
        if (window := self._filter._whole_steps) is not None:
            rounded = dt * max(1, round(window / dt))
            drift = model.duration * abs(rounded / window - 1)
            lag, share = lag + min(drift, window), share + drift / window
            true, found = (np.floor(model.times / size * (1 + 1e-12)) for size in (window, rounded))
            if (true != found).any():  # An output time is on the wrong side of an end.
                lag, share = 2 * window, math.inf
        own = self._filter._bias(dt, tau, model.speed)
        own = own._replace(outside=model.speed * lag, outside_share=share)
        return step_size.combined(own, step_size.aliasing(model, dt))

    def _is_wide(self, code: StabilizerCode) -> bool:
        return isinstance(self._filter, Thresholds) and code._decoder.does_without_table

    def _wide_filter(self, setting: Setting, rows: Rows) -> diffusive.WideFilter:
        assert isinstance(self._filter, Thresholds)
        return diffusive.WideFilter(
            monitor=self._monitor(setting.code, setting.dt, setting.steps * setting.dt, wide=True),
            rule=self._filter._rule(setting),
            active=self.active,
            words=rows.words,
        )

    def _wide_sampler(self, model: Model, dt: float) -> Sampler:
        masks, steps = self._masks(model.code, wide=True), _core.steps_by(model.duration, dt)
        rows = Rows(frames.Frames(model), masks)
        spec = self._wide_filter(
            Setting(model.code, model.noise, masks, dt, steps, self.active), rows
        )

        def engine() -> sampling.Engine:
            problem = diffusive.WideTracking(
                filter=spec,
                readout=rows.bits.readout_spec(table=False),
                process=frames.process_spec(model),
                errors=rows.of_errors(),
                times=model.times.tobytes(),
            )
            return sampling.Engine(WideTracking=problem)

        size = 8 * len(masks) + 16 * rows.words + 6 * model.code.n
        names = ("currents", "estimates", "errors")
        return Sampler(
            "error_classes",
            engine,
            names,
            rows.hook,
            record_bytes=size,
            kept=columns.of_errors(model),
        )

    def _sampler(self, model: Model, dt: float | None) -> Sampler:
        assert dt is not None
        if model.is_pauli and self._is_wide(model.code):
            return self._wide_sampler(model, dt)
        model.decoder.require_table()
        monitor = self._monitor(model.code, dt, model.duration)
        basis = coherences.of_density_matrix(model)
        size = 0 if model.is_pauli else self._density_bytes(model, basis, hierarchy.ALL_DRAWN, 0)
        steps = _core.steps_by(model.duration, dt)
        setting = Setting(model.code, model.noise, monitor["measured"], dt, steps, self.active)
        setup = self._filter._setup(setting)

        def engine() -> sampling.Engine:
            tracking = diffusive.Tracking(filter=setup.spec, active=self.active)
            problem = diffusive.Diffusive(
                monitor=monitor,
                qubits=self._qubits(model, basis),
                response=diffusive.Response(Tracking=tracking),
                times=model.times.tobytes(),
            )
            return sampling.Engine(Diffusive=problem)

        return Sampler(
            "error_classes" if model.is_pauli else "conditioned_state",
            engine,
            ("currents", "estimates", "errors") if model.is_pauli else ("currents", "estimates"),
            setup.hook,
            memory=size + setup.memory,
            record_bytes=8 * len(setting.masks) + 16 + 4 * model.code.n,
            kept=columns.of_errors(model)
            if model.is_pauli
            else columns.of_pauli_vector(model, basis),
        )

    def _qubits(self, model: Model, basis: list[int]) -> diffusive.Qubits:
        if model.is_pauli:
            classes = diffusive.ClassModel(
                readout=frames.Frames(model).readout_spec(table=True),
                process=frames.process_spec(model),
                errors=frames.error_classes(model),
            )
            return diffusive.Qubits(Classes=classes)
        members = np.zeros(0, np.uint64)
        if self._names_classes:
            words = PauliWords(model.decoder)
            corrections = words.corrections(np.arange(1 << model.encoding.m, dtype=np.uint64))
            members = words.members(corrections ^ words.linear(corrections))
        return self._matrices(model, basis, hierarchy.ALL_DRAWN, members.tobytes())

    def _traces(self, model: Model, words: Mapping[str, Words]) -> dict[str, Array]:
        if model.is_pauli and self._is_wide(model.code):
            return super()._traces(model, words) | self._wide_traces(model, words)
        paulis = PauliWords(model.decoder)
        estimates = paulis.fixed(words["estimates"]) if self._names_classes else words["estimates"]
        traces = super()._traces(model, words) | {"estimates": paulis.to_bits(estimates)}
        if "errors" in words:
            # Only an error's class is real, so a right estimate stands for it.
            is_right = paulis.classes(estimates) == words["errors"]
            errors = np.where(is_right, estimates, paulis.fixed(words["errors"]))
            traces["errors"] = paulis.to_bits(errors)
        return traces

    def _wide_traces(self, model: Model, words: Mapping[str, Words]) -> dict[str, Array]:
        rows = Rows(frames.Frames(model), self._masks(model.code, wide=True))
        estimates, errors = (
            rows.to_bits(words[name].reshape(len(words[name]), -1, rows.words))
            for name in ("estimates", "errors")
        )
        return {"estimates": estimates, "errors": errors}
