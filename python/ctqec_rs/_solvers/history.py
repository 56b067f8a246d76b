"""Which stored results still stand, as releases change what they compute.

Each change names the questions that it affects, and has a revision number. A question is filed
under the last revision that affects it, so all others keep their keys and their stored pieces.

- A change that *corrects* a result makes the earlier pieces unusable.
- Any other change only gives other bits. Work that was finished before it is returned as it was,
  but no shots are added to it.

An exact result is stored whole, so only a correction to it needs a row.

To make a change, add a row with the next revision, and a case to `tests/earlier.py`.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._code.words import PauliWords
from .._model import coherences
from .._model.model import Model
from .._protocols.base import Protocol
from .._protocols.feedback import ADL
from .._protocols.tracking import Tracking
from .._protocols.weak import HsuBrun, Oreshkov
from ..filters import Bayesian


class Question(NamedTuple):
    """One protocol on one model."""

    model: Model
    protocol: Protocol
    dt: float | None


class Change(NamedTuple):
    revision: int
    corrects: bool
    affects: Callable[[Question], bool]


def _missed_a_step(question: Question) -> bool:
    """Single precision put an output time just before a step, or made a delay a step too long."""
    model, protocol, dt = question
    if model.on_steps(protocol._interval(dt)).times is not model.given_times.values:
        return True
    if isinstance(protocol, ADL | Tracking) and dt and protocol.delay <= model.duration:
        return protocol._delay_steps(dt, model.duration) < protocol.delay / dt * (1 - 1e-12)
    return False


def _long_beside_the_noise(question: Question) -> bool:
    """Slow Pauli decay rates were merged, and warnings of rounding were too small or were lost."""
    model = question.model
    length = model.speed * model.duration
    if length < 1e4 or length > 1e6:
        return length > 1e6
    rates = [error.rate for error in model.noise._twirled(model.qubits)]
    return (
        model.is_pauli and model.noise._is_constant and min(rates, default=0.0) < 1e-9 * model.speed
    )


def _has_a_state_vector(question: Question) -> bool:
    model, protocol, _ = question
    is_circuit = isinstance(protocol, HsuBrun | Oreshkov) and not protocol._is_ideal
    is_monitored = isinstance(protocol, ADL | Tracking)
    return is_circuit or protocol._name == "kraus" or not (model.is_pauli or is_monitored)


def _searches_for_errors(question: Question) -> bool:
    """Pauli errors at changing rates are now drawn by a search."""
    model, protocol, _ = question
    keeps_a_state = _has_a_state_vector(question) or isinstance(protocol, ADL)
    return model.is_pauli and not model.noise._is_constant and not keeps_a_state


def _takes_short_cuts(question: Question) -> bool:
    """Quiet stretches are now skipped, and long state vectors are summed in another order."""
    model, protocol, _ = question
    may_be_quiet = protocol._is_ideal and model.noise._is_constant
    return _has_a_state_vector(question) and (may_be_quiet or model.qubits.total >= 15)


def _applied_another_member(question: Question) -> bool:
    """A filter's correction was applied times a stabilizer, which shows between syndromes."""
    model, protocol, _ = question
    if (
        not isinstance(protocol, Tracking)
        or model.is_pauli
        or not coherences.of_density_matrix(model)
    ):
        return False
    words, m = PauliWords(model.decoder), model.encoding.m
    if not protocol.active:
        logicals = np.uint64(1) << np.arange(m, m + 2 * model.code.k, dtype=np.uint64)
        return bool(model.observables) and bool(words.members(words.linear(logicals)).any())
    chosen = words.corrections(np.arange(1 << m, dtype=np.uint64)).tolist()
    if isinstance(protocol.filter, Bayesian):
        assumed = protocol.filter.noise or model.noise
        chosen += [words.of(error.x, error.z) for error in assumed._twirled(model.qubits)]
    return bool(words.members(np.array(chosen, np.uint64)).any())


#: Changes to exact curves, to logical error rates and to sampled curves.
CURVES = (Change(2, True, _missed_a_step), Change(2, True, _long_beside_the_noise))
RATES: tuple[Change, ...] = ()
SHOTS = (
    Change(2, True, _missed_a_step),
    Change(2, True, _applied_another_member),
    Change(2, False, _searches_for_errors),
    Change(3, False, _takes_short_cuts),
)
#: The revision of estimated rates. Each is stored whole.
ESTIMATES = 1


def revisions(changes: Sequence[Change], questions: Sequence[Question]) -> list[int]:
    """The revision to file work under, and then the earlier ones whose finished work stands."""
    felt = [change for change in changes if any(map(change.affects, questions))]
    oldest = max((change.revision for change in felt if change.corrects), default=1)
    standing = {oldest} | {change.revision for change in felt if change.revision > oldest}
    return sorted(standing, reverse=True)
