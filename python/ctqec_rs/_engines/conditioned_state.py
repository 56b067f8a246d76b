"""Shots by the stochastic master equation, of the state that is conditioned on the currents."""

import functools

from .. import _limits
from .._algebra.pauli import PHASES
from .._dynamics.control import Control
from .._dynamics.monitoring import BangBang, Monitoring
from .._lowering import coherences, columns, field_paths, hierarchy, system, trackers
from .._lowering.hierarchy import Depths
from .._lowering.register import Register
from .._model.model import Model
from .._model.site_model import AnyModel
from .._specs import diffusive, sampling
from .._steps.strength import strength
from . import controlled, monitored
from .sampler import Needs, Sampler

#: Bytes per Pauli component: eight lanes, and an index for each operator that acts on it.
_LANE_BYTES, _INDEX_BYTES = 64, 16


def accepts(model: AnyModel, needs: Needs) -> bool:
    return isinstance(model.dynamics, Monitoring | Control)


def lower(model: AnyModel, dt: float | None, needs: Needs) -> Sampler:
    dynamics = model.dynamics
    if isinstance(dynamics, Control):
        return controlled.on_a_state(model, dynamics, dt, needs, is_conditioned=True)
    assert isinstance(model, Model)
    if isinstance(dynamics, Monitoring) and isinstance(dynamics.response, BangBang):
        assert dt is not None
        return _feedback(model, dynamics, dynamics.response, dt)
    tracker = monitored.tracker(model, dt)
    return monitored.tracking(tracker, _as_matrices(model), has_state=True)


def _feedback(model: Model, monitoring: Monitoring, response: BangBang, dt: float) -> Sampler:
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
        return monitored.engine_spec(model, monitor, qubits, response, None)

    return Sampler(
        "conditioned_state",
        engine,
        ("currents",),
        memory=size + _LANE_BYTES * len(controls) * monitor["delay"],
        record_bytes=8 * len(monitor["rates"]),
        kept=columns.of_pauli_vector(model, basis),
        traces=functools.partial(monitored.currents_of, len(monitor["rates"])),
    )


def _as_matrices(model: Model) -> monitored.Followed:
    basis = coherences.of_density_matrix(model)
    size = _density_bytes(model, basis, hierarchy.ALL_DRAWN, 0)
    spec = functools.partial(_matrices, model, basis, hierarchy.ALL_DRAWN)
    return monitored.Followed(
        "conditioned_state", size, columns.of_pauli_vector(model, basis), spec
    )


def _density_bytes(model: Model, basis: list[int], depths: Depths, controls: int) -> int:
    """Return what a thread needs to follow the density matrix. Refuses too much."""
    register, m = Register(model), model.encoding.m
    n, bits = register.n, register.n + register.k + len(basis) + depths.bits(model)
    terms = 1 if model.is_pauli and model.problem.is_constant else 16
    operators = controls + m + sum(len(p.jumps) + len(p.hamiltonian) for p in model.parts)
    size = ((terms + 1) * _LANE_BYTES + operators * _INDEX_BYTES) << bits
    what = f"the conditioned density matrices of {n} qubits (2^{bits} numbers each)"
    _limits.require_memory(what, size, "Tracking under Pauli noise needs no state.")
    model.decoder.require_table()
    return size


def _matrices(model: Model, basis: list[int], depths: Depths) -> diffusive.Qubits:
    matrices = diffusive.Matrices(
        system=system.spec(Register(model), basis, depths),
        fields=field_paths.fields_spec(model, depths),
    )
    return diffusive.Qubits(Density=matrices)
