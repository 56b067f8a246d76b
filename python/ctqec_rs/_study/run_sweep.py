"""Sweeps over codes, noise models and protocols."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TypeAlias, TypedDict, Unpack, overload

from .. import _checks, _limits
from .._code.general import Code
from .._inputs import clock, seeds
from .._model.keep import Keep, KeepLike
from .._model.problem import Problem
from .._model.site_model import AnyModel
from .._noise.noise_model import Noise
from .._progress import Progress, ProgressLike
from .._protocols.base import Protocol
from .._results.rate import DECAY, FAILURES, EstimatedRate, Rate
from .._results.result import Result, SampledResult
from .._results.sweep_result import Outcome, Sweep
from .._solvers.building import build_models, problem_warnings, with_warnings
from .._solvers.execution import ExecutorLike, Workers
from .._store.database import COMMIT_INTERVAL, Store
from .._types import ArrayLike, Description, FilePath, ObservablesLike, StateLike
from . import axes, stored_sweep
from .axes import OneOrMany, Point
from .questions import Question
from .stored_sweep import StoredSweep


class _Options(TypedDict, total=False):
    """The options that do not change what kind of result a sweep holds."""

    over: Mapping[str, object] | None
    state: StateLike | None
    dt: float | None
    observables: ObservablesLike | None
    physical_state: StateLike | None
    keep: KeepLike
    lifetimes: bool
    definition: str | None
    seed: int | None
    target_stderr: float | None
    threads: int | None
    executor: ExecutorLike | None
    store: FilePath | None
    progress: ProgressLike


CodesLike: TypeAlias = OneOrMany[Code | Callable[..., Code]]
NoisesLike: TypeAlias = OneOrMany[Noise | Callable[..., Noise | None] | None]
ProtocolsLike: TypeAlias = OneOrMany[Protocol | Callable[..., Protocol | None] | None]


@overload
def sweep(
    codes: CodesLike,
    noises: NoisesLike,
    protocols: ProtocolsLike,
    times: None = None,
    *,
    relative_error: None = None,
    **options: Unpack[_Options],
) -> Sweep[Rate]: ...


@overload
def sweep(
    codes: CodesLike,
    noises: NoisesLike,
    protocols: ProtocolsLike,
    times: None = None,
    *,
    relative_error: float,
    **options: Unpack[_Options],
) -> Sweep[EstimatedRate]: ...


@overload
def sweep(
    codes: CodesLike,
    noises: NoisesLike,
    protocols: ProtocolsLike,
    times: ArrayLike,
    *,
    shots: None = None,
    **options: Unpack[_Options],
) -> Sweep[Result]: ...


@overload
def sweep(
    codes: CodesLike,
    noises: NoisesLike,
    protocols: ProtocolsLike,
    times: ArrayLike,
    *,
    shots: int,
    **options: Unpack[_Options],
) -> Sweep[SampledResult]: ...


def sweep(
    codes: CodesLike,
    noises: NoisesLike,
    protocols: ProtocolsLike,
    times: ArrayLike | None = None,
    *,
    over: Mapping[str, object] | None = None,
    state: StateLike | None = None,
    dt: float | None = None,
    observables: ObservablesLike | None = None,
    physical_state: StateLike | None = None,
    keep: KeepLike = None,
    lifetimes: bool = False,
    definition: str | None = None,
    relative_error: float | None = None,
    shots: int | None = None,
    seed: int | None = None,
    target_stderr: float | None = None,
    threads: int | None = None,
    executor: ExecutorLike | None = None,
    store: FilePath | None = None,
    progress: ProgressLike = None,
) -> Sweep[Outcome]:
    """Runs every combination of codes, noise models and protocols.

    Without `times` it computes logical error rates, with `shots` it samples, and otherwise it
    gives exact means. Every sampled point uses the one seed, so each equals that call of `sample`.
    The arguments not listed here are those of `evolve` and `sample`.

    Args:
        codes: One code, a list, or a dictionary of them by label.
        noises: Likewise. Each may also be a function that makes the noise for a code.
        protocols: Likewise. Exact points that differ only in kappa share most of their work.
        times: Output times.
        over: The values of some parameters, by name. Any code, noise or protocol may then be a
            function of some of those names, and noise of `code` too. Each name becomes a column.
        lifetimes: Without `times`, give the `logical_lifetimes` beside each rate.
        definition: Without `times`, that of `logical_error_rate`.
        relative_error: Without `times`, find each rate by `estimate_error_rate`, to this error.
        store: A SQLite file that keeps each piece of work as it finishes. Run again, the sweep
            does only what is missing, and gives the same bits. `load` reads its finished points.

    Returns:
        A `Sweep`, with one result for each point. Where a solver would refuse a point because its
        number would mislead, that point is NaN, with the reason as its warning.

    Example:
        >>> import ctqec_rs as ct
        >>> protocols = [ct.protocols.Jump(kappa) for kappa in (100, 10_000)]
        >>> ct.sweep(ct.codes.bit_flip(), ct.noise.bit_flip(1), protocols)
        kappa  logical_error_rate
          100           0.0556128
        10000          0.00059952
        >>> flips, jump = ct.noise.bit_flip(1), ct.protocols.Jump(100)
        >>> ct.sweep(lambda d: ct.codes.repetition(d), flips, jump, over={"d": [3, 5]})
        d  logical_error_rate
        3           0.0556128
        5          0.00504634
    """
    points = axes.points(codes, noises, protocols, over)
    if times is None:
        _forbid(
            "times",
            state=state,
            keep=keep,
            observables=observables,
            physical_state=physical_state,
            shots=shots,
        )
    if _checks.flag("lifetimes", lifetimes) and times is not None:
        raise ValueError("lifetimes go with rates, and not with curves. Leave out times.")
    if definition is not None and times is not None:
        raise ValueError("definition goes with rates, and not with curves. Leave out times.")
    if relative_error is not None:
        _require_a_plain_rate(times=times, lifetimes=lifetimes or None)
    elif shots is None:
        _forbid("shots", seed=seed)
    if shots is None:
        _forbid("shots", target_stderr=target_stderr)
    grid = clock.checked_times("times", 0.0 if times is None else times)
    rows = len(points) * len(grid.values)
    _limits.require_count("rows of output", rows, _limits.MAX_OUTPUT_VALUES // 10)
    if isinstance(observables, Iterator):  # Every model reads them.
        observables = list(observables)
    names = Keep.of(keep).names

    def problem_at(point: Point) -> Problem:
        return Problem.of(
            point.code, point.noise, None, grid, state, physical_state, observables, names
        )

    problems, numbers = _problems(points, problem_at, for_shots=shots is not None)
    for model in problems if names else ():
        model.require_kept(rows)
    columns = tuple(point.columns for point in points)
    workers = Workers(executor)
    with stored_sweep.opened(store) as kept:
        if relative_error is not None or shots is not None:
            seed = (
                stored_sweep.remembered_seed(kept) if seed is None and kept else seeds.checked(seed)
            )
        question = Question(
            times is None,
            None if dt is None else _checks.positive("dt", dt),
            bool(lifetimes),
            None
            if definition is None
            else _checks.choice("definition", definition, (FAILURES, DECAY)),
            None if relative_error is None else _checks.positive("relative_error", relative_error),
            None if shots is None else _checks.integer("shots", shots, 1, _limits.MAX_SHOTS),
            None if target_stderr is None else _checks.positive("target_stderr", target_stderr),
            seed,
        )
        places = list(zip(columns, numbers, strict=True))
        outcomes = _outcomes(question, problems, places, kept, workers, threads, progress)
    swept = Sweep(columns, tuple(outcomes[number] for number in numbers))
    swept._warn()
    return swept


def _outcomes(
    question: Question,
    problems: Sequence[AnyModel],
    places: Sequence[tuple[Description, int]],
    store: Store | None,
    workers: Workers,
    threads: int | None,
    progress: ProgressLike,
) -> list[Outcome]:
    """Return the outcome of each problem, from the store or from its solver."""
    stored = StoredSweep(store, question, problems, places) if store else None
    if stored and progress is not False:
        stored.say_what_was_found()
    known = dict(stored.finished) if stored else {}
    missing = [i for i in range(len(problems)) if i not in known]
    shots = [stored.shots[i] if stored else None for i in missing]

    def commit() -> None:
        """What a user's function is told to be done must be in the store."""
        if store:
            store.commit_after(0 if callable(progress) else COMMIT_INTERVAL)

    with contextlib.closing(Progress(progress, question.unit, commit)) as bar:
        wanted = [problems[i] for i in missing]
        for position, outcome in question.answers(wanted, shots, workers, threads, bar):
            i = missing[position]
            known[i] = with_warnings(outcome, problem_warnings(problems[i]))
            if stored:
                stored.add(i, known[i])
    outcomes = [known[i] for i in range(len(problems))]
    if stored and progress is not False:
        stored.say_what_was_reused(outcomes)
    return outcomes


