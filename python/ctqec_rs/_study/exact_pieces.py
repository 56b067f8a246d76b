"""The exact points of a sweep, cut into pieces that are solved or read from a store."""

import contextlib
import dataclasses
import functools
from collections.abc import Sequence
from typing import NamedTuple

from .._code.stabilizer import StabilizerCode
from .._model.model import Model
from .._progress import Progress, ProgressLike
from .._protocols.base import Protocol, checked_dt
from .._results import store
from .._results.rate import Rate
from .._results.store import WHOLE, Store
from .._results.sweep_result import Outcome, describe_outcome, restore_outcome
from .._solvers import history, rates
from .._solvers.evolve import evolve_many
from .._solvers.execution import Shared, Workers
from .._solvers.resources import on_threads
from .._warnings import collecting

#: The progress bar counts each point as this many units, so that it moves within a long solve.
_PARTS_OF_A_POINT = 100


class Asked(NamedTuple):
    #: Whether rates are wanted, rather than curves.
    of_rates: bool
    lifetimes: bool
    dt: float | None
    threads: int


class _Piece(NamedTuple):
    """Protocols that share their work on one model.

    A shared model's last bits depend on which protocols share it, so a piece is stored whole.
    """

    model: Model
    protocols: list[Protocol]
    #: The place of each in the sweep.
    places: list[int]
    asked: Asked

    def solve(self) -> Sequence[Outcome]:
        if self.asked.of_rates:
            return rates.logical_error_rates(
                self.model, self.protocols, self.asked.dt, self.asked.lifetimes
            )
        return evolve_many(self.model, self.protocols, self.asked.dt)

    def store_keys(self) -> list[str]:
        """The key to write it under, and then any older ones that stand."""
        question = self.model.description | {
            "protocols": [protocol._describe() for protocol in self.protocols],
            "times": None if self.asked.of_rates else self.model.times,
            "dt": self.asked.dt,
        }
        if self.asked.lifetimes:
            question["lifetimes"] = True
        for protocol in self.protocols:
            question |= protocol._also_depends_on(self.model.code)
            store.require_fingerprint(self.model.description | {"protocol": protocol._describe()})
        questions = [
            history.Question(self.model, protocol, checked_dt(protocol, self.model, self.asked.dt))
            for protocol in self.protocols
        ]
        changes = history.RATES if self.asked.of_rates else history.CURVES
        return [store.key(revision, question) for revision in history.revisions(changes, questions)]


def _solve(piece: _Piece, code: Shared[StabilizerCode]) -> Sequence[Outcome]:
    piece.model.code = code.value
    with on_threads(piece.asked.threads):
        return piece.solve()


def solve_exactly(
    problems: Sequence[tuple[Model, Protocol]],
    asked: Asked,
    workers: Workers,
    kept: Store | None,
    progress: ProgressLike,
) -> list[Outcome]:
    """One outcome for each problem. Ideal protocols on one model make one piece."""
    groups: dict[tuple[int, int | None], list[int]] = {}
    for place, (model, protocol) in enumerate(problems):
        groups.setdefault((id(model), None if protocol._is_ideal else place), []).append(place)
    pieces = []
    for places in groups.values():
        model, first = problems[places[0]]
        workers.require_sendable(model, first)
        pieces.append(_Piece(model, [problems[place][1] for place in places], places, asked))
    codes = {id(model.code): Shared(model.code) for model, _ in problems}
    outcomes: dict[int, Outcome] = {}

    # A user's function counts whole points.
    scale = 1 if callable(progress) else _PARTS_OF_A_POINT
    with contextlib.closing(Progress(progress, scale * len(problems), None)) as bar:
        missing = []
        for piece in pieces:
            if kept and (stored := _stored(kept, piece)):
                outcomes.update(zip(piece.places, stored, strict=True))
                bar.finish(scale * len(stored))
            else:
                missing.append(piece)
        tasks = [functools.partial(_solve, piece, codes[id(piece.model.code)]) for piece in missing]
        sizes = [scale * len(piece.places) for piece in missing]
        for position, solved in workers.completed(tasks, sizes, bar):
            piece = missing[position]
            if kept:
                kept.write(piece.store_keys()[0], WHOLE, list(map(describe_outcome, solved)))
            outcomes.update(zip(piece.places, solved, strict=True))
            bar.finish(sizes[position])
    return [outcomes[place] for place in sorted(outcomes)]


def _stored(kept: Store, piece: _Piece) -> list[Outcome] | None:
    for key in piece.store_keys():
        if (stored := kept.read(key)) is not None:
            outcomes = list(map(restore_outcome, stored["value"]))
            if "warnings" in stored["value"][0]:
                return outcomes
            pairs = zip(outcomes, _lost_warnings(kept, key, piece, outcomes), strict=True)
            return [dataclasses.replace(found, warnings=tuple(lost)) for found, lost in pairs]
    return None


def _lost_warnings(
    kept: Store, key: str, piece: _Piece, outcomes: list[Outcome]
) -> Sequence[Sequence[str]]:
    """The warnings of a piece from release 0.1.0, which stored none."""
    model = piece.model
    if piece.asked.of_rates and not model.is_pauli and rates.may_rotate(model):
        # Only a solve shows whether the logical qubits rotate. It is done once.
        if (checked := kept.read(f"{key}/warnings")) is not None:
            return list(checked["value"])
        solved = [found.warnings for found in piece.solve()]
        kept.write(f"{key}/warnings", WHOLE, solved)
        return solved
    lost: list[Sequence[str]] = []
    for protocol, found in zip(piece.protocols, outcomes, strict=True):
        if isinstance(found, Rate):
            lost.append(rates.rate_warnings(model, protocol, found.logical_error_rate))
        else:
            with collecting() as warnings:
                protocol._check_step(model, found.dt)
            lost.append(warnings)
    return lost
