"""Reading what was saved or stored."""

import contextlib
import itertools
from collections.abc import Iterable

from .. import _checks
from .._progress import say
from .._results import archive, sweep_result
from .._results.result import Result
from .._results.sweep_result import Outcome, Sweep
from .._types import Description, FilePath
from .._warnings import warn_of_each
from . import earlier_points, points
from .database import Store


def load(path: FilePath, *, everything: bool = False) -> Result | Sweep[Outcome]:
    """Reads what the `save` of a result or a sweep wrote, and gives its warnings again.

    From a store, it reads the finished points of the last sweep that finished any, which may have
    been interrupted or still be running. Nothing in the file is executed.

    Args:
        path: A saved file, or a store.
        everything: From a store, read every finished point of every sweep and release. The sweep
            then has a column `release`, and each rate has the definition that it was computed by.

    Example:
        >>> import ctqec_rs as ct
        >>> import pathlib, tempfile
        >>> folder = tempfile.TemporaryDirectory()
        >>> path = pathlib.Path(folder.name, "result.zip")
        >>> ct.evolve(ct.codes.steane(), None, None, [0, 1]).save(path)
        >>> print(ct.load(path).times)
        [0. 1.]
        >>> folder.cleanup()
    """
    everything = _checks.flag("everything", everything)
    with open(path, "rb") as file:
        is_store = archive.is_store(file.peek(archive.HEADER_BYTES))
        loaded = None if is_store else sweep_result.read_saved(file, str(path))
    # Closing any handle on a file drops the process's locks on it, so the store is opened after
    # that.
    if loaded is None:
        with contextlib.closing(Store(path, only_reads=True)) as store:
            loaded = _everything(store) if everything else _last_sweep(store)
    if isinstance(loaded, Sweep):
        loaded._warn()
    else:
        warn_of_each(loaded.warnings)
    return loaded


def _as_sweep(pairs: Iterable[tuple[Description, Outcome]]) -> Sweep[Outcome]:
    listed = list(pairs)
    return Sweep(tuple(columns for columns, _ in listed), tuple(outcome for _, outcome in listed))


def _last_sweep(store: Store) -> Sweep[Outcome]:
    last = next(itertools.chain(points.sweeps(store), earlier_points.sweeps(store)), None)
    if last is None:  # The first two releases did not record which points made a sweep.
        return _everything(store)
    if len(last.finished) < last.size:
        say(
            f"{store.name} has {len(last.finished):,} of the {last.size:,} points of its last "
            "sweep."
        )
    return _as_sweep(last.finished)


def _question(outcome: Outcome) -> str:
    """Return a fingerprint of what was asked, and of which release."""
    names = ("version", "inputs", "times", "dt", "shots", "seed", "definition")
    has_lifetimes = getattr(outcome, "lifetimes", None) is not None
    return archive.fingerprint([has_lifetimes, *(getattr(outcome, name, None) for name in names)])


def _numbers(outcome: Outcome) -> list[str]:
    """Return its numbers, but for their last bits, which depend on the sweep around it."""
    values = (
        outcome.table().values() if isinstance(outcome, Result) else [outcome._columns().values()]
    )
    return [f"{number:.9g}" for column in values for number in column]


def _everything(store: Store) -> Sweep[Outcome]:
    """Return the points in the order of their sweeps. One that is in several is listed once."""
    sweeps = [*points.sweeps(store), *earlier_points.sweeps(store)]
    listed = [pair for each in reversed(sweeps) for pair in each.finished]
    listed = earlier_points.migrated(store) + listed
    questions = {_question(outcome) for _, outcome in listed}
    unlisted = [
        pair for pair in earlier_points.unlisted(store) if _question(pair[1]) not in questions
    ]
    distinct = {
        (_question(outcome), repr(columns), *_numbers(outcome)): (columns, outcome)
        for columns, outcome in unlisted + listed
    }
    if count := earlier_points.count_bare_sums(store):
        say(
            f"{store.name} also has {_checks.counted(count, 'run')} of shots as bare sums, from a "
            "release before 0.3.0. To give them their labels, run their sweep again with this "
            "store."
        )
    return _as_sweep(
        (columns | {"release": outcome.version}, outcome) for columns, outcome in distinct.values()
    )
