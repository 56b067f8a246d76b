"""Text in several blocks: under labels such as Hx and Hz, or as `ctqec code` prints a code."""

import re

from . import named

_LABEL = re.compile(r"\W*?(#?)\s*([a-z][a-z_ ]{0,24}?)\s*(?:[:=](.*)|\W*)", re.IGNORECASE)
#: A section of `ctqec code` that says nothing more of the code.
_IGNORED = "ancillas"


def labelled(text: str) -> dict[str, str]:
    """Each section's text by its role, if labels mark out a code. Lines keep their numbers."""
    sections: dict[str, list[str]] = {}
    current: list[str] = []
    for number, line in enumerate(text.split("\n")):
        match = _LABEL.fullmatch(line) if len(line) < 100_000 else None
        if match and (role := _role(match[2], is_comment=bool(match[1]))):
            if role in sections:
                return {}
            current = sections[role] = [""] * number
            line = "" if match[1] else match[3] or ""
        current.append("" if line.strip(' ,;\t"').lower() == "none" else line)
    sections.pop(_IGNORED, None)
    is_whole = "generators" in sections or sections.keys() >= {"hx", "hz"}
    if not is_whole or len(sections) < 2:
        return {}
    return {role: "\n".join(lines) for role, lines in sections.items()}


def _role(label: str, *, is_comment: bool) -> str | None:
    """A comment counts as a label only if it is as short as Hx or L_z."""
    if is_comment and len(label) > 3:
        return None
    return _IGNORED if label.lower() == _IGNORED else named.role(label)


def openings_of_arrays(text: str) -> list[int]:
    """The lines on which two brackets open a printed array of bits."""
    opening = re.compile(r"[^#\[]*\[\s*\[\s*([01][.\s,\]]|true|false)", re.IGNORECASE)
    lines = enumerate(text.split("\n"), 1)
    return [number for number, line in lines if opening.match(line)]
