"""Local rules under Pauli noise, as a Markov chain on the error classes that can be reached.

Under bit flips alone, `surface(5)` reaches 2^13 of its 2^26 classes. A class is written in
coordinates: first the syndrome, in a basis of the errors and rules that change it, and above that
the logical error that is left beside those.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .. import _limits
from .._algebra import gf2, pauli
from .._algebra.pauli import Pauli
from .._dynamics.kinds import LocalRules
from .._lowering import schedules
from .._lowering.frames import Frames
from .._model.model import Model
from .._model.site_model import AnyModel
from .._rules.placed import Placed
from .._specs import chain
from .._types import Integers, Real

#: Bytes per state: the integrator's terms, or the vectors of GMRES.
_BYTES = 8 * 100
_WAY_OUT = "Use sample."


def accepts(model: AnyModel, dt: float | None) -> bool:
    is_local = isinstance(model.dynamics, LocalRules) and not any(model.keep)
    return is_local and schedules.follows_errors(model)


def lower(model: Model) -> "MarkovChain":
    assert isinstance(model.dynamics, LocalRules)
    return MarkovChain(model, model.problem.local_rules.rules, model.dynamics.kappa)


class MarkovChain:
    def __init__(self, model: Model, rules: Sequence[Placed], kappa: float) -> None:
        self.model, self.encoding = model, model.encoding
        _limits.require_count("logical qubits in a chain", model.code.k, 15, _WAY_OUT)
        #: A Pauli for each bit of a syndrome's coordinates, and a logical error for each bit above.
        self._paulis: list[Pauli] = []
        self._logicals: list[int] = []
        self._syndrome_solver, self._logical_solver = gf2.Echelon(), gf2.Echelon()
        self._classes: list[int] = []

        errors = [
            [(self._add(x, z), abs(w) ** 2) for jump in part.jumps for (x, z), w in jump.items()]
            for part in model.parts
        ]
        # A rule joins once it can fire somewhere, and may then let others.
        waiting, firing = list(rules) if kappa else [], []
        while joining := [rule for rule in waiting if self._rates(rule).any()]:
            firing += [(self._add(rule.correction.x, rule.correction.z), rule) for rule in joining]
            waiting = [rule for rule in waiting if rule not in joining]

        self.bits = len(self._paulis)
        #: Per part of the noise, each error's move and rate.
        self.errors = [[(self._flip(*move), rate) for move, rate in part] for part in errors]
        #: The rate of each move that the rules make, by syndrome.
        self.rules: dict[int, Real] = {}
        for move, rule in firing:
            flip = self._flip(*move)
            self._require_size(len(self.rules))
            self.rules[flip] = self.rules.get(flip, 0) + kappa * self._rates(rule)

    def _require_size(self, moves: int = 0) -> None:
        syndromes, bits = 1 << len(self._paulis), len(self._paulis) + len(self._logicals)
        size = ((_BYTES + 24 * self.model.width) << bits) + 40 * moves * syndromes
        _limits.require_memory(f"a chain of 2^{bits} error classes or more", size, _WAY_OUT)

    def _add(self, x: int, z: int) -> tuple[int, int]:
        """Make room for a Pauli's move, and return the two parts of its coordinates."""
        m, error_class = self.encoding.m, self.encoding.error_class(x, z)
        own = 1 << len(self._paulis)
        if (relation := self._syndrome_solver.add(error_class % (1 << m), own)) is None:
            self._paulis.append(Pauli(x, z, 0))
            self._classes.append(error_class)
            self._require_size()
            return own, 0
        on_syndrome = relation ^ own
        left, own = (
            (error_class ^ gf2.combine(self._classes, on_syndrome)) >> m,
            1 << len(self._logicals),
        )
        if (relation := self._logical_solver.add(left, own)) is None:
            self._logicals.append(left)
            self._require_size()
            return on_syndrome, own
        return on_syndrome, relation ^ own

    def _flip(self, on_syndrome: int, on_logical: int) -> int:
        return (on_logical << self.bits) | on_syndrome

    def _rates(self, rule: Placed) -> Real:
        masks = [
            sum(check.anticommutes(error) << i for i, error in enumerate(self._paulis))
            for check in rule.checks
        ]
        # Checks that nothing here violates are common, and leave the rate the same everywhere.
        if not any(masks):
            return np.full(1 << len(self._paulis), rule.rates_over(masks, 0)[0])
        return rule.rates_over(masks, len(self._paulis))

    def curves_spec(self) -> chain.Curves:
        return chain.Curves(
            states=1 << (self.bits + len(self._logicals)),
            syndromes=1 << self.bits,
            errors=self.errors,
            envelope=self.model.envelope,
            rules=[
                chain.Move(flip=flip, rates=rates.tobytes()) for flip, rates in self.rules.items()
            ],
            readout=self._readout().tobytes(),
            times=self.model.times.tobytes(),
        )

    def _readout(self) -> Real:
        """Return the curves and the observables in each state."""
        frames, m = Frames(self.model), self.encoding.m
        classes = self._classes + [logical << m for logical in self._logicals]
        logical_errors = gf2.spanned(self._logicals)
        left = (logical_errors[:, None] ^ self._left_by_recovery).ravel()
        overlap = frames.fidelities_after(left)
        inside = np.arange(len(left)) % (1 << self.bits) == 0
        rows = [inside * overlap, overlap, inside.astype(float)]
        of_each_bit = [frames.of_class(error_class) for error_class in classes]
        for terms in self.model.scaled_observables():
            row = np.zeros(len(left))
            for value, mask in frames.signed_terms(terms):
                row[
                    sum(
                        ((mask & frame).bit_count() % 2) << i for i, frame in enumerate(of_each_bit)
                    )
                ] += value
            pauli.walsh_transform(row)
            rows.append(row)
        return np.array(rows)

    @cached_property
    def _left_by_recovery(self) -> Integers:
        """Return the logical error that a recovery leaves at each syndrome."""
        m = self.encoding.m
        corrections = self.model.decoder.logicals_over([each % (1 << m) for each in self._classes])
        return gf2.spanned([each >> m for each in self._classes]) ^ corrections

    def misread(self, check: int) -> Real:
        """Return 1 at the states of `for_one_pauli` where a recovery would negate the Pauli."""
        is_negated = np.bitwise_count(self._left_by_recovery & check) % 2
        return np.concatenate([is_negated, 1 - is_negated]).astype(float)

    def negating(self, check: int) -> int:
        """The bits of a move that negate the Pauli which logical errors of odd `check` do."""
        bits = ((check & logical).bit_count() % 2 for logical in self._logicals)
        return sum(bit << (self.bits + i) for i, bit in enumerate(bits))

    def flip_of(self, x: int, z: int) -> int:
        """Return the move of an error that the noise makes."""
        return self._flips[self.encoding.error_class(x, z)]

    @cached_property
    def _flips(self) -> dict[int, int]:
        keys = (key for part in self.model.parts for jump in part.jumps for key in jump)
        flips = (flip for part in self.errors for flip, _ in part)
        return {
            self.encoding.error_class(*key): flip for key, flip in zip(keys, flips, strict=True)
        }

    def with_one_bit(self, flip: int, negating: int) -> int:
        """Return a move among the states of `for_one_pauli`."""
        return (((flip & negating).bit_count() % 2) << self.bits) + flip % (1 << self.bits)

    def for_one_pauli(self, negating: int) -> tuple[list[chain.Move], float]:
        """Return the moves with one logical bit, and the decay from errors that no check sees."""
        syndromes, unseen = 1 << self.bits, 0.0
        factors = self.model.envelope["factors"][0]
        errors = [
            (flip, rate * f["powers"][0]) for f in factors for flip, rate in self.errors[f["part"]]
        ]
        merged: dict[int, Real] = {}
        moves: list[tuple[int, float | Real]] = [*errors, *self.rules.items()]
        for flip, rate in moves:
            short = self.with_one_bit(flip, negating)
            if short == syndromes and isinstance(rate, float):
                unseen += 2 * rate
            elif short:
                merged[short] = merged.get(short, np.zeros(syndromes)) + rate
        return [
            chain.Move(flip=flip, rates=rates.tobytes()) for flip, rates in merged.items()
        ], unseen
