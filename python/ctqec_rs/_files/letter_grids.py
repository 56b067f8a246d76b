"""Spreadsheets with a Pauli letter in each cell, in which a blank cell stands for I."""

import re

from .cells import Row

_LETTER = re.compile(r"[+-]?[IXYZ_.]", re.IGNORECASE)
_COLUMN_NAME = re.compile(r"(?:[a-z]+_?)?(\d{1,9})", re.IGNORECASE)


def with_identities(rows: list[Row], n: int | None) -> list[Row]:
    """Return the rows with I in their blank cells, if that is how the file writes it.

    One that has an I elsewhere, or just one blank, is more likely to have lost an entry, and is
    left to be reported. Columns that are blank throughout count only inside the table, under a
    header, or up to `n`. A header that numbers the columns also orders them.
    """
    starts = {row.line: start for row in rows if (start := _first_letter(row)) is not None}
    grid = [row for row in rows if row.line in starts]
    letters = [row.without_first(starts[row.line]) for row in grid]
    if not grid:
        return rows
    first = min(row.indent for row in letters)
    last = max(max(row.places[-1] for row in letters), first + (n or 0) - 1)
    named = _named_columns(rows[: rows.index(grid[0])])
    first, last = min([first, *named]), max([last, *named])
    columns = named if len(named) == last + 1 - first else range(first, last + 1)
    blanks = sum(len(columns) - len(row.cells) for row in letters)
    has_identity = any(cell[-1].upper() not in "XYZ" for row in letters for cell in row.cells)
    is_ragged = all(
        row.indent == first and not row.gap and row.width == row.places[-1] + 1 for row in letters
    )
    if (blanks and (blanks == 1 or has_identity or is_ragged)) or not (blanks or named):
        return rows

    def filled(row: Row, start: int) -> Row:
        by_place = dict(zip(row.places[start:], row.cells[start:], strict=True))
        sign = next((cell[0] for cell in by_place.values() if len(cell) > 1), "")
        if sum(len(cell) > 1 for cell in by_place.values()) > 1:
            raise row.fault("it has more than one sign. Give one, before the first letter.")
        entries = [by_place.get(place, "I")[-1] for place in columns]
        places = [*row.places[:start], *range(first, last + 1)]
        cells = [*row.cells[:start], sign + entries[0], *entries[1:]]
        return row._replace(cells=cells, places=places)

    return [filled(row, starts[row.line]) if row.line in starts else row for row in rows]


def _first_letter(row: Row) -> int | None:
    """Return the column where a row's letters begin, if each has a column to itself."""
    start = next((i for i, cell in enumerate(row.cells[:4]) if _LETTER.fullmatch(cell)), None)
    if start is None or not all(map(_LETTER.fullmatch, row.cells[start:])):
        return None
    places = row.places[max(start - 1, 0) :]
    return start if len(set(places)) == len(places) else None


def _named_columns(titles: list[Row]) -> list[int]:
    """Return the columns that a header such as q0, q1, q2 names, in the order of their numbers."""
    pairs = zip(titles[-1].cells, titles[-1].places, strict=True) if titles else ()
    matches = [
        (int(name[1]), place) for cell, place in pairs if (name := _COLUMN_NAME.fullmatch(cell))
    ]
    numbers, places = {number for number, _ in matches}, {place for _, place in matches}
    are_all_there = (
        len(numbers)
        == len(places)
        == len(matches)
        == max(numbers, default=0) + 1 - min(numbers, default=0)
    )
    return [place for _, place in sorted(matches)] if are_all_there and len(matches) > 1 else []
