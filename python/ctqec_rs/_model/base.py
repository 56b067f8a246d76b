"""What both forms of a problem have: that as Pauli sums, and that as sparse matrices."""

from __future__ import annotations

import copy
import math
import typing
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from .._code.general import Code
from .._code.logical_state import LogicalState
from .._inputs.clock import Times, checked_times
from .._inputs.formulas import Formula
from .._noise import pace
from .._noise.modulation import envelope_spec
from .._noise.pace import AnyPart
from .._protocols.base import Protocol
from .._protocols.recovery import checked_protocol
from .._specs import common
from .._types import Array, Description, Real
from . import padding
from .observables import CURVES
from .problem import Problem

if TYPE_CHECKING:
    from .site_model import SiteModel


_DECIDE_A_RATE = ("code", "noise", "protocol")


class Bounded(typing.Protocol):
    """An observable."""

    def bound(self) -> float:
        """Return a bound on its norm."""

    def limits(self) -> tuple[float, float]:
        """Return two numbers between which all its eigenvalues lie."""


class BaseModel(ABC):
    code: Code
    #: The logical state that fidelities refer to.
    state: LogicalState
    parts: Sequence[AnyPart]
    observables: Mapping[str, Bounded]
    #: Whether it is enough to follow a Pauli error on a codeword.
    is_pauli = False
    #: The rate at which an oscillator's highest levels lose their weight, in an exact solve. What
    #: is missing from the trace then shows whether the state has come near the cutoff at any time.
    absorption = 0.0
    #: The rounding of a rate, as a share of the noise's total rate.
    precision = 2e-15
    #: Whether a channel is also read before its final recovery, within the code space.
    reads_the_code_space = False
    #: How many of the bath's qubits are a protocol's ancillas. They are its first.
    ancillas = 0
    #: Whether the recovery leaves codewords alone and ends in the code, and whether it ends there.
    has_an_ideal_recovery = ends_in_the_code = True

    #: Whether any operator has evidently been rounded to single precision.
    has_single_precision = False
    #: The entanglement infidelity that one recovery causes with no noise.
    infidelity_of_the_recovery = 0.0

    def __init__(self, problem: Problem) -> None:
        self.problem, self.code, self.noise = problem, problem.code, problem.noise
        self.protocol, self.dynamics = problem.protocol, problem.dynamics
        #: Models that differ only in their protocol, and may share their work, have the same one.
        self.token = object()
        self.keep, self.budgeted, self.of_pauli = problem.keep, problem.budgeted, problem.of_pauli
        #: The output times as the user gave them, and as they are solved for.
        self.given_times, self.times = problem.times, problem.times.values
        self.width = len(CURVES) + len(problem.observables)

    @property
    def oscillator(self) -> SiteModel | None:
        """This model, if its code is in an oscillator, whose cutoff must be watched."""
        return None

    @property
    def description(self) -> Description:
        return self.problem.description

    @property
    def inputs(self) -> Description:
        """What a result records of its problem."""
        return self.description | {"protocol": self.protocol._describe()}

    @property
    def inputs_of_a_rate(self) -> Description:
        return {name: value for name, value in self.inputs.items() if name in _DECIDE_A_RATE}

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
        """Refuse to keep too much at so many times."""

    @abstractmethod
    def mean_square(self, name: str, operator: Formula) -> float:
        """Return about the mean of `L'L` over the states that the problem visits."""

    @abstractmethod
    def chance_of_an_event(self) -> Real:
        """Return, for each time, a bound on the chance that anything random has happened."""

    @abstractmethod
    def event_sizes(self, mean: Real) -> Iterable[tuple[int, Real]]:
        """Return the columns of output that one event moves by less than their range."""

    def reading_the_code_space(self) -> Self:
        other = self._fresh_copy()
        other.reads_the_code_space = True
        return other

    def under(self, protocol: Protocol | None) -> Self:
        """Return the same terms with another protocol's dynamics. Nothing is lowered again."""
        other = copy.copy(self)
        other.protocol = checked_protocol(protocol)
        other.dynamics = other.protocol._dynamics
        return other

    def for_outputs(self, others: Iterable[Protocol] = ()) -> Self:
        """Return it for a caller that wants only exact outputs, and also under these protocols."""
        return self

    def for_rates(self) -> Self:
        return self

    def as_stated(self, kept: dict[str, Array]) -> dict[str, Array]:
        """Return what an engine has kept, with any states on the sites that the user gave."""
        if self.problem.unpadded and "states" in kept:
            return kept | {"states": padding.without_padding(self.problem.unpadded, kept["states"])}
        return kept

    def use_code(self, code: Code) -> None:
        """Take an equal code in place of its own, for the tables which that one has built."""
        self.code = code

    def on_steps(self, step: float | None) -> Self:
        """Return this model, or a copy in which no time misses a step only by single precision."""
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
        """Return a copy that has forgotten what was derived from its fields."""
        other = copy.copy(self)
        for cls in type(self).__mro__:
            for name, member in vars(cls).items():
                if isinstance(member, cached_property):
                    vars(other).pop(name, None)
        return other

    @cached_property
    def has_fields(self) -> bool:
        return any(part.process for part in self.parts)

    @cached_property
    def total_rate(self) -> float:
        """The highest total rate of the noise at any time, Hamiltonians included."""
        return pace.total_rate(self.parts)

    @cached_property
    def envelope(self) -> common.Envelope:
        return envelope_spec([part.modulations for part in self.parts])

    @cached_property
    def scales(self) -> list[float]:
        """Return, for each column of output, a power of two that bounds it."""
        bounds = (item.bound() for item in self.observables.values())
        return [1.0] * len(CURVES) + [2.0 ** math.ceil(math.log2(bound or 1)) for bound in bounds]

    @property
    def limits(self) -> tuple[Real, Real]:
        """The lowest and the highest value of each column of output, in the core's scale."""
        pairs = [(0.0, 1.0)] * len(CURVES) + [item.limits() for item in self.observables.values()]
        lowest, highest = np.transpose(pairs) / self.scales
        return lowest, highest
