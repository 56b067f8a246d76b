"""Filters run on measured records."""

from __future__ import annotations

from collections import defaultdict
from typing import Literal, overload

import numpy as np

from .. import _checks, _core, _limits
from .._code.stabilizer import StabilizerCode, checked_code
from .._code.words import PauliWords
from .._dynamics.filter import Function, Setting
from .._dynamics.monitoring import Filtering, Monitoring
from .._lowering import trackers
from .._lowering.trackers import Tracker
from .._model import forms
from .._model.problem import Problem
from .._noise import pace
from .._noise.noise_model import Noise, checked_noise
from .._protocols.tracking import Tracking
from .._types import ArrayLike, Bits, Real, Words
from ..filters import Bayesian
from . import consistency
from .currents import before_the_low_pass, checked_currents, checked_syndromes, low_passed


class Beliefs(tuple[Bits, Real]):
    """The pair `estimates, probabilities`, which also says what the probabilities are of.

    Attributes:
        errors: For each probability, a member of its error class as X|Z bits. They are sorted as
            numbers, so for the bit-flip code the index is the three flips in binary.
    """

    errors: Bits

    @property
    def estimates(self) -> Bits:
        return self[0]

    @property
    def probabilities(self) -> Real:
        return self[1]


@overload
def track(
    code: StabilizerCode,
    noise: Noise | None,
    protocol: Tracking,
    currents: ArrayLike,
    *,
    dt: float,
    start: ArrayLike | None = None,
    probabilities: Literal[False] = False,
) -> Bits: ...


@overload
def track(
    code: StabilizerCode,
    noise: Noise | None,
    protocol: Tracking,
    currents: ArrayLike,
    *,
    dt: float,
    start: ArrayLike | None = None,
    probabilities: Literal[True],
) -> Beliefs: ...


def track(
    code: StabilizerCode,
    noise: Noise | None,
    protocol: Tracking,
    currents: ArrayLike,
    *,
    dt: float,
    start: ArrayLike | None = None,
    probabilities: bool = False,
) -> Bits | Beliefs:
    """Runs a protocol's filter on measured currents.

    Sample i is the current averaged from `i * dt` to `(i + 1) * dt`. It is scaled so that its mean
    is the stabilizer's eigenvalue, which is +1 with no error, and its variance is then `tau / dt`
    with `tau = 1 / (4 * efficiency * measurement_rate)`. `calibrate` finds that scale and tau. An
    `AccuracyWarning` says where the record contradicts them, `start` or `measured`.

    If the protocol is active, the record is taken to show its corrections, each `delay` after the
    estimate. The starting error is not one of them.

    Args:
        code: The code.
        noise: The noise. A Bayesian filter assumes it, unless it has its own.
        protocol: The filter, the measured stabilizers and their strength.
        currents: Shape `(shots, steps, measured)`, or `(steps, measured)` for one shot.
        dt: The time between samples.
        start: The starting syndrome, as a bit for each measured stabilizer: one row for all shots,
            or one for each. The tracked error starts as the decoder's correction for it.
        probabilities: Also return the Bayesian filter's probability of each error class.

    Returns:
        The tracked error after each step as X|Z bits, in place of the last axis. With
        `probabilities`, a pair of that and an array with the classes along the last axis; the
        pair's attribute `errors` lists the classes.

    Example:
        >>> import ctqec_rs as ct
        >>> import numpy as np
        >>> currents = np.random.default_rng(1).normal(1, 1, size=(200, 2))
        >>> currents[100:, 0] -= 2  # The first parity changes.
        >>> protocol = ct.protocols.Tracking(0.25, ct.filters.Bayesian(), measured=["ZZI", "IZZ"])
        >>> code, noise = ct.codes.bit_flip(), ct.noise.bit_flip(1e-3)
        >>> print(ct.track(code, noise, protocol, currents, dt=1)[-1])
        [1 0 0 0 0 0]
    """
    monitoring = getattr(protocol, "_dynamics", None)
    if (
        not isinstance(monitoring, Monitoring)
        or not isinstance(monitoring.response, Filtering)
        or protocol._control_terms
    ):
        raise ValueError(
            f"protocol must be a protocols.Tracking, but is {_checks.shown(protocol)}."
        )
    response, code = monitoring.response, checked_code(code)
    if monitoring.measured is None and len(code.generators) > 1:
        raise ValueError(
            "A record does not show which stabilizers it is of, so track needs them. Give Tracking "
            f"measured=[...] in the order of the channels. Records from sample are by default of "
            f"the generators, {_checks.shown(list(code.generators))}."
        )
    if _checks.flag("probabilities", probabilities) and not isinstance(response.filter, Bayesian):
        raise ValueError("Only filters.Bayesian has probabilities.")
    record = checked_currents(currents, len(monitoring.masks_on(code)))
    batch = record.reshape(-1, *record.shape[-2:])
    batch = before_the_low_pass(batch, monitoring.bandwidth, _checks.positive("dt", dt))
    problem = Problem.of(code, noise, None, batch.shape[1] * _checks.positive("dt", dt))
    model = forms.on_qubits(problem.weighted_for(monitoring.wait))
    model.decoder.require_a_good_default()
    shots, steps, width = batch.shape
    tracker = trackers.on_bits(model, monitoring, response, _checks.positive("dt", dt), steps)
    size = shots * steps * (64 + 4 * code.n) + 2 * record.nbytes
    _limits.require_memory("the estimates", size, "Pass fewer shots at a time.")
    first = checked_syndromes("start", [0] * width if start is None else start, shots, width)
    origins = _starting_errors(tracker, first)

    # A filter starts from no error, so the starting error is taken out and then put back.
    relative = batch * (1.0 - 2 * first[:, None]) if first.any() else batch
    changes, classes, chances = _replay(tracker, relative, probabilities)
    undone = batch * _applied_signs(tracker, changes) if response.active else batch
    consistency.check(undone, first, _expected(monitoring, response, tracker.setting))

    bits = tracker.estimate_bits(changes ^ origins[:, None]).reshape(*record.shape[:-1], -1)
    if not probabilities:
        return bits
    chances = chances.reshape(shots, steps, -1)
    errors, chances = _by_whole_error(tracker.paulis, origins[:, 0], classes, chances)
    beliefs = Beliefs((bits, chances.reshape(*record.shape[:-1], -1)))
    beliefs.errors = errors
    return beliefs


