"""Lowering for the exact engine on sites."""

import math

import numpy as np

from .. import _limits
from .._algebra import matrices
from .._algebra.matrices import AnyMatrix, Entries
from .._dynamics.kinds import FaultyRecoveries, Ideal, KrausSteps
from .._model.site_model import SiteModel
from .._noise.site_parts import SitePart
from .._specs import common, exact, sites
from . import probes, site_noise
from .hierarchy import SIGNS_AVERAGED, Depths

#: Bytes for each entry of the density matrix: the integrator's terms, and the tables of slots.
_BYTES = 8 * 27 + 12
#: Bytes for each entry of the sparse generator, which is held by rows and by columns.
_SPARSE_BYTES = 30
#: A larger Krylov basis or factorisation would gain little.
_KRYLOV_BYTES = 5e9
_WAY_OUT = "Use sample, which needs none."


def entries(model: SiteModel, depths: Depths) -> int:
    """Return the numbers in a state, if all can be reached."""
    return model.sites.size**2 * site_noise.tier_count(model.parts, depths)


def require_size(model: SiteModel, depths: Depths = SIGNS_AVERAGED) -> float:
    """Refuse a model that is too large, and return the bytes that it needs."""
    size = model.sites.size
    what = f"the density matrix of {size:,} basis states"
    _limits.require_memory(what, _BYTES * size**2, _WAY_OUT)  # This needs no operator to be built.
    per_entry = 4.0
    for part in (*model.parts, *model.after_parts):
        # Denser operators are not assembled.
        per_entry += (
            0 if part.hamiltonian is None else 4 * min(part.hamiltonian.nnz / size, size / 10 + 12)
        )
        per_entry += sum(
            2 * square for jump in part.jumps if (square := (jump.nnz / size) ** 2) <= size / 2 + 32
        )
    if model.has_fields:
        what += ", with the memory of its noise"
    needed = (_BYTES * (1 + model.keep.states) + _SPARSE_BYTES * per_entry) * entries(model, depths)
    _limits.require_memory(what, needed, _WAY_OUT)
    _limits.require_count(
        "numbers in a density matrix", entries(model, depths), 2**32 - 1, _WAY_OUT
    )
    return needed


def problem_spec(
    model: SiteModel, tolerance: float, depths: Depths, *, has_recoveries: bool
) -> exact.Problem:
    needed, size = require_size(model, depths), model.sites.size
    system = sites.System(
        levels=size,
        tiers=site_noise.tier_count(model.parts, depths),
        noise=site_noise.noise_spec([*model.parts, *_absorbing_parts(model)], size, depths),
        start=model.start().spec() if model.starts == "state" else None,
        paulis=[] if model.starts == "state" else _paulis(model),
        sectors=_sectors(model) if has_recoveries else [],
        readings=[reading.spec() for reading in model.readings],
        keep_states=model.keep.states,
    )
    room = min(_KRYLOV_BYTES, (_limits.memory() - needed) / 2)
    return exact.Problem(
        engine=exact.Engine(Sites=system),
        integrator=None,
        times=model.times.tobytes(),
        tolerance=tolerance,
        memory=room / 3 if model.keep.states else room,
        probes=probes.added(
            system["noise"]["parts"],
            model.parts,
            model.budgeted_parts,
            lambda parts: site_noise.noise_spec(parts, size)["parts"],
        ),
    )


def _absorbing_parts(model: SiteModel) -> list[SitePart]:
    """Return an imaginary potential on the highest levels, if the model has absorption."""
    if not model.absorption or (first := model.first_near_the_cutoff()) is None:
        return []
    states, size = np.arange(first, model.sites.size), model.sites.size
    potential = Entries(states, states, np.full(len(states), -0.5j * model.absorption))
    return [SitePart((), model.occupation, potential.sparse(size, size))]


def _paulis(model: SiteModel) -> list[tuple[common.Sparse, common.Sparse]]:
    space = model.space
    codewords = [codeword / space.isometry.shape[1] for codeword, _ in space.paulis]
    observables = [recovered for _, recovered in space.paulis]
    if model.starts == "recovered paulis" and not space.recovery.is_projection:
        codewords = _given_back(codewords, observables)
    pairs = zip(codewords, observables, strict=True)
    return [
        (model.with_bath_state(state).spec(), model.on_all(read).spec()) for state, read in pairs
    ]


def _given_back(codewords: list[AnyMatrix], observables: list[AnyMatrix]) -> list[AnyMatrix]:
    """Return the combinations of the codewords in each of which just one observable is 1."""
    states, reads = (
        np.array([matrices.dense(each) for each in group]) for group in (codewords, observables)
    )
    channel = np.einsum("pij,qji->pq", reads, states).real
    if np.linalg.cond(channel) > 1e6:
        raise ValueError(
            "The code's recovery loses some logical Pauli even with no noise, so there is no "
            "logical generator. Use logical_channel."
        )
    return [
        matrices.tidied(each) for each in np.einsum("qij,qp->pij", states, np.linalg.inv(channel))
    ]


def _sectors(model: SiteModel) -> list[tuple[common.Sparse, common.Sparse]]:
    """An orthonormal basis of what a recovery leaves alone, the bath included, and its dual."""
    space, bath = model.space, model.sites.bath_size
    scale = 1 / math.sqrt(space.isometry.shape[1])
    pairs = [[matrices.entries(matrix * scale) for matrix in pair] for pair in space.sectors]
    count = sum(len(each.values) for pair in pairs for each in pair)
    _limits.require_memory(
        "the recovery beside this bath", bath**2 * (120 * count + 2000 * len(pairs)), _WAY_OUT
    )
    sectors = []
    for row, column in np.ndindex(bath, bath):
        matrix = np.zeros((bath, bath), complex)
        matrix[row, column] = 1 if row <= column else 1j
        matrix += matrix.conj().T
        of_bath = matrices.entries(matrix / np.linalg.norm(matrix))
        sectors += [
            (state.tensor(of_bath, bath, bath).spec(), read.tensor(of_bath, bath, bath).spec())
            for state, read in pairs
        ]
    return sectors


def stages_spec(
    model: SiteModel, dynamics: Ideal | FaultyRecoveries | KrausSteps, schedule: exact.Schedule
) -> exact.Protocol:
    stages = [stage.spec() for stage in site_noise.channel(model, dynamics).stages]
    after = site_noise.noise_spec(model.after_parts, model.sites.size)
    return exact.Protocol(Stages=exact.Stages(schedule=schedule, stages=stages, after=after))
