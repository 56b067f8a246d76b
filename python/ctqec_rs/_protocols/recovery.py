"""Full recoveries: at random times, at regular times, or never."""

from dataclasses import dataclass

from .. import _checks
from .._dynamics.kinds import Dynamics, Idle, PeriodicRecoveries, Recoveries
from .base import Protocol


@dataclass(frozen=True)
class Jump(Protocol):
    """A full recovery at Poisson times. Its mean is that of `HsuBrun`, and it samples fastest.

    With a `dt`, a recovery happens at each multiple of it with probability `kappa * dt`.

    Args:
        kappa: The rate of recoveries.
    """

    kappa: float
    _name = "jump"

    def __post_init__(self) -> None:
        self._check(kappa=_checks.non_negative)

    @property
    def _dynamics(self) -> Dynamics:
        return Recoveries(self.kappa)


@dataclass(frozen=True)
class Periodic(Protocol):
    """Ordinary error correction: a full recovery at each multiple of `period`. It needs no `dt`."""

    period: float
    _name = "periodic"

    def __post_init__(self) -> None:
        self._check(period=_checks.positive)

    @property
    def _dynamics(self) -> Dynamics:
        return PeriodicRecoveries(self.period)


@dataclass(frozen=True)
class NoCorrection(Protocol):
    """What `None` stands for."""

    _name = "none"

    @property
    def _dynamics(self) -> Dynamics:
        return Idle()


def checked_protocol(protocol: object) -> Protocol:
    if protocol is not None and not isinstance(protocol, Protocol):
        raise ValueError(
            "protocol must be None or a protocol, such as protocols.HsuBrun(100.0), but is "
            f"{_checks.shown(protocol)}."
        )
    return NoCorrection() if protocol is None else protocol
