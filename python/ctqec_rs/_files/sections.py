"""Text in several blocks: under labels such as Hx and Hz, or as `ctqec code` prints a code."""

import re

from .._inputs import strings
from . import bit_text, cells, named
from .cells import Row

_LABEL = re.compile(r"\W*?(#?)\s*([a-z][a-z_ ]{0,24}?)\s*(?:[:=](.*)|\W*)", re.IGNORECASE)
#: A section of `ctqec code` that says nothing more of the code.
_IGNORED = "ancillas"


def labelled(text: str) -> dict[str, str]:
    """Return each labelled section's text by its role. Lines keep their numbers."""
    sections: dict[str, list[str]] = {}
    before: list[str] = []
    current = before
    for number, line in enumerate(text.split("\n")):
        match = _LABEL.fullmatch(line) if len(line) < 100_000 else None
        if match and (role := _role(match[2], is_comment=bool(match[1]))):
            if role in sections:
                return {}
            current = sections[role] = [""] * number
            line = "" if match[1] else match[3] or ""
        current.append("" if line.strip(' ,;\t"').lower() == "none" else line)
    sections.pop(_IGNORED, None)
    if entries := [row for row in cells.rows("\n".join(before)) if sections and _is_entry(row)]:
        # They are generators that need no label, unless others have that label.
        if sections.keys() == {"generators"}:
            return {}
        if "generators" in sections or named.is_whole(sections.keys() - named.GAUGE_ROLES):
            raise entries[0].fault("this row comes before the first label. Put it under one.")
        sections["generators"] = before
    if not named.is_whole(sections) or sections.keys() == {"generators"}:
        return {}
    return {role: "\n".join(lines) for role, lines in sections.items()}


def _is_entry(row: Row) -> bool:
    """Return whether it ends in Pauli strings or is bits, as no title does."""
    is_string = (
        len(row.cells[-1]) > 1 and row.cells[-1].isupper() and strings.is_pauli(row.cells[-1])
    )
    is_spelled_out = len(row.cells) > 1 and all(map(strings.is_pauli, row.cells))
    is_numbered = len(row.cells) == 1 or bool(re.match(r"\w{1,2}_?\d", row.cells[0]))
    return (
        (is_string and is_numbered)
        or is_spelled_out
        or (bit_text.is_row(row) and len("".join(row.cells)) > 3)
    )


def _role(label: str, *, is_comment: bool) -> str | None:
    """A comment counts as a label only if it is as short as Hx or L_z."""
    if is_comment and len(label) > 3:
        return None
    return _IGNORED if label.lower() == _IGNORED else named.role(label)


def openings_of_arrays(text: str) -> list[int]:
    """Return the lines on which two brackets open a printed array of bits."""
    opening = re.compile(r"[^#\[]*\[\s*\[\s*([01][.\s,\]]|true|false)", re.IGNORECASE)
    lines = enumerate(text.split("\n"), 1)
    return [number for number, line in lines if opening.match(line)]
