"""The stored form of plain data: a zip file of one JSON header and NumPy arrays. No pickle.

In the header, every dictionary is wrapped as `{"map": ...}` and every array is `{"array": member}`,
so that no user's name can be taken for a marker. The zip's checksums reveal damage.
"""

import hashlib
import io
import json
import zipfile
from collections.abc import Callable, Mapping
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
_HEADER = "header.json"
#: A store has this as its application's number, in SQLite's header of so many bytes.
STORE_MARK, HEADER_BYTES = b"ctqe", 100


def _encode(value: object, place: Callable[[Array], str]) -> object:
    if isinstance(value, np.ndarray):
        return {"array": place(value)}
    if isinstance(value, Mapping):
        return {"map": {key: _encode(item, place) for key, item in value.items()}}
    if isinstance(value, list | tuple):
        return [_encode(item, place) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _decode(value: object, archive: zipfile.ZipFile) -> object:
    if isinstance(value, list):
        return [_decode(item, archive) for item in value]
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return arrays.parse_npy(archive.read(value["array"]))
    return {key: _decode(item, archive) for key, item in value["map"].items()}


def write(file: IO[bytes], kind: str, data: object) -> None:
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:

        def place(array: Array) -> str:
            name = f"{len(archive.filelist)}.npy"
            with archive.open(name, "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)
            return name

        header = {"format": FORMAT, "format_version": FORMAT_VERSION, "kind": kind}
        archive.writestr(_HEADER, json.dumps(header | {"data": _encode(data, place)}))


def to_bytes(kind: str, data: object) -> bytes:
    buffer = io.BytesIO()
    write(buffer, kind, data)
    return buffer.getvalue()


def is_archive(path: str) -> bool:
    try:
        with open(path, "rb") as file, zipfile.ZipFile(file) as archive:
            file.seek(0)  # A store's last piece would pass for the end of a zip file.
            return file.read(2) == b"PK" and _HEADER in archive.namelist()
    except arrays.DAMAGE:
        return False


def read(file: IO[bytes], name: str, builders: Mapping[str, Callable[[Description], T]]) -> T:
    """Reads an archive, and builds what its kind calls for from its data."""
    try:
        with zipfile.ZipFile(file) as archive:
            _limits.require_memory(
                f"the contents of {name}", 2 * sum(m.file_size for m in archive.filelist)
            )
            header = json.loads(archive.read(_HEADER))
            if header["format"] != FORMAT:
                raise ValueError(f"its format is {header['format']!r}")
            if (version := header["format_version"]) in range(1, FORMAT_VERSION + 1):
                data = _decode(header["data"], archive)
                if not isinstance(data, dict):
                    raise TypeError("its data is no dictionary")
                return builders[header["kind"]](data)
    except arrays.DAMAGE as error:
        raise ValueError(
            f"{name} is damaged, or was not saved by ctqec_rs ({type(error).__name__}: {error})."
        ) from None
    raise ValueError(
        f"{name} has format version {version}, and this release reads up to version "
        f"{FORMAT_VERSION}. Upgrade ctqec_rs."
    )


def fingerprint(data: object) -> str:
    def place(array: Array) -> str:
        return f"{array.dtype.str}{array.shape}{hashlib.sha256(array.tobytes()).hexdigest()}"

    return hashlib.sha256(json.dumps(_encode(data, place)).encode()).hexdigest()


def is_store(header: bytes) -> bool:
    """From the first bytes of a file."""
    return header.startswith(b"SQLite format") and header[68:72] == STORE_MARK
