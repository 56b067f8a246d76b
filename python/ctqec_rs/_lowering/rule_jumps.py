"""Lowering of local rules, for the engines that follow a state."""

import math
from collections.abc import Sequence

import numpy as np

from .. import _limits
from .._dynamics.kinds import LocalRules
from .._model.model import Model
from .._noise.pauli_parts import Part
from .._rules.placed import Placed
from .._specs import common
from .register import Register

#: No engine could follow a state of more.
_MAX_ANCILLAS = 32


def with_ancillas(model: Model, dynamics: LocalRules) -> Model:
    """Return the model with the decaying ancillas of its rules, and with their couplings."""
    decay = dynamics.ancilla_decay or 0.0
    rules, part = model.problem.local_rules.rules, Part(())
    _limits.require_count("ancillas", len(rules), _MAX_ANCILLAS, "Leave out ancilla_decay.")
    strength = math.sqrt(dynamics.kappa * decay) / 2
    for number, rule in enumerate(rules):
        bit = 1 << (model.qubits.total + len(rules) - 1 - number)
        if strength:
            coupling = rule.coupling(model.code.n, bit).items()
            part.hamiltonian |= {key: strength * weight for key, weight in coupling}
        part.add_jump(f"ancilla{number}", decay, {(bit, 0): 0.5, (bit, bit): -0.5})
    return model.with_ancillas(len(rules), part)


def table_bytes(model: Model, rules: Sequence[Placed]) -> int:
    """Return the bytes that the tables take, and refuse too many."""
    m = model.encoding.m
    size = (24 * len(rules) + 48) << m
    way_out = "Under Pauli noise, sample needs no such tables."
    _limits.require_memory(f"the rates of {len(rules)} rules at 2^{m} syndromes", size, way_out)
    return size


def by_syndrome(register: Register, rules: Sequence[Placed], kappa: float) -> list[common.Rule]:
    table_bytes(register.model, rules)
    return [
        common.Rule(
            correction=register.terms({(rule.correction.x, rule.correction.z): 1})[0],
            amplitudes=np.sqrt(kappa * rule.rates_by_syndrome(register.model.encoding)).tobytes(),
        )
        for rule in rules
    ]


def highest_rate(rules: Sequence[common.Rule]) -> float:
    """Return the rules' total rate at the syndrome where it is highest."""
    return float(np.max(sum(np.frombuffer(rule["amplitudes"]) ** 2 for rule in rules)))
