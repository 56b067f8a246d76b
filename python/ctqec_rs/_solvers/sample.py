"""Trajectory sampling: shots are cut into pieces, run, stored if wanted, and added up."""

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from .. import _checks, _limits
from .._code.stabilizer import StabilizerCode
from .._model.channels import Noise
from .._model.model import Model
from .._model.observables import CURVES
from .._protocols.base import Protocol
from .._protocols.recovery import checked_protocol
from .._results.result import SampledResult
from .._results.store import Store
from . import seeds
from .execution import Progress, checked_executor, completed
from .request import Request, checked_threads
from .tally import Tally

#: Shots that are shared out or stored are cut into about this many pieces.
_PIECES = 32
_MAX_PIECE = 1 << 30
#: With a wanted standard error, the first check comes after this many shots.
_FIRST_CHECK = 256


def sample(
    code: StabilizerCode,
    noise: Noise | None,
    protocol: Protocol | None,
    times: Any,
    *,
    shots: int,
    state: Any = None,
    dt: float | None = None,
    observables: Any = None,
    physical_state: Any = None,
    seed: int | None = None,
    target_stderr: float | None = None,
    per_shot: bool = False,
    records: bool = False,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | Callable[[int, int], object] | None = None,
) -> SampledResult:
    """Draws trajectories. With the same `dt`, their mean is that of `evolve`.

    Shot i depends on the seed and on i alone, so threads and executors change no bit. The arguments
    not listed here are those of `evolve`.

    Args:
        shots: The number of trajectories; with `target_stderr`, the most to draw.
        dt: The step. If the protocol needs one and none is given, a safe one is chosen.
        seed: A whole number. By default a fresh one, which the result reports.
        target_stderr: Stop once every standard error of the three curves is at most this.
        per_shot: Keep each shot's curves, as `result.per_shot`.
        records: Keep outcomes, jumps and currents, as `result.records`.
        threads: By default all cores; with an executor, one per task.
        executor: A `concurrent.futures` executor or a Dask client.
        progress: Whether to show a bar; by default after two seconds. Or a function that is called
            with the shots done and their total.

    Example:
        >>> import ctqec_rs as ct
        >>> code, noise = ct.codes.bit_flip(), ct.noise.bit_flip(1)
        >>> runs = ct.sample(code, noise, ct.protocols.Jump(100), [1], shots=10**6, seed=1)
        >>> print(runs.correctable_overlap.round(2), runs.stderr.correctable_overlap.round(4))
        [0.95] [0.0002]
    """
    model = Model(code, noise, times, state, physical_state, observables)
    keep = _checks.flag("per_shot", per_shot), _checks.flag("records", records)
    request = Request.of(model, checked_protocol(protocol), dt, seeds.checked(seed), *keep)
    return sample_many([request], shots, target_stderr, threads, executor, progress)[0]


def sample_many(
    requests: Sequence[Request],
    shots: Any,
    target_stderr: Any,
    threads: Any,
    executor: Any,
    progress: Any,
    store: Store | None = None,
) -> list[SampledResult]:
    shots = _checks.integer("shots", shots, 1, _limits.MAX_SHOTS)
    target = None if target_stderr is None else _checks.positive("target_stderr", target_stderr)
    executor = checked_executor(executor)
    threads = checked_threads(threads, None if executor is None else 1)
    for request in requests:
        request.require_size(shots, threads)
    keys = [store.key(_identity(request)) if store else "" for request in requests]
    tallies: dict[int, Tally] = {}

    with contextlib.closing(Progress(progress, shots * len(requests), "shot")) as bar:

        def add(i: int, tally: Tally) -> None:
            tallies[i] = tallies[i] + tally if i in tallies else tally
            bar.finish(tally.shots)

        unfinished = list(range(len(requests)))
        for stage in _stages(shots, target):
            missing = []
            for i in unfinished:
                for piece, stored in _pieces(
                    stage, store.ranges(keys[i]) if store else [], bool(store or executor)
                ):
                    if store and stored:
                        add(i, Tally(**store.read(keys[i], piece)))
                    else:
                        missing.append((i, piece))
            report = () if executor else (bar.report,)
            tasks = [
                functools.partial(requests[i].run, piece, threads, *report) for i, piece in missing
            ]
            for position, tally in completed(tasks, executor):
                i, piece = missing[position]
                if store:
                    store.write(keys[i], piece, tally.describe())
                add(i, tally)
            unfinished = [
                i
                for i in unfinished
                if not (target and _is_precise(requests[i], tallies[i], target))
            ]
    return [request.result(tallies[i]) for i, request in enumerate(requests)]


def _identity(request: Request) -> dict[str, Any]:
    return request.inputs | {"times": request.model.times, "dt": request.dt, "seed": request.seed}


def _stages(shots: int, target: float | None) -> Iterator[range]:
    """The ranges of shots after which the error is checked. No timing decides them."""
    start, stop = 0, _FIRST_CHECK if target else shots
    while start < shots:
        yield range(start, min(stop, shots))
        start, stop = stop, stop + stop // 32 * 8


def _is_precise(request: Request, tally: Tally, target: float) -> bool:
    # An event too rare to have been seen yet could still leave an error of 1 / shots.
    errors = tally.stderr().reshape(-1, request.model.width)[:, : len(CURVES)]
    return bool(tally.shots * target >= 1 and np.max(errors) <= target)


def _pieces(shots: range, stored: list[range], split: bool) -> Iterator[tuple[range, bool]]:
    """Pieces that cover `shots`, and whether each is stored already."""
    size = min(max(-(-len(shots) // (8 * _PIECES)) * 8, 8) if split else len(shots), _MAX_PIECE)
    usable = sorted((piece.start, -piece.stop) for piece in stored if piece.stop <= shots.stop)
    position = shots.start
    for start, stop in [*((start, -stop) for start, stop in usable), (shots.stop, shots.stop)]:
        if start >= position:
            yield from (
                (range(first, min(first + size, start)), False)
                for first in range(position, start, size)
            )
            if stop > start:
                yield range(start, stop), True
            position = stop
