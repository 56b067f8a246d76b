"""Correction by local rules."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import KW_ONLY, dataclass
from typing import cast

from .. import _checks, _limits
from .._code.stabilizer import StabilizerCode, checked_code
from .._lowering import density, rule_jumps, samplers
from .._lowering.density import Form
from .._lowering.markov_chain import Chain
from .._lowering.samplers import Sampler
from .._model.model import Model
from .._noise.sources import Part
from .._rules.given import Rules, RulesLike, checked_rules
from .._rules.miscorrection import miscorrected
from .._rules.placed import Placed
from .._specs import exact
from .._steps.terms import Requirements
from .._types import Description
from .base import Exact, Protocol, mean_wait
from .recovery import NoCorrection

#: No engine could follow a state of more.
_MAX_ANCILLAS = 32


@dataclass(frozen=True, repr=False)
class Local(Protocol):
    """Rules that each read a few checks and apply a small correction, all at once.

    A rule is the jump operator `L = E sum(sqrt(kappa r_p) Pi_p)`, where E is a Pauli and `Pi_p`
    projects on the pattern p of its checks. It needs no `dt`.

    Args:
        kappa: The rate that each rule's own rates multiply.
        rules: A `rules.Rule`, a family such as `rules.majority()`, or a list of these.
        ancilla_decay: Build each rule from one ancilla that decays at this rate Gamma, through
            `H = g (A sigma+ + h.c.)` with `A = L / sqrt(kappa)` and `4 g^2 / Gamma = kappa`. As it
            grows, that tends to the ideal rule.

    Example:
        >>> import ctqec_rs as ct
        >>> protocol = ct.protocols.Local(30, ct.rules.majority())
        >>> result = ct.evolve(ct.codes.ring(5), ct.noise.bit_flip(1), protocol, [0.5])
        >>> print(result.correctable_overlap.round(4))
        [0.9396]
    """

    kappa: float
    rules: RulesLike
    _: KW_ONLY
    ancilla_decay: float | None = None
    _name = "local"

    def __post_init__(self) -> None:
        self._check(kappa=_checks.non_negative, rules=checked_rules)
        if self.ancilla_decay is not None:
            self._check(ancilla_decay=_checks.positive)

    @property
    def _given(self) -> tuple[Rules, ...]:
        return cast(tuple[Rules, ...], self.rules)

    def _placed(self, code: StabilizerCode) -> list[Placed]:
        return [rule for given in self._given for rule in given._on(code)]

    def _describe(self) -> Description:
        return super()._describe() | {"rules": [given._describe() for given in self._given]}

    def _warnings(self, model: Model) -> list[str]:
        code, errors = model.code, model.noise_paulis()
        is_active = bool(self.kappa and code.k)
        if not is_active or not (error := miscorrected(model.encoding, self._placed(code), errors)):
            return super()._warnings(model)
        return [
            *super()._warnings(model),
            f"These rules can miscorrect the single error {error.sparse_text(code.n)}: a wrong "
            "rule may fire first, and leave a worse error. The failures that this causes do not "
            "fall as kappa grows. Give the code more checks, as codes.ring has, or use rules that "
            "read more of them.",
        ]

    def _also_depends_on(self, code: StabilizerCode) -> Description:
        return {"checks": list(code.checks)}

    @property
    def _rules_text(self) -> str:
        return repr(self._given[0]) if len(self._given) == 1 else f"<{len(self._given)} rules>"

    def __repr__(self) -> str:
        decay = "" if self.ancilla_decay is None else f", ancilla_decay={self.ancilla_decay!r}"
        return f"Local({self.kappa!r}, {self._rules_text}{decay})"

    def requirements(self, code: StabilizerCode) -> Requirements:
        """The ancillas and the Pauli terms of their couplings, by weight. Nothing is measured."""
        rules, n = self._placed(checked_code(code)), code.n
        terms = (key for rule in rules for key in rule.coupling(n, 1 << n))
        weights = Counter((x | z).bit_count() for x, z in terms)
        return Requirements(len(rules), 1, dict(sorted(weights.items())), {})

    @property
    def _wait(self) -> float | None:
        return mean_wait(self.kappa)

    def _recovery_rate(self, model: Model) -> float:
        # Rules fire on a codeword by themselves, or else in answer to an error.
        at_rest = sum(
            rate for rule in self._placed(model.code) for key, rate in rule.rates if not key
        )
        return 4 * (self.kappa * at_rest + model.speed)

    def _dt(self, model: Model, dt: float | None) -> None:
        return None

    def _prepared(self, model: Model) -> Model:
        if self.ancilla_decay is None:
            return model
        rules, part = self._placed(model.code), Part(())
        _limits.require_count("ancillas", len(rules), _MAX_ANCILLAS, "Leave out ancilla_decay.")
        strength = math.sqrt(self.kappa * self.ancilla_decay) / 2
        for number, rule in enumerate(rules):
            bit = 1 << (model.qubits.total + len(rules) - 1 - number)
            if strength:
                coupling = rule.coupling(model.code.n, bit).items()
                part.hamiltonian |= {key: strength * weight for key, weight in coupling}
            part.add_jump(f"ancilla{number}", self.ancilla_decay, {(bit, 0): 0.5, (bit, bit): -0.5})
        return model.with_ancillas(len(rules), part)

    def _chain(self, model: Model) -> Chain | None:
        if self.ancilla_decay is not None or not model.is_pauli or any(model.keep):
            return None
        return Chain(model, self._placed(model.code), self.kappa)

    def _exact(self, model: Model, dt: float | None) -> Exact:
        if self.ancilla_decay is not None or not (rules := self._placed(model.code)):
            return NoCorrection()._exact(model, None)
        density.require_size(model, Form.DIAGONALS)
        model.decoder.require_table()
        specs = rule_jumps.by_syndrome(
            density.register_of(model, Form.DIAGONALS), rules, self.kappa
        )
        return Exact(exact.Protocol(Local=specs), Form.DIAGONALS)

    def _sampler(self, model: Model, dt: float | None) -> Sampler:
        if self.ancilla_decay is not None:
            return NoCorrection()._sampler(model, None)._replace(records=("jumps",))
        return samplers.local_rules(model, self._placed(model.code), self.kappa)
