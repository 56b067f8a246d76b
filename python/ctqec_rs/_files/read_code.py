"""From one or two files to a code. Where two readings are both codes, the user is asked."""

import itertools
import os
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import _checks, _limits, codes
from .._code import parsing
from .._code.stabilizer import StabilizerCode
from .._types import Bits
from . import arrays, cells, plain, sparse, text

LAYOUTS: dict[str, Callable[[Bits], StabilizerCode]] = {
    "xz": StabilizerCode,
    "interleaved": lambda matrix: StabilizerCode(np.hstack([matrix[:, ::2], matrix[:, 1::2]])),
    "css": lambda matrix: codes.css(matrix, matrix),
}
ORDERS = ("columns", "rows")


class Matrix(NamedTuple):
    """A file's binary matrix, and what the file says about its meaning."""

    #: By `order`, if the file does not say which way round it is; else under "".
    readings: dict[str, Bits]
    #: "xz" if it is marked as X|Z, "usual" if that is the custom, "block" if it is marked as half
    #: of a CSS code, and "" if nothing is known.
    layout: str
    #: The line of each row, in a text file.
    lines: tuple[int, ...] = ()


def read_code(
    path: Any,
    hz_path: Any = None,
    *,
    layout: str | None = None,
    order: str | None = None,
    n: int | None = None,
    logical_x: Any = None,
    logical_z: Any = None,
    decoder: Any = None,
) -> StabilizerCode:
    """Reads a code from Pauli strings, 0/1 text, CSV, codetables.de, alist, MatrixMarket or NumPy.

    The form is recognised from the content. An object that `StabilizerCode` takes may stand in
    place of a path.

    Args:
        path: The whole code or, with `hz_path`, the X checks of a CSS code.
        hz_path: The Z checks.
        layout: What one matrix means: `"xz"` (X part, then Z part), `"interleaved"` (X and Z of
            each qubit in turn) or `"css"` (both the X and the Z checks).
        order: What an alist file lists first: `"columns"` (MacKay) or `"rows"`.
        n: The number of qubits, for sparse strings that leave the last ones out.
        logical_x: As for `StabilizerCode`.
        logical_z: Likewise.
        decoder: Likewise.
    """
    for name, value, options in (("layout", layout, LAYOUTS), ("order", order, ORDERS)):
        if value is not None:
            _checks.choice(name, value, options)
    n = None if n is None else _checks.integer("n", n, 1, _limits.MAX_QUBITS)
    if layout and hz_path is not None:
        raise ValueError("layout describes a single matrix, so it cannot go with hz_path.")
    sources = [path] if hz_path is None else [path, hz_path]
    files = [source for source in sources if isinstance(source, str | os.PathLike)]
    contents = [
        _read(s, n, order) if isinstance(s, str | os.PathLike) else _given(s, n) for s in sources
    ]
    with text.located(*files or ["the code"]):
        code = _single(contents[0], layout, files) if hz_path is None else _pair(contents)
        if n not in (None, code.n):
            raise ValueError(f"n is {n}, but the code has {code.n} qubits.")
    if logical_x is not None or logical_z is not None or decoder is not None:
        generators = code.generators or "I" * code.n
        code = StabilizerCode(generators, logical_x=logical_x, logical_z=logical_z, decoder=decoder)
    return code._named(Path(files[0]).stem) if files else code


def _given(value: Any, n: int | None) -> Matrix | StabilizerCode:
    rows = (
        isinstance(value, list | tuple)
        and value
        and isinstance(value[0], list | tuple | np.ndarray)
    )
    if (
        rows
        or hasattr(value, "toarray")
        or (isinstance(value, np.ndarray) and value.dtype.kind not in "US")
    ):
        return Matrix({"": parsing.binary_matrix(value, "the matrix")}, "usual")
    items = parsing.written_list(value, "generators")
    return StabilizerCode([item.on(n, "generators").text(n) if n else item.text for item in items])


def _read(path: Any, n: int | None, order: str | None) -> Matrix | StabilizerCode:
    with text.located(path):
        data = text.read_bytes(path)
        if data.startswith(b"\x93NUMPY"):
            return _given(arrays.parse_npy(data), n)
        if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return _from_archive(arrays.parse_npz(data), n)
        content = text.decode(data)
        if sparse.is_matrix_market(content):
            matrix, is_complex = sparse.matrix_market(content)
            return Matrix({"": matrix}, "xz" if is_complex else "")
        if plain.is_code_table(content):
            return Matrix({"": plain.code_table(content)}, "xz")
        if not (found := cells.rows(content)):
            raise ValueError("it holds no generators.")
        if Path(path).suffix.lower() == ".alist" or sparse.is_alist(found):
            matrix = sparse.alist(found)
            readings = {"columns": matrix.T, "rows": matrix}
            return Matrix({order: readings[order]} if order else readings, "")
        if plain.is_binary(found):
            matrix, barred, lines = plain.binary_matrix(found)
            return Matrix({"": matrix}, "xz" if barred else "usual", lines)
        rows, strings = zip(*plain.pauli_strings(found, n), strict=True)
        return _on_lines(lambda: StabilizerCode(strings), [row.line for row in rows])


