"""Sampled shots in a store, as sums over ranges of them."""

from .._solvers.sampling.request import Request
from .._solvers.sampling.tally import Tally
from . import keys
from .database import Store


class StoredShots:
    """The shots of one problem. Each step and each cutoff that is tried has a key of its own."""

    def __init__(self, store: Store, problem: str) -> None:
        self._store, self._problem = store, problem
        self._keys: dict[str, str] = {}
        #: How many shots have been read in place of new work.
        self.reused = 0

    def _key(self, request: Request) -> str:
        settings = repr(request.settings)
        if settings not in self._keys:
            self._keys[settings] = keys.key(self._problem, settings)
        return self._keys[settings]

    def ranges(self, request: Request) -> list[range]:
        return self._store.ranges(self._key(request))

    def read(self, request: Request, shots: range) -> Tally:
        piece = self._store.read(self._key(request), shots)
        assert piece is not None
        self.reused += len(shots)
        return Tally(len(shots), *piece["value"])

    def write(self, request: Request, shots: range, tally: Tally) -> None:
        self._store.write(self._key(request), shots, [tally.sums, tally.squares, tally.groups])
