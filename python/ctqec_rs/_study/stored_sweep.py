"""A sweep's use of its store: what it finds there, and what it adds."""

import contextlib
from collections.abc import Iterator, Sequence

from .. import _checks
from .._inputs import seeds
from .._model.site_model import AnyModel
from .._progress import say
from .._results.result import SampledResult
from .._results.sweep_result import Outcome
from .._store import keys, migration, points
from .._store.database import BRIEF_PATIENCE, WHOLE, Store
from .._store.shots import StoredShots
from .._types import Description, FilePath
from . import exact_pieces
from .questions import Question


@contextlib.contextmanager
def opened(path: FilePath | None) -> Iterator[Store | None]:
    """Open the store, and at the end commit what is finished, even after an error or Ctrl-C."""
    if path is None:
        yield None
        return
    with contextlib.closing(Store(path)) as store:
        try:
            yield store
            store.commit()
        except (KeyboardInterrupt, Exception) as error:
            with contextlib.suppress(OSError, ValueError):
                store.commit(BRIEF_PATIENCE)
            if store.written or isinstance(error, KeyboardInterrupt | ConnectionError):
                error.add_note(
                    f"{_checks.counted(store.written, 'new piece')} of work went into "
                    f"{store.name}, and all that was there is kept. Run the same again to go on. "
                    "ctqec_rs.load reads the finished points from it."
                )
            raise


def remembered_seed(store: Store) -> int:
    """Return a fresh seed that the store keeps, so that a run with no seed can be resumed."""
    if (stored := store.read("seed")) is None:
        store.write("seed", WHOLE, seeds.checked(None))
        store.commit()
        store.written = 0
        # Another process may have been first.
        return remembered_seed(store)
    return int(stored["value"])


class StoredSweep:
    """`places` gives for each point its columns, and the number of the problem that it poses."""

    def __init__(
        self,
        store: Store,
        question: Question,
        problems: Sequence[AnyModel],
        places: Sequence[tuple[Description, int]],
    ) -> None:
        self._store, self._has_earlier_work = (
            store,
            any(map(keys.is_of_earlier_work, store.filed_keys())),
        )
        if self._has_earlier_work and question.shots and question.seed is not None:
            labelled = [(columns, problems[i]) for columns, i in places]
            migration.migrate(store, labelled, question.dt, question.shots, question.seed)
        fingerprints = list(keys.of_problems(problems))
        # The last bits of an exact result depend on which protocols have shared their work.
        shared_with = dict.fromkeys(range(len(problems)), "")
        for group in exact_pieces.groups(problems) if question.is_exact else ():
            shared_with |= dict.fromkeys(group, keys.key(*(fingerprints[i] for i in group)))
        asked = keys.key(question)
        self._keys = [keys.key(asked, own, shared_with[i]) for i, own in enumerate(fingerprints)]
        self._listing = [(columns, self._keys[i]) for columns, i in places]
        self.shots = [StoredShots(store, own) for own in fingerprints]
        stored = ((i, points.read(store, key)) for i, key in enumerate(self._keys))
        self.finished = {i: outcome for i, outcome in stored if outcome is not None}
        if self.finished:
            self._list_the_sweep()

    def _list_the_sweep(self) -> None:
        """A sweep becomes the store's last with its first finished point."""
        if self._listing:
            points.add_sweep(self._store, self._listing)
            self._listing = []

    def add(self, number: int, outcome: Outcome) -> None:
        points.write(self._store, self._keys[number], outcome)
        self._list_the_sweep()

    def say_what_was_found(self) -> None:
        if self._has_earlier_work and len(self.finished) < len(self._keys):
            say(
                f"{self._store.name} holds work of an earlier release, which is kept but not "
                "reused. load(store, everything=True) reads it."
            )

    def say_what_was_reused(self, outcomes: Sequence[Outcome]) -> None:
        total, unit, reused = len(outcomes), "point", len(self.finished)
        if sampled := [each for each in outcomes if isinstance(each, SampledResult)]:
            total, unit = sum(each.shots for each in sampled), "shot"
            reused = sum(
                each.shots if i in self.finished else min(self.shots[i].reused, each.shots)
                for i, each in enumerate(sampled)
            )
        if reused:
            say(
                f"Reused {reused:,} of {total:,} {unit}{'s' * (total > 1)} from {self._store.name}."
            )
