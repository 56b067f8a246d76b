"""The plan for sampling: the engine, with the problem lowered for it."""

from typing import Literal, NamedTuple, assert_never

from .._dynamics.control import Control
from .._dynamics.kinds import (
    Dynamics,
    FaultyRecoveries,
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
from .._lowering import circuits, controlled, monitored, rule_jumps, samplers, site_shots
from .._lowering.gauge_frames import GaugeFrames
from .._lowering.samplers import Sampler
from .._model.model import Model
from .._model.site_model import AnyModel, SiteModel
from .._specs import common, sampling
from .._steps.strength import strength
from . import engines, forms, steps
from .engines import Engine


class Needs(NamedTuple):
    """What a sampler must do under measurement, besides giving the right means."""

    #: Give each shot's own values.
    per_shot: bool = False
    #: Run each shot with twice the step as well.
    is_compared: bool = False
    #: Follow controls that do more than flip.
    rotates: bool = False


def model_for(model: AnyModel, dynamics: Dynamics, dt: float | None) -> AnyModel:
    """Return the model as its engine takes it, with any ancillas and its times on the steps."""
    model = rule_jumps.with_ancillas(model.on_steps(steps.interval(dynamics, dt)), dynamics)
    if (
        isinstance(model, Model)
        and engines.chosen(engines.for_shots(model, dynamics)) is Engine.SITE_JUMPS
    ):
        return forms.on_sites(model, dynamics)
    return model


def sampler(model: AnyModel, dynamics: Dynamics, dt: float | None, needs: Needs) -> Sampler:
    """Return the sampler for a model from `model_for` and a checked or chosen `dt`."""
    if isinstance(dynamics, Control):
        assert dt is not None
        return _controlled(model, dynamics, dt, needs)
    if isinstance(model, SiteModel):
        return _on_sites(model, forms.left_on_sites(dynamics), dt)
    engine = engines.chosen(engines.for_shots(model, dynamics, per_shot=needs.per_shot))
    has_state = engine is Engine.STATE_VECTOR
    match dynamics:
        case Idle() | Recoveries(is_weak=False) | PeriodicRecoveries():
            lower = samplers.recoveries_on_a_state if has_state else samplers.pauli_frames
            rate = 0.0 if isinstance(dynamics, Idle) else dynamics.kappa
            return lower(model, _recovery_times(dynamics, dt))._replace(correction_rate=rate)
        case FaultyRecoveries(ideal, readout_error):
            lowered = samplers.pauli_frames(model, _recovery_times(ideal, dt), readout_error)
            return lowered._replace(correction_rate=ideal.kappa)
        case LocalRules(kappa, ancilla_decay=None):
            of_rules = samplers.rules_on_a_state if has_state else samplers.local_events
            return of_rules(model, dynamics.placed(model.code), kappa)
        case LocalRules():
            return sampler(model, Idle(), None, needs)._replace(records=("jumps",))
        case OreshkovCircuit() if not model.encoding.m:
            return sampler(model, Idle(), None, needs)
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
            return monitored.tracking(model, dynamics, response, dt, _FORMS[engine])
    assert_never(dynamics)


_FORMS: dict[Engine, Literal["classes", "vectors", "matrices"]] = {
    Engine.ERROR_CLASSES: "classes",
    Engine.MEASURED_VECTOR: "vectors",
    Engine.CONDITIONED_STATE: "matrices",
}


def _controlled(model: AnyModel, control: Control, dt: float, needs: Needs) -> Sampler:
    able = engines.for_shots(model, control, per_shot=needs.per_shot)
    engine = engines.chosen(
        [each for each in able if not (needs.rotates and each is Engine.GAUGE_FRAMES)]
    )
    if engine is Engine.GAUGE_FRAMES:
        assert isinstance(model, Model)
        frames = GaugeFrames.of(model, control)
        assert frames is not None
        return controlled.on_frames(frames, dt, is_compared=needs.is_compared)
    is_conditioned = engine is Engine.CONDITIONED_STATE
    return controlled.on_a_state(
        model, control, dt, is_conditioned=is_conditioned, is_compared=needs.is_compared
    )


def _on_sites(model: SiteModel, dynamics: forms.OnSites, dt: float | None) -> Sampler:
    match dynamics:
        case FaultyRecoveries(ideal):
            return site_shots.sampler(model, dynamics, _recovery_times(ideal, dt))
        case KrausSteps() | Recoveries(is_weak=True):
            assert dt is not None
            weak = strength(dynamics.kappa, dt) if isinstance(dynamics, Recoveries) else None
            return site_shots.sampler(
                model, dynamics, _recovery_times(PeriodicRecoveries(dt), None), weak
            )
    return site_shots.sampler(model, dynamics, _recovery_times(dynamics, dt))


def _recovery_times(dynamics: Ideal, dt: float | None) -> sampling.Recoveries:
    match dynamics:
        case PeriodicRecoveries(period):
            return sampling.Recoveries(Stepped=sampling.Chances(dt=period, chance=1.0))
        case Recoveries(kappa) if dt is not None:
            return sampling.Recoveries(Stepped=sampling.Chances(dt=dt, chance=strength(kappa, dt)))
        case Recoveries(kappa):
            return sampling.Recoveries(Poisson=common.Rate(kappa=kappa))
    return sampling.Recoveries(Poisson=common.Rate(kappa=0.0))
