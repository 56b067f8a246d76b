"""Lowering of the errors of one wait between recoveries, for the estimate of a rare failure."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from .._specs import rare, sampling
from .._types import Integers, Words
from .decoding import Decoding
from .frames import Frames
from .model import Model

#: A band of errors spans at most this factor in rate, except that the last takes all that are left.
_BAND_WIDTH, _MOST_BANDS = 10, 4


class Waits:
    def __init__(
        self, model: Model, wait: float, is_random: bool, listed: Integers | None = None
    ) -> None:
        self.model, self.wait, self.is_random = model, wait, is_random
        #: Failures that sampling leaves out. Each row has errors counted from 1, and then zeros.
        self.listed = np.zeros((0, 1), int) if listed is None else listed
        self._decoding = Decoding(Frames(model, whole=True), may_count=True)
        self.hook = self._decoding.hook
        rates: dict[int, float] = {}
        for _, x, z, rate in model.noise._twirled(model.qubits):
            if rate * wait and model.encoding.error_class(x, z):
                row = self._decoding.row(x, z)
                rates[row] = rates.get(row, 0.0) + rate
        self._rows = sorted(rates, key=lambda row: -rates[row])
        #: How often each error is expected in a wait, the commonest first.
        self.expected = wait * np.array([rates[row] for row in self._rows])

    def __reduce__(self) -> tuple[object, ...]:
        return Waits, (self.model, self.wait, self.is_random, self.listed)

    @cached_property
    def _tags(self) -> Words:
        """A zero, and then a random word for each error."""
        words = np.random.default_rng(0).integers(1 << 64, size=len(self._rows), dtype=np.uint64)
        return np.append(np.uint64(0), words)

    def _bands(self) -> list[int]:
        ends = [0]
        while ends[-1] < len(self.expected) and len(ends) < _MOST_BANDS:
            ends.append(int((_BAND_WIDTH * self.expected >= self.expected[ends[-1]]).sum()))
        return sorted({*ends[1:], len(self.expected)})

    @cached_property
    def _spec(self) -> rare.Annealing:
        size = 8 * self._decoding.words
        tags = (tag.to_bytes(8, "little") for tag in self._tags[1:].tolist())
        return rare.Annealing(
            readout=self._decoding.readout_spec(),
            decoder=self._decoding.spec(),
            expected=self.expected.tobytes(),
            rows=b"".join(row.to_bytes(size, "little") + next(tags) for row in self._rows),
            bands=self._bands(),
            is_wait_random=self.is_random,
            listed=b"",
            task={},
        )

    def engine(self, task: rare.AnnealingTask) -> sampling.Engine:
        listed = np.bitwise_xor.reduce(self._tags[self.listed], axis=1).tobytes()
        return sampling.Engine(Annealing=self._spec | {"listed": listed, "task": task})

    def without(self, listed: Integers) -> "Waits":
        """The same waits, in which these sets of errors do not count as failures."""
        return Waits(self.model, self.wait, self.is_random, listed)

    def chance_of(self, sets: Integers) -> float:
        """That a wait ends with just the errors of one of these sets.

        In the time t, an error has happened an odd number of times with the odds `tanh(rate t)`.
        """
        expected, kinds = np.unique(np.append(0.0, self.expected), return_inverse=True)
        distinct, counts = np.unique(np.sort(kinds[sets], axis=1), axis=0, return_counts=True)
        total = 0.0
        for length, weight in self._lengths():
            odds = np.append(1.0, np.tanh(expected[1:] * length))
            none = np.exp(-np.log1p(odds[kinds[1:]]).sum())
            total += weight * none * float(counts @ odds[distinct].prod(axis=1))
        return total

    def chance_of_more_than(self, count: int) -> float:
        """That more errors than this come in one wait."""
        import scipy.special

        total = float(self.expected.sum())
        if self.is_random:
            return (total / (1 + total)) ** (count + 1)
        return float(scipy.special.pdtrc(count, total))

    def _lengths(self) -> Iterable[tuple[float, float]]:
        """Lengths in units of the mean, with weights. The trapezoid rule in their logarithm
        converges geometrically."""
        if not self.is_random:
            return [(1.0, 1.0)]
        spacing, shortest = 0.2, 1e-7 / (1 + self.expected.sum())
        lengths = np.exp(np.arange(np.log(shortest), np.log(100), spacing))
        return zip(lengths.tolist(), (spacing * lengths * np.exp(-lengths)).tolist(), strict=True)
