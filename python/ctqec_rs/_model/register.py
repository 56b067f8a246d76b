"""The qubits that an engine follows, and a model's operators on them.

From its highest bit, a basis state holds the bath, the gauge qubits, the logical qubits and the
syndrome. The first two are the *spectators*: the core takes them for logical qubits, and traces
them out when it reads the state. Under Pauli noise most engines can leave them out altogether.
"""

import functools
from collections.abc import Sequence

import numpy as np

from .._algebra import pauli
from .._algebra.pauli import PHASES, PauliSum
from .._inputs import states
from .._specs import common
from .._types import Complex, Real
from .model import Model


class Register:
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
        """A physical operator, without what it does to spectators that are left out."""
        specs = self._encoded(terms)
        if self._leaves_some_out:
            for spec in specs:
                spec["x"] %= 1 << self.n
                spec["z"] %= 1 << self.n
        return specs

    def parts(self) -> list[common.Part]:
        return [
            common.Part(
                hamiltonian=self.terms(part.hamiltonian),
                jumps=[self.terms(jump) for jump in part.jumps],
                levels=None,
            )
            for part in self.model.parts
        ]

    def observables(self) -> list[list[common.Term]]:
        """Gauge qubits that are left out stay fully mixed, so a term on them counts for nothing."""
        return [
            [spec for spec in self._encoded(terms) if not (spec["x"] | spec["z"]) >> self.n]
            for terms in self.model.scaled_observables()
        ]

    def spectator_vector(self) -> Real:
        """The Pauli vector of the spectators in a codeword."""
        if not self.spectators:
            return np.ones(1)
        return _pauli_vector(self.model.spectator_states())


def _pauli_vector(factors: Sequence[Complex]) -> Real:
    state = states.density_matrix(functools.reduce(states.tensor_product, factors))
    table = pauli.coefficients(state).ravel()
    return (table.real + table.imag) * len(state)
