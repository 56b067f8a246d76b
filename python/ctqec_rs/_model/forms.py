"""The form that a problem is lowered to: Pauli sums, or sparse matrices on its sites."""

from dataclasses import replace
from typing import TypeAlias

from .._code.general import Code
from .._code.stabilizer import StabilizerCode
from .._dynamics import lindblad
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
)
from .._dynamics.monitoring import Monitoring
from .._model import padding
from .._model.model import Model
from .._model.problem import Problem
from .._model.site_model import AnyModel, SiteModel

#: What the engines for sites do themselves. They take local rules as terms.
OnSites: TypeAlias = Ideal | FaultyRecoveries | KrausSteps


def lowered(problem: Problem, *, prefers_sites: bool = False) -> AnyModel:
    """Return the problem as Pauli sums if it is on qubits, or if its dynamics need them."""
    code, dynamics = problem.code, problem.dynamics
    if not suit_sites(dynamics):
        lindblad.with_stabilizers(code, name_of(dynamics), needs_qubits=True)
        return on_qubits(problem)
    if prefers_sites or problem.records_pairs or not is_on_qubits(code):
        return _on_sites(problem)
    return Model(problem)


def is_on_qubits(code: Code) -> bool:
    return isinstance(code, StabilizerCode) and code._is_on_qubits and code._bath.levels == 2


def on_qubits(problem: Problem) -> Model:
    return Model(problem if problem.code._bath.levels == 2 else padding.padded(problem))


def on_sites(model: AnyModel) -> SiteModel:
    """Return the same problem as sparse matrices, for what only their engines can do."""
    if isinstance(model, SiteModel):
        return model
    lowered = _on_sites(model.problem.unpadded or model.problem).under(model.protocol)
    return lowered.until(model.given_times).at_times(model.times)


def _on_sites(problem: Problem) -> SiteModel:
    if isinstance(rules := problem.dynamics, LocalRules) and suit_sites(rules):
        lindblad.with_stabilizers(problem.code, "Local")
        problem = replace(problem, control_terms=(*problem.control_terms, rules))
    return SiteModel(problem)


def suit_sites(dynamics: Dynamics) -> bool:
    if isinstance(dynamics, LocalRules):
        return dynamics.ancilla_decay is None
    return isinstance(dynamics, OnSites | Control)


def left_on_sites(dynamics: Dynamics) -> OnSites:
    """Return what is left for an engine for sites to do, beside the model's terms."""
    return dynamics if isinstance(dynamics, OnSites) else Idle()


def name_of(dynamics: Dynamics) -> str:
    match dynamics:
        case HsuBrunCircuit():
            return "HsuBrun with explicit_ancillas or readout_error"
        case OreshkovCircuit(explicit_ancillas=True):
            return "Oreshkov with explicit_ancillas"
        case LocalRules():
            return "Local with ancilla_decay"
        case Monitoring():
            return dynamics.name
    return "Oreshkov"
