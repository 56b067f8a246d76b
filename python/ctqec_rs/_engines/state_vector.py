"""Shots on qubits by quantum jumps, under any protocol that measures no currents."""

import functools
from collections.abc import Callable, Sequence

from .. import _core, _limits
from .._dynamics.control import Control
from .._dynamics.kinds import (
    FaultyRecoveries,
    HsuBrunCircuit,
    Idle,
    KrausSteps,
    LocalRules,
    OreshkovCircuit,
    PeriodicRecoveries,
    Recoveries,
)
from .._dynamics.monitoring import Monitoring
from .._lowering import coherences, columns, field_paths, hierarchy, rule_jumps, schedules
from .._lowering.hierarchy import SIGNS_AVERAGED
from .._lowering.register import Register
from .._model.model import Model
from .._model.site_model import AnyModel
from .._rules.placed import Placed
from .._specs import circuits, common, sampling
from .._steps.strength import strength
from . import density_matrix, local_events, truncation
from .sampler import Needs, Sampler
from .syndrome_blocks import SECTORS

#: Bytes per amplitude: the integrator's terms and spares.
_BYTES = 16 * 28
#: How closely optimal angles are found under Gaussian fields.
_RATIO_TOLERANCE = 1e-4


def accepts(model: AnyModel, needs: Needs) -> bool:
    # It takes it that a recovery ends in the code space.
    others = FaultyRecoveries | Monitoring | Control
    return isinstance(model, Model) and not isinstance(model.dynamics, others)


def lower(model: Model, dt: float | None, needs: Needs) -> Sampler:
    dynamics = model.dynamics
    match dynamics:
        case Idle() | Recoveries(is_weak=False) | PeriodicRecoveries():
            full = sampling.Correction(Full=schedules.of_shots(dynamics, dt))
            return _sampler(model, lambda: full, coherences.of_state_vector(model))._replace(
                records=("jumps", "recoveries"),
                record_bits=model.encoding.m,
                correction_rate=dynamics.kappa,
            )
        case LocalRules(kappa):
            return _under_rules(model, model.problem.local_rules.rules, kappa)
    assert dt is not None
    match dynamics:
        case Recoveries(kappa):
            basis = coherences.of_state_vector(model)
            sectors = min(SECTORS, 1 << (model.encoding.m - len(basis)))
            weak = sampling.Correction(Weak=common.WeakSteps(dt=dt, strength=strength(kappa, dt)))
            return _sampler(model, lambda: weak, basis, sectors)._replace(record_bytes=8)
        case KrausSteps():
            specs = density_matrix.kraus_specs(model, dynamics)
            return _under_a_circuit(model, dt, lambda: circuits.Circuit(Kraus=specs))
        case HsuBrunCircuit():
            step = dynamics.step(model.code, dt)
            lowered = _under_a_circuit(model, dt, lambda: step._circuit)
            method = "explicit_ancillas" if dynamics.explicit_ancillas else lowered.method
            return lowered._replace(method=method)
    assert isinstance(dynamics, OreshkovCircuit)
    return _under_oreshkovs_steps(model, dynamics, dt)


def _under_rules(model: Model, rules: Sequence[Placed], kappa: float) -> Sampler:
    size = rule_jumps.table_bytes(model, rules)
    never = sampling.Correction(Full=sampling.Recoveries(Poisson=common.Rate(kappa=0.0)))
    specs = functools.partial(rule_jumps.by_syndrome, Register(model), rules, kappa)
    sampler = _sampler(model, lambda: never, coherences.of_state_vector(model), rules=specs)
    _limits.require_memory("a state and the rules' rates", sampler.memory + size)
    return local_events.with_firings(sampler, model, rules, kappa)


def _under_oreshkovs_steps(model: Model, dynamics: OreshkovCircuit, dt: float) -> Sampler:
    step, mean = dynamics.step(model.code, dt), density_matrix.lower(model, dt)
    if dynamics.optimal:
        mean.require_size(SIGNS_AVERAGED)

    def circuit() -> circuits.Circuit:
        if not (dynamics.optimal and dynamics.kappa):
            return step._circuit
        # The best angle of each step follows from the mean, which is solved for first.
        ratios = truncation.settled(
            mean,
            _RATIO_TOLERANCE,
            solve=lambda problem: _core.evolve(problem, [mean.spec])[0]["ratios"],
            change=lambda before, after: abs(before - after).max(initial=0),
        )
        return step._circuit_with(ratios)

    lowered = _under_a_circuit(model, dt, circuit, step._ancilla_bytes())
    return lowered._replace(record_bits=step.ancilla_qubits)


def _under_a_circuit(
    model: Model, dt: float, circuit: Callable[[], circuits.Circuit], ancilla_bytes: int = 0
) -> Sampler:
    def correction() -> sampling.Correction:
        return sampling.Correction(Circuit=sampling.CircuitSteps(dt=dt, circuit=circuit()))

    sampler = _sampler(model, correction, coherences.every(model))
    size = sampler.memory + (ancilla_bytes << model.qubits.bath)
    method = "explicit_ancillas" if ancilla_bytes else sampler.method
    return sampler._replace(method=method, memory=size, record_bytes=8)


def _sampler(
    model: Model,
    correction: Callable[[], sampling.Correction],
    basis: list[int],
    sectors: int = 1,
    rules: Callable[[], list[common.Rule]] = list,
) -> Sampler:
    """Return the sampler. A shot may occupy so many cosets of the `basis` of coherences."""
    register = Register(model)
    bits = register.k + len(basis)
    size = (sectors * _BYTES) << bits
    way_out = "Pauli noise with Jump or Periodic needs no state."
    _limits.require_memory(f"a state of 2^{bits} amplitudes", size, way_out)
    model.decoder.require_table()
    target, spectators, start = model.ensembles

    def engine() -> sampling.Engine:
        specs = rules()
        problem = sampling.Wave(
            code=register.code_spec(),
            noise=hierarchy.noise_spec(register, hierarchy.ALL_DRAWN),
            fields=field_paths.fields_spec(model, rule_rate=rule_jumps.highest_rate(specs)),
            target=target.spec(),
            spectators=[ensemble.spec() for ensemble in spectators],
            keep=model.keep.spec(),
            start=None if start is None else start.spec(),
            observables=register.observables(),
            coherences=basis,
            correction=correction(),
            rules=specs,
            times=model.times.tobytes(),
        )
        return sampling.Engine(Wave=problem)

    return Sampler(
        "state_vector",
        engine,
        ("jumps", "outcomes"),
        memory=size,
        kept=columns.of_state_vector(model),
    )
