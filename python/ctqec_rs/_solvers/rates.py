"""The logical error rate of full recoveries, and when it misleads."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .. import _core, _limits, _progress
from .._code.stabilizer import StabilizerCode
from .._core import __version__
from .._model import density
from .._model.model import Model
from .._noise.noise_model import Noise
from .._progress import ProgressLike
from .._protocols.base import Protocol
from .._protocols.measurement import Monitored
from .._protocols.recovery import Jump, Periodic, checked_protocol, mixing
from .._protocols.weak import HsuBrun, Oreshkov
from .._results.sweep_result import Rate
from .._specs import common
from .._warnings import warn_of_each
from .channel import transfer_matrix

#: Rates are meant to be right to this relative error, with room to spare.
_RELATIVE = 1e-8
_MAX_LAGUERRE_NODES = 40
#: When this fraction of recoveries fail, the rate has stopped telling codes apart.
_SATURATED = 0.15


def logical_error_rate(
    code: StabilizerCode, noise: Noise | None, protocol: Protocol, *, progress: ProgressLike = None
) -> float:
    """The rate of logical errors under constant noise.

    For `HsuBrun` and `Jump` this is `kappa (1 - F)`, where F is the entanglement fidelity of the
    logical channel from one recovery to the next, averaged over the waiting time. For `Periodic` it
    is `(1 - F) / period`. Under Pauli noise it is right to a relative 1e-6, however small.

    An `AccuracyWarning` says when rounding limits it, when recoveries are too rare for it to mean
    much, and when a logical rotation does more harm than it shows.

    Example:
        >>> import ctqec_rs as ct
        >>> code, noise = ct.codes.bit_flip(), ct.noise.bit_flip(1)
        >>> rate = ct.logical_error_rate(code, noise, ct.protocols.Jump(1e8))
        >>> print(f"{rate:.6g}")
        6e-08
    """
    with _progress.percentage(progress):
        (rate,) = logical_error_rates(Model(code, noise, 0.0), [checked_protocol(protocol)])
    warn_of_each(rate.warnings)
    return rate.logical_error_rate


class _Rates(NamedTuple):
    decay: float
    #: The c of the infidelity (c t)^2 that a logical rotation causes.
    rotation: float = 0.0


def logical_error_rates(model: Model, protocols: Sequence[Protocol]) -> list[Rate]:
    frequencies = [_recoveries_per_time(model, protocol) for protocol in protocols]
    if model.is_pauli and model.code.k:
        bits = model.code.n + model.code.k
        _limits.require_memory(f"2^{bits} error classes", 10 << bits, "Use sample and fit_decay.")
    pairs = zip(protocols, frequencies, strict=True)
    by_kappa = _continuous(model, {kappa for p, kappa in pairs if not isinstance(p, Periodic)})
    shared = {name: model.description[name] for name in ("code", "noise")}
    found = []
    for protocol, frequency in zip(protocols, frequencies, strict=True):
        if isinstance(protocol, Periodic):
            rates = _periodic(model, protocol)
        else:
            rates = by_kappa[frequency]
        warnings = rate_warnings(model, protocol, *rates)
        inputs = shared | {"protocol": protocol._describe()}
        found.append(Rate(max(rates.decay, 0.0), inputs, __version__, warnings))
    return found


def _recoveries_per_time(model: Model, protocol: Protocol) -> float:
    """Refuses a problem that has no rate, with advice that works for it."""
    way_out = "Use logical_channel, or evolve and fit_decay."
    if isinstance(protocol, Monitored):
        way_out = "Use sample and fit_decay."
    elif isinstance(protocol, Oreshkov) and protocol.optimal:
        way_out = "Use evolve and fit_decay."
    elif protocol._needs_dt:
        way_out = "Give a dt to logical_channel, or to evolve and then use fit_decay."
    if not model.noise._is_constant:
        raise ValueError(f"Noise that depends on time has no logical error rate. {way_out}")
    match protocol:
        case Periodic():
            return 1 / protocol.period
        case Jump() | HsuBrun(_is_ideal=True):
            return protocol.kappa
        case Oreshkov(optimal=False, explicit_ancillas=False) if model.is_pauli:
            return protocol.kappa
    raise ValueError(
        "logical_error_rate is defined by full recoveries: it takes Jump, Periodic, an ideal "
        f"HsuBrun, or a constant Oreshkov under Pauli noise. {way_out}"
    )


def _rounding(model: Model, protocol: Protocol) -> float:
    """The absolute error of a rate."""
    if model.is_pauli:
        return 0.0
    if isinstance(protocol, Periodic):
        return 1e-14 * max(1 / protocol.period, model.speed)
    return 2e-15 * model.speed


def rate_warnings(
    model: Model, protocol: Protocol, decay: float, rotation: float = 0.0
) -> tuple[str, ...]:
    if not model.code.k:
        return ()
    frequency, error = _recoveries_per_time(model, protocol), _rounding(model, protocol)
    warnings = []
    if frequency and error > 1e-6 * decay and error:
        warnings.append(
            f"Rounding limits this logical error rate to about {decay:.3g} +- {error:.1g}. Only "
            "under Pauli noise are such small rates exact."
        )
    if frequency < model.speed and decay >= _SATURATED * frequency:
        warnings.append(
            f"This logical error rate saturates: it counts failed recoveries, so it cannot exceed "
            f"their rate of {frequency:.3g}, while the noise acts at {model.speed:.3g}. A lower "
            "value here is not better protection. Compare by logical_channel instead."
        )
    if rotation > max(decay, 10 * error):
        warnings.append(
            f"A logical rotation builds up, which this rate of {decay:.3g} leaves out. It adds an "
            f"infidelity of about ({rotation:.3g} t)^2, which is the larger part after t = "
            f"{max(decay, 0) / rotation**2:.3g}. Use logical_channel to see both."
        )
    return tuple(warnings)


def may_rotate(model: Model) -> bool:
    """Pauli jumps and damping cannot turn the logical qubits."""
    return any(term.source.kind in ("hamiltonian", "lindblad") for term in model.noise._terms)


def _continuous(model: Model, wanted: set[float]) -> dict[float, _Rates]:
    found = dict.fromkeys(wanted, _Rates(0.0))
    kappas = sorted(wanted - {0.0})
    if not kappas or not model.code.k:
        return found
    solved = _core.logical_error_rates(density.problem_spec(model), kappas)
    for kappa, rates in zip(kappas, solved, strict=True):
        decay = rates["decay"]
        # The engine's sum cancels. Where that costs too much, a slower one of positive terms
        # serves.
        if model.is_pauli and decay * _RELATIVE < 1e-12 * min(kappa, model.speed):
            decay = kappa * _mean_failure(model, kappa)
        found[kappa] = _Rates(decay, rates["rotation"])
    return found


def _periodic(model: Model, protocol: Periodic) -> _Rates:
    period = protocol.period
    if not model.code.k:
        return _Rates(0.0)
    if model.is_pauli:
        return _Rates(_failure(model)([period])[0] / period)
    one_wait = Model(model.code, model.noise, period)
    channel, _ = transfer_matrix(one_wait, mixing(0.0, None), _rounding(model, protocol) * period)
    skew = (channel - channel.T)[1:, 1:]
    rotation = math.sqrt((skew**2).sum() / (8 * len(channel)))
    return _Rates(float(1 - channel.diagonal().mean()) / period, rotation / period)


def _failure(model: Model) -> Callable[[Sequence[float]], list[float]]:
    """The chance that a recovery fails after given times of Pauli noise, as positive sums."""
    errors = [
        (model.encoding.error_class(x, z), rate)
        for _, x, z, rate in model.noise._twirled(model.code.n)
    ]
    problem = common.PauliNoise(code=model.decoder.spec, errors=errors)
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
