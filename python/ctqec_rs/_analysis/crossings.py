"""Where the curves of the smallest and the largest size cross, by interpolation alone.

It shares no assumption with the scaling fit, so it can check that fit.
"""

import itertools
from typing import NamedTuple

import numpy as np

from .._types import Real
from .._warnings import NoAnswerError
from .scaling import Data

#: Points are too far apart if a curve covers this share of its range between two of them.
_COARSE = 0.3


class Crossing(NamedTuple):
    value: float
    #: Half the spread among several ways to interpolate.
    error: float
    #: The nearest swept values between which the order of the curves clearly changes.
    low: float
    high: float
    #: The range around it that has no other crossing, and in which the curves have not turned back.
    region: tuple[float, float]
    is_coarse: bool


def _curve(data: Data, size: float, places: Real) -> tuple[Real, Real]:
    own = data.only(data.sizes == size)
    order = np.argsort(own.x)
    return np.interp(places, own.x[order], own.y[order]), np.interp(
        places, own.x[order], own.errors[order]
    )


def first(data: Data) -> Crossing:
    """Return the first crossing past which the largest size is worse, or else the first of all.

    The heights must grow with the harm.
    """
    import scipy.interpolate

    sizes = data.sizes.min(), data.sizes.max()
    swept = [data.x[data.sizes == size] for size in sizes]
    places = np.unique(np.concatenate(swept))
    places = places[(places >= max(map(min, swept))) & (places <= min(map(max, swept)))]
    (small, of_small), (large, of_large) = (_curve(data, size, places) for size in sizes)
    gaps = large - small
    for allowance in (3 * np.hypot(of_small, of_large), 0):
        clear = np.flatnonzero(abs(gaps) > allowance)
        if pairs := [(i, j) for i, j in itertools.pairwise(clear) if gaps[i] * gaps[j] < 0]:
            break
    else:
        raise NoAnswerError(
            "The curves of the smallest and the largest size do not cross, so there is no "
            "threshold in this range."
        )
    low, high = next((pair for pair in pairs if gaps[pair[0]] < 0), pairs[0])
    rises, slack = (
        np.diff(large) * np.sign(large[high] - large[low]),
        3 * np.hypot(of_large[1:], of_large[:-1]),
    )
    turns = np.flatnonzero(rises < -slack)
    start = max([0, *(turns[turns < low] + 1), *(j for i, j in pairs if j <= low)])
    stop = min([len(places) - 1, *turns[turns >= high], *(i for i, j in pairs if i >= high)])
    ratios = (
        np.log((large + of_large) / (small + of_small))
        if min(small.min(), large.min()) >= 0
        else gaps
    )
    estimates = []
    for differences in (gaps, ratios):
        share = differences[low] / (differences[low] - differences[high])
        estimates.append(
            straight := places[low] + (places[high] - places[low]) * np.clip(share, 0, 1)
        )
        roots = scipy.interpolate.CubicSpline(places, differences).roots(extrapolate=False)
        estimates.append(min(roots, key=lambda root: abs(root - straight), default=straight))
    is_coarse = abs(rises[low:high]).max() > _COARSE * np.ptp(large) and len(places) > 4
    region = (
        places[start] if start else -np.inf,
        places[stop] if stop < len(places) - 1 else np.inf,
    )
    value, error = float(np.mean(estimates)), float(np.ptp(estimates)) / 2
    return Crossing(value, error, places[low], places[high], region, bool(is_coarse))
