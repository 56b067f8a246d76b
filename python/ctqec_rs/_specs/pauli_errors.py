"""Pauli noise as bits, for the samplers that keep no quantum state."""

from typing import Literal, TypeAlias, TypedDict

from .common import Code, Envelope, Keep


class ErrorProcess(TypedDict):
    #: Per part of the noise, the rate of each of its errors.
    rates: list[list[float]]
    envelope: Envelope


class Counted(TypedDict):
    keep: Keep
    logical_errors: int
    syndromes: int


class FrameReadout(TypedDict):
    syndrome_words: int
    check_words: int
    fidelities: bytes | None
    observables: list[list[tuple[float, list[int]]]]
    table: tuple[Code, list[list[int]]] | None
    kept: Counted | None


class Majority(TypedDict):
    qubits: int
    checks: list[list[int]]


class OtherDecoder(TypedDict, total=False):
    Hook: list[list[int]]
    Majority: Majority


Decoder: TypeAlias = Literal["Table"] | OtherDecoder
