"""Independent repeats of a procedure in the core: where they run, and how many are enough."""

import functools
import math
import typing
from collections.abc import Callable, Mapping
from typing import Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np

from ... import _core
from ..._inputs import seeds
from ..._progress import Progress
from ..._specs import sampling
from ..._types import Real, Words
from ..._warnings import NoAnswerError
from ..execution import Shared, Workers

Task = TypeVar("Task", contravariant=True)
Records: TypeAlias = Mapping[str, Words]

#: With fewer repeats, their spread is itself too uncertain.
LEAST_REPEATS = 32
_MOST_PIECES, _MOST_UNEVEN = 128, 1024


class Lowered(typing.Protocol[Task]):
    """A problem that pickles as its inputs."""

    @property
    def hook(self) -> Callable[[Words], Words] | None: ...

    def engine(self, task: Task) -> sampling.Engine: ...


class RateEstimate(NamedTuple):
    rate: float
    stderr: float
    method: str
    warnings: tuple[str, ...] = ()


class Place(NamedTuple):
    """The threads, executor and store on which repeats run."""

    seed: int
    threads: int
    workers: Workers
    bar: Progress


class Repeats(Generic[Task]):
    """Independent runs of a task. A run's number and the seed decide all that it draws."""

    def __init__(self, problem: Lowered[Task], place: Place) -> None:
        self._problem, self._place, self._used = Shared(problem), place, 0

    def run(self, task: Task, count: int) -> Records:
        """Return the records of so many more, in order."""
        seed, threads, workers, bar = self._place
        numbers = range(self._used, self._used + count)
        self._used += count
        size = count if workers.are_here else -(-count // _MOST_PIECES)
        pieces = [numbers[first : first + size] for first in range(0, count, size)]
        tasks = [functools.partial(_run, self._problem, task, seed, p, threads) for p in pieces]
        bar.total += count
        results = {}
        for position, records in workers.completed(tasks, list(map(len, pieces)), bar):
            results[position] = records
            bar.finish(len(pieces[position]))
        ordered = [results[position] for position in sorted(results)]
        return {name: np.concatenate([records[name] for records in ordered]) for name in ordered[0]}


def _run(
    problem: Shared[Lowered[Task]], task: Task, seed: int, numbers: range, threads: int
) -> Records:
    job = sampling.Job(
        key=seeds.key(seed),
        shots=sampling.Range(start=numbers.start, end=numbers.stop),
        threads=threads,
        groups=1,
        keep_curves=False,
        keep_records=True,
    )
    return _core.sample(problem.value.engine(task), job, problem.value.hook)["records"]


def widened(stderr: float, repeats: int) -> float:
    """Widen an error, so that two cover as much of Student's distribution as of the normal one."""
    return stderr * (1 + 1.25 / (repeats - 1))


def more_needed(repeats: int, reached: float, wanted: float) -> int:
    """Return how many to add, given the relative error so far."""
    if not wanted < reached < math.inf:
        return repeats
    shortfall = repeats * ((reached / wanted) ** 2 - 1)
    return 8 * math.ceil(min(max(1.1 * shortfall, repeats / 8), 3 * repeats) / 8)


def scatter(values: Real) -> float:
    """Return the standard deviation of the values over their mean."""
    mean = values.mean()
    return float((values / mean).std(ddof=1)) if mean else math.inf


def are_uneven(values: Real) -> bool:
    """Return whether a mean rests on a few large repeats. It is then usually low, as its error is.

    More repeats mend that. If very many have not, the estimate is refused.
    """
    if (
        not values.any()
        or (share := values.max() / values.sum()) < 4 / LEAST_REPEATS + len(values) ** -0.5
    ):
        return False
    if len(values) >= _MOST_UNEVEN:
        raise NoAnswerError(
            f"No estimate can be trusted here: one of {len(values)} repeats gives {share:.0%} of "
            "it. Raise the noise, and extrapolate."
        )
    return True
