"""Where tasks run: here, or on an executor."""

import collections
import concurrent.futures
import importlib
import math
import os
import pickle
import queue
import sys
import threading
import typing
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from typing import TYPE_CHECKING, Generic, TypeAlias, TypeVar, cast

from .. import _checks, _limits, _machine, _progress
from .._dynamics.control import Control
from .._inputs import signals
from .._model.site_model import AnyModel
from .._progress import Progress

if TYPE_CHECKING:
    import distributed

T = TypeVar("T")

#: How many shared values a worker keeps.
_KEPT = 4


class Submitter(typing.Protocol):
    def submit(self, task: Callable[[], T], /) -> Future[T]: ...


class DaskClient(typing.Protocol):
    def get_executor(self, *, pure: bool) -> Submitter: ...


#: A `concurrent.futures` executor or a Dask client.
ExecutorLike: TypeAlias = Submitter | DaskClient


class Shared(Generic[T]):
    """A value that many tasks use, such as a code.

    A worker keeps the first copy that reaches it, and so the tables that this copy has built.
    """

    def __init__(self, value: T, token: bytes | None = None) -> None:
        self.value, self._token = value, token or os.urandom(16)

    def __reduce__(self) -> tuple[object, ...]:
        return _arrived, (self.value, self._token)


_arrivals: collections.OrderedDict[bytes, object] = collections.OrderedDict()
_arrivals_lock = threading.Lock()


def _arrived(value: T, token: bytes) -> Shared[T]:
    with _arrivals_lock:
        first = _arrivals.setdefault(token, value)
        _arrivals.move_to_end(token)
        if len(_arrivals) > _KEPT:
            _arrivals.popitem(last=False)
    return Shared(cast(T, first), token)


def _version() -> str:
    return str(importlib.import_module("ctqec_rs").__version__)


def _other_version(theirs: str, ours: str) -> RuntimeError:
    return RuntimeError(
        f"A worker runs ctqec_rs {theirs}, but the work came from {ours}. Install one version "
        "everywhere."
    )


def _memory_of_a_dask_thread() -> float:
    """Return this task's share of its Dask worker's limit in bytes, or infinity if it has none."""
    if "distributed" not in sys.modules:
        return math.inf
    try:
        worker = sys.modules["distributed"].get_worker()
    except ValueError:
        return math.inf
    return float(worker.memory_manager.memory_limit or math.inf) / worker.state.nthreads


class _Task(Generic[T]):
    """Work that checks its worker's version. In this process, it can also be told to stop."""

    def __init__(self, work: Callable[[], T], version: str, stop: threading.Event | None) -> None:
        self._work, self._version, self._stop = work, version, stop

    def __reduce__(self) -> tuple[object, ...]:
        return _Task, (self._work, self._version, None)

    def __call__(self) -> T:
        if _version() != self._version:
            raise _other_version(_version(), self._version)
        with _progress.watching(self._check_in), _limits.within(_memory_of_a_dask_thread()):
            return self._work()

    def _check_in(self, fraction: float) -> None:
        if self._stop is not None and self._stop.is_set():
            raise concurrent.futures.CancelledError


def user_functions(model: AnyModel) -> list[tuple[str, object]]:
    """Return each function of the user's that a problem calls, with the name of its role."""
    rules = (code._decoder.rule for code in model.code._stabilizer_codes)
    functions: list[tuple[str, object]] = [
        ("decoder", getattr(rule, "function", None)) for rule in rules
    ]
    dynamics = model.dynamics
    given = [
        *model.problem.formulas,
        *(dynamics.operators if isinstance(dynamics, Control) else ()),
    ]
    functions += [
        ("coefficient", each) for formula in given for each in signals.functions_in(formula)
    ]
    for term in (getattr(each, "protocol", each) for each in model.protocol._summands):
        functions += [(name, getattr(term, name, None)) for name in ("filter", "controller")]
        functions += [
            ("rule", getattr(each, "function", None)) for each in getattr(term, "rules", ())
        ]
    return [(name, function) for name, function in functions if callable(function)]