def _on_lines(build: Callable[[], StabilizerCode], lines: Sequence[int]) -> StabilizerCode:
    """Builds a code. An error that names generators by number names their lines instead."""
    try:
        return build()
    except ValueError as error:
        named = (
            re.sub(r"number (\d+)", lambda m: f"line {lines[int(m[1]) - 1]}", str(error))
            if lines
            else str(error)
        )
        raise ValueError(named) from None


def _from_archive(members: dict[str, Any], n: int | None) -> Matrix | StabilizerCode:
    if members.keys() == {"hx", "hz"}:
        return codes.css(members["hx"], members["hz"])
    if members.keys() >= {"format", "shape", "data"}:
        return Matrix({"": arrays.sparse_matrix(members)}, "usual")
    if len(members) != 1:
        raise ValueError(
            f"expected the keys Hx and Hz, or one matrix, but found {', '.join(members)}."
        )
    ((key, value),) = members.items()
    found = _given(value, n)
    return (
        found._replace(layout="block")
        if key in ("hx", "hz") and isinstance(found, Matrix)
        else found
    )


def _only(candidates: Mapping[str, Callable[[], StabilizerCode]]) -> tuple[str, StabilizerCode]:
    """The one reading that is a code, by the arguments that choose it."""
    valid: dict[StabilizerCode, str] = {}
    faults: list[Exception] = []
    for choice, build in candidates.items():
        try:
            valid.setdefault(build(), choice)
        except (ValueError, MemoryError) as error:
            faults.append(error if len(candidates) == 1 else ValueError(f"With {choice}: {error}"))
    if len(valid) > 1:
        options = "; ".join(
            f"{choice} gives [[{code.n},{code.k}]]" for code, choice in valid.items()
        )
        raise ValueError(
            f"more than one reading is a valid code, so say which is meant: {options}."
        )
    if not valid:
        raise (
            faults[0]
            if len(faults) == 1
            else ValueError("no reading is a valid code. " + " ".join(map(str, faults)))
        )
    ((code, choice),) = valid.items()
    return choice, code


def _single(
    content: Matrix | StabilizerCode, layout: str | None, files: list[Any]
) -> StabilizerCode:
    if isinstance(content, StabilizerCode) or content.layout == "xz":
        if layout not in (None, "xz"):
            raise ValueError(
                f"it marks its X and Z parts itself, so layout={layout!r} does not apply."
            )
        if isinstance(content, StabilizerCode):
            return content
    half = content.layout == "block" or any(
        re.search(r"(?<![a-z])h_?[xz](?![a-z])", Path(f).stem.lower()) for f in files
    )
    ask = ValueError(
        "this seems to be one block of a CSS code. Give the other as hz_path; or give "
        "layout='css' if it serves as both, or layout='xz' or 'interleaved' if it is a whole code."
    )
    if layout is None and content.layout != "xz" and (half or "" not in content.readings):
        raise ask
    layouts = [layout] if layout else ["xz"] if content.layout else list(LAYOUTS)
    candidates = {
        f"layout={name!r}" + f", order={order!r}" * bool(order): partial(
            _on_lines, partial(LAYOUTS[name], matrix), content.lines * 2
        )
        for name in layouts
        for order, matrix in content.readings.items()
    }
    choice, code = _only(candidates)
    if layout is None and "css" in choice:
        raise ask
    return code


def _pair(contents: list[Matrix | StabilizerCode]) -> StabilizerCode:
    x, z = contents
    if (
        isinstance(x, StabilizerCode)
        or isinstance(z, StabilizerCode)
        or "xz" in (x.layout, z.layout)
    ):
        raise ValueError(
            "with hz_path each must be one block of a CSS code, but one is a whole code."
        )
    lines = x.lines + z.lines if x.lines and z.lines else ()
    candidates: dict[str, Callable[[], StabilizerCode]] = {}
    for (a, hx), (b, hz) in itertools.product(x.readings.items(), z.readings.items()):
        mixed = a and b and a != b
        choice = f"{a} first in one file and {b} in the other" if mixed else f"order={a or b!r}"
        candidates[choice] = partial(_on_lines, partial(codes.css, hx, hz), lines)
    return _only(candidates)[1]
