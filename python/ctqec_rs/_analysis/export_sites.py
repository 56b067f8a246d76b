"""Models on any sites as QuTiP objects."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .. import _extras, _limits
from .._algebra import matrices
from .._algebra.matrices import Entries, Sparse
from .._dynamics.kinds import Dynamics, FaultyRecoveries, Idle, KrausSteps, PeriodicRecoveries
from .._lowering import site_noise
from .._model.observables import CURVES
from .._model.site_model import SiteModel
from .._noise.modulation import envelope_spec
from .._noise.site_parts import SitePart
from .._planner import mean, sites, steps
from .._protocols.base import Protocol
from .._solvers.exact.evolve import settled_levels
from .._steps.strength import strength
from .._warnings import NoAnswerError
from .qutip_model import QutipModel, timed

if TYPE_CHECKING:
    from qutip import Qobj, QobjEvo


def with_a_lasting_cutoff(model: SiteModel, protocol: Protocol, dt: float | None) -> SiteModel:
    """Return the model at a cutoff that has settled over ten of its slowest times."""
    if not model.reach:
        return model
    rates = [
        part.peak * float(np.sum(abs(each.data) ** power * model.occupation[each.indices]))
        for part in model.parts
        for each, power in [*((jump, 2) for jump in part.jumps), (part.hamiltonian, 1)]
        if each is not None
    ]
    # A jump that only the cutoff keeps from annihilating the code sets no time.
    slowest = min((rate for rate in rates if rate > 1e-9 * max(rates)), default=1.0)
    duration = model.envelope["starts"][-1] + 10 * max(1 / slowest, protocol._dynamics.wait or 0)
    try:
        levels = settled_levels(model.after_one_wait(duration), protocol, dt)
    except NoAnswerError:
        raise NoAnswerError(
            "No cutoff holds this oscillator's state at all times, and the export cannot know "
            "which times you will solve for. Give the code its levels."
        ) from None
    return model.with_cutoff(levels)


def exported(model: SiteModel, dynamics: Dynamics, dt: float | None) -> QutipModel:
    _extras.require("qutip")
    dt = steps.interval(
        dynamics, mean.plan(model, dynamics, dt).dt
    )  # This refuses what evolve would.
    export = _Export(model)
    hamiltonian, c_ops = export.noise(model.parts)
    kraus = None
    if not isinstance(left := sites.require_able(model, dynamics), Idle):
        timing = left.ideal if isinstance(left, FaultyRecoveries) else left
        operators = [
            export.qobj(each) for each in site_noise.channel(model, left).kraus() if each.nnz
        ]
        if dt is None:
            assert not isinstance(timing, KrausSteps)
            c_ops += export.at_a_rate(operators, timing.kappa)
        else:
            is_certain = isinstance(timing, KrausSteps | PeriodicRecoveries)
            kraus = export.in_steps(
                operators, 1.0 if is_certain else strength(1 / (timing.wait or math.inf), dt)
            )
    e_ops = {
        name: export.qobj(reading) for name, reading in zip(CURVES, model.readings, strict=False)
    }
    for name, observable in model.observables.items():
        e_ops[f"{name}_" if name in CURVES else name] = export.qobj(observable.matrix)
    state = (export.qobj(model.start()) / 2**export.signs).to("dense")
    breaks = [] if model.noise._is_constant else model.envelope["starts"]
    return QutipModel(
        hamiltonian, c_ops, state, e_ops, dt, None if kraus is None else lambda rho: kraus, breaks
    )


class _Export:
    def __init__(self, model: SiteModel) -> None:
        import qutip

        self.qutip, self.model = qutip, model
        self.signs = sum(1 for part in model.parts if part.process)
        self.dims = [*model.sites.dims, *[2] * self.signs]
        self.size = math.prod(self.dims)
        _limits.require_memory(
            f"QuTiP operators of size {self.size}", 64 * self.size**2, "Check a smaller code."
        )

    def qobj(self, matrix: Sparse | Entries) -> Qobj:
        """From a matrix on the code and its bath."""
        import scipy.sparse

        entries = matrix if isinstance(matrix, Entries) else matrices.entries(matrix)
        whole = entries.repeated(1 << self.signs).sparse(self.size, self.size)
        return self.qutip.Qobj(scipy.sparse.csr_matrix(whole), dims=[self.dims] * 2)

    def on_sign(self, operator: Qobj, number: int) -> Qobj:
        factors = [self.qutip.qeye(levels) for levels in self.dims]
        factors[len(self.model.sites.dims) + number] = operator
        return self.qutip.tensor(factors)

    def noise(self, parts: Sequence[SitePart]) -> tuple[Qobj | QobjEvo, list[Qobj | QobjEvo]]:
        hamiltonian, c_ops, signs = self.qobj(matrices.identity(0)), [], 0
        for part in parts:
            if part.hamiltonian is not None:
                operator = self.qobj(part.hamiltonian)
                if part.process:
                    ((rate, _),) = part.process.modes
                    operator *= self.on_sign(self.qutip.sigmaz(), signs)
                    c_ops.append((rate / 2) ** 0.5 * self.on_sign(self.qutip.sigmax(), signs))
                    signs += 1
                hamiltonian += timed(operator, part.modulations, 1)
            c_ops += [timed(self.qobj(jump), part.modulations, 0.5) for jump in part.jumps]
        return hamiltonian, c_ops

    def followed_by_noise(self, operators: list[Qobj]) -> Qobj:
        """The superoperator of these Kraus operators, and of the noise after them."""
        _limits.require_memory(
            f"a superoperator on {self.size} basis states",
            200 * self.size**4,
            "Check a smaller code.",
        )
        parts, found = self.model.after_parts, self.qutip.kraus_to_super(operators).to("dense")
        generator = self.qutip.liouvillian(*self.noise(parts))
        if self.model.after._is_constant:
            return generator.to("dense").expm() * found
        starts = [
            time
            for time in envelope_spec([part.modulations for part in parts])["starts"]
            if time < 1
        ]
        options = {"atol": 1e-13, "rtol": 1e-12, "nsteps": 10**7, "method": "dop853"}
        for start, stop in zip(starts, [*starts[1:], 1.0], strict=True):
            found = (
                self.qutip.propagator(
                    generator, [start, stop], args={"start": start}, options=options
                )[-1]
                * found
            )
        return found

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
