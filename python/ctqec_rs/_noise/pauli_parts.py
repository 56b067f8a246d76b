"""Terms as sums of Pauli strings, for a code and a bath of qubits."""

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import cast

from .. import _checks, _limits
from .._algebra.pauli import PauliSum
from .._inputs import any_operators
from .._inputs.formulas import Formula
from .._inputs.qubits import Qubits
from .._inputs.strings import Terms
from .._specs import common
from .modulation import Share
from .terms import BasePart, Term, Timed, by_part

#: A dissipator has a term for each pair of its operator's Pauli strings.
_MAX_JUMP_TERMS = 4096


@dataclass
class Part(BasePart):
    hamiltonian: PauliSum = field(default_factory=dict)
    jumps: list[PauliSum] = field(default_factory=list)
    #: The last register that it was lowered for, and its form there.
    lowered: tuple[object, common.Part] | None = field(default=None, compare=False, repr=False)

    def add_hamiltonian(self, factor: float, terms: PauliSum) -> None:
        """Add an operator, without its identity and what rounding has left of its other half."""
        for (x, z), weight in terms.items():
            hermitian = 1j * weight.imag if (x & z).bit_count() % 2 else weight.real
            if (total := self.hamiltonian.pop((x, z), 0) + factor * hermitian) and x | z:
                self.hamiltonian[x, z] = total

    def add_jump(self, label: str, rate: float, terms: PauliSum) -> None:
        size = math.sqrt(rate)
        if rate and (weights := {key: size * weight for key, weight in terms.items() if weight}):
            self.jumps.append(weights)
            self.labels.append(label)

    @property
    def is_a_share(self) -> bool:
        """Whether it is one of the dissipators, of either sign, that make up a changing one."""
        return any(isinstance(each, Share) for each in self.modulations)

    @property
    def jump_rate(self) -> float:
        """The total rate of jumps in the fully mixed state."""
        return sum(abs(weight) ** 2 for jump in self.jumps for weight in jump.values())

    @property
    def weakest(self) -> float:
        """The smallest rate or coefficient of any of its terms."""
        rates = (abs(weight) ** 2 for jump in self.jumps for weight in jump.values())
        return min((*map(abs, self.hamiltonian.values()), *rates), default=math.inf)

    @property
    def drive(self) -> float:
        """A bound on the norm of its Hamiltonian."""
        return sum(map(abs, self.hamiltonian.values()))


def noise_paulis(parts: Iterable[Part], n: int) -> list[tuple[int, int]]:
    """Return what each term does to a code's n qubits, as distinct `(x, z)`."""
    operators = (terms for part in parts for terms in (part.hamiltonian, *part.jumps))
    mask = (1 << n) - 1
    return list(dict.fromkeys((x & mask, z & mask) for terms in operators for x, z in terms))


def pauli_parts(timed: Timed, qubits: Qubits) -> list[Part]:
    parts = []
    for modulations, terms in by_part(timed):
        part = Part(modulations, process=terms[0].process, detector=terms[0].detector)
        for term in terms:
            if term.label is None:
                part.add_hamiltonian(term.strength, _pauli_sum(term, qubits))
            else:
                part.add_jump(term.label, term.strength, _pauli_sum(term, qubits))
        # The core takes each field, and each share of a changing jump, to have an operator.
        if part.hamiltonian if part.process else part.jumps or not part.is_a_share:
            parts.append(part)
    return parts


def _pauli_sum(term: Term, qubits: Qubits) -> PauliSum:
    operator = cast("Terms | Formula", term.operator)  # No term on qubits is a sparse matrix.
    if term.site is not None:
        shift, own = qubits.shift(term.site), _on_one_qubit(cast("Formula", operator))
        return {(x << shift, z << shift): weight for (x, z), weight in own.items()}
    terms = any_operators.pauli_sum(term.name, operator, qubits)
    if term.label is None and not isinstance(operator, dict):
        _require_hermitian(term.name, terms)
    if term.name == "lindblad":
        _limits.require_count("Pauli strings in one jump operator", len(terms), _MAX_JUMP_TERMS)
    return terms


def _require_hermitian(name: str, terms: PauliSum) -> None:
    parts = (w.real if (x & z).bit_count() % 2 else w.imag for (x, z), w in terms.items())
    largest = max(map(abs, terms.values()), default=0.0)
    _checks.require_hermitian(name, 2 * max(map(abs, parts), default=0.0), 2 * largest)


@functools.cache
def _on_one_qubit(operator: Formula) -> PauliSum:
    return any_operators.pauli_sum("noise", operator, Qubits(1))
