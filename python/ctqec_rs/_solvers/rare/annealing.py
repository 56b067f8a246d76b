"""Population annealing of full recoveries: its problem and its tuning.

The rate is the chance that one recovery fails, over the mean wait. The core's `annealing.rs` has
the method.
"""

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from ..._lowering.decoding import Decoding
from ..._lowering.frames import Frames
from ..._model.model import Model
from ..._specs import rare, sampling
from ..._types import Integers, Real, Words
from ..._warnings import NoAnswerError
from . import repeats
from .repeats import LEAST_REPEATS, Place, RateEstimate, Repeats

#: Waits are drawn as they come if this many of a first trial fail.
_TRIAL, _ENOUGH = 1 << 14, 20
#: The failures that a repeat of direct sampling aims for.
_FAILURES = 8
#: The members of a repeat: the most, and the fewest, which a rough estimate may do with.
_POPULATION, _FEWEST = 96, 32
#: Repeats that scatter more than this are too small, and are made larger up to so many times.
_MOST_SCATTER, _MOST_DOUBLINGS = 1.0, 3
#: Annealing lists every error of a wait.
_MOST_ERRORS = 1e5
#: The number of light sets of errors that are all decoded, times the qubits. That takes seconds.
_LISTED_QUBITS = 40_000_000
#: Failures that are not listed need no precision below this share of the wanted error.
_NEGLIGIBLE = 0.1
#: A band of errors spans at most this factor in rate, except that the last takes all that are left.
_BAND_WIDTH, _MOST_BANDS = 10, 4


class Waits:
    """The errors of one wait between recoveries, lowered for the core."""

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
        """Return these waits, with the listed sets of errors no longer counted as failures."""
        return Waits(self.model, self.wait, self.is_random, listed)

    def chance_of(self, sets: Integers) -> float:
        """Return the chance that a wait ends with just the errors of one of these sets.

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
        """Return the chance that more errors than this come in one wait."""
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


def estimate(waits: Waits, wanted: float, place: Place) -> RateEstimate:
    if not len(waits.expected):
        return RateEstimate(0.0, 0.0, "direct")
    runs = Repeats(waits, place)
    pieces = runs.run(rare.AnnealingTask(Direct=_TRIAL // 8), 8)["chance"].view(float)
    if (chance := pieces.mean()) * _TRIAL >= _ENOUGH:
        trials = math.ceil(max(_FAILURES, (1 - chance) / wanted**2 / 256) / chance)
        task = rare.AnnealingTask(Direct=max(trials, 64))
        return _refined(runs, task, _chances(runs, task, LEAST_REPEATS), wanted, waits, "direct")
    if (errors := waits.expected.sum()) > _MOST_ERRORS:
        raise ValueError(
            f"Failures are rare, although about {errors:.3g} errors come between two recoveries. "
            f"The limit is {_MOST_ERRORS:g}. Leave out the fast errors that do no harm."
        )
    listed = _lightest_failures(waits, place)
    if not len(listed):
        return _annealed(waits, runs, wanted)
    known, rest = waits.chance_of(listed) / waits.wait, waits.without(listed)
    if (unlisted := waits.chance_of_more_than(listed.shape[1]) / waits.wait) <= wanted * known / 2:
        estimated = RateEstimate(0.0, unlisted, "annealing")
    else:
        estimated = _annealed(rest, Repeats(rest, place), wanted, known)
    # The sum of the listed chances is as precise as an exact rate.
    return estimated._replace(
        rate=known + estimated.rate, stderr=max(estimated.stderr, 1e-6 * known)
    )


def _lightest_failures(waits: Waits, place: Place) -> Integers:
    """Annealing comes down from heavy failures, and would miss a few light ones that stand apart.

    A decoder that finds the lightest error has none of those.
    """
    count, weight = len(waits.expected), 0
    sets = 0 if waits.model.decoder.is_minimal else _LISTED_QUBITS // max(waits.model.code.n, 40)
    while weight < count and (sets := sets - math.comb(count, weight + 1)) >= 0:
        weight += 1
    if not weight:
        return waits.listed
    records = Repeats(waits, place).run(rare.AnnealingTask(List=weight), 1)
    return records.get("failures", waits.listed).astype(int).reshape(-1, weight)


def _annealed(
    waits: Waits, runs: Repeats[rare.AnnealingTask], wanted: float, known: float = 0.0
) -> RateEstimate:
    """`known` is the rate of the listed failures, beside which the rest may not matter."""
    nothing = RateEstimate(0.0, 0.0, "annealing") if known else _nothing_failed(waits)
    plan = runs.run(rare.AnnealingTask(Plan=_POPULATION), 1).get("schedule")
    if plan is None:
        return nothing
    population = max(_FEWEST, min(_POPULATION, round(_POPULATION * (0.1 / wanted) ** 2)))
    for doublings in range(_MOST_DOUBLINGS + 1):
        task = _cooling(plan.view(float).reshape(-1, 3), population, doublings)
        chances = _chances(runs, task, LEAST_REPEATS)
        if known and chances.max() < _NEGLIGIBLE * wanted * known * waits.wait:
            return RateEstimate(
                float(chances.mean()) / waits.wait, float(chances.max()) / waits.wait, "annealing"
            )
        if repeats.scatter(chances) <= _MOST_SCATTER:
            return _refined(runs, task, chances, wanted, waits, "annealing")
    if not chances.any():
        return nothing
    raise NoAnswerError(_UNSETTLED)


_UNSETTLED = (
    "No estimate can be trusted here: the repeats disagree widely, however large they are made. "
    "The lightest errors that fail are hard to find. Raise the noise, and extrapolate."
)


def _cooling(plan: Real, population: int, doublings: int) -> rare.AnnealingTask:
    """Return a cooling run. Each doubling has twice the members, each shuffled twice as long."""
    schedule: list[rare.Stage] = []
    for band, heat, work in plan.tolist():
        is_first = not schedule or schedule[-1]["band"] != band
        more = 1 if is_first else 2**doublings
        schedule.append(rare.Stage(band=int(band), heat=heat, work=work * more))
    return rare.AnnealingTask(Cool=rare.Cool(population=population << doublings, schedule=schedule))


def _chances(runs: Repeats[rare.AnnealingTask], task: rare.AnnealingTask, count: int) -> Real:
    return runs.run(task, count)["chance"].view(float)


def _refined(
    runs: Repeats[rare.AnnealingTask],
    task: rare.AnnealingTask,
    chances: Real,
    wanted: float,
    waits: Waits,
    method: str,
) -> RateEstimate:
    while (reached := _relative_error(chances)) > wanted or repeats.are_uneven(chances):
        count = repeats.more_needed(len(chances), reached, wanted)
        chances = np.concatenate([chances, _chances(runs, task, count)])
    return _estimated(chances, waits, method)


def _relative_error(chances: Real) -> float:
    return repeats.widened(repeats.scatter(chances) / math.sqrt(len(chances)), len(chances))


def _estimated(chances: Real, waits: Waits, method: str) -> RateEstimate:
    rate = float(chances.mean()) / waits.wait
    return RateEstimate(rate, rate * _relative_error(chances), method)


def _nothing_failed(waits: Waits) -> RateEstimate:
    bound = min(1.0, float(waits.expected.sum())) / waits.wait
    warning = (
        "No failure was found, even under much stronger noise. These errors may be unable to cause "
        "one, or the rate may be below 1e-300. The error bar is only the rate of waits with an "
        "error."
    )
    return RateEstimate(0.0, bound, "annealing", (warning,))
