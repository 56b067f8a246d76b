"""The finished points of sweeps. Each is stored whole, and each sweep lists its points' keys."""

import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .._results import result
from .._results.sweep_result import Outcome, describe_outcome, restore_outcome
from .._types import Description
from .database import WHOLE, Store

#: The key of the numbered rows that list the points of each sweep in turn.
_SWEEPS = "sweeps"


class Listed(NamedTuple):
    """The finished points of one sweep, with their columns, and the number of all its points."""

    finished: list[tuple[Description, Outcome]]
    size: int


def read(store: Store, key: str) -> Outcome | None:
    piece = store.read(key)
    return None if piece is None else restore_outcome(piece["value"])


def write(store: Store, key: str, outcome: Outcome) -> None:
    store.write(key, WHOLE, describe_outcome(outcome))


def _listing(store: Store, row: range) -> list[tuple[Description, str]]:
    piece = store.read(_SWEEPS, row)
    assert piece is not None
    return list(piece["value"])


def add_sweep(store: Store, listing: Sequence[tuple[Description, str]]) -> None:
    """Record the columns and the key of each point, unless the last sweep had just these."""
    rows = store.ranges(_SWEEPS)
    if not rows or not result.same(_listing(store, rows[-1]), listing):
        # The rows are numbered by the clock, so that two processes do not take the same one.
        number = max([time.time_ns(), *(row.stop for row in rows)])
        store.write(_SWEEPS, range(number, number + 1), listing)


def sweeps(store: Store) -> Iterator[Listed]:
    """Yield the sweeps, the latest first."""
    for row in reversed(store.ranges(_SWEEPS)):
        listing = _listing(store, row)
        pairs = ((columns, read(store, key)) for columns, key in listing)
        finished = [(columns, outcome) for columns, outcome in pairs if outcome is not None]
        yield Listed(finished, len(listing))
