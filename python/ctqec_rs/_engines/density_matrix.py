"""The mean on qubits, with a protocol that acts on the entries of the density matrix."""

from dataclasses import dataclass, replace
from functools import cached_property

from .. import _limits
from .._algebra import matrices
from .._dynamics.kinds import Circuit, HsuBrunCircuit, KrausSteps, OreshkovCircuit
from .._lowering import coherences
from .._lowering.hierarchy import SIGNS_AVERAGED
from .._lowering.register import Register
from .._model.model import Model
from .._model.site_model import AnyModel
from .._specs import common, exact
from .._steps import hsu_brun_channel
from . import pauli_vector


def accepts(model: AnyModel, dt: float | None) -> bool:
    has_a_circuit = isinstance(model.dynamics, Circuit) and model.outcomes > 1
    return isinstance(model, Model) and (has_a_circuit or isinstance(model.dynamics, KrausSteps))


def lower(model: Model, dt: float | None) -> "MatrixPlan":
    dynamics = model.dynamics
    if isinstance(dynamics, OreshkovCircuit):
        if dt is not None:
            dynamics.step(model.code, dt)  # This checks the step.
            if dynamics.optimal:
                size = 32 * model.duration / dt
                _limits.require_memory("the angle of every step", size, "Use a larger dt.")
        oreshkov = exact.Oreshkov(kappa=dynamics.kappa, optimal=dynamics.optimal, dt=dt)
        return MatrixPlan(model, dynamics, dt, {"Oreshkov": oreshkov})
    assert dt is not None
    if isinstance(dynamics, KrausSteps):
        kraus = exact.Kraus(dt=dt, operators=kraus_specs(model, dynamics))
        return MatrixPlan(model, dynamics, dt, {"Kraus": kraus})
    assert isinstance(dynamics, HsuBrunCircuit)
    step, plan = dynamics.step(model.code, dt), MatrixPlan(model, dynamics, dt, {})
    plan.require_size(SIGNS_AVERAGED)
    return replace(plan, spec={"LowRank": {"dt": dt, "channel": hsu_brun_channel.spec(step)}})


def kraus_specs(model: Model, steps: KrausSteps) -> list[common.Sparse]:
    qubits = model.qubits
    kraus = [matrices.tidied(each) for each in steps.in_basis(model.code, "corrected")]
    if kraus[0].shape[0] == 1 << qubits.total:
        return [matrices.spec(qubits.bath_first(matrices.dense(each))) for each in kraus]
    size = (48 * steps.operators.size) << qubits.bath
    _limits.require_memory("the Kraus operators with the bath", size)
    of_bath = matrices.identity(1 << qubits.bath)
    return [of_bath.tensor(matrices.entries(each), *each.shape).spec() for each in kraus]


@dataclass(frozen=True)
class MatrixPlan(pauli_vector.VectorPlan):
    bytes_per_entry = pauli_vector.BYTES + 104

    @cached_property
    def register(self) -> Register:
        return Register(self.model)

    @cached_property
    def coherences(self) -> list[int]:
        """Oreshkov's step joins no syndromes that the noise and the start have left apart."""
        if isinstance(self.dynamics, OreshkovCircuit):
            return coherences.of_density_matrix(self.model)
        return coherences.every(self.model)
