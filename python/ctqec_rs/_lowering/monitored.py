"""Lowering of continuously measured stabilizers, under feedback or a filter."""

import functools
from collections.abc import Callable, Mapping
from typing import Literal, NamedTuple

import numpy as np

from .. import _core, _limits
from .._algebra.pauli import PHASES
from .._code.words import PauliWords
from .._dynamics.monitoring import BangBang, Filtering, Monitoring
from .._model.model import Model
from .._specs import diffusive, sampling
from .._steps.strength import strength
from .._types import Array, Words
from . import coherences, columns, density, field_paths, hierarchy, sparse_system, trackers
from .columns import Columns
from .hierarchy import Depths
from .register import Register
from .samplers import Sampler
from .sparse_system import Channel
from .trackers import Tracker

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
    masks = trackers.masks_in_one_word(model.code, monitoring)
    monitor = trackers.monitor_spec(model.code, monitoring, masks, dt, model.duration)
    terms = [Register(model).terms({(x, z): PHASES[phase]})[0] for x, z, phase in controls]

    def engine() -> sampling.Engine:
        qubits = _matrices(model, basis, hierarchy.SIGNS_AVERAGED)
        response = diffusive.Response(Feedback=diffusive.Feedback(gain=gain, controls=terms))
        return _engine(model, monitor, qubits, response, None)

    return Sampler(
        "conditioned_state",
        engine,
        ("currents",),
        memory=size + _LANE_BYTES * len(controls) * monitor["delay"],
        record_bytes=8 * len(monitor["rates"]),
        kept=columns.of_pauli_vector(model, basis),
        traces=functools.partial(_currents, len(monitor["rates"])),
    )


class _Followed(NamedTuple):
    """How the qubits are followed under a filter."""

    method: str
    memory: int
    kept: Columns
    spec: Callable[[], diffusive.Qubits]


def _as_classes(model: Model, tracker: Tracker) -> _Followed:
    return _Followed(
        "error_classes",
        0,
        columns.of_errors(model),
        lambda: diffusive.Qubits(Classes=tracker.classes_spec()),
    )


def _as_vectors(model: Model, tracker: Tracker) -> _Followed:
    system, monitoring = sparse_system.of_model(model), tracker.monitoring
    pairs = zip(monitoring.measured_on(model.code), tracker.monitor["rates"], strict=True)
    channels = [
        Channel(sparse_system.encoded(model, {(x, z): PHASES[phase]}), rate, monitoring.efficiency)
        for (x, z, phase), rate in pairs
    ]
    system.require_size(channels, is_matrix=False)

    def spec() -> diffusive.Qubits:
        return diffusive.Qubits(Vectors=system.spec(field_paths.fields_spec(model), channels))

    return _Followed(
        "stochastic_schrodinger", sparse_system.STATE_BYTES * system.size, system.kept, spec
    )


def _as_matrices(model: Model, tracker: Tracker) -> _Followed:
    basis = coherences.of_density_matrix(model)
    size = _density_bytes(model, basis, hierarchy.ALL_DRAWN, 0)
    spec = functools.partial(_matrices, model, basis, hierarchy.ALL_DRAWN)
    return _Followed("conditioned_state", size, columns.of_pauli_vector(model, basis), spec)


def tracking(
    model: Model,
    monitoring: Monitoring,
    response: Filtering,
    dt: float,
    form: Literal["classes", "vectors", "matrices"],
) -> Sampler:
    has_state = form != "classes"
    set_up = Tracker if has_state else trackers.on_bits
    tracker = set_up(model, monitoring, response, dt, _core.steps_by(model.duration, dt))
    followed = {"classes": _as_classes, "vectors": _as_vectors, "matrices": _as_matrices}[form](
        model, tracker
    )
    setup, channels = tracker.setup(), len(tracker.setting.masks)

    def engine() -> sampling.Engine:
        qubits, layout = followed.spec(), _layout(model, response) if has_state else None
        answer = diffusive.Response(Tracking=tracker.spec(setup))
        return _engine(model, tracker.monitor, qubits, answer, layout)

    def traces(words: Mapping[str, Words]) -> dict[str, Array]:
        records = _currents(channels, words)
        estimates = words["estimates"].reshape(*records["currents"].shape[:2], tracker.words)
        records["estimates"] = tracker.estimate_bits(estimates)
        if not has_state:
            records["errors"] = tracker.error_bits(
                words["errors"].reshape(estimates.shape), estimates
            )
        return records

    return Sampler(
        followed.method,
        engine,
        ("currents", "estimates") if has_state else ("currents", "estimates", "errors"),
        setup.hook,
        memory=followed.memory + setup.memory,
        record_bytes=8 * channels + 16 * tracker.words + 4 * model.code.n,
        kept=followed.kept,
        traces=traces,
    )


def _engine(
    model: Model,
    monitor: diffusive.Monitor,
    qubits: diffusive.Qubits,
    response: diffusive.Response,
    layout: diffusive.Layout | None,
) -> sampling.Engine:
    problem = diffusive.Diffusive(
        monitor=monitor,
        doubled=None,
        qubits=qubits,
        frames=None,
        layout=layout,
        response=response,
        times=model.times.tobytes(),
    )
    return sampling.Engine(Diffusive=problem)


def _currents(width: int, words: Mapping[str, Words]) -> dict[str, Array]:
    currents = words["currents"].view(float)
    return {"currents": currents.reshape(len(currents), currents.shape[1] // width, width)}


def _layout(model: Model, response: Filtering) -> diffusive.Layout:
    encoding = model.encoding
    return diffusive.Layout(
        m=encoding.m, k=encoding.k, gauge=encoding.gauge, members=_members(model, response)
    )


def _members(model: Model, response: Filtering) -> bytes:
    """Return for each syndrome how the decoder's correction differs from the word of its class."""
    if not response.names_classes:
        return b""
    words = PauliWords(model.decoder)
    corrections = words.corrections(np.arange(1 << model.encoding.m, dtype=np.uint64))
    return words.members(corrections ^ words.linear(corrections)).tobytes()


def _density_bytes(model: Model, basis: list[int], depths: Depths, controls: int) -> int:
    """Return what a thread needs to follow the density matrix. Refuses too much."""
    register, m = Register(model), model.encoding.m
    n, bits = register.n, register.n + register.k + len(basis) + depths.bits(model)
    terms = 1 if model.is_pauli and model.noise._is_constant else 16
    operators = controls + m + sum(len(p.jumps) + len(p.hamiltonian) for p in model.parts)
    size = ((terms + 1) * _LANE_BYTES + operators * _INDEX_BYTES) << bits
    what = f"the conditioned density matrices of {n} qubits (2^{bits} numbers each)"
    _limits.require_memory(what, size, "Tracking under Pauli noise needs no state.")
    model.decoder.require_table()
    return size


def _matrices(model: Model, basis: list[int], depths: Depths) -> diffusive.Qubits:
    matrices = diffusive.Matrices(
        system=density.system_spec(Register(model), basis, depths),
        fields=field_paths.fields_spec(model, depths),
    )
    return diffusive.Qubits(Density=matrices)
