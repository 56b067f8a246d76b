"""Where tasks run, here or on an executor, and how their progress is shown."""

import concurrent.futures
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from .. import _checks

T = TypeVar("T")

#: Seconds before a progress bar appears unasked.
_PATIENCE = 2.0


def checked_executor(executor: Any) -> Any:
    if hasattr(executor, "get_executor"):  # A Dask client.
        return executor.get_executor(pure=False)
    if executor is not None and not hasattr(executor, "submit"):
        raise ValueError(
            "executor must be a concurrent.futures executor or a Dask client, but is "
            f"{_checks.shown(executor)}."
        )
    return executor


def completed(tasks: Sequence[Callable[[], T]], executor: Any) -> Iterator[tuple[int, T]]:
    """Each task's position and value as it finishes. A failure cancels those not yet started."""
    if executor is None:
        yield from ((position, task()) for position, task in enumerate(tasks))
        return
    pending = {}
    try:
        for position, task in enumerate(tasks):
            pending[executor.submit(task)] = position
        for future in concurrent.futures.as_completed(list(pending)):
            yield pending.pop(future), future.result()
    finally:
        for future in pending:
            future.cancel()


class Progress:
    """A bar on standard error. By default it appears once a run has lasted two seconds."""

    def __init__(self, shown: Any, total: int, unit: str) -> None:
        self._callback = shown if callable(shown) else None
        self._shown = (
            None if shown is None else not callable(shown) and _checks.flag("progress", shown)
        )
        self._total, self._unit = total, unit
        self._began = time.monotonic()
        self._bar: Any = None
        self._done = 0

    def report(self, partial: int) -> None:
        """Shows the work finished so far, plus this much of a piece that is under way."""
        done = self._done + partial
        if self._callback:
            self._callback(done, self._total)
        overdue = self._shown is None and time.monotonic() > self._began + _PATIENCE
        if self._bar is None and (self._shown or overdue):
            from tqdm import tqdm

            self._bar = tqdm(
                total=self._total,
                initial=done,
                unit=self._unit,
                leave=bool(self._shown),
                mininterval=0.5,
            )
        if self._bar is not None:
            self._bar.update(done - self._bar.n)

    def finish(self, amount: int) -> None:
        self._done += amount
        self.report(0)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
