"""What the engines share that measure stabilizers continuously."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from .. import _core
from .._code.words import PauliWords
from .._dynamics.monitoring import Filtering, Monitoring
from .._lowering.columns import Columns
from .._lowering.trackers import Tracker
from .._model.model import Model
from .._specs import diffusive, sampling
from .._types import Array, Words
from .sampler import Sampler


class Followed(NamedTuple):
    """How the qubits are followed under a filter."""

    method: str
    memory: int
    kept: Columns
    spec: Callable[[], diffusive.Qubits]


def tracker(
    model: Model,
    dt: float | None,
    set_up: Callable[[Model, Monitoring, Filtering, float, int], Tracker] = Tracker,
) -> Tracker:
    dynamics = model.dynamics
    assert isinstance(dynamics, Monitoring)
    assert isinstance(dynamics.response, Filtering)
    assert dt is not None
    return set_up(model, dynamics, dynamics.response, dt, _core.steps_by(model.duration, dt))


def tracking(tracker: Tracker, followed: Followed, *, has_state: bool) -> Sampler:
    model, response = tracker.model, tracker.response
    setup, channels = tracker.setup(), len(tracker.setting.masks)

    def engine() -> sampling.Engine:
        qubits, layout = followed.spec(), _layout(model, response) if has_state else None
        answer = diffusive.Response(Tracking=tracker.spec(setup))
        return engine_spec(model, tracker.monitor, qubits, answer, layout)

    def traces(words: Mapping[str, Words]) -> dict[str, Array]:
        records = currents_of(channels, words)
        estimates = words["estimates"].reshape(*records["currents"].shape[:2], tracker.words)
        records["estimates"] = tracker.estimate_bits(estimates)
        if not has_state:
            records["errors"] = tracker.error_bits(
                words["errors"].reshape(estimates.shape), estimates
            )
        return records

    return Sampler(
        followed.method,
        engine,
        ("currents", "estimates") if has_state else ("currents", "estimates", "errors"),
        setup.hook,
        memory=followed.memory + setup.memory,
        record_bytes=8 * channels + 16 * tracker.words + 4 * model.code.n,
        kept=followed.kept,
        traces=traces,
    )


def engine_spec(
    model: Model,
    monitor: diffusive.Monitor,
    qubits: diffusive.Qubits,
    response: diffusive.Response,
    layout: diffusive.Layout | None,
) -> sampling.Engine:
    problem = diffusive.Diffusive(
        monitor=monitor,
        doubled=None,
        qubits=qubits,
        frames=None,
        layout=layout,
        response=response,
        times=model.times.tobytes(),
    )
    return sampling.Engine(Diffusive=problem)


def currents_of(width: int, words: Mapping[str, Words]) -> dict[str, Array]:
    currents = words["currents"].view(float)
    return {"currents": currents.reshape(len(currents), currents.shape[1] // width, width)}


def _layout(model: Model, response: Filtering) -> diffusive.Layout:
    encoding = model.encoding
    return diffusive.Layout(
        m=encoding.m, k=encoding.k, gauge=encoding.gauge, members=_members(model, response)
    )


def _members(model: Model, response: Filtering) -> bytes:
    """Return for each syndrome how the decoder's correction differs from the word of its class."""
    if not response.names_classes:
        return b""
    words = PauliWords(model.decoder)
    corrections = words.corrections(np.arange(1 << model.encoding.m, dtype=np.uint64))
    return words.members(corrections ^ words.linear(corrections)).tobytes()
