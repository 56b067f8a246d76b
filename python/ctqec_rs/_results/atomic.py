"""Writing a file whole or not at all."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import IO, cast

from .._types import FilePath

_STREAMS = ("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/")


@contextlib.contextmanager
def replacing(path: FilePath) -> Iterator[IO[bytes]]:
    """Yield a file that takes the place of `path` only once it is complete and on disk.

    A pipe, a device, or a stream that the shell has opened is appended to instead.
    """
    from boltons.fileutils import atomic_save

    name = os.fspath(path)
    is_stream = name.startswith(_STREAMS) or (os.path.exists(name) and not os.path.isfile(name))
    target = Path(os.path.realpath(name))
    part = target.with_name(f".{os.urandom(8).hex()}.tmp")
    try:
        with (
            open(name, "ab") if is_stream else atomic_save(str(target), part_file=part.name) as file
        ):
            yield cast(IO[bytes], file)
    except OSError as error:
        with contextlib.suppress(OSError):
            part.unlink()
        message = f"Cannot write {name}: {error.strerror or error}. Any earlier file is untouched."
        raise OSError(error.errno, message) from None
