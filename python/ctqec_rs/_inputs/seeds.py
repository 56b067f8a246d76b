"""Seeds, and the keys from which the core derives each shot's random numbers."""

import hashlib
import os
import struct

from .. import _checks


def checked(seed: int | None) -> int:
    """Return the user's seed, or a fresh one that any spreadsheet or JSON reader holds exactly."""
    return (
        int.from_bytes(os.urandom(6)) if seed is None else _checks.integer("seed", seed, 0, 2**256)
    )


def key(seed: int) -> tuple[int, ...]:
    return struct.unpack("<4Q", hashlib.sha256(str(seed).encode()).digest())
