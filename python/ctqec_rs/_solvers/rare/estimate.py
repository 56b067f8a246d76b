"""The logical error rate by sampling, for codes of any size."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from typing import TypeGuard

from ... import _checks
from ..._code.general import Code
from ..._core import __version__
from ..._dynamics.kinds import (
    LocalRules,
    Recoveries,
)
from ..._inputs import seeds
from ..._lowering import schedules
from ..._model.model import Model
from ..._model.problem import Problem
from ..._model.site_model import AnyModel
from ..._noise.noise_model import Noise
from ..._planner import steps
from ..._progress import Progress, ProgressLike
from ..._protocols.base import Protocol
from ..._results.rate import DECAY, FAILURES, EstimatedRate
from ..._warnings import NoAnswerError
from ..building import announced, build_model
from ..execution import ExecutorLike, Workers
from ..rates import counting, generator
from . import annealing, decays, splitting
from .repeats import Place, RateEstimate
from .splitting_problem import Cycles


def estimate_error_rate(
    code: Code,
    noise: Noise | None,
    protocol: Protocol,
    *,
    relative_error: float = 0.1,
    dt: float | None = None,
    definition: str | None = None,
    seed: int | None = None,
    threads: int | None = None,
    executor: ExecutorLike | None = None,
    progress: ProgressLike = None,
) -> EstimatedRate:
    r"""What `logical_error_rate` gives, by sampling: for large codes, tiny rates and feedback.

    Under Pauli noise, an ideal `Jump`, `HsuBrun`, `Periodic` or `Local` has methods for rare
    events. Those count the recoveries that fail, where that is within the error of the rate of
    decay. Any other problem with constant noise gets $-\mathrm{Tr}\, G / 4^k$ from the sampled
    decays of all logical Paulis. An estimate that could not be trusted is refused.
    The other arguments are those of `sample`.

    Args:
        relative_error: It stops once the standard error is at most this share of the rate.
        definition: As for `logical_error_rate`.

    Returns:
        An object with the `rate`, its `stderr`, the `method`, the `definition`, the `seed` and any
        `warnings`.

    Example:
        >>> import ctqec_rs as ct
        >>> code, noise = ct.codes.repetition(51), ct.noise.bit_flip(1)
        >>> found = ct.estimate_error_rate(code, noise, ct.protocols.Jump(100), seed=1)
        >>> print(f"{found.rate:.0e}", found.stderr < 0.1 * found.rate)
        3e-14 True
    """
    model = build_model(Problem.of(code, noise, protocol))
    seed = seeds.checked(seed)
    workers = Workers(executor)
    with contextlib.closing(Progress(progress, "sample")) as bar:
        place = Place(seed, workers.checked_threads(threads), workers, bar)
        ((_, estimate),) = estimate_many([model], relative_error, place, definition, dt)
    if isinstance(estimate, NoAnswerError):
        raise estimate
    return announced(estimate, model)


def estimate_many(
    problems: Sequence[AnyModel],
    relative_error: float,
    place: Place,
    definition: str | None,
    dt: float | None,
) -> Iterator[tuple[int, EstimatedRate | NoAnswerError]]:
    """Yield the number and the estimate of each problem in turn."""
    wanted = _checks.positive("relative_error", relative_error)
    if wanted > 1:
        raise ValueError(f"relative_error must be at most 1, but is {wanted:g}. For 10%, give 0.1.")
    if definition is not None:
        definition = _checks.choice("definition", definition, (FAILURES, DECAY))
    for model in problems:
        generator.require_constant(model)
        place.workers.require_sendable(model)
        if definition == FAILURES and not (
            _has_rare_events(model, dt) and schedules.full_recoveries(model)
        ):
            raise ValueError(
                f"The rate of {model.protocol._name} under this noise is estimated only with "
                "definition='decay', but 'failures' was asked for. Leave out definition."
            )
    for number, model in enumerate(problems):
        step = steps.checked_dt(model, dt)
        inputs = model.inputs_of_a_rate | {"relative_error": wanted, "dt": step}
        try:
            rate, stderr, method, warnings = _estimate(model, step, wanted, place, definition)
        except NoAnswerError as refusal:
            yield number, refusal
            continue
        estimate = EstimatedRate(
            rate,
            inputs,
            __version__,
            warnings,
            None,
            definition or DECAY,
            stderr=stderr,
            method=method,
            seed=place.seed,
        )
        yield number, estimate


def _has_rare_events(model: AnyModel, dt: float | None) -> TypeGuard[Model]:
    return schedules.follows_errors(model) and not steps.checked_dt(model, dt)


def _estimate(
    model: AnyModel,
    dt: float | None,
    wanted: float,
    place: Place,
    definition: str | None,
) -> RateEstimate:
    dynamics, is_named = model.dynamics, definition is not None
    if not model.code.k:
        return RateEstimate(0.0, 0.0, "direct")
    if not _has_rare_events(model, dt):
        return decays.estimate(model, dt, wanted, place, is_named=is_named)
    if isinstance(dynamics, LocalRules):
        cycles = Cycles(model, dynamics.kappa)
        return splitting.estimate(cycles, wanted, place)
    recoveries, count = schedules.full_recoveries(model), RateEstimate(0.0, 0.0, "direct")
    assert recoveries is not None
    if recoveries.kappa:
        waits = annealing.Waits(model, 1 / recoveries.kappa, isinstance(recoveries, Recoveries))
        count = annealing.estimate(waits, wanted, place)
    # The bound is about twice the true gap.
    gap = counting.gap_to_the_decay(recoveries, count.rate) / 2
    if definition == FAILURES or gap * count.rate <= count.stderr:
        return count
    if model.code.k > decays.MOST_LOGICAL_QUBITS:
        raise NoAnswerError(
            "So many recoveries fail that counting them does not give the rate of decay, and that "
            f"cannot be sampled for more than {decays.MOST_LOGICAL_QUBITS} logical qubits. For the "
            "count, give definition='failures'."
        )
    return decays.estimate(model, None, wanted, place, is_named=is_named)
