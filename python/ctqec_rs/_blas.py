"""Linear algebra whose last bits do not depend on how many threads NumPy was given."""

import contextlib
import functools
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from threadpoolctl import ThreadpoolController

#: The limit is the whole process's, so one thread at a time sets and restores it.
_LOCK = threading.RLock()


@functools.cache
def _controller() -> "ThreadpoolController":
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Limit BLAS to one thread, for products that a shot's bits or a store's keys depend on."""
    with _LOCK, _controller().limit(limits=1, user_api="blas"):
        yield
