"""Noise with memory: Hamiltonians that are multiplied by random fields."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from .._inputs.sites import Sites
from .._types import Description
from .sources import Groups, PauliStrings
from .terms import Process, Term

#: With this many modes in a decade, their sum follows a continuum of them to about 1e-3.
_MODES_PER_DECADE = 2.5


@dataclass(frozen=True)
class RandomField(PauliStrings):
    #: The other arguments of the function that made it.
    settings: tuple[tuple[str, float], ...]
    process: Process
    #: Whether one function multiplies all the terms. Otherwise each has its own.
    is_shared: bool = False

    def terms(self, sites: Sites) -> Iterator[Term]:
        """Yield one term for each random function."""
        for paulis in [self.paulis] if self.is_shared else zip(self.paulis):
            yield Term(self.kind, dict(paulis), process=self.process)

    def on(self, groups: Groups) -> list[Self]:
        """Two pairs may both have a term on one qubit, and each must keep a function of its own."""
        if self.is_shared or len(groups[0]) == 1:
            return super().on(groups)
        return [copy for group in groups for copy in PauliStrings.on(self, (group,))]

    @property
    def _options(self) -> Description:
        return dict(self.settings) | ({"shared": True} if self.is_shared else {})

    def arguments(self) -> Description:
        return dict(self.paulis) | self._options

    def __str__(self) -> str:
        options = "".join(f", {name}={value!r}" for name, value in self._options.items())
        terms = PauliStrings(self.kind, self.paulis)
        return f"{str(terms)[:-1]}{options})"


def one_over_f(low: float, high: float) -> Process:
    """Lorentzians whose corner frequencies are spread evenly in their logarithm."""
    count = 1 + math.ceil(_MODES_PER_DECADE * (math.log10(high) - math.log10(low)))
    nodes, weights = np.polynomial.legendre.leggauss(count)
    rates = 2 * math.pi * low ** ((1 - nodes) / 2) * high ** ((1 + nodes) / 2)
    return Process(tuple(zip(rates.tolist(), np.sqrt(weights / 2).tolist(), strict=True)))
