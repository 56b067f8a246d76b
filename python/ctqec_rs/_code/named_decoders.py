"""The decoders that go by name, and which of them fits a code.

Each works on *faults*: the errors of one qubit that some check sees. In a CSS code the X faults and
the Z faults are two separate *parts*, and each part has a solver of its own.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from .. import _extras
from .._algebra import gf2, pauli
from .._algebra.pauli import Pauli
from .._noise.sources import Part
from .._types import Bits, Description, Real
from .encoding import Encoding
from .fault_solvers import BpOsd, Faults, Matching

#: By name, the package that it needs.
PACKAGES = {"matching": "pymatching", "bposd": "ldpc"}
#: The chance that the decoder assumes for the likeliest fault of a part, and for one with no rate.
_LIKELIEST, _UNLIKELIEST = 0.01, 1e-14

#: A qubit's X, Y or Z, as `(x, z)` on that qubit.
_Letter: TypeAlias = tuple[int, int]
_X, _Y, _Z = (1, 0), (1, 1), (0, 1)


@dataclass(frozen=True)
class Named:
    name: str
    #: The chance of each fault, part after part. None stands for equal chances.
    chances: tuple[float, ...] | None = None


def repetition_axis(encoding: Encoding) -> str | None:
    """For a repetition code, the letter of the errors that it corrects."""
    generators = encoding.generators
    if encoding.k != 1 or encoding.gauge or any(generator.weight % 2 for generator in generators):
        return None
    if not any(generator.x for generator in generators):
        return "X"
    return None if any(generator.z for generator in generators) else "Z"


def fitting(encoding: Encoding, checks: Sequence[Pauli]) -> Named:
    """The decoder of a code that is too large for a table, and was given none."""
    if repetition_axis(encoding):
        return Named("majority")
    is_graph = FaultDecoder(Named("matching"), encoding, checks).crowded_fault() is None
    return Named("matching" if is_graph else "bposd")


class Majority:
    """The lighter of a repetition code's two corrections. It is that of the table, at any size."""

    def __init__(self, encoding: Encoding) -> None:
        self._n = encoding.n
        self._shift = encoding.n if repetition_axis(encoding) == "X" else 0
        self._solver = gf2.Echelon()
        # Leaving the first qubit out makes a tie go to the correction that leaves it alone.
        for bit in range(encoding.n - 1):
            syndrome = encoding.class_table[bit + self._shift] % (1 << encoding.m)
            self._solver.add(syndrome, 1 << bit)

    def corrections(self, syndromes: Bits) -> Bits:
        n, found = self._n, []
        for syndrome in gf2.from_matrix(syndromes):
            flips = self._solver.reduce(syndrome)[1]
            lighter = flips if 2 * flips.bit_count() <= n else flips ^ ((1 << n) - 1)
            found.append(lighter << self._shift)
        return gf2.to_matrix(found, 2 * n)


