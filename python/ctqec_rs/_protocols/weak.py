"""The two protocols of weak measurement and weak correction: Hsu and Brun's, and Oreshkov's."""

import math
from dataclasses import KW_ONLY, dataclass

from .. import _checks, _core, _limits
from .._code.stabilizer import StabilizerCode, checked_code
from .._lowering import density, samplers, truncation
from .._lowering.density import Form
from .._lowering.samplers import Sampler
from .._model.model import Model
from .._specs import circuits, exact
from .._steps import hsu_brun_channel
from .._steps.hsu_brun import HsuBrunStep
from .._steps.oreshkov import OreshkovStep
from .._steps.strength import strength
from .._warnings import warn
from . import step_size
from .base import Continuous, Exact, mean_wait, needs_dt
from .recovery import NoCorrection, mixing
from .step_size import Bias

#: Above this value of eps sqrt(D), an ancilla circuit is not close to the map it stands for.
_WEAK = 0.5
#: How closely optimal angles are found under Gaussian fields.
_RATIO_TOLERANCE = 1e-4


def _epsilon(kappa: float, dt: float) -> float:
    return math.sqrt(strength(kappa, _checks.positive("dt", dt)))


def _warn_unless_weak(kappa: float, dt: float, m: int) -> None:
    if m < 1000 and (size := math.sqrt(kappa * dt * 2**m)) > _WEAK:
        warn(
            f"eps * sqrt(2^(n-k)) = {size:.3g} is not small, so the ancilla circuit departs from "
            f"the weak map it stands for. Use dt <= {_WEAK**2 / kappa / 2**m:.3g}."
        )


class _Weak(Continuous):
    kappa: float

    @property
    def _wait(self) -> float | None:
        return mean_wait(self.kappa)

    def _usual_dt(self, model: Model, speed: float) -> float:
        syndromes = 1 << model.encoding.m
        if self._is_ideal:
            # The Kraus operators are exact for any step. Only kappa dt biases the mean.
            steps = max(1000, min(16 * syndromes, 10_000))
        else:
            # With eps sqrt(D) at most 0.1, the circuit is within 1% of the map.
            model.decoder.require_table()
            steps = max(1000, 100 * syndromes)
        return step_size.round_step(self.kappa * steps, model)

    def _fitted_dt(self, model: Model, longest: float) -> float:
        acts = self.kappa and model.encoding.m
        return step_size.resolving(model, longest) if acts else longest

    def _bias(self, model: Model, dt: float) -> Bias:
        if not self.kappa or not model.encoding.m:
            return Bias()
        # The state is read just after a correction, and a circuit errs at order eps^2 D besides.
        circuit = 0.0 if self._is_ideal else (1 << model.encoding.m) / 2
        fraction = (2 + circuit) * self.kappa * dt
        # Misread outcomes cause failures of their own, which start a step late.
        own = Bias(fraction * (3 if getattr(self, "readout_error", 0) else 1), fraction)
        return step_size.combined(own, step_size.aliasing(model, dt))


@dataclass(frozen=True)
class HsuBrun(_Weak):
    """The paper's protocol, with n - k + 1 ancillas. Its mean generator is `kappa (R - 1)`.

    Args:
        kappa: The rate of correction.
        explicit_ancillas: Simulate the ancillas and their coupling `exp(i eps H_M)`, rather than
            the Kraus operators that the circuit approximates.
        readout_error: The chance that each measured ancilla bit is flipped, so that the wrong
            correction is applied.
    """

    kappa: float
    _: KW_ONLY
    explicit_ancillas: bool = False
    readout_error: float = 0
    _name = "hsu_brun"

    def __post_init__(self) -> None:
        self._check(
            kappa=_checks.non_negative,
            explicit_ancillas=_checks.flag,
            readout_error=_checks.probability,
        )

    def step(self, code: StabilizerCode, dt: float, *, basis: str = "corrected") -> HsuBrunStep:
        """The operators of one step, with eps = sqrt(kappa dt), in any of the three bases."""
        epsilon = _epsilon(self.kappa, dt)
        step = HsuBrunStep(
            checked_code(code), epsilon, basis, self.explicit_ancillas, self.readout_error
        )
        if self.explicit_ancillas:
            _warn_unless_weak(self.kappa, dt, code._encoding.m)
        return step

    @property
    def _is_ideal(self) -> bool:
        return not self.explicit_ancillas and not self.readout_error

    @property
    def _needs_dt(self) -> bool:
        return not self._is_ideal

    def _check_step(self, model: Model, dt: float | None) -> None:
        if dt is not None and self.explicit_ancillas and model.encoding.m:
            _warn_unless_weak(self.kappa, dt, model.encoding.m)

    def _exact(self, model: Model, dt: float | None) -> Exact:
        if self._is_ideal or not model.encoding.m:
            return mixing(self.kappa, dt)
        if dt is None:
            raise needs_dt("HsuBrun with explicit_ancillas or readout_error")
        step = self.step(model.code, dt)
        density.require_size(model, Form.DENSE_MATRIX)
        spec = exact.LowRank(dt=dt, channel=hsu_brun_channel.spec(step))
        return Exact(exact.Protocol(LowRank=spec), Form.DENSE_MATRIX)

    def _sampler(self, model: Model, dt: float | None) -> Sampler:
        assert dt is not None
        if self._is_ideal:
            return samplers.weak_steps(model, dt, strength(self.kappa, dt))
        step = self.step(model.code, dt)
        return samplers.circuit_steps(model, dt, lambda: step._circuit, step._ancilla_bytes())


