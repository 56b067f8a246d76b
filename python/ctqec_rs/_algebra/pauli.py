"""Pauli operators and sums of them, as bit masks. Qubit 0 is the most significant bit."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from .._types import Complex, Real
from . import gf2

PHASES = (1, 1j, -1, -1j)

#: The coefficient of each `X^x Z^z`, by `(x, z)`.
PauliSum: TypeAlias = dict[tuple[int, int], complex]


class Pauli(NamedTuple):
    """The operator `i^phase X^x Z^z`."""

    x: int
    z: int
    phase: int

    @classmethod
    def hermitian(cls, x: int, z: int) -> "Pauli":
        """Return the plain product of I, X, Y and Z."""
        return cls(x, z, (x & z).bit_count() % 4)

    @classmethod
    def from_vector(cls, vector: int, n: int) -> "Pauli":
        return cls.hermitian(vector >> n, vector % (1 << n))

    def __hash__(self) -> int:
        """An integer's own hash is the same for bits that are 61 apart, as many checks' are."""
        return hash((self.x, self.z, self.x.bit_length(), self.z.bit_length()))

    def vector(self, n: int) -> int:
        """Return the bits X|Z."""
        return (self.x << n) | self.z

    @property
    def weight(self) -> int:
        return (self.x | self.z).bit_count()

    @property
    def coefficient(self) -> complex:
        """What the plain product of letters is multiplied by."""
        return PHASES[(self.phase - (self.x & self.z).bit_count()) % 4]

    def times(self, other: "Pauli") -> "Pauli":
        phase = self.phase + other.phase + 2 * (self.z & other.x).bit_count()
        return Pauli(self.x ^ other.x, self.z ^ other.z, phase % 4)

    def anticommutes(self, other: "Pauli") -> bool:
        return ((self.x & other.z) ^ (self.z & other.x)).bit_count() % 2 == 1

    def letters(self, n: int) -> str:
        if 64 * self.weight < n:  # Each check of a large code has few letters but I.
            letters = bytearray(b"I") * n
            for bit in gf2.set_bits(self.x | self.z):
                letters[~bit] = b"IXZY"[(self.x >> bit & 1) + 2 * (self.z >> bit & 1)]
            return letters.decode()
        # Read as hexadecimal, each bit gets a digit of its own, and digits add without carrying.
        digits = int(f"{self.x:b}", 16) + 2 * int(f"{self.z:b}", 16)
        return f"{digits:0{n}x}".translate(_LETTERS) if n else ""

    def text(self, n: int) -> str:
        """Return a Hermitian Pauli as letters, after a minus sign if it has one."""
        sign = "-" if self.coefficient == -1 else ""
        return sign + self.letters(n)

    def sparse_text(self, n: int) -> str:
        """Return the Pauli as sparse text without its phase, such as "X3*Z5"."""
        bits = reversed(list(gf2.set_bits(self.x | self.z)))
        return "*".join(
            f"{Pauli((self.x >> bit) & 1, (self.z >> bit) & 1, 0).letters(1)}{n - 1 - bit}"
            for bit in bits
        )

    def matrix(self, n: int) -> Complex:
        return to_matrix({(self.x, self.z): PHASES[self.phase]}, n)


_LETTERS = str.maketrans("0123", "IXZY")
IDENTITY = Pauli(0, 0, 0)


def product(paulis: Sequence[Pauli], selection: int) -> Pauli:
    """The product of `paulis[i]` over the set bits of `selection`, the highest on the left."""
    x = z = phase = 0
    while selection:
        bit = selection.bit_length() - 1
        factor_x, factor_z, factor_phase = paulis[bit]
        phase += factor_phase + 2 * (z & factor_x).bit_count()
        x ^= factor_x
        z ^= factor_z
        selection ^= 1 << bit
    return Pauli(x, z, phase % 4)


def commutation_table(paulis: Sequence[Pauli], n: int) -> list[int]:
    """Return the `paulis` that each bit of an X|Z vector anticommutes with, the first highest."""
    table = [0] * (2 * n)
    for position, pauli in enumerate(reversed(paulis)):
        bits, mark = (pauli.z << n) | pauli.x, 1 << position
        while bits:
            bit = bits.bit_length() - 1
            table[bit] |= mark
            bits ^= 1 << bit
    return table


def to_matrix(terms: PauliSum, n: int) -> Complex:
    columns = np.arange(1 << n)
    matrix = np.zeros((1 << n, 1 << n), complex)
    for (x, z), weight in terms.items():
        matrix[columns ^ x, columns] += weight * (-1.0) ** np.bitwise_count(columns & z)
    return matrix


def coefficients(matrix: Complex) -> Complex:
    """The coefficient of `X^x Z^z` at `[x, z]`. Those that only rounding made non-zero are zero."""
    columns = np.arange(len(matrix))
    return coefficients_of_rows(matrix[columns[:, None] ^ columns, columns])


def coefficients_of_rows(rows: Complex) -> Complex:
    """Return the Pauli coefficients for some x, each given as the row `matrix[i ^ x, i]`."""
    table = rows.astype(complex) / rows.shape[1]
    walsh_transform(table)
    parts = table.view(float)
    parts[abs(parts) < 1e-15 * abs(parts).max(initial=0)] = 0
    return table


def walsh_transform(rows: Real | Complex) -> None:
    """Replace entry z of each row by the sum over i of `(-1)^(z.i)` times entry i."""
    for bit in range(rows.shape[-1].bit_length() - 1):
        low, high = rows.reshape(-1, 2, 1 << bit).transpose(1, 0, 2)
        low[...], high[...] = low + high, low - high


def from_matrix(matrix: Complex) -> PauliSum:
    table = coefficients(matrix)
    places = np.argwhere(table).tolist()
    weights = table[table != 0].tolist()
    return {(x, z): weight for (x, z), weight in zip(places, weights, strict=True)}
