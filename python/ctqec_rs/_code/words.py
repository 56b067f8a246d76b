"""Paulis as 64-bit words, the form in which the core's filters track them.

From its lowest bit, a word holds the syndrome, the logical Z and the logical X, which make up the
error class. The bits above say which member of the class it is: its Z part on the syndrome qubits,
and its Z and X parts on any gauge qubits. Words multiply by XOR, and any code with a decoder's
table has at most 32 qubits, so they fit.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .._algebra import gf2
from .._types import Bits, Words
from .decoder import Decoder


def _mapped(images: Sequence[int], words: Words) -> Words:
    """Return, for each word, the XOR of `images[i]` over its set bits."""
    mapped = np.zeros(words.shape, np.uint64)
    for low in range(0, len(images), 8):
        chunk = images[low : low + 8]
        table = np.array(
            [gf2.combine(chunk, byte % (1 << len(chunk))) for byte in range(256)], "u8"
        )
        mapped ^= table[(words >> np.uint64(low)).astype(np.uint8)]
    return mapped


class PauliWords:
    def __init__(self, decoder: Decoder) -> None:
        self._decoder, self._encoding = decoder, decoder.encoding
        self._class_bits = self._encoding.class_bits

    @cached_property
    def _of_each_bit(self) -> list[int]:
        """The word of each bit of an X|Z vector."""
        encoding, words = self._encoding, []
        n, m, below_gauge = encoding.n, encoding.m, encoding.m + encoding.k
        for bit, error_class in enumerate(encoding.class_table):
            x, z, _ = encoding.encoded(*divmod(1 << bit, 1 << n))
            on_gauge = ((x >> below_gauge) << encoding.gauge) | (z >> below_gauge)
            member = (on_gauge << m) | (z % (1 << m))
            words.append((member << self._class_bits) | error_class)
        return words

    def of(self, x: int, z: int) -> int:
        return gf2.combine(self._of_each_bit, (x << self._encoding.n) | z)

    def of_bits(self, bits: Bits) -> Words:
        """Return the words of Paulis whose X|Z bits lie along the last axis."""
        words = np.zeros(bits.shape[:-1], np.uint64)
        for column, image in enumerate(reversed(self._of_each_bit)):
            words ^= bits[..., column] * np.uint64(image)
        return words

    def to_bits(self, words: Words) -> Bits:
        """X|Z bits along a new last axis."""
        size, solver = len(self._of_each_bit), gf2.Echelon()
        for bit, image in enumerate(self._of_each_bit):
            solver.add(image, 1 << bit)
        vectors = _mapped([solver.reduce(1 << bit)[1] for bit in range(size)], words)
        octets = vectors.astype(">u8")[..., None].view(np.uint8)[..., (64 - size) // 8 :]
        return np.ascontiguousarray(np.unpackbits(octets, axis=-1)[..., -size:])

    def classes(self, words: Words) -> Words:
        return words & np.uint64((1 << self._class_bits) - 1)

    def members(self, words: Words) -> Words:
        """Return the bits that tell the members of a class apart."""
        return words >> np.uint64(self._class_bits)

    def corrections(self, syndromes: Words) -> Words:
        """Return the decoder's Pauli for each syndrome."""
        n = self._encoding.n
        zs, xs = self._of_each_bit[:n], self._of_each_bit[n:]
        return _mapped(zs + [0] * (32 - n) + xs, self._decoder.errors[syndromes])

    def linear(self, words: Words) -> Words:
        """A member of each one's class, so chosen that the product of two such is one too."""
        n = self._encoding.n
        images = [self.of(*divmod(vector, 1 << n)) for vector in self._encoding.representatives]
        return _mapped(images, words)

    def fixed(self, words: Words) -> Words:
        """Return the member that stands for each one's class in records.

        It is the decoder's correction, times a fixed logical operator where that correction fails.
        """
        corrections = self.corrections(words & np.uint64((1 << self._encoding.m) - 1))
        return corrections ^ self.linear(words ^ corrections)
