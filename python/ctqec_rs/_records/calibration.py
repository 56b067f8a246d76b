"""From a laboratory's raw currents to the scale and the noise that filters assume."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .. import _checks
from .._types import ArrayLike, Flags, Real
from .._warnings import warn
from .currents import checked_currents, checked_syndromes

#: Covariances are summed over at least this many lags, and this many correlation times.
_LEAST_LAGS, _CORRELATION_TIMES = 8, 5
#: A shot whose mean is this many standard deviations from its level was not steady.
_OUTLIER = 5.0
_SHOTS_AT_ONCE = 1024
#: The levels may draw together by this share of their gap within a record.
_LEAST_FADING = 0.02


@dataclass(frozen=True, eq=False)
class Calibration:
    """What `calibrate` has found for each channel.

    Attributes:
        levels: Shape `(measured, 2)`: the raw current for syndrome bit 0, and for bit 1.
        tau: The time over which the scaled current must be averaged for its noise to fall to 1.
    """

    levels: Real
    tau: Real

    @property
    def measurement_rate(self) -> Real:
        """`1 / (4 tau)`, for a `Tracking` whose efficiency is left at 1."""
        return 1 / (4 * self.tau)

    def scale(self, currents: ArrayLike) -> Real:
        """Raw currents as `track` takes them: +1 for syndrome bit 0, and -1 for bit 1."""
        even, odd = self.levels.T
        return (2 * checked_currents(currents, len(self.levels)) - even - odd) / (even - odd)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Calibration):
            return NotImplemented
        return np.array_equal(self.levels, other.levels) and np.array_equal(self.tau, other.tau)

    def __hash__(self) -> int:
        return hash(self.tau.tobytes())


def calibrate(currents: ArrayLike, syndromes: ArrayLike, *, dt: float) -> Calibration:
    """Each channel's two levels and its noise, from records whose syndromes are known and steady.

    A filter averages over many samples, so what counts is the noise at low frequency. Where an
    amplifier correlates neighbouring samples, that is larger than their variance suggests. So tau
    is `dt` times the sum of the covariances over all lags. Shots that evidently had an error are
    left out.

    Args:
        currents: Raw currents in any unit, of shape `(shots, steps, measured)`.
        syndromes: Bits of shape `(shots, measured)`: 0 where a stabilizer is +1, and 1 where it is
            -1. Each channel needs shots of both kinds.
        dt: The time between samples.

    Returns:
        An object with each channel's two `levels`, its `tau` and its `measurement_rate`. Its method
        `scale(currents)` turns raw currents into those that `track` takes.

    Example:
        >>> import ctqec_rs as ct
        >>> import numpy as np
        >>> rng = np.random.default_rng(1)
        >>> syndromes = rng.integers(2, size=(500, 2))
        >>> raw = 3 + 2 * syndromes[:, None] + rng.normal(size=(500, 100, 2))
        >>> print(ct.calibrate(raw, syndromes, dt=0.1).levels.round(1).tolist())
        [[3.0, 5.0], [3.0, 5.0]]
    """
    record, dt = checked_currents(currents, None), _checks.positive("dt", dt)
    if record.ndim != 3:
        raise ValueError(
            f"currents must have shape (shots, steps, measured), but has shape {record.shape}."
        )
    shots, steps, width = record.shape
    if steps < 2 * _LEAST_LAGS:
        raise ValueError(f"currents needs at least {2 * _LEAST_LAGS} steps, but has {steps}.")
    bits = checked_syndromes("syndromes", syndromes, shots, width)
    channels = [_channel(i, record[:, :, i], bits[:, i] == 1) for i in range(width)]
    levels, taus = (
        np.array([levels for levels, _ in channels]),
        dt * np.array([s for _, s in channels]),
    )
    levels.flags.writeable = taus.flags.writeable = False
    return Calibration(levels, taus)


def _channel(number: int, record: Real, is_odd: Flags) -> tuple[Real, float]:
    """Return one channel's levels, and its tau in steps."""
    if is_odd.all() or not is_odd.any():
        raise ValueError(
            f"Channel {number} has the syndrome bit {int(is_odd[0])} in every shot, so its other "
            "level is unknown. Add shots in which it has the other bit."
        )
    kept = _steady_shots(number, record.mean(axis=1), is_odd)
    record, is_odd = record[kept], is_odd[kept]
    levels = np.array([record[~is_odd].mean(), record[is_odd].mean()])
    residuals = record - levels[is_odd.astype(int), None]
    density, lags = _noise_density(number, residuals)

    shots, steps = record.shape
    half_gap = abs(levels[0] - levels[1]) / 2
    gap_error = np.sqrt(density / steps * (1 / is_odd.sum() + 1 / (~is_odd).sum())) / 2
    if half_gap <= 4 * gap_error:
        raise ValueError(
            f"The two levels of channel {number}, {levels[0]:.4g} and {levels[1]:.4g}, cannot be "
            "told apart. Check that the columns of syndromes follow the channels, or add shots."
        )
    signs = np.where(is_odd, 1.0, -1.0) * np.sign(levels[1] - levels[0])
    if fading := _fading(signs[:, None] * residuals / half_gap):
        warn(
            f"The syndromes of channel {number} are not steady: the gap between its levels changes "
            f"by {abs(fading):.0%} from the first quarter of a record to the last. Flips during a "
            "record make tau too large. Use shorter records, or leave out the shots that flip."
        )
    error = np.hypot(np.sqrt((4 * lags + 2) / (shots * steps)), 2 * gap_error / half_gap)
    if error > 0.15:
        warn(f"tau of channel {number} is known only to {error:.0%}. Use more or longer records.")
    # Noise that is slower than the lags summed shows in the means of whole shots.
    excess = steps * (residuals.mean(axis=1) ** 2).mean() / density if density else 0.0
    if excess > 1.5 * (1 + 4 * np.sqrt(2 / shots)):
        warn(
            f"The means of whole shots of channel {number} vary {excess:.2g} times as much as its "
            "tau explains. Its level drifts, or its syndromes are not steady or not those given."
        )
    return levels, density / half_gap**2


