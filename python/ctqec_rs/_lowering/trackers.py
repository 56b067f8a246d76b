"""A filter set up on a code, for `sample` and for `track`.

The core holds a tracked Pauli as a row of words. Here the last axis of an array holds such rows.
"""

import functools

import numpy as np

from .. import _limits
from .._algebra import gf2
from .._code.stabilizer import StabilizerCode
from .._code.words import PauliWords
from .._dynamics.filter import Setting, Setup, Thresholds
from .._dynamics.monitoring import Filtering, Monitoring
from .._model.model import Model
from .._specs import diffusive
from .._types import Bits, Real, Words
from . import frames

_MAX_MEASURED = 63


def masks_in_one_word(code: StabilizerCode, monitoring: Monitoring) -> list[int]:
    masks = monitoring.masks_on(code)
    _limits.require_count("measured stabilizers", len(masks), _MAX_MEASURED)
    return masks


def monitor_spec(
    code: StabilizerCode, monitoring: Monitoring, masks: list[int], dt: float, duration: float
) -> diffusive.Monitor:
    return diffusive.Monitor(
        measured=masks,
        rates=monitoring.rates_on(code).tolist(),
        efficiency=monitoring.efficiency,
        dt=dt,
        delay=monitoring.delay_steps(dt, duration),
        bandwidth=monitoring.bandwidth,
    )


