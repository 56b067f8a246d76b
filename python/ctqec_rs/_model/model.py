"""Everything about a problem except its protocol, checked once."""

import copy
import math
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
from .._inputs import states
from .._inputs.clock import Times, checked_times
from .._noise import pace
from .._noise.modulation import envelope_spec
from .._noise.noise_model import Noise, checked_noise
from .._noise.sources import Part
from .._specs import common
from .._types import ArrayLike, Complex, Description, ObservablesLike, Real, StateLike
from .ensemble import Ensemble, Ensembles
from .keep import Keep, KeepLike
from .observables import CURVES, checked_observables


class Model:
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
        self.qubits = checked_code(code)._qubits
        self.noise = checked_noise(noise)
        #: How many of the bath's qubits are a protocol's ancillas. They are its first.
        self.ancillas = 0
        self.parts = self.noise._parts(self.qubits)
        self.code = code
        #: The output times as the user gave them, and as they are solved for.
        self.given_times = times if isinstance(times, Times) else checked_times("times", times)
        self.times = self.given_times.values
        self.observables = checked_observables(observables, self.qubits)
        self.width = len(CURVES) + len(self.observables)
        outputs = len(self.times) * self.width
        _limits.require_count(
            "output values", outputs, _limits.MAX_OUTPUT_VALUES, "Use fewer times."
        )
        self.keep = Keep.of(keep)
        self.keep.require_size(code, len(self.times))
        self.physical_state = None
        if physical_state is not None:
            self.physical_state = self.qubits.state("physical_state", physical_state)
        #: Whether the curves refer to what a recovery makes of the physical state.
        self._is_recovered = state is None and physical_state is not None
        self.state = self._recovered() if self._is_recovered else LogicalState(state, code.k)

    @property
    def encoding(self) -> Encoding:
        return self.code._encoding

    @property
    def decoder(self) -> Decoder:
        return self.code._decoder

    @property
    def duration(self) -> float:
        return float(self.times[-1])

    def on_steps(self, step: float | None) -> Self:
        """This model, or a copy in which no time misses a step only by single precision."""
        times = self.given_times.on_steps(step)
        return self if times is self.times else self.at_times(times)

    def at_times(self, times: Real) -> Self:
        moved = copy.copy(self)
        moved.times = times
        return moved

    def _fresh_copy(self) -> Self:
        """A copy that has forgotten what was derived from its fields."""
        other = copy.copy(self)
        for name, member in vars(type(self)).items():
            if isinstance(member, cached_property):
                vars(other).pop(name, None)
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
    def has_hamiltonian(self) -> bool:
        return any(part.hamiltonian for part in self.parts)

    @property
    def spectators(self) -> int:
        """The number of gauge and bath qubits."""
        return self.encoding.gauge + self.qubits.bath

    @cached_property
    def has_fields(self) -> bool:
        return any(part.process for part in self.parts)

    @cached_property
    def is_pauli(self) -> bool:
        """Whether it is enough to follow a Pauli error on a codeword, up to gauge and bath."""
        singles = all(len(jump) == 1 for part in self.parts for jump in part.jumps)
        if not singles or self.physical_state is not None or self.has_hamiltonian:
            return False
        if not self.spectators:
            return True
        keys = (key for item in self.observables.values() for key in item.terms)
        return not self.keep.states and not any((x | z) >> self.code.n for x, z in keys)

    @property
    def remembers_past_a_recovery(self) -> bool:
        """Whether a bath, gauge qubits or a field can tie the errors of one wait to the next."""
        return bool(self.spectators or self.has_fields) and not self.is_pauli

    @cached_property
    def speed(self) -> float:
        """The highest total rate of the noise at any time, Hamiltonians included."""
        return pace.speed(self.parts)

    def noise_paulis(self) -> list[tuple[int, int]]:
        """What each term of the noise does to the code's qubits, as distinct `(x, z)`."""
        operators = (terms for part in self.parts for terms in (part.hamiltonian, *part.jumps))
        mask = (1 << self.code.n) - 1
        return list(dict.fromkeys((x & mask, z & mask) for terms in operators for x, z in terms))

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

    @cached_property
    def envelope(self) -> common.Envelope:
        return envelope_spec([part.modulations for part in self.parts])

    @cached_property
    def scales(self) -> list[float]:
        """For each column of output, a power of two that bounds it."""
        bounds = (sum(map(abs, item.terms.values())) for item in self.observables.values())
        return [1.0] * len(CURVES) + [2.0 ** math.ceil(math.log2(bound or 1)) for bound in bounds]

    def scaled_observables(self) -> list[PauliSum]:
        """The observables divided by their scales."""
        pairs = zip(self.observables.values(), self.scales[len(CURVES) :], strict=True)
        return [{key: w / scale for key, w in item.terms.items()} for item, scale in pairs]

    @cached_property
    def description(self) -> Description:
        kept = {"keep": self.keep.names} if any(self.keep) else {}
        return {
            "code": self.code._describe(),
            "noise": self.noise._describe(),
            "state": self.state.array if self.state.labels is None else self.state.labels,
            "physical_state": self.physical_state,
            "observables": {name: item.description for name, item in self.observables.items()},
        } | kept
