"""Lowering of the protocols that act in steps: ancilla circuits and Kraus maps."""

from .. import _core, _limits
from .._dynamics.kinds import Circuit, HsuBrunCircuit, KrausSteps, OreshkovCircuit
from .._model.model import Model
from .._specs import circuits, common, exact
from .._steps.entries import sparse_spec
from .._types import Real
from . import density, samplers, truncation
from .density import Form
from .samplers import Sampler

#: How closely optimal angles are found under Gaussian fields.
_RATIO_TOLERANCE = 1e-4


def kraus_specs(model: Model, steps: KrausSteps) -> list[common.Sparse]:
    qubits, matrices = model.qubits, steps.in_basis(model.code, "corrected")
    if len(matrices[0]) == 1 << qubits.total:
        return [sparse_spec(qubits.bath_first(matrix)) for matrix in matrices]
    size = (48 * steps.operators.size) << qubits.bath
    _limits.require_memory("the Kraus operators with the bath", size)
    return [sparse_spec(matrix, copies=1 << qubits.bath) for matrix in matrices]


def oreshkov_spec(model: Model, circuit: OreshkovCircuit, dt: float | None) -> exact.Protocol:
    if dt is not None:
        circuit.step(model.code, dt)  # This checks the step.
        if circuit.optimal:
            size = 32 * model.duration / dt
            _limits.require_memory("the angle of every step", size, "Use a larger dt.")
    return exact.Protocol(
        Oreshkov=exact.Oreshkov(kappa=circuit.kappa, optimal=circuit.optimal, dt=dt)
    )


def sampler(model: Model, dynamics: Circuit | KrausSteps, dt: float) -> Sampler:
    match dynamics:
        case KrausSteps():
            specs = kraus_specs(model, dynamics)
            return samplers.circuit_steps(model, dt, lambda: circuits.Circuit(Kraus=specs))
        case HsuBrunCircuit():
            step = dynamics.step(model.code, dt)
            lowered = samplers.circuit_steps(model, dt, lambda: step._circuit)
            return (
                lowered._replace(method="explicit_ancillas")
                if dynamics.explicit_ancillas
                else lowered
            )
        case OreshkovCircuit():
            return _oreshkov_sampler(model, dynamics, dt)


def _oreshkov_sampler(model: Model, dynamics: OreshkovCircuit, dt: float) -> Sampler:
    step = dynamics.step(model.code, dt)
    ancilla_bytes = step._ancilla_bytes()
    if dynamics.optimal:
        density.require_size(model, Form.MATRIX)

    def circuit() -> circuits.Circuit:
        if dynamics.optimal and dynamics.kappa:
            return step._circuit_with(_optimal_ratios(model, dynamics, dt))
        return step._circuit

    lowered = samplers.circuit_steps(model, dt, circuit, ancilla_bytes)
    return lowered._replace(record_bits=step.ancilla_qubits)


def _optimal_ratios(model: Model, dynamics: OreshkovCircuit, dt: float) -> Real:
    """The best angle of each step follows from the mean, which is solved for first."""
    spec = oreshkov_spec(model, dynamics, dt)
    return truncation.settled(
        model,
        Form.MATRIX,
        _RATIO_TOLERANCE,
        solve=lambda problem: _core.evolve(problem, [spec])[0]["ratios"],
        change=lambda before, after: abs(before - after).max(initial=0),
    )
