"""The Pauli noise that the logical qubits feel."""

import decimal
import itertools
import math
from decimal import Decimal

import numpy as np

from ... import noise as models
from ..._code.general import Code
from ..._dynamics.kinds import Counted, PeriodicRecoveries
from ..._inputs import gates
from ..._lowering import schedules
from ..._model.model import Model
from ..._model.problem import Problem
from ..._model.site_model import AnyModel
from ..._noise.noise_model import Noise
from ..._progress import ProgressLike
from ..._protocols.base import Protocol
from ..._types import Real
from ..._warnings import NoAnswerError, collecting, warn_of_each
from ..building import build_model, problem_warnings
from ..exact.channel import in_usual_order
from ..resources import solving
from . import counting, generator
from .failures import Failures
from .generator import Effort
from .generator_matrix import Generator

#: A rate is resolved if its error is below this share of itself, and negligible if it is below this
#: share of every decay that it adds to.
_RESOLVED = 1e-3
#: Transients can leave a rate slightly below zero. That is refused beyond this share of a decay.
_NEGATIVE = 0.01


def logical_noise(
    code: Code,
    noise: Noise | None,
    protocol: Protocol | None,
    *,
    dt: float | None = None,
    threads: int | None = None,
    progress: ProgressLike = None,
) -> Noise:
    r"""The Pauli twirl of the `logical_generator` G, as a noise model on the k logical qubits.

    The Pauli P is a jump at the rate $4^{-k} \sum_Q \pm G_{QQ}$, with a minus where Q anticommutes
    with P. Each rate keeps its relative accuracy, however biased the qubit is. One that rounding
    hides is zero if it adds less than 0.1% to each decay, and is otherwise refused. A negative
    one is zero if that changes no decay by 1%, and is otherwise refused. The twirl leaves out any
    logical rotation, and warns if that does the more harm.

    The model can be the noise of an outer code. For one logical qubit it acts on each of that
    code's qubits, and `on` places it. The arguments are those of `logical_generator`.

    Example:
        >>> import ctqec_rs as ct
        >>> loss, pump = ct.noise.amplitude_damping(1e-3), ct.protocols.Engineered(["a0^2 - 4"])
        >>> of_a_cat = ct.logical_noise(ct.codes.cat(2), loss, pump)
        >>> rate = ct.logical_error_rate(ct.codes.phase_flip(), of_a_cat, ct.protocols.Jump(1))
        >>> print(f"{rate:.3g}")
        9.3e-05
    """
    model = build_model(Problem.of(code, noise, protocol))
    with solving(threads, progress), collecting() as warnings:
        slow = generator.solve(model, dt)
        for doubt in slow.doubts:
            raise NoAnswerError(doubt.text)
        rates = _rates(model, dt, slow)
    if (rotation := counting.rotation_of(slow.matrix)) > max(rates.sum(), 10 * slow.rounding):
        warnings.append(
            "The twirl leaves out a logical rotation, which adds an infidelity of about "
            f"({rotation:.3g} t)^2. Use logical_generator to see it."
        )
    warn_of_each([*problem_warnings(model), *slow.warnings, *warnings])
    if model.code.k == 1:
        return models.pauli(*rates)
    named = zip(gates.names(model.code.k)[1:], rates, strict=True)
    return models.correlated({name: rate for name, rate in named if rate})


def _rates(model: AnyModel, dt: float | None, slow: Generator) -> Real:
    if not model.code.k:
        return np.zeros(0)
    # No error is more frequent than half the decay of any Pauli that it negates.
    decays, signs = abs(slow.matrix.diagonal()), gates.signs(model.code.k)
    bounds = np.where(signs < 0, decays / 2, np.inf).min(axis=1)[1:]
    rates, error = slow.twirled()
    if (error > _RESOLVED**2 * abs(rates))[bounds > 0].any():
        recoveries = schedules.full_recoveries(model, dt)
        if counting.sums_classes(model) and recoveries and recoveries.kappa:
            rates, error = _from_error_classes(model, recoveries, decays), 0.0
        else:
            rates, error = generator.solve(model, dt, effort=Effort.DIFFERENCES).twirled()
    is_resolved = rates > error / _RESOLVED
    names = gates.names(model.code.k)[1:]
    for name, rate, bound in itertools.compress(
        zip(names, rates, bounds, strict=True), ~is_resolved
    ):
        if bound and rate < -max(error, _NEGATIVE * bound):
            raise NoAnswerError(
                f"The twirl gives the logical {name} error the negative rate {rate:.3g}, so no "
                "Pauli noise has these decays. Use logical_generator or logical_lifetimes."
            )
        if error > _RESOLVED * bound > 0:
            raise NoAnswerError(
                f"Rounding of {error:.1g} hides the rate of the logical {name} error, which may be "
                f"up to {bound:.3g}. Use logical_lifetimes, which needs no differences of rates."
            )
    return np.where((rates > error) & (bounds > 0), rates, 0.0)


def _from_error_classes(model: Model, recoveries: Counted, rough: Real) -> Real:
    """Return the rates under Pauli noise, from the chance q(t) that a wait negates each Pauli.

    At Poisson times, its decay is `r = 2 kappa E[q]`, with waits drawn at `kappa - r`. The mean
    takes the same waits for all, by the trapezoid rule in their logarithm, so its error cancels in
    the differences.
    """
    k, kappa, is_periodic = (
        model.code.k,
        recoveries.kappa,
        isinstance(recoveries, PeriodicRecoveries),
    )
    spacing, shortest = 0.2, 1e-5 / (kappa + model.total_rate)
    waits = (
        np.exp(np.arange(math.log(shortest), math.log(200 / (kappa - rough.max())), spacing))
        if not is_periodic
        else np.array([1 / kappa])
    )
    order = in_usual_order(np.diag(np.arange(4**k)), k).diagonal().astype(int)
    chances, signs = np.array(Failures(model).logical_errors(waits))[:, order], gates.signs(k)
    # Chances that differ widely are added and subtracted, and the smallest must keep its digits.
    largest = chances.max(axis=0)
    with decimal.localcontext(prec=20 - int(math.log10(largest[largest > 0].min()))):
        exactly = np.vectorize(Decimal, [object])
        times, rate, decays = exactly(waits), Decimal(kappa), []
        for negations, decay in zip((signs < 0) @ exactly(chances).T, exactly(rough), strict=True):
            if is_periodic:
                decays.append(-rate * Decimal(1 - 2 * negations[0]).ln())
                continue
            terms = 2 * rate * Decimal(spacing) * times * negations
            for _ in range(5):  # Newton's method doubles the digits in each round.
                weighted = terms * np.exp((decay - rate) * times)
                slope = ((rate - decay) * times * weighted).sum() - weighted.sum()
                decay += ((rate - decay) * weighted.sum() - decay) / (1 - slope)
            decays.append(decay)
        return (signs[1:].astype(int) @ np.array(decays) / -(4**k)).astype(float)
