"""Exact sums over shots. They are whole numbers, so pieces add up to the same bits in any order."""

from dataclasses import dataclass, field, replace

import numpy as np

from ... import _core
from ..._types import Integers, Real, Words


def group_count(times: int) -> int:
    """Shot i is in group `i % count`. The groups' means give error bars for fits."""
    return 64 if times <= 20_000 else 8


@dataclass
class Tally:
    shots: int
    sums: list[int]
    squares: list[int]
    groups: Integers
    #: The core's records, by the first shot of each piece.
    records: dict[int, dict[str, Words]] = field(default_factory=dict)

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.shots + other.shots,
            [a + b for a, b in zip(self.sums, other.sums, strict=True)],
            [a + b for a, b in zip(self.squares, other.squares, strict=True)],
            self.groups + other.groups,
            self.records | other.records,
        )

    def first_columns(self, count: int, width: int) -> "Tally":
        """Return the tally of only the first `count` of the `width` values at each time."""
        if count == width:
            return self
        places = [start + i for start in range(0, len(self.sums), width) for i in range(count)]
        sums, squares = [self.sums[i] for i in places], [self.squares[i] for i in places]
        return replace(self, sums=sums, squares=squares)

    def mean(self) -> Real:
        unit = self.shots << _core.FRACTION_BITS
        return np.array([total / unit for total in self.sums])

    def stderr(self) -> Real:
        """Return the standard errors of the means, which are NaN for a single shot."""
        n = self.shots
        if n == 1:
            return np.full(len(self.sums), np.nan)
        unit = (n * n * (n - 1)) << (2 * _core.FRACTION_BITS)
        pairs = zip(self.sums, self.squares, strict=True)
        return np.sqrt([(n * square - total * total) / unit for total, square in pairs])

    def group_means(self, times: int) -> Real:
        """Return each group's two fidelities, with the shape `(groups, times, 2)`."""
        sums = self.groups.reshape(-1, times, _core.GROUPED)
        sizes = group_sizes(self.shots, len(sums))
        unit = 2.0 ** (_core.FRACTION_BITS - _core.GROUP_SHIFT)
        return sums[: len(sizes)] / (unit * sizes[:, None, None])

    def column(self, name: str) -> Words:
        pieces = [self.records[first].get(name) for first in sorted(self.records)]
        return np.concatenate([np.empty(0, np.uint64), *(p for p in pieces if p is not None)])


def group_sizes(shots: int, groups: int) -> Integers:
    """Return the number of shots in each group that has any."""
    return (shots - 1 - np.arange(min(shots, groups))) // groups + 1
