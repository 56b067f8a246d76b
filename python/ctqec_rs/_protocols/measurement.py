"""The protocols that measure stabilizers continuously."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import cast

import numpy as np

from .. import _checks
from .._dynamics.filter import Filter, FilterFunction, as_filter
from .._dynamics.monitoring import BangBang, Filtering, Monitoring
from .._inputs import numbers, paulis
from .._types import ArrayLike, Description, PaulisLike
from .base import Protocol


def _checked_paulis(name: str, value: object) -> tuple[str, ...] | None:
    return None if value is None else tuple(item.text for item in paulis.pauli_list(name, value))


def _checked_rates(name: str, value: object) -> float | tuple[float, ...]:
    rates = numbers.one_or_each(name, value, _checks.non_negative)
    if rates == ():
        raise ValueError(f"{name} is empty.")
    return rates


class _Monitored(Protocol):
    measurement_rate: ArrayLike
    efficiency: float
    delay: float
    measured: PaulisLike | None

    def _check_measurement(self) -> None:
        self._check(
            measurement_rate=_checked_rates,
            efficiency=_checks.probability,
            delay=_checks.non_negative,
            measured=_checked_paulis,
        )

    def _describe(self) -> Description:
        items = super()._describe().items()
        return {name: list(value) if isinstance(value, tuple) else value for name, value in items}

    def _answered_by(self, response: BangBang | Filtering) -> Monitoring:
        rates = cast(float | tuple[float, ...], self.measurement_rate)
        measured = cast(tuple[str, ...] | None, self.measured)
        return Monitoring(response, rates, self.efficiency, self.delay, measured)


@dataclass(frozen=True)
class ADL(_Monitored):
    """Ahn, Doherty and Landahl's protocol: measured stabilizers and bang-bang feedback.

    Each control E acts as the Hamiltonian `+-gain * E`, with the sign that raises the code
    population of the conditioned state.

    Args:
        measurement_rate: The rate of each stabilizer's dissipator: one number, or one for each.
        gain: The strength of the feedback.
        efficiency: The detected fraction of each signal.
        delay: How much later the signs act, rounded up to whole steps.
        measured: Stabilizers. By default all of them if there are at most three, else the
            generators.
        controls: Paulis. By default the decoder's corrections of weight one.
    """

    measurement_rate: ArrayLike
    gain: float
    _: KW_ONLY
    efficiency: float = 1
    delay: float = 0
    measured: PaulisLike | None = None
    controls: PaulisLike | None = None
    _name = "adl"

    def __post_init__(self) -> None:
        self._check_measurement()
        self._check(gain=_checks.non_negative, controls=_checked_paulis)

    @property
    def _dynamics(self) -> Monitoring:
        return self._answered_by(BangBang(self.gain, cast(tuple[str, ...] | None, self.controls)))


@dataclass(frozen=True)
class Tracking(_Monitored):
    """Measured stabilizers, and a filter that tracks the error from their currents.

    The curves are taken with the tracked correction applied.

    Args:
        measurement_rate: The rate of each stabilizer's dissipator: one number, or one for each.
        filter: One from `ctqec_rs.filters`, or a function `filter(currents, dt)`. That takes shape
            `(shots, steps, measured)` and returns the tracked error after each step as X|Z bits,
            shape `(shots, steps, 2 * n)`.
        efficiency: The detected fraction of each signal.
        measured: Stabilizers. By default the generators.
        active: Apply each correction to the qubits, rather than only when they are read.
        delay: How much later an estimate comes into force, rounded up to whole steps.
    """

    measurement_rate: ArrayLike
    filter: Filter | FilterFunction
    _: KW_ONLY
    efficiency: float = 1
    measured: PaulisLike | None = None
    active: bool = False
    delay: float = 0
    _name = "tracking"

    def __post_init__(self) -> None:
        self._check_measurement()
        self._check(active=_checks.flag)
        as_filter(self.filter)
        if not np.min(self.measurement_rate) * self.efficiency:
            raise ValueError(
                "Tracking needs a signal: measurement_rate and efficiency must be positive."
            )

    @property
    def _dynamics(self) -> Monitoring:
        return self._answered_by(Filtering(as_filter(self.filter), self.active))

    def _describe(self) -> Description:
        return super()._describe() | {"filter": as_filter(self.filter)._describe()}

    def _columns(self) -> Description:
        own, of_filter = super()._describe(), as_filter(self.filter)._columns()
        del own["filter"]
        return own | {"filter": of_filter.pop("name")} | of_filter
