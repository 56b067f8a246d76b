"""Lowering of local rules under Pauli noise, for kinetic Monte Carlo.

The core finds a rule's rate at its *key*, a place in one long table. For a rule on two checks whose
rates start at 8, the pattern 11 has the key 11, and a check that toggles flips a bit of the key. A
rule on many checks counts them instead.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from .._algebra import gf2
from .._model.model import Model
from .._rules.placed import Placed, Readers
from .._specs import local, pauli_errors
from . import frames
from .decoding import Decoding

#: A rule that counts up to this many checks is faster with a table of their patterns.
_LISTED_CHECKS = 6
#: A table of patterns may be this many times as long as the list of those that have a rate.
_SPARSENESS = 64
#: The core changes keys this many at a time.
_CHANGES = 3

#: The rules that read a check, each with the check's bit or step in its key.
_Readers: TypeAlias = list[tuple[int, int]]


class _Keyed(NamedTuple):
    """A rule as the core has it."""

    #: Its number among the user's rules.
    origin: int
    #: The length of its table, the positive rates in it, and the place where nothing is violated.
    size: int
    rates: tuple[tuple[int, float], ...]
    at_rest: int = 0
    #: If it counts, what each violated check adds to its key. Otherwise its keys are patterns.
    steps: tuple[int, ...] | None = None


def _keyed(origin: int, rule: Placed) -> Iterator[_Keyed]:
    count = len(rule.checks)
    if rule.is_counted and count > _LISTED_CHECKS:
        yield _Keyed(origin, count + 1, rule.rates, steps=(1,) * count)
    elif rule.is_counted:
        by_count = dict(rule.rates)
        keys = (key for key in range(1 << count) if key.bit_count() in by_count)
        yield _Keyed(origin, 1 << count, tuple((key, by_count[key.bit_count()]) for key in keys))
    elif 1 << count <= _SPARSENESS * len(rule.rates):
        yield _Keyed(origin, 1 << count, rule.rates)
    else:
        # Each pattern becomes a rule that counts the checks that agree with it.
        for pattern, rate in rule.rates:
            steps = tuple(1 if pattern >> bit & 1 else -1 for bit in reversed(range(count)))
            yield _Keyed(origin, count + 1, ((count, rate),), steps.count(-1), steps)


class Events:
    """The errors and the rules, and what the Pauli of each does to the keys."""

    def __init__(
        self, model: Model, errors: list[tuple[int, int]], readers: Readers, kappa: float
    ) -> None:
        self.model, self.readers, self.kappa, rules = model, readers, kappa, readers.rules
        self.rules = [keyed for number, rule in enumerate(rules) for keyed in _keyed(number, rule)]
        self.errors = errors
        self.corrections = [rules[rule.origin].correction[:2] for rule in self.rules]
        #: The distinct Paulis.
        self.paulis = list(dict.fromkeys(self.corrections + self.errors))

    def recorded_as(self) -> list[int]:
        errors = len(self.errors)
        return [*range(errors), *(errors + rule.origin for rule in self.rules)]

    def _table(self) -> tuple[list[int], list[float]]:
        """Return the key of each rule at rest, and the rate of each key."""
        starts: dict[tuple[int, tuple[tuple[int, float], ...]], int] = {}
        table: list[float] = []
        keys = []
        for _, size, rates, at_rest, steps in self.rules:
            size = size if steps is None else 1 << (size - 1).bit_length()
            if (size, rates) not in starts:
                # A table starts at a multiple of its length, so that a pattern is a key's low bits.
                start = starts[size, rates] = len(table) + -len(table) % size
                table += [0.0] * (start + size - len(table))
                for key, rate in rates:
                    table[start + key] = self.kappa * rate
            keys.append(starts[size, rates] + at_rest)
        return keys, table

    def _readers(self) -> list[_Readers]:
        readers: list[_Readers] = [[] for _ in range(self.readers.count)]
        for number, rule in enumerate(self.rules):
            checks = self.readers.checks[rule.origin]
            changes = rule.steps or [1 << bit for bit in reversed(range(len(checks)))]
            for check, change in zip(checks, changes, strict=True):
                readers[check].append((number, change))
        return readers

    def _effects(
        self, toggled: Iterator[int], readers: list[_Readers], own: Sequence[int]
    ) -> local.Further:
        """All that a Pauli does. `own` are the rules that apply it."""
        patterns: dict[int, int] = {}
        counts = []
        for check in toggled:
            for rule, change in readers[check]:
                if self.rules[rule].steps is None:
                    patterns[rule] = patterns.get(rule, 0) ^ change
                else:
                    counts.append((check, rule, change))
        # A rule that fires leaves its group, so it is placed again even if no check changes.
        for rule in set(own).difference(rule for _, rule, _ in counts):
            patterns.setdefault(rule, 0)
        changes = list(patterns.items())
        # The last rule is a blank, which never fires.
        changes += [(len(self.rules), 0)] * (-len(changes) % _CHANGES if changes else _CHANGES)
        return local.Further(
            changes=[changes[i : i + _CHANGES] for i in range(0, len(changes), _CHANGES)],
            checks=list(dict.fromkeys(check for check, _, _ in counts)),
            counts=counts,
        )

    def spec(self, process: pauli_errors.ErrorProcess) -> local.Dynamics:
        readers = self._readers()
        own: dict[tuple[int, int], list[int]] = defaultdict(list)
        for rule, key in enumerate(self.corrections):
            own[key].append(rule)
        moves: dict[tuple[int, int], list[int]] = {}
        further = []
        for number, (x, z) in enumerate(self.paulis):
            toggled = gf2.set_bits(self.readers.violated(x, z))
            effects = self._effects(toggled, readers, own.get((x, z), ()))
            first = effects["changes"].pop(0)
            if has_more := any(effects.values()):
                further.append(effects)
            moves[x, z] = [number, len(further) * has_more, *itertools.chain(*first)]
        listed = self.corrections + [key for key in self.paulis if key not in own]
        places = {key: place for place, key in enumerate(listed)}
        keys, table = self._table()
        return local.Dynamics(
            process=process,
            moves=np.array([moves[key] for key in listed], np.uint32).tobytes(),
            further=further,
            move_of_error=np.array([places[key] for key in self.errors], np.uint32).tobytes(),
            counted_checks=len(readers) if any(rule.steps for rule in self.rules) else 0,
            keys=np.array([*keys, len(table)], np.uint32).tobytes(),
            rates=np.array([*table, 0], float).tobytes(),
        )


def shots_spec(decoding: Decoding, rules: Readers, kappa: float) -> local.Local:
    model = decoding.bits.model
    mask, jumps = (1 << model.code.n) - 1, (jump for part in model.parts for jump in part.jumps)
    events = Events(model, [(x & mask, z & mask) for jump in jumps for x, z in jump], rules, kappa)
    return local.Local(
        readout=decoding.readout_spec(),
        dynamics=events.spec(frames.process_spec(model.parts)),
        recorded_as=np.array(events.recorded_as(), np.uint32).tobytes(),
        words=decoding.words,
        parities=[list(gf2.set_bits(decoding.row(x, z))) for x, z in events.paulis],
        decoder=decoding.spec(),
        times=model.times.tobytes(),
    )
