"""Noise with memory: Hamiltonians whose terms are each multiplied by a random field."""

import math
from dataclasses import dataclass

import numpy as np

from .._inputs.qubits import Qubits
from .._types import Description
from .modulation import Modulation
from .sources import Part, PauliStrings, Process

#: With this many modes in a decade, their sum follows a continuum of them to about 1e-3.
_MODES_PER_DECADE = 2.5


@dataclass(frozen=True)
class RandomField(PauliStrings):
    #: The other arguments of the function that made it.
    settings: tuple[tuple[str, float], ...]
    process: Process

    def parts(self, modulations: tuple[Modulation, ...], qubits: Qubits) -> list[Part]:
        """One for each term."""
        whole = Part(modulations)
        self.add_to(whole, qubits)
        terms = whole.hamiltonian.items()
        return [
            Part(modulations, {key: weight}, process=self.process)
            for key, weight in terms
            if weight
        ]

    def arguments(self) -> Description:
        return dict(self.terms + self.settings)

    def __str__(self) -> str:
        settings = "".join(f", {name}={value!r}" for name, value in self.settings)
        return f"{super().__str__()[:-1]}{settings})"


def one_over_f(low: float, high: float) -> Process:
    """Lorentzians whose corner frequencies are spread evenly in their logarithm."""
    count = 1 + math.ceil(_MODES_PER_DECADE * (math.log10(high) - math.log10(low)))
    nodes, weights = np.polynomial.legendre.leggauss(count)
    rates = 2 * math.pi * low ** ((1 - nodes) / 2) * high ** ((1 + nodes) / 2)
    return Process(tuple(zip(rates.tolist(), np.sqrt(weights / 2).tolist(), strict=True)))
