"""Lowering for the samplers of recoveries and weak steps. Each function picks the cheapest."""

from collections.abc import Callable
from typing import NamedTuple

from .. import _limits
from .._specs import circuits, common, sampling
from .._types import Words
from . import coherences, frames
from .model import Model

#: A user's decoder is tabulated up to this many syndrome bits, and called in batches beyond.
_TABULATED_BITS = 10
#: Bytes per amplitude: the integrator's terms and spares.
_BYTES = 16 * 28
#: Weak steps keep a sector for each recent jump. This many are allowed for.
_SECTORS = 8
_RECOVERIES, _OUTCOMES = ("jumps", "recoveries"), ("jumps", "outcomes")


class Sampler(NamedTuple):
    method: str
    #: Builds the core's problem. That can take long, and is done only where shots are run.
    engine: Callable[[], sampling.Engine]
    #: The keys of its records.
    records: tuple[str, ...]
    #: The user's decoder or filter, on words.
    hook: Callable[[Words], Words] | None = None
    #: What each thread needs, in bytes.
    memory: float = 0
    #: What each step adds to the records, in bytes.
    record_bytes: int = 0
    #: The width of the widest whole number in the records.
    record_bits: int = 0


def full_recoveries(model: Model, recoveries: sampling.Recoveries) -> Sampler:
    m = model.encoding.m
    if not model.is_pauli:
        basis = coherences.of_state_vector(model)
        sampler = _wave(model, lambda: sampling.Correction(Full=recoveries), basis)
        return sampler._replace(records=_RECOVERIES, record_bits=m)
    bits = frames.Frames(model)
    in_batches = model.decoder.is_function and (m > _TABULATED_BITS or model.code.n > 24)
    if not in_batches:
        model.decoder.require_table()

    def engine() -> sampling.Engine:
        problem = sampling.Frames(
            readout=bits.readout_spec(table=not in_batches),
            process=frames.process_spec(model),
            errors=bits.errors(),
            recoveries=recoveries,
            times=model.times.tobytes(),
        )
        return sampling.Engine(Frames=problem)

    hook = bits.decode if in_batches else None
    return Sampler("pauli_frames", engine, _RECOVERIES, hook, record_bits=m)


def weak_steps(model: Model, dt: float, strength: float) -> Sampler:
    if not model.is_pauli:
        basis = coherences.of_state_vector(model)
        cosets = 1 << (model.encoding.m - len(basis))
        steps = sampling.Correction(Weak=common.WeakSteps(dt=dt, strength=strength))
        return _wave(model, lambda: steps, basis, min(_SECTORS, cosets))._replace(record_bytes=8)
    model.decoder.require_table()
    target, _ = model.ensembles

    def engine() -> sampling.Engine:
        problem = sampling.Blocks(
            code=model.decoder.spec,
            target=target.spec(),
            process=frames.process_spec(model),
            errors=[model.encoded(jump)[0] for part in model.parts for jump in part.jumps],
            observables=model.observable_specs(),
            dt=dt,
            strength=strength,
            times=model.times.tobytes(),
        )
        return sampling.Engine(Blocks=problem)

    return Sampler("syndrome_blocks", engine, _OUTCOMES, record_bytes=8)


def circuit_steps(
    model: Model, dt: float, circuit: Callable[[], circuits.Circuit], ancilla_bytes: int = 0
) -> Sampler:
    def correction() -> sampling.Correction:
        return sampling.Correction(Circuit=sampling.CircuitSteps(dt=dt, circuit=circuit()))

    sampler = _wave(model, correction, coherences.every(model))
    method = "explicit_ancillas" if ancilla_bytes else sampler.method
    return sampler._replace(method=method, memory=sampler.memory + ancilla_bytes, record_bytes=8)


def _wave(
    model: Model, correction: Callable[[], sampling.Correction], basis: list[int], sectors: int = 1
) -> Sampler:
    """`basis` is that of the coherences, and `sectors` the cosets of it that a shot may occupy."""
    bits = model.code.k + len(basis)
    size = (sectors * _BYTES) << bits
    way_out = "Pauli noise with Jump or Periodic needs no state."
    _limits.require_memory(f"a state of 2^{bits} amplitudes", size, way_out)
    model.decoder.require_table()
    target, start = model.ensembles

    def engine() -> sampling.Engine:
        problem = sampling.Wave(
            code=model.decoder.spec,
            noise=model.noise_spec(),
            target=target.spec(),
            start=None if start is None else start.spec(),
            observables=model.observable_specs(),
            coherences=basis,
            correction=correction(),
            times=model.times.tobytes(),
        )
        return sampling.Engine(Wave=problem)

    return Sampler("state_vector", engine, _OUTCOMES, memory=size)
