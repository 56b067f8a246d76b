"""Problems as QuTiP objects in the physical basis, so that users can check this package."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np

from .. import _extras, _limits
from .._algebra import matrices
from .._algebra.matrices import Entries, Sparse
from .._code import bases
from .._code.general import Code
from .._code.stabilizer import StabilizerCode, checked_code
from .._dynamics import lindblad
from .._dynamics.kinds import (
    Dynamics,
    FaultyRecoveries,
    HsuBrunCircuit,
    Idle,
    LocalRules,
    OreshkovCircuit,
    Recoveries,
    interval_of,
)
from .._inputs import formulas, signals
from .._inputs.clock import checked_times
from .._inputs.formulas import Formula, depends_on_time
from .._lowering import hierarchy, site_noise
from .._model import forms
from .._model.observables import CURVES
from .._model.problem import Problem
from .._model.site_model import SiteModel
from .._noise.modulation import support
from .._noise.noise_model import Noise
from .._noise.site_parts import matrix_of, of_pauli_sum
from .._noise.terms import Term, Timed
from .._planner import engines
from .._protocols.base import Protocol
from .._solvers.building import build_model
from .._solvers.exact.evolve import settled_dims
from .._steps.strength import strength
from .._types import Complex, ObservablesLike, StateLike
from .._warnings import NoAnswerError, warn_of_each
from .qutip_model import QutipModel, timed

if TYPE_CHECKING:
    from qutip import Qobj, QobjEvo

    Kraus = Callable[[Qobj], list[Qobj]]


_NO_LASTING_CUTOFF = (
    "No cutoff holds this oscillator's state at all times, and the export cannot know which times "
    "you will solve for. Give the code its levels."
)


def to_qutip(
    code: Code,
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
    problem = Problem.of(code, noise, protocol, 0.0, state, physical_state, observables)
    model = build_model(problem)
    if hierarchy.has_gaussian(model):
        raise ValueError("Gaussian fields have no master equation to export. Telegraph noise has.")
    dynamics = model.dynamics
    size = model.code._sites.size
    what = f"QuTiP operators on {_limits.about(size)} basis states"
    _limits.require_memory(what, 64 * size**2, "Check a smaller code.")
    on_sites = forms.on_sites(model).in_fock_states()
    if on_sites.sites.open:
        model = on_sites = _with_a_lasting_cutoff(on_sites, dt)
    export = _Export(on_sites)
    plan = engines.plan(model, dt)  # This refuses what evolve would.
    warn_of_each(plan.warnings)
    # The protocol's own operators are exported, even where the plan has simpler ones.
    return export.build(dynamics, interval_of(dynamics, plan.dt))


def _stated_terms(model: SiteModel) -> Timed:
    problem = model.problem
    of_protocol = lindblad.terms(problem.control_terms, problem.code, model.sites)
    return problem.noise._stated_terms(model.sites) + of_protocol


def _breaks(terms: Timed) -> list[float]:
    return sorted({0.0, *(time for factors, _ in terms for each in factors for time in each.times)})


def _coefficient(name: str, number: Formula) -> Callable[[float], complex]:
    @functools.lru_cache(1)  # QuTiP asks once for each pair of terms in a jump.
    def value(t: float) -> complex:
        return complex(signals.values(name, number, np.array([t]))[0])

    return value


def _with_a_lasting_cutoff(model: SiteModel, dt: float | None) -> SiteModel:
    """Return the model at cutoffs that have settled over ten of its slowest times."""
    terms = _stated_terms(model)
    changing = (each for each, own in terms for term in own if depends_on_time(term.operator))
    if any(support(modulations)[1] == math.inf for modulations in changing):
        raise NoAnswerError(_NO_LASTING_CUTOFF)
    if model.problem.is_constant and not any(model.cut_levels.values()):
        return model
    rates = [
        part.peak * float(np.sum(abs(each.data) ** power * model.occupation[each.indices]))
        for part in model.parts
        for each, power in [*((jump, 2) for jump in part.jumps), (part.hamiltonian, 1)]
        if each is not None
    ]
    # A jump that only the cutoff keeps from annihilating the code sets no time.
    slowest = min((rate for rate in rates if rate > 1e-9 * max(rates)), default=1.0)
    duration = _breaks(terms)[-1] + 10 * max(1 / slowest, model.dynamics.wait or 0)
    noise, times = model.noise._for_a_run(duration), checked_times("times", duration)
    longer = SiteModel(replace(model.problem, noise=noise, times=times)).in_fock_states()
    try:
        return model.with_dims(settled_dims(longer, dt))
    except NoAnswerError:
        raise NoAnswerError(_NO_LASTING_CUTOFF) from None


class _Export:
    def __init__(self, model: SiteModel) -> None:
        _extras.require("qutip")
        import qutip

        self.qutip, self.model, self.rules = qutip, model, []
        if isinstance(model.dynamics, LocalRules) and model.dynamics.ancilla_decay is not None:
            self.rules = model.dynamics.placed(checked_code(model.code))
        own, bath = list(model.sites.code), list(model.sites.bath)
        self.signs = sum(1 for part in model.parts if part.process)
        self.dims = own + [2] * len(self.rules) + bath + [2] * self.signs
        self.size = math.prod(self.dims)
        what = f"QuTiP operators of size {self.size}"
        _limits.require_memory(what, 64 * self.size**2, "Check a smaller code.")
        self.e_ops = dict(zip(CURVES, map(self.qobj, model.readings), strict=False))
        for name, observable in model.observables.items():
            self.e_ops[f"{name}_" if name in CURVES else name] = self.qobj(observable.matrix)

    def qobj(self, matrix: Sparse | Entries) -> Qobj:
        """Return an operator of the code and its bath, with the identity on any other qubits."""
        import scipy.sparse

        entries = matrix if isinstance(matrix, Entries) else matrices.entries(matrix)
        rows, columns, values = entries.repeated(self.size // self.model.sites.size)
        # The ancillas come between the code and its bath.
        shape = self.model.sites.code_size, 1 << len(self.rules), self.model.sites.bath_size, -1
        places = np.arange(self.size).reshape(shape).swapaxes(1, 2).ravel()
        whole = Entries(places[rows], places[columns], values).sparse(self.size, self.size)
        return self.qutip.Qobj(scipy.sparse.csr_matrix(whole), dims=[self.dims] * 2)

    def on_site(self, operator: Qobj, site: int) -> Qobj:
        return self.qutip.expand_operator(operator, self.dims, site % len(self.dims))

    def build(self, dynamics: Dynamics, dt: float | None) -> QutipModel:
        model, kraus = self.model, None
        hamiltonian, c_ops = self.noise(terms := _stated_terms(model))
        state = self.qobj(model.start()) / 2**self.signs
        for site, rule in enumerate(self.rules, model.code.n):
            assert isinstance(dynamics, LocalRules)
            assert dynamics.ancilla_decay
            jump = of_pauli_sum(rule.terms(model.code.n), model.code.n)
            lowering = self.on_site(self.qutip.destroy(2), site)
            coupling = self.qobj(model.on_all(jump)) * lowering.dag()
            size = math.sqrt(dynamics.kappa * dynamics.ancilla_decay) / 2
            hamiltonian += size * (coupling + coupling.dag())
            c_ops.append(dynamics.ancilla_decay**0.5 * lowering)
            state *= lowering * lowering.dag()
        if dt is None:
            c_ops += self.continuous(dynamics)
        else:
            kraus = self.stepped(dynamics, dt)
        breaks = [] if model.problem.is_constant else _breaks(terms)
        return QutipModel(hamiltonian, c_ops, state.to("dense"), self.e_ops, dt, kraus, breaks)

    def operator(self, term: Term) -> Qobj | QobjEvo | None:
        """Return a term's operator without its strength, or None if the term is zero."""
        if not formulas.depends_on_time(term.operator):
            matrix = matrix_of(term, self.model.sites)
            return self.qobj(matrix) if matrix.nnz and term.strength else None
        pairs = []
        for number, operator in signals.separated(
            term.name, cast("Formula", term.operator)
        ).items():
            constant = self.qobj(self.model.sites.matrix(term.name, operator))
            pairs.append([constant, _coefficient(term.name, number)])
        return self.qutip.QobjEvo(pairs, function_style="pythonic")

    def noise(self, terms: Timed) -> tuple[Qobj | QobjEvo, list[Qobj | QobjEvo]]:
        hamiltonian, c_ops = self.qobj(matrices.identity(0)), []
        signs = itertools.count(-self.signs)
        for modulations, term in ((factors, term) for factors, own in terms for term in own):
            if (operator := self.operator(term)) is None:
                continue
            if term.process:
                ((rate, _),), site = term.process.modes, next(signs)
                operator *= self.on_site(self.qutip.sigmaz(), site)
                c_ops.append((rate / 2) ** 0.5 * self.on_site(self.qutip.sigmax(), site))
            if term.label is None:
                hamiltonian += timed(term.strength * operator, modulations, 1)
            else:
                c_ops.append(timed(term.strength**0.5 * operator, modulations, 0.5))
        return hamiltonian, c_ops

    def channel(self, dynamics: forms.OnSites) -> list[Qobj]:
        kraus = site_noise.channel(self.model, dynamics).kraus()
        return [self.qobj(operator) for operator in kraus if operator.nnz]

    def ratio(self, rho: Qobj) -> float:
        """Return Oreshkov's optimal ratio of angles."""
        fidelity, overlap = (self.qutip.expect(self.e_ops[name], rho).real for name in CURVES[:2])
        a, b = (self.model.outcomes - 1) * fidelity, overlap - fidelity
        return (a + b) / (a - b)

    def continuous(self, dynamics: Dynamics) -> list[Qobj | QobjEvo]:
        """Return the protocol's collapse operators, but for those among the model's terms."""
        match dynamics:
            case Recoveries(kappa) | FaultyRecoveries(Recoveries(kappa)) if kappa:
                return self.at_a_rate(self.channel(dynamics), kappa)
            case HsuBrunCircuit(kappa) if kappa:
                return self.at_a_rate(self.channel(Idle()), kappa)
            case OreshkovCircuit(kappa) if kappa:
                downs = self.at_a_rate(self.channel(Idle())[1:], kappa)
                return self.at_the_optimal_angle(downs) if dynamics.optimal else downs
        return []

    def at_the_optimal_angle(self, downs: list[Qobj]) -> list[QobjEvo]:
        def share(sign: int) -> Callable[[float, Qobj], float]:
            return lambda t, rho: (1 + sign * self.ratio(rho)) / 2

        args = {"rho": self.qutip.MESolver.StateFeedback(default=self.e_ops[CURVES[0]])}
        return [
            self.qutip.QobjEvo([[down, share(1)], [down.dag(), share(-1)]], args=args)
            for down in downs
        ]

    def stepped(self, dynamics: Dynamics, dt: float) -> Kraus:
        match dynamics:
            case OreshkovCircuit() if self.model.outcomes > 1:

                @functools.lru_cache(1)
                def at(ratio: float) -> list[Qobj]:
                    step = dynamics.step(checked_code(self.model.code), dt, ratio=ratio)
                    return self.from_the_corrected_basis(step.kraus)

                return lambda rho: at(self.ratio(rho) if dynamics.optimal else 1.0)
            case HsuBrunCircuit():
                code = checked_code(self.model.code)
                operators = self.from_the_corrected_basis(_misread(dynamics, code, dt))
            case Recoveries(kappa) | FaultyRecoveries(Recoveries(kappa)) | OreshkovCircuit(kappa):
                recovery = self.channel(forms.left_on_sites(dynamics))
                operators = self.in_steps(recovery, strength(kappa, dt))
            case _:
                operators = self.in_steps(self.channel(forms.left_on_sites(dynamics)), 1.0)
        return lambda rho: operators

    def from_the_corrected_basis(self, operators: Iterable[Complex]) -> list[Qobj]:
        """Return operators that act on the code's qubits, or on the last of them, in that basis."""
        code = checked_code(self.model.code)
        whole = (np.kron(np.eye(2**code.n // len(each)), each) + 0j for each in operators)
        moved = (bases.move_operator(code._decoder, k, "corrected", "physical") for k in whole)
        return [self.qobj(self.model.on_all(matrices.tidied(each))) for each in moved]

    def followed_by_noise(self, operators: list[Qobj]) -> Qobj:
        """Return the superoperator of these Kraus operators, and of the noise after them."""
        _limits.require_memory(
            f"a superoperator on {self.size} basis states",
            200 * self.size**4,
            "Check a smaller code.",
        )
        terms = self.model.problem.after._stated_terms(self.model.sites)
        channel = self.qutip.kraus_to_super(operators).to("dense")
        generator = self.qutip.liouvillian(*self.noise(terms))
        if self.model.problem.after._is_constant:
            return generator.to("dense").expm() * channel
        starts = [time for time in _breaks(terms) if time < 1]
        options = {"atol": 1e-13, "rtol": 1e-12, "nsteps": 10**7, "method": "dop853"}
        for start, stop in zip(starts, [*starts[1:], 1.0], strict=True):
            channel = (
                self.qutip.propagator(
                    generator, [start, stop], args={"start": start}, options=options
                )[-1]
                * channel
            )
        return channel

    def at_a_rate(self, operators: list[Qobj], kappa: float) -> list[Qobj]:
        if not self.model.after_parts:
            return [kappa**0.5 * operator for operator in operators]
        channel = self.followed_by_noise(operators)
        return [kappa * (channel - self.qutip.qeye_like(channel))]

    def in_steps(self, operators: list[Qobj], chance: float) -> list[Qobj]:
        if self.model.after_parts:
            # QuTiP's own `to_kraus` takes the root of eigenvalues that rounding has made negative.
            choi = self.qutip.to_choi(self.followed_by_noise(operators)).full()
            weights, vectors = np.linalg.eigh(choi)
            shape, dims = operators[0].shape, operators[0].dims
            operators = [
                self.qutip.Qobj(weight**0.5 * vector.reshape(shape).T, dims=dims)
                for weight, vector in zip(weights, vectors.T, strict=True)
                if weight > 1e-13
            ]
        rest = [] if chance == 1 else [np.sqrt(1 - chance) * self.qutip.qeye_like(operators[0])]
        return rest + [chance**0.5 * operator for operator in operators]


def _misread(circuit: HsuBrunCircuit, code: StabilizerCode, dt: float) -> list[Complex]:
    """Return a Kraus operator on the syndrome qubits for each outcome and each reading of it."""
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
