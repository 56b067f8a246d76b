"""Shots of weak steps under Pauli noise, with a logical state for each occupied syndrome."""

from .. import _limits
from .._algebra import gf2
from .._dynamics.kinds import Recoveries
from .._lowering import columns, frames
from .._lowering.register import Register
from .._model.model import Model
from .._model.site_model import AnyModel
from .._specs import common, sampling
from .._steps.strength import strength
from .sampler import Needs, Sampler

#: Weak steps keep a sector for each recent jump. This many are allowed for.
SECTORS = 8


def accepts(model: AnyModel, needs: Needs) -> bool:
    return model.is_pauli and isinstance(model.dynamics, Recoveries) and model.dynamics.is_weak


def lower(model: Model, dt: float | None, needs: Needs) -> Sampler:
    assert isinstance(model.dynamics, Recoveries)
    assert dt is not None
    step, weak_strength = dt, strength(model.dynamics.kappa, dt)
    register = Register(model)
    size = (SECTORS * 32) << register.k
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
            dt=step,
            strength=weak_strength,
            times=model.times.tobytes(),
        )
        return sampling.Engine(Blocks=problem)

    return Sampler(
        "syndrome_blocks",
        engine,
        ("jumps", "outcomes"),
        model.decoder.table_entry if asks else None,
        record_bytes=8,
        record_bits=m + 1,
        kept=columns.of_state_vector(model),
    )
