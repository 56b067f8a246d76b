"""Lowering of continuously measured stabilizers, under feedback or a filter."""

import functools
from collections.abc import Mapping

import numpy as np

from .. import _core, _limits
from .._algebra.pauli import PHASES
from .._code.stabilizer import StabilizerCode
from .._code.words import PauliWords
from .._dynamics.filter import Setting, Thresholds
from .._dynamics.monitoring import BangBang, Filtering, Monitoring
from .._model.model import Model
from .._specs import diffusive, sampling
from .._steps.strength import strength
from .._types import Array, Words
from .._warnings import warn
from . import coherences, columns, density, field_paths, frames, hierarchy
from .hierarchy import Depths
from .register import Register
from .samplers import Sampler
from .wide import Rows

#: Bytes per Pauli component: eight lanes, and an index for each operator that acts on it.
_LANE_BYTES, _INDEX_BYTES = 64, 16
_MAX_MEASURED = 63


def is_wide(code: StabilizerCode, filtering: Filtering) -> bool:
    return isinstance(filtering.filter, Thresholds) and code._decoder.does_without_table


def masks_of(code: StabilizerCode, monitoring: Monitoring, *, wide: bool = False) -> list[int]:
    masks = monitoring.masks_on(code)
    if not wide:
        _limits.require_count("measured stabilizers", len(masks), _MAX_MEASURED)
    return masks


def monitor_spec(
    code: StabilizerCode, monitoring: Monitoring, dt: float, duration: float, *, wide: bool = False
) -> diffusive.Monitor:
    return diffusive.Monitor(
        measured=[] if wide else masks_of(code, monitoring),
        rates=monitoring.rates_on(code).tolist(),
        efficiency=monitoring.efficiency,
        dt=dt,
        delay=monitoring.delay_steps(dt, duration),
    )


def feedback(model: Model, monitoring: Monitoring, response: BangBang, dt: float) -> Sampler:
    gain = response.gain
    strength(gain, dt, "gain")
    if response.controls is None and gain:  # Refuse before a table is built to find them.
        _limits.require_memory("the conditioned density matrices", 128 << (2 * model.code.n))
    controls = response.controls_on(model.code) if gain else []
    basis = coherences.of_density_matrix(model, controls)
    # Averaging over the signs of telegraph noise keeps them hidden from the feedback.
    size = _density_bytes(model, basis, hierarchy.SIGNS_AVERAGED, len(controls))
    if controls and hierarchy.has_gaussian(model):
        warn(
            "Under Gaussian fields, the feedback of ADL follows a state that is conditioned on "
            "each field's path too. No real controller knows that, so these curves are likely "
            "too good. Under telegraph noise it is not told."
        )
    monitor = monitor_spec(model.code, monitoring, dt, model.duration)
    terms = [Register(model).terms({(x, z): PHASES[phase]})[0] for x, z, phase in controls]

    def engine() -> sampling.Engine:
        problem = diffusive.Diffusive(
            monitor=monitor,
            qubits=_matrices(model, basis, hierarchy.SIGNS_AVERAGED),
            response=diffusive.Response(Feedback=diffusive.Feedback(gain=gain, controls=terms)),
            times=model.times.tobytes(),
        )
        return sampling.Engine(Diffusive=problem)

    return Sampler(
        "conditioned_state",
        engine,
        ("currents",),
        memory=size + _LANE_BYTES * len(controls) * monitor["delay"],
        record_bytes=8 * len(monitor["rates"]),
        kept=columns.of_pauli_vector(model, basis),
        traces=functools.partial(_currents, len(monitor["rates"])),
    )


def tracking(
    model: Model, monitoring: Monitoring, response: Filtering, dt: float, *, has_state: bool
) -> Sampler:
    if not has_state and is_wide(model.code, response):
        return _wide(model, monitoring, response, dt)
    model.decoder.require_table()
    monitor = monitor_spec(model.code, monitoring, dt, model.duration)
    basis = coherences.of_density_matrix(model)
    size = _density_bytes(model, basis, hierarchy.ALL_DRAWN, 0) if has_state else 0
    steps = _core.steps_by(model.duration, dt)
    setting = Setting(model.code, model.noise, monitor["measured"], dt, steps, response.active)
    setup = response.filter._setup(setting)

    def engine() -> sampling.Engine:
        if has_state:
            qubits = _matrices(model, basis, hierarchy.ALL_DRAWN, _members(model, response))
        else:
            qubits = _classes(model)
        spec = diffusive.Tracking(filter=setup.spec, active=response.active)
        problem = diffusive.Diffusive(
            monitor=monitor,
            qubits=qubits,
            response=diffusive.Response(Tracking=spec),
            times=model.times.tobytes(),
        )
        return sampling.Engine(Diffusive=problem)

    def traces(words: Mapping[str, Words]) -> dict[str, Array]:
        paulis, estimates = PauliWords(model.decoder), words["estimates"]
        estimates = paulis.fixed(estimates) if response.names_classes else estimates
        found = _currents(len(setting.masks), words) | {"estimates": paulis.to_bits(estimates)}
        if not has_state:
            # Only an error's class is real, so a right estimate stands for it.
            is_right = paulis.classes(estimates) == words["errors"]
            errors = np.where(is_right, estimates, paulis.fixed(words["errors"]))
            found["errors"] = paulis.to_bits(errors)
        return found

    return Sampler(
        "conditioned_state" if has_state else "error_classes",
        engine,
        ("currents", "estimates") if has_state else ("currents", "estimates", "errors"),
        setup.hook,
        memory=size + setup.memory,
        record_bytes=8 * len(setting.masks) + 16 + 4 * model.code.n,
        kept=columns.of_pauli_vector(model, basis) if has_state else columns.of_errors(model),
        traces=traces,
    )


