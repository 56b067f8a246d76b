"""Operators as formulas: trees of sums and products, which no code has given a size yet.

The leaves are numbers, Pauli strings, ladder operators and matrices. A formula means one thing on
qubits and another on oscillators, since `a0^2` is zero only on the first. So it is kept as it was
written, and evaluated when the sites are known.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, Self, TypeAlias, TypeVar

import numpy as np

from .._checks import counted
from .._types import Complex, Description, Integers
from . import strings
from .strings import Terms


@dataclass(frozen=True)
class PauliString:
    text: str


@dataclass(frozen=True)
class Ladder:
    #: "a" for the lowering operator, or "n" for the number operator. "x" is the Pauli X of a qubit,
    #: and is refused on other sites, where it could mean a position.
    letter: str
    #: None where it was written with no index, as a model of one site.
    site: int | None


@dataclass(frozen=True, repr=False)
class Matrix:
    """A square matrix, as the bytes of its entries' places and values."""

    size: int
    places: bytes
    values: bytes
    #: The levels of each of its tensor factors, if it came with them.
    dims: tuple[int, ...] | None = None
    #: The sites that it acts on. By default it covers the code, with or without the bath.
    sites: tuple[int, ...] | None = None

    def entries(self) -> tuple[Integers, Integers, Complex]:
        rows, columns = np.divmod(np.frombuffer(self.places, np.int64), self.size)
        return rows, columns, np.frombuffer(self.values, complex)

    def __repr__(self) -> str:
        return f"<{self.size} x {self.size}>" + (
            "" if self.sites is None else str(list(self.sites))
        )


@dataclass(frozen=True)
class Sum:
    terms: tuple[Formula, ...]


@dataclass(frozen=True)
class Product:
    factors: tuple[Formula, ...]


@dataclass(frozen=True)
class Power:
    base: Formula
    exponent: int


@dataclass(frozen=True)
class Adjoint:
    inner: Formula


Leaf: TypeAlias = PauliString | Ladder | Matrix
#: A number stands for that multiple of the identity.
Formula: TypeAlias = complex | Leaf | Sum | Product | Power | Adjoint


class Algebra(Protocol):
    """What a formula is evaluated to, such as a sparse matrix."""

    def __add__(self, other: Self, /) -> Self: ...

    def __matmul__(self, other: Self, /) -> Self: ...

    def __mul__(self, factor: complex, /) -> Self: ...

    def conjugate(self) -> Self: ...

    def transpose(self) -> Self: ...


A = TypeVar("A", bound=Algebra)


def evaluate(formula: Formula, of_leaf: Callable[[Leaf], A], identity: Callable[[], A]) -> A:
    def value(node: Formula) -> A:
        match node:
            case PauliString() | Ladder() | Matrix():
                return of_leaf(node)
            case Sum(terms):
                return functools.reduce(operator.add, map(value, terms))
            case Product((complex() as number, *rest)):
                return value(Product(tuple(rest))) * number
            case Product(factors):
                return functools.reduce(operator.matmul, map(value, factors))
            case Power(base, exponent):
                once = value(base)
                return functools.reduce(operator.matmul, [once] * exponent or [identity()])
            case Adjoint(inner):
                return value(inner).conjugate().transpose()
        return identity() * node

    return value(formula)


def product(*factors: Formula) -> Formula:
    """Return the product, with all its numbers gathered into one that comes first."""
    number, others = 1 + 0j, list[Formula]()
    for factor in factors:
        for each in factor.factors if isinstance(factor, Product) else (factor,):
            if isinstance(each, int | float | complex):
                number *= each
            else:
                others.append(each)
    listed = others if number == 1 and others else [number, *others]
    return listed[0] if len(listed) == 1 else Product(tuple(listed))


def total(terms: Sequence[Formula]) -> Formula:
    numbers = [term for term in terms if isinstance(term, complex)]
    if len(numbers) == len(terms):
        return sum(numbers, 0j)
    return terms[0] if len(terms) == 1 else Sum(tuple(terms))


def of_terms(terms: Terms) -> Formula:
    return total([product(weight, PauliString(text)) for text, weight in terms.items()])


