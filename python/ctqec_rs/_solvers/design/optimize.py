"""The search for the `Free` values that make a rate or a gate's error least."""

from __future__ import annotations

import contextlib
import copy
import math
from typing import cast

import numpy as np

from ... import _checks, _progress
from ..._code.general import Code
from ..._dynamics.kinds import Idle, PeriodicRecoveries, Recoveries
from ..._inputs import seeds
from ..._inputs.free import Free
from ..._inputs.recipes import Recipe, Role
from ..._model.problem import Problem
from ..._noise.noise_model import Noise
from ..._progress import Progress, ProgressLike
from ..._protocols.base import Protocol
from ..._protocols.recovery import checked_protocol
from ..._results.design import Design
from ..._types import Array, OperatorLike, Real
from ..._warnings import collecting, warn_of_each
from .. import cutoff
from ..building import build_model
from ..execution import ExecutorLike, Workers
from ..resources import on_threads
from . import constraints, optimal_recovery
from .coordinates import Coordinates
from .gradient import checked_stated, differentiated
from .objective import Objective
from .starts import drawn
from .stated import Stated
from .strengths import sources_of

#: A search ends once a step gains less than this share of the value's logarithm.
_STALLED = 1e-10
#: It goes on from its end so many times, if that turns out to need higher cutoffs.
_ROUNDS = 4


def optimize(
    code: Code,
    noise: Noise | None,
    protocol: Protocol | None,
    time: float | None = None,
    *,
    gate: OperatorLike | None = None,
    of: str | None = None,
    starts: int = 4,
    seed: int | None = None,
    evaluations: int = 2000,
    dt: float | None = None,
    executor: ExecutorLike | None = None,
    threads: int | None = None,
    progress: ProgressLike = None,
) -> Design:
    """Minimise the value of `gradient` over every `Free`, by L-BFGS on its logarithm.

    A `Free` that could win by strength alone needs its `bounds` or its `norm`. An open cutoff
    settles at the start and is checked again at the end. Ctrl-C returns the best so far, with a
    warning. The other arguments are those of `gradient`.

    Args:
        starts: How many searches. The first begins at each start, and the others at random.
        seed: The same seed gives the same design, on any executor.
        evaluations: The most gradients that one search may take.
        executor: A `concurrent.futures` executor or a Dask client, to run the searches on.

    Example:
        >>> import ctqec_rs as ct
        >>> kappa = ct.Free(100, bounds=(10, 1e4))
        >>> faulty = ct.protocols.Jump(kappa, after=ct.noise.bit_flip(0.01))
        >>> design = ct.optimize(ct.codes.bit_flip(), ct.noise.bit_flip(1), faulty, starts=1)
        >>> print(f"{design.protocol.kappa:.0f}")
        130
    """
    objective = Objective.checked(code, time, gate, of, dt)
    stated, workers = checked_stated(code, noise, protocol), Workers(executor)
    _require_bounds(stated, has_a_gate=gate is not None)
    count, most = (
        _checks.integer("starts", starts, 1, 10_000),
        _checks.integer("evaluations", evaluations, 1, 10**9),
    )
    seed = seeds.checked(seed)
    firsts = [stated.values]
    firsts += [
        drawn(stated, time or 0.0, np.random.default_rng([seed, i])) for i in range(1, count)
    ]
    searches = [
        _Search(stated.at(each), objective, most, workers.checked_threads(threads))
        for each in firsts
    ]
    if not workers.are_here:
        workers.require_sendable(build_model(objective.problem(stated.objects)))

    warnings = []
    with contextlib.closing(Progress(progress, None)) as bar:
        bar.total = 100 * count
        try:
            for position, search in workers.completed(searches, [100] * count, bar):
                searches[position] = search
                bar.finish(100)
        except KeyboardInterrupt:
            warnings.append("The search was stopped, so this is only the best design so far.")
            searches = [each.stopped() for each in searches if each.best] or [searches[0].stopped()]

    best = min(searches, key=lambda each: each.value)
    if best.error:
        raise best.error
    warn_of_each([*warnings, *best.warnings])
    values = dict(zip(stated.places, best.values, strict=True))
    return Design(
        best.value,
        {free: value[()] for free, value in values.items()},
        *stated.at(values).objects,
        [each.value for each in searches],
        [np.array(each.history) for each in searches],
        objective.name,
        seed,
    )


def _require_bounds(stated: Stated, *, has_a_gate: bool) -> None:
    """A gate's drive needs none, since the gate sets its strength."""
    for free, places in stated.places.items():
        if free.bounds or free.norm or stated.roles(free) & constraints.ISOMETRIES:
            continue
        for place in places:
            kinds = {each.source.kind for each in sources_of(stated.term_with(place))}
            is_a_drive = place.role is Role.HAMILTONIAN or (
                place.is_direct and kinds == {"hamiltonian"}
            )
            if not (has_a_gate and is_a_drive and free.start.ndim < 2):
                has_a_norm = free.start.ndim > 1 or np.iscomplexobj(free.start)
                raise ValueError(
                    f"{free} in {place.name} could win by its strength alone, so the search would "
                    f"not end. Give it {'a norm' if has_a_norm else 'bounds=(low, high)'}."
                )


