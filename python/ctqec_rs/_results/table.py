"""Tables, held as columns by name: written as CSV, or printed."""

import codecs
import csv
import functools
import io
import itertools
import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from .. import _extras
from .._types import Array, FilePath
from .atomic import replacing

if TYPE_CHECKING:
    import pandas

Cell: TypeAlias = str | float | None
Columns: TypeAlias = Mapping[str, Sequence[Cell] | Array]


#: The categories of Unicode that move the cursor, break the line or reorder the text.
_CONTROLS = ("Cc", "Cf", "Cs", "Zl", "Zp")
#: Where a spreadsheet could start a cell, and find a formula. Some split lines at semicolons.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@])")
#: Text that a spreadsheet would take for a number, a date or a time.
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_CONVERTED = re.compile(
    rf"""\s*(
        [($]?\.?\d[\d.,:/eT-]* (\ \d+[:/][\d:/]+)? \ ?([%)]|[ap]m)?
        | [\d\ ./-]*{_MONTH}[\ ./-]*\d[\d\ ,./-]* | \d+[\ ./-]*{_MONTH}
        | true | false
    )\s*""",
    re.IGNORECASE | re.VERBOSE,
)


def _is_plain_number(text: str) -> bool:
    """Whether it is a number as Python writes it, which loses nothing by being read as one."""
    try:
        return text in (repr(float(text)), f"{float(text):.15g}")
    except ValueError:
        return False


def _cell(value: Cell) -> Cell:
    return _guarded(value) if isinstance(value, str) else value


@functools.lru_cache(maxsize=1024)
def _guarded(value: str) -> str:
    """Text that a spreadsheet would run as a formula, or convert, gets a leading apostrophe."""
    text = _FORMULA.sub(r"\1'", value)
    return f"'{text}" if _CONVERTED.fullmatch(text) and not _is_plain_number(text) else text


def write_csv(path: FilePath, columns: Columns) -> None:
    lists = [c.tolist() if isinstance(c, np.ndarray) else c for c in columns.values()]
    cells = itertools.chain(
        columns, *(c for c in columns.values() if not isinstance(c, np.ndarray))
    )
    is_ascii = all(cell.isascii() for cell in cells if isinstance(cell, str))
    with replacing(path) as file:
        # Without a byte-order mark, Excel reads other letters in the local code page.
        file.write(b"" if is_ascii else codecs.BOM_UTF8)
        text = io.TextIOWrapper(file, encoding="utf-8", newline="")
        writer = csv.writer(text)
        writer.writerow(map(_cell, columns))
        writer.writerows(map(_cell, row) for row in zip(*lists, strict=True))
        text.detach()


def data_frame(columns: Columns) -> "pandas.DataFrame":
    _extras.require("pandas")
    import pandas

    return pandas.DataFrame(columns)


def with_error(value: float, error: float) -> str:
    """Format a value and its error, with enough decimals that the error does not show as zero."""
    decimals = min(12, max(6, 1 - math.floor(math.log10(error)))) if error > 1e-12 else 6
    return f"{value:.{decimals}f} +- {error:.{decimals}f}"


def escaped(text: str) -> str:
    """Return text with its control characters spelt out, so that a terminal does not obey them."""
    return "".join(
        each.encode("unicode_escape").decode() if unicodedata.category(each) in _CONTROLS else each
        for each in text
    )


def _text(value: Cell) -> str:
    if value is None:
        return ""
    return f"{value:.6g}" if isinstance(value, float) else escaped(str(value))


def digits_telling_apart(values: Iterable[object]) -> int:
    """Return the fewest digits, from six up, with which different numbers look different."""
    numbers = {value for value in values if isinstance(value, float) and value == value}
    return next(d for d in range(6, 18) if len({f"{x:.{d}g}" for x in numbers}) == len(numbers))


def told_apart(values: Sequence[Cell]) -> list[Cell]:
    """Return the cells of a column of labels, with its numbers as text."""
    digits = digits_telling_apart(values)
    return [f"{value:.{digits}g}" if isinstance(value, float) else value for value in values]


def spread(count: int, most: int = 11) -> Sequence[int]:
    """Evenly spread rows of a long table, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()


def format_table(columns: Columns) -> str:
    cells = [[escaped(name), *map(_text, column)] for name, column in columns.items()]
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in cells]
    return "\n".join("  ".join(row) for row in zip(*padded, strict=True))
