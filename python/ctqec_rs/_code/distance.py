"""Code distance, by meeting in the middle.

Two errors with one syndrome and different logical effects multiply to a logical operator. So
listing all errors up to weight w finds any distance up to 2w.
"""

import math
from collections.abc import Iterator

from .._limits import about
from .encoding import Encoding

#: Errors listed in any case, which takes under a second.
QUICK_ERRORS = 1_200_000
#: Errors listed when a known logical operator shows that they will be enough.
MAX_ERRORS = 15_000_000


def distance(encoding: Encoding) -> int:
    n, m = encoding.n, encoding.m
    bits = encoding.class_table
    if not encoding.k:
        # The distance is then that of the stabilizers, so every error counts as distinct.
        bits = [(1 << (m + i)) | error_class for i, error_class in enumerate(bits)]
    xs, zs = bits[n:], bits[:n]
    group = encoding.generators + encoding.gauge_x + encoding.gauge_z
    # An alphabet lists the errors that each qubit may have. A CSS code takes X and Z apart.
    if all(not generator.x or not generator.z for generator in group):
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
            raise MemoryError(
                f"Too large: the distance is from {2 * weight - 1} to {bound}, and the search "
                f"could list {about(count(min(bound // 2, 100)))} errors; the limit is "
                f"{MAX_ERRORS:,}. Giving light logical operators can shorten it."
            )
        found = [next(search) for search in searches]
        if any(found):
            return min(length for length in found if length)
    return bound


def _search(alphabet: list[list[int]], m: int) -> Iterator[int]:
    """For each weight in turn, the distance if it shows, else zero."""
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
