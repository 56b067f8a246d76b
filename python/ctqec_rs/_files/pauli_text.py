"""Pauli strings in text or CSV."""

import re

from .._checks import shown
from .._inputs import strings
from .._inputs.strings import Written
from . import cells
from .cells import Row


def _strings(row: Row) -> list[str]:
    """A row's Pauli strings. Signs join what follows them, and single letters make one string."""
    words = re.sub(r"(^| )([+-]) ", r"\1\2", " ".join(row.cells)).split()
    if len(words[0].lstrip("+-")) == 1 and all(len(word) == 1 for word in words[1:]):
        return ["".join(words)]
    return words


def looks_like_strings(row: Row, width: int) -> bool:
    """Return whether a row is Pauli strings, even mistyped or with a remark after them."""
    first = _strings(row)[0].upper().lstrip("+-")
    mostly_letters = 2 * sum(map(first.count, "IXYZ_*")) >= len(first) > 0
    whole = [cell.lstrip("+-") for cell in row.cells if strings.is_pauli(cell)]
    has_whole_string = any(len(cell) == width or "*" in cell for cell in whole)
    last = row.cells[-width:]
    ends_in_letters = len(last) == width > 2 and all(cell.upper() in "IXYZ" for cell in last)
    return (
        ends_in_letters or mostly_letters or has_whole_string or bool(re.match(r"[XYZ]\d", first))
    )


def _is_header(row: Row) -> bool:
    """Return whether its cells name columns. X0 beside Z0 could not be two generators."""
    names = [re.fullmatch(r"([a-z]+)_?([0-9]+)", cell.lower()) for cell in row.cells]
    labels = {(name[1], name[2]) for name in names if name}
    if len(labels) < len(row.cells):
        return False
    letters, numbers = {letter for letter, _ in labels}, {number for _, number in labels}
    return not letters <= set("ixyz") or (letters == {"x", "z"} and len(labels) == 2 * len(numbers))


def pauli_strings(rows: list[Row]) -> list[tuple[int, Written]]:
    """Return each Pauli string with the number of its line."""
    width = len(_strings(rows[-1])[-1].lstrip("+-"))
    body = cells.without_titles(rows, lambda row: looks_like_strings(row, width))
    if not body or (len(body) == 1 and len(body[0].cells) > 1 and _is_header(body[0])):
        raise rows[-1].fault(
            f"{shown(' '.join(rows[-1].cells))} seems to be a header or a title, and no rows of "
            "Pauli strings or bits follow it."
        )
    # A column of signs may be blank, so rows of letters are aligned by their first letter.
    indents = [_letters(row).indent for row in body if _is_spelled_out(row)]
    return [(row.line, item) for row in body for item in _parsed(row, min(indents, default=0))]


def _letters(row: Row) -> Row:
    return row.without_first() if row.cells[0] in "+-" and len(row.cells) > 1 else row


def _is_spelled_out(row: Row) -> bool:
    """Return whether it is one string, with a letter in each cell."""
    texts = _strings(row)
    return len(texts) == 1 and len(texts[0].lstrip("+-")) <= len(row.cells)


def _parsed(row: Row, indent: int) -> list[Written]:
    texts = _strings(row)
    if _is_spelled_out(row):
        letters = _letters(row)
        letters.require_whole("I", letters.indent if row.spaced else indent)
    try:
        items = [strings.parse(f"line {row.line}", text) for text in texts]
    except MemoryError as error:
        raise MemoryError(f"line {row.line}: {error}") from None
    single_factors = all(re.fullmatch(r"[+-]?[A-Za-z][0-9]+", text) for text in texts)
    if row.spaced and len(items) > 1 and single_factors:
        raise row.fault(
            f"{shown(' '.join(texts))} could be one generator or several. Join factors with "
            "*, as in X0*X1, or separate generators with commas."
        )
    return items
