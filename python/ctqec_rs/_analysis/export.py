"""Models as QuTiP objects in the physical basis, so that users can check this package."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable
from typing import TYPE_CHECKING, assert_never

import numpy as np

from .. import _extras, _limits
from .._algebra import pauli
from .._algebra.pauli import PauliSum
from .._code import bases
from .._code.stabilizer import AnyCode, StabilizerCode
from .._dynamics.control import Control
from .._dynamics.kinds import (
    Circuit,
    Dynamics,
    FaultyRecoveries,
    HsuBrunCircuit,
    Idle,
    KrausSteps,
    LocalRules,
    OreshkovCircuit,
    PeriodicRecoveries,
    Recoveries,
)
from .._dynamics.monitoring import Monitoring
from .._inputs import states
from .._lowering import hierarchy, rule_jumps
from .._model.model import Model
from .._model.observables import CURVES
from .._model.site_model import SiteModel, model_of
from .._noise.noise_model import Noise
from .._planner import mean, steps
from .._protocols.base import Protocol
from .._solvers.posing import posed
from .._steps.strength import strength
from .._types import Array, Complex, ObservablesLike, Real, StateLike
from .._warnings import warn_of_each
from . import export_sites
from .qutip_model import QutipModel, timed

if TYPE_CHECKING:
    from qutip import Qobj, QobjEvo


def to_qutip(
    code: AnyCode,
    noise: Noise | None,
    protocol: Protocol | None,
    *,
    state: StateLike | None = None,
    dt: float | None = None,
    observables: ObservablesLike | None = None,
    physical_state: StateLike | None = None,
) -> QutipModel:
    """The model that `evolve` would solve with these arguments, as QuTiP objects.

    Their sites are the code's, any ancillas of `Local`, the bath, and then a qubit for each sign of
    telegraph noise. A cutoff that was left to the solver is one that holds the state at all times,
    and if there is none, the code must be given its levels.

    Returns:
        An object with `hamiltonian`, `c_ops`, `state`, `e_ops`, `dt`, `kraus` and `breaks`. Its
        method `solve(times)` runs them in QuTiP, steps and pulses included, and returns curves by
        name.

    Example:
        >>> import ctqec_rs as ct
        >>> code, noise = ct.codes.bit_flip(), ct.noise.bit_flip(1)
        >>> model = ct.to_qutip(code, noise, ct.protocols.Jump(100))
        >>> print(model.solve([1])["correctable_overlap"].round(6))
        [0.94783]
    """
    model = model_of(code, noise, [0.0], state, physical_state, observables)
    model, protocol = posed(model, protocol)
    if hierarchy.has_gaussian(model):
        raise ValueError("Gaussian fields have no master equation to export. Telegraph noise has.")
    if isinstance(model, SiteModel) and model.sites.has_open_cutoff:
        model = export_sites.with_a_lasting_cutoff(model, protocol, dt)
    whole = rule_jumps.with_ancillas(model, protocol._dynamics)
    if isinstance(whole, SiteModel) or isinstance(protocol._dynamics, FaultyRecoveries):
        return export_sites.exported(
            whole if isinstance(whole, SiteModel) else SiteModel.of(whole), protocol._dynamics, dt
        )
    qubits = whole.qubits.total + sum(1 for part in model.parts if part.process)
    size = 64 << (2 * qubits + whole.encoding.m)
    _limits.require_memory(f"QuTiP operators on {qubits} qubits", size, "Check a smaller code.")
    plan = mean.plan(model, protocol._dynamics, dt)  # This refuses what evolve would.
    warn_of_each(plan.warnings)
    # The protocol's own operators are exported, even where the plan has simpler ones.
    return _Export(whole).build(protocol._dynamics, plan.dt)


class _Export:
    def __init__(self, model: Model) -> None:
        _extras.require("qutip")
        import qutip

        self.qutip, self.model = qutip, model
        self.signs = [part for part in model.parts if part.process]
        self.qubits = model.qubits.total + len(self.signs)
        self.syndromes = 1 << model.encoding.m
        target = states.density_matrix(model.state.array)
        origin = self.transition(0, 0)
        pairs = ((target, origin), (target, np.eye(self.syndromes)), (np.eye(len(target)), origin))
        self.e_ops = {
            name: self.physical(np.kron(*pair)) for name, pair in zip(CURVES, pairs, strict=True)
        }

    def qobj(self, matrix: Complex) -> Qobj:
        """From a matrix on the first qubits."""
        whole = np.kron(matrix, np.eye((1 << self.qubits) // len(matrix)))
        return self.qutip.Qobj(whole, dims=[[2] * self.qubits] * 2).to("csr").tidyup(1e-15)

    def of_terms(self, terms: PauliSum) -> Qobj:
        qubits = self.model.qubits
        return self.qobj(qubits.bath_last(pauli.to_matrix(terms, qubits.total)))

    def physical(self, matrix: Array) -> Qobj:
        """From the corrected basis, or from the last of the code's qubits in it."""
        whole = np.kron(np.eye(max(1, (1 << self.model.code.n) // len(matrix))), matrix) + 0j
        return self.qobj(bases.move_operator(self.model.decoder, whole, "corrected", "physical"))

    def start(self) -> Qobj:
        model, state = self.model, self.model.physical_state
        if state is None:
            state = model.code.encode(model.state.array)
        has_bath = len(state) == 1 << model.code._qubits.total
        if has_bath:
            state = model.code._qubits.bath_first(state)
        factors = [*model.outer_states(with_bath=not has_bath), state]
        state = model.qubits.bath_last(functools.reduce(states.tensor_product, factors))
        return self.qobj(states.density_matrix(state) / 2 ** len(self.signs)).to("dense")

    def noise(self) -> tuple[Qobj | QobjEvo, list[Qobj | QobjEvo]]:
        hamiltonian, c_ops = self.of_terms({}), []
        bit = 1 << len(self.signs)
        for part in self.model.parts:
            operator = self.of_terms(part.hamiltonian)
            if part.process:
                bit >>= 1
                operator *= self.qobj(pauli.to_matrix({(0, bit): 1}, self.qubits))
                ((rate, _),) = part.process.modes
                c_ops.append(self.qobj(pauli.to_matrix({(bit, 0): (rate / 2) ** 0.5}, self.qubits)))
            hamiltonian += timed(operator, part.modulations, 1)
            c_ops += [timed(self.of_terms(jump), part.modulations, 0.5) for jump in part.jumps]
        return hamiltonian, c_ops

    def transition(self, to: int, source: int) -> Real:
        return np.outer(np.eye(self.syndromes)[to], np.eye(self.syndromes)[source])

    def build(self, dynamics: Dynamics, dt: float | None) -> QutipModel:
        model = self.model
        hamiltonian, c_ops = self.noise()
        dt = steps.interval(dynamics, dt)
        if dt is None:
            c_ops += self.continuous(dynamics)
        others = {
            f"{name}_" if name in CURVES else name: self.of_terms(observable.terms)
            for name, observable in model.observables.items()
        }
        breaks = [] if model.noise._is_constant else model.envelope["starts"]
        kraus = None if dt is None else self.stepped(dynamics, dt)
        return QutipModel(hamiltonian, c_ops, self.start(), self.e_ops | others, dt, kraus, breaks)

    def ratio(self, rho: Qobj) -> float:
        """Oreshkov's optimal ratio of angles."""
        fidelity, overlap = (self.qutip.expect(self.e_ops[name], rho).real for name in CURVES[:2])
        a, b = (self.syndromes - 1) * fidelity, overlap - fidelity
        return (a + b) / (a - b)

    def continuous(self, dynamics: Dynamics) -> list[Qobj | QobjEvo]:
        match dynamics:
            case LocalRules(kappa, ancilla_decay=None):
                rules, n = dynamics.placed(self.model.code), self.model.code.n
                return [kappa**0.5 * self.of_terms(rule.terms(n)) for rule in rules]
            case Recoveries() | HsuBrunCircuit() | OreshkovCircuit():
                return self.towards_the_code(dynamics) if dynamics.kappa else []
            case Idle() | LocalRules():  # Any ancillas are in the model already.
                return []
            case (
                PeriodicRecoveries() | FaultyRecoveries() | KrausSteps() | Monitoring() | Control()
            ):
                raise AssertionError(f"The mean of {dynamics} has no generator.")

    def towards_the_code(self, dynamics: Recoveries | Circuit) -> list[Qobj | QobjEvo]:
        first = 1 if isinstance(dynamics, OreshkovCircuit) else 0
        downs = [
            self.physical(dynamics.kappa**0.5 * self.transition(0, j))
            for j in range(first, self.syndromes)
        ]
        if not (isinstance(dynamics, OreshkovCircuit) and dynamics.optimal):
            return downs

        def share(sign: int) -> Callable[[float, Qobj], float]:
            return lambda t, rho: (1 + sign * self.ratio(rho)) / 2

        args = {"rho": self.qutip.MESolver.StateFeedback(default=self.e_ops[CURVES[0]])}
        return [
            self.qutip.QobjEvo([[down, share(1)], [down.dag(), share(-1)]], args=args)
            for down in downs
        ]

    def stepped(self, dynamics: Dynamics, dt: float) -> Callable[[Qobj], list[Qobj]]:
        code = self.model.code
        match dynamics:
            case OreshkovCircuit() if self.syndromes > 1:

                @functools.lru_cache(1)
                def at(ratio: float) -> list[Qobj]:
                    return [self.physical(k) for k in dynamics.step(code, dt, ratio=ratio).kraus]

                return lambda rho: at(self.ratio(rho) if dynamics.optimal else 1.0)
            case KrausSteps():
                matrices = dynamics.in_basis(code, "corrected")
            case HsuBrunCircuit():
                matrices = _misread(dynamics, code, dt)
            case PeriodicRecoveries():
                matrices = self.recovery(1.0)
            case Recoveries(kappa) | OreshkovCircuit(kappa):
                matrices = self.recovery(strength(kappa, dt))
            case Idle() | FaultyRecoveries() | LocalRules() | Monitoring() | Control():
                raise AssertionError(f"The mean of {dynamics} takes no steps.")
            case _:
                assert_never(dynamics)
        operators = [self.physical(matrix) for matrix in matrices]
        return lambda rho: operators

    def recovery(self, chance: float) -> list[Complex]:
        recoveries = [chance**0.5 * self.transition(0, j) + 0j for j in range(self.syndromes)]
        return [(1 - chance) ** 0.5 * np.eye(self.syndromes) + 0j, *recoveries]


def _misread(circuit: HsuBrunCircuit, code: StabilizerCode, dt: float) -> list[Complex]:
    """Kraus operators on the syndrome qubits, for each outcome and each way of reading it."""
    step, error = circuit.step(code, dt), circuit.readout_error
    _limits.require_count("Kraus operators", step.outcomes ** (2 if error else 1), 20_000)
    measurements = (
        step._circuit_measurements() if circuit.explicit_ancillas else step._measurements()
    )
    corrections = step._matrices(step._applied_correction)
    operators = []
    for true, read in itertools.product(range(step.outcomes), repeat=2):
        flips = (true ^ read).bit_count()
        if chance := error**flips * (1 - error) ** (step.ancilla_qubits - flips):
            operators.append(chance**0.5 * corrections[read] @ measurements[true])
    return operators
