"""JSON: one code, as the `qec` package saves it, or a catalogue such as qiskit-qec's."""

import json
import re

from .._checks import shown
from .._code.stabilizer import StabilizerCode
from . import arrays, named
from .named import Content
from .readings import Options

_SIZES = {"n": ("n", "physical_qubit_count"), "k": ("k", "logical_qubit_count")}


def is_json(text: str, suffix: str) -> bool:
    """A bare list could be a printed array, so it counts only in a file named as JSON."""
    is_named = suffix == ".json" and bool(re.search(r"^\s*[\[{]", text, re.MULTILINE))
    return is_named or bool(re.match(r'\s*(\[\s*)?\{\s*["}]', text))


def from_json(text: str, options: Options) -> Content:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise ValueError(f"line {error.lineno}: it is not valid JSON ({error.msg}).") from None
    except RecursionError:
        raise ValueError("its lists are nested too deeply.") from None
    if entries := _entries(document):
        document = _chosen(entries, options.entry)
    elif options.entry is not None:
        raise ValueError("it holds one code and is no catalogue, so entry does not apply.")
    if not isinstance(document, dict):
        return named.from_value(document, options)

    claims = {
        size: document[key]
        for size, keys in _SIZES.items()
        for key in keys
        if isinstance(document.get(key), int)
    }
    members = {name: _value(name, document[name]) for name in named.wanted(list(document))}
    first_qubit = options.first_qubit
    if first_qubit is None and "isotropic_generators" in document:
        first_qubit = 0
    content = named.from_members(
        members, options._replace(n=options.n or claims.get("n"), first_qubit=first_qubit)
    )
    for size, claim in claims.items():
        if isinstance(content, StabilizerCode) and getattr(content, size) != claim:
            raise ValueError(
                f"it says that {size} is {claim}, but its checks give {getattr(content, size)}."
            )
    return content


def _is_code(value: object) -> bool:
    return isinstance(value, dict) and any(named.role(key) for key in value)


def _entries(document: object) -> dict[str, dict[str, object]]:
    """The codes of a catalogue, by key or by position."""
    if isinstance(document, list):
        document = {str(position): item for position, item in enumerate(document)}
    if not isinstance(document, dict) or _is_code(document):
        return {}
    return {key: value for key, value in document.items() if _is_code(value)}


def _chosen(entries: dict[str, dict[str, object]], entry: str | int | None) -> dict[str, object]:
    if entry is None and len(entries) == 1:
        (entry,) = entries
    if str(entry) in entries:
        return entries[str(entry)]

    def distance(key: str) -> int:
        stated = entries[key].get("d")
        return stated if isinstance(stated, int) else 0

    keys = sorted(entries, key=distance, reverse=True)
    listed = [f"{key} (d = {distance(key)})" if distance(key) else key for key in keys[:8]]
    problem = "" if entry is None else f" with no entry {shown(entry)}"
    raise ValueError(
        f"it is a catalogue of {len(entries)} codes{problem}. Say which is meant, as in "
        f"entry={keys[0]!r}. Its entries include {', '.join(listed)}."
    )


def _value(name: str, value: object) -> object:
    """A table of `indices`, `indptr` and `shape` is a sparse matrix, by rows."""
    if not isinstance(value, dict):
        return value
    if not value.keys() >= {"indices", "indptr", "shape"} or not isinstance(value["indices"], list):
        raise ValueError(f"{name} must be a list, or a table of indices, indptr and shape.")
    return arrays.sparse_matrix({"format": "csr", "data": [1] * len(value["indices"])} | value)
