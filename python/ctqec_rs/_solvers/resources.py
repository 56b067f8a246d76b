"""The threads and the progress bar of one exact solve."""

import contextlib
from collections.abc import Iterator

from .. import _core, _progress
from .._progress import ProgressLike
from .execution import Workers


@contextlib.contextmanager
def on_threads(count: int) -> Iterator[None]:
    """Let the core share long vectors among so many, in calls from this thread."""
    before = _core.use_threads(count)
    try:
        yield
    finally:
        _core.use_threads(before)


@contextlib.contextmanager
def solving(threads: int | None, progress: ProgressLike) -> Iterator[None]:
    with on_threads(Workers(None).checked_threads(threads)), _progress.percentage(progress):
        yield
