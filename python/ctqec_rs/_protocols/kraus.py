"""A user's own Kraus map."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

import numpy as np

from .. import _blas, _checks
from .._code import bases
from .._dynamics.kinds import Dynamics, KrausSteps
from .._inputs import maps
from .._types import Complex, MapLike
from .._warnings import warn
from .base import Protocol


def _checked_operators(name: str, operators: Complex) -> Complex:
    _, size, columns = operators.shape
    if size != columns or size.bit_count() != 1:
        raise ValueError(
            f"{name} must be square matrices of one size 2^n, but have shape {(size, columns)}."
        )
    stacked = operators.reshape(-1, size)
    total = stacked.conj().T @ stacked
    gap = abs(total - np.eye(size)).max()
    if gap > _checks.INPUT_TOLERANCE:
        raise ValueError(
            f"{name} must preserve the trace, but the sum of K'K differs from the identity "
            f"by {gap:.3g}."
        )
    if gap > 1e-13:  # A small gap would grow with every step.
        values, vectors = np.linalg.eigh(total)
        operators = operators @ (vectors / np.sqrt(values) @ vectors.conj().T)
    operators.flags.writeable = False
    return operators


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Kraus(Protocol):
    """Any trace-preserving Kraus map, applied at each multiple of `dt`.

    Args:
        operators: Operators on the code's qubits, with or without its bath, or a channel of QuTiP
            or Qiskit. In `sample`, an outcome is a position in this list.
        basis: The basis they are written in: `"corrected"`, which is the default, `"encoded"` or
            `"physical"`.
    """

    operators: Complex
    _: KW_ONLY
    basis: str = "corrected"
    _name = "kraus"

    def __init__(self, operators: MapLike, *, basis: str | None = None) -> None:
        chosen = "corrected" if basis is None else _checks.choice("basis", basis, bases.BASES)
        matrices, look_physical = maps.kraus_operators("operators", operators)
        with _blas.one_thread():
            object.__setattr__(self, "operators", _checked_operators("operators", matrices))
        object.__setattr__(self, "basis", chosen)
        if basis is None and look_physical:
            warn(
                "These Kraus operators are read in the corrected basis, with the logical qubits "
                "first and then the syndrome. If they act on the physical qubits, give "
                "basis='physical'; if not, give basis='corrected'."
            )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Kraus):
            return NotImplemented
        return self.basis == other.basis and np.array_equal(self.operators, other.operators)

    def __hash__(self) -> int:
        return hash((self.basis, self.operators.shape))

    def __repr__(self) -> str:
        return f"Kraus(<{len(self.operators)} operators>, basis={self.basis!r})"

    @property
    def _dynamics(self) -> Dynamics:
        return KrausSteps(self.operators, self.basis)
