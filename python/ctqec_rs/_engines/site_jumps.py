"""Shots by quantum jumps on any sites, with any channel as the correction."""

import numpy as np

from .. import _limits
from .._algebra import matrices
from .._algebra.matrices import Entries
from .._dynamics.control import Control
from .._dynamics.kinds import (
    FaultyRecoveries,
    Idle,
    KrausSteps,
    PeriodicRecoveries,
    Recoveries,
)
from .._lowering import columns, field_paths, schedules, site_noise
from .._model import forms
from .._model.site_model import WATCHED_LEVELS, AnyModel, SiteModel
from .._specs import sampling
from .._steps.strength import strength
from .sampler import Needs, Sampler

#: Bytes for each amplitude: the integrator's terms and spares.
_BYTES = 16 * 30
#: Bytes for each entry of an operator, which the core pads to a whole vector, and for its tables.
_ENTRY_BYTES, _TABLE_BYTES = 250, 2e8


def accepts(model: AnyModel, needs: Needs) -> bool:
    # On qubits, only faulty recoveries have no other engine for a state.
    is_needed = isinstance(model, SiteModel) or isinstance(model.dynamics, FaultyRecoveries)
    return is_needed and not isinstance(model.dynamics, Control)


def lower(model: SiteModel, dt: float | None, needs: Needs) -> Sampler:
    dynamics, weak_strength = forms.left_on_sites(model.dynamics), None
    if isinstance(dynamics, KrausSteps) or (isinstance(dynamics, Recoveries) and dynamics.is_weak):
        assert dt is not None
        recoveries = schedules.of_shots(PeriodicRecoveries(dt), None)
        weak_strength = strength(dynamics.kappa, dt) if isinstance(dynamics, Recoveries) else None
    else:
        ideal = dynamics.ideal if isinstance(dynamics, FaultyRecoveries) else dynamics
        recoveries = schedules.of_shots(ideal, dt)
    size = model.sites.size
    _limits.require_memory(
        f"a state of {size:,} amplitudes", (_BYTES + 500 * len(model.sites.dims)) * size
    )
    channel = site_noise.channel(model, dynamics)
    count = sum(
        operator.nnz for part in (*model.parts, *model.after_parts) for operator in part.operators
    )
    count += sum(len(reading.values) for reading in model.readings)
    tables = min(_TABLE_BYTES, 500.0 * size**2)
    _limits.require_memory(f"the operators on {size:,} basis states", _ENTRY_BYTES * count + tables)
    highest_levels, start = _highest_levels(model), model.ensemble

    action: sampling.Action = sampling.OtherAction(Recovery=channel.measuring)
    if isinstance(dynamics, KrausSteps):
        action = "Step"
    elif weak_strength is not None:
        action = sampling.OtherAction(Weak=weak_strength)
    is_stepped = isinstance(dynamics, KrausSteps) or weak_strength is not None

    def engine() -> sampling.Engine:
        problem = sampling.Sites(
            levels=size,
            noise=site_noise.noise_spec(model.parts, size),
            fields=field_paths.fields_spec(model),
            start=start.spec(),
            readings=[reading.spec() for reading in model.readings],
            keep_states=model.keep.states,
            highest_levels=None if highest_levels is None else highest_levels.spec(),
            quickest_visit=None if highest_levels is None else _quickest_visit(model),
            recoveries=recoveries,
            stages=[] if isinstance(dynamics, Idle) else [stage.spec() for stage in channel.stages],
            action=action,
            after=site_noise.noise_spec(model.after_parts, size),
            times=model.times.tobytes(),
        )
        return sampling.Engine(Sites=problem)

    kept = columns.of_sites(model)
    return Sampler(
        "quantum_jumps",
        engine,
        ("jumps", "outcomes" if is_stepped else "recoveries"),
        memory=_BYTES * size,
        record_bytes=8 * is_stepped,
        record_bits=(2 * channel.outcomes).bit_length() if is_stepped else 0,
        kept=kept._replace(width=kept.width + (highest_levels is not None)),
        correction_rate=0.0 if is_stepped or not dynamics.wait else 1 / dynamics.wait,
        cost_of_an_event=100,
        watches_the_cutoff=highest_levels is not None,
    )


def _highest_levels(model: SiteModel) -> Entries | None:
    """Return the projector on an oscillator's highest levels."""
    if not len(states := model.highest_levels()):
        return None
    return Entries(states, states, np.ones(len(states), complex))


def _quickest_visit(model: SiteModel) -> float | None:
    """Return about how soon the Hamiltonians can move a state through the highest levels."""
    rate, levels = 0.0, np.array(list(map(model.sites.levels_of, model.sites.oscillators)))
    for part in model.parts:
        if part.hamiltonian is not None:
            rows, columns, values = matrices.entries(part.hamiltonian)
            moves = (levels[:, rows] != levels[:, columns]).any(axis=0)
            rate += part.peak * np.bincount(rows[moves], abs(values[moves]), 1).max()
    return WATCHED_LEVELS / rate if rate else None
