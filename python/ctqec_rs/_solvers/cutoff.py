"""The cutoffs of oscillators: raised until an exact answer settles, or checked if they were given.

Two cutoffs can agree while the state has passed both on its way. So a curve must also have kept
clear of the highest levels over the whole run. Those levels slowly absorb, and the weight that is
lost says how much has been there.
"""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from .._model.site_model import AnyModel, SiteModel
from .._types import Real
from .._warnings import NoAnswerError, collecting, warn, warn_of_each

T = TypeVar("T")
M = TypeVar("M", AnyModel, SiteModel)

#: A given cutoff is warned of if it may change the answer by more than this share of itself.
NOTICEABLE = 1e-3
#: A rate has settled once it changes by less than this share. The next change would be far smaller.
SETTLED = 1e-7
#: A curve's change is noticed only above this, however close to 1 the curve stays.
_LEAST_CHANGE = 1e-6
#: A cutoff is raised to at most so many levels, or to this multiple of the code's own.
_MOST_LEVELS, _MOST_GROWTH = 400, 4
#: The rate of absorption times the duration. The loss is this multiple of the mean weight there.
_ABSORPTION = 10.0
#: Absorption that is this much weaker only watches, and as a rule leaves the answer as it is.
_FAINT = 1e-5
#: Rounding hides a smaller loss, and in a long run this share of the fastest rate times its length.
_LEAST_LOSS, _ROUNDING = 1e-14, 1e-17
#: With several open cutoffs, each is first raised until it loses no more than this.
_FIRST_LOSS = 3e-6
#: The numbers of shifted Fock states that a driven cat is tried on.
_FEW_STATES = (14, 22)


class Measures(NamedTuple, Generic[T]):
    """How the answers at two cutoffs are compared. The lower cutoff's comes first."""

    relative_change: Callable[[T, T], float]
    #: By default an answer has settled once its relative change is below `SETTLED`.
    has_settled: Callable[[T, T], bool] | None = None
    #: A bound on an answer's relative error, which may spare a second solve.
    known_doubt: Callable[[T], float] = lambda answer: math.inf
    #: For an evolution over time: the weight that absorption has taken, and how much may be lost.
    lost: Callable[[T], float] | None = None
    allowed_loss: float = 0.0
    #: The least of the numbers that a change is relative to.
    size: Callable[[T], float] = lambda answer: 0.0
    #: The loss alone, if that takes much less than an answer.
    loss_alone: Callable[[SiteModel], float] | None = None


def absorbing(model: SiteModel, share: float = 1.0) -> SiteModel:
    return model.absorbing(share * _ABSORPTION / model.duration)


def most_change(model: SiteModel, lost: float) -> float:
    """Return a bound on what the cutoffs change, from the weight that absorption has taken.

    No more can flow past a cutoff than what is near it, times the fastest rate of climbing.
    """
    unseen = _LEAST_LOSS + _ROUNDING * model.norm * model.duration
    return (max(lost, 0.0) + unseen) / _ABSORPTION * model.climbing_rate * model.duration


def higher(model: SiteModel, sites: Iterable[int], share: float = 0.25) -> SiteModel | None:
    """Return the model with the cutoffs of some sites raised, unless one is high enough already.

    Each rises by an even number, as a cat's error depends on the parity of its cutoff. Beside other
    oscillators, each level costs much more, so it rises by less.
    """
    dims, bases = list(model.sites.dims), dict(model.sites.bases)
    least, share = (2, share) if len(model.sites.oscillators) == 1 else (1, share / 2)
    for site in sites:
        most = max(_MOST_LEVELS, _MOST_GROWTH * model.code._sites.dims[site])
        if dims[site] >= (most := len(bases[site].vectors) - 16 if site in bases else most):
            return None
        dims[site] += 2 * max(least, round(min(share * dims[site], most - dims[site]) / 2))
    return model.with_dims(dims)


class _Try(NamedTuple, Generic[T]):
    model: SiteModel
    answer: T
    warnings: list[str]
    lost: float


