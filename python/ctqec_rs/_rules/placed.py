"""One local rule on one code, with its operators as bits."""

import bisect
import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import _limits
from .._algebra import gf2, pauli
from .._algebra.pauli import PHASES, Pauli, PauliSum
from .._code.encoding import Encoding
from .._types import Real

#: As Pauli terms, a rule may depend on this many independent checks.
_MAX_TERM_BITS = 16


class Placed(NamedTuple):
    """The operator `correction * sqrt(rate)`, with a rate set by which checks are violated."""

    correction: Pauli
    checks: tuple[Pauli, ...]
    #: The positive rates, by key in increasing order.
    rates: tuple[tuple[int, float], ...]
    #: Whether a key is the number of violated checks. Otherwise it is their bits, the first
    #: highest.
    is_counted: bool = False

    def rate_at(self, key: int) -> float:
        place = bisect.bisect_left(self.rates, (key,))
        return (
            self.rates[place][1] if place < len(self.rates) and self.rates[place][0] == key else 0.0
        )

    def scaled(self, factor: float) -> "Placed":
        return self._replace(
            rates=tuple((key, factor * rate) for key, rate in self.rates if factor)
        )

    def rates_over(self, masks: list[int], bits: int) -> Real:
        """Return the rule's rate in each of `2^bits` states. Each check is the parity of a mask."""
        states = np.arange(1 << bits)
        keys = np.zeros(1 << bits, np.int64)
        for mask in masks:
            violated = np.bitwise_count(states & mask) & 1
            keys = keys + violated if self.is_counted else 2 * keys + violated
        known = np.array([key for key, _ in self.rates] + [np.iinfo(np.int64).max])
        values = np.array([rate for _, rate in self.rates] + [0.0])
        places = np.searchsorted(known, keys)
        return np.where(known[places] == keys, values[places], 0.0)

    def rates_by_syndrome(self, encoding: Encoding) -> Real:
        masks = [encoding.encoded(check.x, check.z).z for check in self.checks]
        return self.rates_over(masks, encoding.m)

    def terms(self, n: int) -> PauliSum:
        """Return the operator as a sum over the products of its checks."""
        solver, masks = gf2.Echelon(), []
        independent: list[Pauli] = []
        for check in self.checks:
            own = 1 << len(independent)
            if (relation := solver.add(check.vector(n), own)) is None:
                independent.append(check)
            masks.append(own if relation is None else relation ^ own)
        what = "independent checks of one rule, to write it as Pauli terms"
        _limits.require_count(what, len(independent), _MAX_TERM_BITS)
        weights = np.sqrt(self.rates_over(masks, len(independent))) / 2 ** len(independent)
        pauli.walsh_transform(weights)
        terms: PauliSum = {}
        for mask in np.flatnonzero(abs(weights) > 1e-15 * abs(weights).max()).tolist():
            x, z, phase = self.correction.times(pauli.product(independent, mask))
            terms[x, z] = PHASES[phase] * float(weights[mask])
        return terms

    def coupling(self, n: int, ancilla: int) -> PauliSum:
        """`A sigma+ + h.c.`, where A is the operator and `ancilla` is the bit of its ancilla."""
        terms: PauliSum = {}
        for (x, z), weight in self.terms(n).items():
            for key in ((x | ancilla, z), (x | ancilla, z | ancilla)):  # sigma+ is (X + X Z) / 2.
                adjoint = weight.conjugate() * (-1) ** (key[0] & key[1]).bit_count()
                if total := (weight + adjoint) / 2:
                    terms[key] = total
        return terms


class Readers:
    """The distinct checks of some rules, by number, and which rules read each."""

    def __init__(self, rules: Sequence[Placed], n: int) -> None:
        numbers: dict[Pauli, int] = {}
        #: For each rule, the numbers of its checks.
        self.checks = [[numbers.setdefault(c, len(numbers)) for c in rule.checks] for rule in rules]
        self.rules, self.count, self._n = rules, len(numbers), n
        self._table = pauli.commutation_table(list(numbers)[::-1], n)

    def violated(self, x: int, z: int) -> int:
        """Return the checks that a Pauli violates, as bits."""
        return gf2.combine(self._table, (x << self._n) | z)


def misread(rules: list[Placed], error: float) -> list[Placed]:
    """Return the rules with each rate averaged over the ways to misread checks with this chance."""
    mean = functools.cache(functools.partial(_mean_rates, error))
    return [
        rule._replace(rates=mean(rule.rates, len(rule.checks), rule.is_counted)) for rule in rules
    ]


def _mean_rates(
    error: float, rates: tuple[tuple[int, float], ...], checks: int, is_counted: bool
) -> tuple[tuple[int, float], ...]:
    if not is_counted:
        _limits.require_count(
            "checks of one rule that may be misread", checks, _MAX_TERM_BITS, "Use by_count."
        )
    table = np.zeros(checks + 1 if is_counted else 1 << checks)
    table[[key for key, _ in rates]] = [rate for _, rate in rates]
    if is_counted:
        # The chances of reading each count are the coefficients of a product of binomials.
        power = np.polynomial.polynomial.polypow
        reading = (
            np.convolve(power([error, 1 - error], count), power([1 - error, error], checks - count))
            for count in range(checks + 1)
        )
        table = np.array([(chances * table[: len(chances)]).sum() for chances in reading])
    else:
        for bit in range(checks):
            table = (1 - error) * table + error * table[np.arange(len(table)) ^ (1 << bit)]
    return tuple((key, rate) for key, rate in enumerate(table.tolist()) if rate)
