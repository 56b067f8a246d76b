"""Shots cut into pieces, which are run or read from a store, and added up."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ..._code.stabilizer import StabilizerCode
from ..._progress import Progress
from ..._results import store
from ..._results.store import Store
from .. import history
from ..execution import Shared, Workers
from .request import Request
from .tally import Tally

#: Shots that are shared out or stored are cut into about this many pieces.
_PIECES = 32
_MAX_PIECE = 1 << 30
#: With a wanted standard error, the first check comes after this many shots.
_FIRST_CHECK = 256


@dataclass
class Drawing:
    """How many shots to draw, and where."""

    shots: int
    #: The standard error at which to stop early.
    target: float | None
    threads: int
    workers: Workers
    store: Store | None
    bar: Progress

    def draw(self, requests: Sequence[Request]) -> list[Tally]:
        keys = [self._keys(request)[0] if self.store else "" for request in requests]
        shared = [Shared(request) for request in requests]
        codes = {id(request.given.code): Shared(request.given.code) for request in requests}
        tallies: dict[int, Tally] = {}

        def add(i: int, tally: Tally) -> None:
            tallies[i] = tallies[i] + tally if i in tallies else tally
            self.bar.finish(tally.shots)

        unfinished = list(range(len(requests)))
        for stage in self._stages():
            missing = []
            for i in unfinished:
                for piece, is_stored in self._pieces(stage, keys[i]):
                    if is_stored:
                        add(i, self._read(keys[i], piece))
                    else:
                        missing.append((i, piece))
            tasks = []
            for i, piece in missing:
                code = codes[id(requests[i].given.code)]
                tasks.append(functools.partial(_run, shared[i], code, piece, self.threads))
                if self.workers.are_threads:  # Built once, and not by each thread.
                    _ = requests[i].engine
            sizes = [len(piece) for _, piece in missing]
            for position, tally in self.workers.completed(tasks, sizes, self.bar):
                i, piece = missing[position]
                if self.store:
                    self.store.write(keys[i], piece, tally.describe())
                add(i, tally)
            unfinished = [i for i in unfinished if not self.is_precise(requests[i], tallies[i])]
            if not unfinished:
                break
        return [tallies[i] for i in range(len(requests))]

    def finished(self, request: Request) -> Tally | None:
        """All of a request's shots, if the store has them under any revision that stands."""
        for key in self._keys(request):
            total = None
            for stage in self._stages():
                pieces = list(self._pieces(stage, key))
                if not all(is_stored for _, is_stored in pieces):
                    break
                for piece, _ in pieces:
                    tally = self._read(key, piece)
                    total = tally if total is None else total + tally
                if total and (total.shots == self.shots or self.is_precise(request, total)):
                    return total
        return None

    def is_precise(self, request: Request, tally: Tally) -> bool:
        if self.target is None:
            return False
        # An event too rare to have been seen yet could still leave an error of 1 / shots.
        return tally.shots * self.target >= 1 and request.worst_stderr(tally) <= self.target

    @staticmethod
    def _keys(request: Request) -> list[str]:
        """The key for new pieces, and then any older ones."""
        store.require_fingerprint(request.inputs)
        question = history.Question(request.given, request.protocol, request.dt)
        return history.keys(history.SHOTS, [question], request.identity).standing

    def _read(self, key: str, piece: range) -> Tally:
        stored = self.store.read(key, piece) if self.store else None
        assert stored is not None
        return Tally.restore(stored["value"])

    def _stages(self) -> Iterator[range]:
        """The ranges of shots after which the error is checked. No timing decides them."""
        start, stop = 0, _FIRST_CHECK if self.target else self.shots
        while start < self.shots:
            yield range(start, min(stop, self.shots))
            start, stop = stop, stop + stop // 32 * 8

    def _pieces(self, shots: range, key: str) -> Iterator[tuple[range, bool]]:
        """Pieces that cover `shots`, and whether each is stored already."""
        size = len(shots)
        if self.store or not self.workers.are_here:
            size = 8 * -(-len(shots) // (8 * _PIECES))
        stored = self.store.ranges(key) if self.store else []
        # Of those that start at one shot, the longest comes first.
        usable = sorted(
            (piece for piece in stored if piece.stop <= shots.stop),
            key=lambda piece: (piece.start, -piece.stop),
        )
        position = shots.start
        for piece in usable:
            if piece and piece.start >= position:
                yield from _cut(range(position, piece.start), size)
                yield piece, True
                position = piece.stop
        yield from _cut(range(position, shots.stop), size)


def _cut(shots: range, size: int) -> Iterator[tuple[range, bool]]:
    size = min(size, _MAX_PIECE)
    for first in range(0, len(shots), size):
        yield shots[first : first + size], False


def _run(
    request: Shared[Request], code: Shared[StabilizerCode], shots: range, threads: int
) -> Tally:
    request.value.given.code = code.value
    return request.value.run(shots, threads)
