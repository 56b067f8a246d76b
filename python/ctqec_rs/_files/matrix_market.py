"""The MatrixMarket format. A complex matrix holds the X parts and the Z parts of a code."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._checks import shown
from .._inputs import numbers
from .._types import Bits
from . import cells
from .cells import Row

_BANNER = re.compile(r"^\W*%%?MatrixMarket\b(.*)", re.IGNORECASE | re.MULTILINE)
_OTHER_FIELD = re.compile(r"^%.*Field:\s*GF\((?!2\))([^)\n]{0,20})\)", re.IGNORECASE | re.MULTILINE)
_WORDS = (
    ("matrix",),
    ("coordinate", "array"),
    ("integer", "unsigned-integer", "complex", "real", "double", "pattern"),
    ("general", "symmetric", "skew-symmetric", "hermitian"),
)


class _Header(NamedTuple):
    line: int
    form: str
    field: str
    symmetry: str


def is_matrix_market(text: str) -> bool:
    return bool(_BANNER.search(text[:10_000]))


def matrix_market(text: str) -> tuple[Bits, bool]:
    """The matrix modulo 2, and whether it was complex, in which case it is returned as X|Z."""
    header = _header(text)
    rows = [row for row in cells.rows(text, "%#") if row.line > header.line]
    sizes = cells.integers(rows[0]) if rows else []
    if len(sizes) != (3 if header.form == "coordinate" else 2) or min(sizes) < 0:
        line = rows[0].line if rows else header.line
        raise ValueError(f"line {line}: expected the sizes of the matrix.")
    height, width, parts = sizes[0], sizes[1], 2 if header.field == "complex" else 1
    numbers.require_matrix_size("the matrix", (height, parts * width))
    # Modulo 2, every kind of symmetry is the plain one.
    mirrored = header.symmetry != "general"
    if mirrored and height != width:
        raise rows[0].fault("a symmetric matrix must be square.")
    columns = [_stored_rows(header, column, height) for column in range(1, width + 1)]
    count = sizes[2] if header.form == "coordinate" else sum(map(len, columns))
    if len(rows) - 1 != count:
        raise rows[0].fault(f"this promises {count} entries, but {len(rows) - 1} follow.")

    matrix = np.zeros((height, parts, width), np.uint8)
    places = ([i, j] for j, stored in enumerate(columns, 1) for i in stored)
    seen = set()
    for row in rows[1:]:
        i, j, *values = _entry(header, row, places)
        if not (1 <= i <= height and 1 <= j <= width):
            raise row.fault(
                f"entry ({i}, {j}) is outside the {height} x {width} matrix. Indices start at 1."
            )
        for place in {(i, j), (j, i)} if mirrored else {(i, j)}:
            if place in seen:
                raise row.fault(f"entry {place} is given twice.")
            seen.add(place)
            matrix[place[0] - 1, :, place[1] - 1] = [value % 2 for value in values]
    return matrix.reshape(height, parts * width), header.field == "complex"


def _header(text: str) -> _Header:
    banner = _BANNER.search(text)
    assert banner
    line = text.count("\n", 0, banner.start(1)) + 1
    words = re.findall(r"[a-z-]+", banner[1].lower())
    if len(words) != len(_WORDS):
        raise ValueError(f"line {line}: expected %%MatrixMarket matrix FORMAT FIELD SYMMETRY.")
    for word, allowed in zip(words, _WORDS, strict=True):
        if word not in allowed:
            raise ValueError(
                f"line {line}: expected {' or '.join(allowed)}, but found {shown(word)}."
            )
    if other := _OTHER_FIELD.search(text):
        line = text.count("\n", 0, other.start()) + 1
        raise ValueError(
            f"line {line}: the code is over GF({other[1]}), and only qubit codes are read."
        )
    return _Header(line, *words[1:])


def _stored_rows(header: _Header, column: int, height: int) -> range:
    """The rows, from 1, that a dense file lists of one column."""
    first = {"general": 1, "skew-symmetric": column + 1}.get(header.symmetry, column)
    return range(first, height + 1)


def _entry(header: _Header, row: Row, places: Iterator[list[int]]) -> list[int]:
    """A line's row and column, and then its one or two values."""
    entry = cells.integers(row)
    if header.form == "array":
        entry = next(places) + entry
    if header.field == "pattern":
        entry.append(1)
    if len(entry) != (4 if header.field == "complex" else 3):
        raise row.fault(
            f"found {len(row.cells)} numbers, which does not fit a {header.form} {header.field} "
            "matrix."
        )
    return entry
