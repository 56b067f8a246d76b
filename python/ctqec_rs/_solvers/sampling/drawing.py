"""Shots cut into pieces, which are run or read from a store, and added up."""

import math
import typing
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ... import _checks, _limits
from ..._code.general import Code
from ..._planner import steps
from ..._progress import Progress, TooSlowError, giving_up_beyond, watching
from ..._results.result import SampledResult
from ..execution import Shared, Workers
from . import error_bars
from .request import Request
from .tally import Tally

#: Shots that are shared out or stored are cut into about this many pieces.
_PIECES = 32
_MAX_PIECE = 1 << 30
#: Shots that take fewer seconds than this are stored as one piece.
_LONGEST_PIECE = 2.0
#: Where a controller is called for each batch, no piece is cut smaller than this.
_LEAST_BATCH = 512
#: With a wanted standard error, the first check comes after this many shots.
_FIRST_CHECK = 256
#: A chosen step is made up to this many times shorter unasked. Beyond that, a warning advises it.
MAX_REFINEMENT = 25
#: So many steps, summed over the shots, take about a minute on a few qubits.
_CHEAP_STEPS = 1e9


class Pieces(typing.Protocol):
    """The stored shots of one problem."""

    def ranges(self, request: Request) -> list[range]: ...

    def read(self, request: Request, shots: range) -> Tally: ...

    def write(self, request: Request, shots: range, tally: Tally) -> None: ...


