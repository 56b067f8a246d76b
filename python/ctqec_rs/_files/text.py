"""Reading a user's file: its size, its encoding, and where in it a fault lies."""

import contextlib
import os
from collections.abc import Iterator

import webencodings

from .. import _limits
from .._types import FilePath


@contextlib.contextmanager
def located(*paths: FilePath) -> Iterator[None]:
    """Put the names of the files before the message of any fault found in them."""
    try:
        yield
    except (ValueError, MemoryError) as error:
        kind = ValueError if isinstance(error, ValueError) else MemoryError
        joint = ", " if str(error).startswith("line") else ": "
        raise kind(f"{' and '.join(map(str, paths))}{joint}{error}") from None


def read_bytes(path: FilePath) -> bytes:
    _limits.require_count("bytes in the file", os.stat(path).st_size, _limits.MAX_FILE_BYTES)
    with open(path, "rb") as file:
        return file.read()


def decode(data: bytes) -> str:
    """Return the text, with plain line ends. It is UTF-8, unless a byte-order mark says otherwise.

    Data is ASCII in every code page, so a byte that is replaced can only be in a title or a name.
    """
    text, _ = webencodings.decode(data, "utf-8", errors="replace")
    if "\0" in text:
        raise ValueError("it is not a text file, or its encoding is not marked. Save it as UTF-8.")
    return "\n".join(text.splitlines()) + "\n"
