"""Continuously measured stabilizers, and the two ways to answer their currents."""

from dataclasses import dataclass

import numpy as np

from .._algebra import pauli
from .._algebra.pauli import Pauli
from .._code.stabilizer import StabilizerCode
from .._inputs import clock, strings
from .._types import Real
from .filter import Filter, Function


def _parsed(name: str, texts: tuple[str, ...], n: int) -> list[Pauli]:
    return [strings.parse(name, text).on(n, name) for text in texts]


@dataclass(frozen=True)
class BangBang:
    """Feedback in which each control has the gain `+-gain` that raises the code population."""

    gain: float
    #: By default they are the decoder's corrections of weight one.
    controls: tuple[str, ...] | None = None

    def controls_on(self, code: StabilizerCode) -> list[Pauli]:
        if self.controls is not None:
            return _parsed("controls", self.controls, code.n)
        bits = [1 << shift for shift in reversed(range(code.n))]
        singles = [
            Pauli.hermitian(x, z) for bit in bits for x, z in ((bit, 0), (bit, bit), (0, bit))
        ]
        return [e for e in singles if code._decoder.error(code._encoding.syndrome(e.x, e.z)) == e]


@dataclass(frozen=True)
class Filtering:
    """A classical filter tracks the error. If it is active, its corrections are applied."""

    filter: Filter
    active: bool = False

    @property
    def names_classes(self) -> bool:
        """A built-in filter that applies nothing reports a class, by its fixed member."""
        return not self.active and not isinstance(self.filter, Function)


@dataclass(frozen=True)
class Monitoring:
    """Diffusive measurement of stabilizers. The response comes into force `delay` later."""

    response: BangBang | Filtering
    #: The rate of each stabilizer's dissipator: one for all, or one for each.
    rates: float | tuple[float, ...]
    efficiency: float = 1
    delay: float = 0
    #: By default these are the generators, or under feedback all stabilizers if there are three.
    measured: tuple[str, ...] | None = None
    #: The rate of a low-pass filter on each current.
    bandwidth: float | None = None

    @property
    def highest_rate(self) -> float:
        return float(np.max(self.rates))

    @property
    def wait(self) -> float | None:
        if isinstance(self.response, Filtering) and (window := self.response.filter._whole_steps):
            return window
        return 1 / detected if (detected := self.efficiency * self.highest_rate) else None

    def delay_steps(self, dt: float, duration: float) -> int:
        return clock.steps_covering(min(self.delay, duration + dt), dt)

    def measured_on(self, code: StabilizerCode) -> list[Pauli]:
        if self.measured is not None:
            return _parsed("measured", self.measured, code.n)
        generators = code._encoding.generators
        if isinstance(self.response, Filtering) or len(generators) > 2:
            return list(generators)
        return [pauli.product(generators, bits) for bits in range(1, 1 << len(generators))]

    def rates_on(self, code: StabilizerCode) -> Real:
        rates, count = np.array(self.rates, float), len(self.measured_on(code))
        if rates.ndim and len(rates) != count:
            raise ValueError(
                f"measurement_rate has {len(rates)} entries, but {count} stabilizers are measured."
            )
        return np.broadcast_to(rates, count)

    def masks_on(self, code: StabilizerCode) -> list[int]:
        """Return each measured stabilizer as the syndrome bits that it is the parity of."""
        masks = []
        for stabilizer in self.measured_on(code):
            x, z, phase = code._encoding.encoded(stabilizer.x, stabilizer.z)
            if x or z >> code._encoding.m or (phase + stabilizer.phase) % 4 or not z:
                raise ValueError(
                    f"measured: {stabilizer.text(code.n)} is not a non-trivial stabilizer of the "
                    "code. It must be a product of generators, sign included."
                )
            masks.append(z)
        if not masks:
            raise ValueError("There is no stabilizer to measure. Use protocol=None.")
        return masks

    @property
    def name(self) -> str:
        return "Tracking" if isinstance(self.response, Filtering) else "ADL"

    def has_no(self, what: str, way_out: str) -> ValueError:
        return ValueError(
            f"{self.name} depends on each shot's measured currents, so it has no {what}. {way_out}"
        )
