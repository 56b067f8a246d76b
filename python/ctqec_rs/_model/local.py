"""Lowering of local rules, for the engines that follow a state and for the one that does not."""

import functools
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import _limits
from .._algebra import gf2, pauli
from .._algebra.pauli import Pauli
from .._rules.placed import Placed
from .._specs import common, local
from . import frames
from .model import Model
from .register import Register

#: A rule that counts up to this many checks is faster with a table of their patterns.
_LISTED_CHECKS = 6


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


def repetition_axis(model: Model) -> str | None:
    """For a repetition code with the default decoder, the letter of the errors that it corrects."""
    code, generators = model.code, model.encoding.generators
    if code.k != 1 or code.gauge or model.decoder.rule is not None:
        return None
    if any(generator.weight % 2 for generator in generators):
        return None
    if not any(generator.x for generator in generators):
        return "X"
    return None if any(generator.z for generator in generators) else "Z"


class _Move(NamedTuple):
    #: The parities that only the output reads, and those that rules count.
    shown: list[int]
    parities: list[int]
    #: A rule and the two halves of the change in its pattern, for each in turn.
    patterns: list[int]
    #: A parity and a rule that counts it, for each in turn.
    counts: list[int]


class Events:
    """What each Pauli does to a shot's parities: its frame, the counted checks, and its qubits."""

    def __init__(self, bits: frames.Frames, rules: Sequence[Placed], majority: str | None) -> None:
        self.bits, self.model, self.majority = bits, bits.model, majority
        self.rules = [_listed(rule) for rule in rules]
        #: For each distinct check, the rules that read it and its bit in their patterns.
        readers: dict[Pauli, list[tuple[int, int]]] = defaultdict(list)
        for number, rule in enumerate(self.rules):
            for position, check in enumerate(reversed(rule.checks)):
                readers[check].append((number, 0 if rule.is_counted else 1 << position))
        self.readers = list(readers.values())
        self.flipped = pauli.commutation_table(list(readers)[::-1], self.model.code.n)

        self.first_counted = 64 * (bits.syndrome_words + bits.check_words)
        counted = len(readers) if any(rule.is_counted for rule in self.rules) else 0
        self.first_qubit = self.first_counted + 64 * _words(counted)
        self.words = self.first_qubit // 64 + (_words(self.model.code.n) if majority else 0)

    def move(self, x: int, z: int) -> _Move:
        n = self.model.code.n
        x, z = x % (1 << n), z % (1 << n)
        parities: list[int] = []
        shown = list(gf2.set_bits(self.bits.of_class(self.model.encoding.error_class(x, z))))
        patterns: dict[int, int] = defaultdict(int)
        counts: list[int] = []
        for check in gf2.set_bits(gf2.combine(self.flipped, (x << n) | z)):
            counting = []
            for rule, bit in self.readers[check]:
                if bit:
                    patterns[rule] ^= bit
                else:
                    counting += [self.first_counted + check, rule]
            if counting:
                parities.append(self.first_counted + check)
                counts += counting
        if self.majority:
            shown += (
                self.first_qubit + bit for bit in gf2.set_bits(x if self.majority == "X" else z)
            )
        changes = [
            part for rule, bits in patterns.items() for part in (rule, bits % 2**32, bits >> 32)
        ]
        return _Move(shown, parities, changes, counts)

    def moves_spec(self, paulis: list[tuple[int, int]]) -> local.Moves:
        moves = {key: self.move(*key) for key in dict.fromkeys(paulis)}
        starts: dict[tuple[int, int], int] = {}
        numbers: list[int] = []
        for own, (key, (_, parities, patterns, counts)) in enumerate(moves.items()):
            starts[key] = len(numbers)
            numbers += [
                own,
                len(patterns),
                len(parities),
                len(counts),
                *patterns,
                *parities,
                *counts,
            ]
        return local.Moves(
            starts=np.array([starts[key] for key in paulis], np.uint32).tobytes(),
            numbers=np.array(numbers, np.uint32).tobytes(),
            shown=[move.shown for move in moves.values()],
        )

    def majority_spec(self) -> local.ByMajority:
        n, encoding = self.model.code.n, self.model.encoding
        masks = [0] * self.bits.count
        for bit in range(n):
            error_class = encoding.class_table[bit + n if self.majority == "X" else bit]
            for check in gf2.set_bits(gf2.combine(self.bits.checks, error_class >> encoding.m)):
                masks[check] |= 1 << bit
        checks = [gf2.to_words(mask, _words(n)) for mask in masks]
        return local.ByMajority(Majority=local.Majority(qubits=n, checks=checks))

    def spec(self, kappa: float, decoder: local.Decoder) -> local.Local:
        errors = [key for part in self.model.parts for jump in part.jumps for key in jump]
        paulis = errors + [rule.correction[:2] for rule in self.rules]
        tables = {
            rates: i for i, rates in enumerate(dict.fromkeys(rule.rates for rule in self.rules))
        }
        return local.Local(
            readout=self.bits.readout_spec(table=decoder == "Table"),
            process=frames.process_spec(self.model),
            words=self.words,
            moves=self.moves_spec(paulis),
            tables=[
                [(key, kappa * rate) for key, rate in rates if kappa * rate] for rates in tables
            ],
            rules=[tables[rule.rates] for rule in self.rules],
            decoder=decoder,
            times=self.model.times.tobytes(),
        )


def _words(bits: int) -> int:
    return (bits + 63) // 64


def _listed(rule: Placed) -> Placed:
    if not rule.is_counted or len(rule.checks) > _LISTED_CHECKS:
        return rule
    return rule._replace(rates=_patterns(rule.rates, len(rule.checks)), is_counted=False)


@functools.lru_cache(64)
def _patterns(
    by_count: tuple[tuple[int, float], ...], checks: int
) -> tuple[tuple[int, float], ...]:
    rates = dict(by_count)
    return tuple(
        (key, rates[key.bit_count()]) for key in range(1 << checks) if key.bit_count() in rates
    )
