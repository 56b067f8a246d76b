"""The choice of an engine: the first that accepts a problem, of a list with the fastest first."""

import contextlib
import dataclasses
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from types import ModuleType
from typing import cast

from .._dynamics.control import Control
from .._dynamics.kinds import LocalRules, OreshkovCircuit, interval_of, needs_dt
from .._dynamics.monitoring import Monitoring
from .._engines import (
    conditioned_state,
    density_matrix,
    error_classes,
    gauge_frames,
    local_events,
    markov_chain,
    measured_vector,
    pauli_frames,
    pauli_spectrum,
    pauli_vector,
    site_jumps,
    site_matrix,
    state_vector,
    syndrome_blocks,
)
from .._engines.markov_chain import MarkovChain
from .._engines.plan import Plan
from .._engines.sampler import Needs, Sampler
from .._lowering import rule_jumps
from .._model import forms
from .._model.model import Model
from .._model.site_model import AnyModel
from .._specs import exact
from .._warnings import collecting
from . import steps

_FOR_THE_MEAN = (pauli_spectrum, markov_chain, pauli_vector, density_matrix, site_matrix)
_FOR_SHOTS = (
    *(pauli_frames, syndrome_blocks, local_events, error_classes, gauge_frames),
    *(state_vector, site_jumps, measured_vector, conditioned_state),
)
#: Frames are tried under a controller from so many qubits on. If it does more than flip, that run
#: is lost.
_FLIPS_FROM = 7


def for_the_mean(model: AnyModel, dt: float | None) -> list[ModuleType]:
    """Return the engines that can find the exact mean, the fastest first."""
    return [engine for engine in _FOR_THE_MEAN if engine.accepts(model, dt)]


def for_shots(model: AnyModel, needs: Needs) -> list[ModuleType]:
    """Return the engines that can draw shots, the fastest first."""
    able = [engine for engine in _FOR_SHOTS if engine.accepts(model, needs)]
    if isinstance(model.dynamics, Control) and model.dynamics.acts and model.code.n < _FLIPS_FROM:
        able.sort(key=lambda engine: engine is gauge_frames)
    return able


def chain(model: AnyModel, dt: float | None) -> MarkovChain | None:
    """Return the Markov chain if that is the engine. It gives curves and rates, but no channel."""
    if not isinstance(model.dynamics, LocalRules):
        return None
    steps.checked_dt(model, dt)
    engine = _chosen(for_the_mean(model, dt))
    return engine.lower(model) if engine is markov_chain else None


def plan(model: AnyModel, dt: float | None = None, *, for_derivatives: bool = False) -> Plan:
    """Return the problem as the fastest of the other engines for the mean has lowered it."""
    if isinstance(model.dynamics, Monitoring | Control):
        raise model.dynamics.has_no("master equation for the mean", "Use sample.")
    with collecting() as warnings:
        dt = steps.checked_dt(model, dt)
        if dt is None and steps.is_only_in_steps(model.dynamics) and model.outcomes > 1:
            raise needs_dt(forms.name_of(model.dynamics))
        model = _with_ancillas(model, dt)
        unfit = (markov_chain, pauli_spectrum) if for_derivatives else (markov_chain,)
        able = [each for each in for_the_mean(model, dt) if each not in unfit]
        lowered: Plan = _chosen(able).lower(model, dt)
    lowered.warnings.extend(warnings)
    return lowered


def sampler(given: AnyModel, dt: float | None, needs: Needs) -> tuple[AnyModel, Sampler]:
    """Return the model as the engine for shots takes it, and the sampler."""
    model = _with_ancillas(given, dt)
    if isinstance(model.dynamics, OreshkovCircuit) and model.outcomes == 1:
        model = model.under(None)
    engine = _chosen(for_shots(model, needs))
    model = forms.on_sites(model) if engine is site_jumps else model
    lowered: Sampler = engine.lower(model, dt, needs)
    return model, lowered._replace(records=("jumps",)) if model.ancillas else lowered


def _with_ancillas(model: AnyModel, dt: float | None) -> AnyModel:
    """Return the model with its times on the steps, and with any ancillas in place of rules."""
    model = model.on_steps(interval_of(model.dynamics, dt))
    if isinstance(rules := model.dynamics, LocalRules) and rules.ancilla_decay is not None:
        return rule_jumps.with_ancillas(cast(Model, model), rules).under(None)
    return model


@dataclasses.dataclass
class _Forced:
    engine: ModuleType
    integrator: exact.Integrator | None
    has_run: bool = False


_forced: ContextVar[_Forced | None] = ContextVar("forced", default=None)


def _chosen(able: Sequence[ModuleType]) -> ModuleType:
    if (forced := _forced.get()) is None or forced.engine not in able:
        return able[0]
    forced.has_run = True
    return forced.engine


def forces_sites() -> bool:
    """Return whether a test has forced an engine for sites, which takes qubits too."""
    forced = _forced.get()
    if forced is None or forced.engine not in (site_matrix, site_jumps):
        return False
    forced.has_run = True
    return True


def with_integrator(problem: exact.Problem) -> exact.Problem:
    forced = _forced.get()
    return problem | {"integrator": forced.integrator if forced else None}


@contextlib.contextmanager
def forcing(engine: ModuleType, integrator: exact.Integrator | None = None) -> Iterator[None]:
    """Let a test or a benchmark pick an engine, which must then run, and an integrator."""
    token = _forced.set(forced := _Forced(engine, integrator))
    try:
        yield
    finally:
        _forced.reset(token)
    assert forced.has_run, f"{engine.__name__} was forced, but did not run."
