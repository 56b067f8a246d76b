"""An oscillator's cutoff: raised until an exact answer settles, or checked if the user gave it.

Two cutoffs can agree while the state has passed both on its way. So a curve must also have kept
clear of the highest levels over the whole run. Those levels slowly absorb, and the weight that is
lost says how much has been there.
"""

import contextlib
import math
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from .._code.oscillators import OscillatorCode
from .._model.site_model import AnyModel, SiteModel
from .._types import Real
from .._warnings import NoAnswerError, collecting, warn, warn_of_each

T = TypeVar("T")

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


def higher(model: SiteModel, share: float = 0.25) -> SiteModel | None:
    """Return the model with its cutoff raised, unless that is high enough already.

    It rises by an even number, as a cat's error depends on the parity of its cutoff.
    """
    levels, most = model.sites.code[0], max(_MOST_LEVELS, _MOST_GROWTH * model.code.dims[0])
    if levels >= most:
        return None
    return model.with_cutoff(levels + 2 * max(2, round(min(share * levels, most - levels) / 2)))


class _Try(NamedTuple, Generic[T]):
    model: SiteModel
    answer: T
    warnings: list[str]
    lost: float


class _Search(NamedTuple, Generic[T]):
    solve: Callable[[AnyModel], T]
    measures: Measures[T]

    def at(self, model: SiteModel, *, absorbs: bool) -> _Try[T]:
        lost = self.measures.lost
        if absorbs and lost and model.duration:
            model = model.absorbing(_ABSORPTION / model.duration)
        with collecting() as warnings:
            answer = self.solve(model)
        return _Try(model, answer, warnings, lost(answer) if lost and model.absorption else 0.0)

    def raising(
        self, first: _Try[T], has_settled: Callable[[_Try[T], _Try[T]], bool], share: float
    ) -> tuple[_Try[T], bool]:
        """Return the last try, and whether it has settled."""
        last = first
        while model := higher(last.model, self._share(last, share, is_first=last is first)):
            before, last = last, self.at(model, absorbs=True)
            if has_settled(before, last):
                return last, True
        return last, False

    def _share(self, last: _Try[T], usual: float, *, is_first: bool) -> float:
        """Return by how much to raise a cutoff, from how much it has lost."""
        if last.lost > 0.01:
            return 0.6
        is_clear = last.model.absorption and last.lost <= self.measures.allowed_loss
        return 0.12 if is_clear and not is_first else usual

    def has_settled(self, before: _Try[T], after: _Try[T]) -> bool:
        change, has_settled, known_doubt, _, allowed_loss = self.measures
        if has_settled:
            return after.lost <= allowed_loss and has_settled(before.answer, after.answer)
        return min(change(before.answer, after.answer), known_doubt(after.answer)) <= SETTLED

    def doubt(self, given: _Try[T]) -> float:
        """Return the relative error that a given cutoff may leave.

        Text can be built again at higher cutoffs, until one keeps clear of its highest levels.
        """
        try:
            if not given.model.has_arrays:
                with contextlib.suppress(MemoryError):
                    clear, is_found = self.raising(
                        given, lambda _, each: each.lost <= 0.1 * _LEAST_CHANGE, 0.12
                    )
                    return (
                        self.measures.relative_change(given.answer, clear.answer)
                        if is_found
                        else math.inf
                    )
            lost = self.at(given.model, absorbs=True).lost if self.measures.lost else 0.0
            return max(self._extrapolated(given), lost / _ABSORPTION)
        except ValueError:  # So near a cutoff has no answer at all.
            return math.inf

    def _extrapolated(self, given: _Try[T]) -> float:
        """Return the error as two lower cutoffs suggest it, if it falls geometrically."""
        model, change = given.model, self.measures.relative_change
        levels, code = model.sites.code[0], model.code
        assert isinstance(code, OscillatorCode)
        if not model.cut_levels and not model.has_kraus_operators:
            return 0.0
        if levels - 2 < code._fewest:
            return math.inf if model.cut_levels else 0.0
        lower = self.at(model.with_cutoff(levels - 2), absorbs=False).answer
        if (last := change(lower, given.answer)) <= NOTICEABLE or levels - 4 < code._fewest:
            return last
        lowest = self.at(model.with_cutoff(levels - 4), absorbs=False).answer
        return last * min(1.0, 2 * last / (change(lowest, lower) or last))


def settled(model: AnyModel, solve: Callable[[AnyModel], T], measures: Measures[T]) -> T:
    """Return what `solve` makes of the model, at a cutoff that has been checked."""
    if not model.oscillator:
        return solve(model)
    model = model.oscillator
    search, is_open = _Search(solve, measures), model.sites.has_open_cutoff
    last, doubt = search.at(model, absorbs=is_open), 0.0
    if measures.known_doubt(last.answer) > (SETTLED if is_open else NOTICEABLE):
        if is_open:
            last, has_settled = search.raising(last, search.has_settled, 0.25)
            if not has_settled:
                raise unsettled(last.model)
        else:
            doubt = search.doubt(last)
    warn_of_each(last.warnings)
    if doubt > NOTICEABLE:
        warn(cutoff_warning(model, doubt))
    return last.answer


def unsettled(model: SiteModel) -> NoAnswerError:
    return NoAnswerError(
        f"The answer has not settled at {model.sites.code[0]} levels, so the oscillator may keep "
        "gaining energy. Solve for a shorter time, or give the code its levels."
    )


def cutoff_warning(model: SiteModel, doubt: float) -> str:
    share = f"about {100 * doubt:.2g}%" if doubt < 1 else "all"
    return (
        f"The cutoff of {model.sites.code[0]} levels may change this answer by {share} of itself. "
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


def change_of_curves(before: Real, after: Real) -> float:
    """Return the relative change of curves in rows. One near 1 is measured by how far it falls."""
    sizes = np.minimum(abs(after).max(axis=1), abs(1 - after).max(axis=1))
    return float((abs(before - after).max(axis=1) / sizes.clip(_LEAST_CHANGE / NOTICEABLE)).max())


def allowed_change(model: AnyModel, tolerance: float) -> float:
    """What two cutoffs may differ by in a curve, with what rounding leaves in a very long one."""
    return tolerance + 1e-14 * model.total_rate * model.duration
