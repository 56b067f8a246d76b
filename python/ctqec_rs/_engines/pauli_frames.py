"""Shots as Pauli errors, under full recoveries."""

from .._dynamics.kinds import FaultyRecoveries, Ideal, Recoveries
from .._lowering import columns, frames, schedules
from .._lowering.decoding import Decoding
from .._model.model import Model
from .._model.site_model import AnyModel
from .._specs import sampling
from .sampler import Needs, Sampler


def accepts(model: AnyModel, needs: Needs) -> bool:
    is_weak = isinstance(model.dynamics, Recoveries) and model.dynamics.is_weak
    return model.is_pauli and isinstance(model.dynamics, Ideal | FaultyRecoveries) and not is_weak


def lower(model: Model, dt: float | None, needs: Needs) -> Sampler:
    dynamics = model.dynamics
    ideal = dynamics.ideal if isinstance(dynamics, FaultyRecoveries) else dynamics
    assert isinstance(ideal, Ideal)
    recoveries = schedules.of_shots(ideal, dt)
    m = model.encoding.m
    bits = frames.Frames(model)
    decoding = Decoding(bits, may_count=False)

    def engine() -> sampling.Engine:
        faults = None
        if isinstance(dynamics, FaultyRecoveries):
            faults = sampling.Faults(
                syndrome_bits=m,
                readout_error=dynamics.readout_error,
                process=frames.process_spec(model.after_parts),
                errors=bits.errors(model.after_parts),
            )
        problem = sampling.Frames(
            readout=decoding.readout_spec(),
            process=frames.process_spec(model.parts),
            errors=bits.errors(model.parts),
            decoder=decoding.spec(),
            recoveries=recoveries,
            faults=faults,
            times=model.times.tobytes(),
        )
        return sampling.Engine(Frames=problem)

    return Sampler(
        "pauli_frames",
        engine,
        ("jumps", "recoveries"),
        decoding.hook,
        record_bits=m,
        kept=columns.of_errors(model),
        correction_rate=ideal.kappa,
    )
