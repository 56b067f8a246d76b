"""The logical error rate, and its refusal where no one rate describes the loss."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from ... import _checks, _limits
from ..._code.general import Code
from ..._core import __version__
from ..._dynamics.kinds import Counted
from ..._lowering.schedules import follows_errors, full_recoveries
from ..._model.problem import Problem
from ..._model.site_model import AnyModel
from ..._noise.noise_model import Noise
from ..._progress import ProgressLike
from ..._protocols.base import Protocol
from ..._results.rate import DECAY, FAILURES, Rate
from ..._types import Real
from ..._warnings import NoAnswerError, collecting, warn_of_each
from ..building import announced, build_model
from ..resources import solving
from . import counting, generator, lifetimes
from .generator_matrix import Generator, checked_rounding
from .pairs import Pairs

#: The count stands in for the decay where they agree to the first of these shares. It does so up to
#: the second if the decay cannot be had.
_CLOSE, _NEAR = 1e-4, 1e-3
_NAME_IT = "Or, for this number all the same, give definition='decay'."


def logical_error_rate(
    code: Code,
    noise: Noise | None,
    protocol: Protocol | None,
    *,
    dt: float | None = None,
    definition: str | None = None,
    threads: int | None = None,
    progress: ProgressLike = None,
) -> float:
    r"""The rate of logical errors under constant noise.

    It is the rate at which the logical qubits decay, $-\mathrm{Tr}\, G / 4^k$, for the G of
    `logical_generator`. It raises `ValueError` where no one rate describes the loss: if a logical
    rotation does more harm, or if transients last long or take much away. For a code that is too
    large, see `estimate_error_rate`.

    Args:
        definition: With `"decay"`, that number is returned whether or not it describes the loss.
            `"failures"` counts the recoveries that fail instead. For `HsuBrun` and `Jump` that is
            $\kappa (1 - F)$, where F is the entanglement fidelity of the logical channel from one
            recovery to the next, averaged over the wait. For `Periodic` it is `(1 - F) / period`.
            A bath, gauge qubits and fields begin each wait as they are at t = 0.

    Example:
        >>> import ctqec_rs as ct
        >>> code, noise = ct.codes.bit_flip(), ct.noise.bit_flip(1)
        >>> rate = ct.logical_error_rate(code, noise, ct.protocols.Jump(1e8))
        >>> print(f"{rate:.6g}")
        6e-08
    """
    model = build_model(Problem.of(code, noise, protocol))
    with solving(threads, progress):
        (rate,) = logical_error_rates(model, [model.protocol], Asked(dt, definition=definition))
    return announced(rate, model).logical_error_rate


class Solved(NamedTuple):
    rate: Rate
    #: Along each budgeted model, and about their absolute error.
    derivatives: Real
    rounding: float
    pairs: Pairs | None


class Asked(NamedTuple):
    dt: float | None = None
    lifetimes: bool = False
    definition: str | None = None


def logical_error_rates(model: AnyModel, protocols: Sequence[Protocol], asked: Asked) -> list[Rate]:
    for protocol in protocols:
        generator.require_steady(model.under(protocol))
    try:
        return [each.rate for each in solved(model, protocols, asked)]
    except MemoryError as error:
        is_plain = asked.dt is None and not asked.lifetimes
        if not is_plain or not all(follows_errors(model.under(each)) for each in protocols):
            raise
        if isinstance(error, _limits.TooLargeError):
            raise _limits.TooLargeError(error.cause, "Use estimate_error_rate.") from None
        raise MemoryError(f"{error} Use estimate_error_rate.") from None


def to_count(model: AnyModel, asked: Asked) -> Counted | None:
    """Return the recoveries whose failures are asked for, or may stand in for the decay."""
    recoveries = full_recoveries(model, asked.dt)
    if (
        asked.definition is None
        or _checks.choice("definition", asked.definition, (FAILURES, DECAY)) == DECAY
    ):
        return None if model.remembers_past_a_recovery else recoveries
    if recoveries := full_recoveries(model, asked.dt, may_move_codewords=True):
        return recoveries
    if not model.ends_in_the_code:
        raise ValueError(
            "definition='failures' needs a recovery that takes every state to the code, but that "
            f"of {model.code._name} can end outside it. Leave out definition."
        )
    with_dt = "" if asked.dt is None else " with a dt"
    raise ValueError(
        f"definition='failures' counts full recoveries, but the protocol is {model.protocol._name}"
        f"{with_dt}. It takes Periodic and, with no dt, Jump, an ideal HsuBrun, or Oreshkov "
        "under Pauli noise. Each recovery must end in the code space, so it can have no "
        "faults. Use definition='decay'."
    )


def solved(model: AnyModel, protocols: Sequence[Protocol], asked: Asked) -> list[Solved]:
    """Return each protocol's rate. They must have passed `generator.require_steady`."""
    schedules = [to_count(model.under(protocol), asked) for protocol in protocols]
    if asked.definition == DECAY and model.code.k <= 2:  # Few Paulis cost little more than a count.
        schedules = [None] * len(protocols)
    with collecting() as of_counts:
        counts = iter(counting.counted(model, list(filter(None, schedules))))
    return [
        _Problem(model.under(protocol), asked).solved(
            _Count(next(counts), recoveries, of_counts) if recoveries else None
        )
        for protocol, recoveries in zip(protocols, schedules, strict=True)
    ]