def _pattern(masks: list[int], syndrome: int) -> int:
    """Return the bits of the measured stabilizers, with the first lowest."""
    return sum(((mask & syndrome).bit_count() & 1) << i for i, mask in enumerate(masks))


def _starting_errors(tracker: Tracker, first: Bits) -> Words:
    if not first.any():
        return np.zeros((len(first), tracker.words), np.uint64)
    origins = tracker.corrections(first)
    if (impossible := ((tracker.signs(origins) < 0) != first).any(axis=1)).any():
        shot = int(impossible.argmax())
        raise ValueError(
            f"start is {first[shot].tolist()} for shot {shot}, but no error gives those bits, as "
            "the measured stabilizers are not independent."
        )
    return origins


def _replay(tracker: Tracker, currents: Real, probabilities: bool) -> tuple[Words, Words, Real]:
    """The estimates; and if wanted, the Bayesian filter's classes and their probabilities."""
    if isinstance(function := tracker.response.filter, Function):
        return _replay_function(tracker, function, currents), np.zeros(0, "u8"), np.zeros(0)
    setup, (shots, steps, _) = tracker.setup(), currents.shape
    if probabilities:
        size = setup.memory // 8 * shots * steps
        _limits.require_memory("the probabilities", size, "Pass fewer shots at a time.")
    spec, samples = tracker.spec(setup), currents.ravel()
    replay = _core.replay(spec, tracker.monitor, samples, steps, probabilities, setup.hook)
    return (
        replay["estimates"].reshape(shots, steps, tracker.words),
        replay["classes"],
        replay["probabilities"],
    )


def _applied_signs(tracker: Tracker, estimates: Words) -> Real:
    """Return what the corrections in force do to each sample."""
    lag = 1 + tracker.monitor["delay"]
    signs = np.ones((*estimates.shape[:2], len(tracker.setting.masks)))
    signs[:, lag:] = tracker.signs(estimates[:, :-lag])
    return signs


def _replay_function(tracker: Tracker, function: Function, currents: Real) -> Words:
    """A filter sees currents with the signs of applied corrections undone.

    Those depend on its own earlier estimates, so it is called until they stop changing.
    """
    signs, setting = np.ones_like(currents), tracker.setting
    for _ in range(setting.steps + 1):
        estimates = function.words(
            setting.code,
            low_passed(currents * signs, tracker.monitoring.bandwidth, setting.dt),
            setting.dt,
        )[..., None]
        if not setting.active:
            return estimates
        before, signs = signs, _applied_signs(tracker, estimates)
        if np.array_equal(before, signs):
            return estimates
    raise ValueError("The filter's estimates do not settle. It must be deterministic and causal.")


def _expected(
    monitoring: Monitoring, response: Filtering, setting: Setting
) -> consistency.Expected:
    code, noise, dt = setting.code, setting.noise, setting.dt
    if not noise._sources and isinstance(response.filter, Bayesian):
        noise = checked_noise(response.filter.noise)._for_a_run(dt * setting.steps)
    parts = noise._parts(code._qubits)
    flips: dict[int, float] = defaultdict(float)
    for error in noise._twirled(code._qubits):
        if pattern := _pattern(setting.masks, code._encoding.syndrome(error.x, error.z)):
            flips[pattern] += dt * error.rate * parts[error.part].peak
    taus = 1 / (4 * monitoring.efficiency * monitoring.rates_on(code) * dt)
    if any(part.hamiltonian for part in parts) or not noise._is_constant:
        return consistency.Expected(taus, {}, np.full(len(taus), dt * pace.total_rate(parts)))
    channels = range(len(taus))
    changes = [sum(rate for pattern, rate in flips.items() if (pattern >> i) & 1) for i in channels]
    # Damping can flip a qubit at twice the rate of its twirl.
    is_pauli = all(len(jump) == 1 for part in parts for jump in part.jumps)
    return consistency.Expected(taus, flips, np.array(changes) * (1.0 if is_pauli else 2.0))


def _by_whole_error(
    words: PauliWords, origins: Words, classes: Words, chances: Real
) -> tuple[Bits, Real]:
    """Turn the probabilities of the errors since the start into those of the errors in all."""
    starts, which = np.unique(origins, return_inverse=True)
    members = words.fixed(starts[:, None] ^ classes)
    distinct, places = np.unique(members, return_inverse=True)
    errors = words.to_bits(distinct)
    order = np.lexsort(errors.T[::-1])
    columns = np.argsort(order)[places.reshape(members.shape)]
    shots, steps, _ = chances.shape
    size = 8 * shots * steps * len(distinct)
    _limits.require_memory("the probabilities", size, "Pass fewer shots at a time.")
    whole = np.zeros((shots, steps, len(distinct)))
    np.put_along_axis(whole, columns[which][:, None, :], chances, axis=2)
    return errors[order], whole
