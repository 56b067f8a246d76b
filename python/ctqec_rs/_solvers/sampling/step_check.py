"""Whether a step that the solver chose has left a bias below the error bars."""

from typing import NamedTuple

import numpy as np

from ..._planner import steps
from . import error_bars
from .request import Request
from .tally import Tally

#: A new step aims at this fraction of the error bar, so that it passes its own check.
_MARGIN = 0.7
_MAX_HALVINGS = 60


class Advice(NamedTuple):
    #: The step to try.
    dt: float
    warning: str


def advice(request: Request, tally: Tally) -> Advice | None:
    """None if the step will do, or was the user's own."""
    dynamics, model, dt = request.dynamics, request.model, request.dt
    if not (request.is_chosen and dt and tally.shots > 1):
        return None
    mean, stderr = request.mean(tally), request.stderr(tally)

    def in_error_bars(step: float) -> float:
        bias = error_bars.step_bias(model, steps.bias(model, dynamics, step), mean)
        # Where the error is zero, nothing can have happened at any step.
        return float((bias / np.where(stderr > 0, stderr, np.inf)).max())

    if (size := in_error_bars(dt)) <= 1:
        return None
    finer = dt
    for _ in range(_MAX_HALVINGS):
        finer = steps.fitted_dt(model, dynamics, 0.8 * finer)
        if in_error_bars(finer) <= _MARGIN:
            break
    return Advice(
        finer,
        f"The step that was chosen, {dt:g}, may bias these means by up to {size:.2g} times their "
        f"standard errors. Try dt={finer:.12g}, which takes {dt / finer:.3g} times as many steps.",
    )
