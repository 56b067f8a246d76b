"""Lowering of local rules for the estimate of a rare failure.

The core's `order_parameter.rs` explains flips and degrees. Here a flip is a bit of an X|Z vector,
and time is counted in mean waits between the errors that some check sees.
"""

import functools
import operator
from functools import cached_property

import numpy as np

from ..._algebra import gf2, pauli
from ..._code.named_decoders import repetition_axis
from ..._lowering.rule_events import Events
from ..._model.model import Model
from ..._noise.modulation import envelope_spec
from ..._specs import pauli_errors, rare, sampling
from ..._types import Words


class Cycles:
    def __init__(self, model: Model, kappa: float) -> None:
        rules = model.problem.local_rules.rules
        self.model, self.rules, self.kappa = model, rules, kappa
        encoding, errors = model.encoding, model.noise._twirled(model.qubits)
        classes = [encoding.error_class(error.x, error.z) for error in errors]
        is_seen = [error_class % (1 << encoding.m) > 0 for error_class in classes]
        #: The errors that some check sees, and their total rate.
        self.errors = [e for e, seen in zip(errors, is_seen, strict=True) if seen and e.rate]
        self.total_rate = sum(error.rate for error in self.errors)
        #: The rate of the logical errors that come with no sign.
        self.unseen = sum(
            error.rate
            for error, error_class, seen in zip(errors, classes, is_seen, strict=True)
            if error_class and not seen
        )
        self.fires_at_rest = bool(kappa) and any(not key for r in rules for key, _ in r.rates)

    def __reduce__(self) -> tuple[object, ...]:
        return Cycles, (self.model, self.kappa)

    @property
    def unit(self) -> float:
        """The rate that the core takes for 1."""
        return self.total_rate or self.kappa

    @cached_property
    def _events(self) -> Events:
        # The core needs some error. Where there is none, the identity stands in.
        errors = [(e.x, e.z) for e in self.errors] or [(0, 0)]
        return Events(self.model, errors, self.model.problem.local_rules, self.kappa / self.unit)

    @cached_property
    def _tripped(self) -> list[int]:
        """The checks that each bit of an X|Z vector violates."""
        return pauli.commutation_table(self.model.code._check_paulis, self.model.code.n)

    @cached_property
    def _flips(self) -> dict[int, int]:
        """The number of each flip that the errors and rules can make, and that some check sees."""
        n = self.model.code.n
        made = functools.reduce(operator.or_, ((x << n) | z for x, z in self._events.paulis))
        seen = (bit for bit in gf2.set_bits(made) if self._tripped[bit])
        return {bit: number for number, bit in enumerate(seen)}

    @property
    def flip_count(self) -> int:
        return len(self._flips)

    @cached_property
    def total_degree(self) -> int:
        return sum(self._tripped[bit].bit_count() for bit in self._flips)

    def _degree(self, vector: int) -> int:
        return sum(self._tripped[bit].bit_count() for bit in gf2.set_bits(vector))

    def _is_made(self, vector: int) -> bool:
        return all(bit in self._flips for bit in gf2.set_bits(vector))

    def lightest_logical(self) -> float:
        """Return the least degree among the code's logical operators that flips can make."""
        encoding = self.model.encoding
        vectors = (
            logical.vector(encoding.n) for logical in encoding.logical_x + encoding.logical_z
        )
        return min(map(self._degree, filter(self._is_made, vectors)), default=np.inf)

    def has_unseen_flips(self) -> bool:
        """Whether an error that some check sees has a part that none does, such as Z in a Y."""
        n = self.model.code.n
        return not all(self._is_made((error.x << n) | error.z) for error in self.errors)

    @cached_property
    def _digests(self) -> list[int]:
        """A word for each logical bit. Past two qubits they are random, so that any four bits tell
        two logical errors apart with the same chance."""
        count = 2 * self.model.code.k
        if count <= 4:
            return [1 << bit for bit in range(count)]
        return np.random.default_rng(0).integers(1 << 64, size=count, dtype=np.uint64).tolist()

    def _digest(self, vector: int) -> int:
        encoding = self.model.encoding
        return gf2.combine(self._digests, gf2.combine(encoding.class_table, vector) >> encoding.m)

    @cached_property
    def mirror(self) -> tuple[int, int] | None:
        if not repetition_axis(self.model.encoding) or len(self._flips) < self.model.code.n:
            return None
        return self.total_degree, self._digest(sum(1 << bit for bit in self._flips))

    def _layout(self) -> rare.Layout:
        code, flips, n = self.model.code, self._flips, self.model.code.n
        encoding = code._encoding
        group = (*code._check_paulis, *encoding.gauge_x, *encoding.gauge_z)
        vectors = filter(self._is_made, dict.fromkeys(member.vector(n) for member in group))
        stabilizers = [[flips[bit] for bit in gf2.set_bits(vector)] for vector in vectors]
        containing: list[list[int]] = [[] for _ in flips] if stabilizers else []
        for number, stabilizer in enumerate(stabilizers):
            for flip in stabilizer:
                containing[flip].append(number)
        return rare.Layout(
            checks=len(code._check_paulis),
            checks_of_flip=[list(gf2.set_bits(self._tripped[bit])) for bit in flips],
            paulis=[
                ([flips[bit] for bit in gf2.set_bits(vector) if bit in flips], self._digest(vector))
                for vector in ((x << n) | z for x, z in self._events.paulis)
            ],
            stabilizers=stabilizers,
            stabilizers_of_flip=containing,
        )

    @cached_property
    def _spec(self) -> rare.Splitting:
        rates = [error.rate / self.unit for error in self.errors] or [1.0]
        process = pauli_errors.ErrorProcess(rates=[rates], envelope=envelope_spec([()]))
        dynamics = self._events.spec(process)
        return rare.Splitting(dynamics=dynamics, layout=self._layout(), mirror=self.mirror, task={})

    def engine(self, task: rare.SplittingTask) -> sampling.Engine:
        return sampling.Engine(Splitting=self._spec | {"task": task})

    def hook(self, flips: Words) -> Words:
        """Return the degree of an error's correction, and a digest of the logical error left."""
        encoding, decoder = self.model.encoding, self.model.decoder
        error = sum(1 << bit for bit, has in zip(self._flips, flips.tolist(), strict=True) if has)
        syndrome = gf2.combine(encoding.class_table, error) % (1 << encoding.m)
        correction = decoder.error(syndrome).vector(encoding.n)
        return np.array([self._degree(correction), self._digest(error ^ correction)], np.uint64)
