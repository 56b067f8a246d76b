"""Filters for `protocols.Tracking`.

A sample of a current is the stabilizer's eigenvalue, +1 or -1, plus `sqrt(tau / dt)` times a
standard normal deviate, with `tau = 1 / (4 * efficiency * measurement_rate)`. Windows are times,
and are rounded to the nearest whole number of steps.
"""

import math
from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass

import numpy as np

from . import _checks, _limits
from ._code import gf2
from ._code.stabilizer import StabilizerCode
from ._model import envelope
from ._model.channels import Noise, checked_noise
from ._protocols.filter import Filter, Setup
from ._types import Description, Spec

__all__ = ["Bayesian", "Boxcar", "DoubleThreshold", "Exponential", "HalfBoxcar"]


@dataclass(frozen=True)
class Bayesian(Filter):
    """The hidden Markov filter over error classes, which reports the likeliest.

    Under Pauli noise it is the optimal filter. Other jumps enter by their Pauli twirl.

    Args:
        noise: The noise that the filter assumes. By default the true one.
    """

    noise: Noise | None = None
    _name = "bayesian"

    def __post_init__(self) -> None:
        checked_noise(self.noise)

    def _describe(self) -> Description:
        return {"name": self._name, "noise": None if self.noise is None else self.noise._describe()}

    def _setup(self, code: StabilizerCode, noise: Noise, monitor: Spec, steps: int) -> Setup:
        assumed = noise if self.noise is None else self.noise
        twirled = assumed._twirled(code.n)
        errors = [(part, code._encoding.error_class(x, z), rate) for part, x, z, rate in twirled]
        if not errors and any(part.hamiltonian for part in assumed._parts(code.n)):
            _checks.warn(
                "The Bayesian filter assumes no errors, as the noise has no jumps, so it will "
                "never report one. Give it rates with Bayesian(noise=...)."
            )
        rank = gf2.Echelon(error for _, error, _ in errors).rank
        _limits.require_memory(
            f"a filter over 2^{rank} error classes", 160 << rank, "Use Boxcar or Exponential."
        )
        modulations = [part.modulations for part in assumed._parts(code.n)]
        return Setup(
            {"Bayesian": {"errors": errors, "envelope": envelope.spec(modulations)}}, 160 << rank
        )


class _Thresholds(Filter):
    """A filter that finds which signs have changed, and records the decoder's correction."""

    @abstractmethod
    def _rule(self, code: StabilizerCode, monitor: Spec) -> Spec: ...

    def _setup(self, code: StabilizerCode, noise: Noise, monitor: Spec, steps: int) -> Setup:
        masks, decoder = monitor["measured"], code._decoder
        _limits.require_memory(
            f"a table of 2^{len(masks)} sign patterns", 64 << max(len(masks), code.n - code.k)
        )
        rule = {type(self).__name__: self._rule(code, monitor)}
        errors = decoder.errors
        syndromes = np.argsort(
            np.bitwise_count((errors >> np.uint64(32) | errors).astype(np.uint32)), stable=True
        )
        patterns = np.zeros(len(errors), np.int64)
        for bit, mask in enumerate(masks):
            patterns |= (np.bitwise_count(syndromes & mask) & 1).astype(np.int64) << bit
        # The lightest error that shows a pattern explains it. A pattern that none shows is noise.
        seen, first = np.unique(patterns, return_index=True)
        x, z, _ = decoder.logical_effects()
        logicals = (x << code.k | z)[syndromes[first]]
        corrections = np.zeros(1 << len(masks), np.uint64)
        corrections[seen] = logicals << code.n - code.k | syndromes[first]
        return Setup({"Thresholds": {"rule": rule, "corrections": corrections.tobytes()}})


def _steps(window: float, dt: float, least: int = 1) -> int:
    if (steps := round(min(window / dt, _limits.MAX_STEPS))) < least:
        raise ValueError(
            f"window must span at least {least} step{'s' * (least > 1)}, but is {window:g} with "
            f"dt={dt:g}. Use a longer window or a shorter dt."
        )
    return steps


def _require_two_parities(name: str, code: StabilizerCode, monitor: Spec) -> None:
    if (code.n, code.k, len(set(monitor["measured"])), len(monitor["measured"])) != (3, 1, 2, 2):
        raise ValueError(
            f"{name} is defined for the three-qubit bit-flip code with two parities measured. "
            "Use Bayesian, Boxcar or Exponential."
        )


@dataclass(frozen=True)
class Boxcar(_Thresholds):
    """Averages each current over consecutive windows and reads its sign.

    Args:
        window: The length of a window.
        threshold: A stabilizer has changed when its average, times the tracked sign, is below this.
    """

    window: float
    _: KW_ONLY
    threshold: float = 0
    _name = "boxcar"

    def __post_init__(self) -> None:
        self._check(window=_checks.positive, threshold=_checks.real)

    def _rule(self, code: StabilizerCode, monitor: Spec) -> Spec:
        return {"window": _steps(self.window, monitor["dt"]), "threshold": self.threshold}


@dataclass(frozen=True)
class HalfBoxcar(_Thresholds):
    """A boxcar for the bit-flip code that catches a flip split over two windows.

    When the two parities change in consecutive windows, it averages over the window that straddles
    them. If both have changed there, it records one flip of the qubit they share.
    """

    window: float
    _name = "half_boxcar"

    def __post_init__(self) -> None:
        self._check(window=_checks.positive)

    def _rule(self, code: StabilizerCode, monitor: Spec) -> Spec:
        _require_two_parities("HalfBoxcar", code, monitor)
        return {"window": _steps(self.window, monitor["dt"], 2)}


@dataclass(frozen=True)
class DoubleThreshold(_Thresholds):
    """A boxcar for the bit-flip code with a second threshold for the qubit that the parities share.

    If both averages, times their tracked signs, are below `threshold`, it records a flip of that
    qubit. Otherwise it reads their signs.
    """

    window: float
    _: KW_ONLY
    threshold: float = 0.5
    _name = "double_threshold"

    def __post_init__(self) -> None:
        self._check(window=_checks.positive, threshold=_checks.real)

    def _rule(self, code: StabilizerCode, monitor: Spec) -> Spec:
        _require_two_parities("DoubleThreshold", code, monitor)
        return {"window": _steps(self.window, monitor["dt"]), "threshold": self.threshold}


@dataclass(frozen=True)
class Exponential(_Thresholds):
    """Smooths each current, times its tracked sign, with an exponential memory.

    It records an error when some averages are below `threshold` and all the others are above
    `guard`. The averages then restart from one.

    Args:
        time_constant: How long the average remembers.
        threshold: Below this a stabilizer has changed.
        guard: Above this it has not. In between, the filter waits.
    """

    time_constant: float
    _: KW_ONLY
    threshold: float = -0.5
    guard: float = 0.5
    _name = "exponential"

    def __post_init__(self) -> None:
        self._check(time_constant=_checks.positive, threshold=_checks.real, guard=_checks.real)
        if self.guard < self.threshold:
            raise ValueError(
                f"guard must be at least threshold = {self.threshold:g}, but is {self.guard:g}."
            )

    def _rule(self, code: StabilizerCode, monitor: Spec) -> Spec:
        smoothing = -math.expm1(-monitor["dt"] / self.time_constant)
        return {"smoothing": smoothing, "threshold": self.threshold, "guard": self.guard}
