"""Weighted-ensemble splitting: its tuning. The core's `splitting.rs` has the method.

A survey finds the regeneration set. Trial rounds then learn how rare each bin is, and only the
repeats after those count.
"""

import math
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._specs import rare
from ..._types import Real
from ..._warnings import NoAnswerError
from . import renewal, repeats
from .repeats import LEAST_REPEATS, Place, RateEstimate, Records, Repeats
from .splitting_problem import Cycles

#: Cycles regenerate where no check is violated, if that comes at least once in this many events.
_RETURNS = 2000
#: Bins are one step wide up to this many steps, and widen in proportion beyond.
_EVEN_BINS = 48
_TRIAL_REPEATS, _FIRST_EVENTS, _MOST_EVENTS = 8, 20_000, 200_000_000
#: The trials end when this many independent cycles have failed. A repeat aims for the second
#: number.
_TRIAL_FAILURES, _FAILURES = 16, 4
#: Bins that have less than this share of the weight of failures are not worth many visits.
_FLOOR = 0.1
#: The trials give up after this many rounds in a row with no failure and no new bin.
_MOST_STALLED = 5
_WAITING_BYTES = 1 << 28

_LOST = (
    "No rate was found: some errors never came back to a usual state. These rules may have no "
    "steady state under this noise, and then the decay has no one rate. Use sample and fit_decay."
)
_NO_FAILURE = (
    "No failure was found. These errors may be unable to cause one, or it may be too rare for this "
    "method. The error bar is only the rate of errors."
)
_UNSETTLED = (
    "No estimate can be trusted here: too few independent paths to a failure were found. Raise the "
    "noise, and extrapolate."
)


class _Round(NamedTuple):
    """The outcome of one round of splitting. Each array has a row for each repeat."""

    cycles: Real
    events: Real
    squares: Real
    sums: Real
    is_lost: bool

    @classmethod
    def of(cls, records: Records) -> "_Round":
        cycles, events, squares, lost = records["counts"].view(float).reshape(-1, 4).T
        sums = records["sums"].view(float).reshape(len(cycles), 1 + _core.KINDS, _core.POWERS)
        return cls(cycles, events, squares, sums, bool(lost.any()))

    @property
    def chance(self) -> float:
        """Return the chance that a cycle fails."""
        return float(self.sums[:, 1:, 0].sum() / self.cycles.sum())

    @property
    def failures(self) -> float:
        """Return how many equal and independent failures would be as precise."""
        squares = self.squares.sum()
        return float(self.sums[:, 1:, 0].sum() ** 2 / squares) if squares else 0.0


def estimate(problem: Cycles, wanted: float, place: Place) -> RateEstimate:
    if not problem.errors and not problem.fires_at_rest:
        return RateEstimate(problem.unseen, 0.0, "splitting")
    runs = Repeats(problem, place)
    task, warnings = _surveyed(problem, runs), list[str]()
    trial = _tried(task, runs)
    if trial.is_lost:
        raise NoAnswerError(_LOST)
    if not trial.chance:
        return RateEstimate(problem.unseen, problem.unit, "splitting", (_NO_FAILURE,))
    if trial.failures < _TRIAL_FAILURES:
        raise NoAnswerError(_UNSETTLED)

    failures = max(_FAILURES, 1 / wanted**2 / 256)
    task["cycles"] = math.ceil(trial.cycles.sum() * failures / trial.failures)
    task["events"], task["keep_visits"] = 1 << 62, False
    sums, count = trial.sums[:0], LEAST_REPEATS
    while True:
        more = _Round.of(runs.run(rare.SplittingTask(Split=task), count))
        if more.is_lost:
            raise NoAnswerError(_LOST)
        sums = np.concatenate([sums, more.sums])
        estimated, scatter = _estimated(problem, task, sums)
        # More repeats do not lessen the rest of the error.
        reached, whole = (
            error / (estimated.rate or math.nan) for error in (scatter, estimated.stderr)
        )
        rest = math.sqrt(max(0.0, whole**2 - reached**2))
        allowed = math.sqrt(wanted**2 - rest**2) if rest < 0.8 * wanted else wanted
        if reached <= allowed and not repeats.are_uneven(sums[:, 1:, 0].sum(axis=1)):
            break
        count = repeats.more_needed(len(sums), reached, allowed)
    if estimated.stderr > wanted * estimated.rate * (1 + 1e-9):
        warnings.append(
            f"relative_error = {wanted:g} was not reached: a failure takes so long that the rate "
            f"is only defined to about {rest:.1g}."
        )
    warnings += _rare_error_warnings(problem, estimated.stderr)
    if task["regeneration"] is not None:
        warnings += _rare_firing_warnings(problem, estimated.stderr)
    return estimated._replace(warnings=tuple(warnings))


def _estimated(problem: Cycles, task: rare.Split, sums: Real) -> tuple[RateEstimate, float]:
    """Return the estimate, and the part of its error that comes from the scatter of the repeats."""
    decay = renewal.decay(sums)
    # What long cycles add is exact only for true returns, and where the kinds are the logical
    # errors.
    is_exact = task["regeneration"] is None and problem.model.code.k <= 2
    stderr = math.hypot(decay.stderr, 0 if is_exact else decay.rate * decay.correction / 2)
    if not decay.has_gap or (not is_exact and abs(decay.correction) > 0.2):
        raise NoAnswerError(
            "A failure takes about as long as the wait for one, so the decay has no one rate. Use "
            "sample and fit_decay."
        )
    rate = problem.unit * decay.rate + problem.unseen
    return RateEstimate(rate, problem.unit * stderr, "splitting"), problem.unit * decay.stderr


