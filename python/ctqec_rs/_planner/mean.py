"""The plan for an exact solve: the form of the state, and the protocol as the core takes it."""

from typing import NamedTuple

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
from .._dynamics.monitoring import Monitoring
from .._lowering import circuits, columns, density, rule_jumps, site_density
from .._lowering.density import Form
from .._lowering.markov_chain import MarkovChain
from .._model.model import Model
from .._model.site_model import AnyModel, SiteModel
from .._specs import common, exact
from .._steps import hsu_brun_channel
from .._steps.strength import strength
from .._warnings import collecting
from . import engines, forms, steps
from .engines import Engine


class Plan(NamedTuple):
    #: With any ancillas, and with its times on the steps.
    model: AnyModel
    #: The simplest that have the protocol's mean.
    dynamics: Dynamics
    #: The user's step, where it counts.
    dt: float | None
    form: Form
    spec: exact.Protocol
    warnings: list[str]

    @property
    def interval(self) -> float | None:
        """The time between the maps of `spec`, or None if that is a generator."""
        return None if isinstance(self.dynamics, Idle) else steps.interval(self.dynamics, self.dt)


def markov_chain(model: AnyModel, dynamics: Dynamics, dt: float | None) -> MarkovChain | None:
    """Return the Markov chain if that is the engine, and otherwise None."""
    if not isinstance(dynamics, LocalRules) or isinstance(model, SiteModel):
        return None
    steps.checked_dt(model, dynamics, dt)
    if engines.chosen(engines.for_the_mean(model, dynamics, dt)) is not Engine.MARKOV_CHAIN:
        return None
    return MarkovChain(model, dynamics.placed(model.code), dynamics.kappa)


def plan(model: AnyModel, dynamics: Dynamics, dt: float | None = None) -> Plan:
    with collecting() as warnings:
        dt = steps.checked_dt(model, dynamics, dt)
        model = rule_jumps.with_ancillas(model.on_steps(steps.interval(dynamics, dt)), dynamics)
        if isinstance(model, SiteModel):
            left = forms.left_on_sites(dynamics)
            return Plan(model, left, dt, *_on_sites(model, left, dt), warnings)
        dynamics = _simplest(model, dynamics, dt)
        return Plan(model, dynamics, dt, *_lowered(model, dynamics, dt), warnings)


def _simplest(model: Model, dynamics: Dynamics, dt: float | None) -> Dynamics:
    match dynamics:
        case HsuBrunCircuit(kappa) if not model.encoding.m:
            return Recoveries(kappa)
        case HsuBrunCircuit() if dt is None:
            raise steps.needs_dt("HsuBrun with explicit_ancillas or readout_error")
        case OreshkovCircuit(explicit_ancillas=True) if dt is None:
            raise steps.needs_dt("Oreshkov with explicit_ancillas")
        case OreshkovCircuit(kappa) if not kappa or not model.encoding.m:
            return Idle()
        case OreshkovCircuit(kappa):
            engine = engines.chosen(engines.for_the_mean(model, dynamics, dt))
            return dynamics if engine is Engine.DENSITY_MATRIX else Recoveries(kappa)
        case LocalRules() if dynamics.ancilla_decay or not dynamics.placed(model.code):
            return Idle()
    return dynamics


def _lowered(model: Model, dynamics: Dynamics, dt: float | None) -> tuple[Form, exact.Protocol]:
    match dynamics:
        case Idle() | Recoveries() | PeriodicRecoveries():
            engine = engines.chosen(engines.for_the_mean(model, dynamics, dt))
            form = Form.SPECTRUM if engine is Engine.PAULI_SPECTRUM else Form.PAULIS
            return form, exact.Protocol(Recovery=_schedule(dynamics, dt))
        case FaultyRecoveries(ideal, readout_error):
            return Form.PAULIS, density.faulty_spec(model, readout_error, _schedule(ideal, dt))
        case HsuBrunCircuit():
            assert dt is not None
            step = dynamics.step(model.code, dt)
            density.require_size(model, Form.DENSE_MATRIX)
            low_rank = exact.LowRank(dt=dt, channel=hsu_brun_channel.spec(step))
            return Form.DENSE_MATRIX, exact.Protocol(LowRank=low_rank)
        case OreshkovCircuit():
            return Form.MATRIX, circuits.oreshkov_spec(model, dynamics, dt)
        case KrausSteps():
            assert dt is not None
            kraus = exact.Kraus(dt=dt, operators=circuits.kraus_specs(model, dynamics))
            return Form.DENSE_MATRIX, exact.Protocol(Kraus=kraus)
        case LocalRules(kappa):
            density.require_size(model, Form.DIAGONALS)
            model.decoder.require_table()
            register, rules = (
                density.register_of(model, Form.DIAGONALS),
                dynamics.placed(model.code),
            )
            return Form.DIAGONALS, exact.Protocol(
                Local=rule_jumps.by_syndrome(register, rules, kappa)
            )
        case Monitoring() | Control():
            raise dynamics.has_no("master equation for the mean", "Use sample.")


def _on_sites(
    model: SiteModel, dynamics: forms.OnSites, dt: float | None
) -> tuple[Form, exact.Protocol]:
    site_density.require_size(model)
    match dynamics:
        case KrausSteps():
            assert dt is not None
            schedule = _schedule(PeriodicRecoveries(dt), None)
        case FaultyRecoveries(ideal):
            schedule = _schedule(ideal, dt)
        case Idle() | Recoveries(kappa=0):
            return Form.SITES, exact.Protocol(Recovery=_schedule(Idle(), None))
        case _:
            schedule = _schedule(dynamics, dt)
            if model.space.recovery.is_projection:
                return Form.SITES_AND_CODEWORDS, exact.Protocol(Recovery=schedule)
    return Form.SITES, site_density.stages_spec(model, dynamics, schedule)


def _schedule(dynamics: Ideal, dt: float | None) -> exact.Schedule:
    match dynamics:
        case PeriodicRecoveries(period):
            return exact.Schedule(Stepped=common.WeakSteps(dt=period, strength=1.0))
        case Recoveries(kappa) if dt is not None:
            return exact.Schedule(Stepped=common.WeakSteps(dt=dt, strength=strength(kappa, dt)))
        case Recoveries(kappa):
            return exact.Schedule(Continuous=common.Rate(kappa=kappa))
    return exact.Schedule(Continuous=common.Rate(kappa=0.0))


def kept_columns(plan: Plan) -> columns.Columns:
    if isinstance(model := plan.model, SiteModel):
        return columns.of_sites(model)
    return columns.of_pauli_vector(
        model, density.coherences_of(model, plan.form) if model.keep.states else []
    )