def wide_filter(
    monitoring: Monitoring, response: Filtering, setting: Setting, rows: Rows
) -> diffusive.WideFilter:
    assert isinstance(response.filter, Thresholds)
    duration = setting.steps * setting.dt
    return diffusive.WideFilter(
        monitor=monitor_spec(setting.code, monitoring, setting.dt, duration, wide=True),
        rule=response.filter._rule(setting),
        active=response.active,
        words=rows.words,
    )


def _wide(model: Model, monitoring: Monitoring, response: Filtering, dt: float) -> Sampler:
    masks, steps = monitoring.masks_on(model.code), _core.steps_by(model.duration, dt)
    rows = Rows(frames.Frames(model), masks)
    setting = Setting(model.code, model.noise, masks, dt, steps, response.active)
    spec = wide_filter(monitoring, response, setting, rows)

    def engine() -> sampling.Engine:
        problem = diffusive.WideTracking(
            filter=spec,
            readout=rows.bits.readout_spec(table=False),
            process=frames.process_spec(model),
            errors=rows.of_errors(),
            times=model.times.tobytes(),
        )
        return sampling.Engine(WideTracking=problem)

    def traces(words: Mapping[str, Words]) -> dict[str, Array]:
        return _currents(len(masks), words) | {
            name: rows.to_bits(words[name].reshape(len(words[name]), -1, rows.words))
            for name in ("estimates", "errors")
        }

    return Sampler(
        "error_classes",
        engine,
        ("currents", "estimates", "errors"),
        rows.hook,
        record_bytes=8 * len(masks) + 16 * rows.words + 6 * model.code.n,
        kept=columns.of_errors(model),
        traces=traces,
    )


def _currents(width: int, words: Mapping[str, Words]) -> dict[str, Array]:
    currents = words["currents"].view(float)
    return {"currents": currents.reshape(len(currents), currents.shape[1] // width, width)}


def _classes(model: Model) -> diffusive.Qubits:
    classes = diffusive.ClassModel(
        readout=frames.Frames(model).readout_spec(table=True),
        process=frames.process_spec(model),
        errors=frames.error_classes(model),
    )
    return diffusive.Qubits(Classes=classes)


def _members(model: Model, response: Filtering) -> bytes:
    """For each syndrome, how the decoder's correction differs from the word of its class."""
    if not response.names_classes:
        return b""
    words = PauliWords(model.decoder)
    corrections = words.corrections(np.arange(1 << model.encoding.m, dtype=np.uint64))
    return words.members(corrections ^ words.linear(corrections)).tobytes()


def _density_bytes(model: Model, basis: list[int], depths: Depths, controls: int) -> int:
    """What a thread needs to follow the density matrix. Refuses too much."""
    register, m = Register(model), model.encoding.m
    n, bits = register.n, register.n + register.k + len(basis) + depths.bits(model)
    terms = 1 if model.is_pauli and model.noise._is_constant else 16
    operators = controls + m + sum(len(p.jumps) + len(p.hamiltonian) for p in model.parts)
    size = ((terms + 1) * _LANE_BYTES + operators * _INDEX_BYTES) << bits
    what = f"the conditioned density matrices of {n} qubits (2^{bits} numbers each)"
    _limits.require_memory(what, size, "Tracking under Pauli noise needs no state.")
    model.decoder.require_table()
    return size


def _matrices(
    model: Model, basis: list[int], depths: Depths, members: bytes = b""
) -> diffusive.Qubits:
    matrices = diffusive.Matrices(
        system=density.system_spec(Register(model), basis, depths),
        fields=field_paths.fields_spec(model, depths),
        gauge=model.encoding.gauge,
        members=members,
    )
    return diffusive.Qubits(Density=matrices)
