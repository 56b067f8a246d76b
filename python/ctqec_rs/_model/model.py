"""Everything about a problem except its protocol, checked once."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from .. import _checks, _limits
from .._code import bases, gf2
from .._code.pauli import PHASES, PauliSum
from .._code.stabilizer import checked_code
from .._types import Complex, Description, Spec
from . import envelope, states
from .channels import checked_noise
from .observables import CURVES, checked_observables


class Model:
    def __init__(
        self,
        code: Any,
        noise: Any,
        times: Any,
        state: Any = None,
        physical_state: Any = None,
        observables: Any = None,
    ) -> None:
        self.code = checked_code(code)
        self.encoding, self.decoder = self.code._encoding, self.code._decoder
        self.noise = checked_noise(noise)
        self.parts = self.noise._parts(code.n)
        self.times = _checks.times("times", times)
        self.times.flags.writeable = False
        self.observables = checked_observables(observables, code.n)
        self.width = len(CURVES) + len(self.observables)
        _limits.require_count(
            "output values",
            len(self.times) * self.width,
            _limits.MAX_OUTPUT_VALUES,
            "Use fewer times.",
        )
        self.physical_state = None
        if physical_state is not None:
            self.physical_state = states.dense_state("physical_state", physical_state, code.n)
            if state is None:
                state = self._recovered(self.physical_state)
        self.state = states.LogicalState(state, code.k)
        self._arguments = (
            code,
            noise,
            self.times,
            self.state.labels if self.state.labels is not None else state,
            physical_state,
            observables,
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, self._arguments

    @property
    def duration(self) -> float:
        return float(self.times[-1])

    @cached_property
    def is_pauli(self) -> bool:
        """Whether the state is always a codeword with a Pauli error on it."""
        singles = all(len(jump) == 1 for part in self.parts for jump in part.jumps)
        return (
            singles and self.physical_state is None and not any(p.hamiltonian for p in self.parts)
        )

    @cached_property
    def speed(self) -> float:
        """A bound on the total rate of the noise, Hamiltonians included."""
        total = 0.0
        for part in self.parts:
            rates = sum(abs(weight) ** 2 for jump in part.jumps for weight in jump.values())
            peak = math.prod(max(map(abs, modulation.factors)) for modulation in part.modulations)
            total += peak * (rates + sum(map(abs, part.hamiltonian.values())))
        return total

    def _recovered(self, physical: Complex) -> Complex:
        """The logical state that a recovery leaves."""
        logical, syndromes = 1 << self.code.k, 1 << self.encoding.m
        if physical.ndim == 1:
            blocks = bases.move_columns(self.decoder, physical, "physical", "corrected")
            return blocks.reshape(logical, -1) @ blocks.reshape(logical, -1).conj().T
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

    def coherence_rank(self, more: Iterable[tuple[int, int]] = ()) -> int:
        """The dimension of the syndromes by which the state can differ from itself."""
        paulis = list(more)
        for part in self.parts:
            paulis += part.hamiltonian
            for (x, z), *others in part.jumps:
                paulis += [(x ^ other_x, z ^ other_z) for other_x, other_z in others]
        span = gf2.Echelon(self.encoding.syndrome(x, z) for x, z in paulis)
        if self.start is not None:
            support = np.nonzero(self.start)
            differences = support[0] ^ (support[1] if self.start.ndim == 2 else support[0][0])
            for syndrome in np.unique(differences % (1 << self.encoding.m)).tolist():
                span.add(syndrome)
        return span.rank

    @cached_property
    def envelope(self) -> Spec:
        return envelope.spec([part.modulations for part in self.parts])

    def encoded(self, terms: PauliSum) -> list[Spec]:
        """A physical sum as the core takes it."""
        specs = []
        for key, weight in terms.items():
            x, z, phase = self.encoding.encoded(*key)
            weight *= PHASES[phase]
            specs.append({"x": x, "z": z, "weight": (weight.real, weight.imag)})
        return specs

    def noise_spec(self) -> Spec:
        parts = [
            {
                "hamiltonian": self.encoded(part.hamiltonian),
                "jumps": list(map(self.encoded, part.jumps)),
            }
            for part in self.parts
        ]
        return {"parts": parts, "envelope": self.envelope}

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
