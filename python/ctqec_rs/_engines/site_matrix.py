"""The mean on any sites, from sparse operators."""

import functools
import itertools
import math
import operator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import _limits
from .._algebra import matrices
from .._algebra.matrices import AnyMatrix, Entries
from .._dynamics.kinds import (
    FaultyRecoveries,
    Idle,
    KrausSteps,
    PeriodicRecoveries,
    Recoveries,
)
from .._inputs import any_operators, formulas
from .._lowering import columns, probes, schedules, site_noise
from .._lowering.columns import Columns
from .._lowering.hierarchy import SIGNS_AVERAGED, Depths
from .._model import forms, parities
from .._model.site_model import WATCHED_LEVELS, AnyModel, SiteModel
from .._noise.site_parts import SitePart
from .._specs import common, exact, sites
from .plan import Plan

#: Bytes for each entry of the density matrix: the integrator's terms, and the tables of slots.
_BYTES = 8 * 27 + 12
#: Bytes for each entry of the sparse generator, which is held by rows and by columns.
_SPARSE_BYTES = 30
#: A larger Krylov basis or factorisation would gain little.
_KRYLOV_BYTES = 5e9
_WAY_OUT = "Use sample, which needs none."


def accepts(model: AnyModel, dt: float | None) -> bool:
    return isinstance(model, SiteModel)


def lower(model: SiteModel, dt: float | None) -> Plan:
    left = forms.left_on_sites(model.dynamics)
    _require_size(model, SIGNS_AVERAGED)
    match left:
        case KrausSteps():
            assert dt is not None
            schedule = schedules.of_the_mean(PeriodicRecoveries(dt), None)
        case FaultyRecoveries(ideal):
            schedule = schedules.of_the_mean(ideal, dt)
        case Idle() | Recoveries(kappa=0):
            return SitePlan(model, left, dt, {"Recovery": schedules.of_the_mean(Idle(), None)})
        case _:
            schedule = schedules.of_the_mean(left, dt)
            if model.space.recovery.is_projection:
                return SitePlan(model, left, dt, {"Recovery": schedule}, needs_codewords=True)
    stages = [stage.spec() for stage in site_noise.channel(model, left).stages]
    after = site_noise.noise_spec(model.after_parts, model.sites.size)
    spec = exact.Stages(schedule=schedule, stages=stages, after=after)
    return SitePlan(model, left, dt, {"Stages": spec})


@dataclass(frozen=True)
class SitePlan(Plan):
    model: SiteModel

    @cached_property
    def _sums(self) -> parities.Sums | None:
        """On several oscillators, the core holds the whole matrix, and cannot use symmetries."""
        model = self.model
        is_wanted = (
            model.starts == "paulis" and model.is_for_outputs and len(model.sites.oscillators) > 1
        )
        return parities.sums(model) if is_wanted and isinstance(self.dynamics, Idle) else None

    def entries(self, depths: Depths) -> int:
        return _entries(self.model, depths)

    def kept_columns(self) -> Columns:
        return columns.of_sites(self.model)

    def read(self, solutions: list[exact.Solution]) -> list[exact.Solution]:
        solutions = list(map(self._at_rest, solutions))
        if not self._sums:
            return solutions
        return [
            solutions[number]
            | {"values": (solutions[number]["values"].reshape(-1, len(seen)) * seen).ravel()}
            for number, seen in zip(*self._sums, strict=True)
        ]

    def _at_rest(self, solution: exact.Solution) -> exact.Solution:
        """In a rotating frame, the core gives whole states, which are turned back and read here."""
        if not (frame := (model := self.model).frame):
            return solution
        size = model.sites.size
        states = frame.at_rest(
            matrices.hermitian(solution["values"].reshape(-1, size, size)), model.times
        )
        rows = [
            (states[:, each.columns, each.rows] @ each.values).real[:, None]
            for each in model.readings
        ]
        rows += [(states.real + states.imag).reshape(len(states), -1)] if model.keep.states else []
        return solution | {"values": np.hstack(rows).ravel()}

    def problem(self, tolerance: float, depths: Depths) -> exact.Problem:
        model = self.model
        needed, size = _require_size(model, depths), model.sites.size
        system = sites.System(
            levels=size,
            tiers=site_noise.tier_count(model.parts, depths),
            noise=site_noise.noise_spec([*model.parts, *_absorbing_parts(model)], size, depths),
            start=model.start().spec() if model.starts == "state" else None,
            paulis=[] if model.starts == "state" else _paulis(model, self._sums),
            sectors=_sectors(model) if self.needs_codewords else [],
            readings=[] if model.frame else [reading.spec() for reading in model.readings],
            keep_states=model.keep.states or bool(model.frame),
            records_pairs=model.problem.records_pairs,
        )
        room = min(_KRYLOV_BYTES, (_limits.memory() - needed) / 2)
        return exact.Problem(
            engine=exact.Engine(Sites=system),
            integrator=None,
            times=model.times.tobytes(),
            tolerance=tolerance,
            memory=room / 3 if system["keep_states"] else room,
            of_pauli=model.of_pauli,
            probes=probes.added(
                system["noise"]["parts"],
                model.parts,
                model.budgeted_parts,
                lambda parts: site_noise.noise_spec(parts, size)["parts"],
            ),
        )


def _entries(model: SiteModel, depths: Depths) -> int:
    return model.sites.size**2 * site_noise.tier_count(model.parts, depths)


def _require_size(model: SiteModel, depths: Depths) -> float:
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
    needed = (_BYTES * (1 + model.keep.states) + _SPARSE_BYTES * per_entry) * _entries(
        model, depths
    )
    _limits.require_memory(what, needed, _WAY_OUT)
    _limits.require_count(
        "numbers in a density matrix", _entries(model, depths), 2**32 - 1, _WAY_OUT
    )
    return needed


def _absorbing_parts(model: SiteModel) -> list[SitePart]:
    """Return an imaginary potential on the highest levels, if the model has absorption."""
    if not model.absorption:
        return []
    states, size = model.highest_levels(), model.sites.size
    potential = Entries(states, states, np.full(len(states), 1 + 0j)).sparse(size, size)
    if model.given_cutoff:  # It is watched too, though the basis goes on beyond it.
        ((site, basis),) = model.sites.bases
        beyond = basis.vectors[model.given_cutoff - WATCHED_LEVELS // 2 :, : model.sites.dims[site]]
        on_its_site = any_operators.formula("absorption", beyond.conj().T @ beyond)
        potential += model.sites._replace(open=()).matrix(
            "absorption", formulas.moved_to("absorption", on_its_site, [site])
        )
    return [SitePart((), model.occupation, -0.5j * model.absorption * potential)]


def _paulis(
    model: SiteModel, sums: parities.Sums | None
) -> list[tuple[common.Sparse, common.Sparse]]:
    space = model.space
    codewords = [codeword / space.isometry.shape[1] for codeword, _ in space.paulis]
    observables = [pair[model.has_a_final_recovery] for pair in space.paulis]
    if model.starts == "recovered paulis" and not space.recovery.is_projection:
        codewords = _given_back(codewords, observables)
    if sums:
        numbers = np.array(sums.numbers)
        groups = (
            itertools.compress(codewords, numbers == each) for each in range(numbers.max() + 1)
        )
        codewords = [functools.reduce(operator.add, group) for group in groups]
    pairs = zip(codewords, observables, strict=not sums)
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
