"""What every protocol tells the solvers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import ClassVar, NamedTuple

from .. import _checks
from .._code.stabilizer import StabilizerCode
from .._lowering.density import Form
from .._lowering.markov_chain import Chain
from .._lowering.samplers import Sampler
from .._model.model import Model
from .._specs import exact
from .._types import Array, Description, Words
from .step_size import Bias, require_steps


class Exact(NamedTuple):
    """A protocol as the exact solver takes it."""

    spec: exact.Protocol
    form: Form = Form.PAULIS


class Parameters:
    """A frozen dataclass whose fields are checked arguments."""

    #: The name in experiment files and stored results.
    _name: ClassVar[str]

    def _check(self, **checks: Callable[[str, object], object]) -> None:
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
    def _needs_dt(self) -> bool:
        """Whether its mean is defined only in steps."""
        return False

    @property
    def _wait(self) -> float | None:
        """About how long errors gather before it acts, if it has such a time."""
        return None

    def _warnings(self, model: Model) -> list[str]:
        """What its results under this model should say, whichever solver finds them."""
        return model.decoder.warnings(knows_the_wait=self._wait is not None)

    def _also_depends_on(self, code: StabilizerCode) -> Description:
        """What decides its results, beside its own description and the code's."""
        return {}

    def _recovery_rate(self, model: Model) -> float:
        """About how often a shot has a correction to record."""
        return 0.0

    def _dt(self, model: Model, dt: float | None) -> float | None:
        """Checks a positive step against the protocol, and returns the one that counts."""
        return dt

    def _interval(self, dt: float | None) -> float | None:
        """The time between its actions, if they are regular."""
        return dt

    def _prepared(self, model: Model) -> Model:
        """The model that its `_exact` and `_sampler` are given: with any qubits of its own."""
        return model

    def _chain(self, model: Model) -> Chain | None:
        """Its mean as a classical chain of its own, where that serves in place of `_exact`."""
        return None

    def _check_step(self, model: Model, dt: float | None) -> None:
        """Warns if a step is too long for the protocol to be what it stands for."""
        return

    @abstractmethod
    def _exact(self, model: Model, dt: float | None) -> Exact:
        """Its mean: a generator without `dt`, and a map at each multiple of it otherwise."""

    @abstractmethod
    def _sampler(self, model: Model, dt: float | None) -> Sampler:
        """The cheapest engine that draws its trajectories under this model."""

    def _traces(self, model: Model, words: Mapping[str, Words]) -> dict[str, Array]:
        """The core's per-step records, each of shape `(shots, -1)`, as users get them."""
        return {name: trace.view("i8") for name, trace in words.items()}


class Continuous(Protocol):
    """A protocol that is sampled in small steps, whose length `sample` can choose."""

    def _may_refine(self) -> bool:
        """Whether `sample` may start again with a shorter step than it first chose."""
        return True

    @abstractmethod
    def _usual_dt(self, model: Model, speed: float) -> float:
        """The step that its own rates call for, under noise of this total rate.

        Stores of release 0.1.0 hold results under this step, so it must not change.
        """

    @abstractmethod
    def _fitted_dt(self, model: Model, longest: float) -> float:
        """A step of at most `longest` that also resolves the noise, the drives and any filter."""

    @abstractmethod
    def _bias(self, model: Model, dt: float) -> Bias:
        """How far this step may leave the means from those of ever shorter steps."""


def checked_dt(protocol: Protocol, model: Model, dt: float | None) -> float | None:
    step = protocol._dt(model, None if dt is None else _checks.positive("dt", dt))
    if step is not None:
        require_steps("dt", model, step)
    return step


def mean_wait(rate: float) -> float | None:
    return 1 / rate if rate else None


def needs_dt(what: str) -> ValueError:
    return ValueError(f"{what} acts at each multiple of a step, so it needs one. Give dt=.")