@dataclass
class Drawing:
    """How many shots to draw, and where."""

    shots: int
    #: The standard error at which to stop early.
    target: float | None
    threads: int
    workers: Workers
    bar: Progress

    @classmethod
    def of(
        cls, shots: int, target: float | None, threads: int | None, workers: Workers, bar: Progress
    ) -> typing.Self:
        shots = _checks.integer("shots", shots, 1, _limits.MAX_SHOTS)
        target = None if target is None else _checks.positive("target_stderr", target)
        return cls(shots, target, workers.checked_threads(threads), workers, bar)

    def draw(
        self, requests: Sequence[Request], stores: Sequence[Pieces | None]
    ) -> Iterator[tuple[int, Tally]]:
        """Yield the place and the tally of each request, as soon as it has all its shots."""
        shared = [Shared(request) for request in requests]
        codes = {id(request.given.code): Shared(request.given.code) for request in requests}
        tallies: dict[int, Tally] = {}

        def add(i: int, tally: Tally) -> None:
            tallies[i] = tallies[i] + tally if i in tallies else tally
            self.bar.finish(tally.shots)

        def is_finished(i: int, stage: range) -> bool:
            return stage.stop == self.shots or self.is_precise(requests[i], tallies[i])

        unfinished = dict.fromkeys(range(len(requests)))
        for stage in self._stages():
            if self.workers.are_threads:  # Engines are built once, and not by each thread.
                _ = [requests[i].engine for i in unfinished]
            missing = []
            for i in unfinished:
                request, store = requests[i], stores[i]
                stored, gaps = _covering(stage, store.ranges(request) if store else [])
                for piece in stored:
                    assert store is not None
                    add(i, store.read(request, piece))
                missing += [(i, gap) for gap in gaps]
            left = Counter[int]()
            for i, gap in missing:
                left[i] += len(gap)
            for i in [i for i in unfinished if not left[i] and is_finished(i, stage)]:
                del unfinished[i]
                yield i, tallies[i]
            runs = [
                _Run(i, shared[i], codes[id(requests[i].given.code)], gap, self.threads)
                for i, gap in missing
            ]
            for run, tally in self._completed(runs, len(stage), any(stores)):
                i, piece = run.place, run.shots
                if store := stores[i]:
                    store.write(requests[i], piece, tally)
                add(i, tally)
                left[i] -= len(piece)
                if not left[i] and is_finished(i, stage):
                    del unfinished[i]
                    yield i, tallies[i]
            if not unfinished:
                break

    def _completed(
        self, runs: list["_Run"], stage_size: int, are_stored: bool
    ) -> Iterator[tuple["_Run", Tally]]:
        """Run them, cut into pieces for the workers, or for a store where they take long."""

        def in_pieces(some: list[_Run]) -> Iterator[tuple[_Run, Tally]]:
            pieces = [piece for run in some for piece in run.cut(stage_size)]
            sizes = [len(piece.shots) for piece in pieces]
            for position, tally in self.workers.completed(
                [piece.tally for piece in pieces], sizes, self.bar
            ):
                yield pieces[position], tally

        if not self.workers.are_here or (are_stored and self.bar.has_callback):
            yield from in_pieces(runs)
            return
        for run in (piece for whole in runs for piece in whole.cut(_PIECES * _MAX_PIECE)):
            seconds = _LONGEST_PIECE if are_stored and len(run.cut(stage_size)) > 1 else math.inf
            try:
                with watching(self.bar.watcher(len(run.shots))), giving_up_beyond(seconds):
                    tally = run.tally()
            except TooSlowError:
                yield from in_pieces([run])
            else:
                yield run, tally

    def is_precise(self, request: Request, tally: Tally) -> bool:
        # An event too rare to have been seen yet could still leave an error of 1 / shots.
        if self.target is None or tally.shots * self.target < 1:
            return False
        return request.worst_stderr(tally) <= self.target

    def refined(self, first: Request, dt: float) -> Request | None:
        """Return the request with a shorter step, unless that would cost too much."""
        assert first.dt is not None
        # A bias that is measured is refused in the end, so it is worth more work.
        is_measured = first.sampler.compared_from is not None
        is_cheap = is_measured and first.model.duration / dt * max(self.shots, 500) <= _CHEAP_STEPS
        if (first.dt / dt > MAX_REFINEMENT * (1 + 1e-9) and not is_cheap) or not steps.may_refine(
            first.dynamics
        ):
            return None
        try:
            finer = first.with_dt(dt)
            finer.require_size(self.shots, self.threads)
        except (MemoryError, ValueError):
            return None
        return finer

    def result(self, request: Request, tally: Tally, warnings: list[str]) -> SampledResult:
        if self.target is not None and not (reached := request.worst_stderr(tally)) <= self.target:
            needed = tally.shots * (reached / self.target) ** 2
            cause = (
                f"after all {tally.shots:,} shots the largest standard error is {reached:.3g}. "
                f"It may take up to {needed:.2g} shots."
            )
            if tally.shots == 1:
                cause = "one shot has no standard error."
            warnings = [*warnings, f"target_stderr = {self.target:g} was not reached: {cause}"]
        has_rules = "rules" in request.sampler.records
        of_paths = error_bars.path_warnings(request.model, tally.shots, has_rules=has_rules)
        return request.result(tally, warnings + of_paths)

    def _stages(self) -> Iterator[range]:
        """Return the ranges of shots after which the error is checked. No timing decides them."""
        start, stop = 0, _FIRST_CHECK if self.target else self.shots
        while start < self.shots:
            yield range(start, min(stop, self.shots))
            start, stop = stop, stop + stop // 32 * 8


def _covering(shots: range, stored: list[range]) -> tuple[list[range], list[range]]:
    """Return stored pieces within the shots that do not overlap, and the gaps they leave."""
    used, gaps, position = [], [], shots.start
    # Of those that start at one shot, the longest comes first.
    for piece in sorted(stored, key=lambda piece: (piece.start, -piece.stop)):
        if piece and piece.start >= position and piece.stop <= shots.stop:
            gaps.append(range(position, piece.start))
            used.append(piece)
            position = piece.stop
    return used, list(filter(None, [*gaps, range(position, shots.stop)]))


class _Run(typing.NamedTuple):
    """A task that draws a range of the shots of one request."""

    place: int
    request: Shared[Request]
    code: Shared[Code]
    shots: range
    threads: int

    def tally(self) -> Tally:
        self.request.value.given.use_code(self.code.value)
        return self.request.value.run(self.shots, self.threads)

    def cut(self, stage_size: int) -> list["_Run"]:
        """Return it in pieces, of a size that divides a stage into the usual number."""
        least = min(self.request.value.sampler.batch, _LEAST_BATCH)
        size = min(max(8 * -(-stage_size // (8 * _PIECES)), least), _MAX_PIECE)
        firsts = range(0, len(self.shots), size)
        return [self._replace(shots=self.shots[first : first + size]) for first in firsts]
