"""The plan for sampling: the engine, with the problem lowered for it."""

from typing import assert_never

from .._dynamics.kinds import (
    Dynamics,
    HsuBrunCircuit,
    Ideal,
    Idle,
    KrausSteps,
    LocalRules,
    OreshkovCircuit,
    PeriodicRecoveries,
    Recoveries,
)
from .._dynamics.monitoring import BangBang, Monitoring
from .._lowering import circuits, monitored, samplers
from .._lowering.samplers import Sampler
from .._model.model import Model
from .._specs import common, sampling
from .._steps.strength import strength
from . import engines
from .engines import Engine


def sampler(model: Model, dynamics: Dynamics, dt: float | None) -> Sampler:
    """The model must have any ancillas already, and `dt` must be checked or chosen."""
    engine = engines.chosen(engines.for_shots(model, dynamics))
    has_state = engine in (Engine.STATE_VECTOR, Engine.CONDITIONED_STATE)
    match dynamics:
        case Idle() | Recoveries(is_weak=False) | PeriodicRecoveries():
            lower = samplers.recoveries_on_a_state if has_state else samplers.pauli_frames
            rate = 0.0 if isinstance(dynamics, Idle) else dynamics.kappa
            return lower(model, _recovery_times(dynamics, dt))._replace(correction_rate=rate)
        case LocalRules(kappa, ancilla_decay=None):
            of_rules = samplers.rules_on_a_state if has_state else samplers.local_events
            return of_rules(model, dynamics.placed(model.code), kappa)
        case LocalRules():
            return sampler(model, Idle(), None)._replace(records=("jumps",))
        case OreshkovCircuit() if not model.encoding.m:
            return sampler(model, Idle(), None)
    assert dt is not None
    match dynamics:
        case Recoveries(kappa):
            of_steps = samplers.weak_steps_on_a_state if has_state else samplers.syndrome_blocks
            return of_steps(model, dt, strength(kappa, dt))
        case HsuBrunCircuit() | OreshkovCircuit() | KrausSteps():
            return circuits.sampler(model, dynamics, dt)
        case Monitoring(response):
            if isinstance(response, BangBang):
                return monitored.feedback(model, dynamics, response, dt)
            return monitored.tracking(model, dynamics, response, dt, has_state=has_state)
    assert_never(dynamics)


def _recovery_times(dynamics: Ideal, dt: float | None) -> sampling.Recoveries:
    match dynamics:
        case PeriodicRecoveries(period):
            return sampling.Recoveries(Stepped=sampling.Chances(dt=period, chance=1.0))
        case Recoveries(kappa) if dt is not None:
            return sampling.Recoveries(Stepped=sampling.Chances(dt=dt, chance=strength(kappa, dt)))
        case Recoveries(kappa):
            return sampling.Recoveries(Poisson=common.Rate(kappa=kappa))
    return sampling.Recoveries(Poisson=common.Rate(kappa=0.0))