def _fading(offsets: Real) -> float:
    """How far shots have moved towards the other level by their last quarter, or zero if that is
    too little to matter or to be told from noise. `offsets` are in units of half the gap."""
    quarter = offsets.shape[1] // 4
    moves = offsets[:, :quarter].mean(axis=1) - offsets[:, -quarter:].mean(axis=1)
    error = moves.std(ddof=1) / np.sqrt(len(moves)) if len(moves) >= 8 else np.inf
    return float(moves.mean()) if abs(moves.mean()) > max(_LEAST_FADING, 4 * error) else 0.0


def _steady_shots(number: int, means: Real, is_odd: Flags) -> Flags:
    offsets = abs(means - np.where(is_odd, np.median(means[is_odd]), np.median(means[~is_odd])))
    if len(means) < 20:
        return np.ones(len(means), bool)
    # For normal deviates, the median size is 0.6745 standard deviations.
    steady = offsets <= _OUTLIER * np.median(offsets) / 0.6745
    if steady[is_odd].sum() == 0 or steady[~is_odd].sum() == 0:
        return np.ones(len(means), bool)
    if steady.mean() < 0.9:
        warn(
            f"{1 - steady.mean():.0%} of the shots do not stay at their level in channel {number}, "
            "and are left out. Check their syndromes, or use shorter records."
        )
    return steady


def _noise_density(number: int, residuals: Real) -> tuple[float, int]:
    """Return the sum of the covariances over positive and negative lags, and the last lag in it."""
    shots, steps = residuals.shape
    power = np.zeros(steps + 1)
    for first in range(0, shots, _SHOTS_AT_ONCE):
        spectra = np.fft.rfft(residuals[first : first + _SHOTS_AT_ONCE], 2 * steps)
        power += (abs(spectra) ** 2).sum(axis=0)
    lags = np.arange(steps // 2 + 1)
    covariances = np.fft.irfft(power)[lags] / (shots * (steps - lags))
    sums = 2 * np.cumsum(covariances) - covariances[0]
    # Sokal's rule: stop once the lags summed are several times the correlation time they give.
    is_enough = lags * covariances[0] >= _CORRELATION_TIMES * sums / 2
    is_enough[:_LEAST_LAGS] = False
    last = int(is_enough.argmax()) if is_enough.any() else len(lags) - 1
    if not is_enough.any():
        warn(
            f"The noise of channel {number} stays correlated for much of a record, so its tau may "
            "be too small. Use longer records, and check that their syndromes are steady."
        )
    if sums[last] < 0:
        raise ValueError(
            f"The noise of channel {number} cannot be estimated from so few samples. Add shots."
        )
    return float(sums[last]), last
