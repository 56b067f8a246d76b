"""The exact points of a sweep, cut into pieces that are solved or read from a store."""

import contextlib
import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import NamedTuple, cast

from .._code.stabilizer import StabilizerCode
from .._core import __version__
from .._model.model import Model
from .._progress import Progress, ProgressLike
from .._protocols.base import Protocol, checked_dt
from .._results import store
from .._results.rate import DECAY, Rate
from .._results.store import WHOLE, Store
from .._results.sweep_result import Outcome, describe_outcome, restore_outcome
from .._solvers import history
from .._solvers.exact.evolve import evolve_many
from .._solvers.execution import Shared, Workers
from .._solvers.rates import error_rate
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
    definition: str | None = None
    #: Whether a rate that cannot be found is NaN, as it is only wanted for a comparison.
    may_fail: bool = False

    @property
    def for_rates(self) -> error_rate.Asked:
        return error_rate.Asked(self.dt, self.lifetimes, self.definition)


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
        if not self.asked.of_rates:
            return evolve_many(self.model, self.protocols, self.asked.dt)
        try:
            return error_rate.logical_error_rates(self.model, self.protocols, self.asked.for_rates)
        except (ValueError, MemoryError):
            if not self.asked.may_fail:
                raise
            return [Rate(math.nan, {}, __version__)] * len(self.protocols)

    def store_keys(self) -> history.Keys:
        question = self.model.description | {
            "protocols": [protocol._describe() for protocol in self.protocols],
            "times": None if self.asked.of_rates else self.model.times,
            "dt": self.asked.dt,
        }
        if self.asked.lifetimes:
            question["lifetimes"] = True
        if self.asked.definition:
            question["definition"] = self.asked.definition
        if self.asked.may_fail:
            question["comparison"] = True
        for protocol in self.protocols:
            question |= protocol._also_depends_on(self.model.code)
            store.require_fingerprint(self.model.description | {"protocol": protocol._describe()})
        questions = [
            history.Question(self.model, protocol, checked_dt(protocol, self.model, self.asked.dt))
            for protocol in self.protocols
        ]
        changes = history.RATES if self.asked.of_rates else history.CURVES
        return history.keys(changes, questions, question)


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
        shares_work = protocol._is_ideal and not asked.may_fail
        groups.setdefault((id(model), None if shares_work else place), []).append(place)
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
            if kept and (stored := _stored(kept, piece, piece.store_keys().standing)):
                outcomes.update(zip(piece.places, stored, strict=True))
                bar.finish(scale * len(stored))
            else:
                missing.append(piece)
        tasks = [functools.partial(_solve, piece, codes[id(piece.model.code)]) for piece in missing]
        sizes = [scale * len(piece.places) for piece in missing]
        for position, solved in workers.completed(tasks, sizes, bar):
            piece = missing[position]
            if kept:
                keys = piece.store_keys()
                if earlier := _stored(kept, piece, keys.doubted):
                    solved = list(map(history.confirmed, earlier, solved))
                kept.write(keys.standing[0], WHOLE, list(map(describe_outcome, solved)))
            outcomes.update(zip(piece.places, solved, strict=True))
            bar.finish(sizes[position])
    return [outcomes[place] for place in sorted(outcomes)]


def decay_rates(
    problems: Sequence[tuple[Model, Protocol]], asked: Asked, workers: Workers, kept: Store | None
) -> list[float]:
    """Each problem's rate by the definition "decay", or NaN where it has none."""
    as_decays = asked._replace(lifetimes=False, definition=DECAY, may_fail=True)
    found = solve_exactly(problems, as_decays, workers, kept, progress=False)
    return [cast(Rate, rate).logical_error_rate for rate in found]


def _stored(kept: Store, piece: _Piece, keys: Sequence[str]) -> list[Outcome] | None:
    for key in keys:
        if (stored := kept.read(key)) is not None:
            outcomes = list(map(restore_outcome, stored["value"]))
            if piece.asked.of_rates:
                outcomes = [
                    dataclasses.replace(
                        cast(Rate, rate),
                        definition=error_rate.definition_for(
                            piece.model, protocol, piece.asked.for_rates
                        ),
                    )
                    for rate, protocol in zip(outcomes, piece.protocols, strict=True)
                ]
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
    if piece.asked.of_rates and not model.is_pauli and error_rate.may_rotate(model):
        # Only a solve shows whether the logical qubits rotate. It is done once.
        if (checked := kept.read(f"{key}/warnings")) is not None:
            return list(checked["value"])
        solved = [found.warnings for found in piece.solve()]
        kept.write(f"{key}/warnings", WHOLE, solved)
        return solved
    lost: list[Sequence[str]] = []
    for protocol, found in zip(piece.protocols, outcomes, strict=True):
        if isinstance(found, Rate):
            lost.append(error_rate.rate_warnings(model, protocol, found.logical_error_rate))
        else:
            with collecting() as warnings:
                protocol._check_step(model, found.dt)
            lost.append(warnings)
    return lost
