"""Limits on size. What exceeds one is refused before anything is allocated."""

import contextlib
import math
import os
from collections.abc import Iterator
from contextvars import ContextVar

from . import _machine

MAX_NUMBER = 1e60
MAX_QUBITS = 10_000
MAX_LEVELS = 1 << 24
MAX_FILE_BYTES = 256 << 20
MAX_MATRIX_SIDE = 10 * MAX_QUBITS
MAX_MATRIX_ENTRIES = 2 * MAX_QUBITS**2
MAX_OUTPUT_VALUES = 10**8
MAX_SWEEP_POINTS = 100_000
MAX_SHOTS = 2**38
MAX_STEPS = 10**15

MEMORY_VARIABLE = "CTQEC_MAX_MEMORY_GB"


_of_the_worker: ContextVar[float] = ContextVar("of_the_worker", default=math.inf)


@contextlib.contextmanager
def within(size: float) -> Iterator[None]:
    """Count on no more than so many bytes, which is the limit of a cluster's worker."""
    token = _of_the_worker.set(size)
    try:
        yield
    finally:
        _of_the_worker.reset(token)


def memory() -> float:
    """Return the bytes that one call may use."""
    usual = 0.75 * min(_machine.memory(), _of_the_worker.get())
    # Past a limit on address space, the core could only abort. So no setting overrides that.
    return min(_setting() or usual, 0.75 * _machine.address_space())


def _setting() -> float | None:
    if (text := os.environ.get(MEMORY_VARIABLE)) is None:
        return None
    with contextlib.suppress(ValueError):
        if 0 < float(text) < math.inf:
            return 1e9 * float(text)
    raise ValueError(f"{MEMORY_VARIABLE} must be a positive number of gigabytes, but is {text!r}.")


def about(count: float, unit: int = 1) -> str:
    """Three digits of a number that may be too large for a float."""
    digits = math.log10(count or 1) - math.log10(unit)
    return f"{count / unit:.3g}" if digits < 300 else f"1e+{digits:.0f}"


class TooLargeError(MemoryError):
    """A problem is past a limit. The message gives the cause, and then a way out."""

    def __init__(self, cause: str, way_out: str = "") -> None:
        super().__init__(cause, way_out)
        self.cause, self.way_out = cause, way_out

    def __str__(self) -> str:
        return f"Too large: {self.cause}. {self.way_out}".strip()


def require_memory(what: str, size: float, way_out: str = "") -> None:
    if size > (budget := memory()):
        raise TooLargeError(
            f"{what} would need about {about(size, 10**9)} GB, and the limit is {budget / 1e9:.3g} "
            f"GB (set by {MEMORY_VARIABLE}, else 75% of the memory that this process may use)",
            way_out,
        )


def require_count(what: str, count: int, limit: int, way_out: str = "") -> None:
    if count > limit:
        amount = f"{count:,}" if count < 10**12 else about(count)
        raise TooLargeError(f"{amount} {what}, and the limit is {limit:,}", way_out)
