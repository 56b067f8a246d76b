"""A matrix of zeros and ones, in text or CSV."""

import re

import numpy as np

from .._checks import shown
from .._inputs import numbers
from . import cells
from .cells import Row
from .readings import Marked, Matrix

_WORDS = {"0": "0", "1": "1", "true": "1", "false": "0"}


def _bits(cell: str) -> str | None:
    """Return the bits that a cell holds: one, or several run together."""
    if cell.lower() in _WORDS:
        return _WORDS[cell.lower()]
    if not cell.strip("01"):
        return cell
    if cells.is_number(cell) and float(cell) in (0, 1):
        return str(int(float(cell)))
    return None


def looks_binary(row: Row) -> bool:
    """Return whether a row is bits, even mistyped, so that it is not taken for a title."""

    def is_close(cell: str) -> bool:
        mostly_bits = len(cell) > 3 and cell.count("0") + cell.count("1") >= 0.75 * len(cell)
        return cells.is_number(cell) or bool(_bits(cell)) or mostly_bits

    entries = [cell for cell in row.cells if cell != "|"]
    has_word = any(len(cell) > 3 and cell.isalpha() and not _bits(cell) for cell in entries)
    if has_word:
        return 2 * sum(bool(_bits(cell)) for cell in entries) >= len(entries)
    return 2 * sum(map(is_close, entries)) >= len(entries)


def is_row(row: Row) -> bool:
    """Return whether it is two or more bits, with no mistake."""
    bits = [_bits(cell) for cell in row.cells if cell != "|"]
    return all(bits) and sum(len(each or "") for each in bits) > 1


def is_binary(rows: list[Row]) -> bool:
    return 2 * sum(map(looks_binary, rows)) > len(rows) or looks_binary(rows[-1])


def binary_matrix(rows: list[Row]) -> Matrix:
    body = cells.without_titles(rows, looks_binary)
    titles = rows[: len(rows) - len(body)]
    if body and cells.numbers_columns(body[0]) and len(body[0].cells) > 2:
        body = body[1:]
    if not body:
        raise ValueError("it has no rows of zeros and ones.")
    texts = []
    for row in body:
        row.require_whole("0", body[0].indent)
        texts.append(_row_of_bits(row))
        if len(texts[-1]) != len(texts[0]):
            raise row.fault(
                f"this row has {len(texts[-1])} entries, but line {body[0].line} has "
                f"{len(texts[0])}."
            )
    numbers.require_matrix_size("the matrix", (len(texts), len(texts[0])))
    bits = np.frombuffer("".join(texts).encode(), np.uint8).reshape(len(texts), -1) - ord("0")
    lines = tuple(row.line for row in body)
    if titles and (order := _named_order(titles[-1], bits.shape[1])):
        return Matrix(bits[:, order], Marked.XZ, lines)
    return Matrix(bits, Marked.XZ if "|" in body[0].cells else Marked.BY_CUSTOM, lines)


def _row_of_bits(row: Row) -> str:
    parts = ["|" if cell == "|" else _bits(cell) for cell in row.cells]
    # Beside single bits, "10" or "11" is a wrong number rather than two bits.
    all_packed = all(len(part) > 1 for part in parts if part and part != "|")
    two_halves = "|" in parts and len(parts) == 3
    for cell, part in zip(row.cells, parts, strict=True):
        if part is None or (len(part) > 1 and not all_packed and not two_halves):
            raise row.fault(f"{shown(cell)} is not 0 or 1.")
    left, bar, right = "".join(filter(None, parts)).partition("|")
    if bar and (len(left) != len(right) or "|" in right):
        raise row.fault("the bar must have as many entries on its left as on its right.")
    return left + right


def _named_order(header: Row, width: int) -> list[int] | None:
    """Return the places of the X and then the Z columns under a header such as x0, z0, x1, z1."""
    matches = [re.fullmatch(r"([xz])_?([0-9]{1,9})", cell.lower()) for cell in header.cells]
    names = [(match[1], int(match[2])) for match in matches if match]
    if len(names) < len(matches) or len({letter for letter, _ in names}) < 2:
        return None
    qubits = sorted({qubit for _, qubit in names})
    complete = [(letter, qubit) for letter in "xz" for qubit in qubits]
    if sorted(names) != complete or len(names) != width:
        raise header.fault(
            f"the header must name an X and a Z column for each qubit, {width} in all."
        )
    return sorted(range(width), key=names.__getitem__)
