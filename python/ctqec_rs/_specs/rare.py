"""Rare failures: `ctqec_core::sample::rare`."""

from typing import TypedDict

from .local import Dynamics
from .pauli_errors import Decoder, FrameReadout


class Stage(TypedDict):
    band: int
    heat: float
    work: float


class Cool(TypedDict):
    population: int
    schedule: list[Stage]


class AnnealingTask(TypedDict, total=False):
    List: int
    Direct: int
    Plan: int
    Cool: Cool


class Annealing(TypedDict):
    readout: FrameReadout
    decoder: Decoder
    expected: bytes
    rows: bytes
    bands: list[int]
    is_wait_random: bool
    listed: bytes
    task: AnnealingTask


class Layout(TypedDict):
    checks: int
    checks_of_flip: list[list[int]]
    paulis: list[tuple[list[int], int]]
    stabilizers: list[list[int]]
    stabilizers_of_flip: list[list[int]]


class Regeneration(TypedDict):
    order: int
    violated: int
    warm_up: int


class Split(TypedDict):
    regeneration: Regeneration | None
    bins: tuple[bytes, bytes]
    visits: bytes
    earlier_cycles: float
    quota: float
    floor: float
    cycles: int
    events: int
    longest: int
    most_waiting: int
    keep_visits: bool


class SplittingTask(TypedDict, total=False):
    Survey: int
    Split: Split


class Splitting(TypedDict):
    dynamics: Dynamics
    layout: Layout
    mirror: tuple[int, int] | None
    task: SplittingTask
