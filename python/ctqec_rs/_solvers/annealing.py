"""The rate at which full recoveries fail. The core's `annealing.rs` has the method."""

import math

import numpy as np

from .._model.waits import Waits
from .._specs import rare
from .._types import Integers, Real
from . import repeats
from .repeats import LEAST_REPEATS, Found, Place, Repeats

#: Waits are drawn as they come if this many of a first trial fail.
_TRIAL, _ENOUGH = 1 << 14, 20
#: The failures that a repeat of direct sampling aims for.
_FAILURES = 8
#: The members of a repeat: the most, and the fewest, which a rough estimate may do with.
_POPULATION, _FEWEST = 96, 32
#: Repeats that scatter more than this are too small, and are made larger up to so many times.
_MOST_SCATTER, _MOST_DOUBLINGS = 1.0, 3
#: Annealing lists every error of a wait.
_MOST_ERRORS = 1e5
#: The number of light sets of errors that are all decoded, times the qubits. That takes seconds.
_LISTED_QUBITS = 40_000_000
#: Failures that are not listed need no precision below this share of the wanted error.
_NEGLIGIBLE = 0.1


def estimate(waits: Waits, wanted: float, place: Place) -> Found:
    if not len(waits.expected):
        return Found(0.0, 0.0, "direct")
    runs = Repeats(waits, place)
    pieces = runs.run(rare.AnnealingTask(Direct=_TRIAL // 8), 8)["chance"].view(float)
    if (chance := pieces.mean()) * _TRIAL >= _ENOUGH:
        trials = math.ceil(max(_FAILURES, (1 - chance) / wanted**2 / 256) / chance)
        task = rare.AnnealingTask(Direct=max(trials, 64))
        return _refined(runs, task, _chances(runs, task, LEAST_REPEATS), wanted, waits, "direct")
    if (errors := waits.expected.sum()) > _MOST_ERRORS:
        raise ValueError(
            f"Failures are rare, although about {errors:.3g} errors come between two recoveries. "
            f"The limit is {_MOST_ERRORS:g}. Leave out the fast errors that do no harm."
        )
    listed = _lightest_failures(waits, place)
    if not len(listed):
        return _annealed(waits, runs, wanted)
    known, rest = waits.chance_of(listed) / waits.wait, waits.without(listed)
    if (unlisted := waits.chance_of_more_than(listed.shape[1]) / waits.wait) <= wanted * known / 2:
        found = Found(0.0, unlisted, "annealing")
    else:
        found = _annealed(rest, Repeats(rest, place), wanted, known)
    # The sum of the listed chances is as precise as an exact rate.
    return found._replace(rate=known + found.rate, stderr=max(found.stderr, 1e-6 * known))


def _lightest_failures(waits: Waits, place: Place) -> Integers:
    """Annealing comes down from heavy failures, and would miss a few light ones that stand apart.

    A decoder that finds the lightest error has none of those.
    """
    count, weight = len(waits.expected), 0
    sets = 0 if waits.model.decoder.is_minimal else _LISTED_QUBITS // max(waits.model.code.n, 40)
    while weight < count and (sets := sets - math.comb(count, weight + 1)) >= 0:
        weight += 1
    if not weight:
        return waits.listed
    records = Repeats(waits, place).run(rare.AnnealingTask(List=weight), 1)
    return records.get("failures", waits.listed).astype(int).reshape(-1, weight)


def _annealed(
    waits: Waits, runs: Repeats[rare.AnnealingTask], wanted: float, known: float = 0.0
) -> Found:
    """`known` is the rate of the listed failures, beside which the rest may not matter."""
    nothing = Found(0.0, 0.0, "annealing") if known else _nothing_failed(waits)
    plan = runs.run(rare.AnnealingTask(Plan=_POPULATION), 1).get("schedule")
    if plan is None:
        return nothing
    population = max(_FEWEST, min(_POPULATION, round(_POPULATION * (0.1 / wanted) ** 2)))
    for doublings in range(_MOST_DOUBLINGS + 1):
        task = _cooling(plan.view(float).reshape(-1, 3), population, doublings)
        chances = _chances(runs, task, LEAST_REPEATS)
        if known and chances.max() < _NEGLIGIBLE * wanted * known * waits.wait:
            return Found(
                float(chances.mean()) / waits.wait, float(chances.max()) / waits.wait, "annealing"
            )
        if repeats.scatter(chances) <= _MOST_SCATTER:
            return _refined(runs, task, chances, wanted, waits, "annealing")
    if not chances.any():
        return nothing
    found = _found(chances, waits, "annealing")
    return found._replace(warnings=(_UNSETTLED,))


_UNSETTLED = (
    "This estimate cannot be trusted, and has not reached relative_error: its repeats disagree "
    "widely, however large they are made. The lightest errors that fail are hard to find, and the "
    "rate may be well above this one."
)


def _cooling(plan: Real, population: int, doublings: int) -> rare.AnnealingTask:
    """With each doubling, there are twice the members, and each is shuffled twice as long."""
    schedule: list[rare.Stage] = []
    for band, heat, work in plan.tolist():
        is_first = not schedule or schedule[-1]["band"] != band
        more = 1 if is_first else 2**doublings
        schedule.append(rare.Stage(band=int(band), heat=heat, work=work * more))
    return rare.AnnealingTask(Cool=rare.Cool(population=population << doublings, schedule=schedule))


def _chances(runs: Repeats[rare.AnnealingTask], task: rare.AnnealingTask, count: int) -> Real:
    return runs.run(task, count)["chance"].view(float)


def _refined(
    runs: Repeats[rare.AnnealingTask],
    task: rare.AnnealingTask,
    chances: Real,
    wanted: float,
    waits: Waits,
    method: str,
) -> Found:
    while (reached := _relative_error(chances)) > wanted:
        count = repeats.more_needed(len(chances), reached, wanted)
        chances = np.concatenate([chances, _chances(runs, task, count)])
    return _found(chances, waits, method)


def _relative_error(chances: Real) -> float:
    return repeats.widened(repeats.scatter(chances) / math.sqrt(len(chances)), len(chances))


def _found(chances: Real, waits: Waits, method: str) -> Found:
    rate = float(chances.mean()) / waits.wait
    warnings = repeats.unevenness_warnings(chances)
    return Found(rate, rate * _relative_error(chances), method, warnings)


def _nothing_failed(waits: Waits) -> Found:
    bound = min(1.0, float(waits.expected.sum())) / waits.wait
    warning = (
        "No failure was found, even under much stronger noise. These errors may be unable to cause "
        "one, or the rate may be below 1e-300. The error bar is only the rate of waits with an "
        "error."
    )
    return Found(0.0, bound, "annealing", (warning,))
