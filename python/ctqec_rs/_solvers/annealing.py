"""The rate at which full recoveries fail. The core's `annealing.rs` has the method."""

import math

import numpy as np

from .._model.waits import Waits
from .._specs import rare
from .._types import Real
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
    plan = runs.run(rare.AnnealingTask(Plan=_POPULATION), 1).get("schedule")
    if plan is None:
        return _nothing_failed(waits)
    population = max(_FEWEST, min(_POPULATION, round(_POPULATION * (0.1 / wanted) ** 2)))
    for doublings in range(_MOST_DOUBLINGS + 1):
        task = _cooling(plan.view(float).reshape(-1, 3), population, doublings)
        chances = _chances(runs, task, LEAST_REPEATS)
        if repeats.scatter(chances) <= _MOST_SCATTER:
            return _refined(runs, task, chances, wanted, waits, "annealing")
    if not chances.any():
        return _nothing_failed(waits)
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
