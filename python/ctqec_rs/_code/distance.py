"""Code distance.

Two errors with one syndrome and different logical effects multiply to a logical operator. So
listing all errors up to weight w finds any distance up to 2w. Where that is too much, a code
with light checks is searched by the core, which grows only connected errors.
"""

import math
from collections.abc import Iterator, Sequence

from .. import _core
from .._algebra import gf2, pauli
from .._algebra.pauli import Pauli
from .._limits import about
from .._specs import common
from .encoding import Encoding

#: Errors listed in any case, which takes under a second.
QUICK_ERRORS = 1_200_000
#: Errors listed when a known logical operator shows that they will be enough.
MAX_ERRORS = 15_000_000
#: The steps of the search among connected errors, which take some seconds, times the checks
#: that an error trips.
MAX_WORK = 300_000_000


def distance(encoding: Encoding, checks: Sequence[Pauli]) -> int:
    n, m = encoding.n, encoding.m
    bits = encoding.class_table
    if not encoding.k:
        # The distance is then that of the stabilizers, so every error counts as distinct.
        bits = [(1 << (m + i)) | error_class for i, error_class in enumerate(bits)]
    xs, zs = bits[n:], bits[:n]
    group = encoding.generators + encoding.gauge_x + encoding.gauge_z
    # An alphabet lists the errors that each qubit may have. A CSS code takes X and Z apart.
    if is_css := all(not generator.x or not generator.z for generator in group):
        alphabets = [[[x] for x in xs], [[z] for z in zs]]
    else:
        alphabets = [[[x, z, x ^ z] for x, z in zip(xs, zs, strict=True)]]

    def count(weight: int) -> int:
        letters = len(alphabets[0][0])
        return len(alphabets) * sum(math.comb(n, w) * letters**w for w in range(weight + 1))

    known = encoding.logical_x + encoding.logical_z if encoding.k else encoding.generators
    bound = min(operator.weight for operator in known)
    allowed = MAX_ERRORS if bound < 60 and count(bound // 2) <= MAX_ERRORS else QUICK_ERRORS
    searches = [_search(alphabet, m) for alphabet in alphabets]
    for weight in range(1, bound // 2 + 1):
        if count(weight) > allowed:
            least = 2 * weight - 1
            if encoding.k:
                least, bound = _connected(encoding, checks, is_css, least, bound)
            if least == bound:
                return bound
            raise MemoryError(
                f"Too large: the distance is from {least} to {bound}, and the search "
                f"could list {about(count(min(bound // 2, 100)))} errors; the limit is "
                f"{MAX_ERRORS:,}. Giving light logical operators can shorten it."
            )
        distances = [next(search) for search in searches]
        if any(distances):
            return min(length for length in distances if length)
    return bound


def _connected(
    encoding: Encoding, checks: Sequence[Pauli], is_css: bool, least: int, bound: int
) -> tuple[int, int]:
    """Closer bounds on the distance."""
    n, words = encoding.n, gf2.word_count(2 * encoding.k)
    tripped = pauli.commutation_table(checks[::-1], n)

    def fault(qubit: int, vector: int) -> common.Fault:
        logical = gf2.combine(encoding.class_table, vector) >> encoding.m
        touched = list(gf2.set_bits(gf2.combine(tripped, vector)))
        return common.Fault(qubit=qubit, checks=touched, logical=gf2.to_words(logical, words))

    x, z = 1 << n, 1
    alphabets = [[x], [z]] if is_css else [[x, z, x | z]]
    listed = [[fault(q, letter << q) for q in range(n) for letter in each] for each in alphabets]
    steps = MAX_WORK // (max(len(f["checks"]) for faults in listed for f in faults) + n // 256 + 1)
    for weight in range(least, bound):
        for faults in listed:
            is_found, steps = _core.has_logical(faults, weight, steps)
            if is_found or not steps:
                return weight, weight if is_found else bound
    return bound, bound


def _search(alphabet: list[list[int]], m: int) -> Iterator[int]:
    """Yield, for each weight in turn, the distance if it has been found, and otherwise zero."""
    mask = (1 << m) - 1
    seen = {0: 0}
    # The errors of the current weight, and how many of them end before each qubit.
    errors, ends = [0], [1] * len(alphabet)
    for weight in range(1, len(alphabet) + 1):
        heavier: list[int] = []
        for qubit, letters in enumerate(alphabet):
            prefix = errors[: ends[qubit]]
            ends[qubit] = len(heavier)
            heavier += [error ^ letter for letter in letters for error in prefix]
        errors = heavier
        if any(seen.get(error & mask, error) != error for error in errors):
            yield 2 * weight - 1
        clash = any(seen.setdefault(error & mask, error) != error for error in errors)
        yield 2 * weight if clash else 0
