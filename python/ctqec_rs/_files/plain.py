"""Plain text: Pauli strings, a matrix of zeros and ones, or a page of codetables.de."""

import html
import re

import numpy as np

from .._checks import shown
from .._code import parsing
from .._types import Bits
from . import cells
from .cells import Row

_WORDS = {"0": "0", "1": "1", "true": "1", "false": "0"}


def _bits(cell: str) -> str | None:
    """The bits that a cell holds: one, or several run together."""
    if cell.lower() in _WORDS:
        return _WORDS[cell.lower()]
    if not cell.strip("01"):
        return cell
    return str(int(float(cell))) if cells.is_number(cell) and float(cell) in (0, 1) else None


def _looks_binary(row: Row) -> bool:
    """Also true of a mistyped row, so that it is reported and not taken for a title."""
    entries = [cell for cell in row.cells if cell != "|"]
    close = [
        c
        for c in entries
        if cells.is_number(c)
        or _bits(c)
        or (len(c) > 3 and 4 * sum(map(c.count, "01")) >= 3 * len(c))
    ]
    worded = any(len(cell) > 3 and cell.isalpha() and not _bits(cell) for cell in entries)
    return 2 * len(close) >= len(entries) and not (
        worded and 2 * sum(map(bool, map(_bits, entries))) < len(entries)
    )


def is_binary(found: list[Row]) -> bool:
    return 2 * sum(map(_looks_binary, found)) > len(found) or _looks_binary(found[-1])


def binary_matrix(found: list[Row]) -> tuple[Bits, bool, tuple[int, ...]]:
    """The matrix, whether a bar or a header marks it as X|Z, and the line of each."""
    body = cells.without_titles(found, _looks_binary)
    titles, found = found[: len(found) - len(body)], _without_labels(body)
    if not found:
        raise ValueError("it holds no rows of zeros and ones.")
    texts = []
    for row in found:
        row._replace(gap=row.gap or row.indent != found[0].indent).require_whole("0")
        parts = ["|" if cell == "|" else _bits(cell) for cell in row.cells]
        # Beside single bits, "10" or "11" is a wrong number rather than two bits.
        packed = all(len(part) > 1 for part in parts if part and part != "|") or (
            "|" in parts and len(parts) == 3
        )
        for cell, part in zip(row.cells, parts, strict=True):
            if part is None or (len(part) > 1 and not packed):
                raise row.fault(f"{shown(cell)} is not 0 or 1.")
        left, bar, right = "".join(filter(None, parts)).partition("|")
        if bar and (len(left) != len(right) or "|" in right):
            raise row.fault("the bar must have as many entries on its left as on its right.")
        texts.append(left + right)
        if len(texts[-1]) != len(texts[0]):
            raise row.fault(
                f"this row has {len(texts[-1])} entries, but line {found[0].line} has "
                f"{len(texts[0])}."
            )
    parsing.require_shape((len(texts), len(texts[0])), "the matrix")
    matrix = np.frombuffer("".join(texts).encode(), np.uint8).reshape(len(texts), -1) - ord("0")
    order = _named_order(titles[-1], matrix.shape[1]) if titles else None
    marked = bool(order) or "|" in found[0].cells
    return matrix[:, order] if order else matrix, marked, tuple(row.line for row in found)


def _named_order(header: Row, width: int) -> list[int] | None:
    """Where the X and then the Z columns are, if a header such as x0, z0, x1, z1 names them."""
    matches = [re.fullmatch(r"([xz])_?([0-9]{1,9})", cell.lower()) for cell in header.cells]
    names = [(match[1], int(match[2])) for match in matches if match]
    if len(names) < len(matches) or len({letter for letter, _ in names}) < 2:
        return None
    qubits = sorted({qubit for _, qubit in names})
    if (
        sorted(names) != [(letter, qubit) for letter in "xz" for qubit in qubits]
        or len(names) != width
    ):
        raise header.fault(
            f"the header must name an X and a Z column for each qubit, {width} in all."
        )
    return sorted(range(width), key=names.__getitem__)


