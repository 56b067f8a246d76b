"""From one or two files to a code: which format each is in, and what the user has added."""

from __future__ import annotations

import os
import re
from pathlib import Path

from .. import _checks, _limits
from .._code.decoder import DecoderLike, is_name
from .._code.stabilizer import StabilizerCode
from .._inputs.libraries import is_operator
from .._noise.noise_model import Noise
from .._types import FilePath, PaulisLike
from . import arrays, json_codes, named, other_formats, readings, text, text_codes
from .named import Content
from .readings import LAYOUTS, ORDERS, Marked, Matrix, Options


def read_code(
    path: FilePath | PaulisLike,
    hz_path: FilePath | PaulisLike | None = None,
    *,
    layout: str | None = None,
    order: str | None = None,
    n: int | None = None,
    first_qubit: int | None = None,
    entry: str | int | None = None,
    logical_x: PaulisLike | None = None,
    logical_z: PaulisLike | None = None,
    decoder: DecoderLike | None = None,
) -> StabilizerCode:
    """Reads a code from text, CSV, JSON, codetables.de, alist, MatrixMarket, NumPy or MATLAB.

    The form is recognised from the content. An object that `StabilizerCode` takes may stand in
    place of a path.

    Args:
        path: The whole code or, with `hz_path`, the X checks of a CSS code.
        hz_path: The Z checks. Two files named as Gx and Gz hold gauge operators instead.
        layout: What one matrix means: `"xz"` (X part, then Z part), `"interleaved"` (X and Z of
            each qubit in turn), `"css"` (both the X and the Z checks) or `"blocks"` (the X checks,
            a blank line, and the Z checks).
        order: What an alist file lists first: `"columns"` (MacKay) or `"rows"`.
        n: The number of qubits, for sparse strings that leave the last ones out.
        first_qubit: The number, 0 or 1, that sparse strings give to the first qubit.
        entry: Which code of a catalogue is meant: its key, its position or its name.
        logical_x: As for `StabilizerCode`. It takes the place of any in the file.
        logical_z: Likewise.
        decoder: As for `StabilizerCode`.

    Example:
        >>> import ctqec_rs as ct
        >>> import pathlib, tempfile
        >>> folder = tempfile.TemporaryDirectory()
        >>> path = pathlib.Path(folder.name, "code.txt")
        >>> _ = path.write_text("XXXX, ZZZZ")
        >>> ct.read_code(path).k
        2
        >>> folder.cleanup()
    """
    options = Options(
        None if layout is None else _checks.choice("layout", layout, LAYOUTS),
        None if order is None else _checks.choice("order", order, ORDERS),
        None if n is None else _checks.integer("n", n, 1, _limits.MAX_QUBITS),
        None if first_qubit is None else _checks.integer("first_qubit", first_qubit, 0, 1),
        entry,
    )
    if layout and hz_path is not None:
        raise ValueError("layout describes a single matrix, so it cannot go with hz_path.")
    sources = [path] if hz_path is None else [path, hz_path]
    files = [source for source in sources if isinstance(source, str | os.PathLike)]
    contents = [_content(source, options) for source in sources]
    with text.located(*files or ["the code"]):
        code = (
            _single(contents[0], layout, files)
            if hz_path is None
            else _pair(contents[0], contents[1], files)
        )
        if options.n not in (None, code.n):
            raise ValueError(f"n is {n}, but the code has {code.n} qubits.")

    if logical_x is not None or logical_z is not None:
        xs, zs = (
            None if value is None else named.counted_from(name, value, options.first_qubit)
            for name, value in (("logical_x", logical_x), ("logical_z", logical_z))
        )
        code = StabilizerCode(
            code.checks or "I" * code.n, logical_x=xs, logical_z=zs, gauge=code.gauge
        )
    is_other = callable(decoder) or isinstance(decoder, Noise | None) or is_name(decoder)
    if is_operator(decoder) or not is_other:
        decoder = named.counted_from("decoder", decoder, options.first_qubit)
    code = code.with_decoder(decoder)
    return code._named(Path(files[0]).stem) if files else code


def _content(source: FilePath | PaulisLike, options: Options) -> Content:
    if not isinstance(source, str | os.PathLike):
        return named.from_value(source, options)
    with text.located(source):
        data, suffix = text.read_bytes(source), Path(source).suffix.lower()
        other_formats.refuse_binary(data)
        content = _binary_content(data, options)
        if content is None:
            # A file that was pasted from a chat or a web page may keep its fence.
            decoded = re.sub(r"(?m)^```\w*$", "", text.decode(data))
            try:
                if json_codes.is_json(decoded, suffix):
                    return json_codes.from_json(decoded, options)
                content = text_codes.from_text(decoded, suffix, options)
            except ValueError:
                other_formats.refuse_text(decoded)
                raise
        if options.entry is not None:
            raise ValueError("it is no catalogue, so entry does not apply.")
        return content


def _binary_content(data: bytes, options: Options) -> Content | None:
    if data.startswith(b"\x93NUMPY"):
        return named.from_value(arrays.from_npy(data), options)
    if data.startswith(b"MATLAB 5.0 MAT-file"):
        return named.from_members(arrays.from_matlab(data), options)
    if not data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return None
    if isinstance(members := arrays.from_npz(data), dict):
        return named.from_members(members, options)
    return Matrix(members, Marked.BY_CUSTOM)


def _single(content: Content, layout: str | None, files: list[FilePath]) -> StabilizerCode:
    if isinstance(content, StabilizerCode):
        return content
    stems = (Path(file).stem.lower() for file in files)
    named_as_block = any(re.search(r"(?<![a-z])h_?[xz](?![a-z])", stem) for stem in stems)
    if named_as_block and content.marked is not Marked.XZ and not content.splits:
        content = content._replace(marked=Marked.BLOCK)
    return readings.from_matrix(content, layout)


def _pair(x: Content, z: Content, files: list[FilePath]) -> StabilizerCode:
    if not isinstance(x, Matrix) or not isinstance(z, Matrix) or Marked.XZ in (x.marked, z.marked):
        raise ValueError(
            "with hz_path each must be one block of a CSS code, but one is a whole code."
        )
    stems = [Path(file).stem.lower() for file in files]
    if not stems or not all(re.search(r"gauge|(?<![a-z])g_?[xz](?![a-z])", stem) for stem in stems):
        return readings.from_blocks(x, z)
    if x.either_way or z.either_way:
        raise ValueError("alist files of gauge operators need order='columns' or order='rows'.")
    return readings.from_gauge_blocks(x.bits, z.bits)