class _Search(NamedTuple, Generic[T]):
    solve: Callable[[SiteModel], T]
    measures: Measures[T]
    #: The relative change of each rise so far.
    changes: list[float]

    def at(self, model: SiteModel, absorption: float = 1.0) -> _Try[T]:
        lost = self.measures.lost
        if absorption and lost and model.duration:
            model = absorbing(model, absorption)
        with collecting() as warnings:
            answer = self.solve(model)
        return _Try(model, answer, warnings, lost(answer) if lost and model.absorption else 0.0)

    def raising(
        self,
        first: _Try[T],
        sites: Sequence[int],
        agree: Callable[[_Try[T], _Try[T]], bool],
        allowed_loss: float,
        share: float,
    ) -> tuple[_Try[T], bool]:
        """Raise each site in turn for as long as that matters. Return the last try, and whether it
        has settled.
        """
        last = first
        while True:
            earlier = last
            for site in sites:
                while True:
                    model = higher(
                        last.model, [site], self._share(last, share, is_first=last is first)
                    )
                    if model is None:
                        return last, False
                    before, trial = last, self.at(model)
                    is_to_blame = len(sites) == 1 or trial.lost < 0.7 * before.lost
                    is_settled = agree(before, trial) and (
                        trial.lost <= allowed_loss or not is_to_blame
                    )
                    # A rise that did not matter is taken back, which keeps the later tries small.
                    if not is_settled or (is_to_blame and before.lost > allowed_loss):
                        last = trial
                    if is_settled:
                        break
            if trial.lost <= allowed_loss:
                return trial, True
            if last is earlier:
                if (model := higher(last.model, sites, share)) is None:
                    return last, False
                last = self.at(model)

    def _share(self, last: _Try[T], usual: float, *, is_first: bool) -> float:
        """Return by how much to raise a cutoff, from how much it has lost."""
        if last.lost > 0.01:
            return 0.6
        is_clear = last.model.absorption and last.lost <= self.measures.allowed_loss
        return 0.12 if is_clear and not is_first else usual

    def agree(self, before: _Try[T], after: _Try[T]) -> bool:
        change, has_settled, known_doubt, *_ = self.measures
        if has_settled:
            return has_settled(before.answer, after.answer)
        self.changes.append(last := change(before.answer, after.answer))
        if len(self.changes) > 1 == len(after.model.sites.open) and last <= 100 * SETTLED:
            # The changes fall at least geometrically, and the next is the error that is left.
            last = min(last, 10 * last**2 / (self.changes[-2] or 1))
        return min(last, known_doubt(after.answer)) <= SETTLED

    @property
    def _negligible(self) -> float:
        return 0.02 * min(self.measures.allowed_loss, 1e-9)

    def _is_clear(self, trial: _Try[T], lost: float) -> bool:
        """Return whether absorption has left the answer as it is, and so would higher cutoffs."""
        allowed = NOTICEABLE * self.measures.size(trial.answer)
        return trial.lost <= self._negligible and most_change(trial.model, lost) <= allowed

    def on_few_states(self, model: SiteModel) -> tuple[_Try[T], float] | None:
        """Return the answer in a small basis, if the state keeps clear of all its limits."""
        for count in _FEW_STATES:
            if not (small := model.on_few_states(count)) or most_change(small, 0) > _LEAST_CHANGE:
                break
            if self._is_clear(trial := self.at(small), trial.lost):
                return trial, 0.0
            if trial.lost > self._negligible**0.6:
                break
        return None

    def of_open_sites(self, model: SiteModel) -> tuple[_Try[T], float]:
        """Return the try at which they have settled, and the doubt that any given cutoffs leave."""
        has_others = len(model.sites.open) < len(model.sites.oscillators)
        model = model.watching(model.sites.open) if has_others else model
        if self.measures.loss_alone and len(model.sites.open) > 1 and model.duration:
            model = _losing_little(model, self.measures.loss_alone)
        last = self.at(model)
        if self.measures.known_doubt(last.answer) <= SETTLED:
            return last, 0.0
        allowed = self.measures.allowed_loss
        last, has_settled = self.raising(last, model.sites.open, self.agree, allowed, 0.25)
        if not has_settled:
            raise unsettled(last.model)
        return last, self._extrapolated(last)

    def of_given_sites(self, model: SiteModel) -> tuple[_Try[T], float]:
        """Return the answer at the given cutoffs, and the relative error that they may leave."""
        watches = self.measures.lost is not None and any(model.cut_levels.values())
        # Text can be built again at higher cutoffs, until one keeps clear of its highest levels.
        may_rise = not model.has_arrays and len(model.sites.oscillators) == 1
        absorption = _FAINT * (len(model.sites.oscillators) > 1)
        if watches and most_change(model, 0) <= _LEAST_CHANGE:
            at_first = _ABSORPTION * model.occupation[model.highest_levels()].sum()
            absorption = 1.0 if at_first <= self._negligible else absorption
        given = self.at(model, absorption)
        lost = given.lost / absorption if absorption else 0.0
        if given.model.absorption and self._is_clear(given, lost + _LEAST_LOSS / absorption):
            return given, 0.0
        if given.lost > 5 * self._negligible:
            given = self.at(model, 0.0)
        if self.measures.known_doubt(given.answer) <= NOTICEABLE:
            return given, 0.0
        try:
            with contextlib.suppress(MemoryError):
                if may_rise:
                    sites = model.sites.oscillators
                    clear, is_found = self.raising(
                        given, sites, lambda *_: True, 0.1 * _LEAST_CHANGE, 0.12
                    )
                    change = self.measures.relative_change(given.answer, clear.answer)
                    return given, change if is_found else math.inf
            if watches and len(model.sites.oscillators) == 1:
                lost = self.at(model).lost
        except ValueError:  # So near a cutoff has no answer at all.
            return given, math.inf
        return given, max(self._extrapolated(given), lost / _ABSORPTION)

    def _extrapolated(self, given: _Try[T]) -> float:
        """Return the error of given cutoffs as lower ones suggest it, if it falls geometrically."""
        model, change = given.model, self.measures.relative_change
        own = {site: each for site, each in model.code._oscillators.items() if not each.is_open}
        sites = [site for site in own if model.cut_levels[site] or model.has_kraus_operators]
        if not sites:
            return 0.0
        spare = min(model.sites.dims[site] - own[site].fewest for site in sites)
        if spare < 2:
            return math.inf if any(model.cut_levels[site] for site in sites) else 0.0

        def lower_by(count: int) -> T:
            dims = [
                levels - count * (site in sites) for site, levels in enumerate(model.sites.dims)
            ]
            return self.at(model.with_dims(dims).absorbing(0.0), 0.0).answer

        try:
            if (last := change(lower := lower_by(2), given.answer)) <= NOTICEABLE or spare < 4:
                return last
            return last * min(1.0, 2 * last / (change(lower_by(4), lower) or last))
        except ValueError:
            return math.inf


