"""The initial drop and the slope of one curve, and whether that model fits it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyfit

from .. import _checks
from .._model.observables import CURVES
from .._results.result import Result, SampledResult
from .._solvers.sampling.error_bars import widened
from .._solvers.sampling.tally import group_sizes
from .._types import Description, Real
from .._warnings import warn

#: The fit of an exact curve is refused if its model may leave this relative error.
_EXACT_MISFIT = 0.01
#: Shots contradict the model if two rates, or a point and the fit, are this many errors apart.
_RATES_APART, _POINT_APART = 4.5, 6.0


@dataclass(frozen=True)
class Decay:
    """A curve fitted as `1 - drop - rate * t` at early times, with standard errors.

    The rate is that of one state's curve, and not the logical error rate, which counts the errors
    of every state. For an exact curve, the errors say how far the curve is from having that form.
    """

    drop: float
    drop_stderr: float
    rate: float
    rate_stderr: float

    def __str__(self) -> str:
        drop = f"drop = {self.drop:.4g} +- {self.drop_stderr:.2g}"
        return (
            f"{drop}, rate = {self.rate:.4g} +- {self.rate_stderr:.2g}, for this one state's curve"
        )


class _Fits(NamedTuple):
    """One fit for each of several curves."""

    drop: Real
    rate: Real
    #: Of shape `(curves, times)`.
    residuals: Real


def fit_decay(
    result: Result,
    *,
    curve: str = "codeword_fidelity",
    start: float | None = None,
    stop: float | None = None,
    floor: float | None = None,
) -> Decay:
    """Fits `1 - drop - rate * t` to a curve, and refuses if that form does not describe it.

    The rate belongs to the one state that the curve started from. It is not `logical_error_rate`,
    which also counts the errors that this state cannot see, such as phase flips of a logical 0.

    Points on a sampled curve share their shots, so the errors do not come from the residuals. They
    come from a jackknife over groups of shots, which every sampled result keeps.

    Args:
        result: What `sample` or `evolve` returned.
        curve: `"codeword_fidelity"` or `"correctable_overlap"`.
        start: The first time to fit, which must be past the initial drop. By default a tenth of
            `stop`.
        stop: The last time to fit. By default the last one.
        floor: For a curve that falls far, the value that it tends to, such as 0.5. The fit is then
            an exponential towards it, and `rate` is its first slope relative to a full start.

    Returns:
        An object with `drop`, `rate`, `drop_stderr` and `rate_stderr`.

    Example:
        >>> import ctqec_rs as ct
        >>> code, noise = ct.codes.bit_flip(), ct.noise.bit_flip(1)
        >>> curve = ct.evolve(code, noise, ct.protocols.Jump(100), [t / 10 for t in range(21)])
        >>> round(ct.fit_decay(curve, curve="correctable_overlap", floor=0.5).rate, 4)
        0.0556
    """
    if not isinstance(result, Result):
        raise ValueError(
            "fit_decay takes one result of sample or evolve, such as sweep[0], but was given "
            f"{type(result).__name__}."
        )
    column = CURVES.index(_checks.choice("curve", curve, CURVES[:2]))
    stop = result.times[-1] if stop is None else _checks.non_negative("stop", stop)
    start = stop / 10 if start is None else _checks.non_negative("start", start)
    floor = None if floor is None else _checks.probability("floor", floor)
    # The slack takes in times that were once in single precision.
    chosen = (result.times >= start * (1 - 3e-7)) & (result.times <= stop * (1 + 3e-7))
    times, mean = result.times[chosen], getattr(result, curve)[chosen]
    if len(set(times.tolist())) < 3:
        raise ValueError(
            f"A fit needs three different times from start={start:g} to stop={stop:g}, or nothing "
            "would show whether it fits."
        )

    if isinstance(result, SampledResult):
        curves = np.vstack([mean, _leaving_groups_out(result, result._groups[:, chosen, column])])
        decay, contradicted = _sampled_decay(times, curves, floor, result.shots)
        allowed = decay.rate_stderr
    else:
        decay = _exact_decay(times, mean, floor)
        allowed = _EXACT_MISFIT * abs(decay.rate) + 1e-9 / float(np.ptp(times))
        contradicted = decay.rate_stderr > allowed

    if period := _period(result.inputs["protocol"], result.dt):
        # Between two corrections the overlap falls as a parabola, and the fidelity with all errors.
        height = abs(decay.rate) * period / 4
        if curve == "codeword_fidelity":
            height += float((1 - result.code_population[chosen]).max())
        if _bias_of_a_sawtooth(times, period) * height > allowed:
            raise ValueError(
                f"The curve is a sawtooth with the period {period:g}, and these times drift across "
                "its teeth, which tilts the fit. Use times that are whole numbers of periods."
            )
    settling = _settling_time(result.inputs["protocol"])
    if _bias_of_the_drop(times, decay, settling) > allowed:
        raise ValueError(
            f"The fit starts at t = {times[0]:g}, before the initial drop is over, so its model "
            f"does not fit. The drop takes a few times {settling:.3g}. Give a later start=, such "
            f"as {10 * settling:.3g}, and times well beyond it."
        )
    if floor is None and _bias_of_the_line(times, decay) > allowed:
        raise ValueError(
            f"The curve falls by {decay.rate * times[-1]:.2%}, so a straight line does not fit, "
            "and underestimates its first slope. Give floor=, or an earlier stop=."
        )
    if contradicted:
        raise ValueError(
            "The model does not fit: the curve is not one drop followed by one steady decay, so "
            "the rate depends on the times chosen. Look at its plot, and try another start=, "
            "stop=, floor= or curve=."
        )
    if isinstance(result, SampledResult) and not np.ptp(mean):
        warn("No shot failed between these times, so the rate is only bounded. Use more shots.")
    return decay


def _leaving_groups_out(result: SampledResult, groups: Real) -> Real:
    """Return, for each group of shots, the mean of all the other groups."""
    if result.shots < 8:
        raise ValueError(f"Error bars need at least 8 shots, but there are {result.shots}.")
    sizes = group_sizes(result.shots, len(groups))[:, None]
    return ((sizes * groups).sum(axis=0) - sizes * groups) / (result.shots - sizes)


def _fit(times: Real, curves: Real, floor: float | None) -> _Fits:
    if floor is None:
        drop, rate = polyfit(times, 1 - curves.T, 1)
        return _Fits(drop, rate, curves - (1 - drop[:, None] - np.outer(rate, times)))
    if curves.min() <= floor:
        raise ValueError(
            f"The curve reaches floor={floor:g}. Give an earlier stop=, or a lower floor."
        )
    # Weights keep the late points, whose logarithms are noisy, from ruling the fit.
    start, slope = polyfit(times, np.log(curves.T - floor), 1, w=curves[0] - floor)
    fitted = floor + np.exp(start[:, None] + np.outer(slope, times))
    return _Fits(1 - floor - np.exp(start), -slope * (1 - floor), curves - fitted)


def _halves(times: Real, curves: Real, floor: float | None) -> tuple[Real, float] | None:
    """Return the later half's rate less the earlier half's, and the time between their middles."""
    distinct = np.unique(times)
    if len(distinct) < 3:
        return None
    middle = distinct[len(distinct) // 2]
    early, late = times <= middle, times >= middle
    first, second = (_fit(times[half], curves[:, half], floor).rate for half in (early, late))
    return second - first, float(times[late].mean() - times[early].mean())


def _sampled_decay(
    times: Real, curves: Real, floor: float | None, shots: int
) -> tuple[Decay, bool]:
    """The fit of the first curve, with errors from the others; and whether they contradict it."""

    def error(values: Real, per: float = 1.0) -> Real:
        """Return the error of a probability, or of a probability per time."""
        jackknife = np.sqrt((len(values) - 2) * values[1:].var(axis=0))
        return widened(jackknife * per, shots) / per

    fits, span = _fit(times, curves, floor), float(np.ptp(times))
    drop, rate = float(fits.drop[0]), float(fits.rate[0])
    decay = Decay(drop, float(error(fits.drop)), rate, float(error(fits.rate, span)))
    contradicted = bool((abs(fits.residuals[0]) > _POINT_APART * error(fits.residuals)).any())
    if halves := _halves(times, curves, floor):
        change, _ = halves
        contradicted |= bool(abs(change[0]) > _RATES_APART * error(change, span / 2))
    return decay, contradicted


def _exact_decay(times: Real, mean: Real, floor: float | None) -> Decay:
    """Fit exact curves. Errors follow the change of slope back to t = 0, and the residuals."""
    fits = _fit(times, mean[None], floor)
    off = float(abs(fits.residuals).max())
    rate_error = 2 * off / float(np.ptp(times))
    if halves := _halves(times, mean[None], floor):
        change, apart = halves
        rate_error += abs(float(change[0])) * float(times.mean()) / apart
    drop_error = off + rate_error * float(times.mean())
    return Decay(float(fits.drop[0]), drop_error, float(fits.rate[0]), rate_error)


def _bias_of_the_line(times: Real, decay: Decay) -> float:
    """Return by how much a line falls short of the first slope of a decay towards one half."""
    rate = max(decay.rate, 0.0)
    return abs(rate - polyfit(times, -0.5 * np.expm1(-2 * rate * times), 1)[1])


def _bias_of_the_drop(times: Real, decay: Decay, settling: float) -> float:
    """Return the slope that is left of a drop which goes as `1 - exp(-t / settling)`."""
    if not settling:
        return 0.0
    seen, slope = polyfit(times, -np.expm1(-times / settling), 1)
    # A failure takes two errors, so the overlap settles more slowly than its small drop suggests.
    return abs(slope) * (abs(decay.drop) / max(seen, 1e-12) + abs(decay.rate) * settling)


def _period(protocol: Description, dt: float | None) -> float | None:
    """Return the time between a protocol's corrections, if they are whole and regular."""
    if protocol["name"] == "kraus":
        return dt
    return protocol.get("period") or protocol.get("filter", {}).get("window")


