"""One sampling problem: what is asked, how a range of its shots is run, and what they come to."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .. import _checks, _core, _limits
from .._core import __version__
from .._model.model import Model
from .._model.samplers import Sampler
from .._protocols.base import Protocol, checked_dt
from .._results.result import SampledResult
from .._types import Array, Description
from . import seeds
from .tally import Tally, group_count


def checked_threads(threads: Any, default: int | None = None) -> int:
    if threads is not None:
        return _checks.integer("threads", threads, 1, 1024)
    return default or (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )


@dataclass(frozen=True)
class Request:
    """It pickles as its inputs alone, and a worker lowers it anew."""

    model: Model
    protocol: Protocol
    dt: float | None
    seed: int
    per_shot: bool = False
    records: bool = False
    version: str = __version__

    @classmethod
    def of(
        cls,
        model: Model,
        protocol: Protocol,
        dt: Any,
        seed: int,
        per_shot: bool = False,
        records: bool = False,
    ) -> "Request":
        step = checked_dt(protocol, model, protocol._default_dt(model) if dt is None else dt)
        return cls(model, protocol, step, seed, per_shot, records)

    def __getstate__(self) -> Description:
        return {name: value for name, value in vars(self).items() if name != "sampler"}

    @cached_property
    def sampler(self) -> Sampler:
        return self.protocol._sampler(self.model, self.dt)

    @property
    def inputs(self) -> Description:
        return self.model.description | {"protocol": self.protocol._describe()}

    @property
    def _steps(self) -> int:
        return _core.steps_by(self.model.duration, self.dt) if self.dt else 0

    def require_size(self, shots: int, threads: int) -> None:
        model, sampler = self.model, self.sampler
        values = len(model.times) * model.width
        sums = 200 * values + 16 * len(model.times) * group_count(len(model.times))
        _limits.require_memory(
            f"sampling on {threads} threads",
            threads * (sampler.memory + sums),
            "Use fewer threads or times.",
        )
        kept = 8.0 * values * self.per_shot
        if self.records:
            _limits.require_count(
                "bits in one recorded outcome", sampler.record_bits, 63, "Leave out records."
            )
            events = model.duration * (model.speed + self.protocol._recovery_rate)
            kept += sampler.record_bytes * self._steps + 64 * events
        _limits.require_memory(
            f"what is kept of {shots:,} shots",
            4 * max(shots, 8) * kept,
            "Use fewer shots, or leave out per_shot and records.",
        )

    def run(self, shots: range, threads: int, progress: Callable[[int], object] = int) -> Tally:
        if self.version != __version__:
            raise RuntimeError(
                f"A worker runs ctqec_rs {__version__}, but the work came from {self.version}. "
                "Install one version everywhere."
            )
        job = {
            "key": seeds.key(self.seed),
            "shots": {"start": shots.start, "end": shots.stop},
            "threads": threads,
            "groups": group_count(len(self.model.times)),
            "keep_curves": self.per_shot,
            "keep_records": self.records,
        }
        sums, squares, groups, records = _core.sample(
            self.sampler.engine, job, self.sampler.hook, progress
        )
        return Tally(len(shots), sums, squares, groups, {shots.start: records} if records else {})

    def result(self, tally: Tally) -> SampledResult:
        model = self.model
        shape = (len(model.times), model.width)
        return SampledResult._of_shots(
            model,
            tally.mean().reshape(shape),
            tally.stderr().reshape(shape),
            tally.column("curves").view(float).reshape(tally.shots, *shape)
            if self.per_shot
            else None,
            method=self.sampler.method,
            dt=self.dt,
            inputs=self.inputs,
            shots=tally.shots,
            seed=self.seed,
            records={name: self._record(name, tally) for name in self.sampler.records}
            if self.records
            else None,
            _groups=tally.group_means(len(model.times)),
        )

    def _record(self, name: str, tally: Tally) -> Array:
        words = tally.column(name)
        if name == "jumps":
            labels = [label for part in self.model.parts for label in part.labels]
            return _events(words, "operator", np.array(labels, str))
        if name == "recoveries":
            return _events(words, "syndrome")
        return self.protocol._trace(self.model, name, words.reshape(tally.shots, -1))


def _events(words: Array, name: str, labels: Array | None = None) -> Array:
    """A table with one row per event: its shot, its time, and one more field."""
    shots, times, values = words.view(np.int64).reshape(-1, 3).T
    values = values if labels is None else labels[values]
    table = np.empty(len(shots), [("shot", np.int64), ("time", float), (name, values.dtype)])
    table["shot"], table["time"], table[name] = shots, times.copy().view(float), values
    return table
