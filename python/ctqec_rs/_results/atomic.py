"""Writing a file whole or not at all."""

import contextlib
import os
import re
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from .._types import FilePath


@contextlib.contextmanager
def replacing(path: FilePath) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is complete and on disk.

    A pipe, a device, or a file that the shell has opened for this process is written to instead.
    """
    try:
        descriptor = _open_descriptor(path)
        if descriptor is not None:
            with _continuing(descriptor) as file:
                yield file
        elif os.path.exists(path) and not os.path.isfile(path):
            with open(path, "wb") as file:
                yield file
        else:
            with _swapped_in(Path(os.path.realpath(path))) as file:
                yield file
    except OSError as error:
        raise OSError(
            error.errno,
            f"Cannot write {os.fspath(path)}: {error.strerror or error}. Any earlier file "
            "is untouched.",
        ) from None


def _open_descriptor(path: FilePath) -> int | None:
    """The descriptor that a path such as /dev/stdout or /dev/fd/3 stands for."""
    if named := re.fullmatch(r"/(?:dev|proc/self)/fd/(\d+)", os.path.abspath(path)):
        return int(named[1])
    for descriptor in (1, 2):
        with contextlib.suppress(OSError):
            found = os.stat(path)
            if found.st_ino and os.path.samestat(found, os.fstat(descriptor)):
                return descriptor
    return None


def _continuing(descriptor: int) -> BinaryIO:
    """Writes after whatever has been printed there."""
    for stream in (sys.stdout, sys.stderr):
        if stream is not None:
            stream.flush()
    return open(descriptor, "wb", closefd=False)


@contextlib.contextmanager
def _swapped_in(target: Path) -> Iterator[BinaryIO]:
    temporary = target.with_name(f".{target.name[:100]}.{os.urandom(4).hex()}.tmp")
    try:
        with open(temporary, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()
