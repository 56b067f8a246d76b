"""What every solver does first and last: fit the decoder to the protocol, and warn of the pair."""

import dataclasses
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from .._code.decoder import Rule
from .._code.leakage import CodeOnLevels
from .._code.stabilizer import StabilizerCode
from .._dynamics.control import Control
from .._dynamics.kinds import (
    LocalRules,
)
from .._dynamics.monitoring import BangBang, Monitoring
from .._lowering import hierarchy
from .._model.model import Model
from .._model.site_model import AnyModel, SiteModel
from .._noise.sources import noise_paulis
from .._planner import sites
from .._protocols.base import Protocol
from .._protocols.recovery import checked_protocol
from .._results.rate import Rate
from .._results.result import Result
from .._rules.miscorrection import miscorrected
from .._warnings import NoAnswerError, warn_of_each

T = TypeVar("T", bound=Result | Rate)


def posed(
    model: AnyModel, protocol: object, *, for_shots: bool = False
) -> tuple[AnyModel, Protocol]:
    """The protocol, checked, and the model with its decoder weighted and its Lindblad terms."""
    (problem,) = posed_together(model, [checked_protocol(protocol)], for_shots=for_shots)
    require_an_answer(*problem)
    return problem


def posed_together(
    model: AnyModel, protocols: Sequence[Protocol], *, for_shots: bool = False
) -> list[tuple[AnyModel, Protocol]]:
    """The same for several. Those that call for the same weights alone get the very same model."""
    by_weights: dict[Rule, AnyModel] = {}
    problems = []
    for given in protocols:
        if isinstance(model, SiteModel) and not isinstance(given._dynamics, Control):
            sites.require_able(model, given._dynamics)
        # With no wait between recoveries, errors gather until the last time.
        own = model.weighted_for(given._dynamics.wait or model.duration or None)
        if code := _stabilizer_code(own):
            own = by_weights.setdefault(code._decoder.weighted, own)
        protocol = given if for_shots else given._on_average
        problems.append((own.under(protocol._dynamics, protocol._alongside), protocol))
    return problems


def _stabilizer_code(model: AnyModel) -> StabilizerCode | None:
    if isinstance(model, Model):
        return model.code
    return model.general._stabilizer if isinstance(model.general, CodeOnLevels) else None


def require_an_answer(model: AnyModel, protocol: Protocol) -> None:
    """Refuse a problem whose results would mislead, whichever solver found them."""
    if code := _stabilizer_code(model):
        code._decoder.require_a_good_default()
    match protocol._dynamics:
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


def problem_warnings(model: AnyModel, protocol: Protocol) -> list[str]:
    """What the results of this problem should say, whichever solver finds them."""
    if (code := _stabilizer_code(model)) is None:
        return []
    dynamics, warnings = protocol._dynamics, []
    if dynamics.wait is None and np.count_nonzero(np.unique(model.times)) != 1:
        warnings += code._decoder.weight_warnings(model.duration)
    if not (isinstance(dynamics, LocalRules) and dynamics.kappa and code.k):
        return warnings
    rules = dynamics.read_rightly().placed(code)
    parts = model.qubit_parts if isinstance(model, SiteModel) else model.parts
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


def announced(outcome: T, model: AnyModel, protocol: Protocol) -> T:
    """The outcome with the warnings of its problem too. All of them are issued."""
    outcome = with_warnings(outcome, problem_warnings(model, protocol))
    warn_of_each(outcome.warnings)
    return outcome
