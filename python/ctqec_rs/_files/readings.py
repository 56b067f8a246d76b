"""From matrices and strings to a code. Where two readings are both codes, the user is asked."""

import enum
import itertools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .. import codes
from .._algebra import gf2
from .._code.operators_given import qubit_count, require_a_first_qubit
from .._code.stabilizer import StabilizerCode
from .._inputs.strings import Written
from .._types import Bits
from .._warnings import warn

#: What one matrix can mean.
_MEANINGS: dict[str, Callable[[Bits], StabilizerCode]] = {
    "xz": StabilizerCode,
    "interleaved": lambda matrix: StabilizerCode(np.hstack([matrix[:, ::2], matrix[:, 1::2]])),
    "css": lambda matrix: codes.css(matrix, matrix),
}
LAYOUTS = (*_MEANINGS, "blocks")
ORDERS = ("columns", "rows")


class Options(NamedTuple):
    """What the user has said about a file."""

    layout: str | None = None
    order: str | None = None
    n: int | None = None
    first_qubit: int | None = None
    entry: str | int | None = None


class Marked(enum.Enum):
    """What a file says of its matrix."""

    #: That it is X|Z, by a bar or a header.
    XZ = enum.auto()
    #: Nothing, but X|Z is the custom in files of its kind.
    BY_CUSTOM = enum.auto()
    #: That it is one block of a CSS code.
    BLOCK = enum.auto()
    NOTHING = enum.auto()


class Matrix(NamedTuple):
    bits: Bits
    marked: Marked
    #: The line of each row, in a text file.
    lines: tuple[int, ...] = ()
    #: Whether it may be the transpose of what was meant.
    either_way: bool = False
    #: The rows before which a text file may part it in two.
    splits: tuple[int, ...] = ()

    def by_order(self) -> dict[str, Bits]:
        return {"columns": self.bits.T, "rows": self.bits} if self.either_way else {"": self.bits}


def from_strings(
    strings: Sequence[Written], options: Options, lines: Sequence[int] = ()
) -> StabilizerCode:
    names = [f"line {line}" for line in lines] or ["generators"] * len(strings)
    first = options.first_qubit or 0
    items = [item.counted_from(first, name) for item, name in zip(strings, names, strict=True)]
    n = options.n or qubit_count(items)
    if options.first_qubit is None and items:
        if max(item.length for item in items) == n + 1 and not any(
            item.names_qubit_zero or not item.sparse for item in items
        ):
            raise ValueError(f"its qubits run from 1 to {n}. Give first_qubit=1.")
        require_a_first_qubit(items)
    texts = [item.on(n, name).text(n) for item, name in zip(items, names, strict=True)]
    return _on_lines(lambda: StabilizerCode(texts), lines)


def from_matrix(matrix: Matrix, layout: str | None) -> StabilizerCode:
    if matrix.marked is Marked.XZ:
        require_no_other_layout(layout)
    if layout == "blocks" and not matrix.splits:
        raise ValueError(
            "layout='blocks' needs Hx, a blank line and Hz, but there is no such line."
        )
    if layout is None and (matrix.marked is Marked.BLOCK or matrix.either_way):
        raise _one_block()
    candidates: dict[str, Callable[[], StabilizerCode]] = {}
    for name in [layout] if layout else _likely_layouts(matrix):
        builds = _parted(matrix) if name == "blocks" else _whole(matrix, name)
        candidates |= {key: partial(_on_lines, build, matrix.lines * 2) for key, build in builds}
    choice, code = _only(candidates)
    if layout is None and "css" in choice:
        raise _one_block()
    return code


def _whole(matrix: Matrix, layout: str) -> Iterator[tuple[str, Callable[[], StabilizerCode]]]:
    for order, bits in matrix.by_order().items():
        choice = f"layout={layout!r}" + (f", order={order!r}" if order else "")
        yield choice, partial(_MEANINGS[layout], bits)


def _parted(matrix: Matrix) -> Iterator[tuple[str, Callable[[], StabilizerCode]]]:
    for row in matrix.splits:
        where = f" and no blank line but that before line {matrix.lines[row]}"
        choice = "layout='blocks'" + (where if len(matrix.splits) > 1 else "")
        yield choice, partial(codes.css, matrix.bits[:row], matrix.bits[row:])


