"""Spreadsheets with a Pauli letter in each cell, in which a blank cell stands for I."""

import re

from .cells import Row

_LETTER = re.compile(r"[+-]?[IXYZ_.]", re.IGNORECASE)
_COLUMN_NAME = re.compile(r"(?:[a-z]+_?)?(\d{1,9})", re.IGNORECASE)


def with_identities(rows: list[Row], n: int | None) -> list[Row]:
    """The rows with I in their blank cells, if that is how the file writes it.

    One that has an I elsewhere, or just one blank, is more likely to have lost an entry, and is
    left to be reported. Columns that are blank throughout count only inside the table, under a
    header, or up to `n`.
    """
    starts = {row.line: start for row in rows if (start := _first_letter(row)) is not None}
    grid = [row for row in rows if row.line in starts]
    letters = [row.without_first(starts[row.line]) for row in grid]
    if not grid or any(cell[-1].upper() not in "XYZ" for row in letters for cell in row.cells):
        return rows
    first = min(row.indent for row in letters)
    last = max(max(row.places[-1] for row in letters), first + (n or 0) - 1)
    if named := _named_columns(rows[: rows.index(grid[0])]):
        first, last = min(first, named[0]), max(last, named[-1])
    blanks = sum(last + 1 - first - len(row.cells) for row in letters)
    is_ragged = all(
        row.indent == first and not row.gap and row.width == row.places[-1] + 1 for row in letters
    )
    if blanks < 2 or is_ragged:
        return rows

    def filled(row: Row, start: int) -> Row:
        by_place = dict(zip(row.places[start:], row.cells[start:], strict=True))
        sign = next((cell[0] for cell in by_place.values() if len(cell) > 1), "")
        if sum(len(cell) > 1 for cell in by_place.values()) > 1:
            raise row.fault("it has more than one sign. Give one, before the first letter.")
        entries = [by_place.get(place, "I")[-1] for place in range(first, last + 1)]
        places = [*row.places[:start], *range(first, last + 1)]
        cells = [*row.cells[:start], sign + entries[0], *entries[1:]]
        return row._replace(cells=cells, places=places)

    return [filled(row, starts[row.line]) if row.line in starts else row for row in rows]


def _first_letter(row: Row) -> int | None:
    """Where its letters begin, after any name and sign, if each has a column to itself."""
    start = next((i for i, cell in enumerate(row.cells[:4]) if _LETTER.fullmatch(cell)), None)
    if start is None or not all(map(_LETTER.fullmatch, row.cells[start:])):
        return None
    places = row.places[max(start - 1, 0) :]
    return start if len(set(places)) == len(places) else None


def _named_columns(titles: list[Row]) -> list[int]:
    """The columns that a header such as q0, q1, q2 names."""
    pairs = zip(titles[-1].cells, titles[-1].places, strict=True) if titles else ()
    found = [
        (int(name[1]), place) for cell, place in pairs if (name := _COLUMN_NAME.fullmatch(cell))
    ]
    are_in_order = len(found) > 1 and len({number - place for number, place in found}) == 1
    return [place for _, place in found] if are_in_order else []
