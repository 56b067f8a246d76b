"""Which engines can solve a problem, the cheapest first.

One fact decides most of it. Where `model.is_pauli`, a codeword under noise is a codeword with a
Pauli error on it, so an engine can follow bits where it would otherwise need amplitudes. Within the
Pauli vector, the core picks an integrator by the costs in its `exact/costs.rs`. It does the same on
sites, which have one engine for the mean and one for shots.
"""

import contextlib
import dataclasses
import enum
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from typing import assert_never

from .._dynamics.control import Control
from .._dynamics.kinds import (
    Counted,
    Dynamics,
    FaultyRecoveries,
    HsuBrunCircuit,
    Idle,
    KrausSteps,
    LocalRules,
    OreshkovCircuit,
    PeriodicRecoveries,
    Recoveries,
)
from .._dynamics.monitoring import Filtering, Monitoring
from .._lowering.gauge_frames import GaugeFrames
from .._model.site_model import AnyModel, SiteModel
from .._specs import exact

#: Frames are tried under a controller from so many qubits on. If it does more than flip, that run
#: is lost.
_FLIPS_FROM = 7


class Engine(enum.Enum):
    #: The mean, from the decay rate of each Pauli that commutes with the stabilizers.
    PAULI_SPECTRUM = enum.auto()
    #: The mean, from the classical master equation of the error classes.
    MARKOV_CHAIN = enum.auto()
    #: The mean, from the expectations of Paulis.
    PAULI_VECTOR = enum.auto()
    #: The same, with the protocol applied to the entries of the density matrix.
    DENSITY_MATRIX = enum.auto()
    #: The mean on any sites, from sparse operators.
    SITE_MATRIX = enum.auto()
    #: Shots as Pauli errors, under full recoveries.
    PAULI_FRAMES = enum.auto()
    #: Shots as Pauli errors under local rules, by kinetic Monte Carlo.
    LOCAL_EVENTS = enum.auto()
    #: Shots as Pauli errors under measurement and a filter.
    ERROR_CLASSES = enum.auto()
    #: Shots of weak steps, with a logical state for each syndrome that is occupied.
    SYNDROME_BLOCKS = enum.auto()
    #: Shots by quantum jumps.
    STATE_VECTOR = enum.auto()
    #: Shots by quantum jumps on any sites, with any channel as the correction.
    SITE_JUMPS = enum.auto()
    #: Shots as Pauli errors beside the state of the gauge qubits, under measurement and flips.
    GAUGE_FRAMES = enum.auto()
    #: Shots by the stochastic Schrödinger equation, with the noise as quantum jumps.
    MEASURED_VECTOR = enum.auto()
    #: Shots by the stochastic master equation.
    CONDITIONED_STATE = enum.auto()


def for_the_mean(model: AnyModel, dynamics: Dynamics, dt: float | None) -> list[Engine]:
    """Return the engines that can find the exact mean, the fastest first."""
    if isinstance(model, SiteModel):
        return [Engine.SITE_MATRIX]
    general = [Engine.PAULI_VECTOR]
    match dynamics:
        case Idle() | Recoveries() | PeriodicRecoveries():
            needs_entries = model.keep.states or model.keep.syndromes
            is_constant = len(model.envelope["starts"]) == 1
            has_spectrum = model.is_pauli and is_constant and not needs_entries
            return [Engine.PAULI_SPECTRUM, *general] if has_spectrum else general
        case FaultyRecoveries():
            return general
        case OreshkovCircuit() if full_recoveries(model, dynamics, dt):
            return [*for_the_mean(model, Recoveries(dynamics.kappa), dt), Engine.DENSITY_MATRIX]
        case HsuBrunCircuit() | OreshkovCircuit() | KrausSteps():
            return [Engine.DENSITY_MATRIX]
        case LocalRules():
            is_classical = follows_errors(model, dynamics) and not any(model.keep)
            return [Engine.MARKOV_CHAIN, *general] if is_classical else general
        case Monitoring() | Control():
            return []
    assert_never(dynamics)


