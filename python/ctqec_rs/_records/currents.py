"""Measured currents and their syndromes, checked."""

import numpy as np

from .._checks import shown
from .._inputs import numbers
from .._types import Array, ArrayLike, Bits, Real


def checked_currents(currents: ArrayLike, width: int | None) -> Real:
    """Return a fresh array of shape `(shots, steps, measured)` or `(steps, measured)`."""
    masked: Array | bool = False
    if isinstance(currents, np.ma.MaskedArray):
        currents, masked = currents.data, np.ma.getmaskarray(currents)
    record = numbers.array("currents", currents)
    if record.dtype.kind not in "iuf":
        raise ValueError(f"currents must be real numbers, but has type {record.dtype}.")
    if record.ndim not in (2, 3) or width not in (None, record.shape[-1]) or not record.size:
        last = width or "measured"
        raise ValueError(
            f"currents must have shape (shots, steps, {last}) or (steps, {last}), with the "
            f"measured stabilizers along the last axis, but has shape {record.shape}."
        )
    if (bad := ~np.isfinite(record) | masked).any():
        place = np.unravel_index(bad.argmax(), bad.shape)
        names = ("shot", "step", "stabilizer")[-record.ndim :]
        where = ", ".join(f"{name} {index}" for name, index in zip(names, place, strict=True))
        value = "masked" if np.isfinite(record[place]) else str(record[place]).replace("nan", "NaN")
        raise ValueError(f"currents must be finite, but is {value} at {where} (counting from 0).")
    return np.array(record, dtype=float, order="C")


def checked_syndromes(name: str, value: ArrayLike, shots: int, width: int) -> Bits:
    """Shape `(shots, measured)`, from that or from one row for all. Text such as "01" is a row."""
    syndromes = numbers.array(name, value)
    if syndromes.dtype.kind in "UO" and all(isinstance(text, str) for text in syndromes.flat):
        if any(len(text) != width or text.strip("01") for text in syndromes.flat):
            raise ValueError(f"{name} must be {width} bits, but is {shown(value)}.")
        digits = [[int(digit) for digit in text] for text in syndromes.flat]
        syndromes = np.reshape(digits, (*syndromes.shape, width))
    if syndromes.shape not in ((width,), (shots, width)):
        raise ValueError(
            f"{name} must have a bit for each measured stabilizer, in shape ({shots}, {width}) or "
            f"({width},), but has shape {syndromes.shape}."
        )
    if syndromes.dtype.kind not in "biuf" or (bad := (syndromes != 0) & (syndromes != 1)).any():
        first = syndromes.flat[0] if syndromes.dtype.kind not in "biuf" else syndromes[bad][0]
        raise ValueError(
            f"{name} must be bits, 0 where a stabilizer is +1 and 1 where it is -1, but includes "
            f"{shown(first)}."
        )
    return np.broadcast_to(syndromes.astype(np.uint8), (shots, width))


def block_means(record: Real, size: int) -> Real:
    """Return the means of consecutive blocks of steps. Steps that are left over are dropped."""
    shots, steps, width = record.shape
    return record[:, : steps - steps % size].reshape(shots, -1, size, width).mean(axis=2)


def low_passed(currents: Real, bandwidth: float | None, dt: float) -> Real:
    """Records of shape `(shots, steps, measured)`, after a one-pole filter that starts from
    zero.
    """
    if bandwidth is None:
        return currents
    import scipy.signal

    return scipy.signal.lfilter(
        [-np.expm1(-bandwidth * dt)], [1, -np.exp(-bandwidth * dt)], currents, axis=1
    )


def before_the_low_pass(currents: Real, bandwidth: float | None, dt: float) -> Real:
    """Return the inverse of `low_passed`."""
    if bandwidth is None:
        return currents
    return currents + np.diff(currents, axis=1, prepend=0) / np.expm1(min(bandwidth * dt, 700))
