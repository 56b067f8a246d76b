"""Local rules under Pauli noise: `ctqec_core::sample::local`."""

from typing import Literal, TypeAlias, TypedDict

from .pauli_errors import ErrorProcess, FrameReadout


class Moves(TypedDict):
    starts: bytes
    numbers: bytes
    shown: list[list[int]]


class Majority(TypedDict):
    qubits: int
    checks: list[list[int]]


class ByMajority(TypedDict):
    Majority: Majority


Decoder: TypeAlias = Literal["Table", "Hook", "Missing"] | ByMajority


class Local(TypedDict):
    readout: FrameReadout
    process: ErrorProcess
    words: int
    moves: Moves
    tables: list[list[tuple[int, float]]]
    rules: list[int]
    decoder: Decoder
    times: bytes
