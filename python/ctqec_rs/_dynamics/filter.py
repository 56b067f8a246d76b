"""What every filter tells the solvers, and the wrapper of a user's own."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from .. import _checks, _limits
from .._code.stabilizer import StabilizerCode
from .._code.words import PauliWords
from .._inputs import numbers
from .._inputs.functions import describe_function, function_columns
from .._inputs.libraries import is_operator
from .._noise.noise_model import Noise
from .._parameters import Parameters
from .._specs import diffusive
from .._types import ArrayLike, Description, Integers, Real, Words
from .bias import Bias

#: From currents of shape `(shots, steps, measured)`, and dt, to X|Z bits for each shot and step.
FilterFunction: TypeAlias = Callable[[Real, float], ArrayLike]


class Setting(NamedTuple):
    """What a filter is run on."""

    code: StabilizerCode
    noise: Noise
    #: Each measured stabilizer, as the syndrome bits that it is the parity of.
    masks: list[int]
    dt: float
    steps: int
    active: bool

    def lightest_syndromes(self) -> tuple[Integers, Words]:
        """The patterns of measured bits that errors can show, sorted, and what explains each.

        Bit i of a pattern is stabilizer i. It is explained by the syndrome whose correction is the
        lightest of those that show it.
        """
        errors = self.code._decoder.errors
        weights = np.bitwise_count(((errors >> np.uint64(32)) | errors).astype(np.uint32))
        syndromes = np.argsort(weights, stable=True)
        patterns = np.zeros(len(errors), np.int64)
        for bit, mask in enumerate(self.masks):
            patterns |= (np.bitwise_count(syndromes & mask) & 1).astype(np.int64) << bit
        seen, first = np.unique(patterns, return_index=True)
        return seen, syndromes[first].astype(np.uint64)


class Setup(NamedTuple):
    spec: diffusive.Filter
    #: What each thread needs, in bytes.
    memory: int = 0
    hook: Callable[[Words], Words] | None = None


class Filter(Parameters, ABC):
    """Turns measured currents into a tracked error. The subclasses are in `ctqec_rs.filters`.

    Example:
        >>> import ctqec_rs as ct
        >>> isinstance(ct.filters.Bayesian(), ct.Filter)
        True
    """

    @abstractmethod
    def _setup(self, setting: Setting) -> Setup: ...

    @property
    def _longest_dt(self) -> float:
        """The longest step that resolves its memory."""
        return math.inf

    @property
    def _whole_steps(self) -> float | None:
        """A time that should be a whole number of steps."""
        return None

    @abstractmethod
    def _bias(self, dt: float, tau: float, total_rate: float) -> Bias:
        """Return how a step changes its estimates, under noise of this rate."""


class Thresholds(Filter):
    """A filter that finds which signs have changed, and records the decoder's correction."""

    @abstractmethod
    def _rule(self, setting: Setting) -> diffusive.Rule: ...

    def _setup(self, setting: Setting) -> Setup:
        masks, decoder = setting.masks, setting.code._decoder
        bits = max(len(masks), decoder.encoding.m)
        _limits.require_memory(f"a table of 2^{len(masks)} sign patterns", 64 << bits)
        rule = self._rule(setting)
        patterns, syndromes = setting.lightest_syndromes()
        words = PauliWords(decoder)
        chosen = words.corrections(syndromes)
        # A pattern that no error shows is noise, and calls for nothing.
        corrections = np.zeros(1 << len(masks), np.uint64)
        corrections[patterns] = chosen if setting.active else words.linear(chosen)
        spec = diffusive.Thresholds(rule=rule, corrections=corrections.tobytes())
        return Setup(diffusive.BuiltInFilter(Thresholds=spec))


@dataclass(frozen=True)
class Function(Filter):
    function: FilterFunction

    def _describe(self) -> Description:
        return describe_function(self.function)

    def _columns(self) -> Description:
        return function_columns("name", self.function)

    def words(self, code: StabilizerCode, currents: Real, dt: float) -> Words:
        """Call the user's function, and return each of its estimates as a word."""
        estimates = numbers.array("the filter's answer", self.function(currents, dt))
        if estimates.shape != (wanted := (*currents.shape[:2], 2 * code.n)):
            raise ValueError(
                f"The filter must return X|Z bits of shape {wanted} (shots, steps, 2n), but "
                f"returned shape {estimates.shape}."
            )
        ones = estimates == 1
        if (bad := ~ones & (estimates != 0)).any():
            shot, step, _ = np.argwhere(bad)[0]
            raise ValueError(
                f"The filter must return only 0 and 1, but returned {estimates[bad][0]} for shot "
                f"{shot} of its batch at step {step}."
            )
        return PauliWords(code._decoder).of_bits(ones)

    def _setup(self, setting: Setting) -> Setup:
        code, steps, width = setting.code, setting.steps, len(setting.masks)

        def hook(words: Words) -> Words:
            currents = words.view(float).reshape(-1, steps, width)
            return self.words(code, currents, setting.dt).ravel()

        return Setup("Hook", 8 * steps * (64 * width + 16 * code.n), hook)

    def _bias(self, dt: float, tau: float, total_rate: float) -> Bias:
        # Nothing is known of it, so it is taken to watch for a threshold, as `Exponential` does.
        return Bias(0.6 * math.sqrt(dt / tau), 0.3 * math.sqrt(dt / tau))


def as_filter(value: object) -> Filter:
    if isinstance(value, Filter):
        return value
    if not callable(value) or is_operator(value) or isinstance(value, type):
        raise ValueError(
            "filter must be one such as filters.Bayesian(), or a function filter(currents, dt), "
            f"but is {_checks.shown(value)}."
        )
    return Function(value)
