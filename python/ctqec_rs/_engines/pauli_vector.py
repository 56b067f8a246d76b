"""The mean on qubits, from the expectations of Paulis.

The core picks an integrator by the costs in its `exact/costs.rs`.
"""

from dataclasses import dataclass, replace
from functools import cached_property

from .. import _limits
from .._dynamics.kinds import (
    Dynamics,
    FaultyRecoveries,
    HsuBrunCircuit,
    Ideal,
    Idle,
    LocalRules,
    OreshkovCircuit,
    Recoveries,
)
from .._lowering import coherences, columns, probes, rule_jumps, schedules, system
from .._lowering.columns import Columns
from .._lowering.hierarchy import SIGNS_AVERAGED, Depths
from .._lowering.register import Register
from .._model.model import Model
from .._model.site_model import AnyModel
from .._noise.modulation import envelope_spec
from .._specs import common, exact
from .plan import Plan

#: Bytes per entry of the Pauli vector, for the integrator's terms.
BYTES = 8 * 27
#: A larger Krylov basis would gain little over direct integration.
_KRYLOV_BYTES = 5e9
_WAY_OUT = "Use sample, which needs none; or constant Pauli noise, for which evolve needs none."


def accepts(model: AnyModel, dt: float | None) -> bool:
    takes_them = isinstance(simplest(model, dt), Ideal | FaultyRecoveries | LocalRules)
    return takes_them and isinstance(model, Model)


def simplest(model: AnyModel, dt: float | None) -> Dynamics:
    """Return recoveries or nothing in place of any dynamics that have the same mean."""
    match model.dynamics:
        case HsuBrunCircuit(kappa) if model.outcomes == 1:
            return Recoveries(kappa)
        case OreshkovCircuit(kappa) if not kappa or model.outcomes == 1:
            return Idle()
        case OreshkovCircuit():
            return schedules.full_recoveries(model, dt) or model.dynamics
    return model.dynamics


def lower(model: Model, dt: float | None) -> Plan:
    dynamics = model.dynamics
    dynamics = simplest(model, dt)
    if isinstance(dynamics, LocalRules) and not model.problem.local_rules.rules:
        dynamics = Idle()
    if isinstance(dynamics, Ideal):
        return VectorPlan(model, dynamics, dt, {"Recovery": schedules.of_the_mean(dynamics, dt)})
    plan = VectorPlan(model, dynamics, dt, {})
    plan.require_size(SIGNS_AVERAGED)
    if isinstance(dynamics, LocalRules):
        model.decoder.require_table()
        rules = rule_jumps.by_syndrome(
            plan.register, model.problem.local_rules.rules, dynamics.kappa
        )
        return replace(plan, spec=exact.Protocol(Local=rules))
    assert isinstance(dynamics, FaultyRecoveries)
    envelope = envelope_spec([part.modulations for part in model.after_parts])
    faulty = exact.Faulty(
        schedule=schedules.of_the_mean(dynamics.ideal, dt),
        readout_error=dynamics.readout_error,
        after=common.Noise(parts=plan.register.parts(model.after_parts), envelope=envelope),
    )
    return replace(plan, spec=exact.Protocol(Faulty=faulty))


@dataclass(frozen=True)
class VectorPlan(Plan):
    model: Model
    bytes_per_entry = BYTES

    @cached_property
    def register(self) -> Register:
        return Register(self.model, with_spectators=not self.model.is_pauli)

    @cached_property
    def coherences(self) -> list[int]:
        return coherences.of_density_matrix(self.model)

    def entries(self, depths: Depths) -> int:
        register = self.register
        return 1 << (register.n + register.k + len(self.coherences) + depths.bits(self.model))

    def require_size(self, depths: Depths) -> int:
        """Refuse a model that is too large, and return the bytes of direct integration."""
        model, entries = self.model, self.entries(depths)
        what = f"the density matrix of {model.qubits.total} qubits "
        what += f"(2^{entries.bit_length() - 1} numbers)"
        if model.has_fields:
            what += ", with the memory of its noise"
        # Where states are kept, each term of a series is read out whole.
        size = (self.bytes_per_entry + BYTES * model.keep.states) * entries
        size += 0 if model.start is None else 48 << (2 * model.qubits.total)
        _limits.require_memory(what, size, _WAY_OUT)
        return size

    def problem(self, tolerance: float, depths: Depths) -> exact.Problem:
        model, needed, budget = self.model, self.require_size(depths), _limits.memory()
        room = min(_KRYLOV_BYTES, budget / 2)
        if not model.problem.is_constant:
            # One segment's basis is held beside the vectors that integrated an earlier one.
            room = min(room, budget - needed)
        spec = system.spec(self.register, self.coherences, depths)
        return exact.Problem(
            engine={"PauliVector": spec},
            integrator=None,
            times=model.times.tobytes(),
            tolerance=tolerance,
            # To read out whole states, the basis is copied several times.
            memory=room / 5 if model.keep.states else room,
            of_pauli=model.of_pauli,
            probes=probes.added(
                spec["noise"]["parts"], model.parts, model.budgeted_parts, self.register.parts
            ),
        )

    def kept_columns(self) -> Columns:
        return columns.of_pauli_vector(self.model, self.coherences)