class FaultDecoder:
    """Matching or BP-OSD, on the code's checks as they were given."""

    def __init__(self, named: Named, encoding: Encoding, checks: Sequence[Pauli]) -> None:
        self.named, self.encoding, self.checks = named, encoding, checks

    @cached_property
    def _letters(self) -> list[list[_Letter]]:
        """Those of each part. A graph has no edge for Y, so matching takes it for X and Z."""
        if all(not check.x or not check.z for check in self.checks):
            return [[_X], [_Z]]
        return [[_X, _Z] if self.named.name == "matching" else [_X, _Y, _Z]]

    @cached_property
    def _faults(self) -> list[list[tuple[int, _Letter, int]]]:
        """Per part, each fault's bit and letter, and the checks that it trips, the first lowest."""
        n = self.encoding.n
        table = pauli.commutation_table(self.checks[::-1], n)
        return [
            [
                (bit, (x, z), tripped)
                for bit in reversed(range(n))
                for x, z in letters
                if (tripped := (x * table[n + bit]) ^ (z * table[bit]))
            ]
            for letters in self._letters
        ]

    def crowded_fault(self) -> tuple[str, int] | None:
        """One that trips more than two checks, and so is no edge of a graph; and their number."""
        for bit, (x, z), tripped in (fault for part in self._faults for fault in part):
            if (count := tripped.bit_count()) > 2:
                return f"{Pauli(x, z, 0).letters(1)}{self.encoding.n - 1 - bit}", count
        return None

    def require_usable(self) -> None:
        if self.named.name == "matching" and (crowded := self.crowded_fault()):
            raise ValueError(
                "The decoder 'matching' needs a code in which each X and each Z trips at most two "
                f"checks, but {crowded[0]} trips {crowded[1]}. Use 'bposd'."
            )
        _extras.require(PACKAGES[self.named.name])

    def weighted(self, parts: Sequence[Part]) -> Named:
        """The same decoder, with chances in proportion to the rates of the noise."""
        rates = _letter_rates(parts, self.encoding.n)
        chances: list[float] = []
        for letters, faults in zip(self._letters, self._faults, strict=True):
            also_y = 0.0 if _Y in letters else 1.0
            own = [rates[letter][bit] + also_y * rates[_Y][bit] for bit, letter, _ in faults]
            highest = max(own, default=0.0)
            shares = (rate / highest if highest else 1.0 for rate in own)
            # Rounding keeps rates that differ in their last bits from breaking ties.
            chances += (max(float(f"{_LIKELIEST * share:.6g}"), _UNLIKELIEST) for share in shares)
        return Named(self.named.name, tuple(chances) if set(chances) - {_LIKELIEST} else None)

    def describe(self) -> Description:
        """Its weights follow from the noise. Another version may break ties in another way."""
        import importlib.metadata  # It is slow to import, and seldom needed.

        package = PACKAGES[self.named.name]
        _extras.require(package)
        masks = " ".join(f"{check.x:x},{check.z:x}" for check in self.checks)
        return {
            "name": self.named.name,
            "version": f"{package} {importlib.metadata.version(package)}",
            "checks": hashlib.sha256(masks.encode()).hexdigest(),
        }

    @cached_property
    def _solvers(self) -> list[Matching | BpOsd]:
        self.require_usable()
        encoding, n = self.encoding, self.encoding.n
        make = Matching if self.named.name == "matching" else BpOsd
        syndrome_masks = [encoding.stabilizer_mask(check) for check in self.checks]
        solvers, first = [], 0
        for faults in filter(None, self._faults):
            given = self.named.chances
            chances = given[first : first + len(faults)] if given else [_LIKELIEST] * len(faults)
            first += len(faults)
            errors = [(x << bit, z << bit) for bit, (x, z), _ in faults]
            part = Faults.of(
                tripped=[tripped for *_, tripped in faults],
                chances=np.array(chances),
                vectors=[(x << n) | z for x, z in errors],
                logicals=[encoding.error_class(x, z) >> encoding.m for x, z in errors],
                syndrome_masks=syndrome_masks,
                encoding=encoding,
            )
            solvers.append(make(part))
        return solvers

    def parts(self, wanted: int) -> list[int]:
        """See `Decoder.parts`."""
        each = (solver.faults for solver in self._solvers)
        return [faults.syndrome_mask for faults in each if faults.logical_mask & wanted]

    def logicals(self, syndromes: Bits) -> Bits:
        """The logical X|Z part of each correction."""
        found = np.zeros((len(syndromes), 2 * self.encoding.k), np.uint8)
        for solver in self._solvers:
            rows, bits = solver.faults.check_bits(syndromes)
            if len(rows):
                found[rows] ^= solver.logicals(bits)
        return found

    def corrections(self, syndromes: Bits) -> Bits:
        found = np.zeros((len(syndromes), 2 * self.encoding.n), np.uint8)
        for solver in self._solvers:
            rows, bits = solver.faults.check_bits(syndromes)
            if len(rows):
                found[rows] ^= solver.corrections(bits)
        return found


def _letter_rates(parts: Sequence[Part], n: int) -> dict[_Letter, Real]:
    """How fast the noise brings each letter to each qubit, by bit. A field counts by its size."""
    rates: dict[_Letter, Real] = {letter: np.zeros(n) for letter in (_X, _Y, _Z)}
    for part in parts:
        terms = [(key, abs(weight) ** 2) for jump in part.jumps for key, weight in jump.items()]
        terms += [(key, abs(weight)) for key, weight in part.hamiltonian.items()]
        for (x, z), rate in terms:
            for bit in gf2.set_bits((x | z) % (1 << n)):
                rates[(x >> bit) & 1, (z >> bit) & 1][bit] += rate * part.peak
    return rates
