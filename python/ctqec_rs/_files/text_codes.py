"""Which form of code a text holds."""

import numpy as np

from .. import _limits
from .._inputs import strings
from . import (
    alist,
    bit_text,
    cells,
    code_tables,
    letter_grids,
    matrix_market,
    named,
    pauli_text,
    readings,
    row_names,
    sections,
)
from .cells import Row
from .named import Content
from .readings import Marked, Matrix, Options

#: More blank lines than this in a matrix only group its rows.
_MAX_SPLITS = 4
#: The lines within which an alist file shows its sizes and its first weights.
_HEAD = 200
#: The rows that a file may have beside those of its matrix, such as logical operators.
_OTHER_ROWS = 20_000


def from_text(text: str, suffix: str, options: Options) -> Content:
    text = strings.plain_text(text)
    if matrix_market.is_matrix_market(text):
        bits, is_complex = matrix_market.matrix_market(text)
        return Matrix(bits, Marked.XZ if is_complex else Marked.NOTHING)
    if code_tables.is_code_table(text):
        return Matrix(code_tables.code_table(text), Marked.XZ)
    head = "\n".join(text.split("\n", _HEAD)[:_HEAD])
    is_alist = suffix == ".alist" or alist.is_alist(cells.rows(head))
    cells.require_few_rows(text, (4 if is_alist else 1) * _limits.MAX_MATRIX_SIDE + _OTHER_ROWS)
    if labelled := sections.labelled(text):
        return _from_sections(labelled, options)
    if not (rows := cells.rows(text)):
        raise ValueError("it holds no generators.")
    if is_alist:
        return _from_alist(rows, options)
    by_role = _tidied(rows, "generators", options)
    if by_role.keys() != {"generators"}:
        return _from_roles(by_role, options)
    rows = by_role["generators"]
    if bit_text.is_binary(rows):
        return _in_blocks(bit_text.binary_matrix(rows), text, options)
    lines, written = zip(*pauli_text.pauli_strings(rows), strict=True)
    readings.require_no_other_layout(options.layout)
    return readings.from_strings(written, options, lines)


def _tidied(rows: list[Row], role: str, options: Options) -> dict[str, list[Row]]:
    """Return the rows by their roles, with no blanks for I, and no labels or names."""
    return row_names.by_role(
        cells.without_index(letter_grids.with_identities(rows, options.n)), role
    )


def _from_alist(rows: list[Row], options: Options) -> Matrix:
    values, is_quaternary = alist.alist(rows)
    if is_quaternary:
        checks = values if options.order == "rows" else values.T
        return Matrix(np.hstack([checks & 1, checks >> 1]), Marked.XZ)
    if options.order:
        return Matrix(values.T if options.order == "columns" else values, Marked.NOTHING)
    return Matrix(values, Marked.NOTHING, either_way=True)


def _in_blocks(matrix: Matrix, text: str, options: Options) -> Content:
    """Note where a matrix is parted in two. Two printed arrays can only be Hx and Hz."""
    openings = sections.openings_of_arrays(text)
    if len(openings) > 2 and len(openings) < len(matrix.lines):
        raise ValueError(
            f"it prints {len(openings)} arrays. Label them Hx, Hz, Lx and Lz, or keep the first "
            "two."
        )
    if len(openings) == 2 and openings[1] in matrix.lines and matrix.marked is not Marked.XZ:
        row = matrix.lines.index(openings[1])
        matrix = matrix._replace(splits=(row,))
        if options.layout or readings.are_halves(matrix.bits[:row], matrix.bits[row:]):
            return matrix
        return readings.from_matrix(matrix, "blocks")
    # In double-spaced text, only a wider gap stands out.
    gaps = np.diff(matrix.lines)
    usual = gaps.min() if len(gaps) > 1 else 1
    splits = (np.flatnonzero(gaps > usual) + 1).tolist()
    return matrix._replace(splits=tuple(splits)) if len(splits) <= _MAX_SPLITS else matrix


def _from_sections(labelled: dict[str, str], options: Options) -> Content:
    by_role: dict[str, list[Row]] = {role: [] for role in labelled}
    for role, text in labelled.items():
        if rows := cells.rows(text):
            for own, some in _tidied(rows, role, options).items():
                by_role[own] = by_role.get(own, []) + some
    return _from_roles(by_role, options)


def _from_roles(by_role: dict[str, list[Row]], options: Options) -> Content:
    members: dict[str, object] = {}
    for role, rows in by_role.items():
        if role == "generators" and len(by_role) > 1 and not any(map(_could_be_entries, rows)):
            continue  # They are titles.
        if rows and bit_text.is_binary(rows):
            members[role] = bit_text.binary_matrix(rows)
        elif rows:
            members[role] = [string.text for _, string in pauli_text.pauli_strings(rows)]
    x, z = members.get("hx"), members.get("hz")
    if isinstance(x, list) and isinstance(z, list):
        members["generators"] = [*x, *z]
    elif isinstance(x, Matrix) and isinstance(z, Matrix) and readings.are_halves(x.bits, z.bits):
        members["generators"] = np.vstack([x.bits, z.bits])
    if "generators" in members:
        members = {role: value for role, value in members.items() if role not in ("hx", "hz")}
    elif (
        "generators" in by_role
        and not members.keys() & {"hx", "gauge"}
        and isinstance(xs := members.get("logical_x"), list)
    ):
        members["generators"] = ["I" * len(xs[0].lstrip("+-"))]  # Bare qubits have none.
    return named.from_members(members, options)


def _could_be_entries(row: Row) -> bool:
    return row.is_labelled or bit_text.looks_binary(row) or pauli_text.looks_like_strings(row, 0)
