"""What an engine for shots is asked for, and what it makes of a problem."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from .._lowering.columns import Columns
from .._specs import sampling
from .._types import Array, Words


class Needs(NamedTuple):
    """What a sampler must do under measurement, besides giving the right means."""

    #: Give each shot's own values.
    per_shot: bool = False
    #: Run each shot with twice the step as well.
    is_compared: bool = False
    #: Follow controls that do more than flip.
    rotates: bool = False
    #: What a controller's own random numbers follow from.
    seed: int = 0


def _as_integers(words: Mapping[str, Words]) -> dict[str, Array]:
    return {name: trace.view("i8") for name, trace in words.items()}


class Sampler(NamedTuple):
    method: str
    #: Builds the core's problem. That can take long, and is done only where shots are run.
    engine: Callable[[], sampling.Engine]
    #: The keys of its records.
    records: tuple[str, ...]
    #: The user's decoder or filter, on words.
    hook: Callable[[Words], Words] | None = None
    #: What each thread needs, in bytes.
    memory: float = 0
    #: What each step adds to the records, in bytes.
    record_bytes: int = 0
    #: The width of the widest whole number in the records.
    record_bits: int = 0
    #: The columns that follow the curves and the observables.
    kept: Columns = Columns()
    #: The correction of each local rule. In the records of jumps, they follow those of the noise.
    rules: Callable[[], list[str]] = list
    #: About how often a shot has a correction to record.
    correction_rate: float = 0.0
    #: From the core's records of each step, of shape `(shots, -1)`, to those that users get.
    traces: Callable[[Mapping[str, Words]], dict[str, Array]] = _as_integers
    #: Whether its last column is the most that a shot has had in an oscillator's highest levels.
    watches_the_cutoff: bool = False
    #: Whether its last column says that a control has done more than flip, which voids the shots.
    takes_only_flips: bool = False
    #: Where each shot is run again with twice the step, the first column of half the differences in
    #: the curves and observables. The mean square of the angle that controls turn by follows them.
    compared_from: int | None = None
    #: About how many steps cost as much as one jump or recovery, where there are no steps.
    cost_of_an_event: int = 1
    #: How many shots it runs best at once.
    batch: int = 8
