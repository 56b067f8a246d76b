"""A finite-size scaling fit, with the leading correction to scaling.

Near a threshold x_c, curves of all sizes L are one function of `u = (x - x_c) L^(1 / nu)`, here a
polynomial. Small sizes deviate from it, so their crossings drift. A term `b / L` describes that.
"""

import math
from typing import NamedTuple

import numpy as np

from .._types import Flags, Real

#: The degrees that are tried in turn, as far as they leave so many degrees of freedom.
_DEGREES, _LEAST_FREEDOM = (3, 5, 7), 4
_LEAST_PER_SIZE = 3
#: Points far from the threshold are dropped until chi squared is within so many of its deviations.
_GOOD = 2.5


class Data(NamedTuple):
    """x is scaled to run from 0 to 1, and the largest size is 1."""

    x: Real
    sizes: Real
    y: Real
    errors: Real

    def only(self, kept: Flags) -> "Data":
        return Data(*(column[kept] for column in self))

    def without(self, point: int) -> "Data":
        return Data(*(np.delete(column, point) for column in self))


class Fit(NamedTuple):
    threshold: float
    #: 1 / nu.
    steepening: float
    #: The polynomial's, from the constant up, and then any b.
    coefficients: Real
    #: In units of the errors.
    residuals: Real
    #: How far the threshold and the steepening move if each point moves by its error.
    responses: Real

    @property
    def freedom(self) -> int:
        return len(self.residuals) - len(self.coefficients) - 2

    @property
    def misfit(self) -> float:
        """Chi squared for each degree of freedom."""
        return float(self.residuals @ self.residuals) / max(self.freedom, 1)

    @property
    def is_good(self) -> bool:
        return self.misfit <= 1 + _GOOD * math.sqrt(2 / max(self.freedom, 1))


def scaled(x: Real, sizes: Real, threshold: float, steepening: float) -> Real:
    return (x - threshold) * sizes**steepening


def fit(data: Data, degree: int, *, drifts: bool, start: Fit | None = None) -> Fit:
    """Fit by variable projection, with the coefficients solved for at each trial."""
    import scipy.optimize

    def terms(unknowns: Real) -> Real:
        powers = np.vander(scaled(data.x, data.sizes, *unknowns), degree + 1, increasing=True)
        return np.column_stack([powers, *[1 / data.sizes] * drifts]) / data.errors[:, None]

    def solved(unknowns: Real) -> tuple[Real, Real]:
        matrix = terms(unknowns)
        coefficients = np.linalg.lstsq(matrix, data.y / data.errors)[0]
        return coefficients, matrix @ coefficients - data.y / data.errors

    guesses = [
        np.array([x, power])
        for x in np.linspace(data.x.min(), data.x.max(), 15)
        for power in (0.3, 0.7, 1.2)
    ]
    first = (
        np.array(start[:2])
        if start
        else min(guesses, key=lambda guess: float((solved(guess)[1] ** 2).sum()))
    )
    best = scipy.optimize.least_squares(
        lambda unknowns: solved(unknowns)[1], first, bounds=([-1, -1], [2, 5])
    ).x
    coefficients, residuals = solved(best)
    slopes = [
        (terms(best + step) - terms(best - step)) @ coefficients / 2e-6 for step in 1e-6 * np.eye(2)
    ]
    responses = np.linalg.pinv(np.column_stack([*slopes, terms(best)]), rtol=1e-13)[:2]
    return Fit(float(best[0]), float(best[1]), coefficients, residuals, responses)


def near_the_threshold(data: Data, *, drifts: bool) -> tuple[Data, int]:
    """The points and the degree for which the fit is good, or else as few points as it needs."""
    while True:
        highest = max(1, len(data.x) - 3 - drifts - _LEAST_FREEDOM)
        for degree in sorted({min(each, highest) for each in _DEGREES}):
            if (trial := fit(data, degree, drifts=drifts)).is_good:
                return data, degree
        distances = abs(scaled(data.x, data.sizes, trial.threshold, max(trial.steepening, 0.5)))
        can_go = [np.count_nonzero(data.sizes == size) > _LEAST_PER_SIZE for size in data.sizes]
        if not any(can_go) or highest <= _DEGREES[0]:
            return data, degree
        data = data.without(int(np.argmax(distances * can_go)))


def errors_of(fitted: Fit, data: Data, misfit: float, *, may_be_correlated: bool) -> Real:
    """Return the standard errors of the threshold and of the steepening.

    A misfit above 1 says that the points' errors are too small. One below 1 may say that the points
    of each size move together, as shots from one seed do, and then their errors do not average out.
    """
    apart = (fitted.responses**2).sum(axis=1)
    together = sum(
        fitted.responses[:, data.sizes == size].sum(axis=1) ** 2 for size in set(data.sizes)
    )
    share = max(0.0, 1 - misfit) * may_be_correlated
    return np.sqrt(np.maximum(apart * max(misfit, 1), (1 - share) * apart + share * together))