def _likely_layouts(matrix: Matrix) -> list[str]:
    if matrix.marked is Marked.NOTHING:
        return list(_MEANINGS)
    # Rows that are each all X or all Z would hardly be the blocks of a code twice the size.
    n = matrix.bits.shape[1] // 2
    is_css = not (matrix.bits[:, :n].any(axis=1) & matrix.bits[:, n:].any(axis=1)).any()
    if matrix.marked is Marked.XZ or (is_css and matrix.bits.shape[1] % 2 == 0):
        return ["xz"]
    return ["xz", "blocks"]


def are_halves(first: Bits, second: Bits) -> bool:
    """Return whether two blocks are the X rows and the Z rows of one X|Z matrix."""
    n, odd = divmod(first.shape[1], 2)
    if odd or first.shape[1] != second.shape[1]:
        return False
    pairs = ((first, second), (second, first))
    return any(not (xs[:, n:].any() or zs[:, :n].any()) for xs, zs in pairs)


def require_no_other_layout(layout: str | None) -> None:
    if layout not in (None, "xz"):
        raise ValueError(f"it marks its X and Z parts itself, so layout={layout!r} does not apply.")


def _one_block() -> ValueError:
    return ValueError(
        "this seems to be one block of a CSS code. Give the other as hz_path; or give "
        "layout='css' if it serves as both, or layout='xz' or 'interleaved' if it is a whole code."
    )


def from_blocks(x: Matrix, z: Matrix) -> StabilizerCode:
    try:
        return _from_checks(x, z)
    except ValueError:
        if x.either_way or z.either_way or not (code := _as_gauge_group(x.bits, z.bits)):
            raise
    warn(
        "Most of these X and Z operators do not commute, so they are read as the gauge operators "
        f"of a [[{code.n},{code.k}]] subsystem code. To say so, name them Gx and Gz."
    )
    return code


def of_one_letter(block: Bits, letter: str) -> list[str]:
    return ["".join(letter if bit else "I" for bit in row) for row in block.tolist()]


def from_gauge_blocks(xs: Bits, zs: Bits) -> StabilizerCode:
    return StabilizerCode([], gauge=of_one_letter(xs, "X") + of_one_letter(zs, "Z"))


def _as_gauge_group(xs: Bits, zs: Bits) -> StabilizerCode | None:
    """A mistyped check clashes with a few others, and unrelated blocks leave no stabilizers."""
    if xs.shape[1] != zs.shape[1] or not xs.size or not zs.size:
        return None
    clashes = gf2.product(xs, zs.T)
    if min(clashes.any(axis=0).sum() / len(zs), clashes.any(axis=1).sum() / len(xs)) <= 0.5:
        return None
    code = from_gauge_blocks(xs, zs)
    letters = set("".join(code.generators))
    return code if code.k and letters >= {"X", "Z"} else None


def _from_checks(x: Matrix, z: Matrix) -> StabilizerCode:
    lines = x.lines + z.lines if x.lines and z.lines else ()
    candidates: dict[str, Callable[[], StabilizerCode]] = {}
    for (x_order, hx), (z_order, hz) in itertools.product(
        x.by_order().items(), z.by_order().items()
    ):
        choice = f"order={x_order or z_order!r}"
        if x_order and z_order and x_order != z_order:
            choice = f"{x_order} first in one file and {z_order} in the other"
        candidates[choice] = partial(_on_lines, partial(codes.css, hx, hz), lines)
    return _only(candidates)[1]


def _on_lines(build: Callable[[], StabilizerCode], lines: Sequence[int]) -> StabilizerCode:
    """Build a code. An error that names generators by number names their lines instead."""
    try:
        return build()
    except ValueError as error:
        if not lines:
            raise
        named = re.sub(r"number (\d+)", lambda m: f"line {lines[int(m[1]) - 1]}", str(error))
        raise ValueError(named) from None


def _only(candidates: Mapping[str, Callable[[], StabilizerCode]]) -> tuple[str, StabilizerCode]:
    """Return the one reading that is a code, with the arguments that choose it."""
    valid: dict[StabilizerCode, str] = {}
    faults = []
    for choice, build in candidates.items():
        try:
            valid.setdefault(build(), choice)
        except (ValueError, MemoryError) as error:
            if len(candidates) == 1:
                raise
            faults.append(f"With {choice}: {error}")
    if not valid:
        raise ValueError("no reading is a valid code. " + " ".join(faults))
    if len(valid) > 1:
        options = (f"{choice} gives [[{code.n},{code.k}]]" for code, choice in valid.items())
        raise ValueError(
            f"more than one reading is a valid code, so say which is meant: {'; '.join(options)}."
        )
    ((code, choice),) = valid.items()
    return choice, code