@dataclass(frozen=True)
class Oreshkov(_Weak):
    """Oreshkov's protocol, with 2^(n-k) - 1 ancillas.

    With a `dt`, each step is his circuit, taken exactly.

    Args:
        kappa: The rate of correction.
        optimal: Choose the correction angle at each moment to raise the mean codeword fidelity
            fastest. Where no angle does, the solver raises `ValueError`.
        explicit_ancillas: In `sample`, simulate the ancillas. The statistics are the same.
    """

    kappa: float
    _: KW_ONLY
    optimal: bool = False
    explicit_ancillas: bool = False
    _name = "oreshkov"

    def __post_init__(self) -> None:
        self._check(
            kappa=_checks.non_negative, optimal=_checks.flag, explicit_ancillas=_checks.flag
        )

    def step(
        self,
        code: StabilizerCode,
        dt: float,
        *,
        basis: str = "corrected",
        ratio: float | None = None,
    ) -> OreshkovStep:
        """The operators of one step, with eps = sqrt(kappa dt), in any of the three bases.

        `ratio` is the correction angle over eps. It is 1 by default, which is also the optimal
        one for a codeword.
        """
        angle = 1.0 if ratio is None else _checks.real("ratio", ratio)
        step = OreshkovStep(
            checked_code(code), _epsilon(self.kappa, dt), basis, self.explicit_ancillas, angle
        )
        _warn_unless_weak(self.kappa, dt, code._encoding.m)
        return step

    @property
    def _needs_dt(self) -> bool:
        return self.explicit_ancillas

    def _check_step(self, model: Model, dt: float | None) -> None:
        if dt is not None and model.encoding.m:
            _warn_unless_weak(self.kappa, dt, model.encoding.m)

    def _exact(self, model: Model, dt: float | None) -> Exact:
        if dt is None and self.explicit_ancillas:
            raise needs_dt("Oreshkov with explicit_ancillas")
        if not model.encoding.m or not self.kappa:
            return mixing(0.0, None)
        if dt is None and model.is_pauli and not self.optimal:
            # The generators differ only on coherences between syndromes, and there are none.
            return mixing(self.kappa, None)
        if dt is not None:
            self.step(model.code, dt)
            if self.optimal:
                _limits.require_memory(
                    "the angle of every step", 32 * model.duration / dt, "Use a larger dt."
                )
        spec = exact.Oreshkov(kappa=self.kappa, optimal=self.optimal, dt=dt)
        return Exact(exact.Protocol(Oreshkov=spec), Form.MATRIX)

    def _sampler(self, model: Model, dt: float | None) -> Sampler:
        assert dt is not None
        if not model.encoding.m:
            return NoCorrection()._sampler(model, None)
        step = self.step(model.code, dt)
        ancilla_bytes = step._ancilla_bytes()
        if self.optimal:
            density.require_size(model, Form.MATRIX)

        def circuit() -> circuits.Circuit:
            if not self.optimal or not self.kappa:
                return step._circuit
            # The best angle of each step follows from the mean, which is solved for first.
            spec = self._exact(model, dt).spec
            ratios = truncation.settled(
                model,
                Form.MATRIX,
                _RATIO_TOLERANCE,
                solve=lambda problem: _core.evolve(problem, [spec])[0]["ratios"],
                change=lambda before, after: abs(before - after).max(initial=0),
            )
            return step._circuit_with(ratios)

        sampler = samplers.circuit_steps(model, dt, circuit, ancilla_bytes)
        return sampler._replace(record_bits=step.ancilla_qubits)
