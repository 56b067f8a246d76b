"""A problem on any sites, with its operators as sparse matrices.

Matrices are built when they are first asked for, so that a problem which is too large is refused
before that, and so that an oscillator's cutoff can be changed.
"""

import copy
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Literal, NamedTuple, Self, TypeAlias

import numpy as np

from .. import _blas, _limits
from .._algebra import matrices
from .._algebra.matrices import AnyMatrix, Entries, Sparse
from .._code.logical_state import LogicalState
from .._code.space import CodeSpace, hermitian_pauli
from .._dynamics.control import Control
from .._dynamics.kinds import Idle, KrausSteps, LindbladTerms
from .._inputs import clock, formulas, states
from .._inputs.formulas import Formula, Ladder, Signal, Transition
from .._inputs.sites import Sites
from .._noise.noise_model import Noise
from .._noise.site_parts import SitePart, site_parts
from .._protocols.base import Protocol
from .._types import Complex, Integers, Real
from . import rotating_frame
from .base import BaseModel
from .ensemble import Ensemble
from .event_sizes import near_the_code
from .keep import Keep
from .model import Model
from .problem import Problem

#: At most this many of an oscillator's highest levels are watched.
WATCHED_LEVELS = 4
#: A basis other than the Fock states starts with so many.
_FIRST_STATES = 4
#: A rotating frame needs the whole matrix at each output time, so they may have this many entries.
_MOST_TURNED = 4_000_000


class SiteObservable(NamedTuple):
    matrix: Sparse

    def limits(self) -> tuple[float, float]:
        """Return bounds on the eigenvalues, by Gershgorin's circles."""
        diagonal = self.matrix.diagonal().real
        radii = abs(self.matrix).sum(axis=1) - abs(diagonal)
        return float((diagonal - radii).min()), float((diagonal + radii).max())

    def bound(self) -> float:
        return max(map(abs, self.limits()))


