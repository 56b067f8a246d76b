"""The decoders that go by name, and which of them fits a code."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .. import _core, _extras, _limits
from .._algebra import gf2
from .._algebra.pauli import Pauli
from .._noise.pauli_parts import Part
from .._types import Bits, Description
from . import fault_chances, faults
from .encoding import Encoding
from .fault_solvers import BpOsd, Faults, Matching, WeightTable
from .faults import Fault

LOWEST_WEIGHT = "lowest weight"
NAMES = ("matching", "bposd", "majority", LOWEST_WEIGHT)
#: The decoders that are weighted by the noise.
WEIGHTED = ("matching", "bposd")
#: That of the core's BP-OSD. Raise it with any change to its answers.
_BPOSD_VERSION = "ctqec_rs 1"
#: The most syndrome bits of one table.
MAX_TABLE_BITS = 28
#: Small parts share a table up to this many bits, as each table costs time in every batch.
_SHARED_TABLE_BITS = 16


@dataclass(frozen=True)
class Named:
    name: str
    #: The chance of each fault, part after part, or 0 for one that another stands for. None
    #: stands for equal chances.
    chances: tuple[float, ...] | None = None
    #: Whether a family of codes has chosen it, and not the user.
    is_default: bool = field(default=False, compare=False)


def repetition_axis(encoding: Encoding) -> str | None:
    """Return the letter of the errors that a repetition code corrects, or None for other codes."""
    generators = encoding.generators
    if encoding.k != 1 or encoding.gauge or any(generator.weight % 2 for generator in generators):
        return None
    if not any(generator.x for generator in generators):
        return "X"
    return None if any(generator.z for generator in generators) else "Z"


def fitting(encoding: Encoding, checks: Sequence[Pauli]) -> Named:
    """Return the decoder of a code that is too large for one table, and was given none."""
    if repetition_axis(encoding):
        return Named("majority")
    matching = FaultDecoder(Named("matching"), encoding, checks)
    if matching.is_minimal:
        return matching.named
    if FaultDecoder(Named(LOWEST_WEIGHT), encoding, checks).table_bits <= MAX_TABLE_BITS:
        return Named(LOWEST_WEIGHT)
    return Named("bposd" if matching.crowded_fault() else "matching")


class Majority:
    """Finds flips that show each syndrome of a repetition code, and lets the core vote on them."""

    def __init__(self, encoding: Encoding) -> None:
        self._n = encoding.n
        self._shift = encoding.n if repetition_axis(encoding) == "X" else 0
        self._solver = gf2.Echelon()
        for bit in range(encoding.n - 1):
            syndrome = encoding.class_table[bit + self._shift] % (1 << encoding.m)
            self._solver.add(syndrome, 1 << bit)

    def corrections(self, syndromes: Bits) -> Bits:
        n, decoded = self._n, []
        for syndrome in gf2.from_matrix(syndromes):
            flips = self._solver.reduce(syndrome)[1]
            if _core.is_outvoted(gf2.to_words(flips, gf2.word_count(n)), n):
                flips ^= (1 << n) - 1
            decoded.append(flips << self._shift)
        return gf2.to_matrix(decoded, 2 * n)


class FaultDecoder:
    """Matching, BP-OSD or tables of weights, with a solver for each part of the code's faults."""

    def __init__(self, named: Named, encoding: Encoding, checks: Sequence[Pauli]) -> None:
        self.named, self.encoding = named, encoding
        #: Redundant checks help matching and belief propagation, but would only enlarge a table.
        self.checks = checks if named.name in WEIGHTED else encoding.generators

    @cached_property
    def _parts(self) -> list[list[Fault]]:
        if self.named.name == LOWEST_WEIGHT:
            return self._parts_for_tables()
        if all(not check.x or not check.z for check in self.checks):
            elementary = faults.elementary(self.checks, self.encoding.n)
            sides = (
                [f for f in elementary if f.letter == letter] for letter in (faults.X, faults.Z)
            )
            return list(filter(None, sides))
        listed = faults.elementary if self.named.name == "matching" else faults.every
        return [listed(self.checks, self.encoding.n)]

    def _parts_for_tables(self) -> list[list[Fault]]:
        parts: list[list[Fault]] = []
        for group in faults.connected(faults.elementary(self.checks, self.encoding.n)):
            whole = group + faults.products(group)
            if parts and faults.check_count(parts[-1] + whole) <= _SHARED_TABLE_BITS:
                parts[-1] += whole
            else:
                parts.append(whole)
        return parts

    @property
    def table_bits(self) -> int:
        return max(map(faults.check_count, self._parts), default=0)

    def crowded_fault(self) -> Fault | None:
        """Return a fault that trips more than two checks, and so is no edge of a graph."""
        return next((f for part in self._parts for f in part if f.tripped.bit_count() > 2), None)

    @cached_property
    def is_minimal(self) -> bool:
        """Whether it finds each part's lightest error, and so reaches half the code's distance."""
        if self.named.name != "matching":
            return self.named.name == LOWEST_WEIGHT
        groups = (group for part in self._parts for group in faults.connected(part))
        return not self.crowded_fault() and not any(map(faults.products, groups))

    def require_usable(self) -> None:
        if self.named.name == "matching" and (crowded := self.crowded_fault()):
            raise ValueError(
                "The decoder 'matching' needs a code in which two of X, Y and Z on each qubit trip "
                f"at most two checks, but {crowded.label(self.encoding.n)} trips "
                f"{crowded.tripped.bit_count()}. Use 'bposd'."
            )
        if self.named.name == "matching":
            _extras.require("pymatching")
        elif self.named.name != "bposd":
            what, way_out = "checks in one table of weights", "Use 'matching' or 'bposd'."
            _limits.require_count(what, self.table_bits, MAX_TABLE_BITS, way_out)
            size = sum(1 << faults.check_count(part) for part in self._parts)
            _limits.require_memory("the decoder's tables of weights", size, way_out)

    def weighted(self, noise: Sequence[Part], wait: float | None) -> Named:
        """Return this decoder with the chances that the noise gives its faults in one wait."""
        if self.named.name not in WEIGHTED:
            return self.named
        encoding, chances = self.encoding, []
        expected = fault_chances.expected_errors(noise, wait, encoding.n)
        for part in self._parts:
            chances += fault_chances.chances(part, expected, encoding, is_absolute=wait is not None)
        are_equal = set(chances) <= {fault_chances.USUAL}
        return Named(self.named.name, None if are_equal else tuple(chances))

    def describe(self) -> Description:
        """Describe the decoder with its package's version, which decides how it breaks ties."""
        if self.named.name not in WEIGHTED:
            return {"name": self.named.name}
        version = _BPOSD_VERSION
        if self.named.name == "matching":
            _extras.require("pymatching")
            version = f"pymatching {_extras.version('pymatching')}"
        masks = " ".join(f"{check.x:x},{check.z:x}" for check in self.checks)
        return {
            "name": self.named.name,
            "version": version,
            "checks": hashlib.sha256(masks.encode()).hexdigest(),
        }

    @cached_property
    def _solvers(self) -> list[Matching | BpOsd | WeightTable]:
        self.require_usable()
        makers: dict[str, type[Matching | BpOsd]] = {"matching": Matching, "bposd": BpOsd}
        make = makers.get(self.named.name, WeightTable)
        masks = [self.encoding.stabilizer_mask(check) for check in self.checks]
        given = iter(self.named.chances or ())
        solvers = []
        for part in self._parts:
            chances = np.array([next(given, fault_chances.USUAL) for _ in part])
            kept = [fault for fault, chance in zip(part, chances, strict=True) if chance]
            solvers.append(make(Faults.of(kept, chances[chances > 0], masks, self.encoding)))
        return solvers

    def parts(self, wanted: int) -> list[int]:
        """See `Decoder.parts`."""
        each = (solver.faults for solver in self._solvers)
        return [faults.syndrome_mask for faults in each if faults.logical_mask & wanted]

    def logicals(self, syndromes: Bits) -> Bits:
        """Return the logical X|Z part of each correction."""
        logical_bits = np.zeros((len(syndromes), 2 * self.encoding.k), np.uint8)
        for solver in self._solvers:
            rows, bits = solver.faults.check_bits(syndromes)
            if len(rows):
                logical_bits[rows] ^= solver.logicals(bits)
        return logical_bits

    def corrections(self, syndromes: Bits) -> Bits:
        correction_bits = np.zeros((len(syndromes), 2 * self.encoding.n), np.uint8)
        for solver in self._solvers:
            rows, bits = solver.faults.check_bits(syndromes)
            if len(rows):
                correction_bits[rows] ^= solver.corrections(bits)
        return correction_bits
