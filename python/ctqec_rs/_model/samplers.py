"""Lowering for the samplers of recoveries and weak steps. Each function picks the cheapest."""

from collections.abc import Callable
from typing import NamedTuple

from .. import _limits
from .._types import Spec, Words
from . import frames, states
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
    engine: Spec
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


def full_recoveries(model: Model, recoveries: Spec) -> Sampler:
    m = model.encoding.m
    if not model.is_pauli:
        return _wave(model, {"Full": recoveries}, model.coherence_rank())._replace(record_bits=m)
    bits = frames.Frames(model)
    batches = callable(model.decoder.rule) and (m > _TABULATED_BITS or model.code.n > 24)
    engine = {
        "readout": bits.readout_spec(table=not batches),
        "process": frames.process_spec(model),
        "errors": bits.errors(),
        "recoveries": recoveries,
        "times": model.times.tobytes(),
    }
    return Sampler(
        "pauli_frames",
        {"Frames": engine},
        _RECOVERIES,
        bits.decode if batches else None,
        record_bits=m,
    )


def weak_steps(model: Model, dt: float, strength: float) -> Sampler:
    if not model.is_pauli:
        rank = model.coherence_rank()
        sectors = min(_SECTORS, 1 << model.encoding.m - rank)
        return _wave(model, {"Weak": {"dt": dt, "strength": strength}}, rank, sectors)._replace(
            record_bytes=8
        )
    engine = {
        "code": model.decoder.spec,
        "target": states.ensemble(model.state.array),
        "process": frames.process_spec(model),
        "errors": [model.encoded(jump)[0] for part in model.parts for jump in part.jumps],
        "observables": list(map(model.encoded, model.scaled_observables())),
        "dt": dt,
        "strength": strength,
        "times": model.times.tobytes(),
    }
    return Sampler("syndrome_blocks", {"Blocks": engine}, _OUTCOMES, record_bytes=8)


def circuit_steps(model: Model, dt: float, circuit: Spec, ancilla_bytes: int = 0) -> Sampler:
    sampler = _wave(model, {"Circuit": {"dt": dt, "circuit": circuit}}, model.encoding.m)
    method = "explicit_ancillas" if ancilla_bytes else sampler.method
    return sampler._replace(method=method, memory=sampler.memory + ancilla_bytes, record_bytes=8)


def _wave(model: Model, correction: Spec, rank: int, sectors: int = 1) -> Sampler:
    bits = model.code.k + rank
    size = sectors * _BYTES << bits
    way_out = "Pauli noise with Jump or Periodic needs no state."
    _limits.require_memory(f"a state of 2^{bits} amplitudes", size, way_out)
    engine = {
        "code": model.decoder.spec,
        "noise": model.noise_spec(),
        "target": states.ensemble(model.state.array),
        "start": None if model.start is None else states.ensemble(model.start),
        "observables": list(map(model.encoded, model.scaled_observables())),
        "correction": correction,
        "times": model.times.tobytes(),
    }
    return Sampler(
        "state_vector",
        {"Wave": engine},
        _RECOVERIES if "Full" in correction else _OUTCOMES,
        memory=size,
    )