def for_shots(model: AnyModel, dynamics: Dynamics, *, per_shot: bool = False) -> list[Engine]:
    """Return the engines that can draw shots, the fastest first.

    Under measurement, values `per_shot` are those of the state conditioned on the currents.
    """
    measured = (
        [Engine.CONDITIONED_STATE]
        if per_shot
        else [Engine.MEASURED_VECTOR, Engine.CONDITIONED_STATE]
    )
    if isinstance(dynamics, Control):
        if per_shot or (dynamics.watched and dynamics.controller is not None):
            return [Engine.CONDITIONED_STATE]
        has_frames = (
            not isinstance(model, SiteModel) and GaugeFrames.of(model, dynamics) is not None
        )
        if has_frames and dynamics.acts and model.code.n < _FLIPS_FROM:
            return [*measured, Engine.GAUGE_FRAMES]
        return [Engine.GAUGE_FRAMES, *measured] if has_frames else measured
    if isinstance(model, SiteModel):
        return [Engine.SITE_JUMPS]
    on_bits, on_states = [], [Engine.STATE_VECTOR]
    match dynamics:
        case FaultyRecoveries():
            # The state vector's engine takes it that a recovery ends in the code space.
            on_bits, on_states = [Engine.PAULI_FRAMES], [Engine.SITE_JUMPS]
        case Recoveries(is_weak=True):
            on_bits = [Engine.SYNDROME_BLOCKS]
        case Idle() | Recoveries() | PeriodicRecoveries():
            on_bits = [Engine.PAULI_FRAMES]
        case LocalRules(ancilla_decay=None):
            on_bits = [Engine.LOCAL_EVENTS]
        case Monitoring(Filtering()):
            on_bits, on_states = [Engine.ERROR_CLASSES], measured
        case Monitoring():
            on_states = [Engine.CONDITIONED_STATE]
    return on_bits + on_states if model.is_pauli else on_states


def full_recoveries(model: AnyModel, dynamics: Dynamics, dt: float | None = None) -> Counted | None:
    """Recoveries at Poisson times or regular ones that have the same mean, if there are such.

    They must be all that the protocol does, and return every state to the code.
    """
    if model.problem.control_terms or not model.has_an_ideal_recovery:
        return None
    match dynamics:
        case PeriodicRecoveries():
            return dynamics
        case Recoveries() if dt is None:
            return dynamics
        case OreshkovCircuit(optimal=False, explicit_ancillas=False) if dt is None:
            # The generators differ only on coherences between syndromes. Pauli noise makes none.
            return Recoveries(dynamics.kappa) if model.is_pauli else None
    return None


def follows_errors(model: AnyModel, dynamics: Dynamics) -> bool:
    """Return whether the mean is that of a classical process of Pauli errors and corrections."""
    has_ideal_rules = isinstance(dynamics, LocalRules) and dynamics.ancilla_decay is None
    return model.is_pauli and (has_ideal_rules or full_recoveries(model, dynamics) is not None)


@dataclasses.dataclass
class _Forced:
    engine: Engine
    integrator: exact.Integrator | None
    has_run: bool = False


_forced: ContextVar[_Forced | None] = ContextVar("forced", default=None)


def chosen(able: Sequence[Engine]) -> Engine:
    if (forced := _forced.get()) is None or forced.engine not in able:
        return able[0]
    forced.has_run = True
    return forced.engine


def forces_sites() -> bool:
    """Return whether a test has forced an engine for sites, which takes qubits too."""
    forced = _forced.get()
    if forced is None or forced.engine not in (Engine.SITE_MATRIX, Engine.SITE_JUMPS):
        return False
    forced.has_run = True
    return True


def with_integrator(problem: exact.Problem) -> exact.Problem:
    forced = _forced.get()
    return problem | {"integrator": forced.integrator if forced else None}


@contextlib.contextmanager
def forcing(engine: Engine, integrator: exact.Integrator | None = None) -> Iterator[None]:
    """Let a test or a benchmark pick an engine, which must then run, and an integrator."""
    token = _forced.set(forced := _Forced(engine, integrator))
    try:
        yield
    finally:
        _forced.reset(token)
    assert forced.has_run, f"{engine.name} was forced, but did not run."
