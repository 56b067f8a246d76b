"""Ahn, Doherty and Landahl's protocol."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

from .. import _checks, _limits
from .._algebra import pauli
from .._algebra.pauli import PHASES, Pauli
from .._code.stabilizer import StabilizerCode
from .._lowering import coherences, columns, hierarchy
from .._lowering.register import Register
from .._lowering.samplers import Sampler
from .._model.model import Model
from .._specs import diffusive, sampling
from .._steps.strength import strength
from .._types import ArrayLike, PaulisLike
from .._warnings import warn
from . import step_size
from .measurement import LANE_BYTES, Monitored, checked_paulis, paulis_on
from .step_size import Bias


@dataclass(frozen=True)
class ADL(Monitored):
    """Ahn, Doherty and Landahl's protocol: measured stabilizers and bang-bang feedback.

    Each control E acts as the Hamiltonian `+-gain * E`, with the sign that raises the code
    population of the conditioned state.

    Args:
        measurement_rate: The rate of each stabilizer's dissipator: one number, or one for each.
        gain: The strength of the feedback.
        efficiency: The detected fraction of each signal.
        delay: How much later the signs act, rounded up to whole steps.
        measured: Stabilizers. By default all of them if there are at most three, else the
            generators.
        controls: Paulis. By default the decoder's corrections of weight one.
    """

    measurement_rate: ArrayLike
    gain: float
    _: KW_ONLY
    efficiency: float = 1
    delay: float = 0
    measured: PaulisLike | None = None
    controls: PaulisLike | None = None
    _name = "adl"

    def __post_init__(self) -> None:
        self._check_measurement()
        self._check(gain=_checks.non_negative, controls=checked_paulis)

    def _default_measured(self, code: StabilizerCode) -> list[Pauli]:
        generators = code._encoding.generators
        if len(generators) > 2:
            return list(generators)
        return [pauli.product(generators, bits) for bits in range(1, 1 << len(generators))]

    def _controls(self, code: StabilizerCode) -> list[Pauli]:
        if self.controls is not None:
            return paulis_on("controls", self.controls, code.n)
        bits = [1 << shift for shift in reversed(range(code.n))]
        singles = [
            Pauli.hermitian(x, z) for bit in bits for x, z in ((bit, 0), (bit, bit), (0, bit))
        ]
        return [e for e in singles if code._decoder.error(code._encoding.syndrome(e.x, e.z)) == e]

    def _usual_dt(self, model: Model, speed: float) -> float:
        return step_size.round_step(100 * max(self._highest_rate, self.gain, speed), model)

    def _fitted_dt(self, model: Model, longest: float) -> float:
        step = step_size.resolving(model, longest)
        return step_size.dividing(step, self.delay) if self.delay > step else step

    def _bias(self, model: Model, dt: float) -> Bias:
        # A sign can change only at a step, so each control overshoots the code space and chatters
        # about it. That leaves weight outside, on which noise and measurement then act.
        controls = len(self._controls(model.code)) if self.gain else 0
        late = dt * (1 + self._delay_steps(dt, model.duration))
        angle = self.gain * late
        extra = angle**2 - (self.gain * min(self.delay, late)) ** 2
        chatter = 0.5 * controls * extra / max(1.0, angle**2)
        failures = chatter * (6 * model.speed + 8 * chatter * self._highest_rate)
        splitting = (self._highest_rate + self.gain) * dt / 2
        own = Bias(splitting, splitting, chatter, rate=failures)
        return step_size.combined(own, step_size.aliasing(model, dt))

    def _sampler(self, model: Model, dt: float | None) -> Sampler:
        assert dt is not None
        strength(self.gain, dt, "gain")
        if self.controls is None and self.gain:  # Refuse before a table is built to find them.
            _limits.require_memory("the conditioned density matrices", 128 << (2 * model.code.n))
        controls = self._controls(model.code) if self.gain else []
        basis = coherences.of_density_matrix(model, controls)
        # Averaging over the signs of telegraph noise keeps them hidden from the feedback.
        size = self._density_bytes(model, basis, hierarchy.SIGNS_AVERAGED, len(controls))
        if controls and hierarchy.has_gaussian(model):
            warn(
                "Under Gaussian fields, the feedback of ADL follows a state that is conditioned on "
                "each field's path too. No real controller knows that, so these curves are likely "
                "too good. Under telegraph noise it is not told."
            )
        monitor = self._monitor(model.code, dt, model.duration)
        terms = [Register(model).terms({(x, z): PHASES[phase]})[0] for x, z, phase in controls]

        def engine() -> sampling.Engine:
            feedback = diffusive.Feedback(gain=self.gain, controls=terms)
            problem = diffusive.Diffusive(
                monitor=monitor,
                qubits=self._matrices(model, basis, hierarchy.SIGNS_AVERAGED),
                response=diffusive.Response(Feedback=feedback),
                times=model.times.tobytes(),
            )
            return sampling.Engine(Diffusive=problem)

        return Sampler(
            "conditioned_state",
            engine,
            ("currents",),
            memory=size + LANE_BYTES * len(controls) * monitor["delay"],
            record_bytes=8 * len(monitor["measured"]),
            kept=columns.of_pauli_vector(model, basis),
        )
