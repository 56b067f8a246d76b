"""The alist format of sparse matrices: sizes, weights, and then each line's non-zero places."""

import numpy as np

from .._inputs import numbers
from .._types import Bits
from . import cells
from .cells import Row


def is_alist(table: list[Row]) -> bool:
    """Return whether two rows of two sizes come first, and then that many weights."""
    table = cells.without_titles(table, cells.mostly_numbers)[:3]
    if len(table) < 3 or not all(cells.is_number(cell) for row in table for cell in row.cells):
        return False
    return [len(row.cells) for row in table] == [2, 2, float(table[0].cells[0])] and max(
        map(float, table[0].cells)
    ) > 1


def alist(table: list[Row]) -> tuple[Bits, bool]:
    """The matrix whose rows are the lists that come first, which may be a transpose; and whether
    it has values in GF(4). Those follow the lists, with 1, 2 and 3 for X, Z and Y."""
    table = cells.without_titles(table, cells.mostly_numbers)
    if len(table) < 4:
        raise ValueError("an alist file needs four lines of sizes and weights, and then its lists.")
    shape = cells.integers(table[0])
    if len(shape) != 2 or min(shape) < 1:
        raise table[0].fault("an alist file starts with two positive sizes.")
    numbers.require_matrix_size("the matrix", tuple(shape))
    lists = iter(table[4:])
    halves = []
    places: list[dict[int, list[int]]] = []
    for header, (size, other) in zip(table[2:4], (shape, shape[::-1]), strict=True):
        weights = cells.integers(header)
        if len(weights) != size:
            raise header.fault(f"expected {size} weights, but found {len(weights)}.")
        half = np.zeros((size, other), np.uint8)
        places.append({})
        # An empty list is a row of zeros if lists are padded, and otherwise a blank line.
        for i, weight in ((i, weight) for i, weight in enumerate(weights) if weight):
            row = next((row for row in lists if any(cells.integers(row))), None)
            if row is None:
                raise table[-1].fault("the file ends before all its lists are given.")
            entries = {entry for entry in cells.integers(row) if entry}
            if len(entries) != weight or not all(1 <= entry <= other for entry in entries):
                raise row.fault(f"expected {weight} different entries from 1 to {other}.")
            places[-1][i] = [entry - 1 for entry in cells.integers(row) if entry]
            half[i, places[-1][i]] = 1
        halves.append(half)
    extra = [row for row in lists if any(cells.integers(row))]
    if extra and len(extra) != len(places[0]) + len(places[1]):
        raise extra[0].fault(
            "there are more lists than the sizes allow, and not one list of values in GF(4) for "
            "each of them."
        )
    for kind, rows in ((1, extra[: len(places[1])]), (0, extra[len(places[1]) :])) if extra else ():
        for (i, listed), row in zip(places[kind].items(), rows, strict=True):
            values = [value for value in cells.integers(row) if value]
            if len(values) != len(listed) or not all(1 <= value <= 3 for value in values):
                raise row.fault(f"expected {len(listed)} values in GF(4), from 1 to 3.")
            halves[kind][i, listed] = values
    if (different := np.argwhere(halves[0] != halves[1].T)).size:
        i, j = different[0] + 1
        raise ValueError(f"list {i} of the first kind and list {j} of the second kind disagree.")
    return halves[0], bool(extra)
