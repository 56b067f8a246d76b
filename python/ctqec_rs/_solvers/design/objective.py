"""The number that is differentiated: a rate, one over a lifetime, or an infidelity."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from ... import _checks, _core
from ..._code.general import checked_any_code
from ..._engines import truncation
from ..._inputs import gates
from ..._model import forms
from ..._model.problem import Problem
from ..._model.site_model import AnyModel
from ..._noise.modulation import envelope_spec
from ..._planner import engines
from ..._specs import exact
from ..._types import Integers, OperatorLike, Real
from ..._warnings import warn_of_each
from .. import cutoff
from ..building import build_model, problem_warnings
from ..exact import gate_error
from ..exact.channel import in_usual_order, require_linear
from ..rates import error_rate, generator, lifetimes
from ..rates.pairs import Pairs
from .stated import Objects

_INFIDELITIES = ("infidelity", "average_infidelity", "codeword_infidelity")
_RATES = ("decay", "failures")
#: The error that the integrators allow in the channel: at first, and as a share of the infidelity.
_FIRST_TOLERANCE, _RELATIVE = 1e-9, 1e-6


class NoAdjointError(Exception):
    """The adjoint method does not cover this problem."""


class Sensitivity(NamedTuple):
    """A value, and what the adjoint method has found of its changes."""

    value: float
    rounding: float
    #: What each probe adds to the derivative along it, in shares that each have a time.
    probes: Integers
    times: Real
    shares: Real
    pairs: Pairs | None


class Objective(NamedTuple):
    #: None is the logical error rate with all its refusals.
    of: str | None
    time: float | None
    #: The transfer matrix of the ideal gate, if there is a time.
    ideal: Real
    dt: float | None

    @classmethod
    def checked(
        cls, code: object, time: object, gate: OperatorLike | None, of: object, dt: float | None
    ) -> Self:
        k = checked_any_code(code).k
        if time is not None:
            name = _checks.choice("With a time, of", of or _INFIDELITIES[0], _INFIDELITIES)
            return cls(name, _checks.positive("time", time), gates.transfer_matrix(gate, k), dt)
        if gate is not None or of in _INFIDELITIES:
            raise ValueError(f"{'A gate' if of is None else f'of={of!r}'} needs a time.")
        is_a_pauli = isinstance(of, str) and len(of) == k and set() < set(of) - {"I"} <= {*"XYZ"}
        if not (of is None or of in _RATES or is_a_pauli):
            raise ValueError(
                f"of must be 'decay', 'failures' or a Pauli on the code's "
                f"{_checks.counted(k, 'logical qubit')}, such as {'Z' * k!r}, but is "
                f"{_checks.shown(of)}."
            )
        return cls(None if of is None else str(of), None, np.eye(0), dt)

    @property
    def pauli(self) -> str | None:
        return None if self.of in (None, *_RATES, *_INFIDELITIES) else self.of

    @property
    def name(self) -> str:
        if self.pauli:
            return f"decay rate of the logical {self.pauli}"
        return str(self.of).replace("_", " ") if self.time else "logical error rate"

    def problem(self, objects: Objects) -> Problem:
        problem, k = Problem.of(*objects, self.time or 0.0), objects.code.k
        if not self.pauli:
            return problem
        x, z = (
            int(self.pauli.translate(str.maketrans("IXYZ", bits)), 2) for bits in ("0110", "0011")
        )
        return replace(problem, of_pauli=x << k | z)

    def value(self, objects: Objects) -> float:
        """Return what the plain solver gives."""
        model = build_model(self.problem(objects))
        warn_of_each(problem_warnings(model))
        if self.pauli:
            return 1 / lifetimes.solve(model, self.dt)[self.pauli]
        if self.time is None:
            return self._of_a_rate(model).value
        error = gate_error.settled_error(model, self.dt, self.ideal).error
        return float(getattr(error, str(self.of)))

    def sensitivity(self, model: AnyModel) -> Sensitivity:
        warn_of_each(problem_warnings(model))
        if self.time is not None:
            return self._of_an_infidelity(model)
        return self._of_a_lifetime(model) if self.pauli else self._of_a_rate(model)

    def _of_a_rate(self, model: AnyModel) -> Sensitivity:
        generator.require_steady(model)
        asked = error_rate.Asked(self.dt, definition=self.of)
        ((rate, derivatives, rounding, pairs),) = error_rate.solved(model, [model.protocol], asked)
        warn_of_each(rate.warnings)
        return _constant(rate.logical_error_rate, rounding, derivatives, pairs)

    def _of_a_lifetime(self, model: AnyModel) -> Sensitivity:
        """The adjoint method serves if the Pauli is a slow mode by itself."""
        k = model.code.k
        place = gates.names(k).index(str(self.pauli))
        try:
            slow = generator.solve(model, self.dt, effort=generator.Effort.GIVES_UP_SOON)
        except generator.NoGapError:
            raise NoAdjointError from None
        value = 1 / lifetimes.solve(model, self.dt, slow)[str(self.pauli)]
        others = np.delete([slow.matrix[place], slow.matrix[:, place]], [0, place], axis=1)
        if max(abs(value + slow.matrix[place, place]), abs(others).max()) > 1e-9 * value:
            raise NoAdjointError
        pairs = slow.pairs and slow.pairs._replace(scale=-1.0)
        return _constant(value, slow.rounding, -slow.derivatives, pairs)

    def weights(self, k: int) -> Real:
        """Return, in the core's order, how the value changes with each entry of the channel."""
        if self.time is None:
            return -np.eye(4**k)
        weights = -self.ideal / 4**k
        if self.of == "average_infidelity":
            weights = weights * 2**k / (2**k + 1)
            weights[0, 0] -= 1 / (2**k + 1)
        places = in_usual_order(1.0 + np.arange(16**k).reshape(4**k, -1), k)
        in_the_core = np.zeros(16**k)
        in_the_core[abs(places).astype(int) - 1] = np.sign(places) * weights
        return in_the_core.reshape(4**k, -1)

    def _of_an_infidelity(self, model: AnyModel) -> Sensitivity:
        require_linear(model.dynamics)
        if self.of == "codeword_infidelity":
            if not forms.suit_sites(model.dynamics):
                raise NoAdjointError
            model = forms.on_sites(model).without_a_final_recovery()
        weights = self.weights(model.code.k)
        # Where nothing leaves the code, the identity's own entry stays 1.
        first = int(model.ends_in_the_code and self.of != "codeword_infidelity")
        columns = [(pauli, own.tolist()) for pauli, own in enumerate(weights.T)][first:]
        offset = 1 + first * float(weights[0, 0])

        def solve(model: AnyModel) -> Sensitivity:
            plan = engines.plan(model, self.dt, for_derivatives=True)
            warn_of_each(plan.warnings)
            own = plan.model.budgeted_parts
            envelope = envelope_spec([part.modulations for parts in own for part in parts])
            owners = np.repeat(np.arange(len(own)), list(map(len, own)))

            def at_one_depth(problem: exact.Problem) -> Sensitivity:
                problem["probes"] = [[part] for each in problem["probes"] for part in each] or [[]]
                course = _core.differentiate_channel(problem, plan.spec, envelope, columns)
                return Sensitivity(
                    offset + course["value"],
                    problem["tolerance"],
                    owners[course["probes"]],
                    course["times"],
                    course["shares"],
                    Pairs.of(plan.model, course["pairs"]),
                )

            plan = plan.on(plan.model.for_the_channel())
            rough = truncation.settled(plan, _FIRST_TOLERANCE, at_one_depth, _change)
            if (needed := max(_RELATIVE * rough.value, 1e-13)) >= rough.rounding:
                return rough
            return truncation.settled(plan, needed, at_one_depth, _change)

        if not (oscillators := model.oscillator) or cutoff.are_held():
            return cutoff.settled(model, solve, cutoff.Measures(_change))
        if oscillators.sites.open:
            with cutoff.holding() as held:
                gate_error.settled_error(model, self.dt, self.ideal)
            return solve(oscillators.with_dims(held.dims))
        found = solve(model)
        if gate_error.error_of_the_cutoffs(oscillators, self.dt) > cutoff.NOTICEABLE * found.value:
            gate_error.settled_error(model, self.dt, self.ideal)  # This warns, if need be.
        return found


def _change(before: Sensitivity, after: Sensitivity) -> float:
    return abs(before.value - after.value)


def _constant(value: float, rounding: float, derivatives: Real, pairs: Pairs | None) -> Sensitivity:
    count = len(derivatives)
    return Sensitivity(value, rounding, np.arange(count), np.zeros(count), derivatives, pairs)
