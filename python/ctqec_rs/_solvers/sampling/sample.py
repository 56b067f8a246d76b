"""Trajectory sampling."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterator, Sequence

from ... import _checks
from ..._code.general import Code
from ..._inputs import seeds
from ..._model.keep import KeepLike
from ..._model.problem import Problem
from ..._model.site_model import AnyModel
from ..._noise.noise_model import Noise
from ..._progress import Progress, ProgressLike
from ..._protocols.base import Protocol
from ..._results.result import SampledResult
from ..._types import ArrayLike, ObservablesLike, StateLike
from ..._warnings import NoAnswerError
from ..building import announced, build_model
from ..execution import ExecutorLike, Workers
from . import step_check
from .drawing import Drawing, Pieces
from .request import Request


def sample(
    code: Code,
    noise: Noise | None,
    protocol: Protocol | None,
    times: ArrayLike,
    *,
    shots: int,
    state: StateLike | None = None,
    dt: float | None = None,
    observables: ObservablesLike | None = None,
    physical_state: StateLike | None = None,
    keep: KeepLike = None,
    seed: int | None = None,
    target_stderr: float | None = None,
    per_shot: bool = False,
    records: bool = False,
    threads: int | None = None,
    executor: ExecutorLike | None = None,
    progress: ProgressLike = None,
) -> SampledResult:
    """Draws trajectories. With the same `dt`, their mean is that of `evolve`.

    Shot i depends on the seed, the step and i alone, so threads and executors change no bit. The
    arguments not listed here are those of `evolve`.

    Args:
        shots: The number of trajectories; with `target_stderr`, the most to draw.
        dt: The step. If the protocol needs one and none is given, one is chosen whose bias is
            below the error bars, or a warning says which to try.
        keep: As in `evolve`. The result has their means over the shots, with no error bars.
        seed: A whole number. By default a fresh one, which the result reports.
        target_stderr: Stop once every standard error of the three curves is at most this.
        per_shot: Keep each shot's curves, as `result.per_shot`. Under continuous measurement they
            are conditioned on the currents, which may take a slower engine.
        records: Keep outcomes, jumps and currents, as `result.records`.
        threads: By default all cores; with an executor, one per task.
        executor: A `concurrent.futures` executor or a Dask client.

    Returns:
        A `SampledResult`, whose curves and standard errors have one entry for each time.

    Example:
        >>> import ctqec_rs as ct
        >>> code, noise = ct.codes.bit_flip(), ct.noise.bit_flip(1)
        >>> runs = ct.sample(code, noise, ct.protocols.Jump(100), [1], shots=10**6, seed=1)
        >>> print(runs.correctable_overlap.round(2), runs.stderr.correctable_overlap.round(4))
        [0.95] [0.0002]
    """
    problem = Problem.of(code, noise, protocol, times, state, physical_state, observables, keep)
    flags = _checks.flag("per_shot", per_shot), _checks.flag("records", records)
    model = build_model(problem, for_shots=True)
    options = dt, seeds.checked(seed), *flags
    with contextlib.closing(Progress(progress, "shot")) as bar:
        drawing = Drawing.of(shots, target_stderr, threads, Workers(executor), bar)
        ((_, result),) = sample_many([model], options, drawing, [None])
    if isinstance(result, NoAnswerError):
        raise result
    return announced(result, model)


def sample_many(
    problems: Sequence[AnyModel],
    options: tuple[float | None, int, bool, bool],
    drawing: Drawing,
    stores: Sequence[Pieces | None],
) -> Iterator[tuple[int, SampledResult | NoAnswerError]]:
    """Yield the place and the result of each problem, as soon as that is known.

    The options are `dt`, `seed`, `per_shot` and `records`.
    """
    pending: dict[int, Request] = {}
    for i, model in enumerate(problems):
        drawing.workers.require_sendable(model)
        try:
            pending[i] = Request.of(model, *options)
        except NoAnswerError as refusal:
            yield i, refusal
        else:
            pending[i].require_size(drawing.shots, drawing.threads)
    firsts = dict(pending)
    while pending:
        places, requests = list(pending), list(pending.values())
        drawing.bar.total += drawing.shots * len(requests)
        pending = {}
        for position, tally in drawing.draw(requests, [stores[i] for i in places]):
            i, request = places[position], requests[position]
            try:
                advice = step_check.advice(request, tally)
                if wider := request.on_a_larger_state(tally, drawing.threads):
                    pending[i] = firsts[i] = dataclasses.replace(wider, dt=firsts[i].dt)
                elif advice and (finer := drawing.refined(firsts[i], advice.dt)):
                    pending[i] = finer
                elif advice and advice.is_measured:
                    raise NoAnswerError(advice.warning)
                else:
                    yield i, drawing.result(request, tally, [advice.warning] if advice else [])
            except NoAnswerError as refusal:
                yield i, refusal
