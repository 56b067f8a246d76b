"""Lowering for the samplers of recoveries and weak steps."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from .. import _limits
from .._algebra import gf2
from .._model.model import Model
from .._rules.placed import Placed
from .._specs import circuits, common, sampling
from .._types import Array, Words
from . import coherences, columns, field_paths, frames, hierarchy, rule_events, rule_jumps
from .columns import Columns
from .decoding import Decoding
from .register import Register

#: Bytes per amplitude: the integrator's terms and spares.
_BYTES = 16 * 28
#: Weak steps keep a sector for each recent jump. This many are allowed for.
_SECTORS = 8
_FIRINGS = ("jumps", "rules")
_RECOVERIES, _OUTCOMES = ("jumps", "recoveries"), ("jumps", "outcomes")


def _as_integers(words: Mapping[str, Words]) -> dict[str, Array]:
    return {name: trace.view("i8") for name, trace in words.items()}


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
    #: The columns that follow the curves and the observables.
    kept: Columns = Columns()
    #: The correction of each local rule. In the records of jumps, they follow those of the noise.
    rules: Callable[[], list[str]] = list
    #: About how often a shot has a correction to record.
    correction_rate: float = 0.0
    #: From the core's records of each step, of shape `(shots, -1)`, to those that users get.
    traces: Callable[[Mapping[str, Words]], dict[str, Array]] = _as_integers
    #: Whether its last column is the most that a shot has had in an oscillator's highest levels.
    watches_the_cutoff: bool = False
    #: Whether its last column says that a control has done more than flip, which voids the shots.
    takes_only_flips: bool = False
    #: Where each shot is run again with twice the step, the first column of half the differences in
    #: the curves and observables. The mean square of the angle that controls turn by follows them.
    compared_from: int | None = None
    #: How many shots it runs best at once.
    batch: int = 8


def recoveries_on_a_state(model: Model, recoveries: sampling.Recoveries) -> Sampler:
    basis = coherences.of_state_vector(model)
    sampler = _wave(model, lambda: sampling.Correction(Full=recoveries), basis)
    return sampler._replace(records=_RECOVERIES, record_bits=model.encoding.m)


def pauli_frames(
    model: Model, recoveries: sampling.Recoveries, readout_error: float | None = None
) -> Sampler:
    """`readout_error` is None for recoveries with no faults of either kind."""
    m = model.encoding.m
    bits = frames.Frames(model)
    decoding = Decoding(bits, may_count=False)

    def engine() -> sampling.Engine:
        faults = None
        if readout_error is not None:
            faults = sampling.Faults(
                syndrome_bits=m,
                readout_error=readout_error,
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

    kept = columns.of_errors(model)
    return Sampler("pauli_frames", engine, _RECOVERIES, decoding.hook, record_bits=m, kept=kept)


def rules_on_a_state(model: Model, rules: Sequence[Placed], kappa: float) -> Sampler:
    size = rule_jumps.table_bytes(model, rules)
    never = sampling.Correction(Full=sampling.Recoveries(Poisson=common.Rate(kappa=0.0)))
    specs = functools.partial(rule_jumps.by_syndrome, Register(model), rules, kappa)
    sampler = _wave(model, lambda: never, coherences.of_state_vector(model), rules=specs)
    _limits.require_memory("a state and the rules' rates", sampler.memory + size)
    return _with_firings(sampler, model, rules, kappa)


def local_events(model: Model, rules: Sequence[Placed], kappa: float) -> Sampler:
    decoding = Decoding(frames.Frames(model), may_count=True)

    def engine() -> sampling.Engine:
        return sampling.Engine(Local=rule_events.shots_spec(decoding, rules, kappa))

    kept = columns.of_errors(model)
    sampler = Sampler("local_events", engine, (), decoding.hook, kept=kept)
    return _with_firings(sampler, model, rules, kappa)


def _with_firings(sampler: Sampler, model: Model, rules: Sequence[Placed], kappa: float) -> Sampler:
    # Rules fire on a codeword by themselves, or else in answer to an error.
    at_rest = sum(rate for rule in rules for key, rate in rule.rates if not key)
    return sampler._replace(
        records=_FIRINGS,
        rules=lambda: [rule.correction.sparse_text(model.code.n) for rule in rules],
        correction_rate=4 * (kappa * at_rest + model.total_rate),
    )


def weak_steps_on_a_state(model: Model, dt: float, strength: float) -> Sampler:
    basis = coherences.of_state_vector(model)
    cosets = 1 << (model.encoding.m - len(basis))
    steps = sampling.Correction(Weak=common.WeakSteps(dt=dt, strength=strength))
    return _wave(model, lambda: steps, basis, min(_SECTORS, cosets))._replace(record_bytes=8)


def syndrome_blocks(model: Model, dt: float, strength: float) -> Sampler:
    register = Register(model)
    size = (_SECTORS * 32) << register.k
    _limits.require_memory(
        f"blocks of 2^{register.k} amplitudes", size, "Use Jump, which has the same mean."
    )
    m, asks = model.encoding.m, model.decoder.does_without_table
    if asks:
        model.decoder.require_few_logicals()
    else:
        model.decoder.require_table()
    ensembles = model.ensembles

    def split(term: common.Term) -> sampling.SplitTerm:
        x, z = (gf2.to_words(bits % (1 << m), gf2.word_count(m)) for bits in (term["x"], term["z"]))
        logical = common.Term(x=term["x"] >> m, z=term["z"] >> m, weight=term["weight"])
        return sampling.SplitTerm(logical=logical, x=x, z=z)

    def engine() -> sampling.Engine:
        problem = sampling.Blocks(
            code=common.Code(n=register.n, k=register.k, table=b"")
            if asks
            else register.code_spec(),
            target=ensembles.target.spec(),
            spectators=[ensemble.spec() for ensemble in ensembles.spectators],
            keep=model.keep.spec(),
            process=frames.process_spec(model.parts),
            errors=[split(register.terms(jump)[0]) for part in model.parts for jump in part.jumps],
            observables=[list(map(split, terms)) for terms in register.observables()],
            dt=dt,
            strength=strength,
            times=model.times.tobytes(),
        )
        return sampling.Engine(Blocks=problem)

    return Sampler(
        "syndrome_blocks",
        engine,
        _OUTCOMES,
        model.decoder.table_entry if asks else None,
        record_bytes=8,
        record_bits=m + 1,
        kept=columns.of_state_vector(model),
    )


def circuit_steps(
    model: Model, dt: float, circuit: Callable[[], circuits.Circuit], ancilla_bytes: int = 0
) -> Sampler:
    def correction() -> sampling.Correction:
        return sampling.Correction(Circuit=sampling.CircuitSteps(dt=dt, circuit=circuit()))

    sampler = _wave(model, correction, coherences.every(model))
    size = sampler.memory + (ancilla_bytes << model.qubits.bath)
    method = "explicit_ancillas" if ancilla_bytes else sampler.method
    return sampler._replace(method=method, memory=size, record_bytes=8)


def _wave(
    model: Model,
    correction: Callable[[], sampling.Correction],
    basis: list[int],
    sectors: int = 1,
    rules: Callable[[], list[common.Rule]] = list,
) -> Sampler:
    """`basis` is that of the coherences, and `sectors` the cosets of it that a shot may occupy."""
    register = Register(model)
    bits = register.k + len(basis)
    size = (sectors * _BYTES) << bits
    way_out = "Pauli noise with Jump or Periodic needs no state."
    _limits.require_memory(f"a state of 2^{bits} amplitudes", size, way_out)
    model.decoder.require_table()
    target, spectators, start = model.ensembles

    def engine() -> sampling.Engine:
        specs = rules()
        problem = sampling.Wave(
            code=register.code_spec(),
            noise=hierarchy.noise_spec(register, hierarchy.ALL_DRAWN),
            fields=field_paths.fields_spec(model, rule_rate=rule_jumps.highest_rate(specs)),
            target=target.spec(),
            spectators=[ensemble.spec() for ensemble in spectators],
            keep=model.keep.spec(),
            start=None if start is None else start.spec(),
            observables=register.observables(),
            coherences=basis,
            correction=correction(),
            rules=specs,
            times=model.times.tobytes(),
        )
        return sampling.Engine(Wave=problem)

    return Sampler(
        "state_vector", engine, _OUTCOMES, memory=size, kept=columns.of_state_vector(model)
    )