def _problems(
    points: Sequence[Point], problem_at: Callable[[Point], Problem], *, for_shots: bool
) -> tuple[list[AnyModel], list[int]]:
    """Return the distinct problems, and for each point the number of its problem."""
    by_model: dict[tuple[int, int], dict[int, list[int]]] = {}
    for place, (code, noise, protocol, _) in enumerate(points):
        by_model.setdefault((id(code), id(noise)), {}).setdefault(id(protocol), []).append(place)
    problems, numbers = list[AnyModel](), dict[int, int]()
    for by_protocol in by_model.values():
        firsts = [points[own[0]] for own in by_protocol.values()]
        for number, own in enumerate(by_protocol.values(), len(problems)):
            numbers |= dict.fromkeys(own, number)
        protocols = [point.protocol for point in firsts]
        problems += build_models(problem_at(firsts[0]), protocols, for_shots=for_shots)
    return problems, [numbers[place] for place in range(len(points))]


def _forbid(needed: str, **arguments: object) -> None:
    for name, value in arguments.items():
        if value is not None:
            raise ValueError(
                f"{name} has no meaning without {needed}. Give {needed}, or leave it out."
            )


def _require_a_plain_rate(**arguments: object) -> None:
    for name, value in arguments.items():
        if value is not None:
            raise ValueError(f"relative_error asks for estimated rates, which take no {name}.")
