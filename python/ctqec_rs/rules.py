"""Rules for `protocols.Local`. Each reads a few checks, and applies a small correction."""

from __future__ import annotations

from collections.abc import Callable

from . import _checks
from ._rules import given
from ._rules.given import Rule, Rules

__all__ = ["Rule", "by_count", "majority", "thermal", "toom"]


def by_count(rate: Callable[[int, int], float]) -> Rules:
    """A rule for each one-qubit Pauli, which reads the `code.checks` that it anticommutes with.

    The Paulis are X and Z if every check is all X or all Z, and otherwise X, Y and Z. Those that no
    check sees are left out.

    Args:
        rate: A function `rate(violated, of)`, of how many of those checks are violated and how many
            there are.
    """
    if not callable(rate):
        raise ValueError(
            f"rate must be a function rate(violated, of), but is {_checks.shown(rate)}."
        )
    return given.ByFunction(rate)


def majority(ties: float = 0) -> Rules:
    """`by_count`, at the rate 1 if more than half are violated, and `ties` if exactly half are."""
    return given.Majority(_checks.non_negative("ties", ties))


def thermal(beta: float) -> Rules:
    """`by_count`, at the rate `1 / (1 + exp(beta * the change in the number violated))`."""
    return given.Thermal(_checks.real("beta", beta))


def toom() -> Rules:
    """Toom's rule. On `codes.ising`, flip a qubit when its north and east checks are both violated.

    On the toric code in four dimensions it acts likewise on each face, against X and Z errors. In
    three dimensions it acts only against X errors, whose violated checks form loops.
    """
    return given.Toom()
