"""Text as rows of cells, however a person or a spreadsheet has separated them."""

import csv
import itertools
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from .._checks import shown

_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]*)?([eE][+-]?[0-9]{1,3})?")
_SPREADSHEET_ERROR = re.compile(r"#(NAME\?|VALUE!|REF!|N/A|ERROR!|NUM!|DIV/0!)")


class Row(NamedTuple):
    line: int
    cells: list[str]
    #: The column of each cell, in which empty cells count; and the number of columns.
    places: list[int]
    width: int
    #: Whether some cells were separated by spaces alone.
    spaced: bool
    #: Whether brackets or semicolons part the cells into groups, as in [1 0; 0 1].
    grouped: bool
    #: Whether it stood under a header and beside a label, and so is no title.
    is_labelled: bool = False

    @property
    def indent(self) -> int:
        """How many empty cells came first."""
        return self.places[0]

    @property
    def gap(self) -> bool:
        """Whether an empty cell lay between two that are filled."""
        return self.places[-1] - self.places[0] >= len(set(self.places))

    def without_first(self, count: int = 1) -> "Row":
        """Return this row without its first cells, which are a label."""
        return self._replace(cells=self.cells[count:], places=self.places[count:])

    def at(self, place: int) -> str:
        """Return the cell in a column, which may be empty."""
        return self.cells[self.places.index(place)] if place in self.places else ""

    def fault(self, cause: str) -> ValueError:
        return ValueError(f"line {self.line}: {cause}")

    def require_whole(self, identity: str, indent: int) -> None:
        """Check that the cells are the entries of one generator, which start at `indent`."""
        if self.gap or self.indent != indent:
            raise self.fault(f"a cell is empty. Write {identity} there.")
        if self.grouped:
            raise self.fault("this could be one row or several. Write one row on each line.")


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def require_few_rows(text: str, most: int) -> None:
    """Refuse a text that is far too long, before any time is spent on its cells."""
    if text.count("\n") > most:
        filled = re.finditer(r"^[ \t,;\"]*[^\s,;\"#]", text, re.MULTILINE)
        if next(itertools.islice(filled, most, None), None):
            raise MemoryError(f"Too large: it has more than {most:,} rows, which is the limit.")


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield each line with its number, except one that tells a spreadsheet the separator."""
    for line, content in enumerate(text.split("\n"), 1):
        if not re.fullmatch(r'\s*"?sep=.?"?\s*', content, re.IGNORECASE):
            yield line, content


def rows(text: str, comments: str = "#") -> list[Row]:
    """Return the rows that hold anything. Quotes and brackets are dropped, and a bar is a cell."""
    parsed = []
    for line, content in _lines(text):
        if _SPREADSHEET_ERROR.match(comment := content[content.find("#") :]):
            raise ValueError(
                f"line {line}: found the spreadsheet error {shown(comment)}. A signed string is "
                "taken for a formula unless its cell is formatted as text."
            )
        content = re.split(f"[{comments}]", content, maxsplit=1)[0]
        if re.search(r'[;\t]|"[0-9]+,0+"', content):  # With these, "1,0" has a decimal comma.
            content = re.sub(r'(^|[;\t"])( *[+-]?[0-9]+),(0+ *)(?=$|[;\t"])', r"\1\2.\3", content)
        groups = [part for part in content.split(";") if re.search(r"\w[ ,]+\w", part)]
        grouped = len(groups) > 1 or bool(re.search(r"[\])][\s,;]*[\[(]", content))
        content = re.sub(
            r"[\"'\[\](){}<>\u27e8\u27e9\u2018\u2019\u201c\u201d]", " ", content
        ).replace("|", " | ")
        fields = [
            field.split()
            for field in re.split(r"[,;]" if re.search("[,;]", content) else "\t", content)
        ]
        if places := [i for i, field in enumerate(fields) for _ in field]:
            cells = [cell for field in fields for cell in field]
            spaced = any(len(field) > 1 for field in fields)
            parsed.append(Row(line, cells, places, len(fields), spaced, grouped))
    return parsed


def rows_between(text: str, separator: str) -> list[Row]:
    """Return the rows split at one separator, so that a cell may hold spaces or a decimal comma."""
    parsed, lines = [], list(_lines(text))
    contents = (" ".join(content.split()) if separator == " " else content for _, content in lines)
    reader = csv.reader(
        (content + "\n" for content in contents), delimiter=separator, skipinitialspace=True
    )
    try:
        for fields in reader:
            filled = {
                place: cell
                for place, field in enumerate(fields)
                if (cell := " ".join(field.split()))
            }
            if filled:
                parsed.append(
                    Row(
                        lines[reader.line_num - 1][0],
                        [*filled.values()],
                        [*filled],
                        len(fields),
                        separator == " ",
                        False,
                    )
                )
    except csv.Error as error:
        raise ValueError(f"line {reader.line_num}: {error}.") from None
    return parsed


def without_titles(rows: list[Row], is_data: Callable[[Row], bool]) -> list[Row]:
    """Drop the leading rows that could not be data, even mistyped."""
    start = next((i for i, row in enumerate(rows) if row.is_labelled or is_data(row)), len(rows))
    return rows[start:]


def numbers_columns(row: Row) -> bool:
    """Return whether a row is the header 0, 1, 2, ... that pandas writes."""
    return all(is_number(cell) and float(cell) == i for i, cell in enumerate(row.cells))


def without_index(rows: list[Row]) -> list[Row]:
    """Drop the column of row labels that pandas writes, under an empty cell of the header."""
    for position, header in enumerate(rows[:10]):
        body, width = rows[position + 1 :], len(header.cells)
        is_numbered = numbers_columns(header)
        are_names = not any(is_number(cell) or _is_entry(cell) for cell in header.cells)
        if header.indent != 1 or not (is_numbered or are_names):
            continue
        if not body and is_numbered:
            raise header.fault("this is a header, and no rows follow it.")
        fitting = sum(not row.indent and len(row.cells) == width + 1 for row in body)
        if 2 * fitting <= len(body) and not (is_numbered and body[0].cells[0] == "0"):
            continue
        for row in body:
            if len(row.cells) <= width or row.indent:
                raise row.fault(f"a cell is empty. The header has a label and {width} more.")
        unlabelled = [row.without_first()._replace(is_labelled=True) for row in body]
        return unlabelled if is_numbered else [header, *unlabelled]
    return rows


def _is_entry(cell: str) -> bool:
    """Return whether a cell that is no number could still be part of a generator."""
    return not cell.upper().strip("IXYZ_.+-") or cell.lower() in ("true", "false")


def integers(row: Row) -> list[int]:
    for cell in row.cells:
        if not (is_number(cell) and float(cell).is_integer() and abs(float(cell)) < 2**53):
            raise row.fault(f"{shown(cell)} is not a whole number.")
    return [int(float(cell)) for cell in row.cells]


def mostly_numbers(row: Row) -> bool:
    return is_number(row.cells[0]) and 2 * sum(map(is_number, row.cells)) >= len(row.cells)