def _solvable_recovery(
    stated: Stated, objective: Objective
) -> tuple[Free, float, float | None] | None:
    """Return a free recovery that the value is linear in, with the time or the rate of its wait.

    Its best is then found for each trial of the others, which leaves a far easier search.
    """
    code, _, protocol = stated.objects
    protocol = checked_protocol(protocol)
    if protocol._control_terms or objective.dt or isinstance(stated.trees[2], Recipe):
        return None
    given = (free for free in stated.places if stated.roles(free) == {Role.RECOVERY})
    if not (free := next(given, None)) or not stated.places[free][0].is_direct:
        return None
    if code._sites.open or free.start[0].size > optimal_recovery.MOST_ROWS:
        return None
    is_a_memory = np.array_equal(objective.ideal, np.eye(4**code.k))
    match protocol._dynamics, objective.of:
        case Recoveries(kappa), "failures" if kappa:
            return free, 0.0, kappa
        case PeriodicRecoveries(period), "failures":
            return free, period, None
        case Idle(), "infidelity" | "average_infidelity" if is_a_memory:
            return free, cast(float, objective.time), None
    return None


class _Search:
    """One descent. It keeps the best that it has seen, and is itself what a worker returns."""

    def __init__(
        self, stated: Stated, objective: Objective, evaluations: int, threads: int
    ) -> None:
        self._stated, self._objective = stated, objective
        self._evaluations, self._threads = evaluations, threads
        #: The lowest value in this round, if there has been one, and the values that gave it.
        self.best: float | None = None
        self.values = [stated.values[free] for free in stated.places]
        self.history: list[float] = []
        #: What the plain solver makes of those values.
        self.value, self.warnings = math.inf, list[str]()
        self.error: ValueError | None = None

    def __call__(self) -> _Search:
        held = cutoff.Held()
        with on_threads(self._threads):
            try:
                for _ in range(_ROUNDS):
                    self._descend(held)
                    if self._check(again := cutoff.Held(held.dims)) or again.dims == held.dims:
                        break
                    held, self.best = cutoff.Held(again.dims, is_fixed=True), None
            except ValueError as error:
                self.value, self.error = math.inf, error
        return self

    def stopped(self) -> _Search:
        """Return a copy with the value of its best so far. It may itself still be running."""
        other = copy.copy(self)
        if other.value == math.inf and not other.error:
            try:
                other._check(cutoff.Held())
            except ValueError as error:
                other.error = error
        return other

    def _at(self, values: list[Array]) -> Stated:
        return self._stated.at(dict(zip(self._stated.places, values, strict=True)))

    def _check(self, held: cutoff.Held) -> bool:
        """Ask the plain solver, and return whether it agrees with the search."""
        with cutoff.holding(held), collecting() as self.warnings:
            self.value = self._objective.value(self._at(self.values).objects)
        return self.best is not None and math.isclose(
            self.value, self.best, rel_tol=1e-5, abs_tol=1e-12
        )

    def _descend(self, held: cutoff.Held) -> None:
        import scipy.optimize

        stated = self._stated
        own = [
            Coordinates(free, value, stated.roles(free))
            for free, value in zip(stated.places, self.values, strict=True)
        ]
        solvable = _solvable_recovery(stated, self._objective)
        cuts = np.cumsum([len(each.start) for each in own])[:-1]
        # On the way, a rate need not describe the loss.
        objective = self._objective._replace(of=self._objective.of or "decay")
        last = (math.inf, np.zeros(0))

        def logarithm(numbers: Real) -> tuple[float, Real]:
            nonlocal last
            pieces = list(zip(own, np.split(numbers, cuts), strict=True))
            values = [each.value(piece) for each, piece in pieces]
            done = min(len(self.history), self._evaluations - 1)
            try:
                with cutoff.holding(held), collecting(), _progress.share(done, self._evaluations):
                    if solvable:
                        free, time, kappa = solvable
                        code, noise, _ = self._at(values).objects
                        best = optimal_recovery.best_decoders(
                            Problem.of(code, noise, None, time), kappa, free.start
                        )
                        values[list(stated.places).index(free)] = best
                    value, gradients, _ = differentiated(self._at(values), objective, stated.places)
                    if solvable:
                        gradients[free] *= 0
            except ValueError:
                if self.best is None:
                    raise
                return last[0] + 1, last[1]  # The line search then takes a shorter step.
            held.is_fixed, value = True, max(value, 1e-300)
            self.history.append(value)
            if self.best is None or value < self.best:
                pairs = zip(values, stated.places, strict=True)
                self.values = [
                    constraints.nearest(each, stated.roles(free)) for each, free in pairs
                ]
                self.best = value
            slopes = (
                each.pullback(piece, gradient)
                for (each, piece), gradient in zip(pieces, gradients.values(), strict=True)
            )
            last = math.log(value), (np.concatenate(list(slopes)) / max(value, 1e-100))
            return last

        scipy.optimize.minimize(
            logarithm,
            np.concatenate([each.start for each in own]),
            jac=True,
            method="L-BFGS-B",
            bounds=[pair for each in own for pair in each.bounds],
            options={
                "maxfun": self._evaluations - 1,
                "maxiter": self._evaluations,
                "maxcor": 100,
                "ftol": _STALLED,
                "gtol": 1e-7,
            },
        )
