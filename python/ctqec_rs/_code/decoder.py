"""Decoders: what to correct for each syndrome, as a table or as the user's function."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from .. import _checks, _core, _limits
from .._model.channels import Noise
from .._types import Bits, Complex, Integers, Spec, Words
from . import gf2, parsing, pauli
from .encoding import Encoding
from .pauli import Pauli

Rule: TypeAlias = tuple[str, ...] | Noise | Callable[[Bits], Any] | None

MAX_TABLE_QUBITS = 32
MAX_TABLE_SYNDROME_BITS = 28
MAX_TABLE_LOGICALS = 15
_BATCH = 1 << 14
_WAY_OUT = (
    "Past a table, give a batch function as decoder= and use sample with Jump or Periodic under "
    "Pauli noise."
)


def checked_rule(rule: Any, encoding: Encoding) -> Rule:
    if isinstance(rule, Noise):
        if not rule._is_constant or not rule._twirled(encoding.n):
            raise ValueError("A noise model given as decoder must be constant and have jumps.")
        return rule
    if rule is None or callable(rule):
        return rule
    errors = [error.on(encoding.n, "decoder") for error in parsing.written_list(rule, "decoder")]
    by_syndrome = {0: pauli.IDENTITY}
    for error in errors:
        other = by_syndrome.setdefault(encoding.syndrome(error.x, error.z), error)
        if encoding.error_class(error.x ^ other.x, error.z ^ other.z):
            raise ValueError(
                f"decoder: {other.text(encoding.n)} and {error.text(encoding.n)} cannot both be "
                "corrected. They have the same syndrome and differ by a logical operator."
            )
    return tuple(error.letters(encoding.n) for error in errors)


class Decoder:
    def __init__(self, encoding: Encoding, rule: Rule) -> None:
        self.encoding = encoding
        self.rule = rule

    def require_table(self) -> None:
        n, k, m = self.encoding.n, self.encoding.k, self.encoding.m
        size = (40 << m) + (8 << n + k) * isinstance(self.rule, Noise)
        _limits.require_memory(f"a decoder table of 2^{m} syndromes", size, _WAY_OUT)
        for what, count, limit in (
            ("qubits", n, MAX_TABLE_QUBITS),
            ("syndrome bits", m, MAX_TABLE_SYNDROME_BITS),
            ("logical qubits", k, MAX_TABLE_LOGICALS),
        ):
            _limits.require_count(f"{what} for a decoder table", count, limit, _WAY_OUT)

    @cached_property
    def errors(self) -> Words:
        """The correctable error of each syndrome, as `x << 32 | z`."""
        self.require_table()
        if callable(self.rule):
            starts = range(0, 1 << self.encoding.m, _BATCH)
            return np.concatenate([self._ask(start) for start in starts])
        errors = _core.lightest_errors(self.encoding.spec)
        if isinstance(self.rule, Noise):
            errors ^= self._likeliest_changes(self.rule, errors)
        elif self.rule:
            for text in reversed(self.rule):
                x, z, _ = parsing.written(text, "decoder").pauli
                if syndrome := self.encoding.syndrome(x, z):
                    errors[syndrome] = x << 32 | z
        return errors

    def error(self, syndrome: int) -> Pauli:
        return Pauli.hermitian(*divmod(int(self.errors[syndrome]), 1 << 32))

    @cached_property
    def spec(self) -> Spec:
        return self._spec(self.errors)

    def _spec(self, errors: Words) -> Spec:
        table = _core.corrections(self.encoding.spec, errors)
        return {"n": self.encoding.n, "k": self.encoding.k, "table": table}

    def logical_effects(self) -> tuple[Integers, Integers, Integers]:
        """The `x`, `z` and `phase` of what each syndrome's error does to the logical qubits."""
        table = np.frombuffer(self.spec["table"], np.uint32).astype(np.int64)
        return table & 0x7FFF, table >> 15 & 0x7FFF, table >> 30

    def corrected_basis(self) -> tuple[Integers, Complex]:
        """Each corrected-basis state as an encoded-basis index and a phase."""
        x, z, phase = self.logical_effects()
        logical = np.arange(1 << self.encoding.k)[:, None]
        turns = (phase + 2 * np.bitwise_count(z & logical)) % 4
        indices = (logical ^ x) << self.encoding.m | np.arange(len(x))
        return indices.ravel(), np.array(pauli.PHASES)[turns].ravel()

    def _likeliest_changes(self, noise: Noise, errors: Words) -> Words:
        encoding = self.encoding
        rates = noise._twirled(encoding.n)
        busiest = max(
            sum(rate for _, x, z, rate in rates if (x | z) >> qubit & 1)
            for qubit in range(encoding.n)
        )
        classes = [(encoding.error_class(x, z), rate) for _, x, z, rate in rates]
        problem = {"code": self._spec(errors), "errors": classes}
        changes = _core.likeliest_changes(problem, min(1.0, 0.1 / busiest))
        products = np.zeros(len(errors), np.uint64)
        for bit, logical in enumerate(reversed(encoding.logical_x + encoding.logical_z)):
            products[changes >> bit & 1 == 1] ^= np.uint64(logical.x << 32 | logical.z)
        return products

    def _ask(self, start: int) -> Words:
        n, m = self.encoding.n, self.encoding.m
        syndromes = np.arange(start, min(start + _BATCH, 1 << m))
        bits = (syndromes[:, None] >> np.arange(m)[::-1] & 1).astype(np.uint8)
        places = np.concatenate([np.arange(n)[::-1] + 32, np.arange(n)[::-1]]).astype(np.uint64)
        return self.call(bits)[0] @ (np.uint64(1) << places)

    @cached_property
    def _class_matrix(self) -> Bits:
        return gf2.to_matrix(self.encoding.class_table[::-1], self.encoding.n + self.encoding.k)

    def call(self, syndromes: Bits) -> tuple[Bits, Bits]:
        """The user's corrections as X|Z rows, and their logical X|Z parts.

        The function is not asked about the zero syndrome, which needs no correction.
        """
        assert callable(self.rule)
        n, k = self.encoding.n, self.encoding.k
        corrections = np.zeros((len(syndromes), 2 * n), np.uint8)
        if (asked := syndromes.any(axis=1)).any():
            corrections[asked] = _answers(self.rule(syndromes[asked]), int(asked.sum()), n)
        classes = gf2.product(corrections, self._class_matrix)
        if (wrong := (classes[:, 2 * k :] != syndromes).any(axis=1)).any():
            row = wrong.argmax()
            given, found = (
                "".join(map(str, bits)) for bits in (syndromes[row], classes[row, 2 * k :])
            )
            raise ValueError(
                f"The decoder was given the syndrome {given}, and returned a correction whose "
                f"syndrome is {found}. Syndrome bits follow code.generators, and a correction is "
                "n X bits followed by n Z bits."
            )
        return corrections, classes[:, : 2 * k]


def _answers(answers: Any, count: int, n: int) -> Bits:
    name = "the decoder's answer"
    if isinstance(answers, np.ndarray) and answers.ndim == 2 and answers.dtype.kind in "biuf":
        if ((answers != 0) & (answers != 1)).any():
            raise ValueError(f"{name} must hold only 0 and 1, but is {_checks.shown(answers)}.")
    else:
        paulis = [answer.on(n, name) for answer in parsing.written_list(answers, name)]
        answers = gf2.to_matrix([answer.vector(n) for answer in paulis], 2 * n)
    if answers.shape != (count, 2 * n):
        raise ValueError(
            f"{name} must have shape ({count}, {2 * n}), with X bits then Z bits for each "
            f"syndrome, but has shape {answers.shape}."
        )
    return answers
