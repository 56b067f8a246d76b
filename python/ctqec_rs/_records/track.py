"""Filters run on measured records."""

from __future__ import annotations

from collections import defaultdict
from typing import Literal, overload

import numpy as np

from .. import _checks, _core, _limits
from .._algebra import gf2
from .._code.stabilizer import StabilizerCode, checked_code
from .._code.words import PauliWords
from .._dynamics.filter import Function, Setting
from .._dynamics.monitoring import Filtering, Monitoring
from .._lowering import monitored
from .._lowering.frames import Frames
from .._lowering.wide import Rows
from .._model.model import Model
from .._noise import pace
from .._noise.noise_model import Noise, checked_noise
from .._protocols.measurement import Tracking
from .._specs import diffusive
from .._types import ArrayLike, Bits, Real, Words
from .._warnings import warn_of_each
from ..filters import Bayesian
from . import consistency
from .currents import checked_currents, checked_syndromes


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
    """
    monitoring = getattr(protocol, "_dynamics", None)
    if not isinstance(monitoring, Monitoring) or not isinstance(monitoring.response, Filtering):
        raise ValueError(
            f"protocol must be a protocols.Tracking, but is {_checks.shown(protocol)}."
        )
    response = monitoring.response
    if _checks.flag("probabilities", probabilities) and not isinstance(response.filter, Bayesian):
        raise ValueError("Only filters.Bayesian has probabilities.")
    code = checked_code(code)._under(checked_noise(noise)._parts(code._qubits), monitoring.wait)
    warn_of_each(code._decoder.warnings(knows_the_wait=True))
    is_wide = monitored.is_wide(code, response)
    if not is_wide:
        code._decoder.require_table()
    masks = monitored.masks_of(code, monitoring, wide=is_wide)
    record = checked_currents(currents, len(masks))
    batch = record.reshape(-1, *record.shape[-2:])
    shots, steps, width = batch.shape
    size = shots * steps * (64 + 4 * code.n) + 2 * record.nbytes
    _limits.require_memory("the estimates", size, "Pass fewer shots at a time.")
    dt = _checks.positive("dt", dt)
    setting = Setting(code, checked_noise(noise), masks, dt, steps, response.active)
    first = checked_syndromes("start", [0] * width if start is None else start, shots, width)
    if is_wide:
        bits, undone = _track_wide(
            monitoring,
            response,
            setting,
            Rows(Frames(Model(code, noise, 0.0)), masks),
            batch,
            first,
        )
        consistency.check(undone, first, _expected(monitoring, response, setting))
        return bits.reshape(*record.shape[:-1], -1)
    words, origins = PauliWords(code._decoder), _starting_errors(setting, first)

    # A filter starts from no error, so the starting error is taken out and then put back.
    relative = batch * (1.0 - 2 * first[:, None]) if first.any() else batch
    changes, classes, chances = _replay(monitoring, response, setting, relative, probabilities)
    undone = batch * _applied_signs(monitoring, setting, changes) if response.active else batch
    consistency.check(undone, first, _expected(monitoring, response, setting))

    estimates = changes ^ origins[:, None]
    bits = words.to_bits(words.fixed(estimates) if response.names_classes else estimates)
    bits = bits.reshape(*record.shape[:-1], -1)
    if not probabilities:
        return bits
    errors, chances = _by_whole_error(words, origins, classes, chances.reshape(shots, steps, -1))
    beliefs = Beliefs((bits, chances.reshape(*record.shape[:-1], -1)))
    beliefs.errors = errors
    return beliefs


def _track_wide(
    monitoring: Monitoring,
    response: Filtering,
    setting: Setting,
    rows: Rows,
    batch: Real,
    first: Bits,
) -> tuple[Bits, Real]:
    """The estimates with no table, and the currents with the signs of corrections undone."""
    shots, steps, width = batch.shape
    patterns = gf2.from_matrix(first[:, ::-1].astype(np.uint8))
    for shot, pattern in enumerate(patterns):
        if not rows.is_possible(pattern):
            raise _impossible_start(first, shot)
    origins = {pattern: rows.correction(pattern) for pattern in set(patterns)}
    relative = (batch * (1.0 - 2 * first[:, None])).ravel()
    changes = _core.replay_wide(
        monitored.wide_filter(monitoring, response, setting, rows), relative, steps, rows.hook
    )
    changes = changes.reshape(shots, steps, -1)
    undone = batch.copy()
    if response.active:
        lag = 1 + monitoring.delay_steps(setting.dt, steps * setting.dt)
        undone[:, lag:] *= 1 - 2.0 * rows.patterns(changes[:, :-lag], width)
    starts = np.array([origins[pattern] for pattern in patterns])
    return rows.to_bits(changes ^ starts[:, None]), undone


def _impossible_start(first: Bits, shot: int) -> ValueError:
    return ValueError(
        f"start is {first[shot].tolist()} for shot {shot}, but no error gives those bits, as the "
        "measured stabilizers are not independent."
    )


def _pattern(masks: list[int], syndrome: int) -> int:
    """The bits of the measured stabilizers, with the first lowest."""
    return sum(((mask & syndrome).bit_count() & 1) << i for i, mask in enumerate(masks))


def _starting_errors(setting: Setting, first: Bits) -> Words:
    """For each shot, the lightest of the decoder's corrections that shows its starting bits."""
    if not first.any():
        return np.zeros(len(first), np.uint64)
    patterns, syndromes = setting.lightest_syndromes()
    wanted = (first.astype(np.int64) << np.arange(first.shape[1])).sum(axis=1)
    places = np.searchsorted(patterns, wanted).clip(max=len(patterns) - 1)
    if (impossible := patterns[places] != wanted).any():
        raise _impossible_start(first, int(impossible.argmax()))
    return PauliWords(setting.code._decoder).corrections(syndromes[places])


