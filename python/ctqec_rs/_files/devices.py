"""A device's table: a row for each qubit, under a header that names the columns."""

import re
import unicodedata
from collections.abc import Sequence

from .. import _checks, _limits
from .._inputs.strings import TYPOGRAPHY
from .._types import FilePath
from . import cells, text
from .cells import Row

_SEPARATORS = ";\t,| "
_UNIT = re.compile(r"\s*(\(.*\)|\[.*\])$")
_NUMBERS_THE_QUBITS = (
    "qubit",
    "qubits",
    "q",
    "index",
    "qubitindex",
    "qubitnumber",
    "qubitid",
    "site",
)
_SUMMARY = re.compile(
    r"(grand )?(total|sum|mean|average|avg|median|min|max|std)s?\b.*", re.IGNORECASE
)
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d{1,3})?|inf(inity)?)", re.IGNORECASE)
#: Such as 1,250 or 1.250, whose mark may be a decimal one or may part the thousands.
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[,.]\d{3}")


def read_column(path: FilePath, name: str) -> list[float | ValueError]:
    """Return one number for each qubit, or the fault that it has, which matters only if it is used.

    If a column numbers the qubits, they are in its order.
    """
    with text.located(path):
        content, name = (
            unicodedata.normalize("NFKC", each).translate(TYPOGRAPHY)
            for each in (text.decode(text.read_bytes(path)), name)
        )
        cells.require_few_rows(content, 10 * _limits.MAX_QUBITS)
        header, place, body = _estimated(content, name)
        rows = _of_qubits(header, place, body)
        mark = _decimal_mark(rows)
        ordered = _in_order(header, rows)
    values: list[float | ValueError] = []
    for row in ordered:
        try:
            with text.located(path):
                if isinstance(row, ValueError):
                    raise row
                values.append(_number(row, place, name, mark))
        except ValueError as fault:
            values.append(fault)
    return values


def _plain(name: str) -> str:
    return re.sub(r"[\s_#'-]", "", name).casefold()


def _places(row: Row, name: str) -> list[int]:
    """A name may leave out a unit in brackets, and differ in its case and its spaces."""
    for form in (str, _plain, lambda cell: _plain(_UNIT.sub("", cell))):
        wanted = name if form is str else _plain(name)
        if columns := [
            place for place, cell in zip(row.places, row.cells, strict=True) if form(cell) == wanted
        ]:
            return columns
    return []


def _has_a_number(row: Row) -> bool:
    return any(re.match(r"'?[+-]?[.,]?\d", cell) for cell in row.cells)


def _estimated(content: str, name: str) -> tuple[Row, int, list[Row]]:
    """Return the header, the column's place, and the rows below.

    The header is the widest row that has the name as a cell. Spaces part cells only if nothing else
    does.
    """
    *tables, spaced = (cells.rows_between(content, separator) for separator in _SEPARATORS)
    for some in tables, [spaced]:
        if named := [
            (table, i) for table in some for i, row in enumerate(table) if _places(row, name)
        ]:
            break
    else:
        if not (
            headers := [row for table in tables for row in table[:20] if not _has_a_number(row)]
        ):
            raise ValueError(
                f"it has no header that names its columns, so {name!r} cannot be found."
            )
        _checks.choice("column", name, max(headers, key=lambda row: len(row.cells)).cells)
    table, at = max(named, key=lambda pair: len(pair[0][pair[1]].cells))
    header, body = table[at], table[at + 1 :]
    if header.spaced and header.cells[0] == "#":
        header = header._replace(
            cells=header.cells[1:], places=header.places[:-1], width=header.width - 1
        )
    if len(places := _places(header, name)) > 1:
        raise header.fault(
            f"{name!r} could be any of the columns "
            f"{', '.join(repr(header.at(place)) for place in places)}."
        )
    return header, places[0], body


