"""Which form of code a text holds."""

import numpy as np

from .._inputs.strings import TYPOGRAPHY
from . import (
    alist,
    bit_text,
    cells,
    code_tables,
    matrix_market,
    named,
    pauli_text,
    readings,
    sections,
)
from .named import Content
from .readings import Marked, Matrix, Options

#: More blank lines than this in a matrix only group its rows.
_MAX_SPLITS = 4


def from_text(text: str, suffix: str, options: Options) -> Content:
    text = text.translate(TYPOGRAPHY)
    if matrix_market.is_matrix_market(text):
        bits, is_complex = matrix_market.matrix_market(text)
        return Matrix(bits, Marked.XZ if is_complex else Marked.NOTHING)
    if code_tables.is_code_table(text):
        return Matrix(code_tables.code_table(text), Marked.XZ)
    if labelled := sections.labelled(text):
        return _from_sections(labelled, options)
    if not (rows := cells.rows(text)):
        raise ValueError("it holds no generators.")
    if suffix == ".alist" or alist.is_alist(rows):
        bits = alist.alist(rows)
        if options.order:
            return Matrix(bits.T if options.order == "columns" else bits, Marked.NOTHING)
        return Matrix(bits, Marked.NOTHING, either_way=True)
    rows = cells.without_index(rows)
    if bit_text.is_binary(rows):
        return _in_blocks(bit_text.binary_matrix(rows), text, options)
    lines, strings = zip(*pauli_text.pauli_strings(rows), strict=True)
    readings.require_no_other_layout(options.layout)
    return readings.from_strings(strings, options, lines)


def _in_blocks(matrix: Matrix, text: str, options: Options) -> Content:
    """Notes where a matrix is parted in two. Two printed arrays can only be Hx and Hz."""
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
    members: dict[str, object] = {}
    for role, text in labelled.items():
        rows = cells.without_index(cells.rows(text))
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
    elif "generators" in labelled and isinstance(xs := members.get("logical_x"), list):
        members["generators"] = ["I" * len(xs[0].lstrip("+-"))]  # Bare qubits have none.
    return named.from_members(members, options)
