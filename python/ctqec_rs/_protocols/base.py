"""What every protocol tells the solvers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

from .. import _checks, _limits
from .._model.model import Model
from .._model.samplers import Sampler
from .._types import Array, Description, Spec, Words


class Exact(NamedTuple):
    """A protocol as the exact solver takes it."""

    spec: Spec
    #: Whether it acts on the matrix form of the state.
    matrix: bool = False
    #: Whether it can make coherences between any two syndromes.
    dense: bool = False


class Parameters:
    """A frozen dataclass whose fields are checked arguments."""

    #: The name in experiment files and stored results.
    _name: ClassVar[str]

    def _check(self, **checks: Callable[[str, Any], Any]) -> None:
        for name, check in checks.items():
            object.__setattr__(self, name, check(name, getattr(self, name)))

    def _describe(self) -> Description:
        return {"name": self._name} | vars(self)


class Protocol(Parameters, ABC):
    """A way of correcting errors. The subclasses are in `ctqec_rs.protocols`."""

    @property
    def _is_ideal(self) -> bool:
        """Whether its mean is full recoveries at some rate, so that one reduced model serves it."""
        return False

    @property
    def _recovery_rate(self) -> float:
        """How often a shot has a full recovery to record."""
        return 0.0

    def _default_dt(self, model: Model) -> float | None:
        """The step that `sample` takes if none is given."""
        return None

    def _dt(self, model: Model, dt: float | None) -> float | None:
        """Checks a positive step against the protocol, and returns the one that counts."""
        return dt

    @abstractmethod
    def _exact(self, model: Model, dt: float | None) -> Exact: ...

    @abstractmethod
    def _sampler(self, model: Model, dt: float | None) -> Sampler: ...

    def _trace(self, model: Model, name: str, words: Words) -> Array:
        """One of the core's per-step records, of shape `(shots, -1)`, as users get it."""
        return words.view("i8")


def checked_dt(protocol: Protocol, model: Model, dt: Any) -> float | None:
    step = protocol._dt(model, None if dt is None else _checks.positive("dt", dt))
    if step is not None:
        require_steps("dt", model, step)
    return step


def require_steps(name: str, model: Model, step: float) -> None:
    if model.duration / step > _limits.MAX_STEPS:
        raise ValueError(
            f"{name} = {step:g} makes {model.duration / step:.3g} steps, and the limit is "
            f"{_limits.MAX_STEPS:.0e}. Use a larger {name}."
        )


def strength(kappa: float, dt: float, name: str = "kappa") -> float:
    """The paper's epsilon squared."""
    if kappa * dt > 1 + 1e-12:
        raise ValueError(
            f"{name} * dt must be at most 1, but is {kappa * dt:g} ({name}={kappa:g}, dt={dt:g}). "
            f"Use dt <= {1 / kappa:g}."
        )
    return min(kappa * dt, 1.0)


def round_step(rate: float, model: Model) -> float:
    """A round step of at most `1 / rate`, so that round output times fall on steps."""
    longest = min(1 / rate if rate else math.inf, model.duration or 1.0)
    exponent = math.floor(math.log10(longest))
    steps = (float(f"{digits}e{exponent}") for digits in (10, 5, 2.5, 2, 1, 0.5))
    return next(step for step in steps if step <= longest * (1 + 1e-12))


def needs_dt(what: str) -> ValueError:
    return ValueError(f"{what} acts at each multiple of a step, so it needs one. Give dt=.")
