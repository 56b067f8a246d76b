"""A problem on qubits, with its operators as Pauli sums."""

import copy
from collections.abc import Iterable
from functools import cached_property
from typing import Self

import numpy as np

from .. import _blas, _limits
from .._algebra.pauli import PauliSum
from .._code import bases
from .._code.bath import MIXED_QUBIT
from .._code.decoder import Decoder
from .._code.encoding import Encoding
from .._code.logical_state import LogicalState
from .._code.stabilizer import StabilizerCode
from .._dynamics.kinds import Ideal, Idle
from .._inputs import any_operators, states
from .._inputs.formulas import Formula
from .._noise import pace
from .._noise.pauli_parts import Part, noise_paulis, pauli_parts
from .._types import Complex, Real
from .base import BaseModel
from .ensemble import Ensemble, Ensembles
from .event_sizes import of_stabilizers
from .keep import Keep
from .observables import CURVES, Observable
from .problem import Problem


class Model(BaseModel):
    code: StabilizerCode
    parts: list[Part]
    observables: dict[str, Observable]

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.qubits = qubits = self.code._qubits
        self.observables = {
            name: Observable.of(f"observable {name!r}", operator, qubits)
            for name, operator in problem.observables.items()
        }
        self.parts = self.noise._parts(qubits)
        if problem.control_terms:
            self.parts = self.parts + pauli_parts(problem.protocol_terms(self.code._sites), qubits)
        #: The parts of the noise that follows each recovery.
        self.after_parts = problem.after._parts(qubits) if problem.after._sources else []
        self.require_kept(len(self.times))
        start = problem.physical_state
        self.physical_state = None if start is None else qubits.state("physical_state", start)
        self.state = problem.state or self._recovered()

    def mean_square(self, name: str, operator: Formula) -> float:
        terms = any_operators.pauli_sum(name, operator, self.qubits)
        return sum(abs(weight) ** 2 for weight in terms.values())

    def chance_of_an_event(self) -> Real:
        start = self.physical_state
        starts = [*self.spectator_states(), *([] if start is None else [start])]
        if any(state.ndim == 2 for state in starts) or (start is None and not self.state.is_pure):
            return np.ones(len(self.times))
        stays_a_codeword = start is None and not any(part.hamiltonian for part in self.parts)
        is_quiet = isinstance(self.dynamics, Ideal if stays_a_codeword else Idle)
        if is_quiet and not self.has_fields:
            return pace.chance_of_a_jump(self.parts, self.times)
        return (self.times > 0).astype(float)

    def event_sizes(self, mean: Real) -> Iterable[tuple[int, Real]]:
        return of_stabilizers(self, mean)

    def require_kept(self, times: int) -> None:
        self.keep.require_size(times, 1 << self.qubits.total, self.code.k, self.outcomes)

    @property
    def encoding(self) -> Encoding:
        return self.code._encoding

    @property
    def decoder(self) -> Decoder:
        return self.code._decoder

    @property
    def outcomes(self) -> int:
        return 1 << self.encoding.m

    def for_the_channel(self) -> Self:
        other = copy.copy(self)
        other.keep = Keep(logical_states=True)
        return other

    def with_ancillas(self, count: int, part: Part) -> Self:
        """Return it with further qubits in |0> as its highest bits, and with one more part."""
        other = self._fresh_copy()
        other.qubits = self.qubits._replace(bath=self.qubits.bath + count)
        other.ancillas, other.parts = count, [*self.parts, part]
        return other

    @cached_property
    def budgeted_parts(self) -> list[list[Part]]:
        return [noise._parts(self.code._qubits) for noise in self.budgeted]

    @property
    def spectators(self) -> int:
        """The number of gauge and bath qubits."""
        return self.encoding.gauge + self.qubits.bath

    @cached_property
    def is_pauli(self) -> bool:  # type: ignore[override]
        """Whether it is enough to follow a Pauli error on a codeword, up to gauge and bath."""
        parts = (*self.parts, *self.after_parts)
        singles = all(len(jump) == 1 for part in parts for jump in part.jumps)
        if not singles or any(part.is_a_share for part in parts):
            return False
        if self.physical_state is not None or self.problem.control_terms:
            return False
        if any(part.hamiltonian for part in parts):
            return False
        if not self.spectators:
            return True
        keys = (key for item in self.observables.values() for key in item.terms)
        return not self.keep.states and not any((x | z) >> self.code.n for x, z in keys)

    @property
    def remembers_past_a_recovery(self) -> bool:
        return bool(self.spectators or self.has_fields) and not self.is_pauli

    def noise_paulis(self) -> list[tuple[int, int]]:
        """Return what each term of the noise does to the code's qubits, as distinct `(x, z)`."""
        return noise_paulis(self.parts, self.code.n)

    def _in_basis(self, state: Complex, basis: str) -> Complex:
        """Return a physical state in another basis. A bath stays last."""
        if state.ndim == 2:
            return bases.move_operator(self.decoder, state, "physical", basis)
        columns = state.reshape(1 << self.code.n, -1)
        return bases.move_columns(self.decoder, columns, "physical", basis).ravel()

    def _recovered(self) -> LogicalState:
        """Return what a recovery leaves of the physical state."""
        physical = self.physical_state
        assert physical is not None
        moved = self._in_basis(physical, "corrected")
        gauge, logical = 1 << self.encoding.gauge, 1 << self.code.k
        shape = (gauge, logical, len(physical) // (gauge * logical))
        if physical.ndim == 1:
            blocks = moved.reshape(shape).swapaxes(0, 1).reshape(logical, -1)
            with _blas.one_thread():
                return LogicalState(blocks @ blocks.conj().T, self.code.k)
        return LogicalState(np.einsum("gajgbj->ab", moved.reshape(shape * 2)), self.code.k)

    @cached_property
    def start(self) -> Complex | None:
        """The physical state in the encoded basis, with rounding removed from its zeros."""
        if self.physical_state is None:
            return None
        start = self._in_basis(self.physical_state, "encoded")
        has_bath = len(start) == 1 << self.code._qubits.total
        if has_bath:
            start = self.code._qubits.bath_first(start)
        for factor in reversed(self.outer_states(with_bath=not has_bath)):
            bits = max(factor.ndim, start.ndim) * self.qubits.total
            _limits.require_memory(f"physical_state with its bath (2^{bits} numbers)", 80 << bits)
            start = states.tensor_product(factor, start)
        return np.where(abs(start) > 1e-15 * abs(start).max(), start, 0)

    def outer_states(self, *, with_bath: bool = True) -> list[Complex]:
        """Return the factors of the start of the ancillas and the bath, the highest first."""
        ancillas: list[Complex] = [np.array([1, 0j])] * self.ancillas
        return ancillas + (self.code._bath.factors() if with_bath else [])

    def spectator_states(self) -> list[Complex]:
        """Return the factors of the start of the ancillas, the bath and the gauge qubits."""
        return self.outer_states() + [MIXED_QUBIT] * self.encoding.gauge

    @cached_property
    def ensembles(self) -> Ensembles:
        """The starts as pure states. Workers are sent these very bits."""
        return Ensembles(
            target=Ensemble.of(self.state.array),
            spectators=[Ensemble.of(state) for state in reversed(self.spectator_states())],
            start=None if self.start is None else Ensemble.of(self.start),
        )

    def scaled_observables(self) -> list[PauliSum]:
        """Return the observables divided by their scales."""
        pairs = zip(self.observables.values(), self.scales[len(CURVES) :], strict=True)
        return [{key: w / scale for key, w in item.terms.items()} for item, scale in pairs]
