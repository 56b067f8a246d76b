"""What happens to the logical qubits: their channel, and their error rate."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import _checks, _core, _limits
from .._code.stabilizer import StabilizerCode
from .._model import density
from .._model.channels import Noise
from .._model.model import Model
from .._protocols.base import Protocol, checked_dt
from .._protocols.recovery import Jump, Periodic, checked_protocol
from .._protocols.weak import HsuBrun, Oreshkov
from .._types import Real
from .evolve import solve

#: Rates are meant to be right to this relative error, with room to spare.
_RELATIVE = 1e-8
_MAX_LAGUERRE_NODES = 40


def logical_channel(
    code: StabilizerCode,
    noise: Noise | None,
    protocol: Protocol | None,
    time: float,
    *,
    dt: float | None = None,
    tolerance: float = 1e-9,
) -> Real:
    """The Pauli transfer matrix of encoding, evolving for `time`, and a final recovery.

    Entry `[i, j]` is `Tr(P_i channel(P_j)) / 2^k`. The Paulis run I, X, Y, Z on each logical qubit,
    with the first qubit most significant. `dt` and `tolerance` are those of `evolve`.
    """
    model = Model(code, noise, [_checks.non_negative("time", time)])
    protocol = checked_protocol(protocol)
    if isinstance(protocol, Oreshkov) and protocol.optimal:
        raise ValueError(
            "Optimal correction depends on the state, so it is no channel. Use evolve."
        )
    _limits.require_count("entries of the channel", 16**code.k, _limits.MAX_OUTPUT_VALUES)
    exact = protocol._exact(model, checked_dt(protocol, model, dt))
    tolerance = _checks.positive("tolerance", tolerance)
    columns = []
    for unit in np.eye(4**code.k):
        changes = {"target": unit.tobytes(), "recovered": True}
        columns.append(solve(model, [exact], tolerance, changes)[0][1][0, model.width :])
    x = z = np.zeros(1, int)
    for _ in range(code.k):
        x, z = (
            np.add.outer(2 * bits, new).ravel()
            for bits, new in ((x, [0, 1, 1, 0]), (z, [0, 0, 1, 1]))
        )
    # The core's basis leaves out a factor i^2 for each pair of Y.
    order, signs = x << code.k | z, (-1.0) ** (np.bitwise_count(x & z) // 2)
    return np.transpose(columns)[np.ix_(order, order)] * np.outer(signs, signs) + 0.0


def logical_error_rate(code: StabilizerCode, noise: Noise | None, protocol: Protocol) -> float:
    """The rate of logical errors under constant noise.

    For `HsuBrun` and `Jump` this is `kappa (1 - F)`, where F is the entanglement fidelity of the
    logical channel from one recovery to the next, averaged over the waiting time. For `Periodic` it
    is `(1 - F) / period`. Under Pauli noise it is right to a relative 1e-6, however small. Under
    other noise, an `AccuracyWarning` says when rounding limits it.

    Example:
        >>> import ctqec_rs as ct
        >>> code, noise = ct.codes.bit_flip(), ct.noise.bit_flip(1)
        >>> rate = ct.logical_error_rate(code, noise, ct.protocols.Jump(1e8))
        >>> print(f"{rate:.6g}")
        6e-08
    """
    return logical_error_rates(Model(code, noise, [0.0]), [checked_protocol(protocol)])[0]


def logical_error_rates(model: Model, protocols: Sequence[Protocol]) -> list[float]:
    if not model.noise._is_constant:
        raise ValueError(
            "Noise that depends on time has no logical error rate. Use logical_channel."
        )
    kappas = sorted({_kappa(model, p) for p in protocols if not isinstance(p, Periodic)} - {0.0})
    if not model.code.k:
        return [0.0] * len(protocols)
    if model.is_pauli:
        _limits.require_memory(
            f"2^{model.code.n + model.code.k} error classes",
            10 << model.code.n + model.code.k,
            "Use sample and fit_decay.",
        )
    density.require_size(model)
    rates = {0.0: 0.0}
    for kappa, rate in zip(
        kappas,
        kappas and _core.logical_error_rates(density.problem_spec(model), kappas),
        strict=True,
    ):
        if not model.is_pauli:
            rate = _rounded(rate, 2e-15 * model.speed)
        elif rate * _RELATIVE < 1e-12 * min(kappa, model.speed):
            rate = kappa * _mean_failure(model, kappa)
        rates[kappa] = rate
    return [
        _periodic_rate(model, p) if isinstance(p, Periodic) else rates[_kappa(model, p)]
        for p in protocols
    ]


def _kappa(model: Model, protocol: Protocol) -> float:
    match protocol:
        case Jump() | HsuBrun(_is_ideal=True):
            return protocol.kappa
        case Oreshkov(optimal=False, explicit_ancillas=False) if model.is_pauli:
            return protocol.kappa
    raise ValueError(
        "logical_error_rate is defined by full recoveries: it takes Jump, Periodic, an ideal "
        "HsuBrun, or a constant Oreshkov under Pauli noise. For other protocols use "
        "logical_channel, or sample and fit_decay."
    )


def _rounded(rate: float, error: float) -> float:
    if error > 1e-6 * rate and error:
        _checks.warn(
            f"Rounding limits this logical error rate to about {rate:.3g} +- {error:.1g}. Only "
            "under Pauli noise are such small rates exact."
        )
    return max(rate, 0.0)


def _periodic_rate(model: Model, protocol: Periodic) -> float:
    period = protocol.period
    if model.is_pauli:
        return _failure(model)([period])[0] / period
    error = 1e-14 * max(1.0, model.speed * period)
    channel = logical_channel(model.code, model.noise, None, period, tolerance=error)
    return _rounded(float(1 - channel.diagonal().mean()) / period, error / period)


def _failure(model: Model) -> Callable[[Sequence[float]], list[float]]:
    """The chance that a recovery fails after given times of Pauli noise, as positive sums."""
    errors = [
        (model.encoding.error_class(x, z), rate)
        for _, x, z, rate in model.noise._twirled(model.code.n)
    ]
    problem: Any = {"code": model.decoder.spec, "errors": errors}
    return lambda times: _core.failure_probabilities(problem, times)


def _mean_failure(model: Model, kappa: float) -> float:
    """The chance of failure averaged over an exponential wait, to a small relative error.

    With total error rate G, the chance is `exp(-G t)` times a series with positive terms. An N-node
    Gauss-Laguerre rule is exact up to 2N errors and low beyond, so it is short by less than the
    chance of that many errors in one wait.
    """
    failure, total = _failure(model), model.speed
    share = total / (kappa + total)
    count = 2
    while count <= _MAX_LAGUERRE_NODES:
        nodes, weights = np.polynomial.laguerre.laggauss(count)
        chances = failure((nodes / (kappa + total)).tolist())
        mean = kappa / (kappa + total) * float(weights * np.exp(share * nodes) @ chances)
        if not mean or share ** (2 * count) <= _RELATIVE * mean:
            return mean
        needed = (math.log(_RELATIVE) + math.log(mean)) / math.log(min(share, 0.99)) / 2
        count = max(count + 1, math.ceil(needed))
    # Recoveries are rare. The trapezoid rule in log t converges geometrically.
    spacing, mean, terms = 0.125, 0.0, np.ones(1)
    waits = 100 * np.exp(-spacing * np.arange(16))
    while waits[0] > 1 or terms.sum() > 1e-3 * _RELATIVE * mean:
        terms = spacing * waits * np.exp(-waits) * failure((waits / kappa).tolist())
        mean, waits = mean + float(terms.sum()), waits * math.exp(-16 * spacing)
    return mean