def _losing_little(model: SiteModel, loss_alone: Callable[[SiteModel], float]) -> SiteModel:
    """Return the model at cutoffs from which the costly search for an answer may start."""
    for site in model.sites.open:
        watched = model.watching([site])
        while loss_alone(absorbing(watched)) > _FIRST_LOSS:
            if (raised := higher(watched, [site])) is None:
                raise unsettled(watched)
            watched = raised
        model = model.with_dims(watched.sites.dims)
    return model


@dataclass
class Held:
    """The highest cutoffs that answers have settled at. Once fixed, all solves take them."""

    dims: tuple[int, ...] = ()
    is_fixed: bool = False


_held: ContextVar[Held | None] = ContextVar("held", default=None)


@contextlib.contextmanager
def holding(held: Held | None = None) -> Iterator[Held]:
    """Note the cutoffs of the solves inside, so that a value can be made smooth in its inputs."""
    token = _held.set(held := held or _held.get() or Held())
    try:
        yield held
    finally:
        _held.reset(token)


def are_held() -> bool:
    return (held := _held.get()) is not None and held.is_fixed


def settled(model: M, solve: Callable[[M], T], measures: Measures[T]) -> T:
    """Return what `solve` makes of the model, at cutoffs that have been checked."""
    if not (oscillators := model.oscillator):
        return solve(model)
    if (held := _held.get() or Held()).is_fixed:
        return solve(oscillators.with_dims(held.dims or oscillators.sites.dims))
    search = _Search(solve, measures, [])
    find = search.of_open_sites if oscillators.sites.open else search.of_given_sites
    last, doubt = search.on_few_states(oscillators) or find(oscillators)
    held.dims = tuple(map(max, last.model.sites.dims, held.dims or last.model.sites.dims))
    warn_of_each(last.warnings)
    if doubt > NOTICEABLE:
        warn(cutoff_warning(oscillators, doubt))
    return last.answer


def _levels(model: SiteModel, sites: Iterable[int]) -> str:
    return " and ".join(str(model.sites.dims[site]) for site in sites)


def unsettled(model: SiteModel) -> NoAnswerError:
    return NoAnswerError(
        f"The answer has not settled at {_levels(model, model.sites.open)} levels, so the "
        "oscillator may keep gaining energy. Solve for a shorter time, or give the code its levels."
    )


def cutoff_warning(model: SiteModel, doubt: float) -> str:
    share = f"about {100 * doubt:.2g}%" if doubt < 1 else "all"
    given = [site for site in model.sites.oscillators if site not in model.sites.open]
    return (
        f"The cutoff of {_levels(model, given or model.sites.open)} levels may change this answer "
        f"by {share} of itself. "
        "Give more levels" + ("." if model.has_arrays else ", or leave levels out.")
    )


def change_of_rates(before: Real, after: Real, rounding: float) -> float:
    gaps = abs(before - after)
    return float(
        (gaps / np.maximum(abs(before), abs(after)).clip(1e-300))[gaps > rounding].max(initial=0)
    )


def change_of_derivatives(before: Real, after: Real, rounding: float) -> float:
    """Return the change of some derivatives, relative to the largest of them."""
    gap = float(abs(before - after).max(initial=0))
    return gap / max(abs(before).max(), abs(after).max()) if gap > rounding else 0.0


def size_of_curves(curves: Real) -> Real:
    """Return the size of each row. One near 1 is measured by how far it falls."""
    sizes = np.minimum(abs(curves).max(axis=1), abs(1 - curves).max(axis=1))
    return sizes.clip(_LEAST_CHANGE / NOTICEABLE)


def change_of_curves(before: Real, after: Real) -> float:
    return float((abs(before - after).max(axis=1) / size_of_curves(after)).max())


def allowed_change(model: AnyModel, tolerance: float) -> float:
    """What two cutoffs may differ by in a curve, with what rounding leaves in a very long one."""
    return tolerance + 1e-14 * model.total_rate * model.duration
