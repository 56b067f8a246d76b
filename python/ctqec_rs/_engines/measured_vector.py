"""Shots by the stochastic Schrödinger equation, with the noise as quantum jumps."""

from .._algebra.pauli import PHASES
from .._dynamics.control import Control
from .._dynamics.monitoring import Filtering, Monitoring
from .._lowering import field_paths, sparse_system
from .._lowering.sparse_system import Channel
from .._lowering.trackers import Tracker
from .._model.model import Model
from .._model.site_model import AnyModel
from .._specs import diffusive
from . import controlled, monitored
from .sampler import Needs, Sampler


def accepts(model: AnyModel, needs: Needs) -> bool:
    match model.dynamics:
        case Control():
            return not needs.per_shot and not (
                model.dynamics.watched and model.dynamics.controller is not None
            )
        case Monitoring(Filtering()):
            return not needs.per_shot
    return False


def lower(model: AnyModel, dt: float | None, needs: Needs) -> Sampler:
    if isinstance(model.dynamics, Control):
        return controlled.on_a_state(model, model.dynamics, dt, needs, is_conditioned=False)
    assert isinstance(model, Model)
    tracker = monitored.tracker(model, dt)
    return monitored.tracking(tracker, _as_vectors(model, tracker), has_state=True)


def _as_vectors(model: Model, tracker: Tracker) -> monitored.Followed:
    system, monitoring = sparse_system.of_model(model), tracker.monitoring
    pairs = zip(monitoring.measured_on(model.code), tracker.monitor["rates"], strict=True)
    channels = [
        Channel(sparse_system.encoded(model, {(x, z): PHASES[phase]}), rate, monitoring.efficiency)
        for (x, z, phase), rate in pairs
    ]
    system.require_size(channels, is_matrix=False)

    def spec() -> diffusive.Qubits:
        return diffusive.Qubits(Vectors=system.spec(field_paths.fields_spec(model), channels))

    return monitored.Followed(
        "stochastic_schrodinger", sparse_system.STATE_BYTES * system.size, system.kept, spec
    )
