"""The initial drop and the logical error rate of a sampled curve."""

from dataclasses import dataclass

import numpy as np

from .. import _checks
from .._model.observables import CURVES
from .._results.result import SampledResult
from .._solvers.tally import group_sizes
from .._types import Real


@dataclass(frozen=True)
class Decay:
    """A curve fitted as `1 - drop - rate * t` at early times, with standard errors."""

    drop: float
    drop_stderr: float
    rate: float
    rate_stderr: float

    def __str__(self) -> str:
        drop = f"drop = {self.drop:.4g} +- {self.drop_stderr:.2g}"
        return f"{drop}, rate = {self.rate:.4g} +- {self.rate_stderr:.2g}"


def fit_decay(
    result: SampledResult,
    *,
    curve: str = "codeword_fidelity",
    start: float | None = None,
    stop: float | None = None,
    floor: float | None = None,
) -> Decay:
    """Fits `1 - drop - rate * t` to a sampled curve.

    Points on a curve share their shots, so the errors do not come from the fit's residuals. They
    come from a jackknife over groups of shots, which every sampled result keeps.

    Args:
        result: What `sample` returned.
        curve: `"codeword_fidelity"` or `"correctable_overlap"`.
        start: The first time to fit, which must be past the initial drop. By default a tenth of
            `stop`.
        stop: The last time to fit. By default the last one.
        floor: For a curve that falls far, the value that it tends to, such as 0.5. The fit is then
            an exponential towards it, and `rate` is its first slope relative to a full start.
    """
    if not isinstance(result, SampledResult):
        raise ValueError(
            "fit_decay takes a result of sample. For an exact rate use logical_error_rate."
        )
    column = CURVES.index(_checks.choice("curve", curve, CURVES[:2]))
    stop = result.times[-1] if stop is None else _checks.non_negative("stop", stop)
    start = stop / 10 if start is None else _checks.non_negative("start", start)
    chosen = (result.times >= start * (1 - 1e-12)) & (result.times <= stop * (1 + 1e-12))
    times = result.times[chosen]
    if len(set(times.tolist())) < 2:
        raise ValueError(f"A fit needs two different times from start={start:g} to stop={stop:g}.")
    if result.shots < 8:
        raise ValueError(f"Error bars need at least 8 shots, but there are {result.shots}.")

    groups = result._groups[:, chosen, column]
    sizes = group_sizes(result.shots, len(groups))[:, None]
    mean = getattr(result, curve)[chosen]
    # Each row leaves one group out.
    others = ((sizes * groups).sum(axis=0) - sizes * groups) / (result.shots - sizes)
    fits = _fit(
        times,
        np.vstack([mean, others]),
        None if floor is None else _checks.probability("floor", floor),
    )
    drop, rate = fits[:, 0].tolist()
    drop_error, rate_error = np.sqrt((len(groups) - 1) * fits[:, 1:].var(axis=1)).tolist()
    fall = rate * times[-1]
    if floor is None and fall > 0.05 and fall * rate > rate_error:
        _checks.warn(
            f"The curve falls by {fall:.0%}, so a straight line underestimates its first slope. "
            "Give floor=, or an earlier stop=."
        )
    if not np.ptp(mean):
        _checks.warn(
            "No shot failed between these times, so the rate and its error are zero. "
            "Use more shots."
        )
    return Decay(drop, drop_error, rate, rate_error)


def _fit(times: Real, curves: Real, floor: float | None) -> Real:
    """The drop and the rate of each row."""
    if floor is None:
        return np.polynomial.polynomial.polyfit(times, 1 - curves.T, 1)
    if curves.min() <= floor:
        raise ValueError(
            f"The curve reaches floor={floor:g}. Give an earlier stop=, or a lower floor."
        )
    # Weights keep the late points, whose logarithms are noisy, from ruling the fit.
    start, slope = np.polynomial.polynomial.polyfit(
        times, np.log(curves.T - floor), 1, w=curves[0] - floor
    )
    return np.array([1 - floor - np.exp(start), -slope * (1 - floor)])
