"""Lowering of the errors of one wait between recoveries, for the estimate of a rare failure."""

from functools import cached_property

import numpy as np

from .._specs import rare, sampling
from .decoding import Decoding
from .frames import Frames
from .model import Model

#: A band of errors spans at most this factor in rate, except that the last takes all that are left.
_BAND_WIDTH, _MOST_BANDS = 10, 4


class Waits:
    def __init__(self, model: Model, wait: float, is_random: bool) -> None:
        self.model, self.wait, self.is_random = model, wait, is_random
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
        return Waits, (self.model, self.wait, self.is_random)

    def _bands(self) -> list[int]:
        ends = [0]
        while ends[-1] < len(self.expected) and len(ends) < _MOST_BANDS:
            ends.append(int((_BAND_WIDTH * self.expected >= self.expected[ends[-1]]).sum()))
        return sorted({*ends[1:], len(self.expected)})

    @cached_property
    def _spec(self) -> rare.Annealing:
        size = 8 * self._decoding.words
        return rare.Annealing(
            readout=self._decoding.readout_spec(),
            decoder=self._decoding.spec(),
            expected=self.expected.tobytes(),
            rows=b"".join(row.to_bytes(size, "little") for row in self._rows),
            bands=self._bands(),
            is_wait_random=self.is_random,
            task={},
        )

    def engine(self, task: rare.AnnealingTask) -> sampling.Engine:
        return sampling.Engine(Annealing=self._spec | {"task": task})
