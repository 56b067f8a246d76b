"""Tables, held as columns by name: written as CSV, or printed."""

import csv
import io
import math
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from .. import _extras
from .._types import Array, FilePath
from .atomic import replacing

if TYPE_CHECKING:
    import pandas

Cell: TypeAlias = str | float | None
Columns: TypeAlias = Mapping[str, Sequence[Cell] | Array]


#: Where a spreadsheet could start a cell, and find a formula. Some split lines at semicolons.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@])")


def _cell(value: Cell) -> Cell:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    return _FORMULA.sub(r"\1'", value) if isinstance(value, str) else value


def write_csv(path: FilePath, columns: Columns) -> None:
    lists = (c.tolist() if isinstance(c, np.ndarray) else c for c in columns.values())
    with replacing(path) as file:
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
    """With enough decimals that a small error does not show as zero."""
    decimals = min(12, max(6, 1 - math.floor(math.log10(error)))) if error > 1e-12 else 6
    return f"{value:.{decimals}f} +- {error:.{decimals}f}"


def _text(value: Cell) -> str:
    if value is None:
        return ""
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def spread(count: int, most: int = 11) -> Sequence[int]:
    """Evenly spread rows of a long table, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()


def format_table(columns: Columns) -> str:
    cells = [[name, *map(_text, column)] for name, column in columns.items()]
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in cells]
    return "\n".join("  ".join(row) for row in zip(*padded, strict=True))