def _replay(
    monitoring: Monitoring,
    response: Filtering,
    setting: Setting,
    currents: Real,
    probabilities: bool,
) -> tuple[Words, Words, Real]:
    """The estimates; and if wanted, the Bayesian filter's classes and their probabilities."""
    chosen, shape = response.filter, currents.shape[:2]
    if isinstance(chosen, Function):
        return (
            _replay_function(monitoring, chosen, setting, currents),
            np.zeros(0, "u8"),
            np.zeros(0),
        )
    setup = chosen._setup(setting)
    if probabilities:
        size = setup.memory // 8 * shape[0] * shape[1]
        _limits.require_memory("the probabilities", size, "Pass fewer shots at a time.")
    replay = _core.replay(
        diffusive.Tracking(filter=setup.spec, active=setting.active),
        monitored.monitor_spec(setting.code, monitoring, setting.dt, setting.steps * setting.dt),
        currents.ravel(),
        setting.steps,
        probabilities,
    )
    return replay["estimates"].reshape(shape), replay["classes"], replay["probabilities"]


def _applied_signs(monitoring: Monitoring, setting: Setting, estimates: Words) -> Real:
    """What the corrections in force do to each sample."""
    lag = 1 + monitoring.delay_steps(setting.dt, setting.steps * setting.dt)
    flipped = np.bitwise_count(estimates[:, :-lag, None] & np.array(setting.masks, np.uint64)) & 1
    signs = np.ones((*estimates.shape, len(setting.masks)))
    signs[:, lag:] -= 2.0 * flipped
    return signs


def _replay_function(
    monitoring: Monitoring, function: Function, setting: Setting, currents: Real
) -> Words:
    """A filter sees currents with the signs of applied corrections undone.

    Those depend on its own earlier estimates, so it is called until they stop changing.
    """
    signs = np.ones_like(currents)
    for _ in range(setting.steps + 1):
        estimates = function.words(setting.code, currents * signs, setting.dt)
        if not setting.active:
            return estimates
        before, signs = signs, _applied_signs(monitoring, setting, estimates)
        if np.array_equal(before, signs):
            return estimates
    raise ValueError("The filter's estimates do not settle. It must be deterministic and causal.")


def _expected(
    monitoring: Monitoring, response: Filtering, setting: Setting
) -> consistency.Expected:
    code, noise, dt = setting.code, setting.noise, setting.dt
    if not noise._terms and isinstance(response.filter, Bayesian):
        noise = checked_noise(response.filter.noise)
    parts = noise._parts(code._qubits)
    flips: dict[int, float] = defaultdict(float)
    for error in noise._twirled(code._qubits):
        if pattern := _pattern(setting.masks, code._encoding.syndrome(error.x, error.z)):
            flips[pattern] += dt * error.rate * parts[error.part].peak
    taus = 1 / (4 * monitoring.efficiency * monitoring.rates_on(code) * dt)
    if any(part.hamiltonian for part in parts) or not noise._is_constant:
        return consistency.Expected(taus, {}, np.full(len(taus), dt * pace.speed(parts)))
    channels = range(len(taus))
    changes = [sum(rate for pattern, rate in flips.items() if (pattern >> i) & 1) for i in channels]
    # Damping can flip a qubit at twice the rate of its twirl.
    is_pauli = all(len(jump) == 1 for part in parts for jump in part.jumps)
    return consistency.Expected(taus, flips, np.array(changes) * (1.0 if is_pauli else 2.0))


def _by_whole_error(
    words: PauliWords, origins: Words, classes: Words, chances: Real
) -> tuple[Bits, Real]:
    """From probabilities of the errors since the start to those of the errors in all."""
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