def summands(formula: Formula) -> list[Formula]:
    """Return a formula's terms, with any number in front of a bracket multiplied into it."""
    match formula:
        case Sum(terms):
            return [each for term in terms for each in summands(term)]
        case Product((complex() as number, Sum() as bracket)):
            return [product(number, term) for term in summands(bracket)]
    return [formula]


def leaves(formula: Formula) -> Iterator[Leaf]:
    match formula:
        case PauliString() | Ladder() | Matrix():
            yield formula
        case Sum(children) | Product(children):
            for child in children:
                yield from leaves(child)
        case Power(child) | Adjoint(child):
            yield from leaves(child)


def overshoot(formula: Formula) -> int:
    """Return a bound on how far the factors of a product take site 0 above both its ends."""

    def changes(node: Formula) -> tuple[int, int]:
        """Return the most lowerings and the most raisings in any of its terms."""
        match node:
            case Ladder("a", 0 | None):
                return 1, 0
            case Sum(children) | Product(children):
                falls, rises = zip(*map(changes, children), strict=True)
                return (
                    (max(falls), max(rises)) if isinstance(node, Sum) else (sum(falls), sum(rises))
                )
            case Power(base, exponent):
                fall, rise = changes(base)
                return fall * exponent, rise * exponent
            case Adjoint(inner):
                return changes(inner)[::-1]
        return 0, 0

    return min(changes(formula))


def has_matrix(formula: Formula) -> bool:
    return any(isinstance(leaf, Matrix) for leaf in leaves(formula))


def site_count(name: str, formula: Formula) -> int:
    """Return the number of sites up to the last that it mentions. A bare matrix may be for one."""

    def count(leaf: Leaf) -> int:
        match leaf:
            case PauliString(text):
                return strings.parse(name, text).length
            case Ladder(site=site):
                return 1 + (site or 0)
        return len(leaf.sites or leaf.dims or [0])

    return max(map(count, leaves(formula)), default=0)


def moved_to(name: str, formula: Formula, sites: Sequence[int]) -> Formula:
    """Return the formula with its site i on `sites[i]`."""
    match formula:
        case PauliString(text):
            return PauliString(strings.parse(name, text).moved_to(sites, name))
        case Ladder(letter, site):
            if (site or 0) >= len(sites) or (site is None and len(sites) > 1):
                size = counted(1 + (site or 0), "site")
                raise ValueError(
                    f"{name}: {text_of(formula)} acts on {size}, but qubits lists {len(sites)}."
                )
            return Ladder(letter, sites[site or 0])
        case Matrix():
            return replace(formula, sites=tuple(sites))
        case Sum(children) | Product(children):
            return type(formula)(tuple(moved_to(name, child, sites) for child in children))
        case Power(base, exponent):
            return Power(moved_to(name, base, sites), exponent)
        case Adjoint(inner):
            return Adjoint(moved_to(name, inner, sites))
    return formula


def text_of(formula: Formula) -> str:
    """Text that reads back as the same operator, if it holds no matrix."""

    def bracketed(node: Formula) -> str:
        return f"({text_of(node)})" if isinstance(node, Sum) else text_of(node)

    match formula:
        case PauliString(text):
            return f"({text})" if text[0] in "+-" else text
        case Ladder(letter, site):
            return letter if site is None else f"{letter}{site}"
        case Matrix():
            return repr(formula)
        case Sum(terms):
            return " + ".join(map(text_of, terms)).replace("+ -", "- ")
        case Product((-1, *rest)):
            return "-" + "*".join(map(bracketed, rest))
        case Product(factors):
            return "*".join(map(bracketed, factors))
        case Power(base, exponent):
            is_plain = isinstance(base, Ladder | Adjoint)
            return f"{text_of(base)}^{exponent}" if is_plain else f"({text_of(base)})^{exponent}"
        case Adjoint(inner):
            return f"dag({text_of(inner)})"
    return repr(formula) if formula.imag else repr(formula.real + 0.0).removesuffix(".0")


def describe(formula: Formula) -> str | Description:
    """Return a formula as plain data, under which stores file their results."""
    matrices = [leaf for leaf in leaves(formula) if isinstance(leaf, Matrix)]
    if not matrices:
        return text_of(formula)
    keys = ("rows", "columns", "values")
    entries = [dict(zip(keys, matrix.entries(), strict=True)) for matrix in matrices]
    return {"formula": text_of(formula), "matrices": entries}
