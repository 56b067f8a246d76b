"""The qubits that an engine follows, and a model's operators on them.

From its highest bit, a basis state holds the bath, the gauge qubits, the logical qubits and the
syndrome. The first two are the *spectators*: the core takes them for logical qubits, and traces
them out when it reads the state. Under Pauli noise most engines can leave them out altogether.
"""

import functools
from collections.abc import Sequence

import numpy as np

from .._algebra import gf2, pauli
from .._algebra.pauli import PHASES, PauliSum
from .._code.decoder import MAX_TABLE_LOGICALS
from .._inputs import states
from .._model.model import Model
from .._noise.pauli_parts import Part
from .._specs import common
from .._types import Complex, Real

#: A decoder is asked about at most two to this power of syndromes, where its table is not made.
_MOST_REACHED_BITS = 20


class Register:
    #: A basis of the syndromes that can occur, if the register has fewer bits for them.
    _basis: list[int] | None = None

    def __init__(self, model: Model, *, with_spectators: bool = True) -> None:
        self.model, self._encoding = model, model.encoding
        self.spectators = model.spectators if with_spectators else 0
        self._leaves_some_out = self.spectators < model.spectators
        self.k = self.spectators + model.code.k
        self.n = self.k + model.encoding.m

    def code_spec(self) -> common.Code:
        if not self.spectators:
            return self.model.decoder.spec
        return common.Code(n=self.n, k=self.k, table=self.model.decoder.whole_table)

    def _encoded(self, terms: PauliSum) -> list[common.Term]:
        specs: list[common.Term] = []
        for key, weight in terms.items():
            x, z, phase = self._encoding.encoded(*key)
            weight *= PHASES[phase]
            specs.append({"x": x, "z": z, "weight": (weight.real, weight.imag)})
        return specs

    def terms(self, terms: PauliSum) -> list[common.Term]:
        """Return a physical operator, without what it does to spectators that are left out."""
        specs = self._encoded(terms)
        if self._leaves_some_out:
            for spec in specs:
                spec["x"] %= 1 << self.n
                spec["z"] %= 1 << self.n
        return specs

    def parts(self, parts: Sequence[Part]) -> list[common.Part]:
        key, specs = (self._encoding.token, self.n, self.spectators, self._basis), []
        for part in parts:
            if (lowered := part.lowered) is None or lowered[0] != key:
                hamiltonian, jumps = self.terms(part.hamiltonian), list(map(self.terms, part.jumps))
                lowered = part.lowered = (
                    key,
                    common.Part(hamiltonian=hamiltonian, jumps=jumps, tiers=None),
                )
            specs.append(lowered[1].copy())
        return specs

    def observables(self) -> list[list[common.Term]]:
        """Gauge qubits that are left out stay fully mixed, so a term on them counts for nothing."""
        return [
            [spec for spec in self._encoded(terms) if not (spec["x"] | spec["z"]) >> self.n]
            for terms in self.model.scaled_observables()
        ]

    def spectator_vector(self) -> Real:
        """Return the Pauli vector of the spectators in a codeword."""
        if not self.spectators:
            return np.ones(1)
        return _pauli_vector(self.model.spectator_states())


class PauliRegister(Register):
    """The register for full recoveries under Pauli noise, without spectators or unseen syndromes.

    A decoder that is a function takes time for each syndrome, and bit flips on `color(5)` cause
    only 512 of its 262,144. The syndrome is then written in a basis of those that can occur.
    """

    def __init__(self, model: Model) -> None:
        super().__init__(model, with_spectators=False)
        self._solver = gf2.Echelon()
        self._basis = self._fewer_syndromes() if model.decoder.is_function else None
        #: The number of syndrome bits.
        self.m = self._encoding.m if self._basis is None else len(self._basis)
        self.n = self.k + self.m

    def _fewer_syndromes(self) -> list[int] | None:
        basis: list[int] = []
        for x, z in (key for part in self.model.parts for jump in part.jumps for key in jump):
            syndrome = self._encoding.syndrome(x, z)
            if self._solver.add(syndrome, 1 << len(basis)) is None:
                basis.append(syndrome)
            if len(basis) > _MOST_REACHED_BITS:
                return None
        return basis if len(basis) < self._encoding.m and self.k <= MAX_TABLE_LOGICALS else None

    def require_table(self) -> None:
        if self._basis is None:
            self.model.decoder.require_table()

    def code_spec(self) -> common.Code:
        if self._basis is None:
            return super().code_spec()
        return self.model.decoder.spec_over(self._basis)

    def error_class(self, x: int, z: int) -> int:
        """Return the class of an error that the noise makes."""
        error_class = self._encoding.error_class(x, z)
        if self._basis is None:
            return error_class
        logical, syndrome = divmod(error_class, 1 << self._encoding.m)
        return (logical << self.m) | self._solver.reduce(syndrome)[1]

    def _encoded(self, terms: PauliSum) -> list[common.Term]:
        """A term that leads to a syndrome which cannot occur has no mean, and is left out."""
        specs = super()._encoded(terms)
        if self._basis is None:
            return specs
        kept, m = [], self._encoding.m
        for spec in specs:
            rest, flips = self._solver.reduce(spec["x"] % (1 << m))
            signs = sum(
                (spec["z"] & each).bit_count() % 2 << i for i, each in enumerate(self._basis)
            )
            if not rest:
                x, z = (spec["x"] >> m << self.m) | flips, (spec["z"] >> m << self.m) | signs
                kept.append(common.Term(x=x, z=z, weight=spec["weight"]))
        return kept


def _pauli_vector(factors: Sequence[Complex]) -> Real:
    state = states.density_matrix(functools.reduce(states.tensor_product, factors))
    table = pauli.coefficients(state).ravel()
    return (table.real + table.imag) * len(state)
