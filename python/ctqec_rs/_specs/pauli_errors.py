"""Pauli noise as bits, for the samplers that keep no quantum state."""

from typing import TypedDict

from .common import Code, Envelope


class ErrorProcess(TypedDict):
    #: Per part of the noise, the rate of each of its errors.
    rates: list[list[float]]
    envelope: Envelope


class FrameReadout(TypedDict):
    syndrome_words: int
    check_words: int
    fidelities: bytes | None
    observables: list[list[tuple[float, list[int]]]]
    table: tuple[Code, list[list[int]]] | None
