"""Lowering of local rules, for the engines that follow a state."""

from collections.abc import Sequence

import numpy as np

from .. import _limits
from .._model.model import Model
from .._rules.placed import Placed
from .._specs import common
from .register import Register


def table_bytes(model: Model, rules: Sequence[Placed]) -> int:
    """Refuses too much."""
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
    """Their total rate at the syndrome where it is highest."""
    return float(np.max(sum(np.frombuffer(rule["amplitudes"]) ** 2 for rule in rules)))
