"""Whether a step that the solver chose has left a bias below the error bars."""

from typing import NamedTuple

import numpy as np

from ..._planner import steps
from ..._types import Real
from . import error_bars
from .request import Request
from .tally import Tally

#: A new step aims at this fraction of the error bar, so that it passes its own check.
_MARGIN = 0.7
_MAX_HALVINGS, _MOST_AT_ONCE = 60, 10
#: A sampled bias counts as far as it exceeds this many of its own standard errors.
_BEYOND_CHANCE = 3.0
#: Two steps that both turn the state by more than this angle may agree, and both be wrong.
_ANGLE = 0.2


class Advice(NamedTuple):
    #: The step to try.
    dt: float
    warning: str
    #: Whether the bias has been seen, and not only bounded.
    is_measured: bool


def advice(request: Request, tally: Tally) -> Advice | None:
    """Return advice on the step, or None if it will do or was the user's own."""
    model, dt = request.model, request.dt
    if not (request.is_chosen and dt and tally.shots > 1):
        return None
    stderr = request.stderr(tally)
    # Where the error is zero, nothing can have happened at any step.
    stderr = np.where(stderr > 0, stderr, np.inf)
    biases = measured_or_expected(request, tally)
    size = float((abs(biases.bias) / stderr).max())
    if (biases.least / stderr).max() <= 1 and biases.turn <= 1:
        return None

    def in_error_bars(step: float) -> float:
        if request.sampler.compared_from is not None:
            return max(size / 2, biases.turn, 1.4 * _MARGIN) * step / dt
        bias = error_bars.step_bias(model, steps.bias(model, step), request.mean(tally))
        return float((bias / stderr).max())

    finer = dt
    for _ in range(_MAX_HALVINGS):
        finer = steps.fitted_dt(model, 0.8 * finer)
        # A measured bias may fall faster than the step, so it is measured again on the way.
        is_far_enough = request.sampler.compared_from is not None and finer <= dt / _MOST_AT_ONCE
        if in_error_bars(finer) <= _MARGIN or is_far_enough:
            break
    cause = f"may bias these means by up to {size:.2g} times their standard errors"
    if request.sampler.compared_from is not None:
        cause = f"biases these means by about {size:.2g} times their standard errors"
    if biases.turn > max(1, size):
        cause = "is too long for the controller, which turns the state by large angles in each"
    return Advice(
        finer,
        f"The step that was chosen, {dt:g}, {cause}. Try dt={finer:.12g}, which takes "
        f"{dt / finer:.3g} times as many steps.",
        request.sampler.compared_from is not None,
    )


class StepBias(NamedTuple):
    #: For each time and column, with its own standard error where it has been sampled.
    bias: Real
    stderr: Real
    #: The mean square of the angle that controls turn by in a step, over the most that is trusted.
    turn: float = 0.0

    @property
    def least(self) -> Real:
        """What chance cannot account for."""
        return abs(self.bias) - _BEYOND_CHANCE * self.stderr


def measured_or_expected(request: Request, tally: Tally) -> StepBias:
    """Return the step's bias, from a formula or for a controller from shots at twice the step.

    The bias equals the difference between the two steps if it falls in proportion to the step.
    Where a controller watches for a threshold, it falls as the square root. So twice the difference
    is taken.
    """
    model, first = request.model, request.sampler.compared_from
    assert request.dt is not None
    if first is None:
        bias = error_bars.step_bias(model, steps.bias(model, request.dt), request.mean(tally))
        return StepBias(bias, np.zeros_like(bias))
    mean, stderr = (
        each.reshape(-1, request.width)[:, first:] for each in (tally.mean(), tally.stderr())
    )
    turn = float(mean[-1, model.width]) / _ANGLE**2
    return StepBias(4 * mean[:, : model.width], 4 * stderr[:, : model.width], turn)
