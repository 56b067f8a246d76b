"""Faults: the errors of one qubit that some check sees, and the parts that they are decoded in.

In a CSS code no check sees both an X fault and a Z fault, so the two kinds are separate parts, and
a Y counts as one of each. Another code may have other letters in those roles, or fall into blocks.
"""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from .._algebra import gf2, pauli
from .._algebra.pauli import Pauli

#: A qubit's X, Y or Z, as `(x, z)` on that qubit.
Letter: TypeAlias = tuple[int, int]
X, Y, Z = (1, 0), (1, 1), (0, 1)


class Fault(NamedTuple):
    #: The bit of its qubit.
    bit: int
    letter: Letter
    #: The checks that it violates, with the first lowest.
    tripped: int
    #: The letter that is left out of its qubit's faults, and so counts for this one too.
    left_out: Letter | None = None

    @property
    def error(self) -> tuple[int, int]:
        return self.letter[0] << self.bit, self.letter[1] << self.bit

    def label(self, n: int) -> str:
        return Pauli(*self.error, 0).sparse_text(n)


def _by_qubit(checks: Sequence[Pauli], n: int) -> list[list[Fault]]:
    """X, Y and Z on each qubit, whether or not a check sees them."""
    table = pauli.commutation_table(checks[::-1], n)
    return [
        [Fault(bit, (x, z), (x * table[n + bit]) ^ (z * table[bit])) for x, z in (X, Y, Z)]
        for bit in reversed(range(n))
    ]


def every(checks: Sequence[Pauli], n: int) -> list[Fault]:
    return [fault for three in _by_qubit(checks, n) for fault in three if fault.tripped]


def elementary(checks: Sequence[Pauli], n: int) -> list[Fault]:
    """Return each qubit's faults, except the one that trips most checks and is their product.

    In a CSS code, that leaves out Y.
    """
    faults = []
    for three in _by_qubit(checks, n):
        product = max(three, key=lambda fault: (fault.tripped.bit_count(), fault.letter == Y))
        kept = (fault for fault in three if fault.tripped and fault is not product)
        faults += [fault._replace(left_out=product.letter) for fault in kept]
    return faults


def connected(faults: Sequence[Fault]) -> list[list[Fault]]:
    """Return the smallest groups such that no check sees faults of two."""
    parents: dict[int, int] = {}

    def root(check: int) -> int:
        while (parent := parents.setdefault(check, check)) != check:
            parents[check] = parents[parent]
            check = parent
        return check

    for fault in faults:
        first, *others = gf2.set_bits(fault.tripped)
        for other in others:
            parents[root(other)] = root(first)
    groups: dict[int, list[Fault]] = defaultdict(list)
    for fault in faults:
        groups[root(fault.tripped.bit_length() - 1)].append(fault)
    return list(groups.values())


def products(group: Sequence[Fault]) -> list[Fault]:
    """Return the third fault of each qubit that has two in this group.

    A decoder that lacks it counts that one error as two, and so can lose the code's distance.
    """
    return [
        Fault(first.bit, first.left_out, first.tripped ^ second.tripped)
        for first, second in itertools.pairwise(group)
        if first.bit == second.bit and first.left_out
    ]


def check_count(group: Sequence[Fault]) -> int:
    """Return the number of checks that see any of these faults."""
    seen = 0
    for fault in group:
        seen |= fault.tripped
    return seen.bit_count()
