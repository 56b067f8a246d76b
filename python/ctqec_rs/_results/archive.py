"""The stored forms of plain data. Neither has a pickle, and the checksums of both reveal damage.

A saved file is a zip file of one JSON header and NumPy arrays. In the header, every dictionary is
wrapped as `{"map": ...}` and every array is `{"array": member}`, so that no user's name can be
taken for a marker. A piece of a store is that header alone, compressed by zlib, with each array
written out as `{"array": [type, shape, base64]}`.
"""

import base64
import contextlib
import hashlib
import io
import json
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from typing import IO, TypeVar

import numpy as np

from .. import _limits
from .._files import arrays
from .._types import Array, Description

T = TypeVar("T")

FORMAT = "ctqec_rs"
#: Version 2 gave results their `warnings`, kept states and lifetimes. Version 1 opens with none.
#: Version 3 added estimated rates, and version 4 the `definition` of each rate.
FORMAT_VERSION = 4
#: The version of a piece. Those up to 4 are zip files, like saved ones.
PIECE_VERSION = 5
_HEADER = "header.json"
#: A store has this as its application's number, in SQLite's header of so many bytes.
STORE_MARK, HEADER_BYTES = b"ctqe", 100


def _encode(value: object, place: Callable[[Array], object]) -> object:
    if value is None or type(value) in (str, int, float):
        return value
    if isinstance(value, list | tuple):
        return [_encode(item, place) for item in value]
    if isinstance(value, np.ndarray):
        return {"array": place(value)}
    if isinstance(value, Mapping):
        return {"map": {key: _encode(item, place) for key, item in value.items()}}
    return value.item() if isinstance(value, np.generic) else value


def _decode(value: object, fetch: Callable[[T], Array]) -> object:
    if isinstance(value, list):
        return [_decode(item, fetch) for item in value]
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return fetch(value["array"])
    return {key: _decode(item, fetch) for key, item in value["map"].items()}


def _data(header: Description, newest: int, name: str, fetch: Callable[[T], Array]) -> Description:
    if header["format"] != FORMAT:
        raise ValueError(f"its format is {header['format']!r}")
    if (version := header["format_version"]) not in range(1, newest + 1):
        raise _NewerError(
            f"{name} has format version {version}, and this release reads up to version "
            f"{newest}. Upgrade ctqec_rs."
        )
    if not isinstance(data := _decode(header["data"], fetch), dict):
        raise TypeError("its data is no dictionary")
    return data


class _NewerError(ValueError):
    """A later release wrote the data."""


@contextlib.contextmanager
def _reporting_damage(name: str) -> Iterator[None]:
    try:
        yield
    except (_NewerError, MemoryError):
        raise
    except Exception as error:
        raise ValueError(
            f"{name} is damaged, or was not saved by ctqec_rs ({type(error).__name__}: {error})."
        ) from None


def write(file: IO[bytes], kind: str, data: object) -> None:
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:

        def place(array: Array) -> str:
            name = f"{len(archive.filelist)}.npy"
            with archive.open(name, "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)
            return name

        header = {"format": FORMAT, "format_version": FORMAT_VERSION, "kind": kind}
        archive.writestr(_HEADER, json.dumps(header | {"data": _encode(data, place)}))


def packed(data: Description) -> bytes:
    """Return the data as a piece of a store."""

    def place(array: Array) -> object:
        return [array.dtype.str, array.shape, base64.b64encode(array.tobytes()).decode()]

    header = {"format": FORMAT, "format_version": PIECE_VERSION, "data": _encode(data, place)}
    text = json.dumps(header, check_circular=False).encode()
    # Compressing a small piece would take longer than computing it.
    return zlib.compress(text, level=int(len(text) > 1 << 14))


def unpacked(piece: bytes, name: str) -> Description:
    if piece.startswith(b"PK"):
        return read(io.BytesIO(piece), name, {"piece": dict})

    def fetch(written: tuple[str, list[int], str]) -> Array:
        dtype, shape, text = written
        return np.frombuffer(base64.b64decode(text), dtype).reshape(shape)

    with _reporting_damage(name):
        return _data(json.loads(zlib.decompress(piece)), PIECE_VERSION, name, fetch)


def is_archive(path: str) -> bool:
    try:
        with open(path, "rb") as file, zipfile.ZipFile(file) as archive:
            file.seek(0)  # A store's last piece would pass for the end of a zip file.
            return file.read(2) == b"PK" and _HEADER in archive.namelist()
    except (OSError, ValueError, zipfile.BadZipFile, NotImplementedError):
        return False


def read(file: IO[bytes], name: str, builders: Mapping[str, Callable[[Description], T]]) -> T:
    """Read an archive, and build what its kind calls for from its data."""
    with _reporting_damage(name), zipfile.ZipFile(file) as archive:

        def fetch(member: str) -> Array:
            return arrays.from_npy(archive.read(member))

        size = sum(member.file_size for member in archive.filelist)
        _limits.require_memory(f"the contents of {name}", 2 * size)
        header = json.loads(archive.read(_HEADER))
        data = _data(header, FORMAT_VERSION, name, fetch)
        return builders[header["kind"]](data)


def fingerprint(data: object) -> str:
    def place(array: Array) -> str:
        return f"{array.dtype.str}{array.shape}{hashlib.sha256(array.tobytes()).hexdigest()}"

    return hashlib.sha256(json.dumps(_encode(data, place)).encode()).hexdigest()


def is_store(header: bytes) -> bool:
    """Return whether a file that begins so is a store. One that was only just created is empty."""
    return not header or (header.startswith(b"SQLite format") and header[68:72] == STORE_MARK)
