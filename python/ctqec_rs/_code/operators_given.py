"""A user's generators and logical operators, brought to one number of qubits."""

from typing import NamedTuple

import numpy as np

from .._algebra.pauli import Pauli
from .._inputs import numbers, paulis
from .._inputs.strings import Written
from .._types import PaulisLike


class Given(NamedTuple):
    n: int
    checks: list[Pauli]
    logical_x: list[Pauli] | None
    logical_z: list[Pauli] | None
    gauge: list[Pauli]


def given_operators(
    generators: PaulisLike,
    logical_x: PaulisLike | None,
    logical_z: PaulisLike | None,
    gauge: PaulisLike | None = None,
) -> Given:
    checks = paulis.pauli_list("generators", generators)
    xs = _logicals("logical_x", logical_x, checks)
    zs = _logicals("logical_z", logical_z, checks)
    gauges = [] if gauge is None else paulis.pauli_list("gauge", gauge)
    everything = checks + (xs or []) + (zs or []) + gauges
    if not everything:
        raise ValueError('generators is empty. For bare qubits give an identity, such as "II".')
    n = qubit_count(everything)
    require_a_first_qubit(everything)
    return Given(
        n,
        [item.on(n, "generators") for item in checks],
        None if xs is None else [item.on(n, "logical_x") for item in xs],
        None if zs is None else [item.on(n, "logical_z") for item in zs],
        [item.on(n, "gauge") for item in gauges],
    )


def qubit_count(strings: list[Written]) -> int:
    """The length of the first dense string or, if all are sparse, the most that any reaches."""
    dense = (item.length for item in strings if not item.sparse)
    return next(dense, 0) or max((item.length for item in strings), default=0)


def require_a_first_qubit(strings: list[Written]) -> None:
    if all(item.sparse and not item.names_qubit_zero for item in strings):
        raise ValueError(
            "None of these strings names qubit 0, so where does counting start? If they number "
            "their qubits from 1, read them with read_code(..., first_qubit=1). If not, say so "
            "with first_qubit=0, or add the factor I0 to one of them."
        )


def _logicals(name: str, value: PaulisLike | None, checks: list[Written]) -> list[Written] | None:
    """Rows of n bits, rather than 2n, are those of a CSS code: all X, or all Z."""
    if value is None:
        return None
    if paulis.is_row_of_bits(value):
        value = numbers.array(name, value)[None]
    if not paulis.is_matrix(value):
        return paulis.pauli_list(name, value)
    matrix, n = numbers.binary_matrix(name, value), qubit_count(checks)
    if not len(matrix):
        return []
    width, is_known = matrix.shape[1], any(not item.sparse for item in checks)
    if is_known and width not in (n, 2 * n):
        raise ValueError(
            f"{name} has {width} columns, but a code of {n} qubits needs {2 * n} for X|Z bits, or "
            f"{n} for operators that are all {name[-1].upper()}."
        )
    if width < 2 * n:
        halves = [matrix, np.zeros_like(matrix)]
        matrix = np.hstack(halves if name == "logical_x" else halves[::-1])
    return paulis.from_rows(name, matrix)
