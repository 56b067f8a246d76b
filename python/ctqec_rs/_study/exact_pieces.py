"""The exact points of a sweep, in groups that share their work."""

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .._code.general import Code
from .._dynamics.kinds import Ideal
from .._model.site_model import AnyModel
from .._progress import Progress
from .._protocols.base import Protocol
from .._results.sweep_result import Outcome
from .._solvers.exact.evolve import evolve_many
from .._solvers.execution import Shared, Workers
from .._solvers.rates import error_rate
from .._solvers.resources import on_threads
from .._warnings import NoAnswerError

#: The progress bar counts each point as this many units, so that it moves within a long solve.
_PARTS_OF_A_POINT = 100


class Asked(NamedTuple):
    #: What is asked of rates, or None if curves are wanted.
    of_rates: error_rate.Asked | None
    dt: float | None
    threads: int


def groups(problems: Sequence[AnyModel]) -> list[list[int]]:
    """Return the places of the problems in groups. Ideal protocols on one model go together."""
    by_model: dict[tuple[int, int | None], list[int]] = {}
    for place, model in enumerate(problems):
        shares_work = isinstance(model.dynamics, Ideal)
        by_model.setdefault((id(model.token), None if shares_work else place), []).append(place)
    return list(by_model.values())


def _solve(
    model: AnyModel, protocols: list[Protocol], asked: Asked, code: Shared[Code]
) -> Sequence[Outcome | NoAnswerError]:
    model.use_code(code.value)
    try:
        with on_threads(asked.threads):
            if asked.of_rates is None:
                return evolve_many(model, protocols, asked.dt)
            return error_rate.logical_error_rates(model, protocols, asked.of_rates)
    except NoAnswerError as refusal:
        if len(protocols) == 1:
            return [refusal]
    return [_solve(model.under(protocol), [protocol], asked, code)[0] for protocol in protocols]


def solve_exactly(
    problems: Sequence[AnyModel], asked: Asked, workers: Workers, bar: Progress
) -> Iterator[tuple[int, Outcome | NoAnswerError]]:
    """Yield the place and the outcome of each problem, as soon as that is known."""
    codes = {id(model.code): Shared(model.code) for model in problems}
    grouped, tasks = groups(problems), []
    for places in grouped:
        model = problems[places[0]]
        workers.require_sendable(model)
        protocols = [problems[place].protocol for place in places]
        tasks.append(functools.partial(_solve, model, protocols, asked, codes[id(model.code)]))
    # A user's function counts whole points.
    sizes = [len(places) * (1 if bar.has_callback else _PARTS_OF_A_POINT) for places in grouped]
    bar.total = sum(sizes)
    for position, outcomes in workers.completed(tasks, sizes, bar):
        yield from zip(grouped[position], outcomes, strict=True)
        bar.finish(sizes[position])
