"""Whether local rules can turn one error into a worse one, however fast they are.

In the bit-flip code with the checks ZZI and ZIZ, an error on the first qubit violates both. Each of
the other qubits then sees all its checks violated too, and the majority rule may flip it instead.
The chance of that does not depend on kappa, so neither does the logical error rate.

With no further noise, the rules are a Markov chain on error classes. Its likeliest paths from each
error are followed until they end.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from functools import cached_property

from .._algebra import gf2
from .._algebra.pauli import Pauli
from .._code.encoding import Encoding
from .placed import Readers

#: A miscorrection that is less likely than this is not reported.
_LEAST_CHANCE = 1e-3
#: How many rates are looked up for one error. After the second number in all, an error is passed
#: over if the rules that see it look just like those of an earlier one, as they do on a lattice.
_LOOKUPS, _MOST_LOOKUPS = 2000, 10_000


class _Chain:
    """A state is the violated checks of the rules, above the bits of the error's class."""

    def __init__(self, encoding: Encoding, rules: Readers) -> None:
        self.encoding, self.rules, self.lookups = encoding, rules.rules, 0
        self._violated = rules.violated
        #: The rules that read each check, with what it adds to the rule's key.
        self.readers: list[list[tuple[int, int]]] = [[] for _ in range(rules.count)]
        for number, (rule, checks) in enumerate(zip(self.rules, rules.checks, strict=True)):
            for place, check in enumerate(reversed(checks)):
                self.readers[check].append((number, 1 if rule.is_counted else 1 << place))

    @cached_property
    def light(self) -> set[int]:
        """The classes of no error, and of the errors of one qubit."""
        n, table = self.encoding.n, self.encoding.class_table
        return {0, *table, *(table[bit] ^ table[n + bit] for bit in range(n))}

    def state_of(self, x: int, z: int) -> int:
        return (self._violated(x, z) << self.encoding.class_bits) | self.encoding.error_class(x, z)

    def error_class(self, state: int) -> int:
        return state & ((1 << self.encoding.class_bits) - 1)

    def _rates(self, violated: int) -> dict[int, float]:
        """Return the rates of the rules that see any of these checks and can fire."""
        keys: dict[int, int] = defaultdict(int)
        for check in gf2.set_bits(violated):
            for rule, step in self.readers[check]:
                keys[rule] += step
        self.lookups += len(keys) + 1
        rates = ((rule, self.rules[rule].rate_at(key)) for rule, key in keys.items())
        return {rule: rate for rule, rate in rates if rate}

    def outline(self, x: int, z: int) -> Hashable:
        """Return the rates at which rules answer an error, and whether each just undoes it."""
        rates = self._rates(self._violated(x, z)).items()
        return tuple(sorted((rate, self.rules[i].correction[:2] == (x, z)) for i, rate in rates))

    def answers(self, state: int) -> list[tuple[int, float]]:
        """Return where each rule that can fire leads, with its share of their total rate."""
        rates = self._rates(state >> self.encoding.class_bits)
        total = sum(rates.values())
        return [
            (state ^ self.state_of(*self.rules[rule].correction[:2]), rate / total)
            for rule, rate in rates.items()
        ]

    def is_worse(self, start: int, end: int) -> bool:
        """Return whether it is no longer one error, nor undone as another single error would be."""
        is_undone = not self.error_class(end) % (1 << self.encoding.m)
        return self.error_class(end) not in self.light and not (
            is_undone and self.error_class(start ^ end) in self.light
        )

    def harm(self, start: int) -> float:
        """The chance of ending worse, on the likeliest paths that the lookups suffice for."""
        waiting, harmful, last = {start: 1.0}, 0.0, self.lookups + _LOOKUPS
        while harmful < _LEAST_CHANCE <= harmful + sum(waiting.values()) and self.lookups < last:
            state = max(waiting, key=waiting.__getitem__)
            chance, answers = waiting.pop(state), self.answers(state)
            for later, share in answers:
                waiting[later] = waiting.get(later, 0.0) + chance * share
            if not answers and self.is_worse(start, state):
                harmful += chance
        return harmful


def miscorrected(
    encoding: Encoding, rules: Readers, errors: Iterable[tuple[int, int]]
) -> Pauli | None:
    """The first of these errors on one qubit that the rules can make worse, if any is found."""
    chain, seen = _Chain(encoding, rules), set()
    for x, z in errors:
        if (x | z).bit_count() != 1:
            continue
        outline = chain.outline(x, z)
        is_new = chain.lookups < _MOST_LOOKUPS or outline not in seen
        if is_new and chain.harm(chain.state_of(x, z)) >= _LEAST_CHANCE:
            return Pauli.hermitian(x, z)
        seen.add(outline)
    return None
