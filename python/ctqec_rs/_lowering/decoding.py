"""How a sampler that keeps no quantum state finds the decoder's correction."""

from collections.abc import Callable

from .._algebra import gf2
from .._code.named_decoders import repetition_axis
from .._specs import pauli_errors
from .._types import Words
from .frames import Frames

#: A function is tabulated, and the majority is not used, up to this many syndrome bits.
_TABULATED_BITS = 10


class Decoding:
    """By the table, by asking the decoder in batches, or in the core by a majority of the qubits.

    For the last, an error's *row* has words of its flipped qubits after its frame.
    """

    def __init__(self, bits: Frames, *, may_count: bool) -> None:
        self.bits, model = bits, bits.model
        is_large = model.encoding.m > _TABULATED_BITS
        counts = may_count and is_large and model.decoder.is_lightest
        #: The letter of the errors that are counted.
        self._axis = repetition_axis(model.encoding) if counts else None
        asks = model.decoder.is_function and (is_large or model.code.n > 24) and not self._axis
        self.hook: Callable[[Words], Words] | None = bits.decode if asks else None
        self._by_table = not asks and not self._axis
        if self._by_table:
            model.decoder.require_table()
        self._frame_words = bits.syndrome_words + bits.check_words
        self.words = self._frame_words + (gf2.word_count(model.code.n) if self._axis else 0)

    def row(self, x: int, z: int) -> int:
        """Return a Pauli's row of words as one number."""
        flips = {None: 0, "X": x, "Z": z}[self._axis] % (1 << self.bits.model.code.n)
        frame = self.bits.of_class(self.bits.model.encoding.error_class(x, z))
        return frame | (flips << (64 * self._frame_words))

    def readout_spec(self) -> pauli_errors.FrameReadout:
        return self.bits.readout_spec(table=self._by_table)

    def spec(self) -> pauli_errors.Decoder:
        if self._by_table:
            return "Table"
        if self._axis:
            return pauli_errors.OtherDecoder(Majority=self._majority_spec())
        wanted = sum(1 << bit for bit, checks in enumerate(self.bits.checks) if checks)
        parts, words = self.bits.model.decoder.parts(wanted), self.bits.syndrome_words
        return pauli_errors.OtherDecoder(Hook=[gf2.to_words(mask, words) for mask in parts])

    def _majority_spec(self) -> pauli_errors.Majority:
        bits, encoding = self.bits, self.bits.model.encoding
        n, masks = encoding.n, [0] * bits.count
        for bit in range(n):
            error_class = encoding.class_table[bit + n if self._axis == "X" else bit]
            for check in gf2.set_bits(gf2.combine(bits.checks, error_class >> encoding.m)):
                masks[check] |= 1 << bit
        checks = [gf2.to_words(mask, gf2.word_count(n)) for mask in masks]
        return pauli_errors.Majority(qubits=n, checks=checks)
