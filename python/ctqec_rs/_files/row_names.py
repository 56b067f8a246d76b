"""Rows that begin with a name, as in `g1 = XZZXI` or in a column of names."""

import itertools
import re
from collections import Counter, defaultdict

from .._inputs import strings
from . import bit_text, cells, named
from .cells import Row

#: Such as g1, S_2 or 3, which no title would begin with.
_NUMBERED = re.compile(r"[^\W\d]{0,2}_? ?\d{1,6}")
#: The names of single logical and gauge operators, without their punctuation and their number.
_ROLES = {
    "logical_x": "xl xbar barx x\u0304 x\u0305 xlogical logx",
    "logical_z": "zl zbar barz z\u0304 z\u0305 zlogical logz",
    "logicals": "l logical",
}
#: A longer row is one of letters or of bits.
_MOST_CELLS = 100
_BY_NAME = {name: role for role, names in _ROLES.items() for name in names.split()}


def by_role(rows: list[Row], usual: str) -> dict[str, list[Row]]:
    """The rows without their names. Those that are named as nothing else have the role `usual`."""
    pairs = _assigned(rows)
    if not any(name for name, _ in pairs):
        pairs = _beside_a_column_of_strings(rows) or _in_first_column(rows)
    grouped: dict[str, list[Row]] = defaultdict(list)
    for name, row in pairs:
        grouped[(_role(name) if name else None) or usual].append(row)
    return grouped


def _role(name: str) -> str | None:
    bare = re.sub(r"[\s_\\^\d-]", "", name.lower())
    role = _BY_NAME.get(bare) or named.role(bare)
    return None if role == "generators" else role


def _are_entries(texts: list[str]) -> bool:
    return all(text in "+-" or strings.is_pauli(text) for text in texts)


def _size(row: Row) -> int:
    """Return the length of its first Pauli string, or the number of its letters or bits."""
    entries = [cell.lstrip("+-") for cell in row.cells if cell not in "+-|"] or [""]
    return (
        len(entries[0]) if len(entries[0]) > 1 and _are_entries(entries) else len("".join(entries))
    )


def _assigned(rows: list[Row]) -> list[tuple[str, Row]]:
    """Return the names before `=` or `:`. A title such as "Code: XZZX" is left as it is."""
    pairs = [_split(row) for row in rows]
    assigned, has_begun = [], False
    for row, (name, rest) in zip(rows, pairs, strict=True):
        is_entry = _are_entries(rest.cells) or bit_text.is_row(rest)
        is_lone_number = len(rest.cells) == 1 and cells.is_number(rest.cells[0])
        is_sparse = is_entry and not is_lone_number and bool(re.search(r"[XYZ]\d", rest.cells[0]))
        if has_begun or (is_entry and (is_sparse or _size(rest) == _size(pairs[-1][1]))):
            assigned.append((name, rest._replace(is_labelled=rest.is_labelled or bool(name))))
            has_begun = has_begun or bool(name)
        elif (_NUMBERED.fullmatch(name) or named.role(name)) and not is_lone_number:
            is_mistyped = bool(_NUMBERED.fullmatch(name)) and len(rest.cells) == 1
            assigned.append((name, rest._replace(is_labelled=is_mistyped)))
        else:
            assigned.append(("", row))
    return assigned


def _split(row: Row) -> tuple[str, Row]:
    """Return the name, if it has one, and the rest."""
    for count, cell in enumerate(row.cells[:4], 1):
        if sign := re.search(":?=|:", cell):
            name, after = (
                " ".join([*row.cells[: count - 1], cell[: sign.start()]]),
                cell[sign.end() :],
            )
            rest = row.without_first(count - bool(after))
            if rest.cells and name.strip():
                return name.strip(), rest._replace(
                    cells=[after, *rest.cells[1:]]
                ) if after else rest
            break
    return "", row


def _fields(row: Row) -> dict[int, str]:
    """Return the text of each column that is filled."""
    groups = itertools.groupby(zip(row.places, row.cells, strict=True), lambda pair: pair[0])
    return {place: " ".join(cell for _, cell in group) for place, group in groups}


