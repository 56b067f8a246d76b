"""A threshold, from where the curves of several sizes cross."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from .. import _checks
from .._results import plots, sweep_plots
from .._results.columns import Columns
from .._results.rate import Rate
from .._results.sweep_result import Outcome, Sweep
from .._types import FilePath, Real
from .._warnings import NoAnswerError, warn_of_each
from . import crossings, scaling
from .scaling import Data

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The protocols whose recoveries come at random times.
_RANDOM_WAITS = ("jump", "hsu_brun", "oreshkov")
#: No point is trusted to better than this share of the curves' range, as scaling is not exact.
_LEAST_ERROR = 1e-3
#: Curves steepen if 1 / nu is above this, by two standard errors.
_LEAST_STEEPENING = 0.1


@dataclass(frozen=True, repr=False)
class Threshold:
    """A finite-size scaling fit. Its numbers are NaN if the curves show no threshold.

    Attributes:
        value: The threshold.
        stderr: Its standard error, which covers the drift of the crossings with size.
        exponent: The nu with which the curves are one function of `(x - value) * size^(1 / nu)`.
        warnings: The text of each `AccuracyWarning` that came with it.
    """

    value: float
    stderr: float
    exponent: float
    warnings: tuple[str, ...]
    _columns: Columns = field(compare=False)
    #: The columns x, y and size.
    _names: tuple[str, str, str]

    def __repr__(self) -> str:
        numbers = f"value={self.value:.4g}, stderr={self.stderr:.2g}, exponent={self.exponent:.3g}"
        return f"Threshold({numbers})"

    def plot(self, path: FilePath | None = None, *, ax: Axes | None = None) -> Axes:
        """Draws the curves, and a band of one standard error at the threshold. Returns the axes.

        An inset shows them against the scaled x, where they should be one curve.

        Args:
            path: A file to save the figure to.
            ax: Matplotlib axes to draw on. By default a new figure.
        """
        (x, y, size), ax = self._names, ax or plots.new_axes(path is not None)
        before = len(ax.lines)
        sweep_plots.values(ax, None, self._columns, sweep_plots.Asked(x, [y], [size], [y], ""))
        ax.set_yscale("linear")
        if math.isfinite(self.value):
            limits, text = ax.get_xlim(), f"threshold {self.value:.4g} \u00b1 {self.stderr:.2g}"
            ax.axvspan(
                self.value - self.stderr,
                self.value + self.stderr,
                color="0.5",
                alpha=0.3,
                linewidth=0,
                label=text,
            )
            ax.set_xlim(limits)
            self._draw_collapse(ax, before)
        return plots.finish(ax, path, ax.get_xlabel(), ax.get_ylabel())

    def _draw_collapse(self, ax: Axes, first_line: int) -> None:
        x, _, size = self._names
        along, heights, sizes = map(self._columns.numbers, self._names)
        rises = heights[along.argmax()] > heights[along.argmin()]
        inset = ax.inset_axes((0.04 if rises else 0.66, 0.68, 0.3, 0.29), yticks=[])
        for rows, line in zip(self._columns.curves(x, [size]), ax.lines[first_line:], strict=False):
            scaled = scaling.scaled(along[rows], sizes[rows], self.value, 1 / self.exponent)
            inset.plot(scaled, heights[rows], ".", color=line.get_color(), markersize=4)
        inset.tick_params(labelsize="x-small")
        inset.set_xlabel(
            rf"$(x - x_c) \, \ell^{{1/\nu}}$,  $\nu$ = {self.exponent:.2g}",
            fontsize="small",
            labelpad=1,
        )


def threshold(sweep: Sweep[Outcome], *, x: str, size: str) -> Threshold:
    r"""The value of a parameter at which the curves of all sizes cross, by finite-size scaling.

    It fits the logical error rates, or else `correctable_overlap` at the last time. Give it three
    sizes or more, each with about seven values of x around the crossing. Where the curves
    do not cross, do not steepen with size, or cannot have a threshold, it gives NaN and a warning
    with the cause. Of several crossings, it takes the first at which large codes stop being better.

    The curves of all sizes $\ell$ are fitted to one function of $(x - x_c) \, \ell^{1/\nu}$.

    Args:
        sweep: Nothing but `x` and `size` may be swept in it.
        x: The column of the parameter, such as a rate of errors.
        size: The column of the size, such as the distance. With `"n"`, the exponent is in terms of
            the number of qubits.

    Returns:
        An object with the `value`, its `stderr`, the `exponent` $\nu$, any `warnings`, and
        `plot()`.

    Example:
        >>> import ctqec_rs as ct
        >>> toric = lambda size: ct.codes.toric(size).with_decoder("matching")
        >>> over = {"size": [4, 6, 10], "rate": [0.09, 0.1, 0.11, 0.12, 0.13, 0.14]}
        >>> problem = toric, ct.noise.bit_flip, ct.protocols.Periodic(1)
        >>> one_round = ct.sweep(*problem, 1, over=over, shots=10_000, seed=1)
        >>> round(ct.threshold(one_round, x="rate", size="size").value, 2)
        0.12
    """
    if not isinstance(sweep, Sweep) or not len(sweep):
        raise ValueError(
            f"threshold takes a sweep that has points, but was given {_checks.shown(sweep)}."
        )
    columns = sweep._columns()
    y = "correctable_overlap" if columns.are_of_curves else "logical_error_rate"
    along, sizes = _checked(columns, x, size)
    heights, errors = columns.numbers(y), columns.errors(y)
    if all(
        isinstance(point, Rate) and "period" in point.inputs.get("protocol", {}) for point in sweep
    ):
        # What scales is the chance that one recovery fails.
        periods = np.array([point.inputs["protocol"]["period"] for point in sweep])
        heights, errors = heights * periods, errors * periods
    seeds = [getattr(point, "seed", None) for point in sweep]
    warnings: list[str] = []
    # The fit wants what grows with the noise.
    data = Data(
        along, sizes / sizes.max(), 1 - heights if columns.are_of_curves else heights, errors
    )
    try:
        _require_regular_recoveries(sweep)
        numbers = _fitted(data.only(np.isfinite(heights)), len(set(seeds)) < len(seeds), warnings)
    except NoAnswerError as cause:
        numbers, warnings = (math.nan, math.nan, math.nan), [str(cause)]
        if len(refused := np.flatnonzero(np.isnan(heights))):
            reason = " ".join(sweep[int(refused[0])].warnings)
            warnings[0] += f" {len(refused)} points have no value, the first because: {reason}"
    warn_of_each(warnings)
    return Threshold(*numbers, tuple(warnings), columns, (x, y, size))


def _checked(columns: Columns, x: str, size: str) -> tuple[Real, Real]:
    for argument, name in (("x", x), ("size", size)):
        if not np.isfinite(columns.numbers(_checks.choice(argument, name, columns.names))).all():
            raise ValueError(
                f"{argument} must be a column with a number at every point, but {name} is not."
            )
    along, sizes = columns.numbers(x), columns.numbers(size)
    if len(set(sizes)) < 2 or sizes.min() <= 0:
        raise ValueError(
            f"A threshold needs two positive sizes or more, but {size} is "
            f"{sorted(set(sizes.tolist()))}."
        )
    if (fewest := min(len(set(along[sizes == each])) for each in set(sizes))) < 3:
        raise ValueError(
            f"A threshold needs three values of {x} or more at each size, but one has {fewest}."
        )
    if len(curves := columns.curves(x, [size])) > len(set(sizes)):
        other = columns.telling_apart(curves, [size])[1][-1]
        raise ValueError(
            f"A threshold has one curve for each {size}, but this sweep also varies in {other}. "
            f"Sweep each of those by itself."
        )
    return along, sizes


def _require_regular_recoveries(sweep: Sweep[Outcome]) -> None:
    if any(point.inputs.get("protocol", {}).get("name") in _RANDOM_WAITS for point in sweep):
        raise NoAnswerError(
            "Recoveries at random times, as under Jump and HsuBrun, cannot have a threshold. Some "
            "waits are long enough to defeat a code of any size, so the curves tend to a floor, "
            "and do not fall to zero below their crossing. Periodic has no such waits."
        )


def _fitted(given: Data, shares_seeds: bool, warnings: list[str]) -> tuple[float, float, float]:
    """Return the threshold, its error and the exponent. Any warnings are appended."""
    if not len(given.x):
        raise NoAnswerError("Every point of the sweep is NaN, so there are no curves to cross.")
    is_logarithmic = (
        0 < 10 * given.x.min() <= given.x.max() and np.median(given.x) < given.x.max() / 3
    )
    x = np.log(given.x) if is_logarithmic else given.x
    errors = np.hypot(given.errors, _LEAST_ERROR * (np.ptp(given.y) or 1))
    data, drifts = (
        given._replace(x=(x - x.min()) / np.ptp(x), errors=errors),
        len(set(given.sizes)) > 2,
    )
    crossing = crossings.first(data)
    data = data.only((crossing.region[0] <= data.x) & (data.x <= crossing.region[1]))
    data, degree = scaling.near_the_threshold(data, drifts=drifts)
    plain = scaling.fit(data, degree, drifts=False)
    corrected = scaling.fit(data, degree, drifts=drifts, start=plain)
    (plain_error, steepening_error), (error, _) = (
        scaling.errors_of(
            each,
            data,
            corrected.misfit,
            may_be_correlated=shares_seeds and bool(given.errors.any()),
        )
        for each in (plain, corrected)
    )
    # The correction is noisy, so it counts as far as it stands out of its own error. Its power of
    # the size is a guess, which may put it out by half.
    drift = corrected.threshold - plain.threshold
    drift *= drift**2 / (drift**2 + max(error**2 - plain_error**2, 0) or 1)
    value, error = plain.threshold + drift, math.hypot(max(error, plain_error), drift / 2)
    if crossing.is_coarse:
        # No polynomial follows so steep a curve between its points, so the fit must earn its trust.
        gap, width = abs(value - crossing.value), crossing.high - crossing.low
        if gap > crossing.error + width / 8 or crossing.error > width / 4:
            raise NoAnswerError(
                "The points are too far apart for the fit to follow the curves where they cross. "
                "Sweep more closely around the crossing."
            )
        if gap > 2 * error:
            value, error = crossing.value, math.hypot(error, crossing.error)
        error = math.hypot(error, gap)
    if plain.steepening - 2 * steepening_error < _LEAST_STEEPENING:
        raise NoAnswerError(
            "The curves do not clearly steepen with size, as they must at a threshold: their slope "
            f"grows as size^({plain.steepening:.2f} +- {steepening_error:.2f}). Use more shots or "
            "a wider range of sizes, and sweep closely around the crossing."
        )
    if not 0 <= value <= 1:
        raise NoAnswerError(
            "The crossings drift with size to beyond the swept range, so there may be no "
            "threshold. Try larger sizes."
        )
    if not drifts:
        warnings.append(
            "Two sizes cannot show how the crossing drifts with size, so this error leaves that "
            "out. Add a third size."
        )
    if not corrected.is_good and given.errors.any():
        warnings.append(
            f"The curves do not fall on one scaling function: chi squared is "
            f"{corrected.misfit:.2g} for each degree of freedom. Sweep more closely around the "
            f"crossing, or use larger sizes."
        )
    value, error = float(x.min() + value * np.ptp(x)), float(error * np.ptp(x))
    if is_logarithmic:
        value, error = math.exp(value), math.exp(value) * math.expm1(min(error, 50))
    return value, error, 1 / plain.steepening if plain.steepening else math.inf
