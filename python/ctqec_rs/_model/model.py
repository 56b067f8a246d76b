"""Everything about a problem except its protocol, checked once."""

import copy
import math
from functools import cached_property
from typing import Self

import numpy as np

from .. import _blas, _limits
from .._algebra.pauli import PHASES, PauliSum
from .._code import bases
from .._code.decoder import Decoder
from .._code.encoding import Encoding
from .._code.logical_state import LogicalState
from .._code.stabilizer import StabilizerCode, checked_code
from .._inputs import states
from .._inputs.clock import Times, checked_times
from .._noise import pace
from .._noise.modulation import envelope_spec
from .._noise.noise_model import Noise, checked_noise
from .._specs import common
from .._types import ArrayLike, Complex, Description, ObservablesLike, StateLike
from .ensemble import Ensemble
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
    ) -> None:
        self.code = checked_code(code)
        self.noise = checked_noise(noise)
        self.parts = self.noise._parts(code.n)
        #: The output times as the user gave them, and as they are solved for.
        self.given_times = times if isinstance(times, Times) else checked_times("times", times)
        self.times = self.given_times.values
        self.observables = checked_observables(observables, code.n)
        self.width = len(CURVES) + len(self.observables)
        outputs = len(self.times) * self.width
        _limits.require_count(
            "output values", outputs, _limits.MAX_OUTPUT_VALUES, "Use fewer times."
        )
        self.physical_state = None
        if physical_state is not None:
            self.physical_state = states.dense_state("physical_state", physical_state, code.n)
            if state is None:
                state = self._recovered(self.physical_state)
        self.state = LogicalState(state, code.k)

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
        if times is self.times:
            return self
        moved = copy.copy(self)
        moved.times = times
        return moved

    @cached_property
    def has_hamiltonian(self) -> bool:
        return any(part.hamiltonian for part in self.parts)

    @cached_property
    def is_pauli(self) -> bool:
        """Whether the state is always a codeword with a Pauli error on it."""
        singles = all(len(jump) == 1 for part in self.parts for jump in part.jumps)
        return singles and self.physical_state is None and not self.has_hamiltonian

    @cached_property
    def speed(self) -> float:
        """The highest total rate of the noise at any time, Hamiltonians included."""
        return pace.speed(self.parts)

    def _recovered(self, physical: Complex) -> Complex:
        """The logical state that a recovery leaves."""
        logical, syndromes = 1 << self.code.k, 1 << self.encoding.m
        if physical.ndim == 1:
            moved = bases.move_columns(self.decoder, physical, "physical", "corrected")
            blocks = moved.reshape(logical, syndromes)
            with _blas.one_thread():
                return blocks @ blocks.conj().T
        matrix = bases.move_operator(self.decoder, physical, "physical", "corrected")
        return np.einsum("ajbj->ab", matrix.reshape(logical, syndromes, logical, syndromes))

    @cached_property
    def start(self) -> Complex | None:
        """The physical state in the encoded basis, with rounding removed from its zeros."""
        if self.physical_state is None:
            return None
        move = bases.move_columns if self.physical_state.ndim == 1 else bases.move_operator
        start = move(self.decoder, self.physical_state, "physical", "encoded")
        return np.where(abs(start) > 1e-15 * abs(start).max(), start, 0)

    @cached_property
    def ensembles(self) -> tuple[Ensemble, Ensemble | None]:
        """The logical state and the start as pure states. Workers are sent these very bits."""
        start = None if self.start is None else Ensemble.of(self.start)
        return Ensemble.of(self.state.array), start

    @cached_property
    def envelope(self) -> common.Envelope:
        return envelope_spec([part.modulations for part in self.parts])

    def encoded(self, terms: PauliSum) -> list[common.Term]:
        """A physical sum as the core takes it."""
        specs = []
        for key, weight in terms.items():
            x, z, phase = self.encoding.encoded(*key)
            weight *= PHASES[phase]
            specs.append(common.Term(x=x, z=z, weight=(weight.real, weight.imag)))
        return specs

    def noise_spec(self) -> common.Noise:
        parts = [
            common.Part(
                hamiltonian=self.encoded(part.hamiltonian),
                jumps=[self.encoded(jump) for jump in part.jumps],
            )
            for part in self.parts
        ]
        return common.Noise(parts=parts, envelope=self.envelope)

    def observable_specs(self) -> list[list[common.Term]]:
        return [self.encoded(terms) for terms in self.scaled_observables()]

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
        return {
            "code": self.code._describe(),
            "noise": self.noise._describe(),
            "state": self.state.array if self.state.labels is None else self.state.labels,
            "physical_state": self.physical_state,
            "observables": {name: item.description for name, item in self.observables.items()},
        }
