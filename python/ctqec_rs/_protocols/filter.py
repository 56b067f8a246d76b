"""What every filter tells the solvers, and the wrapper of a user's own."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .._code import gf2
from .._code.stabilizer import StabilizerCode, describe_function
from .._model.channels import Noise
from .._types import Array, Bits, Description, Spec, Words
from .base import Parameters


class Setup(NamedTuple):
    spec: Spec | str
    #: What each thread needs, in bytes.
    memory: int = 0
    hook: Callable[[Words], Words] | None = None


class Filter(Parameters, ABC):
    """Turns measured currents into a tracked error. The subclasses are in `ctqec_rs.filters`."""

    @abstractmethod
    def _setup(self, code: StabilizerCode, noise: Noise, monitor: Spec, steps: int) -> Setup: ...


def error_bits(code: StabilizerCode, classes: Words) -> Bits:
    """A fixed member of each error class, as X|Z bits along a new last axis."""
    images = code._encoding.representatives
    bits = np.zeros((*classes.shape, 2 * code.n), np.uint8)
    for low in range(0, len(images), 8):
        chunk = images[low : low + 8]
        table = gf2.to_matrix(
            [gf2.combine(chunk, byte) for byte in range(1 << len(chunk))], 2 * code.n
        )
        bits ^= table[(classes >> np.uint64(low)).astype(np.uint8)]
    return bits


@dataclass(frozen=True)
class Function(Filter):
    function: Callable[[Array, float], Any]

    def _describe(self) -> Description:
        return describe_function(self.function)

    def classes(self, code: StabilizerCode, currents: Array, dt: float) -> Words:
        """Calls the user's function, and returns the class of each of its estimates."""
        estimates = np.asarray(self.function(currents, dt))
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
        classes = np.zeros(wanted[:2], np.uint64)
        for column, image in enumerate(reversed(code._encoding.class_table)):
            classes ^= ones[..., column] * np.uint64(image)
        return classes

    def _setup(self, code: StabilizerCode, noise: Noise, monitor: Spec, steps: int) -> Setup:
        width = len(monitor["measured"])

        def hook(words: Words) -> Words:
            return self.classes(
                code, words.view(float).reshape(-1, steps, width), monitor["dt"]
            ).ravel()

        return Setup("Hook", 8 * steps * (64 * width + 16 * code.n), hook)


def as_filter(value: Any) -> Filter:
    if isinstance(value, Filter):
        return value
    if not callable(value) or isinstance(value, type):
        raise ValueError(
            "filter must be one such as filters.Bayesian(), or a function filter(currents, dt), "
            f"but is {_checks.shown(value)}."
        )
    return Function(value)