def _without_labels(found: list[Row]) -> list[Row]:
    """Drops the column and row numbers that pandas writes."""
    if (
        not found
        or len(found[0].cells) < 3
        or found[0].cells != list(map(str, range(len(found[0].cells))))
    ):
        return found
    header, *body = found
    if header.indent == 1 and all(
        row.cells[0] == str(i) and not row.indent for i, row in enumerate(body)
    ):
        return [row._replace(cells=row.cells[1:]) for row in body]
    return body


def _strings(row: Row) -> list[str]:
    """A row's Pauli strings. Signs join what follows them, and single letters make one string."""
    joined = re.sub(r"(^| )([+-]) ", r"\1\2", " ".join(row.cells)).split()
    if all(len(cell.lstrip("+-") if i == 0 else cell) == 1 for i, cell in enumerate(joined)):
        row.require_whole("I")
        return ["".join(joined)]
    return joined


def pauli_strings(found: list[Row], n: int | None) -> list[tuple[Row, str]]:
    def is_data(row: Row) -> bool:
        """Also true of a mistyped string, or one with a remark after it."""
        first = _strings(row._replace(gap=False, grouped=False))[0].upper().lstrip("+-")
        letters = sum(map(first.count, "IXYZ_*"))
        width = len(_strings(found[-1]._replace(gap=False, grouped=False))[-1].lstrip("+-"))
        exact = (
            len(cell.lstrip("+-")) == width or "*" in cell
            for cell in row.cells
            if parsing.is_pauli(cell)
        )
        return (
            row is found[-1]
            or any(exact)
            or 2 * letters >= len(first) > 0
            or bool(re.match(r"[XYZ]\d", first))
        )

    strings = []
    for row in cells.without_titles(found, is_data):
        texts = _strings(row)
        try:
            items = [parsing.written(text, f"line {row.line}") for text in texts]
        except MemoryError as error:
            raise MemoryError(f"line {row.line}: {error}") from None
        if (
            row.spaced
            and len(items) > 1
            and all(item.sparse and "*" not in item.text for item in items)
        ):
            raise row.fault(
                f"{shown(' '.join(texts))} could be one generator or several. Join factors with "
                "*, as in X0*X1, or separate generators with commas."
            )
        strings += [(row, item) for item in items]
    n = (
        n
        or next((item.length for _, item in strings if not item.sparse), 0)
        or max(item.length for _, item in strings)
    )
    return [(row, item.on(n, f"line {row.line}").text(n)) for row, item in strings]


def is_code_table(text: str) -> bool:
    """Whether this is a page of codetables.de, with or without a matrix."""
    marks = (
        r"stabilizer matrix:[^\[]{0,200}\[[01 ,;\t]+\|",
        r"^[^#\n]{0,200}bounds on the minimum distance",
        r"^[^#\n]{0,200}construction of a \[\[.*\]\] quantum code:",
    )
    return any(re.search(mark, text[:1_000_000], re.IGNORECASE | re.MULTILINE) for mark in marks)


def code_table(text: str) -> Bits:
    """The matrix after "stabilizer matrix:". The lines above it may name other codes."""
    plain = html.unescape(re.sub(r"<[^<>\n]*>", " ", text)).replace("\xa0", " ")
    marks = list(re.finditer("stabilizer matrix:", plain, re.IGNORECASE))
    if len(marks) != 1:
        raise ValueError(
            f"this page of codetables.de has {len(marks) or 'no'} stabilizer matrices, and one is "
            "needed. Some pages give only bounds or a construction."
        )
    before = plain[: marks[0].end()]
    found = cells.rows("\n" * before.count("\n") + plain[len(before) :])
    count = next(
        (i for i, row in enumerate(found) if not (_looks_binary(row) or "|" in row.cells)),
        len(found),
    )
    matrix = binary_matrix(found[:count])[0]
    # A page that was cut short would otherwise read as a smaller, valid code.
    if claim := re.search(
        r"(?:construction of a|bounds on) \[\[(\d{1,9}), ?(\d{1,9})", before, re.IGNORECASE
    ):
        n, k = map(int, claim.groups())
        if matrix.shape != (n - k, 2 * n):
            raise found[count - 1].fault(
                f"the page is about an [[{n},{k}]] code, but its matrix has {len(matrix)} rows of "
                f"{matrix.shape[1]} entries."
            )
    return matrix
