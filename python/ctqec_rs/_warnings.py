"""Warnings and refusals about accuracy. A solver collects warnings for its result to carry."""

import contextlib
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar


class AccuracyWarning(UserWarning):
    """The answer may be less accurate than it looks, by as much as the message says.

    A result keeps the text of its warnings, and gives them again when it is loaded.

    Example:
        >>> import ctqec_rs as ct
        >>> import warnings
        >>> problem = ct.codes.cat(2, levels=8), ct.noise.amplitude_damping(1), None
        >>> recording = warnings.catch_warnings(record=True, action="always")
        >>> with recording as seen: result = ct.evolve(*problem, 1)
        >>> seen[0].category is ct.AccuracyWarning  # Eight levels are too few for this cat.
        True
    """


class NoAnswerError(ValueError):
    """The input is valid, but the number that was asked for would be wrong or would mislead.

    In a sweep, such a point is NaN with this message as its warning, and the others go on.
    """


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


def warn(message: str) -> None:
    """Issue an `AccuracyWarning` from the user's own line, unless warnings are being collected."""
    messages = _collected.get()
    if messages is not None:
        if message not in messages:
            messages.append(message)
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("ctqec_rs."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)


def warn_of_each(messages: Iterable[str]) -> None:
    for message in messages:
        warn(message)


@contextlib.contextmanager
def collecting() -> Iterator[list[str]]:
    """Gather this thread's warnings in a list, and issue none."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)