class _Count(NamedTuple):
    rates: counting.Rates
    recoveries: Counted
    warnings: list[str]


class _Problem:
    """One model. Its generator is found once, and only if it is needed."""

    def __init__(self, model: AnyModel, asked: Asked) -> None:
        self.model, self.asked = model, asked
        self._generator: Generator | None = None

    def solved(self, count: _Count | None) -> Solved:
        """Beside lifetimes, a rate that is refused is NaN with its reason, and so are they."""
        model, asked, times = self.model, self.asked, None
        with collecting() as warnings:
            try:
                rates, rounding = self._rates(count)
            except NoAnswerError as refusal:
                if not asked.lifetimes:
                    raise
                rates, rounding = counting.Rates(math.nan), 0.0
                warnings.append(str(refusal))
            if asked.lifetimes:
                try:
                    times = lifetimes.solve(model, asked.dt, self._generator)
                except NoAnswerError as refusal:
                    times = dict.fromkeys(lifetimes.names(model.code.k), math.nan)
                    warn_of_each([str(refusal)])
        inputs = model.inputs_of_a_rate | ({} if asked.dt is None else {"dt": asked.dt})
        definition = asked.definition or DECAY
        rate = Rate(rates.value + 0.0, inputs, __version__, tuple(warnings), times, definition)
        return Solved(rate, rates.derivatives, rounding, rates.pairs)

    def _rates(self, count: _Count | None) -> tuple[counting.Rates, float]:
        """Return the rate that was asked for, and its rounding."""
        if count is None:
            return self._decay()
        rates, rounding = count.rates, counting.rounding_of(self.model, count.recoveries)
        if not self.model.code.k or not count.recoveries.kappa:
            rounding = 0.0
        if self.asked.definition == FAILURES:
            return self._counted(count, rounding)
        rotation = rates.rotation * (rates.rotation > 10 * rounding)
        gap = counting.gap_to_the_decay(count.recoveries, rates.value, rotation)
        if self.asked.definition is None and gap <= 1 and rates.value > rounding:
            require_no_rotation(rates.value, rotation)
        if gap <= _CLOSE and rates.value >= 10 * rounding:
            return self._counted(count, rounding)
        try:
            return self._decay()
        except MemoryError as error:
            if gap <= _NEAR:
                return self._counted(count, rounding)
            raise NoAnswerError(
                f"The rate of decay cannot be had. {error} So many recoveries fail here that "
                "counting them gives another number. For that count, give definition='failures'."
            ) from None

    def _counted(self, count: _Count, rounding: float) -> tuple[counting.Rates, float]:
        value = count.rates.value
        if not rounding:
            warn_of_each(count.warnings)
            return count.rates, rounding
        if value <= rounding and self._is_exactly_zero():
            return count.rates._replace(value=0.0), rounding
        warn_of_each([*count.warnings, *checked_rounding(value, rounding)])
        return count.rates, rounding

    def _is_exactly_zero(self) -> bool:
        """Return whether the generator shows that what rounding hides is nothing at all."""
        try:
            with collecting():
                return not self._slow().matrix.any()
        except (NoAnswerError, MemoryError):
            return False

    def _slow(self) -> Generator:
        self._generator = self._generator or generator.solve(self.model, self.asked.dt)
        return self._generator

    def _decay(self) -> tuple[counting.Rates, float]:
        slow = self._slow()
        value, rotation = float(-slow.matrix.diagonal().mean()), counting.rotation_of(slow.matrix)
        if self.asked.definition is None:
            for doubt in slow.doubts:
                raise NoAnswerError(f"{doubt.text} {_NAME_IT}")
            require_no_rotation(value, rotation * (rotation > 10 * slow.rounding))
        warn_of_each([*slow.warnings, *(slow.checked_rounding(value) if value else ())])
        scale = -1 / len(slow.matrix)
        pairs = slow.pairs and slow.pairs._replace(scale=scale)
        return counting.Rates(value, rotation, scale * slow.derivatives, pairs), slow.rounding


def require_no_rotation(rate: float, rotation: float) -> None:
    """Refuse a rate beside a logical rotation, which causes the infidelity `(rotation * t)^2`."""
    if rotation > max(rate, 0):
        raise NoAnswerError(
            "A logical rotation builds up, so no rate describes the loss. It adds an infidelity "
            f"of about ({rotation:.3g} t)^2, which outweighs the decay at {max(rate, 0):.3g} after "
            f"t = {max(rate, 0) / rotation**2:.3g}. Use logical_generator to see both. {_NAME_IT}"
        )
