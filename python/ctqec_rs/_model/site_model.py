"""Everything about a problem on any sites except its protocol.

Matrices are built when they are first asked for, so that a problem which is too large is refused
before that, and so that an oscillator's cutoff can be changed.
"""

import functools
from collections.abc import Iterable
from functools import cached_property
from typing import Literal, NamedTuple, Self, TypeAlias

import numpy as np

from .. import _blas, _limits
from .._algebra import matrices
from .._algebra.matrices import AnyMatrix, Entries, Sparse
from .._code.general import Code
from .._code.leakage import CodeOnLevels
from .._code.logical_state import LogicalState
from .._code.oscillators import OscillatorCode
from .._code.space import CodeSpace, hermitian_pauli
from .._code.stabilizer import AnyCode, StabilizerCode, checked_any_code, is_of_qubits
from .._dynamics import lindblad
from .._dynamics.kinds import Alongside, Dynamics, KrausSteps, LindbladTerms, LocalRules
from .._inputs import any_operators, clock, formulas, states
from .._inputs.clock import Times
from .._inputs.qubits import Qubits
from .._noise.noise_model import Noise
from .._noise.site_parts import SitePart, on_lowest_levels, site_parts
from .._noise.sources import Part
from .._types import ArrayLike, Complex, Description, ObservablesLike, Real, StateLike
from .base import BaseModel
from .ensemble import Ensemble
from .keep import Keep, KeepLike
from .model import Model
from .observables import by_name

#: At most this many of an oscillator's highest levels are watched.
EDGE_LEVELS = 4


class SiteObservable(NamedTuple):
    matrix: Sparse

    def limits(self) -> tuple[float, float]:
        """By Gershgorin's circles."""
        diagonal = self.matrix.diagonal().real
        radii = abs(self.matrix).sum(axis=1) - abs(diagonal)
        return float((diagonal - radii).min()), float((diagonal + radii).max())

    def bound(self) -> float:
        return max(map(abs, self.limits()))


