"""Local rules under Pauli noise: `ctqec_core::sample::local`."""

from typing import TypedDict

from .pauli_errors import Decoder, ErrorProcess, FrameReadout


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


class Local(TypedDict):
    readout: FrameReadout
    dynamics: Dynamics
    recorded_as: bytes
    words: int
    parities: list[list[int]]
    decoder: Decoder
    times: bytes