def _of_qubits(header: Row, place: int, body: Sequence[Row]) -> list[Row]:
    """Without comments, units, rules, repeated headers, summaries, and notes at the end."""
    rows = [
        row
        for row in body
        if row.cells != header.cells
        and not (row.cells[0].startswith("#") and not re.match(r"#[A-Z/0]+[!?A]$", row.cells[0]))
        and "".join(row.cells).strip("-=:+` ")
    ]
    if (
        rows
        and not _has_a_number(rows[0])
        and re.fullmatch(
            r"[(\[]?(1/)?[a-z\u00b5\u03bc]?(s|hz)[)\]]?", rows[0].at(place), re.IGNORECASE
        )
    ):
        del rows[0]
    while (
        rows
        and not _has_a_number(rows[-1])
        and " " in " ".join(rows[-1].cells)
        and (len(rows[-1].cells) == 1 or header.spaced)
    ):
        del rows[-1]
    rows = _without_summaries(header, rows)
    if not rows:
        raise header.fault("this is a header, and no rows follow it.")
    for row in rows:
        if row.places[-1] >= header.width or (header.spaced and row.width < header.width):
            raise row.fault(
                f"it has {row.places[-1] + 1} cells, but the header has {header.width}."
            )
    return rows


def _without_summaries(header: Row, rows: list[Row]) -> list[Row]:
    """Drop the rows such as "mean" and "min", unless one could be a qubit of that name."""
    kept = [row for row in rows if not _SUMMARY.fullmatch(row.cells[0])]
    are_numbered = all(re.search(r"\d", row.cells[0]) for row in kept)
    for row in rows:
        if kept and _SUMMARY.fullmatch(row.cells[0]):
            is_apart = _numbering(header) is not None or not kept[0].line < row.line < kept[-1].line
            if not (are_numbered and is_apart):
                raise row.fault(
                    f"the row {row.cells[0]!r} could be a qubit, or a summary of the others. "
                    "Rename it or delete it."
                )
    return kept


def _numbering(header: Row) -> int | None:
    """Return the place of the column that numbers the qubits, if there is one."""
    pairs = zip(header.places, header.cells, strict=True)
    return next((place for place, cell in pairs if _plain(cell) in _NUMBERS_THE_QUBITS), None)


def _in_order(header: Row, rows: list[Row]) -> Sequence[Row | ValueError]:
    """Return the rows up to the first number that is missing, and then a fault in its place."""
    if (place := _numbering(header)) is None:
        return rows
    numbers = [
        re.fullmatch(r"[a-z' _]*(\d+)([.,]0+)?", row.at(place), re.IGNORECASE) for row in rows
    ]
    if not all(numbers):
        return rows
    by_number: dict[int, Row] = {}
    for row, number in zip(rows, filter(None, numbers), strict=True):
        if (earlier := by_number.setdefault(int(number[1]), row)) is not row:
            raise row.fault(f"qubit {row.at(place)} is on line {earlier.line} already.")
    ordered: list[Row | ValueError] = []
    for expected, actual in enumerate(sorted(by_number), min(*by_number, 1)):
        if actual != expected:
            cause = (
                f"this is qubit {actual}, but there is no row for qubit {expected}. Number the "
                "qubits from 0 or from 1 with no gaps, or rename that column to take the rows in "
                "order."
            )
            return [*ordered, by_number[actual].fault(cause)]
        ordered.append(by_number[actual])
    return ordered


def _decimal_mark(rows: Sequence[Row]) -> str:
    """Return the decimal mark that the table shows, or else "both" or "either"."""
    numbers = [
        cell
        for row in rows
        for cell in row.cells
        if re.fullmatch(r"[+-]?[\d.,]*\d(e[+-]?\d+)? ?%?", cell, re.IGNORECASE)
    ]
    marks = {
        re.findall("[.,]", cell)[-1]
        for cell in numbers
        if 0 < len(re.findall("[.,]", cell)) == len(set(re.findall("[.,]", cell)))
        and not _AMBIGUOUS.fullmatch(cell)
    }
    return marks.pop() if len(marks) == 1 else "both" if marks else "either"


def _number(row: Row, place: int, name: str, mark: str) -> float:
    if not (cell := row.at(place)):
        raise row.fault(f"the cell of {name} is empty.")
    if _AMBIGUOUS.fullmatch(cell) and ("." if mark == "either" else mark) not in cell:
        raise row.fault(
            f"{cell!r} may have a decimal mark or one for thousands. Write all the numbers with a "
            "decimal point, and no other mark."
        )
    written = cell.lstrip("'").removesuffix("%").strip()
    thousands = {".": ",", ",": "."}.get(mark, "")
    if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}([{thousands} ']\d{{3}})+([.,]\d*)?", written):
        written = re.sub(f"[{thousands} ']", "", written)
    if not _NUMBER.fullmatch(written := written.replace(",", ".")):
        raise row.fault(f"{name} is {_checks.shown(cell)}, which is not a number.")
    return float(written) / (100 if cell.endswith("%") else 1)