class Tracker:
    """A filter for the core. With the decoder's table, a row is one word of `PauliWords`."""

    words = 1

    def __init__(
        self, model: Model, monitoring: Monitoring, response: Filtering, dt: float, steps: int
    ) -> None:
        self.model, self.monitoring, self.response = model, monitoring, response
        masks, in_rows = self._masks()
        self.setting = Setting(model.code, model.noise, masks, dt, steps, response.active)
        self.monitor = monitor_spec(model.code, monitoring, in_rows, dt, steps * dt)
        self.paulis = PauliWords(model.decoder)

    def _masks(self) -> tuple[list[int], list[int]]:
        """Return each measured stabilizer as bits of a syndrome, and of its word in a row."""
        self.model.decoder.require_table()
        masks = masks_in_one_word(self.model.code, self.monitoring)
        return masks, masks

    def setup(self) -> Setup:
        return self.response.filter._setup(self.setting)

    def spec(self, setup: Setup) -> diffusive.Tracking:
        return diffusive.Tracking(filter=setup.spec, active=self.response.active, words=self.words)

    def classes_spec(self) -> diffusive.ClassModel:
        jumps = (jump for part in self.model.parts for jump in part.jumps)
        return diffusive.ClassModel(
            readout=frames.Frames(self.model).readout_spec(table=self.words == 1),
            process=frames.process_spec(self.model.parts),
            errors=b"".join(self._row(x, z) for jump in jumps for x, z in jump),
        )

    def _row(self, x: int, z: int) -> bytes:
        return self.model.encoding.error_class(x, z).to_bytes(8, "little")

    def signs(self, rows: Words) -> Real:
        """Return what each Pauli does to each measured stabilizer."""
        masks = np.array(self.monitor["measured"], np.uint64)
        return 1.0 - 2 * (np.bitwise_count(rows[..., np.arange(len(masks)) // 64] & masks) & 1)

    def corrections(self, patterns: Bits) -> Words:
        """Return the lightest correction that shows each shot's measured bits, if any does."""
        seen, syndromes = self.setting.lightest_syndromes()
        wanted = (patterns.astype(np.int64) << np.arange(patterns.shape[1])).sum(axis=1)
        places = np.searchsorted(seen, wanted).clip(max=len(seen) - 1)
        return self.paulis.corrections(syndromes[places])[:, None]

    def _reported(self, estimates: Words) -> Words:
        return self.paulis.fixed(estimates) if self.response.names_classes else estimates

    def estimate_bits(self, estimates: Words) -> Bits:
        """X|Z bits in place of the rows."""
        return self.paulis.to_bits(self._reported(estimates[..., 0]))

    def error_bits(self, errors: Words, estimates: Words) -> Bits:
        # Only an error's class is real, so a right estimate stands for it.
        errors, estimates = errors[..., 0], self._reported(estimates[..., 0])
        is_right = self.paulis.classes(estimates) == errors
        return self.paulis.to_bits(np.where(is_right, estimates, self.paulis.fixed(errors)))


class _WithoutTable(Tracker):
    """A row has the measured stabilizers that the Pauli negates, its frame, and its X|Z bits."""

    def _masks(self) -> tuple[list[int], list[int]]:
        masks = self.monitoring.masks_on(self.model.code)
        return masks, [1 << channel % 64 for channel in range(len(masks))]

    def __init__(
        self, model: Model, monitoring: Monitoring, response: Filtering, dt: float, steps: int
    ) -> None:
        super().__init__(model, monitoring, response, dt, steps)
        self._frames, m = frames.Frames(model), model.encoding.m
        self._pattern_words = gf2.word_count(len(self.setting.masks))
        self._vector_start = (
            self._pattern_words + self._frames.syndrome_words + self._frames.check_words
        )
        self.words = self._vector_start + gf2.word_count(2 * model.code.n)
        #: The pattern that each syndrome bit gives.
        self._patterns = [0] * m
        for channel, mask in enumerate(self.setting.masks):
            for bit in gf2.set_bits(mask):
                self._patterns[bit] |= 1 << channel
        self._solver = gf2.Echelon()
        for bit, pattern in enumerate(self._patterns):
            self._solver.add(pattern, 1 << bit)
        if self._solver.rank < m:
            raise ValueError(
                "With no decoder's table, the measured stabilizers must generate all of the "
                f"code's {m}, but they generate {self._solver.rank}."
            )

    def setup(self) -> Setup:
        assert isinstance(self.response.filter, Thresholds)
        spec = diffusive.Thresholds(rule=self.response.filter._rule(self.setting), corrections=None)

        def hook(pattern: Words) -> Words:
            return self._correction(int.from_bytes(pattern.tobytes(), "little"))

        return Setup(diffusive.BuiltInFilter(Thresholds=spec), hook=hook)

    def _row(self, x: int, z: int) -> bytes:
        n, error_class = self.model.code.n, self.model.encoding.error_class(x, z)
        row = gf2.combine(self._patterns, error_class % (1 << self._frames.m))
        row |= self._frames.of_class(error_class) << (64 * self._pattern_words)
        row |= ((x % (1 << n) << n) | (z % (1 << n))) << (64 * self._vector_start)
        return row.to_bytes(8 * self.words, "little")

    def _correction(self, pattern: int) -> Words:
        """A pattern that no error shows is noise, and calls for nothing."""
        rest, syndrome = self._solver.reduce(pattern)
        x, z, _ = self.model.decoder.error(0 if rest else syndrome)
        return np.frombuffer(self._row(x, z), np.uint64)

    def corrections(self, patterns: Bits) -> Words:
        numbers = gf2.from_matrix(patterns[:, ::-1].astype(np.uint8))
        return np.array(list(map(functools.cache(self._correction), numbers)))

    def estimate_bits(self, estimates: Words) -> Bits:
        octets = np.ascontiguousarray(estimates[..., self._vector_start :]).view(np.uint8)
        bits = np.unpackbits(octets, axis=-1, count=2 * self.model.code.n, bitorder="little")
        return np.ascontiguousarray(bits[..., ::-1])

    def error_bits(self, errors: Words, estimates: Words) -> Bits:
        return self.estimate_bits(errors)


def does_without_table(code: StabilizerCode, response: Filtering) -> bool:
    return isinstance(response.filter, Thresholds) and code._decoder.does_without_table


def on_bits(
    model: Model, monitoring: Monitoring, response: Filtering, dt: float, steps: int
) -> Tracker:
    """Return a tracker for shots with no quantum state, which therefore need no table."""
    kind = _WithoutTable if does_without_table(model.code, response) else Tracker
    return kind(model, monitoring, response, dt, steps)
