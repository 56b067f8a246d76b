"""Measured stabilizers, and a classical filter that follows the error."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

import numpy as np

from .. import _checks
from .._dynamics.filter import Filter, FilterFunction, as_filter
from .._dynamics.monitoring import Filtering, Monitoring
from .._types import ArrayLike, Description, PaulisLike
from .measurement import Monitored, checked_bandwidth


@dataclass(frozen=True)
class Tracking(Monitored):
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
        bandwidth: The rate of a one-pole low-pass filter on each current, which starts from zero.

    Example:
        >>> import ctqec_rs as ct
        >>> code, noise = ct.codes.bit_flip(), ct.noise.bit_flip(1)
        >>> protocol = ct.protocols.Tracking(64, ct.filters.Bayesian())
        >>> runs = ct.sample(code, noise, protocol, [0.2], dt=1e-4, shots=4000, seed=1)
        >>> print(runs.correctable_overlap.round(2))
        [0.98]
    """

    measurement_rate: ArrayLike
    filter: Filter | FilterFunction
    _: KW_ONLY
    efficiency: float = 1
    measured: PaulisLike | None = None
    active: bool = False
    delay: float = 0
    bandwidth: float | None = None
    _name = "tracking"

    def __post_init__(self) -> None:
        self._check_measurement()
        self._check(active=_checks.flag, bandwidth=checked_bandwidth)
        as_filter(self.filter)
        if not np.min(self.measurement_rate) * self.efficiency:
            raise ValueError(
                "Tracking needs a signal: measurement_rate and efficiency must be positive."
            )

    @property
    def _dynamics(self) -> Monitoring:
        return self._answered_by(Filtering(as_filter(self.filter), self.active), self.bandwidth)

    def _describe(self) -> Description:
        return super()._describe() | {"filter": as_filter(self.filter)._describe()}

    def _columns(self) -> Description:
        own, of_filter = super()._describe(), as_filter(self.filter)._columns()
        del own["filter"]
        name = of_filter.pop("name")
        return (
            own
            | {"filter": name}
            | {f"filter_{key}" if key in own else key: value for key, value in of_filter.items()}
        )
