"""Reading a user's file: its size, its encoding, and where in it a fault lies."""

import codecs
import contextlib
import re
from collections.abc import Iterator

from .. import _limits
from .._types import FilePath

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


@contextlib.contextmanager
def located(*paths: FilePath) -> Iterator[None]:
    """Puts the names of the files before the message of any fault found in them."""
    try:
        yield
    except (ValueError, MemoryError) as error:
        kind = ValueError if isinstance(error, ValueError) else MemoryError
        joint = ", " if str(error).startswith("line") else ": "
        raise kind(f"{' and '.join(map(str, paths))}{joint}{error}") from None


def read_bytes(path: FilePath) -> bytes:
    with open(path, "rb") as file:
        size = file.seek(0, 2) if file.seekable() else 0
        _limits.require_count("bytes in the file", size, _limits.MAX_FILE_BYTES)
        if file.seekable():
            file.seek(0)
        data = file.read(size or _limits.MAX_FILE_BYTES + 1)
    _limits.require_count("bytes in the file", len(data), _limits.MAX_FILE_BYTES)
    return data


def decode(data: bytes) -> str:
    """Text with plain line ends, from any encoding that Notepad or Excel writes."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:200]:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise ValueError(f"it is not valid {encoding} text (byte {error.start}).") from None
        # Data is ASCII in every code page, so a wrong guess can only garble titles and names.
        text = data.decode("cp1252", "replace")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\r" in text:  # The pattern is slow on a long file, even where it finds nothing.
        text = re.sub(r"\r+\n|\r", "\n", text)
    if control := re.search(r"[\x00-\x08\x0e-\x1f]", text):
        line = text.count("\n", 0, control.start()) + 1
        raise ValueError(
            f"line {line}: found the control character {control[0]!r}; this is not a text file."
        )
    return text
