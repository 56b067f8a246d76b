"""Lowering of Pauli noise to bits, for the engines that keep no quantum state."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .. import _blas, _limits
from .._algebra import gf2, pauli
from .._algebra.pauli import PHASES, Pauli, PauliSum
from .._model.model import Model
from .._noise.modulation import envelope_spec
from .._noise.pauli_parts import Part
from .._specs import pauli_errors
from .._types import Bits, Integers, Real, Words


def process_spec(parts: Sequence[Part]) -> pauli_errors.ErrorProcess:
    rates = [[abs(w) ** 2 for jump in part.jumps for w in jump.values()] for part in parts]
    return pauli_errors.ErrorProcess(
        rates=rates, envelope=envelope_spec([part.modulations for part in parts])
    )


class Frames:
    """A frame is words of syndrome bits, then words of checks on the logical error.

    For a state given by labels there is one check per logical qubit, set when the error changes
    that qubit. For any other state, or one that is kept, the checks are the logical error itself.
    """

    def __init__(self, model: Model, *, whole: bool = False) -> None:
        """`whole` is for an engine that asks only whether there is a logical error."""
        self.model, self.state = model, model.state
        self.k, self.m = model.code.k, model.encoding.m
        keep = model.keep
        self.by_labels = self.state.labels is not None and not (keep.states or keep.logical_states)
        self.whole, self.by_labels = whole, self.by_labels and not whole
        if not self.by_labels:
            self.count, self.checks = 2 * self.k, [1 << bit for bit in range(2 * self.k)]
        else:
            self.count = self.k
            self.checks = pauli.commutation_table(self.state.stabilizers()[::-1], self.k)
        self.syndrome_words, self.check_words = gf2.word_count(self.m), gf2.word_count(self.count)

    def _bits(self, syndrome: int, checks: int) -> int:
        return (checks << (64 * self.syndrome_words)) | syndrome

    def of_class(self, error_class: int) -> int:
        """Return the frame of an error, as one number."""
        logical, syndrome = divmod(error_class, 1 << self.m)
        return self._bits(syndrome, gf2.combine(self.checks, logical))

    def errors(self, parts: Sequence[Part]) -> bytes:
        size = 8 * (self.syndrome_words + self.check_words)
        jumps = (jump for part in parts for jump in part.jumps)
        classes = (self.model.encoding.error_class(x, z) for jump in jumps for x, z in jump)
        return b"".join(self.of_class(error).to_bytes(size, "little") for error in classes)

    def readout_spec(self, *, table: bool) -> pauli_errors.FrameReadout:
        return pauli_errors.FrameReadout(
            syndrome_words=self.syndrome_words,
            check_words=self.check_words,
            fidelities=None if self.by_labels or self.whole else self._fidelities(),
            observables=[self._observable(terms) for terms in self.model.scaled_observables()],
            table=(self.model.decoder.spec, self._check_tables()) if table else None,
            kept=self._counted() if any(self.model.keep) else None,
        )

    def _counted(self) -> pauli_errors.Counted:
        errors = 1 if self.by_labels else 4**self.k
        syndromes = 1 << self.m if self.model.keep.states or self.model.keep.syndromes else 1
        return pauli_errors.Counted(
            keep=self.model.keep.spec(), logical_errors=errors, syndromes=syndromes
        )

    def _check_tables(self) -> list[list[int]]:
        """Return the checks of each logical X, and of each logical Z."""
        parts = range(1 << self.k)
        return [
            [gf2.combine(self.checks, part << shift) for part in parts] for shift in (self.k, 0)
        ]

    def _fidelities(self) -> bytes:
        """`Tr(rho P rho P)` for each logical Pauli P."""
        _limits.require_memory(f"the fidelities of {self.k} logical qubits", 120 << (2 * self.k))
        size = 1 << self.k
        signs = (-1.0) ** np.bitwise_count(np.arange(size)[:, None] & np.arange(size))
        squares = self.state.expectations.reshape(size, size) ** 2
        with _blas.one_thread():
            return (signs @ squares.T @ signs / size).tobytes()

    def fidelities_after(self, logical_errors: Integers) -> Real:
        if not self.by_labels:
            return np.frombuffer(self._fidelities())[logical_errors]
        checks = np.zeros_like(logical_errors)
        for bit, flipped in enumerate(self.checks):
            checks ^= ((logical_errors >> bit) & 1) * flipped
        return (checks == 0).astype(float)

    def _observable(self, terms: PauliSum) -> list[tuple[float, list[int]]]:
        words = self.syndrome_words + self.check_words
        return [(value, gf2.to_words(mask, words)) for value, mask in self.signed_terms(terms)]

    def signed_terms(self, terms: PauliSum) -> list[tuple[float, int]]:
        """Return each term's value in the codeword, and the bits of a frame that negate it."""
        lowered = []
        for (x, z), weight in terms.items():
            image = self.model.encoding.within_code(x, z)
            # A term that changes the syndrome, or acts on the mixed gauge qubits, averages to zero.
            if image is not None:
                value, checks = self._expectation(
                    Pauli(image.x >> self.m, image.z >> self.m, image.phase)
                )
                lowered.append(((weight * value).real, self._bits(image.z % (1 << self.m), checks)))
        return lowered

    def _expectation(self, logical: Pauli) -> tuple[complex, int]:
        """Return a logical Pauli's value in the state, and the checks that negate it."""
        x, z, phase = logical
        if not self.by_labels:
            value = (
                self.state.expectations[(x << self.k) | z] * PHASES[phase - (x & z).bit_count() % 2]
            )
            return complex(value), (z << self.k) | x
        stabilizer = pauli.product(self.state.stabilizers(), x | z)
        return PHASES[phase - stabilizer.phase] * (stabilizer[:2] == (x, z)), x | z

    def decode(self, words: Words) -> Words:
        """Return the checks of the decoder's correction for each syndrome."""
        octets = words.view(np.uint8).reshape(-1, 8 * self.syndrome_words)
        syndromes = np.unpackbits(octets[:, ::-1], axis=1)[:, 64 * self.syndrome_words - self.m :]
        checks = gf2.product(self.model.decoder.logicals(syndromes), self._check_matrix)
        packed = np.zeros((len(checks), 8 * self.check_words), np.uint8)
        packed[:, : (self.count + 7) // 8] = np.packbits(checks, axis=1, bitorder="little")
        return packed.view(np.uint64).ravel()

    @cached_property
    def _check_matrix(self) -> Bits:
        return gf2.to_matrix(self.checks[::-1], self.count)[:, ::-1]