def _surveyed(problem: Cycles, runs: Repeats[rare.SplittingTask]) -> rare.Split:
    flips = problem.flip_count
    events = 100_000 + 200 * flips
    survey = runs.run(rare.SplittingTask(Survey=events), 1)["survey"].reshape(-1, 2)
    order, violated = survey[events // 2 :].T.astype(float)
    regeneration = None
    if (violated == 0).mean() * _RETURNS < 1:
        usual = (int(np.median(counts)) for counts in (order, violated))
        regeneration = rare.Regeneration(
            order=next(usual), violated=next(usual), warm_up=50 * flips
        )
        is_light = not problem.mirror and problem.lightest_logical() < 2 * np.quantile(order, 0.9)
        if is_light or problem.has_unseen_flips():
            raise NoAnswerError(
                "Any estimate could be far too low. The lattice is never free of errors, and some "
                "logical errors are too light to be told from the usual ones. Use sample and "
                "fit_decay."
            )
    # A bin is wide enough for the usual fluctuations to leave a walker's weight alone.
    by_order = _bins(problem.total_degree, max(1.0, order.std() / 2))
    by_violated = _bins(len(problem.model.code.checks), max(1.0, 3 * violated.std()))
    width = int(by_violated[-1]) + 1
    task = rare.Split(
        regeneration=regeneration,
        bins=((by_order * width).astype("u4").tobytes(), by_violated.astype("u4").tobytes()),
        visits=np.zeros((int(by_order[-1]) + 1) * width).tobytes(),
        earlier_cycles=0.0,
        quota=1.0,
        floor=1e-3,
        cycles=1 << 62,
        events=_FIRST_EVENTS + 20 * flips,
        longest=1_000_000 + int(2000 * flips**1.5),
        most_waiting=_WAITING_BYTES // (1000 + 40 * (flips + len(problem.rules))),
        keep_visits=True,
    )
    return task


def _bins(most: int, step: float) -> Real:
    steps = np.arange(most + 1) / step / _EVEN_BINS
    return np.floor(_EVEN_BINS * (np.minimum(steps, 1) + np.log(np.maximum(steps, 1))) + 1e-9)


def _tried(task: rare.Split, runs: Repeats[rare.SplittingTask]) -> _Round:
    """Run trial rounds, leave what they have learnt in the task, and return the last."""
    before, bins, stalled = 0.0, 0, 0
    while True:
        records = runs.run(rare.SplittingTask(Split=task), _TRIAL_REPEATS)
        trial = _Round.of(records)
        if trial.is_lost:
            return trial
        cycles = trial.cycles.sum()
        visits = records["visits"].view(float).reshape(_TRIAL_REPEATS, -1).sum(axis=0)
        # Earlier rounds knew less, so together they count for at most half as much as this one.
        kept = min(1.0, 0.5 * cycles / (task["earlier_cycles"] or 1))
        visits = visits + kept * np.frombuffer(task["visits"])
        task["visits"], task["earlier_cycles"] = (
            visits.tobytes(),
            cycles + kept * task["earlier_cycles"],
        )
        task["quota"] = float(visits.max() / task["earlier_cycles"]) or 1.0
        is_steady = before / 3 < trial.chance < 3 * before
        if (is_steady and trial.failures >= _TRIAL_FAILURES) or task["floor"] < 1e-140:
            return trial
        stalled = 0 if trial.chance or np.count_nonzero(visits) > bins else stalled + 1
        bins = int(np.count_nonzero(visits))
        if task["events"] >= _MOST_EVENTS or stalled > _MOST_STALLED:
            return trial
        before = trial.chance
        # While nothing fails, ever rarer bins are opened up, as fast as they are reached.
        reached = visits[visits > 0].min(initial=1.0) / task["earlier_cycles"]
        is_open = not before and reached < 10 * task["floor"]
        task["floor"] = _FLOOR * before or task["floor"] * (1e-3 if is_open else 1)
        growth = 1.2 if is_open else 2 if trial.failures < _TRIAL_FAILURES else 1.3
        task["events"] = int(task["events"] * growth)


def _rare_error_warnings(problem: Cycles, stderr: float) -> list[str]:
    rates = np.array([error.rate for error in problem.errors])
    total = rates[100 * rates < rates.max(initial=0)].sum()
    if total <= stderr:
        return []
    return [
        "Some errors are over 100 times rarer than others, and are seldom drawn. Failures that "
        f"need them may be missing, up to about their total rate of {total:.3g}. Estimate the rate "
        "under those errors alone too."
    ]


def _rare_firing_warnings(problem: Cycles, stderr: float) -> list[str]:
    """Warn where the lattice is never free of errors, so that rules fire only at their own rates.

    A rare firing does not matter if the noise applies the same Pauli far more often.
    """
    as_errors = {(error.x, error.z): error.rate for error in problem.errors}
    commonest, total = max(as_errors.values(), default=0.0), 0.0
    for rule in problem.rules:
        rates = (problem.kappa * rate for _, rate in rule.rates)
        if 100 * as_errors.get(rule.correction[:2], 0.0) < commonest:
            total += max((rate for rate in rates if 100 * rate < commonest), default=0.0)
    if total <= stderr:
        return []
    return [
        "Some rules fire over 100 times more rarely than errors come, and are seldom drawn. "
        f"Failures that need them may be missing, up to about their total rate of {total:.3g}."
    ]
