"""Shots as Pauli errors under measured stabilizers and a filter."""

from .._dynamics.monitoring import Filtering, Monitoring
from .._lowering import columns, trackers
from .._model.model import Model
from .._model.site_model import AnyModel
from .._specs import diffusive
from . import monitored
from .sampler import Needs, Sampler


def accepts(model: AnyModel, needs: Needs) -> bool:
    is_filtered = isinstance(model.dynamics, Monitoring) and isinstance(
        model.dynamics.response, Filtering
    )
    return model.is_pauli and is_filtered


def lower(model: Model, dt: float | None, needs: Needs) -> Sampler:
    tracker = monitored.tracker(model, dt, trackers.on_bits)
    followed = monitored.Followed(
        "error_classes",
        0,
        columns.of_errors(model),
        lambda: diffusive.Qubits(Classes=tracker.classes_spec()),
    )
    return monitored.tracking(tracker, followed, has_state=False)