def _bias_of_a_sawtooth(times: Real, period: float) -> float:
    """Return the slope that a sawtooth of height one leaves in a fit through these times."""
    phases = (times / period + 1e-4) % 1
    return abs(float(polyfit(times, phases, 1)[1]))


def _settling_time(protocol: Description) -> float:
    """Return about how long a protocol takes to deal with an error; zero if it has no such time."""
    if "terms" in protocol:  # The fastest of a sum is taken to deal with it.
        return min(filter(None, map(_settling_time, protocol["terms"])), default=0.0)
    if "measurement_rate" not in protocol:
        return 1 / protocol["kappa"] if protocol.get("kappa") else 0.0
    detected = float(np.min(np.multiply(protocol["efficiency"], protocol["measurement_rate"])))
    lag = 1 / protocol["bandwidth"] if protocol.get("bandwidth") else 0.0
    if "controller" in protocol:  # Its own memory is not known.
        return (
            protocol["delay"] + lag + 0.5 / detected if detected and protocol["controller"] else 0.0
        )
    if "gain" in protocol:
        slowest = min(detected, protocol["gain"])
        return protocol["delay"] + 1 / slowest if slowest else 0.0
    chosen = protocol["filter"]
    memory = chosen.get("window", 0.0) / 2 or chosen.get("time_constant") or 0.5 / detected
    return protocol["delay"] / 2 + memory + lag
