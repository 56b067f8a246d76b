"""What a problem has whether it is on qubits or on other sites."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Protocol, Self

from .. import _limits
from .._code.logical_state import LogicalState
from .._code.stabilizer import AnyCode
from .._dynamics.kinds import Alongside, Dynamics, FaultyRecoveries
from .._inputs.clock import Times, checked_times
from .._noise import pace
from .._noise.modulation import envelope_spec
from .._noise.noise_model import Noise, checked_noise
from .._noise.pace import AnyPart
from .._specs import common
from .._types import ArrayLike, Description, Real
from .keep import Keep, KeepLike
from .observables import CURVES


class Bounded(Protocol):
    """An observable."""

    def bound(self) -> float:
        """A bound on its norm."""

    def limits(self) -> tuple[float, float]:
        """Two numbers between which all its eigenvalues lie."""


class BaseModel(ABC):
    code: AnyCode
    #: The logical state that fidelities refer to.
    state: LogicalState
    parts: Sequence[AnyPart]
    observables: Mapping[str, Bounded]
    #: What a protocol has added to the parts, and the noise that follows each of its recoveries.
    alongside: tuple[Alongside, ...] = ()
    after = Noise()
    #: Models whose sum is the noise, if a rate is to be differentiated by the strength of each.
    budgeted: tuple[Noise, ...] = ()

    def __init__(
        self, noise: Noise | None, times: ArrayLike | Times, observables: int, keep: KeepLike
    ) -> None:
        #: The output times as the user gave them, and as they are solved for.
        self.given_times = times if isinstance(times, Times) else checked_times("times", times)
        self.times = self.given_times.values
        self.noise = checked_noise(noise)._for_a_run(self.duration)
        self.width = len(CURVES) + observables
        outputs = len(self.times) * self.width
        _limits.require_count(
            "output values", outputs, _limits.MAX_OUTPUT_VALUES, "Use fewer times."
        )
        self.keep = Keep.of(keep)

    @property
    def duration(self) -> float:
        return float(self.times[-1])

    @property
    @abstractmethod
    def outcomes(self) -> int:
        """The number of Kraus operators of its recovery."""

    @property
    @abstractmethod
    def remembers_past_a_recovery(self) -> bool:
        """Whether a bath, gauge qubits or a field can tie the errors of one wait to the next."""

    @abstractmethod
    def require_kept(self, times: int) -> None:
        """Refuses to keep too much at so many times."""

    @abstractmethod
    def _inputs(self) -> Description: ...

    def use_code(self, code: AnyCode) -> None:
        """Takes an equal code in place of its own, for the tables which that one has built."""
        self.code = code

    def on_steps(self, step: float | None) -> Self:
        """This model, or a copy in which no time misses a step only by single precision."""
        times = self.given_times.on_steps(step)
        return self if times is self.times else self.at_times(times)

    def at_times(self, times: Real) -> Self:
        moved = copy.copy(self)
        moved.times = times
        return moved

    def until(self, times: Times) -> Self:
        """Return the same problem with other output times."""
        moved = copy.copy(self)
        moved.given_times, moved.times = times, times.values
        return moved

    def after_one_wait(self, wait: float) -> Self:
        return self.until(checked_times("period", wait))

    def _fresh_copy(self) -> Self:
        """A copy that has forgotten what was derived from its fields."""
        other = copy.copy(self)
        for cls in type(self).__mro__:
            for name, member in vars(cls).items():
                if isinstance(member, cached_property):
                    vars(other).pop(name, None)
        return other

    def under(self, dynamics: Dynamics, alongside: tuple[Alongside, ...]) -> Self:
        """This model, or a copy that has taken in a protocol's Lindblad terms and its faults."""
        after = dynamics.after if isinstance(dynamics, FaultyRecoveries) else Noise()
        if not alongside and not after._terms:
            return self
        other = self._fresh_copy()
        other.alongside, other.after = alongside, after._for_a_run(1.0)
        return other

    @cached_property
    def has_fields(self) -> bool:
        return any(part.process for part in self.parts)

    @cached_property
    def speed(self) -> float:
        """The highest total rate of the noise at any time, Hamiltonians included."""
        return pace.speed(self.parts)

    @cached_property
    def envelope(self) -> common.Envelope:
        return envelope_spec([part.modulations for part in self.parts])

    @cached_property
    def scales(self) -> list[float]:
        """For each column of output, a power of two that bounds it."""
        bounds = (item.bound() for item in self.observables.values())
        return [1.0] * len(CURVES) + [2.0 ** math.ceil(math.log2(bound or 1)) for bound in bounds]

    @cached_property
    def description(self) -> Description:
        return self._inputs() | ({"keep": self.keep.names} if any(self.keep) else {})
