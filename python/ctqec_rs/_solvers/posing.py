"""What every solver does first and last: fit the decoder to the protocol, and warn of the pair."""

import dataclasses
from collections.abc import Sequence
from typing import TypeVar

from .._code.decoder import Rule
from .._dynamics.kinds import (
    LocalRules,
)
from .._model.model import Model
from .._protocols.base import Protocol
from .._protocols.recovery import checked_protocol
from .._results.rate import Rate
from .._results.result import Result
from .._rules.miscorrection import miscorrected
from .._warnings import warn_of_each

T = TypeVar("T", bound=Result | Rate)


def posed(model: Model, protocol: object) -> tuple[Model, Protocol]:
    """The protocol, checked, and the model with its decoder weighted for that protocol."""
    checked = checked_protocol(protocol)
    return model.weighted_for(checked._dynamics.wait), checked


def posed_together(model: Model, protocols: Sequence[Protocol]) -> list[tuple[Model, Protocol]]:
    """The same for several. Those that call for the same weights get the very same model."""
    by_weights: dict[Rule, Model] = {}
    problems = (posed(model, protocol) for protocol in protocols)
    return [(by_weights.setdefault(own.decoder.weighted, own), how) for own, how in problems]


def problem_warnings(model: Model, protocol: Protocol) -> list[str]:
    """What the results of this problem should say, whichever solver finds them."""
    dynamics, code = protocol._dynamics, model.code
    warnings = model.decoder.warnings(knows_the_wait=dynamics.wait is not None)
    if not (isinstance(dynamics, LocalRules) and dynamics.kappa and code.k):
        return warnings
    if not (error := miscorrected(model.encoding, dynamics.placed(code), model.noise_paulis())):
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


def announced(outcome: T, model: Model, protocol: Protocol) -> T:
    """The outcome with the warnings of its problem too. All of them are issued."""
    outcome = with_warnings(outcome, problem_warnings(model, protocol))
    warn_of_each(outcome.warnings)
    return outcome
