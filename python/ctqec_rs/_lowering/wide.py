"""Paulis as rows of words, the form in which filters track them on a code too large for a table.

A row holds which measured stabilizers the Pauli negates, its frame, and its X|Z bits.
"""

from collections.abc import Sequence

import numpy as np

from .._algebra import gf2
from .._types import Bits, Words
from .frames import Frames


class Rows:
    def __init__(self, bits: Frames, masks: Sequence[int]) -> None:
        """`masks` has the syndrome bits that each measured stabilizer is the parity of."""
        self.bits, self._model = bits, bits.model
        m, n = bits.m, bits.model.code.n
        self._pattern_words = gf2.word_count(len(masks))
        self._first_of_vector = self._pattern_words + bits.syndrome_words + bits.check_words
        self.words = self._first_of_vector + gf2.word_count(2 * n)
        #: The pattern that each syndrome bit gives.
        self._patterns = [0] * m
        for channel, mask in enumerate(masks):
            for bit in gf2.set_bits(mask):
                self._patterns[bit] |= 1 << channel
        self._solver = gf2.Echelon()
        for bit, pattern in enumerate(self._patterns):
            self._solver.add(pattern, 1 << bit)
        if self._solver.rank < m:
            raise ValueError(
                "With no decoder's table, the measured stabilizers must generate all of the "
                f"code's {m}, but they generate {self._solver.rank}."
            )

    def of(self, x: int, z: int) -> bytes:
        n, error_class = self._model.code.n, self._model.encoding.error_class(x, z)
        row = gf2.combine(self._patterns, error_class % (1 << self.bits.m))
        row |= self.bits.of_class(error_class) << (64 * self._pattern_words)
        row |= ((x % (1 << n) << n) | (z % (1 << n))) << (64 * self._first_of_vector)
        return row.to_bytes(8 * self.words, "little")

    def of_errors(self) -> bytes:
        jumps = (jump for part in self._model.parts for jump in part.jumps)
        return b"".join(self.of(x, z) for jump in jumps for x, z in jump)

    def is_possible(self, pattern: int) -> bool:
        return not self._solver.reduce(pattern)[0]

    def correction(self, pattern: int) -> Words:
        """A pattern that no error shows is noise, and calls for nothing."""
        rest, syndrome = self._solver.reduce(pattern)
        x, z, _ = self._model.decoder.error(0 if rest else syndrome)
        return np.frombuffer(self.of(x, z), np.uint64)

    def hook(self, pattern: Words) -> Words:
        return self.correction(int.from_bytes(pattern.tobytes(), "little"))

    def patterns(self, rows: Words, channels: int) -> Bits:
        """Along the last axis, which measured stabilizers each row negates."""
        return _unpacked(rows[..., : self._pattern_words])[..., :channels]

    def to_bits(self, rows: Words) -> Bits:
        """X|Z bits along the last axis."""
        bits = _unpacked(rows[..., self._first_of_vector :])[..., : 2 * self._model.code.n]
        return np.ascontiguousarray(bits[..., ::-1])


def _unpacked(words: Words) -> Bits:
    return np.unpackbits(np.ascontiguousarray(words).view(np.uint8), axis=-1, bitorder="little")
