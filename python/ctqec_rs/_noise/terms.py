"""The terms of a master equation, as noise and protocols both give them."""

import math
from dataclasses import KW_ONLY, dataclass, field
from typing import NamedTuple

from .._algebra.matrices import Sparse
from .._inputs.formulas import Formula
from .._inputs.strings import Terms
from .modulation import Modulation


class Process(NamedTuple):
    """A stationary process of variance one, with the correlation `sum(size^2 exp(-rate t))`."""

    #: Each as `(rate, size)`.
    modes: tuple[tuple[float, float], ...]
    #: Whether it is a sign. Otherwise it is Gaussian.
    is_telegraph: bool = False


class Term(NamedTuple):
    """The dissipator `strength * D[operator]`, or the Hamiltonian `strength * operator`."""

    #: What an error message calls it.
    name: str
    #: A sparse matrix has been built for all the sites, at their present cutoff.
    operator: "Terms | Formula | Sparse"
    strength: float = 1.0
    #: What records call its jumps. A Hamiltonian has no label.
    label: str | None = None
    #: Where an operator of one site acts. Many terms then share one operator, which is read once.
    site: int | None = None
    #: The random field that multiplies a Hamiltonian.
    process: Process | None = None
    #: The number of the detector that counts its jumps.
    detector: int | None = None


#: Terms, each group with the factors that make it depend on time.
Timed = list[tuple[tuple[Modulation, ...], list[Term]]]


@dataclass
class BasePart:
    """The terms that share one dependence on time, once their operators are lowered."""

    modulations: tuple[Modulation, ...]
    _: KW_ONLY
    #: What records call each jump.
    labels: list[str] = field(default_factory=list)
    #: The random field that multiplies it, if it is a Hamiltonian that has one.
    process: Process | None = None
    detector: int | None = None

    @property
    def peak(self) -> float:
        """The most that its rates and coefficients are ever multiplied by."""
        return math.prod(modulation.peak for modulation in self.modulations)


def by_part(timed: Timed) -> Timed:
    """Return the terms in one group for each dependence on time, and then each field by itself."""
    groups: dict[tuple[tuple[Modulation, ...], int | None], list[Term]] = {}
    fields = []
    for modulations, terms in timed:
        for term in terms:
            if term.process:
                fields.append((modulations, [term]))
            else:
                groups.setdefault((modulations, term.detector), []).append(term)
    return [*((modulations, terms) for (modulations, _), terms in groups.items()), *fields]
