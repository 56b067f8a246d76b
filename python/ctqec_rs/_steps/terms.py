"""Hamiltonians as physical Pauli terms: what an experimenter would have to build."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._algebra import pauli
from .._algebra.pauli import PHASES, Pauli
from .._checks import counted
from .._code.decoder import Decoder
from .._types import Complex, Integers


class Factor(NamedTuple):
    """A real sum of Pauli strings. They can be counted without being spelt out."""

    weights: Integers
    terms: Callable[[], list[tuple[str, float]]]

    @classmethod
    def of(cls, terms: Iterable[tuple[str, float]]) -> "Factor":
        kept = [term for term in terms if term[1]]
        return cls(np.array([len(text) - text.count("I") for text, _ in kept], int), lambda: kept)


#: A sum on the code's qubits, times a sum on the ancillas.
Product = tuple[Factor, Factor]


def scalar(value: complex) -> tuple[Factor, Factor]:
    return Factor.of([("", value.real)]), Factor.of([("", value.imag)])


def decompose(matrix: Complex) -> tuple[Factor, Factor]:
    """Return the real and the imaginary parts of a matrix's coefficients."""
    size = len(matrix)
    bits = np.arange(size)
    table = pauli.coefficients(matrix) * np.conj(PHASES)[np.bitwise_count(bits[:, None] & bits) % 4]
    negligible = 1e-12 * abs(table).max()

    def factor(values: Complex) -> Factor:
        xs, zs = np.nonzero(abs(values) > negligible)

        def terms() -> list[tuple[str, float]]:
            entries = zip(xs.tolist(), zs.tolist(), values[xs, zs].tolist(), strict=True)
            return [
                (Pauli(x, z, 0).letters(size.bit_length() - 1), value) for x, z, value in entries
            ]

        return Factor(np.bitwise_count(xs | zs), terms)

    return factor(table.real), factor(table.imag)


def transition(
    decoder: Decoder, syndrome: int, ancillas: tuple[Factor, Factor]
) -> Iterator[Product]:
    """`|0><j| (x) B + h.c.`, from the real and imaginary parts of B.

    In the physical basis `|0><j|` is the mean of all stabilizers, times the error of syndrome j.
    """
    n, generators = decoder.encoding.n, decoder.encoding.generators
    group = [decoder.error(syndrome)]
    for generator in generators:
        group += [generator.times(member) for member in group]
    terms = [(member.letters(n), 2 * member.coefficient / len(group)) for member in group]
    yield Factor.of((text, value.real) for text, value in terms), ancillas[0]
    yield Factor.of((text, -value.imag) for text, value in terms), ancillas[1]


def count_weights(products: Iterable[Product]) -> dict[int, int]:
    counts: Counter[int] = Counter()
    for factors in products:
        left, right = (np.bincount(factor.weights, minlength=1) for factor in factors)
        counts.update(dict(enumerate(np.convolve(left, right).tolist())))
    return {weight: counts[weight] for weight in sorted(counts) if counts[weight]}


def spell(products: Iterable[Product]) -> dict[str, float]:
    """No two products share a term."""
    terms = {}
    for left, right in products:
        others = right.terms()
        terms.update({a + b: u * v for a, u in left.terms() for b, v in others})
    return terms


@dataclass(frozen=True)
class Requirements:
    """What one step asks of the hardware.

    Attributes:
        ancilla_qubits: How many ancillas are prepared and measured.
        outcomes: How many results the measurement has.
        measurement_weights: How many Pauli terms of each weight the coupling has, ancillas counted.
        correction_weights: The same for the terms that any correction Hamiltonian uses.
    """

    ancilla_qubits: int
    outcomes: int
    measurement_weights: dict[int, int]
    correction_weights: dict[int, int]

    def __str__(self) -> str:
        lines = [f"{self.ancilla_qubits} ancillas, {counted(self.outcomes, 'outcome')}"]
        lines.append("weight  coupling terms  correction terms")
        for weight in sorted({*self.measurement_weights, *self.correction_weights}):
            coupling, correction = (
                w.get(weight, 0) for w in (self.measurement_weights, self.correction_weights)
            )
            lines.append(f"{weight:6}  {coupling:14}  {correction:16}")
        return "\n".join(lines)
