"""Trajectory sampling."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence

from ... import _checks, _limits
from ..._code.stabilizer import StabilizerCode
from ..._inputs import seeds
from ..._model.keep import KeepLike
from ..._model.model import Model
from ..._noise import pace
from ..._noise.noise_model import Noise
from ..._progress import Progress, ProgressLike
from ..._protocols.base import Continuous, Protocol
from ..._results.result import SampledResult
from ..._results.store import Store
from ..._types import ArrayLike, ObservablesLike, StateLike
from ..execution import ExecutorLike, Workers
from ..posing import announced, posed
from . import error_bars, step_check
from .drawing import Drawing
from .request import Request
from .tally import Tally

#: A chosen step is made up to this many times shorter unasked. Beyond that, a warning advises it.
_MAX_REFINEMENT = 25


def sample(
    code: StabilizerCode,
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
        per_shot: Keep each shot's curves, as `result.per_shot`.
        records: Keep outcomes, jumps and currents, as `result.records`.
        threads: By default all cores; with an executor, one per task.
        executor: A `concurrent.futures` executor or a Dask client.

    Example:
        >>> import ctqec_rs as ct
        >>> code, noise = ct.codes.bit_flip(), ct.noise.bit_flip(1)
        >>> runs = ct.sample(code, noise, ct.protocols.Jump(100), [1], shots=10**6, seed=1)
        >>> print(runs.correctable_overlap.round(2), runs.stderr.correctable_overlap.round(4))
        [0.95] [0.0002]
    """
    model = Model(code, noise, times, state, physical_state, observables, keep)
    flags = _checks.flag("per_shot", per_shot), _checks.flag("records", records)
    model, protocol = posed(model, protocol)
    request = Request.of(model, protocol, dt, seeds.checked(seed), *flags)
    (result,) = sample_many([request], shots, target_stderr, threads, executor, progress)
    return announced(result, model, protocol)


def sample_many(
    requests: Sequence[Request],
    shots: int,
    target_stderr: float | None,
    threads: int | None,
    executor: ExecutorLike | None,
    progress: ProgressLike,
    store: Store | None = None,
) -> list[SampledResult]:
    shots = _checks.integer("shots", shots, 1, _limits.MAX_SHOTS)
    target = None if target_stderr is None else _checks.positive("target_stderr", target_stderr)
    workers = Workers(executor)
    threads = workers.checked_threads(threads)
    for request in requests:
        workers.require_sendable(request.given, request.protocol)
        request.require_size(shots, threads)

    with contextlib.closing(Progress(progress, shots * len(requests), "shot")) as bar:
        drawing = Drawing(shots, target, threads, workers, store, bar)
        results, pending = {}, {}
        for i, request in enumerate(requests):
            if stored := _finished_before(drawing, request):
                results[i] = stored
                bar.finish(stored.shots)
            else:
                pending[i] = request
        while pending:
            tallies = drawing.draw(list(pending.values()))
            for (i, request), tally in zip(list(pending.items()), tallies, strict=True):
                advice = step_check.advice(request, tally)
                if advice and (finer := _refined(drawing, requests[i], advice.dt)):
                    pending[i] = finer
                    bar.total += shots
                else:
                    warnings = [advice.warning] if advice else []
                    results[i] = _result(drawing, pending.pop(i), tally, warnings)
    return [results[i] for i in range(len(requests))]


def _finished_before(drawing: Drawing, request: Request) -> SampledResult | None:
    """What the store holds whole, even from a release with other bits or another step."""
    if drawing.store is None:
        return None
    forms, protocol = [request], request.protocol
    if request.is_chosen and isinstance(protocol, Continuous):
        first_dt = protocol._usual_dt(request.given, pace.summed_speed(request.given.parts))
        if first_dt != request.dt and request.given.duration / first_dt <= _limits.MAX_STEPS:
            forms.append(request.with_dt(first_dt))
    for form in forms:
        if (tally := drawing.finished(form)) and not step_check.advice(form, tally):
            return _result(drawing, form, tally, [])
    return None


def _refined(drawing: Drawing, first: Request, dt: float) -> Request | None:
    """The request with a shorter step, unless that would cost too much."""
    assert first.dt is not None
    assert isinstance(first.protocol, Continuous)
    if first.dt / dt > _MAX_REFINEMENT * (1 + 1e-9) or not first.protocol._may_refine():
        return None
    try:
        finer = first.with_dt(dt)
        finer.require_size(drawing.shots, drawing.threads)
    except (MemoryError, ValueError):
        return None
    return finer


def _result(drawing: Drawing, request: Request, tally: Tally, warnings: list[str]) -> SampledResult:
    reached = request.worst_stderr(tally)
    if drawing.target is not None and not reached <= drawing.target:
        needed = tally.shots * (reached / drawing.target) ** 2
        cause = (
            f"after all {tally.shots:,} shots the largest standard error is {reached:.3g}. "
            f"It may take up to {needed:.2g} shots."
        )
        if tally.shots == 1:
            cause = "one shot has no standard error."
        warnings = [*warnings, f"target_stderr = {drawing.target:g} was not reached: {cause}"]
    has_rules = "rules" in request.sampler.records
    of_paths = error_bars.path_warnings(request.model, tally.shots, has_rules=has_rules)
    return request.result(tally, warnings + of_paths)
