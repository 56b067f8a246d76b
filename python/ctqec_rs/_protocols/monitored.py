"""Protocols that measure stabilizers continuously: feedback, and tracking by a filter."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from .. import _checks, _core, _limits
from .._code import parsing, pauli
from .._code.pauli import PHASES, Pauli
from .._code.stabilizer import StabilizerCode
from .._model import density, frames
from .._model.model import Model
from .._model.samplers import Sampler
from .._types import Array, Description, Spec, Words
from .base import Exact, Protocol, round_step, strength
from .filter import Filter, as_filter, error_bits

#: Bytes per Pauli component: eight lanes, and an index for each operator that acts on it.
_LANE_BYTES, _INDEX_BYTES = 64, 16
MAX_MEASURED = 63


def _checked_paulis(name: str, value: Any) -> tuple[str, ...] | None:
    return None if value is None else tuple(item.text for item in parsing.written_list(value, name))


def _paulis(name: str, texts: tuple[str, ...], n: int) -> list[Pauli]:
    return [parsing.written(text, name).on(n, name) for text in texts]


class Monitored(Protocol):
    measurement_rate: float
    efficiency: float
    delay: float
    measured: Any

    def _check_measurement(self) -> None:
        self._check(
            measurement_rate=_checks.non_negative,
            efficiency=_checks.probability,
            delay=_checks.non_negative,
            measured=_checked_paulis,
        )

    def _describe(self) -> Description:
        items = super()._describe().items()
        return {name: list(value) if isinstance(value, tuple) else value for name, value in items}

    def _default_measured(self, code: StabilizerCode) -> list[Pauli]:
        return list(code._encoding.generators)

    def _measured(self, code: StabilizerCode) -> list[Pauli]:
        if self.measured is None:
            return self._default_measured(code)
        return _paulis("measured", self.measured, code.n)

    def _masks(self, code: StabilizerCode) -> list[int]:
        """Each measured stabilizer as the syndrome bits it is the parity of."""
        masks = []
        for stabilizer in self._measured(code):
            x, z, phase = code._encoding.encoded(stabilizer.x, stabilizer.z)
            if x or z >> code._encoding.m or (phase + stabilizer.phase) % 4 or not z:
                raise ValueError(
                    f"measured: {stabilizer.text(code.n)} is not a non-trivial stabilizer of the "
                    "code. It must be a product of generators, sign included."
                )
            masks.append(z)
        if not masks:
            raise ValueError("There is no stabilizer to measure. Use protocol=None.")
        _limits.require_count("measured stabilizers", len(masks), MAX_MEASURED)
        return masks

    def _monitor(self, code: StabilizerCode, dt: float, duration: float) -> Spec:
        strength(self.measurement_rate, dt, "measurement_rate")
        return {
            "measured": self._masks(code),
            "rate": self.measurement_rate,
            "efficiency": self.efficiency,
            "dt": dt,
            "delay": math.ceil(min(self.delay, duration + dt) / dt * (1 - 1e-12)),
        }

    def _exact(self, model: Model, dt: float | None) -> Exact:
        raise ValueError(
            f"{type(self).__name__} depends on each shot's measured currents, so it has no "
            "master equation for the mean. Use sample."
        )

    def _density(self, model: Model, controls: list[Pauli]) -> tuple[Spec, int]:
        """The system as a density matrix, and the bytes that a thread needs for it."""
        n, m = model.code.n, model.encoding.m
        bits = n + model.code.k + model.coherence_rank(control[:2] for control in controls)
        terms = 1 if model.is_pauli and model.noise._is_constant else 16
        operators = len(controls) + m + sum(len(p.jumps) + len(p.hamiltonian) for p in model.parts)
        size = (terms + 1) * _LANE_BYTES + operators * _INDEX_BYTES << bits
        what = f"the conditioned density matrices of {n} qubits (2^{bits} numbers each)"
        _limits.require_memory(what, size, "Tracking under Pauli noise needs no state.")
        errors = map(model.decoder.error, range(1 << m))
        phases = [model.encoding.encoded(error.x, error.z).z % (1 << m) for error in errors]
        system = {
            "problem": density.problem_spec(model),
            "phases": np.array(phases, np.uint64).tobytes(),
        }
        return {"Density": system}, size

    def _trace(self, model: Model, name: str, words: Words) -> Array:
        if name != "currents":
            return error_bits(model.code, words)
        width = len(self._measured(model.code))
        return words.view(float).reshape(len(words), words.shape[1] // width, width)


@dataclass(frozen=True)
class ADL(Monitored):
    """Ahn, Doherty and Landahl's protocol: measured stabilizers and bang-bang feedback.

    Each control E acts as the Hamiltonian `+-gain * E`, with the sign that raises the code
    population of the conditioned state.

    Args:
        measurement_rate: The rate of each stabilizer's dissipator.
        gain: The strength of the feedback.
        efficiency: The detected fraction of each signal.
        delay: How much later the signs act, rounded up to whole steps.
        measured: Stabilizers. By default all of them if there are at most three, else the
            generators.
        controls: Paulis. By default the decoder's corrections of weight one.
    """

    measurement_rate: float
    gain: float
    _: KW_ONLY
    efficiency: float = 1
    delay: float = 0
    measured: Any = None
    controls: Any = None
    _name = "adl"

    def __post_init__(self) -> None:
        self._check_measurement()
        self._check(gain=_checks.non_negative, controls=_checked_paulis)

    def _default_measured(self, code: StabilizerCode) -> list[Pauli]:
        generators = code._encoding.generators
        if len(generators) > 2:
            return list(generators)
        return [pauli.product(generators, bits) for bits in range(1, 1 << len(generators))]

    def _controls(self, code: StabilizerCode) -> list[Pauli]:
        if self.controls is not None:
            return _paulis("controls", self.controls, code.n)
        bits = [1 << shift for shift in reversed(range(code.n))]
        singles = [
            Pauli.hermitian(x, z) for bit in bits for x, z in ((bit, 0), (bit, bit), (0, bit))
        ]
        return [e for e in singles if code._decoder.error(code._encoding.syndrome(e.x, e.z)) == e]

    def _default_dt(self, model: Model) -> float:
        return round_step(100 * max(self.measurement_rate, self.gain, model.speed), model)

    def _sampler(self, model: Model, dt: float | None) -> Sampler:
        assert dt is not None
        strength(self.gain, dt, "gain")
        if self.controls is None and self.gain:  # Refuse before a table is built to find them.
            _limits.require_memory("the conditioned density matrices", 128 << 2 * model.code.n)
        controls = self._controls(model.code) if self.gain else []
        system, size = self._density(model, controls)
        monitor = self._monitor(model.code, dt, model.duration)
        terms = [model.encoded({(x, z): PHASES[phase]})[0] for x, z, phase in controls]
        engine = {
            "monitor": monitor,
            "system": system,
            "response": {"Feedback": {"gain": self.gain, "controls": terms}},
            "times": model.times.tobytes(),
        }
        size += _LANE_BYTES * len(controls) * monitor["delay"]
        return Sampler(
            "conditioned_state",
            {"Diffusive": engine},
            ("currents",),
            None,
            size,
            8 * len(monitor["measured"]),
        )


@dataclass(frozen=True)
class Tracking(Monitored):
    """Measured stabilizers, and a filter that tracks the error from their currents.

    The curves are taken with the tracked correction applied.

    Args:
        measurement_rate: The rate of each stabilizer's dissipator.
        filter: One from `ctqec_rs.filters`, or a function `filter(currents, dt)`. That takes shape
            `(shots, steps, measured)` and returns the tracked error after each step as X|Z bits,
            shape `(shots, steps, 2 * n)`.
        efficiency: The detected fraction of each signal.
        measured: Stabilizers. By default the generators.
        active: Apply each correction to the qubits, rather than only when they are read.
        delay: How much later an estimate comes into force, rounded up to whole steps.
    """

    measurement_rate: float
    filter: Any
    _: KW_ONLY
    efficiency: float = 1
    measured: Any = None
    active: bool = False
    delay: float = 0
    _name = "tracking"

    def __post_init__(self) -> None:
        self._check_measurement()
        self._check(active=_checks.flag)
        as_filter(self.filter)
        if not self.measurement_rate * self.efficiency:
            raise ValueError(
                "Tracking needs a signal: measurement_rate and efficiency must be positive."
            )

    @property
    def _filter(self) -> Filter:
        return as_filter(self.filter)

    def _describe(self) -> Description:
        return super()._describe() | {"filter": self._filter._describe()}

    def _default_dt(self, model: Model) -> float:
        return round_step(max(40 * self.measurement_rate, 100 * model.speed), model)

    def _sampler(self, model: Model, dt: float | None) -> Sampler:
        assert dt is not None
        model.decoder.require_table()
        monitor = self._monitor(model.code, dt, model.duration)
        steps, width = _core.steps_by(model.duration, dt), len(monitor["measured"])
        if model.is_pauli:
            classes = {
                "readout": frames.Frames(model).readout_spec(table=True),
                "process": frames.process_spec(model),
                "errors": frames.error_classes(model),
            }
            method, system, size = "error_classes", {"Classes": classes}, 0
        else:
            method, (system, size) = "conditioned_state", self._density(model, [])
        setup = self._filter._setup(model.code, model.noise, monitor, steps)
        engine = {
            "monitor": monitor,
            "system": system,
            "response": {"Tracking": {"filter": setup.spec, "active": self.active}},
            "times": model.times.tobytes(),
        }
        records = ("currents", "estimates", "errors")[: 3 if model.is_pauli else 2]
        record_bytes = 8 * width + 16 + 4 * model.code.n
        return Sampler(
            method, {"Diffusive": engine}, records, setup.hook, size + setup.memory, record_bytes
        )
