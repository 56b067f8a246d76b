"""Filters run on measured records."""

from typing import Any

import numpy as np

from .. import _checks, _core, _limits
from .._code.stabilizer import StabilizerCode, checked_code
from .._model.channels import Noise, checked_noise
from .._protocols.filter import Function, error_bits
from .._protocols.monitored import Tracking
from .._types import Bits, Real, Spec, Words


def track(
    code: StabilizerCode, noise: Noise | None, protocol: Tracking, currents: Any, *, dt: float
) -> Bits:
    """Runs a protocol's filter on measured currents.

    Sample i is the current averaged from `i * dt` to `(i + 1) * dt`. It is scaled so that its mean
    is the stabilizer's eigenvalue, which is +1 with no error, and its variance is then `tau / dt`
    with `tau = 1 / (4 * efficiency * measurement_rate)`. If the protocol is active, the record is
    taken to show its corrections, each `delay` after the estimate.

    Args:
        code: The code.
        noise: What a Bayesian filter assumes, unless it has its own.
        protocol: The filter, the measured stabilizers and their strength.
        currents: Shape `(shots, steps, measured)`, or `(steps, measured)` for one shot.
        dt: The time between samples.

    Returns:
        The tracked error after each step as X|Z bits, in place of the last axis.
    """
    if not isinstance(protocol, Tracking):
        raise ValueError(
            f"protocol must be a protocols.Tracking, but is {_checks.shown(protocol)}."
        )
    checked_code(code)._decoder.require_table()
    record = _checked_currents(currents, len(protocol._masks(code)))
    batch = record.reshape(-1, *record.shape[-2:])
    shots, steps, _ = batch.shape
    _limits.require_memory(
        "the estimates",
        shots * steps * (24 + 4 * code.n) + record.nbytes,
        "Pass fewer shots at a time.",
    )
    dt = _checks.positive("dt", dt)
    monitor = protocol._monitor(code, dt, steps * dt)
    if isinstance(chosen := protocol._filter, Function):
        classes = _replay_function(chosen, code, batch, monitor, protocol.active)
    else:
        setup = chosen._setup(code, checked_noise(noise), monitor, steps)
        classes = _core.replay(
            {"filter": setup.spec, "active": protocol.active}, monitor, batch.ravel(), steps
        )
    return error_bits(code, classes.reshape(record.shape[:-1]))


def _checked_currents(currents: Any, width: int) -> Real:
    try:
        record = np.asarray(currents)
    except ValueError:
        raise ValueError(
            "currents must be an array, but its shots or steps differ in length."
        ) from None
    if record.dtype.kind not in "iuf":
        raise ValueError(f"currents must be real numbers, but has type {record.dtype}.")
    if record.ndim not in (2, 3) or record.shape[-1] != width or not record.size:
        raise ValueError(
            f"currents must have shape (shots, steps, {width}) or (steps, {width}), with the "
            f"measured stabilizers along the last axis, but has shape {record.shape}."
        )
    bad = ~np.isfinite(record) | np.ma.getmaskarray(currents)
    if bad.any():
        place = np.unravel_index(bad.argmax(), bad.shape)
        names = ("shot", "step", "stabilizer")[-record.ndim :]
        where = ", ".join(f"{name} {index}" for name, index in zip(names, place, strict=True))
        value = (
            "NaN"
            if np.isnan(record[place])
            else record[place]
            if np.isinf(record[place])
            else "masked"
        )
        raise ValueError(f"currents must be finite, but is {value} at {where} (counting from 0).")
    return np.array(record, dtype=float, order="C")


def _replay_function(
    function: Function, code: StabilizerCode, currents: Real, monitor: Spec, active: bool
) -> Words:
    """A filter sees currents with the signs of applied corrections undone.

    Those depend on its own earlier estimates, so it is called until they stop changing.
    """
    masks, lag = np.array(monitor["measured"], np.uint64), monitor["delay"] + 1
    signs = np.ones_like(currents)
    for _ in range(currents.shape[1] + 1):
        classes = function.classes(code, currents * signs, monitor["dt"])
        applied = (-1.0) ** np.bitwise_count(classes[:, :-lag, None] & masks)
        if not active or np.array_equal(applied, signs[:, lag:]):
            return classes
        signs[:, lag:] = applied
    raise ValueError("The filter's estimates do not settle. It must be deterministic and causal.")
