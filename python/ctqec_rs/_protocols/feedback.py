"""Ahn, Doherty and Landahl's protocol."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import cast

from .. import _checks
from .._dynamics.monitoring import BangBang, Monitoring
from .._types import ArrayLike, PaulisLike
from .measurement import Monitored, checked_paulis


@dataclass(frozen=True)
class ADL(Monitored):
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
        self._check(gain=_checks.non_negative, controls=checked_paulis)

    @property
    def _dynamics(self) -> Monitoring:
        return self._answered_by(BangBang(self.gain, cast(tuple[str, ...] | None, self.controls)))
