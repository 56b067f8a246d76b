"""The entries of a decoder's table, in the layout of the core's `Correction`.

An entry says what a syndrome's error does to the logical qubits: `i^phase X^x Z^z`.
"""

import numpy as np

from .._core import LOGICAL_BITS
from .._types import Integers

_SHIFTS = (0, LOGICAL_BITS, 2 * LOGICAL_BITS)


def packed(x: Integers | int, z: Integers | int, phase: int = 0) -> bytes:
    return np.asarray(x | z << _SHIFTS[1] | phase % 4 << _SHIFTS[2]).astype(np.uint32).tobytes()


def unpacked(table: bytes, syndromes: Integers | slice = slice(None)) -> list[Integers]:
    """Return the `x`, `z` and `phase` of these syndromes."""
    entries = np.frombuffer(table, np.uint32)[syndromes].astype(np.int64)
    return [(entries >> shift) % (1 << LOGICAL_BITS) for shift in _SHIFTS]
