"""Sparse matrices in text: alist and MatrixMarket."""

import re

import numpy as np

from .. import _checks
from .._code import parsing
from .._types import Bits
from . import cells
from .cells import Row


def is_alist(found: list[Row]) -> bool:
    """Two rows of two sizes, then as many weights as the first size says."""
    found = cells.without_titles(found, cells.mostly_numbers)[:3]
    if len(found) < 3 or not all(cells.is_number(cell) for row in found for cell in row.cells):
        return False
    return [len(row.cells) for row in found] == [2, 2, float(found[0].cells[0])] and max(
        map(float, found[0].cells)
    ) > 1


def alist(found: list[Row]) -> Bits:
    """The matrix whose rows are the lists that come first, which may be a transpose."""
    found = cells.without_titles(found, cells.mostly_numbers)
    if len(found) < 4:
        raise ValueError("an alist file needs four lines of sizes and weights, and then its lists.")
    shape = cells.integers(found[0])
    if len(shape) != 2 or min(shape) < 1:
        raise found[0].fault("an alist file starts with two positive sizes.")
    parsing.require_shape(tuple(shape), "the matrix")
    lists = iter(found[4:])
    halves = []
    for header, (size, other) in zip(found[2:4], (shape, shape[::-1]), strict=True):
        weights = cells.integers(header)
        if len(weights) != size:
            raise header.fault(f"expected {size} weights, but found {len(weights)}.")
        half = np.zeros((size, other), np.uint8)
        # An empty list is a row of zeros if lists are padded, and otherwise a blank line.
        for i, weight in ((i, weight) for i, weight in enumerate(weights) if weight):
            row = next((row for row in lists if any(cells.integers(row))), None)
            if row is None:
                raise found[-1].fault("the file ends before all its lists are given.")
            entries = {entry for entry in cells.integers(row) if entry}
            if len(entries) != weight or not all(1 <= entry <= other for entry in entries):
                raise row.fault(f"expected {weight} different entries from 1 to {other}.")
            half[i, [entry - 1 for entry in entries]] = 1
        halves.append(half)
    if extra := next((row for row in lists if any(cells.integers(row))), None):
        raise extra.fault("there are more lists than the sizes allow.")
    if (different := np.argwhere(halves[0] != halves[1].T)).size:
        i, j = different[0] + 1
        raise ValueError(f"list {i} of the first kind and list {j} of the second kind disagree.")
    return halves[0]


_BANNER = re.compile(r"^\W*%%?MatrixMarket\b(.*)", re.IGNORECASE | re.MULTILINE)


def is_matrix_market(text: str) -> bool:
    return bool(_BANNER.search(text[:10_000]))


def matrix_market(text: str) -> tuple[Bits, bool]:
    """The matrix modulo 2, and whether it was complex, in which case it is returned as X|Z."""
    banner = _BANNER.search(text)
    assert banner
    line = text.count("\n", 0, banner.start(1)) + 1
    words = re.findall(r"[a-z-]+", banner[1].lower())
    if len(words) != 4:
        raise ValueError(f"line {line}: expected %%MatrixMarket matrix FORMAT FIELD SYMMETRY.")
    options = (
        ("matrix",),
        ("coordinate", "array"),
        ("integer", "complex", "real", "pattern"),
        ("general", "symmetric"),
    )
    for word, allowed in zip(words, options, strict=True):
        if word not in allowed:
            raise ValueError(
                f"line {line}: expected {' or '.join(allowed)}, but found {_checks.shown(word)}."
            )
    _, form, field, symmetry = words
    if other := re.search(
        r"^%.*Field:\s*GF\((?!2\))([^)\n]{0,20})\)", text, re.IGNORECASE | re.MULTILINE
    ):
        line = text.count("\n", 0, other.start()) + 1
        raise ValueError(
            f"line {line}: the code is over GF({other[1]}), and only qubit codes are read."
        )

    found = [row for row in cells.rows(text, "%#") if row.line > line]
    if (
        not found
        or len(sizes := cells.integers(found[0])) != 2 + (form == "coordinate")
        or min(sizes) < 0
    ):
        raise ValueError(
            f"line {found[0].line if found else line}: expected the sizes of the matrix."
        )
    height, width, parts = sizes[0], sizes[1], 2 if field == "complex" else 1
    parsing.require_shape((height, parts * width), "the matrix")
    mirrored = symmetry == "symmetric"
    if mirrored and height != width:
        raise found[0].fault("a symmetric matrix must be square.")
    count = (
        sizes[2]
        if form == "coordinate"
        else height * (height + 1) // 2
        if mirrored
        else height * width
    )
    if len(found) - 1 != count:
        raise found[0].fault(f"this promises {count} entries, but {len(found) - 1} follow.")

    matrix = np.zeros((height, parts, width), np.uint8)
    places = ([i + 1, j + 1] for j in range(width) for i in range(j * mirrored, height))
    seen = set()
    for row in found[1:]:
        numbers = (
            (next(places) if form == "array" else [])
            + cells.integers(row)
            + [1] * (field == "pattern")
        )
        if len(numbers) != 2 + parts:
            raise row.fault(
                f"found {len(row.cells)} numbers, which does not fit a {form} {field} matrix."
            )
        i, j, *values = numbers
        if not (1 <= i <= height and 1 <= j <= width):
            raise row.fault(
                f"entry ({i}, {j}) is outside the {height} x {width} matrix. Indices start at 1."
            )
        for place in {(i, j), (j, i)} if mirrored else {(i, j)}:
            if place in seen:
                raise row.fault(f"entry {place} is given twice.")
            seen.add(place)
            matrix[place[0] - 1, :, place[1] - 1] = [value % 2 for value in values]
    return matrix.reshape(height, parts * width), field == "complex"
