"""Signs that a record is not what its protocol says it is.

The checks look at averages over blocks of steps, and not at a filter's estimates, so a poor filter
is not taken for a poor record. Medians make them blind to the few blocks that hold an error.
"""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from .._types import Bits, Real
from .._warnings import warn
from .currents import block_means

#: Only this many samples are looked at, which is plenty.
_MAX_SAMPLES = 2_000_000
#: For normal deviates, the median size in standard deviations.
_MEDIAN_SIZE = 0.6745
#: A level may be off by this much, and tau by this factor, before filters suffer.
_LEVEL_SLACK, _TAU_SLACK = 0.25, 1.5
#: The changes of sign that a block may expect, for judging levels and for judging noise.
_CHANGES_FOR_LEVELS, _CHANGES_FOR_NOISE = 0.15, 0.03
_BOTH_SIGNS = np.array([-1, 1])
_RECIPE = "calibrate finds the levels and tau from records of known syndromes."


class Expected(NamedTuple):
    """What the protocol and the noise say of a record."""

    #: For each channel, tau in steps.
    taus: Real
    #: The errors to expect per step, by the bits of the channels that they flip. Empty if unknown.
    flips: dict[int, float]
    #: For each channel, the changes of sign to expect per step.
    changes: Real


def check(record: Real, start: Bits, expected: Expected) -> None:
    """Warn of contradictions. The record must have the signs of applied corrections undone."""
    width = record.shape[2]
    steps = min(record.shape[1], max(1000, _MAX_SAMPLES // (100 * width)))
    shots = max(1, _MAX_SAMPLES // (steps * width))
    record, start = record[:shots, :steps].clip(-1e100, 1e100), start[:shots]
    channels = [
        _Channel(i, record[:, :, i], 1.0 - 2 * start[:, i], expected.taus[i], expected.changes[i])
        for i in range(width)
        # Otherwise even single samples straddle too many errors to be judged.
        if expected.changes[i] <= _CHANGES_FOR_NOISE
    ]
    problems = [problem for channel in channels for problem in channel.problems()]
    for problem in problems:
        warn(problem)
    if len(channels) == width and not problems:
        _check_flips(record, max(channel.tau for channel in channels), expected)


class _Noise(NamedTuple):
    tau: float
    #: The relative standard error of tau.
    error: float

    def exceeds(self, other: "_Noise") -> bool:
        return self.tau > other.tau * math.exp(0.1 + self.error) > 0


class _Channel:
    """One current, of shape `(shots, steps)`. Times are in steps."""

    def __init__(self, number: int, current: Real, signs: Real, tau: float, changes: float) -> None:
        self.number, self.current, self.signs, self.changes = number, current, signs, changes
        self.stated_tau = self.tau = tau
        self._tau_slack = math.inf
        longest = min(self._longest(_CHANGES_FOR_NOISE), max(1, current.shape[1] // 2))
        size = min(16, longest)
        noise = self._noise(size)
        # An amplifier correlates neighbouring samples. Blocks then show ever more noise, until they
        # are several times as long as its memory.
        shorter = self._noise(size // 2) if size > 1 else None
        while noise and shorter and noise.exceeds(shorter):
            size *= 2
            if size > longest or not (longer := self._noise(size)):
                # For a one-pole filter, less than the cube of the last rise is still to come.
                most = noise.tau * (noise.tau / shorter.tau) ** 3
                noise = noise._replace(tau=min(max(noise.tau, tau), most))
                break
            noise, shorter = longer, noise
        if noise:
            self.tau, self._tau_slack = noise.tau, _TAU_SLACK * math.exp(5 * noise.error)

    def _noise(self, size: int) -> _Noise | None:
        """Estimate the noise from the differences of neighbouring blocks, if there are enough."""
        differences = np.diff(self._means(size), axis=1)
        if differences.size < 20:
            return None
        tau = size * float(np.median(abs(differences)) / _MEDIAN_SIZE) ** 2 / 2
        return _Noise(tau, 2.4 / math.sqrt(differences.size))

    def _longest(self, changes: float) -> int:
        """Return the longest block that expects so many changes of sign."""
        return max(1, int(min(self.current.shape[1], changes / max(self.changes, 1e-300))))

    def _means(self, size: int) -> Real:
        return block_means(self.current[:, :, None], size)[:, :, 0]

    def problems(self) -> list[str]:
        """A wrong scale would explain any other problem, so it is then the only one."""
        start = self._start_problem()
        level = self._wrong_size() or self._wrong_level(trust_start=start is None)
        if level is not None:
            return [
                f"The currents of channel {self.number} settle at a size of about {level:.2g}, but "
                f"must be scaled so that their two levels are +1 and -1. {_RECIPE}"
            ]
        return [problem for problem in (self._tau_problem(), start) if problem]

    def _tau_problem(self) -> str | None:
        ratio = self.tau / self.stated_tau
        # A record with no noise at all is an idealised one.
        if 1 / self._tau_slack <= ratio <= self._tau_slack or ratio < 1e-9:
            return None
        return (
            f"The noise of channel {self.number} gives a tau {ratio:.2g} times the one that "
            f"measurement_rate and efficiency imply. {_RECIPE}"
        )

    def _wrong_size(self) -> float | None:
        """Neighbouring blocks share their level but not their noise, so their product shows it."""
        size = min(self._longest(_CHANGES_FOR_LEVELS / 3), max(1, self.current.shape[1] // 4), 64)
        means = self._means(size)
        products = (means[:, 1:] * means[:, :-1]).clip(*np.quantile(means**2, 0.99) * _BOTH_SIGNS)
        if products.size < 100:
            return None
        square, error = products.mean(), 6 * products.std() / math.sqrt(products.size)
        # Noise that is correlated between samples adds to the product.
        highest = (1 + _LEVEL_SLACK) ** 2 + 2 * self.tau / size**2
        fits = (1 - _LEVEL_SLACK) ** 2 - error <= square <= highest + error
        return None if fits else math.sqrt(max(square, 1e-6))

    def _wrong_level(self, trust_start: bool) -> float | None:
        """Look at each of the two levels by itself, which shows an offset."""
        size = min(self._longest(_CHANGES_FOR_LEVELS), max(1, int(min(16 * self.tau, 1e9))))
        means, noise = self._means(size), math.sqrt(self.tau / size)
        groups = []
        if noise < 0.6:  # A few blocks on the wrong side of zero may be noise, or hold an error.
            sides = (means[means > 0], -means[means <= 0])
            groups = [side for side in sides if 4 * side.size >= means.size]
        elif trust_start:
            groups = [sign * means[self.signs == sign, 0] for sign in (1, -1)]
        for group in groups:
            level = float(np.median(group)) if group.size >= 5 else 1.0
            if abs(level - 1) > _LEVEL_SLACK + 5 * noise / math.sqrt(group.size or 1):
                return abs(level)
        return None

    def _start_problem(self) -> str | None:
        """Compare how many shots begin with the wrong sign with how many noise can explain."""
        shots, steps = self.current.shape
        sizes = np.unique(np.geomspace(1, steps, 30).astype(int))
        tau = max(self.tau, self.stated_tau if self._tau_slack > 2 else 1e-300)
        misreads = np.array([math.erfc(math.sqrt(size / (2 * tau))) / 2 for size in sizes])
        chances = misreads + max(self.changes, 1e-4 / max(tau, 1)) * sizes / 2
        firsts = self.current[:, : sizes[chances.argmin()]].mean(axis=1)
        wrong = int((firsts * self.signs < 0).sum())
        if wrong <= 0.05 * shots or not _is_unlikely(wrong, shots, min(0.5, 1.5 * chances.min())):
            return None
        return (
            f"{wrong / shots:.0%} of the shots begin with channel {self.number} at the other sign "
            "than their starting syndrome has. Give the syndromes as start=, and check that "
            "measured lists the channels in order and that they are +1 and -1 for bits 0 and 1."
        )


def _is_unlikely(count: int, trials: int, chance: float) -> bool:
    """Whether so many is too many, by Chernoff's bound. If all trials agree, less will do."""
    share = count / trials
    if share <= chance:
        return False
    surprise = share * math.log(share / chance)
    if share < 1:
        surprise += (1 - share) * math.log((1 - share) / (1 - chance))
    return trials * surprise > (10 if share < 1 else 5)


def _check_flips(record: Real, tau: float, expected: Expected) -> None:
    """Compare which channels change together with which the noise's errors would change."""
    size = int(max(1, 12 * tau))
    total = sum(expected.flips.values())
    if not total or size * total > 0.2 or record.shape[1] < 5 * size:
        return
    bits = block_means(record, size) < 0
    patterns = (bits.astype(np.int64) << np.arange(record.shape[2])).sum(axis=2)
    # A change counts if two blocks agree before it and two after, with one between to hold it.
    before, after = patterns[:, 1:-3], patterns[:, 3:-1]
    is_clean = (patterns[:, :-4] == before) & (patterns[:, 4:] == after) & (before != after)
    seen = Counter((before ^ after)[is_clean].tolist())
    # Most changes are seen from two neighbouring places.
    events, pairs = sum(seen.values()) // 2, 2 * size * total
    unexplained = [
        pattern
        for pattern, count in seen.items()
        if count / (2 * events + 1) > 4 * expected.flips.get(pattern, 0.0) / total
    ]
    count = sum(seen[pattern] for pattern in unexplained) // 2
    explained = sum(expected.flips.get(pattern, 0.0) for pattern in unexplained) / total
    if count >= 5 and _is_unlikely(count, events, min(0.9, 2 * explained + pairs + 0.02)):
        commonest = max(unexplained, key=seen.__getitem__)
        channels = [i for i in range(record.shape[2]) if (commonest >> i) & 1]
        warn(
            f"{count / events:.0%} of the changes in this record, such as those of channels "
            f"{channels} alone, are ones that the noise seldom or never makes. Check that measured "
            "lists the stabilizers of the channels, in order."
        )