class SiteModel(BaseModel):
    #: What an exact solve starts from: the state, or the codeword of each logical Pauli. For a
    #: generator, those are combined so that a recovery gives each Pauli back.
    starts: Literal["state", "paulis", "recovered paulis"] = "state"
    has_kraus_operators = False
    is_pauli = False
    #: The rate at which an oscillator's highest levels lose their weight, in an exact solve. What
    #: is missing from the trace then shows whether the state has come near the cutoff at any time.
    absorption = 0.0

    def __init__(
        self,
        code: AnyCode,
        noise: Noise | None,
        times: ArrayLike | Times,
        state: StateLike | None = None,
        physical_state: StateLike | None = None,
        observables: ObservablesLike | None = None,
        keep: KeepLike = None,
    ) -> None:
        self.code = code
        self.general: Code = code.with_levels(2) if isinstance(code, StabilizerCode) else code
        self.sites = self.general._sites
        if (
            self.sites.has_open_cutoff
            and isinstance(physical_state, str)
            and physical_state[:1].isdecimal()
        ):
            self.sites = self.sites._replace(
                code=(max(self.sites.code[0], int(physical_state[0]) + 1),)
            )
        _limits.require_count(
            "basis states", self.sites.size, _limits.MAX_LEVELS, "Use fewer sites or levels."
        )
        named = by_name(observables).items()
        self._formulas = {
            name: any_operators.formula(f"observable {name!r}", value) for name, value in named
        }
        super().__init__(noise, times, len(self._formulas), keep)
        self._given_start = physical_state
        self._described_start = states.as_given("physical_state", physical_state)
        if physical_state is not None and not isinstance(physical_state, str):
            self._given_start = self.sites.state("physical_state", physical_state)
        self._given_state = (
            None if state is None and physical_state is not None else LogicalState(state, code.k)
        )
        self.require_kept(len(self.times))

    @classmethod
    def of(cls, model: Model) -> Self:
        """The same problem on qubits, for what only the engines for sites can do."""
        observables = {name: item.description for name, item in model.observables.items()}
        state = model.state.array if model.state.labels is None else model.state.labels
        found = cls(
            model.code,
            model.noise,
            model.given_times,
            state,
            model.physical_state,
            observables,
            model.keep.names,
        )
        found.alongside, found.after, found.budgeted = model.alongside, model.after, model.budgeted
        return found.at_times(model.times)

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

    def under(self, dynamics: Dynamics, alongside: tuple[Alongside, ...]) -> Self:
        """Local rules have no engine of their own here, so they are Lindblad terms too."""
        other = super().under(
            dynamics, (*alongside, dynamics) if isinstance(dynamics, LocalRules) else alongside
        )
        if isinstance(dynamics, KrausSteps):
            other = other._fresh_copy()
            other.has_kraus_operators = True
        return other

    def with_cutoff(self, levels: int) -> Self:
        """For an oscillator's code. If any input is an array, the cutoff can only be lowered."""
        other, given = self._fresh_copy(), self.general._sites
        other.sites = given._replace(
            code=(levels,), given=given if levels < given.code[0] else None
        )
        return other

    def absorbing(self, rate: float) -> Self:
        other = self._fresh_copy()
        other.absorption = rate if self.first_at_the_edge() is not None else 0.0
        return other

    def first_at_the_edge(self, others: Iterable[Sparse] = ()) -> int | None:
        """Return the first basis state in an oscillator's highest levels, if its cutoff matters.

        `others` are the operators that act besides the noise.
        """
        reach = min(max(self.reach, self.reach_of(others)), EDGE_LEVELS)
        return max(0, self.sites.code[0] - reach) * self.sites.bath_size if reach else None

    def for_the_channel(self) -> Self:
        other = self._fresh_copy()
        other.starts, other.keep = "paulis", Keep(logical_states=True)
        return other

    def for_rates(self) -> Self:
        other = self.at_times(self.times)
        other.starts = "recovered paulis"
        return other

    @property
    def _matrices(self) -> list[formulas.Matrix]:
        """The operators that were given as arrays."""
        terms = (each for each in self.alongside if isinstance(each, LindbladTerms))
        given = [
            *self._formulas.values(),
            *(f for each in terms for f in (*each.jumps, each.hamiltonian or 0j)),
            *(getattr(term.source, "operator", 0j) for term in (self.noise + self.after)._terms),
        ]
        leaves = (leaf for formula in given for leaf in formulas.leaves(formula))
        return [leaf for leaf in leaves if isinstance(leaf, formulas.Matrix)]

    @property
    def has_arrays(self) -> bool:
        """Whether any operator or state was given as an array, whose size is fixed."""
        return (
            bool(self._matrices)
            or self.has_kraus_operators
            or isinstance(self._given_start, np.ndarray)
        )

    @property
    def has_single_precision(self) -> bool:
        """Whether any operator has evidently been rounded to single precision."""
        parts = (np.frombuffer(matrix.values) for matrix in self._matrices)
        return any(
            (each == each.astype(np.float32)).all()
            and any(map(clock.rounding, each[:1000].tolist()))
            for each in parts
        )

    def weighted_for(self, wait: float | None) -> Self:
        """Return this model, or a copy whose named decoder is weighted for one wait."""
        code = self.general
        if not isinstance(code, CodeOnLevels) or not code._stabilizer._decoder.is_weighted:
            return self
        other = self._fresh_copy()
        other.general = CodeOnLevels(code._stabilizer._under(self.qubit_parts, wait), code._levels)
        other.general._bath = code._bath
        return other

    @property
    def qubit_parts(self) -> list[Part]:
        """The noise as it acts on the lowest two levels of each site."""
        return on_lowest_levels(self.noise, self.sites)._parts(Qubits(self.code.n, self.code.bath))

    @cached_property
    def space(self) -> CodeSpace:
        return self.general._space_at(self.sites.code[0])

    @property
    def outcomes(self) -> int:
        return self.space.recovery.outcomes

    @property
    def remembers_past_a_recovery(self) -> bool:
        return bool(self.sites.bath) or self.space.gauge > 1 or self.has_fields

    def on_all(self, matrix: AnyMatrix) -> Entries:
        """From an observable of the code's own sites."""
        return matrices.entries(matrix).repeated(self.sites.bath_size)

    @cached_property
    def bath_state(self) -> Complex:
        return functools.reduce(
            states.tensor_product, self.general._bath.factors(), np.ones(1, complex)
        )

    @cached_property
    def physical_state(self) -> Complex | None:
        """With the bath."""
        if self._given_start is None:
            return None
        found = self.sites.state("physical_state", self._given_start)
        return (
            found
            if len(found) == self.sites.size
            else states.tensor_product(found, self.bath_state)
        )

    @cached_property
    def state(self) -> LogicalState:  # type: ignore[override]
        if self._given_state is not None:
            return self._given_state
        start, k = self.physical_state, self.code.k
        assert start is not None
        found = np.zeros((1 << k,) * 2, complex)
        for number, (_, recovered) in enumerate(self.space.paulis):
            rows, columns, values = self.on_all(recovered)
            entries = (
                start[columns, rows] if start.ndim == 2 else start[columns] * start[rows].conj()
            )
            found += (values * entries).sum().real * hermitian_pauli(*divmod(number, 1 << k), k)
        if (trace := np.trace(found).real) < 1e-9:
            raise ValueError(
                "The recovery leaves nothing of physical_state in the code space. Give state too."
            )
        return LogicalState(found / trace, k)

    @cached_property
    def occupation(self) -> Real:
        """That of the mixed codeword beside a mixed bath, with that of any other start."""
        rows, _, values = matrices.entries(self.space.isometry)
        found = np.repeat(
            np.bincount(rows, abs(values) ** 2, self.sites.code_size), self.sites.bath_size
        )
        if (start := self.physical_state) is not None:
            found = found / found.sum() + (
                abs(start) ** 2 if start.ndim == 1 else start.diagonal().real
            )
        return found / found.sum()

    def _parts_of(self, noise: Noise) -> list[SitePart]:
        return site_parts(noise, self.sites, self.occupation, is_of_qubits=is_of_qubits(self.code))

    @cached_property
    def parts(self) -> list[SitePart]:  # type: ignore[override]
        added = lindblad.on_sites(self.alongside, self.general, self.sites, self.occupation)
        return self._parts_of(self.noise) + ([added] if added.operators else [])

    @cached_property
    def after_parts(self) -> list[SitePart]:
        return self._parts_of(self.after)

    @cached_property
    def budgeted_parts(self) -> list[list[SitePart]]:
        return [self._parts_of(noise) for noise in self.budgeted]

    @cached_property
    def reach(self) -> int:
        return self.reach_of(
            each for part in (*self.parts, *self.after_parts) for each in part.operators
        )

    def reach_of(self, operators: Iterable[Sparse]) -> int:
        """From how many of an oscillator's highest levels any of them leads past its cutoff.

        Beside a rise in level, a difference between two falls in one jump counts: `L'L` joins them.
        """
        if not isinstance(self.general, OscillatorCode):
            return 0
        reach, bath = self.general._cut_levels, self.sites.bath_size
        for rows, columns, _ in map(matrices.entries, operators):
            rises = rows // bath - columns // bath
            reach = max(reach, rises.max(), np.ptp(rises)) if len(rises) else reach
        return int(reach)

    @cached_property
    def norm(self) -> float:
        """About the fastest rate of any basis state."""
        return sum(part.peak * part.norm for part in self.parts)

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
        space, found = self.space, []
        if self.starts == "state":
            target = states.density_matrix(self.state.array)
            curves = (
                space.encoded(target),
                space.recovered(target),
                space.encoded(np.eye(len(target)) + 0j),
            )
            found = [self.on_all(curve) for curve in curves]
            scaled = zip(self.observables.values(), self.scales[len(found) :], strict=True)
            found += [matrices.entries(item.matrix / scale) for item, scale in scaled]
            found += [matrices.identity(self.sites.size)] if self.absorption else []
        if self.keep.logical_states:
            found += [self.on_all(recovered) for _, recovered in space.paulis]
        return found + (
            [self.on_all(each) for each in space.syndromes()] if self.keep.syndromes else []
        )

    def with_bath_state(self, matrix: AnyMatrix) -> Entries:
        """From a state of the code's own sites."""
        bath, size = matrices.entries(states.density_matrix(self.bath_state)), self.sites.bath_size
        return (
            matrices.entries(matrix).beside(bath, size, size)
            if size > 1
            else matrices.entries(matrix)
        )

    def start(self) -> Entries:
        """The density matrix at t = 0."""
        if (start := self.physical_state) is not None:
            return matrices.entries(matrices.tidied(states.density_matrix(start)))
        return self.with_bath_state(
            self.space.encoded(states.density_matrix(self.state.array) / self.space.gauge)
        )

    @cached_property
    def ensemble(self) -> Ensemble:
        """The same as pure states. Workers are sent these very bits."""
        if self.physical_state is not None:
            return Ensemble.of(self.physical_state)
        gauge = Ensemble(
            [1 / self.space.gauge] * self.space.gauge, np.eye(self.space.gauge, dtype=complex)
        )
        weights, vectors = gauge.beside(Ensemble.of(self.state.array))
        with _blas.one_thread():
            found = Ensemble(weights, (self.space.isometry @ vectors.T).T)
        for factor in map(Ensemble.of, self.general._bath.factors()):
            _limits.require_memory(
                "the pure states of the start", 64 * found.vectors.size * factor.vectors.size
            )
            found = found.beside(factor)
        return found

    def _inputs(self) -> Description:
        state = self._given_state
        return {
            "code": self.code._describe(),
            "noise": self.noise._describe_as_given(),
            "state": None if state is None else state.description,
            "physical_state": self._described_start,
            "observables": {name: formulas.describe(each) for name, each in self._formulas.items()},
        }


AnyModel: TypeAlias = Model | SiteModel


def model_of(
    code: AnyCode,
    noise: Noise | None,
    times: ArrayLike | Times,
    state: StateLike | None = None,
    physical_state: StateLike | None = None,
    observables: ObservablesLike | None = None,
    keep: KeepLike = None,
) -> AnyModel:
    if is_of_qubits(found := checked_any_code(code)):
        return Model(found, noise, times, state, physical_state, observables, keep)
    return SiteModel(found, noise, times, state, physical_state, observables, keep)
