"""A problem as it was stated: checked, but not yet in the form of any engine."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self, cast

from .. import _limits
from .._code.general import Code, checked_any_code
from .._code.logical_state import LogicalState
from .._code.stabilizer import StabilizerCode
from .._dynamics import lindblad
from .._dynamics.kinds import ControlTerm, Dynamics, FaultyRecoveries, LindbladTerms, LocalRules
from .._inputs import any_operators, formulas, operators, states
from .._inputs.clock import Times, checked_times
from .._inputs.formulas import Formula, depends_on_time
from .._inputs.sites import Sites
from .._inputs.strings import Terms
from .._noise.noise_model import Noise, checked_noise
from .._noise.pauli_parts import Part
from .._noise.site_parts import on_lowest_levels
from .._noise.tabulation import for_a_run
from .._noise.terms import Timed
from .._noise.varying import Run
from .._protocols.base import Protocol
from .._protocols.recovery import NoCorrection, checked_protocol
from .._rules.placed import Readers
from .._types import ArrayLike, Description, ObservablesLike, StateLike
from .keep import Keep, KeepLike
from .observables import CURVES, by_name


@dataclass(frozen=True, eq=False)
class Problem:
    """A code, its noise, a protocol, a start, and what is to be read.

    The noise and the protocol are both bundles of Lindblad terms. A protocol may also act at
    certain times or monitor the state, which is its `dynamics`.
    """

    code: Code
    noise: Noise
    protocol: Protocol
    times: Times
    #: The logical state that fidelities refer to. With none, it is what a recovery makes of the
    #: physical state.
    state: LogicalState | None
    physical_state: StateLike | None = None
    observables: Mapping[str, Terms | Formula] = field(default_factory=dict)
    keep: Keep = field(default_factory=Keep)
    #: The terms that a protocol adds. Decoders, filters and budgets do not see them.
    control_terms: tuple[ControlTerm, ...] = ()
    #: The noise that follows each of a protocol's recoveries.
    after: Noise = field(default_factory=Noise)
    #: Noise models along which a value is differentiated. The random fields come first, all of
    #: them.
    budgeted: tuple[Noise, ...] = ()
    #: The logical Pauli, in the core's order, whose decay is differentiated in place of their sum.
    of_pauli: int | None = None
    #: Whether the core returns each observable and state that meet in a derivative.
    records_pairs: bool = False
    #: The problem that the user stated, if this one has its bath padded to whole qubits.
    unpadded: Problem | None = None

    @classmethod
    def of(
        cls,
        code: Code,
        noise: Noise | None,
        protocol: Protocol | None,
        times: ArrayLike | Times = 0.0,
        state: StateLike | None = None,
        physical_state: StateLike | None = None,
        observables: ObservablesLike | None = None,
        keep: KeepLike = None,
    ) -> Self:
        """Read and check a solver's arguments."""
        code = checked_any_code(code)
        grid = times if isinstance(times, Times) else checked_times("times", times)
        named = {
            name: any_operators.read(f"observable {name!r}", value)
            for name, value in by_name(observables).items()
        }
        outputs = len(grid.values) * (len(CURVES) + len(named))
        way_out = "Use fewer times."
        _limits.require_count("output values", outputs, _limits.MAX_OUTPUT_VALUES, way_out)
        is_recovered = state is None and physical_state is not None
        target = None if is_recovered else LogicalState(state, code.k)
        noise = checked_noise(noise)._for_a_run(float(grid.values[-1]))
        idle = cls(code, noise, NoCorrection(), grid, target, physical_state, named, Keep.of(keep))
        return idle.under(checked_protocol(protocol))

    def under(self, protocol: Protocol) -> Self:
        """Return the problem with another protocol, and with that one's terms and faults."""
        dynamics, terms = protocol._dynamics, protocol._control_terms
        after = dynamics.after if isinstance(dynamics, FaultyRecoveries) else Noise()
        after = after._for_a_run(1.0) if after._sources else after
        return replace(self, protocol=protocol, control_terms=terms, after=after)

    @cached_property
    def dynamics(self) -> Dynamics:
        return self.protocol._dynamics

    def weighted_for(self, wait: float | None) -> Self:
        """Return the problem with any named decoder weighted for the noise of one wait."""
        if not isinstance(self.code, StabilizerCode) or not self.code._decoder.is_weighted:
            return self
        code = self.code._under(self.noise_on_qubits(), wait)
        return self if code is self.code else replace(self, code=code)

    def noise_on_qubits(self) -> list[Part]:
        """Return the noise on a stabilizer code, as it acts on each site's lowest two levels."""
        assert isinstance(self.code, StabilizerCode)
        sites = self.code._sites
        noise = self.noise if max(sites.dims) == 2 else on_lowest_levels(self.noise, sites)
        return noise._parts(self.code._qubits)

    @cached_property
    def local_rules(self) -> Readers:
        """Those of its dynamics, placed on the code."""
        rules, code = self.dynamics, self.code
        assert isinstance(rules, LocalRules)
        return Readers(rules.placed(cast(StabilizerCode, code)), code.n)

    @cached_property
    def run(self) -> Run:
        return Run(float(self.times.values[-1]))

    def stated_protocol_terms(self, sites: Sites) -> Timed:
        return [
            (tuple(for_a_run(each, self.run.duration)[0] for each in modulations), terms)
            for modulations, terms in lindblad.terms(self.control_terms, self.code, sites)
        ]

    def protocol_terms(self, sites: Sites) -> Timed:
        """Return the terms that a protocol adds, all with constant operators."""
        return self.run.expanded(self.stated_protocol_terms(sites))

    @property
    def formulas(self) -> list[Formula]:
        """The operators of its terms that were given as formulas or as arrays."""
        terms = (each for each in self.control_terms if isinstance(each, LindbladTerms))
        own = (formula for each in terms for formula in each.formulas)
        return [*self.noise._formulas, *self.after._formulas, *own]

    @cached_property
    def is_constant(self) -> bool:
        """Whether none of its terms depends on time."""
        terms = self.control_terms
        given = (f for each in terms if isinstance(each, LindbladTerms) for f in each.formulas)
        changes = any(each.modulations for each in terms) or any(map(depends_on_time, given))
        return self.noise._is_constant and not changes

    @cached_property
    def description(self) -> Description:
        """What a result records of it but for its protocol, and what a store files it under."""
        if self.unpadded:
            return self.unpadded.description
        observables = {
            name: operators.real_terms(f"observable {name!r}", operator)
            if isinstance(operator, dict)
            else formulas.describe(operator)
            for name, operator in self.observables.items()
        }
        return {
            "code": self.code._describe(),
            "noise": self.noise._describe(),
            "state": None if self.state is None else self.state.description,
            "physical_state": states.as_given("physical_state", self.physical_state),
            "observables": observables,
        } | ({"keep": self.keep.names} if any(self.keep) else {})
