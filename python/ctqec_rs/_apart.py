"""Calling another library in a process of its own, because it may crash or ignore Ctrl-C."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import TypeVar, cast

T = TypeVar("T")


class CrashError(RuntimeError):
    """The process ended without an answer."""


def call(task: Callable[[], T]) -> T:
    """Return what a picklable task returns, or raise what it raises. Ctrl-C kills it."""
    places = [place for place in sys.path if isinstance(place, str)]  # Imports ignore the rest.
    process = subprocess.run(
        [sys.executable, "-P", "-c", f"from {__name__} import _serve; _serve()"],
        input=pickle.dumps(task),
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(places)},
    )
    if process.returncode:
        last_line = process.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise CrashError(last_line or f"its process ended with status {process.returncode}")
    answer, error = pickle.loads(process.stdout)
    if error is not None:
        raise error
    return cast(T, answer)


def _serve() -> None:
    # Whatever the task prints must stay out of the answer.
    with open(os.dup(1), "wb") as channel:
        os.dup2(2, 1)
        outcome: tuple[object, Exception | None]
        try:
            outcome = pickle.load(sys.stdin.buffer)(), None
        except Exception as error:
            outcome = None, error
        pickle.dump(outcome, channel)