class SiteModel(BaseModel):
    #: What an exact solve starts from: the state, or the codeword of each logical Pauli. For a
    #: generator, those are combined so that a recovery gives each Pauli back.
    starts: Literal["state", "paulis", "recovered paulis"] = "state"
    #: Whether the logical Paulis are read after a recovery, and not within the code space.
    has_a_final_recovery = True
    precision = 1e-14
    #: Whether only its outputs matter, so that it may be solved in another frame or basis.
    is_for_outputs = _may_rotate = False
    #: If its one oscillator has a basis in the place of a given cutoff, that cutoff.
    given_cutoff: int | None = None
    #: The oscillators whose highest levels are watched, if not all.
    _watched: Sequence[int] | None = None

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.sites = self.code._sites
        self.has_kraus_operators = isinstance(self.dynamics, KrausSteps)
        self._formulas = {
            name: formulas.of_terms(each) if isinstance(each, dict) else each
            for name, each in problem.observables.items()
        }
        start = problem.physical_state
        if self.sites.open:
            self.sites = self._first_sites(may_change_bases=True)
        way_out = "Use fewer sites or levels."
        _limits.require_count("basis states", self.sites.size, _limits.MAX_LEVELS, way_out)
        is_an_array = start is not None and not isinstance(start, str)
        self._given_start = self.sites.state("physical_state", start) if is_an_array else start
        self.require_kept(len(self.times))

    def _first_sites(self, *, may_change_bases: bool) -> Sites:
        """Return the sites with the cutoffs that a search starts from."""
        sites, start, bases = self.code._sites, self.problem.physical_state, {}
        dims, leaves = list(sites.dims), self._leaves
        for site, own in self.code._oscillators.items() if len(sites.oscillators) > 1 else ():
            if own.is_open and own.basis and may_change_bases and self._suits_a_basis(site):
                dims[site], bases[site] = _FIRST_STATES, own.basis()
            elif own.is_open:
                dims[site] = own.modest or dims[site]
        named = [
            (leaf.site or 0, max(leaf.row, leaf.column))
            for leaf in leaves
            if isinstance(leaf, Transition)
        ]
        arrays = (leaf for leaf in leaves if isinstance(leaf, formulas.Matrix))
        named += [
            (own_site, each.size - 1)
            for each in arrays
            if (own_site := sites.open_site_of(each)) is not None
        ]
        labels = enumerate(start) if isinstance(start, str) else ()
        named += [(site, int(label)) for site, label in labels if label in "0123456789"]
        for site, level in named:
            if site in sites.open:
                dims[site] = max(dims[site], level + 1)
        return sites.with_dims(dims)._replace(bases=tuple(bases.items()))

    @property
    def _leaves(self) -> list[formulas.Leaf]:
        given = [*self._formulas.values(), *self.problem.formulas]
        return [leaf for formula in given for leaf in formulas.leaves(formula)]

    def _suits_a_basis(self, site: int) -> bool:
        """Return whether a protocol takes pairs of photons from a site, in one way at all times.

        Nothing may name its Fock states.
        """
        is_measured = isinstance(self.dynamics, Control)
        if self.problem.keep.states or is_measured or self.problem.physical_state is not None:
            return False
        if self.has_kraus_operators or not all(
            isinstance(each, Ladder | Signal) for each in self._leaves
        ):
            return False
        terms = [each for each in self.problem.control_terms if isinstance(each, LindbladTerms)]
        taking = [
            formulas.depends_on_time(jump)
            for each in terms
            for jump in each.jumps
            if formulas.ladder_steps(jump, site) == (2, 0)
        ]
        return bool(taking) and not any(taking)

    def for_outputs(self, others: Iterable[Protocol] = ()) -> Self:
        other = self._fresh_copy()
        other.is_for_outputs = True
        other._may_rotate = all(
            isinstance(each._dynamics, Idle) for each in (self.protocol, *others)
        )
        return other

    def on_few_states(self, count: int) -> Self | None:
        """Return it with its one cat on so many shifted Fock states, if that may be faster.

        Their rates are far below those of the highest Fock states, which limit the step of an
        integrator for operators that change in time.
        """
        (site, *others), dims = self.sites.oscillators, list(self.sites.dims)
        own = self.code._oscillators.get(site)
        if others or not own or not own.basis or not self.is_for_outputs:
            return None
        if self.problem.is_constant or 4 * count > 3 * dims[site] or not self._suits_a_basis(site):
            return None
        other = self._fresh_copy()
        other.given_cutoff, dims[site] = None if own.is_open else dims[site], count
        other.sites = self.sites.with_dims(dims)._replace(bases=((site, own.basis()),))
        return other

    @cached_property
    def frame(self) -> rotating_frame.Frame | None:
        if (
            not self._may_rotate
            or self.sites.bases
            or len(self.times) * self.sites.size**2 > _MOST_TURNED
        ):
            return None
        timed = self.noise._stated_terms(self.sites) + self.problem.stated_protocol_terms(
            self.sites
        )
        return rotating_frame.found(timed, self.sites, self.duration)

    def in_fock_states(self) -> Self:
        if not self.sites.bases:
            return self
        other = self._fresh_copy()
        other.sites = self._first_sites(may_change_bases=False)
        return other

    @property
    def oscillator(self) -> Self | None:
        return self if self.sites.oscillators else None

    @property
    def has_an_ideal_recovery(self) -> bool:  # type: ignore[override]
        return self.space.recovery.is_projection

    @property
    def ends_in_the_code(self) -> bool:  # type: ignore[override]
        return self.space.ends_in_the_code

    @property
    def infidelity_of_the_recovery(self) -> float:  # type: ignore[override]
        if self.has_an_ideal_recovery:
            return 0.0
        traces = (np.vdot(*map(matrices.dense, pair)).real for pair in self.space.paulis)
        return float(1 - sum(traces) / 4**self.code.k / self.space.isometry.shape[1])

    def mean_square(self, name: str, operator: Formula) -> float:
        matrix = self.sites.matrix(name, operator)
        return float((abs(matrix.data) ** 2 * self.occupation[matrix.indices]).sum())

    def chance_of_an_event(self) -> Real:
        return ((self.times > 0) | (len(self.ensemble.weights) > 1)).astype(float)

    def event_sizes(self, mean: Real) -> Iterable[tuple[int, Real]]:
        return near_the_code(self, mean) if self.oscillator else ()

    def require_kept(self, times: int) -> None:
        if self.keep.syndromes and not self.space.recovery.syndromes:
            raise ValueError(
                f"The recovery of {self.code._name} measures no syndrome, so none can be kept."
            )
        self.keep.require_size(
            times,
            self.sites.size,
            self.code.k,
            self.space.recovery.syndromes if self.keep.syndromes else 0,
        )

    def with_dims(self, dims: Sequence[int]) -> Self:
        """Return it with other cutoffs. Where an input is an array, they can only be lower."""
        if tuple(dims) == self.sites.dims:
            return self
        other, stated = self._fresh_copy(), self.code._sites
        sites = self.sites.with_dims(dims)._replace(given=None)
        given = [
            levels if site in sites.open else max(levels, stated.dims[site])
            for site, levels in enumerate(dims)
        ]
        other.sites = sites if given == list(dims) else sites._replace(given=sites.with_dims(given))
        return other

    def _with_other_readings(self) -> Self:
        other = copy.copy(self)
        vars(other).pop("readings", None)
        return other

    def watching(self, sites: Sequence[int]) -> Self:
        other = self._fresh_copy()
        other._watched = sites
        return other

    def absorbing(self, rate: float) -> Self:
        rate, other = rate if any(self.cut_levels.values()) else 0.0, self._with_other_readings()
        other.absorption = rate
        return other

    def highest_levels(self, others: Iterable[Sparse] = (), least: int = 0) -> Integers:
        """Return the basis states in which an oscillator is so high that its cutoff matters.

        `others` are the operators that act besides the noise, and `least` is a number of levels.
        """
        is_high, of_others = np.zeros(self.sites.size, bool), self._levels_cut_from(others)
        for site in self.sites.oscillators if self._watched is None or least else self._watched:
            count = max(min(max(self.cut_levels[site], of_others[site]), WATCHED_LEVELS), least)
            count = 2 if site in dict(self.sites.bases) else count
            is_high |= self.sites.levels_of(site) >= self.sites.dims[site] - count
        return np.flatnonzero(is_high)

    def for_the_channel(self) -> Self:
        other = self._with_other_readings()
        other.starts, other.keep = "paulis", Keep(logical_states=True)
        return other

    def without_a_final_recovery(self) -> Self:
        other = copy.copy(self)
        other.has_a_final_recovery = False
        return other

    def for_rates(self) -> Self:
        other = self.at_times(self.times)
        other.starts = "recovered paulis"
        return other

    @property
    def _matrices(self) -> list[formulas.Matrix]:
        """The operators that were given as arrays."""
        return [leaf for leaf in self._leaves if isinstance(leaf, formulas.Matrix)]

    @property
    def has_arrays(self) -> bool:
        """Whether any operator or state was given as an array, whose size is fixed."""
        return (
            bool(self._matrices)
            or self.has_kraus_operators
            or isinstance(self._given_start, np.ndarray)
        )

    @property
    def has_single_precision(self) -> bool:  # type: ignore[override]
        parts = (np.frombuffer(matrix.values) for matrix in self._matrices)
        return any(
            (each == each.astype(np.float32)).all()
            and any(map(clock.rounding, each[:1000].tolist()))
            for each in parts
        )

    @cached_property
    def space(self) -> CodeSpace:
        return self.code._space_on(self.sites.code, dict(self.sites.bases))

    @property
    def outcomes(self) -> int:
        return self.space.recovery.outcomes

    @property
    def remembers_past_a_recovery(self) -> bool:
        return bool(self.sites.bath) or self.space.gauge > 1 or self.has_fields

    def on_all(self, matrix: AnyMatrix) -> Entries:
        """Return an observable of the code's own sites, with the identity on the bath."""
        return matrices.entries(matrix).repeated(self.sites.bath_size)

    @cached_property
    def bath_state(self) -> Complex:
        return self.code._bath.whole_state(self.sites.bath)

    @cached_property
    def physical_state(self) -> Complex | None:
        """The physical state that was given, with the bath."""
        if self._given_start is None:
            return None
        state = self.sites.state("physical_state", self._given_start)
        return (
            state
            if len(state) == self.sites.size
            else states.tensor_product(state, self.bath_state)
        )

    @cached_property
    def state(self) -> LogicalState:  # type: ignore[override]
        if self.problem.state is not None:
            return self.problem.state
        start, k = self.physical_state, self.code.k
        assert start is not None
        density = np.zeros((1 << k,) * 2, complex)
        for number, (_, recovered) in enumerate(self.space.paulis):
            rows, columns, values = self.on_all(recovered)
            entries = (
                start[columns, rows] if start.ndim == 2 else start[columns] * start[rows].conj()
            )
            density += (values * entries).sum().real * hermitian_pauli(*divmod(number, 1 << k), k)
        if (trace := np.trace(density).real) < 1e-9:
            raise ValueError(
                "The recovery leaves nothing of physical_state in the code space. Give state too."
            )
        return LogicalState(density / trace, k)

    @cached_property
    def occupation(self) -> Real:
        """The weight of each basis state in the mixed codeword and in any other start."""
        rows, _, values = matrices.entries(self.space.isometry)
        populations = np.repeat(
            np.bincount(rows, abs(values) ** 2, self.sites.code_size), self.sites.bath_size
        )
        if (start := self.physical_state) is not None:
            populations = populations / populations.sum() + (
                abs(start) ** 2 if start.ndim == 1 else start.diagonal().real
            )
        return populations / populations.sum()

    def _parts_of(self, noise: Noise) -> list[SitePart]:
        return site_parts(noise._terms(self.sites), self.sites, self.occupation)

    @cached_property
    def parts(self) -> list[SitePart]:  # type: ignore[override]
        if self.frame:
            return site_parts(self.frame.terms, self.sites, self.occupation)
        added = self.problem.protocol_terms(self.sites)
        return self._parts_of(self.noise) + site_parts(added, self.sites, self.occupation)

    @cached_property
    def after_parts(self) -> list[SitePart]:
        return self._parts_of(self.problem.after)

    @cached_property
    def budgeted_parts(self) -> list[list[SitePart]]:
        return [self._parts_of(noise) for noise in self.budgeted]

    @cached_property
    def cut_levels(self) -> dict[int, int]:
        """For each oscillator, from how many of its levels the terms lead past its cutoff."""
        parts = (*self.parts, *self.after_parts)
        return self._levels_cut_from(each for part in parts for each in part.operators)

    def _levels_cut_from(self, operators: Iterable[Sparse]) -> dict[int, int]:
        """Count each rise in level, and each difference between two falls, which `L'L` joins."""
        own, entries = self.code._oscillators, list(map(matrices.entries, operators))
        counts = {
            site: own[site].cut_levels if site in own else 0 for site in self.sites.oscillators
        }
        for site, count in counts.items():
            levels = self.sites.levels_of(site)
            rises = [levels[rows] - levels[columns] for rows, columns, _ in entries if len(rows)]
            counts[site] = int(max([count, *(max(each.max(), np.ptp(each)) for each in rises)]))
        return counts

    @cached_property
    def norm(self) -> float:
        """About the fastest rate of any basis state."""
        return sum(part.peak * part.norm for part in self.parts)

    @cached_property
    def climbing_rate(self) -> float:
        """About the fastest rate at which an oscillator climbs, with the other sites as usual."""
        steps = []  # Each operator, with the power of its entries that is a rate, and a factor.
        for part in self.parts:
            steps += [] if part.hamiltonian is None else [(part.hamiltonian, 1, 2 * part.peak)]
            steps += [(jump, 2, part.peak) for jump in part.jumps]
            steps += [(jump.conj().T @ jump, 1, part.peak) for jump in part.jumps]
        dims, fastest = self.sites.dims, 0.0
        for site in self.sites.oscillators:
            levels, usual = self.sites.levels_of(site), self.occupation.reshape(dims)
            of_others = np.broadcast_to(usual.sum(axis=site, keepdims=True), dims).ravel()
            rates = np.zeros(dims[site])
            for operator, power, factor in steps:
                rows, columns, values = matrices.entries(operator)
                own = (levels[rows] > levels[columns]) * abs(values) ** power * of_others[columns]
                rates += factor * np.bincount(levels[columns], own, dims[site])
            fastest = max(fastest, float(rates.max()))
        return fastest

    @cached_property
    def observables(self) -> dict[str, SiteObservable]:  # type: ignore[override]
        named = self._formulas.items()
        return {
            name: SiteObservable(self.sites.hermitian(f"observable {name!r}", each))
            for name, each in named
        }

    @cached_property
    def readings(self) -> list[Entries]:
        """The observable of each column of output, but for those of kept physical states.

        Under absorption, the trace follows the user's observables.
        """
        space, readings = self.space, []
        if self.starts == "state":
            target = states.density_matrix(self.state.array)
            curves = (
                space.encoded(target),
                space.recovered(target),
                space.encoded(np.eye(len(target)) + 0j),
            )
            readings = [self.on_all(curve) for curve in curves]
            scaled = zip(self.observables.values(), self.scales[len(readings) :], strict=True)
            readings += [matrices.entries(item.matrix / scale) for item, scale in scaled]
            readings += [matrices.identity(self.sites.size)] if self.absorption else []
        if self.reads_the_code_space:
            readings += [self.on_all(encoded) for encoded, _ in space.paulis]
        if self.keep.logical_states:
            readings += [self.on_all(recovered) for _, recovered in space.paulis]
        return readings + (
            [self.on_all(each) for each in space.syndromes()] if self.keep.syndromes else []
        )

    def with_bath_state(self, matrix: AnyMatrix) -> Entries:
        """Return a state of the code's own sites, with the bath in its start."""
        bath, size = matrices.entries(states.density_matrix(self.bath_state)), self.sites.bath_size
        return (
            matrices.entries(matrix).tensor(bath, size, size)
            if size > 1
            else matrices.entries(matrix)
        )

    def start(self) -> Entries:
        """Return the density matrix at t = 0."""
        if (start := self.physical_state) is not None:
            return matrices.entries(matrices.tidied(states.density_matrix(start)))
        return self.with_bath_state(
            self.space.encoded(states.density_matrix(self.state.array) / self.space.gauge)
        )

    @cached_property
    def ensemble(self) -> Ensemble:
        """The start as pure states. Workers are sent these very bits."""
        if self.physical_state is not None:
            return Ensemble.of(self.physical_state)
        gauge = Ensemble(
            [1 / self.space.gauge] * self.space.gauge, np.eye(self.space.gauge, dtype=complex)
        )
        weights, vectors = gauge.tensor(Ensemble.of(self.state.array))
        with _blas.one_thread():
            state = Ensemble(weights, (self.space.isometry @ vectors.T).T)
        for factor in map(Ensemble.of, self.code._bath.factors(self.sites.bath)):
            _limits.require_memory(
                "the pure states of the start", 64 * state.vectors.size * factor.vectors.size
            )
            state = state.tensor(factor)
        return state


AnyModel: TypeAlias = Model | SiteModel
