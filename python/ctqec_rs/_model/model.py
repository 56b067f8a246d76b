"""Everything about a problem on qubits except its protocol, checked once."""

import copy
from collections.abc import Sequence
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
from .._code.stabilizer import StabilizerCode, checked_code
from .._dynamics import lindblad
from .._dynamics.kinds import Alongside, Dynamics
from .._inputs import states
from .._inputs.clock import Times
from .._noise.noise_model import Noise
from .._noise.sources import Part, noise_paulis
from .._types import ArrayLike, Complex, Description, ObservablesLike, StateLike
from .base import BaseModel
from .ensemble import Ensemble, Ensembles
from .keep import Keep, KeepLike
from .observables import CURVES, Observable, checked_observables


class Model(BaseModel):
    """A problem on qubits, with its operators as Pauli sums."""

    code: StabilizerCode
    parts: list[Part]
    observables: dict[str, Observable]
    #: The parts of the noise that follows each recovery.
    after_parts: Sequence[Part] = ()

    def __init__(
        self,
        code: StabilizerCode,
        noise: Noise | None,
        times: ArrayLike | Times,
        state: StateLike | None = None,
        physical_state: StateLike | None = None,
        observables: ObservablesLike | None = None,
        keep: KeepLike = None,
    ) -> None:
        self.code, self.qubits = code, checked_code(code)._qubits
        #: How many of the bath's qubits are a protocol's ancillas. They are its first.
        self.ancillas = 0
        self.observables = checked_observables(observables, self.qubits)
        super().__init__(noise, times, len(self.observables), keep)
        self.parts = self.noise._parts(self.qubits)
        self.require_kept(len(self.times))
        self.physical_state = None
        self._given_start = states.as_given("physical_state", physical_state)
        if physical_state is not None:
            self.physical_state = self.qubits.state("physical_state", physical_state)
        #: Whether the curves refer to what a recovery makes of the physical state.
        self._is_recovered = state is None and physical_state is not None
        self.state = self._recovered() if self._is_recovered else LogicalState(state, code.k)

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

    def under(self, dynamics: Dynamics, alongside: tuple[Alongside, ...]) -> Self:
        other = super().under(dynamics, alongside)
        if other is not self:
            other.after_parts = other.after._parts(self.qubits)
            other.parts = [
                *self.parts,
                *([lindblad.on_qubits(alongside, self.code)] if alongside else []),
            ]
        return other

    def weighted_for(self, wait: float | None) -> Self:
        """This model, or a copy whose named decoder is weighted for the noise of one wait."""
        if (code := self.code._under(self.parts, wait)) is self.code:
            return self
        other = self._fresh_copy()
        other.code = code
        if self._is_recovered:
            other.state = other._recovered()
        return other

    def with_ancillas(self, count: int, part: Part) -> Self:
        """With further qubits in |0>, as its highest bits, and one more part of the noise."""
        other = self._fresh_copy()
        other.qubits = self.qubits._replace(bath=self.qubits.bath + count)
        other.ancillas, other.parts = count, [*self.parts, part]
        return other

    @cached_property
    def budgeted_parts(self) -> list[list[Part]]:
        return [noise._parts(self.code._qubits) for noise in self.budgeted]

    @cached_property
    def has_hamiltonian(self) -> bool:
        return any(part.hamiltonian for part in self.parts)

    @property
    def spectators(self) -> int:
        """The number of gauge and bath qubits."""
        return self.encoding.gauge + self.qubits.bath

    @cached_property
    def is_pauli(self) -> bool:
        """Whether it is enough to follow a Pauli error on a codeword, up to gauge and bath."""
        parts = (*self.parts, *self.after_parts)
        singles = all(len(jump) == 1 for part in parts for jump in part.jumps)
        if not singles or self.physical_state is not None or self.alongside:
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
        """What each term of the noise does to the code's qubits, as distinct `(x, z)`."""
        return noise_paulis(self.parts, self.code.n)

    def _in_basis(self, state: Complex, basis: str) -> Complex:
        """From the physical basis. A bath stays last."""
        if state.ndim == 2:
            return bases.move_operator(self.decoder, state, "physical", basis)
        columns = state.reshape(1 << self.code.n, -1)
        return bases.move_columns(self.decoder, columns, "physical", basis).ravel()

    def _recovered(self) -> LogicalState:
        """What a recovery leaves of the physical state."""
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
        """The states whose product is the start of the ancillas and the bath, the highest first."""
        ancillas: list[Complex] = [np.array([1, 0j])] * self.ancillas
        return ancillas + (self.code._bath.factors() if with_bath else [])

    def spectator_states(self) -> list[Complex]:
        """Likewise for all the spectators of a codeword."""
        return self.outer_states() + [MIXED_QUBIT] * self.encoding.gauge

    @cached_property
    def ensembles(self) -> Ensembles:
        """Workers are sent these very bits."""
        return Ensembles(
            target=Ensemble.of(self.state.array),
            spectators=[Ensemble.of(state) for state in reversed(self.spectator_states())],
            start=None if self.start is None else Ensemble.of(self.start),
        )

    def scaled_observables(self) -> list[PauliSum]:
        """The observables divided by their scales."""
        pairs = zip(self.observables.values(), self.scales[len(CURVES) :], strict=True)
        return [{key: w / scale for key, w in item.terms.items()} for item, scale in pairs]

    def _inputs(self) -> Description:
        return {
            "code": self.code._describe(),
            "noise": self.noise._describe(),
            "state": None if self._is_recovered else self.state.description,
            "physical_state": self._given_start,
            "observables": {name: item.description for name, item in self.observables.items()},
        }
