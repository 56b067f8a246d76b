"""Chances that a recovery fails under Pauli noise. As sums of positive terms, they may be tiny."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ... import _core, _limits
from ..._lowering.register import PauliRegister
from ..._model.model import Model
from ..._specs import common

#: Rates are meant to be right to this relative error, with room to spare.
RELATIVE = 1e-8
_MAX_LAGUERRE_NODES = 40


def require_size(model: Model) -> None:
    bits = PauliRegister(model).m + 2 * model.code.k
    _limits.require_memory(f"2^{bits} error classes", 10 << bits, "Use sample and fit_decay.")


def is_lost_in_rounding(model: Model, kappa: float, rate: float) -> bool:
    """Whether the sum over Pauli decay rates, which cancels, is too rough for this rate."""
    return rate * RELATIVE < 1e-12 * min(kappa, model.speed)


def after_waits(model: Model, check: int | None = None) -> Callable[[Sequence[float]], list[float]]:
    """The chance that a recovery fails after given times of Pauli noise.

    With `check`, only logical errors that have odd parity with that mask count.
    """
    require_size(model)
    register, twirled = PauliRegister(model), model.noise._twirled(model.qubits)
    errors = [(register.error_class(x, z), rate) for _, x, z, rate in twirled]
    problem = common.PauliNoise(code=register.code_spec(), errors=errors, check=check)
    return lambda times: _core.failure_probabilities(problem, times)


def mean(model: Model, kappa: float, check: int | None = None) -> float:
    """The chance of failure averaged over an exponential wait, to a small relative error.

    With total error rate G, the chance is `exp(-G t)` times a series with positive terms. An N-node
    Gauss-Laguerre rule is exact up to 2N errors and low beyond, so it is short by less than the
    chance of that many errors in one wait.
    """
    failure, total = after_waits(model, check), model.speed
    share = total / (kappa + total)
    count = 2
    while count <= _MAX_LAGUERRE_NODES:
        nodes, weights = np.polynomial.laguerre.laggauss(count)
        chances = failure((nodes / (kappa + total)).tolist())
        average = kappa / (kappa + total) * float(weights * np.exp(share * nodes) @ chances)
        if not average or share ** (2 * count) <= RELATIVE * average:
            return average
        needed = (math.log(RELATIVE) + math.log(average)) / math.log(min(share, 0.99)) / 2
        count = max(count + 1, math.ceil(needed))
    # Recoveries are rare. The trapezoid rule in log t converges geometrically.
    spacing, average, terms = 0.125, 0.0, np.ones(1)
    waits = 100 * np.exp(-spacing * np.arange(16))
    while waits[0] > 1 or terms.sum() > 1e-3 * RELATIVE * average:
        terms = spacing * waits * np.exp(-waits) * failure((waits / kappa).tolist())
        average, waits = average + float(terms.sum()), waits * math.exp(-16 * spacing)
    return average
