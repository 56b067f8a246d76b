"""Error bars that allow for events too rare to have been seen, and the bias of a step beside them.

The spread of N shots says nothing of an event that happened in none or few of them. Count the
spread as k events of full size, so that the usual error is sqrt(k) / N. Below `_PLENTY` events, k
is replaced by a line that falls only to `_UNSEEN`. Two such errors then cover the truth about 95%
of the time, whatever the number of events.
"""

import numpy as np

from ..._dynamics.bias import Bias
from ..._lowering import field_paths, hierarchy
from ..._model.observables import CURVES
from ..._model.site_model import AnyModel
from ..._types import Real

_UNSEEN, _PLENTY = 4, 16


def widened(error: Real, shots: int, span: Real | float = 1.0, chance: Real | float = 1.0) -> Real:
    """Return the error of a mean of values that one event moves by at most `span`.

    `chance` bounds the probability that a shot differs from the commonest one at all.
    """
    unseen = np.minimum(np.sqrt(_UNSEEN) / shots, chance) * span
    missing = 1 - (error * shots) ** 2 / np.maximum(_PLENTY * np.square(span), 1e-300)
    return np.where(unseen * missing > 0, np.sqrt(error**2 + unseen**2 * missing.clip(0)), error)


def standard_errors(model: AnyModel, mean: Real, spread: Real, shots: int) -> Real:
    """Return the error bars, from means and their plain errors of shape `(times, columns)`."""
    lowest, highest = model.limits
    sizes = np.tile(highest - lowest, (len(model.times), 1))
    for column, size in model.event_sizes(mean):
        sizes[:, column] = np.minimum(sizes[:, column], size)
    return widened(spread, shots, sizes, model.chance_of_an_event()[:, None])


def step_bias(model: AnyModel, bias: Bias, mean: Real) -> Real:
    """Return how far the step may have moved each of the means, of shape `(times, columns)`."""
    failed, outside = abs(model.state.purity - mean[:, 1]), abs(1 - mean[:, 2])
    # The overlap relaxes as `failed = lost (1 - exp(-x))`, with x proportional to the rates. So its
    # sensitivity to them, `d failed / d x`, falls as `1 - failed / lost`. Only three quarters of
    # that fall is assumed, which errs towards a larger bias.
    lost = max(1 - 0.5**model.code.k, 0.5)
    sensitivity = (1 - 0.75 * failed / lost).clip(0.25)
    failures = sensitivity * bias.rate * model.times

    late = bias.outside * (1 - outside / 2)
    if np.isfinite(bias.outside_share):
        late = np.minimum(late, bias.outside_share * outside)
    on_overlap = sensitivity * bias.of_failures * failed + failures
    on_population = (1 - outside / 2) * bias.of_outside * outside + late
    columns = [on_overlap + on_population, on_overlap, on_population]

    # An observable is measured from the nearest value at which it could rest.
    lowest, highest = model.limits
    for values, low, high in list(zip(mean.T, lowest, highest, strict=True))[len(CURVES) :]:
        nearest = np.min([abs(values - rest) for rest in (low, high, (low + high) / 2)], axis=0)
        moved = np.minimum(nearest, (high - low) * np.sqrt(failed + outside))
        fraction = max(bias.of_failures, bias.of_outside)
        columns.append(2 * sensitivity * fraction * moved + (high - low) * (late + failures))
    return np.where(model.times[:, None] > 0, np.transpose(columns).clip(max=1), 0.0)


def path_warnings(model: AnyModel, shots: int, *, has_rules: bool) -> list[str]:
    """Holding a Gaussian field at its mean leaves a bias that only very many shots can see."""
    if shots * field_paths.BIAS**2 <= 1 or not hierarchy.has_gaussian(model):
        return []
    if not has_rules and min(field_paths.longest_holds(model)) == np.inf:
        return []
    return [
        f"Gaussian fields are followed to about {field_paths.BIAS:.0e} of the harm that they do, "
        "which at this many shots may be more than the error bars."
    ]
