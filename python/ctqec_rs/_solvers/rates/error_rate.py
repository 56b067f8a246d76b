"""The logical error rate, and when it misleads."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from ... import _checks, _core
from ..._code.stabilizer import StabilizerCode
from ..._core import __version__
from ..._lowering import density, truncation
from ..._model.model import Model
from ..._noise.noise_model import Noise
from ..._progress import ProgressLike
from ..._protocols.base import Protocol
from ..._protocols.local import Local
from ..._protocols.recovery import Jump, Periodic, mixing
from ..._protocols.weak import HsuBrun, Oreshkov
from ..._results.rate import DECAY, FAILURES, Rate
from ..._specs import exact
from ..._types import Real
from ..._warnings import collecting
from ..exact.channel import transfer_matrices
from ..posing import announced, posed
from ..resources import solving
from . import failures, generator

#: When this fraction of recoveries fail, the rate has stopped telling codes apart.
_SATURATED = 0.15


def logical_error_rate(
    code: StabilizerCode,
    noise: Noise | None,
    protocol: Protocol | None,
    *,
    dt: float | None = None,
    definition: str | None = None,
    threads: int | None = None,
    progress: ProgressLike = None,
) -> float:
    """The rate of logical errors under constant noise.

    It has two definitions, which agree where recoveries seldom fail:

    - `"failures"` counts the recoveries that fail. For `HsuBrun` and `Jump` it is `kappa (1 - F)`,
      where F is the entanglement fidelity of the logical channel from one recovery to the next,
      averaged over the waiting time. For `Periodic` it is `(1 - F) / period`. Under Pauli noise it
      is right to a relative 1e-6, however small. A bath, gauge qubits and fields begin each wait
      as they are at t = 0.
    - `"decay"` is `-Tr G / 4^k`, for the G of `logical_generator`.

    By default `definition` is the first, unless the protocol is another, there is a `dt`, or a
    bath, gauge qubits or a field carry memory past a recovery.

    An `AccuracyWarning` says when rounding limits it, when recoveries are too rare for it to mean
    much, and when a logical rotation does more harm than it shows. For a code that is too large,
    see `estimate_error_rate`.

    Example:
        >>> import ctqec_rs as ct
        >>> code, noise = ct.codes.bit_flip(), ct.noise.bit_flip(1)
        >>> rate = ct.logical_error_rate(code, noise, ct.protocols.Jump(1e8))
        >>> print(f"{rate:.6g}")
        6e-08
    """
    model, protocol = posed(Model(code, noise, 0.0), protocol)
    with solving(threads, progress):
        (rate,) = logical_error_rates(model, [protocol], Asked(dt, definition=definition))
    return announced(rate, model, protocol).logical_error_rate


class _Rates(NamedTuple):
    decay: float
    #: The c of the infidelity (c t)^2 that a logical rotation causes.
    rotation: float = 0.0


class Asked(NamedTuple):
    dt: float | None = None
    lifetimes: bool = False
    definition: str | None = None


def logical_error_rates(model: Model, protocols: Sequence[Protocol], asked: Asked) -> list[Rate]:
    for protocol in protocols:
        generator.require_steady(model, protocol)
    try:
        return _solved(model, protocols, asked)
    except MemoryError as error:
        is_plain = asked.dt is None and not asked.lifetimes
        usual = {definition_for(model, protocol, Asked()) for protocol in protocols}
        if (
            not is_plain
            or {asked.definition} not in ({None}, usual)
            or not all(can_estimate(model, p) for p in protocols)
        ):
            raise
        cause = re.match(r"Too large.*?limit is .*?\.(?= |$)", str(error))
        raise MemoryError(f"{cause[0] if cause else error} Use estimate_error_rate.") from None


def can_estimate(model: Model, protocol: Protocol) -> bool:
    is_local = isinstance(protocol, Local) and protocol.ancilla_decay is None
    return model.is_pauli and (is_local or _has_full_recoveries(model, protocol, None))


def definition_for(model: Model, protocol: Protocol, asked: Asked) -> str:
    """The one that was asked for, if the protocol has it; or else the usual one."""
    can_count = _has_full_recoveries(model, protocol, asked.dt)
    if asked.definition is None:
        has_memory = not model.is_pauli and (model.spectators or model.has_memory)
        return FAILURES if can_count and not has_memory else DECAY
    definition = _checks.choice("definition", asked.definition, (FAILURES, DECAY))
    if definition == FAILURES and not can_count:
        with_dt = "" if asked.dt is None else " with a dt"
        raise ValueError(
            f"definition='failures' counts full recoveries, but the protocol is {protocol._name}"
            f"{with_dt}. It takes Periodic and, with no dt, Jump, an ideal HsuBrun, or Oreshkov "
            "under Pauli noise. Use definition='decay'."
        )
    return definition


def _solved(model: Model, protocols: Sequence[Protocol], asked: Asked) -> list[Rate]:
    dt, lifetimes, _ = asked
    definitions = [definition_for(model, protocol, asked) for protocol in protocols]
    counted = [p for p, name in zip(protocols, definitions, strict=True) if name == FAILURES]
    if counted and model.is_pauli and model.code.k:
        failures.require_size(model)
    with collecting() as of_fields:
        by_kappa = _continuous(
            model, {frequency_of(p) for p in counted if not isinstance(p, Periodic)}
        )
    shared = {name: model.description[name] for name in ("code", "noise")}
    found = []
    for protocol, definition in zip(protocols, definitions, strict=True):
        is_counted = definition == FAILURES
        slow = generator.solve(model, protocol, dt) if lifetimes or not is_counted else None
        if is_counted:
            with collecting() as of_period:
                rates = (
                    _periodic(model, protocol)
                    if isinstance(protocol, Periodic)
                    else by_kappa[frequency_of(protocol)]
                )
            warnings = (*of_fields, *of_period, *rate_warnings(model, protocol, *rates))
        else:
            assert slow is not None
            rates = _Rates(float(-slow.matrix.diagonal().mean()), _rotation(slow.matrix))
            warnings = (
                *slow.rounding_warnings(rates.decay),
                *_rotation_warnings(*rates, slow.rounding),
            )
        times = None
        if slow is not None:
            warnings = (*slow.warnings, *warnings)
            if lifetimes:
                times, warnings = slow.lifetimes(), (*warnings, *slow.lifetime_warnings())
        inputs = shared | {"protocol": protocol._describe()} | ({} if dt is None else {"dt": dt})
        found.append(
            Rate(
                max(rates.decay, 0.0) + 0.0,
                inputs,
                __version__,
                tuple(dict.fromkeys(warnings)),
                times,
                definition,
            )
        )
    return found


def _has_full_recoveries(model: Model, protocol: Protocol, dt: float | None) -> bool:
    """Whether its mean is full recoveries, at regular or at Poisson times."""
    match protocol:
        case Periodic():
            return True
        case Jump() | HsuBrun(_is_ideal=True):
            return dt is None
        case Oreshkov(optimal=False, explicit_ancillas=False):
            return dt is None and model.is_pauli
    return False


def frequency_of(protocol: Protocol) -> float:
    """Its recoveries per unit of time."""
    assert isinstance(protocol, Periodic | Jump | HsuBrun | Oreshkov)
    return 1 / protocol.period if isinstance(protocol, Periodic) else protocol.kappa


def _rotation(transfer: Real) -> float:
    """The c of the infidelity c^2 that the antisymmetric part of a transfer matrix causes."""
    skew = (transfer - transfer.T)[1:, 1:]
    return math.sqrt((skew**2).sum() / (8 * len(transfer)))


def _rounding(model: Model, protocol: Protocol) -> float:
    """The absolute error of a rate."""
    if model.is_pauli:
        return 0.0
    if isinstance(protocol, Periodic):
        return 1e-14 * max(1 / protocol.period, model.speed)
    return 2e-15 * model.speed


def rate_warnings(
    model: Model, protocol: Protocol, decay: float, rotation: float = 0.0, *, is_exact: bool = True
) -> tuple[str, ...]:
    """For a rate that counts failures. A code whose rate is estimated may have no lifetimes."""
    if not model.code.k:
        return ()
    frequency, error = frequency_of(protocol), _rounding(model, protocol)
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
            "value here is not better protection. "
            + (
                "Compare by logical_lifetimes instead."
                if is_exact
                else "Compare curves from sample instead."
            )
        )
    return (*warnings, *_rotation_warnings(decay, rotation, error))


def _rotation_warnings(decay: float, rotation: float, error: float) -> list[str]:
    if rotation <= max(decay, 10 * error):
        return []
    return [
        f"A logical rotation builds up, which this rate of {decay:.3g} leaves out. It adds an "
        f"infidelity of about ({rotation:.3g} t)^2, which is the larger part after t = "
        f"{max(decay, 0) / rotation**2:.3g}. Use logical_generator to see both."
    ]


def may_rotate(model: Model) -> bool:
    """Pauli jumps and damping cannot turn the logical qubits."""
    return any(term.source.kind in ("hamiltonian", "lindblad") for term in model.noise._terms)


def _continuous(model: Model, wanted: set[float]) -> dict[float, _Rates]:
    found = dict.fromkeys(wanted, _Rates(0.0))
    kappas = sorted(wanted - {0.0})
    if not kappas or not model.code.k:
        return found

    def change(before: list[exact.Rates], after: list[exact.Rates]) -> float:
        floor = 2e-15 * model.speed / generator.SETTLED
        pairs = ((old["decay"], new["decay"]) for old, new in zip(before, after, strict=True))
        return max(abs(old - new) / max(abs(new), floor) for old, new in pairs)

    solve = functools.partial(_core.logical_error_rates, kappas=kappas)
    solved = truncation.settled(model, density.Form.PAULIS, generator.SETTLED, solve, change)
    for kappa, rates in zip(kappas, solved, strict=True):
        decay = rates["decay"]
        if model.is_pauli and failures.is_lost_in_rounding(model, kappa, decay):
            decay = kappa * failures.mean(model, kappa)
        found[kappa] = _Rates(decay, rates["rotation"])
    return found


def _periodic(model: Model, protocol: Periodic) -> _Rates:
    period = protocol.period
    if not model.code.k:
        return _Rates(0.0)
    if model.is_pauli:
        return _Rates(failures.after_waits(model)([period])[0] / period)
    one_wait = Model(model.code, model.noise, period)
    tolerance = _rounding(model, protocol) * period
    (channel,), _ = transfer_matrices(one_wait, mixing(0.0, None), tolerance)
    return _Rates(float(1 - channel.diagonal().mean()) / period, _rotation(channel) / period)
