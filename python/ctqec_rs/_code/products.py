"""The check matrices of codes that are built from classical ones."""

import re
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from .. import _checks
from .._inputs import numbers
from .._inputs.strings import TYPOGRAPHY
from .._types import Bits

#: Text such as "x^3 + y + y^2", or the powers of x and y in each term.
PolynomialLike: TypeAlias = str | Sequence[Sequence[int]]

_FACTOR = r"([xy])(?:\^(-?\d{1,9}))?"
_TERM = re.compile(rf"1|(?:{_FACTOR}\*?)+")


def hypergraph_checks(first: Bits, second: Bits) -> tuple[Bits, Bits]:
    (m1, n1), (m2, n2) = first.shape, second.shape

    def eye(size: int) -> Bits:
        return np.eye(size, dtype=np.uint8)

    hx = np.hstack([np.kron(first, eye(n2)), np.kron(eye(m1), second.T)])
    hz = np.hstack([np.kron(eye(n1), second), np.kron(first.T, eye(m2))])
    return hx.astype(np.uint8), hz.astype(np.uint8)


def powers(name: str, polynomial: PolynomialLike) -> list[tuple[int, int]]:
    """Return the powers of x and y in each term of a polynomial."""
    problem = ValueError(
        f'{name} must be a polynomial such as "x^3 + y + y^2", or the powers of x and y in each '
        f"term such as [(3, 0), (0, 1), (0, 2)], but is {_checks.shown(polynomial)}."
    )
    if not isinstance(polynomial, str):
        pairs = numbers.array(name, polynomial)
        if pairs.ndim != 2 or pairs.shape[1] != 2 or pairs.dtype.kind not in "iu":
            raise problem
        return [(i, j) for i, j in pairs.tolist()]
    exponents = []
    for term in "".join(polynomial.translate(TYPOGRAPHY).split()).replace("**", "^").split("+"):
        if not _TERM.fullmatch(term):
            raise problem
        total = {"x": 0, "y": 0}
        for letter, power in re.findall(_FACTOR, term):
            total[letter] += int(power or 1)
        exponents.append((total["x"], total["y"]))
    return exponents


def shifts(rows: int, columns: int, terms: list[tuple[int, int]]) -> Bits:
    """Return the sum of `x^i y^j`, where x shifts a periodic grid by a row, and y by a column."""
    cells = np.arange(rows * columns)
    matrix = np.zeros((len(cells), len(cells)), np.uint8)
    for i, j in terms:
        matrix[cells, (cells // columns + i) % rows * columns + (cells + j) % columns] ^= 1
    return matrix
