"""JSON: one code, as the `qec` package saves it, or a catalogue such as qiskit-qec's."""

import json
import re
from typing import cast

from .._checks import shown
from .._code.stabilizer import StabilizerCode
from .._inputs import numbers
from . import arrays, bit_text, cells, named
from .named import Content
from .readings import Options

_SIZES = {"n": ("n", "physical_qubit_count"), "k": ("k", "logical_qubit_count")}
_NAME_KEYS = ("name", "label", "id", "uuid")
#: The members that the X and the Z of a table stand for.
_HALVES = {"generators": ("hx", "hz"), "logicals": ("lx", "lz"), "gauge": ("gx", "gz")}


def is_json(text: str, suffix: str) -> bool:
    """Return whether a text is JSON. A bare list counts only in a file named as JSON."""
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
    elif options.entry is not None and str(options.entry) not in _names(document):
        raise ValueError("it holds one code and is no catalogue, so entry does not apply.")
    if not isinstance(document, dict):
        return named.from_value(_value("the matrix", document), options)

    claims = {
        size: document[key]
        for size, keys in _SIZES.items()
        for key in keys
        if isinstance(document.get(key), int)
    }
    n = options.n or claims.get("n")
    members = _members({name: document[name] for name in named.wanted(list(document))}, n)
    first_qubit = options.first_qubit
    if first_qubit is None and "isotropic_generators" in document:
        first_qubit = 0
    content = named.from_members(members, options._replace(n=n, first_qubit=first_qubit))
    for size, claim in claims.items():
        if isinstance(content, StabilizerCode) and getattr(content, size) != claim:
            raise ValueError(
                f"it says that {size} is {claim}, but its checks give {getattr(content, size)}."
            )
    return content


def _members(document: dict[str, object], n: int | None) -> dict[str, object]:
    """By name. A table with the keys X and Z is two members, and lists of qubits become strings."""
    flat: dict[str, object] = {}
    for name, value in document.items():
        halves = _HALVES.get(named.role(name) or "")
        if halves and isinstance(value, dict) and {key.upper() for key in value} == {"X", "Z"}:
            flat |= {halves[key.upper() == "Z"]: item for key, item in value.items()}
        else:
            flat[name] = value
    roles = {name: named.role(name) or "" for name in flat}
    one_letter = {
        name: roles[name][-1].upper() for name in flat if roles[name].endswith(("x", "z"))
    }
    if not any(_are_supports(flat[name], n) for name in one_letter):
        return {name: _value(name, value) for name, value in flat.items()}
    members = {name: _value(name, value) for name, value in flat.items() if name not in one_letter}
    for name, letter in sorted(one_letter.items(), key=lambda pair: pair[1]):
        key = "generators" if roles[name] in ("hx", "hz") else name
        members[key] = [
            *cast(list[str], members.get(key, [])),
            *_on_supports(name, flat[name], letter),
        ]
    return members


def _are_supports(value: object, n: int | None) -> bool:
    """Return whether its rows list qubits, and so cannot be rows of bits."""
    if not isinstance(value, list) or not all(map(_is_support, value)):
        return False
    has_qubits = any(qubit > 1 for row in value for qubit in row)
    return has_qubits or (n is not None and any(len(row) not in (n, 2 * n) for row in value))


def _is_support(row: object) -> bool:
    are_qubits = isinstance(row, list) and all(type(qubit) is int and qubit >= 0 for qubit in row)
    return are_qubits and isinstance(row, list) and len(set(row)) == len(row)


def _on_supports(name: str, rows: object, letter: str) -> list[str]:
    if not isinstance(rows, list) or not all(map(_is_support, rows)):
        raise ValueError(
            f"{name} must list different qubits in each row, as the file's other operators do, but "
            f"is {shown(rows)}."
        )
    return ["*".join(f"{letter}{qubit}" for qubit in row) for row in rows if row]


def _names(value: object) -> list[str]:
    labels = (value.get(key) for key in _NAME_KEYS) if isinstance(value, dict) else ()
    return [name for name in labels if isinstance(name, str)]


def _is_code(value: object) -> bool:
    return isinstance(value, dict) and any(named.role(key) for key in value)


def _entries(document: object) -> dict[str, dict[str, object]]:
    """Return the codes of a catalogue, by key or by position."""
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
    matches = [key for key, value in entries.items() if entry in _names(value)]
    if len(matches) > 1:
        raise ValueError(
            f"the entries {', '.join(matches)} are all named {shown(entry)}. Give one of those."
        )
    if matches:
        return entries[matches[0]]

    def distance(key: str) -> int:
        stated = entries[key].get("d")
        return stated if isinstance(stated, int) else 0

    keys = sorted(entries, key=distance, reverse=True)
    listed = []
    for key in keys[:8]:
        name = entries[key].get("name")
        details = [repr(name)] * isinstance(name, str) + [f"d = {distance(key)}"] * bool(
            distance(key)
        )
        listed.append(f"{key} ({', '.join(details)})" if details else key)
    problem = "" if entry is None else f" with no entry {shown(entry)}"
    raise ValueError(
        f"it is a catalogue of {len(entries)} codes{problem}. Say which is meant, as in "
        f"entry={keys[0]!r}. Its entries include {', '.join(listed)}."
    )


def _value(name: str, value: object) -> object:
    """A table of `indices`, `indptr` and `shape` is a sparse matrix, by rows. Bits may be text."""
    if texts := _rows_as_text(value):
        try:
            return bit_text.binary_matrix(cells.rows("\n".join(texts)))._replace(lines=())
        except ValueError as error:
            raise ValueError(f"{name}, {str(error).replace('line', 'row')}") from None
    if not isinstance(value, dict):
        return value
    if not value.keys() >= {"indices", "indptr", "shape"} or not isinstance(value["indices"], list):
        raise ValueError(f"{name} must be a list, or a table of indices, indptr and shape.")
    import scipy.sparse

    with arrays.reading("a sparse matrix"):
        numbers.require_matrix_size(name, shape := tuple(value["shape"]))
        entries = value.get("data", [1] * len(value["indices"]))
        matrix = scipy.sparse.csr_array((entries, value["indices"], value["indptr"]), shape=shape)
    return numbers.binary_matrix(name, matrix)


def _rows_as_text(value: object) -> list[str]:
    """Return a matrix's rows, if they are written as "0110" or as ["0", "1", "1", "0"]."""
    texts = []
    for row in value if isinstance(value, list) else []:
        is_split = isinstance(row, list) and all(isinstance(cell, str) for cell in row)
        if not isinstance(text := " ".join(row) if is_split else row, str):
            return []
        texts.append(text)
    return texts if all(re.fullmatch(r"[0-9][0-9 ,.|]*", text) for text in texts) else []
