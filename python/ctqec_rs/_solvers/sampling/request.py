"""One sampling problem: what is asked, how a range of its shots is run, and what they come to."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ... import _core, _limits
from ..._core import __version__
from ..._dynamics.control import Control
from ..._dynamics.kinds import Dynamics
from ..._engines.sampler import Needs, Sampler
from ..._inputs import seeds
from ..._model.observables import CURVES
from ..._model.site_model import AnyModel
from ..._planner import engines, steps
from ..._results.result import Arrays, Curves, SampledResult, read_only, split_curves
from ..._specs import sampling
from ..._types import Array, Description, Real
from ..._warnings import collecting
from .. import cutoff
from . import error_bars
from .tally import Tally, group_count

#: Records that list events, rather than steps.
_EVENTS = ("jumps", "recoveries", "rules")
#: So many shots choose an oscillator's cutoff, and must feel it with less than this chance.
_TRIAL_SHOTS, _CLEAR = 16, 1e-6


@dataclass(frozen=True)
class Request:
    """A sampling job. It pickles as its inputs alone, and a worker lowers it anew."""

    #: The model with the times that the user gave.
    given: AnyModel
    dt: float | None
    #: Whether `dt` is the solver's choice.
    is_chosen: bool
    seed: int
    per_shot: bool = False
    records: bool = False
    #: Whether its controller has been seen to do more than flip.
    rotates: bool = False

    @classmethod
    def of(
        cls,
        model: AnyModel,
        dt: float | None,
        seed: int,
        per_shot: bool = False,
        records: bool = False,
    ) -> Self:
        is_chosen = False
        if dt is None and (usual := steps.usual_dt(model)) is not None:
            dt, is_chosen = steps.fitted_dt(model, usual), True
        step = steps.checked_dt(model, dt)
        if model.oscillator and model.oscillator.sites.open:
            model = model.oscillator.watching(model.oscillator.sites.open)
        request = cls(model, step, is_chosen, seed, per_shot, records)
        return request._with_enough_levels() if model.code._sites.open else request

    def _with_enough_levels(self) -> Self:
        """The cutoff is raised until a few trial shots, of a fixed seed, keep clear of it."""
        trial = self._trial
        trial.require_size(_TRIAL_SHOTS, 1)
        if not trial.sampler.watches_the_cutoff:
            return self
        sites, doubt = self.given.code._sites.open, trial._trial_doubt()
        while doubt > _CLEAR:
            before = doubt
            for site in sites:
                wider = trial._widened([site], doubt, _TRIAL_SHOTS, 1)
                if (own := wider._trial_doubt()) < 0.7 * doubt or len(sites) == 1:
                    trial, doubt = wider, own
                if doubt <= _CLEAR:
                    break
            if doubt == before and len(sites) > 1:
                trial = trial._widened(sites, doubt, _TRIAL_SHOTS, 1)
                doubt = trial._trial_doubt()
        return dataclasses.replace(self, given=trial.given)

    @property
    def _trial(self) -> Self:
        return dataclasses.replace(self, seed=0, per_shot=False, records=False)

    def _trial_doubt(self) -> float:
        return self._cutoff_doubt(self.run(range(_TRIAL_SHOTS), 1))

    def on_a_larger_state(self, tally: Tally, threads: int) -> Self | None:
        """Return the request to run in its place, if these shots have felt an open cutoff or left
        frames.
        """
        if self.sampler.takes_only_flips and tally.sums[-1]:
            larger = dataclasses.replace(self, rotates=True)
            try:
                larger.require_size(tally.shots, threads)
            except MemoryError as error:
                error.add_note(
                    "The controller has returned an amplitude that is no multiple of pi / (2 dt)."
                )
                raise
            return larger
        if not (self.sampler.watches_the_cutoff and (sites := self.given.code._sites.open)):
            return None
        if (doubt := self._cutoff_doubt(tally)) <= min(
            cutoff.NOTICEABLE, 0.1 / math.sqrt(tally.shots)
        ):
            return None
        return self._widened(sites, doubt, tally.shots, threads)

    def _widened(self, sites: Sequence[int], doubt: float, shots: int, threads: int) -> Self:
        model = self.given.oscillator
        assert model
        if (higher := cutoff.higher(model, sites, 0.6 if doubt > 0.5 else 0.25)) is None:
            raise cutoff.unsettled(model)
        wider = dataclasses.replace(self, given=higher)
        wider.require_size(shots, threads)
        return wider

    def _cutoff_doubt(self, tally: Tally) -> float:
        """About the chance that a shot has felt the cutoff: its weight there, times a rate."""
        model = self.model.oscillator
        assert model
        rates = self.dynamics.rates if isinstance(self.dynamics, Control) else ()
        renewals = 0.1 * model.duration * (model.norm + sum(rates))
        return min(1.0, float(tally.mean()[-1]) * max(1.0, renewals))

    def _cutoff_warnings(self, tally: Tally) -> list[str]:
        if not (model := self.given.oscillator):
            return []
        doubt = self._cutoff_doubt(tally) if self.sampler.watches_the_cutoff else 0.0
        sites = model.sites
        # Where some cutoffs are open, the shots have watched only those.
        if sites.open and (
            others := [site for site in sites.oscillators if site not in sites.open]
        ):
            trial = dataclasses.replace(self._trial, given=model.watching(others))
            doubt = max(doubt, trial._trial_doubt() if trial.sampler.watches_the_cutoff else 0.0)
        return [cutoff.cutoff_warning(model, doubt)] if doubt > cutoff.NOTICEABLE else []

    def warnings(self, tally: Tally) -> list[str]:
        return [*self._lowered[2], *self._cutoff_warnings(tally)]

    def with_dt(self, dt: float) -> Self:
        return dataclasses.replace(self, dt=steps.checked_dt(self.given, dt))

    @property
    def dynamics(self) -> Dynamics:
        return self.given.dynamics

    def __getstate__(self) -> Description:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    @cached_property
    def _lowered(self) -> tuple[AnyModel, Sampler, list[str]]:
        with collecting() as warnings:
            return *engines.sampler(self.given, self.dt, self._needs), warnings

    @property
    def model(self) -> AnyModel:
        return self._lowered[0]

    @property
    def _needs(self) -> Needs:
        is_compared = self.is_chosen and isinstance(self.dynamics, Control)
        return Needs(self.per_shot, is_compared, self.rotates, self.seed)

    @property
    def settings(self) -> Description:
        """What decides its sums, beside its inputs."""
        settings: Description = {"dt": self.dt, "seed": self.seed}
        if (model := self.given.oscillator) and model.sites.open:
            settings["levels"] = (
                model.sites.dims[0] if model.sites.open == (0,) else list(model.sites.dims)
            )
        return settings | {
            name: True for name, is_needed in self._needs._asdict().items() if is_needed is True
        }

    @property
    def sampler(self) -> Sampler:
        return self._lowered[1]

    @cached_property
    def engine(self) -> sampling.Engine:
        with collecting():  # The sampler has given the same warnings already.
            return self.sampler.engine()

    @property
    def width(self) -> int:
        """The number of values at each time: curves, observables, and what is kept."""
        return self.model.width + self.sampler.kept.width

    def require_size(self, shots: int, threads: int) -> None:
        model, sampler = self.model, self.sampler
        values = len(model.times) * self.width
        sums = 200 * values + 16 * len(model.times) * group_count(len(model.times))
        _limits.require_memory(
            f"sampling on {threads} threads",
            threads * (sampler.memory + sums),
            "Use fewer threads or times" + (", or keep less." if any(model.keep) else "."),
        )
        kept = 8.0 * values if self.per_shot else 0.0
        if self.records:
            _limits.require_count(
                "bits in one recorded outcome", sampler.record_bits, 63, "Leave out records."
            )
            count = _core.steps_by(model.duration, self.dt) if self.dt else 0
            events = model.duration * (model.total_rate + sampler.correction_rate)
            kept += sampler.record_bytes * count + 64 * events
        _limits.require_memory(
            f"what is kept of {shots:,} shots",
            4 * max(shots, 8) * kept,
            "Use fewer shots, or leave out per_shot and records.",
        )

    def run(self, shots: range, threads: int, *, keeps_rows: bool = False) -> Tally:
        job = sampling.Job(
            key=seeds.key(self.seed),
            shots=sampling.Range(start=shots.start, end=shots.stop),
            threads=threads,
            groups=group_count(len(self.model.times)),
            keep_curves=self.per_shot or keeps_rows,
            keep_records=self.records,
        )
        drawn = _core.sample(self.engine, job, self.sampler.hook)
        records = {shots.start: drawn["records"]} if drawn["records"] else {}
        return Tally(len(shots), drawn["sums"], drawn["squares"], drawn["groups"], records)

    def _curves(self, tally: Tally) -> Tally:
        return tally.first_columns(self.model.width, self.width)

    def _kept(self, tally: Tally) -> Description:
        if not any(self.model.keep):
            return {}
        means = tally.mean().reshape(-1, self.width)
        kept = self.sampler.kept.read(means[:, self.model.width :])
        return read_only(self.model.as_stated(kept))

    def mean(self, tally: Tally) -> Real:
        """Return the means, of shape `(times, columns)`, with observables in the core's scale."""
        return self._curves(tally).mean().reshape(-1, self.model.width)

    def spread(self, tally: Tally) -> Real:
        """Return the standard errors that the shots' own variance gives."""
        return self._curves(tally).stderr().reshape(-1, self.model.width)

    def stderr(self, tally: Tally) -> Real:
        return error_bars.standard_errors(
            self.model, self.mean(tally), self.spread(tally), tally.shots
        )

    def worst_stderr(self, tally: Tally) -> float:
        """Return the largest error of the three curves."""
        return float(self.stderr(tally)[:, : len(CURVES)].max())

    def result(self, tally: Tally, warnings: list[str]) -> SampledResult:
        model, stderr = self.model, self.stderr(tally)
        per_shot = None
        if self.per_shot:
            values = tally.column("curves").view(float).reshape(tally.shots, -1, self.width)
            per_shot = Curves(*split_curves(model, values[..., : model.width]))
        return SampledResult(
            *split_curves(model, self.mean(tally)),
            times=self.given.times,
            method=self.sampler.method,
            dt=self.dt,
            inputs=self.given.inputs,
            version=__version__,
            warnings=(*self.warnings(tally), *warnings),
            stderr=Curves(*split_curves(model, stderr)),
            shots=tally.shots,
            seed=self.seed,
            per_shot=per_shot,
            records=Arrays(self._records(tally)) if self.records else None,
            _groups=tally.group_means(len(model.times)),
            **self._kept(tally),
        )

    def _records(self, tally: Tally) -> dict[str, Array]:
        names, records = self.sampler.records, {}
        if "jumps" in names:
            labels = np.array([label for part in self.model.parts for label in part.labels], str)
            events = tally.column("jumps").reshape(-1, 3)
            is_noise = events[:, 2] < len(labels)
            records["jumps"] = _events(events[is_noise], "operator", labels)
            if "rules" in names:
                corrections = np.array(self.sampler.rules(), str)
                records["rules"] = _firings(events[~is_noise], len(labels), corrections)
        if "recoveries" in names:
            records["recoveries"] = _events(tally.column("recoveries"), "syndrome")
        traces = {
            name: tally.column(name).reshape(tally.shots, -1)
            for name in names
            if name not in _EVENTS
        }
        return records | self.sampler.traces(traces)


def _events(words: Array, name: str, labels: Array | None = None) -> Array:
    """Return a table with one row per event: its shot, its time, and one more field."""
    shots, times, values = words.view(np.int64).reshape(-1, 3).T
    values = values if labels is None else labels[values]
    table = np.empty(len(shots), [("shot", np.int64), ("time", float), (name, values.dtype)])
    table["shot"], table["time"], table[name] = shots, times.copy().view(float), values
    return table


def _firings(words: Array, first: int, corrections: Array) -> Array:
    """A table with one row for each firing of a local rule. The core numbers those from `first`."""
    events = _events(words, "rule")
    table = np.empty(len(events), [*events.dtype.descr, ("correction", corrections.dtype)])
    table["shot"], table["time"], table["rule"] = (
        events["shot"],
        events["time"],
        events["rule"] - first,
    )
    table["correction"] = corrections[table["rule"]]
    return table
