"""Local rules under Pauli noise: `ctqec_core::sample::local`."""

from typing import Literal, TypeAlias, TypedDict

from .pauli_errors import ErrorProcess, FrameReadout


class Further(TypedDict):
    changes: list[list[tuple[int, int]]]
    checks: list[int]
    counts: list[tuple[int, int, int]]


class Dynamics(TypedDict):
    process: ErrorProcess
    moves: bytes
    further: list[Further]
    move_of_error: bytes
    counted_checks: int
    keys: bytes
    rates: bytes


class Majority(TypedDict):
    qubits: int
    checks: list[list[int]]


class ByMajority(TypedDict):
    Majority: Majority


Decoder: TypeAlias = Literal["Table", "Hook", "Missing"] | ByMajority


class Local(TypedDict):
    readout: FrameReadout
    dynamics: Dynamics
    recorded_as: bytes
    words: int
    parities: list[list[int]]
    decoder: Decoder
    times: bytes
