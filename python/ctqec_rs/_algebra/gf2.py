"""Linear algebra over GF(2), with integers as bit vectors."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from .._types import Bits, Integers


def set_bits(vector: int) -> Iterator[int]:
    while vector:
        lowest = vector & -vector
        yield lowest.bit_length() - 1
        vector ^= lowest


def combine(images: Sequence[int], vector: int) -> int:
    """Return the XOR of `images[i]` over the set bits of `vector`."""
    total = 0
    while vector:
        highest = vector.bit_length() - 1
        total ^= images[highest]
        vector ^= 1 << highest
    return total


def spanned(images: Sequence[int]) -> Integers:
    """Return what `combine` gives for each number in turn."""
    values = np.zeros(1, np.int64)
    for image in images:
        values = np.concatenate([values, values ^ image])
    return values


class Echelon:
    """A growing basis. Each vector carries a tag, and tags are XORed along with vectors."""

    def __init__(self, vectors: Iterable[int] = ()) -> None:
        self._rows: dict[int, tuple[int, int]] = {}
        for vector in vectors:
            self.add(vector)

    @property
    def rank(self) -> int:
        return len(self._rows)

    def reduce(self, vector: int, tag: int = 0) -> tuple[int, int]:
        """Return what is left of a vector and its tag. Nothing is left of one in the span."""
        while row := self._rows.get(vector.bit_length()):
            vector ^= row[0]
            tag ^= row[1]
        return vector, tag

    def add(self, vector: int, tag: int = 0) -> int | None:
        """Add a new vector; or for a dependent one, return the tag of the sum that vanishes."""
        vector, tag = self.reduce(vector, tag)
        if not vector:
            return tag
        self._rows[vector.bit_length()] = vector, tag
        return None


def word_count(bits: int) -> int:
    """Return the words of 64 that hold so many bits, and at least one."""
    return max(1, (bits + 63) // 64)


def to_words(vector: int, count: int) -> list[int]:
    """Return a bit vector as words of 64 bits, the lowest first."""
    return np.frombuffer(vector.to_bytes(8 * count, "little"), "<u8").tolist()


def to_matrix(vectors: Sequence[int], width: int) -> Bits:
    """Return one row per vector, most significant bit first."""
    size = (width + 7) // 8
    packed = np.frombuffer(b"".join(vector.to_bytes(size) for vector in vectors), np.uint8)
    return np.unpackbits(packed.reshape(len(vectors), size), axis=1)[:, 8 * size - width :]


def from_matrix(matrix: Bits) -> list[int]:
    padding = -matrix.shape[1] % 8
    return [int.from_bytes(row.tobytes()) >> padding for row in np.packbits(matrix, axis=1)]


def product(left: Bits, right: Bits) -> Bits:
    # Single precision counts exactly up to 2^24, and goes through BLAS.
    counts = left.astype(np.float32) @ right.astype(np.float32)
    return (counts.astype(np.int32) & 1).astype(np.uint8)