def _beside_a_column_of_strings(rows: list[Row]) -> list[tuple[str, Row]]:
    """Return a table with its Pauli strings in one column, and names or notes in the others."""
    if len(rows[-1].cells) > _MOST_CELLS:
        return []
    table = [_fields(row) for row in rows]
    counts = Counter(place for fields in table for place in fields if _is_a_string(fields[place]))
    columns = [place for place, count in counts.items() if 2 * count > max(2, len(rows) - 2)]
    if len(columns) != 1 or not any(len(fields) > 1 for fields in table):
        return []
    (column,) = columns
    # Rows above the first string are titles, unless they are numbered as the others are.
    numbering = {(place, _numbering(text)) for place, text in table[-1].items() if _numbering(text)}
    first = next(
        i
        for i, fields in enumerate(table)
        if _is_a_string(fields.get(column, ""))
        or any(
            (place, _numbering(text)) in numbering
            for place, text in fields.items()
            if place < column
        )
    )
    others = [
        [text for place, text in fields.items() if place != column] for fields in table[first:]
    ]
    if len(set(map(len, others))) > 1 or any(
        map(_may_be_a_sign_or_a_string, itertools.chain(*others))
    ):
        return []
    labelled = []
    for row, fields, names in zip(rows[first:], table[first:], others, strict=True):
        if column not in fields:
            raise row.fault("the cell of its Pauli string is empty.")
        name = next((name for name in names if _role(name)), names[0] if names else "")
        labelled.append(
            (name, row._replace(cells=[fields[column]], places=[column], is_labelled=True))
        )
    return labelled


def _is_a_string(text: str) -> bool:
    """Return whether a cell is a whole Pauli string, and not one letter or a name such as X1."""
    return strings.is_pauli(text) and not re.fullmatch(r"[+-]?.\d*", text)


def _numbering(name: str) -> str:
    """Return the pattern of a numbered name, such as "g#" for g12, or else empty text."""
    return re.sub(r"\d+$", "#", name.lower()) if name[-1:].isdigit() else ""


def _may_be_a_sign_or_a_string(text: str) -> bool:
    return text in ("+", "-", "+1", "-1") or _is_mistyped(text)


def _is_mistyped(text: str) -> bool:
    """Return whether it is mostly Pauli letters, and so to be reported rather than passed over."""
    return len(text) > 3 and 2 * sum(map(text.upper().count, "IXYZ_*")) > len(text)


def _in_first_column(rows: list[Row]) -> list[tuple[str, Row]]:
    """Return the names in a column of their own, which every row of entries must have."""
    first = len(rows)
    while first and _has_a_name(rows[first - 1]):
        first -= 1
    if first < len(rows) and (numbering := _numbering(rows[-1].cells[0])):
        # A row that is numbered as the others are is no title, though it has a mistake.
        first = min(
            first, *(i for i, row in enumerate(rows) if _numbering(row.cells[0]) == numbering)
        )
    titles, body = rows[:first], rows[first:]
    names = [row.cells[0] for row in body]
    is_needed = len(body) > 1 or any(
        not bit_text.is_row(row.without_first()) and not strings.is_pauli(row.cells[0])
        for row in body
    )
    numbers = [name for name in names if cells.is_number(name)]
    # A column of 1 and -1 may hold signs.
    is_index = len(set(numbers)) == len(numbers) and all(number[0].isdigit() for number in numbers)
    if not is_needed or not is_index:
        return [("", row) for row in rows]
    if (
        titles
        and len(titles[-1].cells) == len(body[0].cells)
        and not _are_entries(titles[-1].cells)
    ):
        titles[-1] = titles[-1].without_first()  # The header of the names.
    rests = (row.without_first()._replace(is_labelled=True) for row in body)
    return [*(("", row) for row in titles), *zip(names, rests, strict=True)]


def _has_a_name(row: Row) -> bool:
    name, rest = row.cells[0], row.cells[1:]
    if not rest or name in "+-":
        return False
    if bit_text.is_row(row.without_first()):
        return len(name) > 1 and not bit_text.looks_binary(row._replace(cells=[name]))
    if re.fullmatch(r"[XYZ]\d+", name.upper()):  # It could be a generator, but hardly beside these.
        return _are_entries(rest) and not any(re.search(r"\d", cell) for cell in rest)
    is_word = not strings.is_pauli(name) and not _is_mistyped(name)
    # One wrong letter before others is a slip.
    is_letter = len(name) == 1 and len(rest) > 1 and not name.isdigit()
    is_header = all(re.fullmatch(r"[A-Za-z]_?\d+", cell) for cell in rest) and len(rest) > 1
    return is_word and not is_letter and not is_header and _are_entries(rest)
