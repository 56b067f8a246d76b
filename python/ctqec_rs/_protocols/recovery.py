"""Full recoveries: at random times, at regular times, or never."""

from dataclasses import dataclass

from .. import _checks
from .._lowering import samplers
from .._lowering.samplers import Sampler
from .._model.model import Model
from .._specs import common, exact, sampling
from .._steps.strength import strength
from .base import Exact, Protocol, mean_wait
from .step_size import require_steps


def mixing(kappa: float, dt: float | None) -> Exact:
    """The generator `kappa (R - 1)`, or its step."""
    if dt is None:
        schedule = exact.Schedule(Continuous=common.Rate(kappa=kappa))
        return Exact(exact.Protocol(Recovery=schedule))
    return _stepped(dt, strength(kappa, dt))


def _stepped(dt: float, strength: float) -> Exact:
    schedule = exact.Schedule(Stepped=common.WeakSteps(dt=dt, strength=strength))
    return Exact(exact.Protocol(Recovery=schedule))


class _Recoveries(Protocol):
    @property
    def _is_ideal(self) -> bool:
        return True


@dataclass(frozen=True)
class Jump(_Recoveries):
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
    def _wait(self) -> float | None:
        return mean_wait(self.kappa)

    def _recovery_rate(self, model: Model) -> float:
        return self.kappa

    def _exact(self, model: Model, dt: float | None) -> Exact:
        return mixing(self.kappa, dt)

    def _sampler(self, model: Model, dt: float | None) -> Sampler:
        if dt is None:
            recoveries = sampling.Recoveries(Poisson=common.Rate(kappa=self.kappa))
        else:
            chances = sampling.Chances(dt=dt, chance=strength(self.kappa, dt))
            recoveries = sampling.Recoveries(Stepped=chances)
        return samplers.full_recoveries(model, recoveries)


@dataclass(frozen=True)
class Periodic(_Recoveries):
    """Ordinary error correction: a full recovery at each multiple of `period`. It needs no `dt`."""

    period: float
    _name = "periodic"

    def __post_init__(self) -> None:
        self._check(period=_checks.positive)

    @property
    def _wait(self) -> float | None:
        return self.period

    def _recovery_rate(self, model: Model) -> float:
        return 1 / self.period

    def _dt(self, model: Model, dt: float | None) -> None:
        require_steps("period", model, self.period)

    def _interval(self, dt: float | None) -> float:
        return self.period

    def _exact(self, model: Model, dt: float | None) -> Exact:
        return _stepped(self.period, 1.0)

    def _sampler(self, model: Model, dt: float | None) -> Sampler:
        always = sampling.Chances(dt=self.period, chance=1.0)
        return samplers.full_recoveries(model, sampling.Recoveries(Stepped=always))


@dataclass(frozen=True)
class NoCorrection(_Recoveries):
    """What `None` stands for."""

    _name = "none"

    def _dt(self, model: Model, dt: float | None) -> None:
        return None

    def _exact(self, model: Model, dt: float | None) -> Exact:
        return mixing(0.0, None)

    def _sampler(self, model: Model, dt: float | None) -> Sampler:
        return Jump(0.0)._sampler(model, None)


def checked_protocol(protocol: object) -> Protocol:
    if protocol is not None and not isinstance(protocol, Protocol):
        raise ValueError(
            "protocol must be None or a protocol, such as protocols.HsuBrun(100.0), but is "
            f"{_checks.shown(protocol)}."
        )
    return NoCorrection() if protocol is None else protocol