class Workers:
    """An executor, or this thread if there is none."""

    def __init__(self, executor: ExecutorLike | None) -> None:
        self._client: distributed.Client | None = None
        self._executor: Submitter | None = None
        if hasattr(executor, "get_executor"):
            self._client = cast("distributed.Client", executor)
        elif hasattr(executor, "submit"):
            self._executor = cast(Submitter, executor)
        elif executor is not None:
            raise ValueError(
                "executor must be a concurrent.futures executor or a Dask client, but is "
                f"{_checks.shown(executor)}."
            )

    @property
    def are_here(self) -> bool:
        return self._executor is None and self._client is None

    @property
    def are_threads(self) -> bool:
        return isinstance(self._executor, concurrent.futures.ThreadPoolExecutor)

    def checked_threads(self, threads: int | None) -> int:
        """Return the threads for each task: by default all cores here, and one on an executor."""
        if threads is None:
            threads = _machine.cores() if self.are_here else 1
        return int(min(_checks.integer("threads", threads, 1, 1024), _machine.most_threads()))

    def require_sendable(self, model: AnyModel) -> None:
        """Name a user's function that cannot be sent to the workers."""
        dumps: Callable[[object], bytes]
        if self._client is not None:
            dumps = importlib.import_module("cloudpickle").dumps
        elif isinstance(self._executor, concurrent.futures.ProcessPoolExecutor):
            dumps = pickle.dumps
        else:
            return
        for name, function in user_functions(model):
            try:
                dumps(function)
            except Exception as error:
                raise ValueError(
                    f"The {name} {getattr(function, '__qualname__', _checks.shown(function))} "
                    f"cannot be sent to the workers ({error}). Make it a function at the top of a "
                    "module, which builds what it needs itself; or use threads, and no executor."
                ) from None

    def completed(
        self, tasks: Sequence[Callable[[], T]], sizes: Sequence[int], bar: Progress
    ) -> Iterator[tuple[int, T]]:
        """Yield each task's position and value as it finishes. A failure stops the others.

        A task that runs here shows on the bar how much of its size it has done.
        """
        if self.are_here:
            for position, (task, size) in enumerate(zip(tasks, sizes, strict=True)):
                with _progress.watching(bar.watcher(size)):
                    value = task()
                yield position, value
        elif tasks:
            yield from self._completed_elsewhere(tasks, bar)

    def _completed_elsewhere(
        self, tasks: Sequence[Callable[[], T]], bar: Progress
    ) -> Iterator[tuple[int, T]]:
        stop, pending = threading.Event(), {}
        finished: queue.SimpleQueue[Future[T]] = queue.SimpleQueue()
        try:
            executor = self._executor or self._dask_executor()
            for position, task in enumerate(tasks):
                future = executor.submit(_Task(task, _version(), stop))
                pending[future] = position
                future.add_done_callback(finished.put)
            while pending:
                try:
                    future = finished.get(timeout=0.5)
                except queue.Empty:
                    if not self._is_connected():
                        raise ConnectionError from None
                    bar.report(0)
                else:
                    yield pending.pop(future), future.result()
        except concurrent.futures.BrokenExecutor as error:
            error.add_note(
                "A worker died. It may have run out of memory, or lack version "
                f"{_version()} of ctqec_rs or the module of your decoder, filter or controller."
            )
            raise
        except Exception as error:
            if type(error).__name__ == "KilledWorker":
                raise MemoryError(
                    "Every Dask worker that took one of the tasks died, most likely at its memory "
                    "limit. Give the workers more memory, or ask for less. A store keeps the "
                    "pieces that were finished."
                ) from None
            was_cancelled = isinstance(error, concurrent.futures.CancelledError)
            if self._client is None or (self._is_connected() and not was_cancelled):
                raise
            raise ConnectionError(
                "The Dask scheduler was lost, or cancelled the work. Start it and run again; a "
                "store keeps the pieces that were finished."
            ) from None
        finally:
            stop.set()
            for future in pending:
                future.cancel()

    def _is_connected(self) -> bool:
        return getattr(self._client, "status", "running") == "running"

    def _dask_executor(self) -> Submitter:
        """A worker of another version might not even unpack a task, so each is asked first."""
        assert self._client is not None
        if hasattr(self._client, "run"):
            for theirs in self._client.run(_version_probe()).values():
                if theirs != _version():
                    raise _other_version(theirs, _version())
        return cast(Submitter, self._client.get_executor(pure=False))


def _version_probe() -> Callable[[], str]:
    """A local function travels as its code, and so runs on any worker."""

    def probe() -> str:
        try:
            return str(__import__("ctqec_rs").__version__)
        except ImportError:
            return "in no version"

    return probe
