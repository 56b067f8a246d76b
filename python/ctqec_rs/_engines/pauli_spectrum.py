"""The mean under constant Pauli noise, from the decay rate of each Pauli that a recovery keeps."""

from dataclasses import dataclass
from functools import cached_property

from .. import _limits
from .._dynamics.kinds import Ideal
from .._lowering import columns, schedules, system
from .._lowering.columns import Columns
from .._lowering.hierarchy import Depths
from .._lowering.register import PauliRegister
from .._model.model import Model
from .._model.site_model import AnyModel
from .._specs import exact
from . import pauli_vector
from .plan import Plan

_MOST_RATES = 1 << 32


def accepts(model: AnyModel, dt: float | None) -> bool:
    needs_entries = model.keep.states or model.keep.syndromes
    is_constant = model.is_pauli and len(model.envelope["starts"]) == 1
    is_ideal = isinstance(pauli_vector.simplest(model, dt), Ideal)
    return is_constant and is_ideal and not needs_entries


def lower(model: Model, dt: float | None) -> Plan:
    ideal = pauli_vector.simplest(model, dt)
    assert isinstance(ideal, Ideal)
    return SpectrumPlan(model, ideal, dt, {"Recovery": schedules.of_the_mean(ideal, dt)})


@dataclass(frozen=True)
class SpectrumPlan(Plan):
    model: Model

    def entries(self, depths: Depths) -> int:
        return int((self.model.state.expectations != 0).sum()) << self.register.m

    @cached_property
    def register(self) -> PauliRegister:
        return PauliRegister(self.model)

    def problem(self, tolerance: float, depths: Depths) -> exact.Problem:
        self.register.require_table()
        _limits.require_count("Pauli decay rates", self.entries(depths), _MOST_RATES, "Use sample.")
        return exact.Problem(
            engine={"Spectrum": system.spec(self.register, [], depths)},
            integrator=None,
            times=self.model.times.tobytes(),
            tolerance=tolerance,
            memory=0.0,
            of_pauli=None,
            probes=[],
        )

    def kept_columns(self) -> Columns:
        return columns.of_pauli_vector(self.model, [])
