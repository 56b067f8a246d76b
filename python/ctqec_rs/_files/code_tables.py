"""Pages of codetables.de, saved or pasted."""

import html
import re

from .._types import Bits
from . import cells
from .bit_text import binary_matrix, looks_binary


def is_code_table(text: str) -> bool:
    """Return whether this is a page of codetables.de, with or without a matrix."""
    marks = (
        r"stabilizer matrix:[^\[]{0,200}\[[01 ,;\t]+\|",
        r"^[^#\n]{0,200}bounds on the minimum distance",
        r"^[^#\n]{0,200}construction of a \[\[.*\]\] quantum code:",
    )
    return any(re.search(mark, text[:1_000_000], re.IGNORECASE | re.MULTILINE) for mark in marks)


def code_table(text: str) -> Bits:
    """Return the matrix after "stabilizer matrix:". The lines above it may name other codes."""
    plain = html.unescape(re.sub(r"<[^<>\n]*>", " ", text)).replace("\xa0", " ")
    marks = list(re.finditer("stabilizer matrix:", plain, re.IGNORECASE))
    if len(marks) != 1:
        raise ValueError(
            f"this page of codetables.de has {len(marks) or 'no'} stabilizer matrices, and one is "
            "needed. Some pages give only bounds or a construction."
        )
    before = plain[: marks[0].end()]
    rows = cells.rows("\n" * before.count("\n") + plain[len(before) :])
    count = next(
        (i for i, row in enumerate(rows) if not (looks_binary(row) or "|" in row.cells)),
        len(rows),
    )
    matrix = binary_matrix(rows[:count]).bits
    # A page that was cut short would otherwise read as a smaller, valid code.
    if claim := re.search(
        r"(?:construction of a|bounds on) \[\[(\d{1,9}), ?(\d{1,9})", before, re.IGNORECASE
    ):
        n, k = map(int, claim.groups())
        if matrix.shape != (n - k, 2 * n):
            raise rows[count - 1].fault(
                f"the page is about an [[{n},{k}]] code, but its matrix has {len(matrix)} rows of "
                f"{matrix.shape[1]} entries."
            )
    return matrix
