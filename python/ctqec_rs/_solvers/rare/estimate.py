"""The logical error rate by sampling, for codes of any size."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence

from ... import _checks
from ..._code.stabilizer import AnyCode
from ..._core import __version__
from ..._dynamics.kinds import (
    Dynamics,
    LocalRules,
    Recoveries,
)
from ..._inputs import seeds
from ..._model.model import Model
from ..._model.site_model import AnyModel, model_of
from ..._noise.noise_model import Noise
from ..._planner import engines, steps
from ..._progress import Progress, ProgressLike
from ..._protocols.base import Protocol
from ..._results.rate import DECAY, FAILURES, EstimatedRate
from ..._types import Description
from ..._warnings import NoAnswerError
from ..execution import ExecutorLike, Workers
from ..posing import announced, posed
from ..rates import error_rate, generator
from . import annealing, decays, splitting
from .repeats import Found, Place
from .splitting_problem import Cycles


def estimate_error_rate(
    code: AnyCode,
    noise: Noise | None,
    protocol: Protocol,
    *,
    relative_error: float = 0.1,
    dt: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
    executor: ExecutorLike | None = None,
    progress: ProgressLike = None,
) -> EstimatedRate:
    r"""What `logical_error_rate` gives, by sampling: for large codes, tiny rates and feedback.

    Under Pauli noise, an ideal `Jump`, `HsuBrun`, `Periodic` or `Local` has methods for rare
    events. Any other problem with constant noise gets $-\mathrm{Tr}\, G / 4^k$, from the sampled
    decays of all logical Paulis. An `AccuracyWarning` says where the estimate cannot be trusted.
    The other arguments are those of `sample`.

    Args:
        relative_error: It stops once the standard error is at most this share of the rate.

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
    problem = posed(model_of(code, noise, 0.0), protocol)
    seed = seeds.checked(seed)
    workers = Workers(executor)
    with contextlib.closing(Progress(progress, "sample")) as bar:
        place = Place(seed, workers.checked_threads(threads), workers, bar)
        ((_, estimate),) = estimate_many([problem], relative_error, place, None, dt)
    if isinstance(estimate, NoAnswerError):
        raise estimate
    return announced(estimate, *problem)


def estimate_many(
    problems: Sequence[tuple[AnyModel, Protocol]],
    relative_error: float,
    place: Place,
    definition: str | None,
    dt: float | None,
) -> Iterator[tuple[int, EstimatedRate | NoAnswerError]]:
    """Yield the number and the estimate of each problem in turn."""
    wanted = _checks.positive("relative_error", relative_error)
    if wanted > 1:
        raise ValueError(f"relative_error must be at most 1, but is {wanted:g}. For 10%, give 0.1.")
    definitions = [_definition(model, protocol, dt, definition) for model, protocol in problems]
    for model, protocol in problems:
        place.workers.require_sendable(model, protocol)
    for number, ((model, protocol), own) in enumerate(zip(problems, definitions, strict=True)):
        inputs = {name: model.description[name] for name in ("code", "noise")}
        inputs |= {"protocol": protocol._describe(), "relative_error": wanted}
        if not _has_rare_events(model, protocol, dt, own):
            inputs |= {"dt": steps.checked_dt(model, protocol._dynamics, dt), "definition": own}
        try:
            yield number, _estimated(model, protocol, inputs, own, place)
        except NoAnswerError as refusal:
            yield number, refusal


def _estimated(
    model: AnyModel, protocol: Protocol, inputs: Description, definition: str, place: Place
) -> EstimatedRate:
    if not model.code.k:
        found = Found(0.0, 0.0, "direct")
    elif "dt" in inputs:
        found = decays.estimate(model, protocol, inputs["dt"], inputs["relative_error"], place)
    else:
        found = _estimate(model, protocol._dynamics, inputs["relative_error"], place)
    return EstimatedRate(
        found.rate,
        inputs,
        __version__,
        found.warnings,
        definition=definition,
        stderr=found.stderr,
        method=found.method,
        seed=place.seed,
    )


def _has_rare_events(
    model: AnyModel, protocol: Protocol, dt: float | None, definition: str | None
) -> bool:
    """Whether the methods for rare events apply, and give a rate of this definition."""
    dynamics = protocol._dynamics
    if not engines.follows_errors(model, dynamics) or steps.checked_dt(model, dynamics, dt):
        return False
    return definition in (None, error_rate.definition_for(model, protocol, error_rate.Asked()))


def _definition(model: AnyModel, protocol: Protocol, dt: float | None, asked: str | None) -> str:
    """Refuses a problem whose rate cannot be estimated."""
    generator.require_constant(model, protocol._dynamics)
    asked = None if asked is None else _checks.choice("definition", asked, (FAILURES, DECAY))
    if _has_rare_events(model, protocol, dt, asked):
        return error_rate.definition_for(model, protocol, error_rate.Asked())
    if asked == FAILURES:
        raise ValueError(
            f"The rate of {protocol._name} under this noise is estimated only with "
            "definition='decay', but "
            "'failures' was asked for. Leave out definition."
        )
    return DECAY


def _estimate(model: AnyModel, dynamics: Dynamics, wanted: float, place: Place) -> Found:
    assert isinstance(model, Model)
    found = Found(0.0, 0.0, "direct")
    if isinstance(dynamics, LocalRules):
        cycles = Cycles(model, dynamics.placed(model.code), dynamics.kappa)
        return splitting.estimate(cycles, wanted, place)
    recoveries = engines.full_recoveries(model, dynamics)
    assert recoveries is not None
    if recoveries.kappa:
        waits = annealing.Waits(model, 1 / recoveries.kappa, isinstance(recoveries, Recoveries))
        found = annealing.estimate(waits, wanted, place)
    warnings = error_rate.rate_warnings(model, recoveries, found.rate, is_exact=False)
    return found._replace(warnings=(*found.warnings, *warnings))
