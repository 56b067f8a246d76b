"""Lowering of continuously measured stabilizers, under feedback or a filter."""

import functools
from collections.abc import Mapping

import numpy as np

from .. import _core, _limits
from .._algebra.pauli import PHASES
from .._code.words import PauliWords
from .._dynamics.monitoring import BangBang, Filtering, Monitoring
from .._model.model import Model
from .._specs import diffusive, sampling
from .._steps.strength import strength
from .._types import Array, Words
from .._warnings import warn
from . import coherences, columns, density, field_paths, hierarchy, trackers
from .hierarchy import Depths
from .register import Register
from .samplers import Sampler

#: Bytes per Pauli component: eight lanes, and an index for each operator that acts on it.
_LANE_BYTES, _INDEX_BYTES = 64, 16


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
    masks = trackers.masks_in_one_word(model.code, monitoring)
    monitor = trackers.monitor_spec(model.code, monitoring, masks, dt, model.duration)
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
    set_up = trackers.Tracker if has_state else trackers.on_bits
    tracker = set_up(model, monitoring, response, dt, _core.steps_by(model.duration, dt))
    basis, channels = coherences.of_density_matrix(model), len(tracker.setting.masks)
    size = _density_bytes(model, basis, hierarchy.ALL_DRAWN, 0) if has_state else 0
    setup = tracker.setup()

    def engine() -> sampling.Engine:
        if has_state:
            qubits = _matrices(model, basis, hierarchy.ALL_DRAWN, _members(model, response))
        else:
            qubits = diffusive.Qubits(Classes=tracker.classes_spec())
        problem = diffusive.Diffusive(
            monitor=tracker.monitor,
            qubits=qubits,
            response=diffusive.Response(Tracking=tracker.spec(setup)),
            times=model.times.tobytes(),
        )
        return sampling.Engine(Diffusive=problem)

    def traces(words: Mapping[str, Words]) -> dict[str, Array]:
        found = _currents(channels, words)
        estimates = words["estimates"].reshape(*found["currents"].shape[:2], tracker.words)
        found["estimates"] = tracker.estimate_bits(estimates)
        if not has_state:
            found["errors"] = tracker.error_bits(
                words["errors"].reshape(estimates.shape), estimates
            )
        return found

    return Sampler(
        "conditioned_state" if has_state else "error_classes",
        engine,
        ("currents", "estimates") if has_state else ("currents", "estimates", "errors"),
        setup.hook,
        memory=size + setup.memory,
        record_bytes=8 * channels + 16 * tracker.words + 4 * model.code.n,
        kept=columns.of_pauli_vector(model, basis) if has_state else columns.of_errors(model),
        traces=traces,
    )


def _currents(width: int, words: Mapping[str, Words]) -> dict[str, Array]:
    currents = words["currents"].view(float)
    return {"currents": currents.reshape(len(currents), currents.shape[1] // width, width)}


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
