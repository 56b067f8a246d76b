"""What every solver does first and last: lower its problem, and give that problem's warnings."""

import dataclasses
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from .._code.decoder import Rule
from .._code.stabilizer import StabilizerCode
from .._dynamics.control import Control
from .._dynamics.kinds import (
    FaultyRecoveries,
    Ideal,
    Idle,
    LocalRules,
)
from .._dynamics.monitoring import BangBang, Monitoring
from .._lowering import hierarchy
from .._model import forms
from .._model.problem import Problem
from .._model.site_model import AnyModel
from .._noise.pauli_parts import noise_paulis
from .._planner import engines
from .._protocols.base import Protocol
from .._results.rate import Rate
from .._results.result import Result
from .._rules.miscorrection import miscorrected
from .._rules.placed import Readers
from .._warnings import NoAnswerError, warn_of_each

T = TypeVar("T", bound=Result | Rate)


def build_model(problem: Problem, *, for_shots: bool = False) -> AnyModel:
    """Weight the problem's decoder, and lower it."""
    (model,) = build_models(problem, [problem.protocol], for_shots=for_shots)
    require_an_answer(model)
    return model


def build_models(
    problem: Problem, protocols: Sequence[Protocol], *, for_shots: bool = False
) -> list[AnyModel]:
    """Do so under several protocols. Those that add no terms share one lowering."""
    shared: dict[tuple[Rule, type], AnyModel] = {}
    models = []
    for given in protocols:
        protocol = given if for_shots else given._on_average
        # With no wait between recoveries, errors gather until the last time.
        own = problem.weighted_for(given._dynamics.wait or float(problem.times.values[-1]) or None)
        dynamics = protocol._dynamics
        weights = own.code._decoder.weighted if isinstance(own.code, StabilizerCode) else None
        key = weights, Idle if isinstance(dynamics, Ideal) else type(dynamics)
        has_terms = protocol._control_terms or isinstance(dynamics, LocalRules | FaultyRecoveries)
        if key in shared and not has_terms:
            models.append(shared[key].under(protocol))
            continue
        own = own if protocol is own.protocol else own.under(protocol)
        models.append(forms.lowered(own, prefers_sites=engines.forces_sites()))
        if not has_terms:
            shared[key] = models[-1]
    return models


def require_an_answer(model: AnyModel) -> None:
    """Refuse a problem whose results would mislead, whichever solver found them."""
    if isinstance(model.code, StabilizerCode):
        model.code._decoder.require_a_good_default()
    match model.dynamics:
        case Control() as control if control.watched and control.acts and model.has_fields:
            raise NoAnswerError(
                "Under random fields, the watched values would be conditioned on each field's "
                "path, which no real controller knows. Leave out watched, or put a bath qubit in "
                "the field's place."
            )
        case Monitoring(BangBang(gain)) if gain and hierarchy.has_gaussian(model):
            raise NoAnswerError(
                "Under Gaussian fields, ADL would follow a state that is conditioned on each "
                "field's path, which no real controller knows. Use telegraph noise or a bath "
                "qubit in the field's place, or use Tracking."
            )


def problem_warnings(model: AnyModel) -> list[str]:
    """Return what the results of this problem should say, whichever solver finds them."""
    if not isinstance(code := model.code, StabilizerCode):
        return []
    dynamics, warnings = model.dynamics, []
    if dynamics.wait is None and np.count_nonzero(np.unique(model.times)) != 1:
        warnings += code._decoder.weight_warnings(model.duration)
    if not (isinstance(dynamics, LocalRules) and dynamics.kappa and code.k):
        return warnings
    rules = model.problem.local_rules
    if (read_rightly := dynamics.read_rightly()) != dynamics:
        rules = Readers(read_rightly.placed(code), code.n)
    parts = model.problem.noise_on_qubits()
    if not (error := miscorrected(code._encoding, rules, noise_paulis(parts, code.n))):
        return warnings
    return [
        *warnings,
        f"These rules can miscorrect the single error {error.sparse_text(code.n)}: a wrong "
        "rule may fire first, and leave a worse error. The failures that this causes do not "
        "fall as kappa grows. Give the code more checks, as codes.ring has, or use rules that "
        "read more of them.",
    ]


def with_warnings(outcome: T, warnings: Sequence[str]) -> T:
    if not warnings:
        return outcome
    return dataclasses.replace(
        outcome, warnings=tuple(dict.fromkeys([*warnings, *outcome.warnings]))
    )


def announced(outcome: T, model: AnyModel) -> T:
    """Return the outcome with the warnings of its problem too, and issue them all."""
    outcome = with_warnings(outcome, problem_warnings(model))
    warn_of_each(outcome.warnings)
    return outcome
