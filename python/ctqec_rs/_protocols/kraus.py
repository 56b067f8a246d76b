"""A user's own Kraus map."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from .. import _checks
from .._code import bases
from .._model import samplers
from .._model.model import Model
from .._model.samplers import Sampler
from .._steps.sparse import sparse_spec
from .._types import Complex, Spec
from .base import Exact, Protocol, needs_dt


def _checked_operators(name: str, value: Any) -> Complex:
    if not isinstance(value, Iterable):
        raise ValueError(f"{name} must be a list of matrices, but is {_checks.shown(value)}.")
    matrices = [_checks.complex_array(f"{name}[{i}]", matrix) for i, matrix in enumerate(value)]
    shapes = {matrix.shape for matrix in matrices}
    size = matrices[0].shape[0] if matrices and matrices[0].ndim else 0
    if shapes != {(size, size)} or size.bit_count() != 1:
        raise ValueError(
            f"{name} must be square matrices of one size 2^n, but have shapes {sorted(shapes)}."
        )
    operators = np.array(matrices)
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


@dataclass(frozen=True, eq=False, repr=False)
class Kraus(Protocol):
    """Any trace-preserving Kraus map, applied at each multiple of `dt`.

    Args:
        operators: Matrices on all n qubits. In `sample`, an outcome is a position in this list.
        basis: The basis they are written in: `"corrected"`, `"encoded"` or `"physical"`.
    """

    operators: Any
    _: KW_ONLY
    basis: str = "corrected"
    _name = "kraus"

    def __post_init__(self) -> None:
        _checks.choice("basis", self.basis, bases.BASES)
        self._check(operators=_checked_operators)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Kraus):
            return NotImplemented
        return self.basis == other.basis and np.array_equal(self.operators, other.operators)

    def __hash__(self) -> int:
        return hash((self.basis, self.operators.shape))

    def __repr__(self) -> str:
        return f"Kraus(<{len(self.operators)} operators>, basis={self.basis!r})"

    def _dt(self, model: Model, dt: float | None) -> float:
        if dt is None:
            raise needs_dt("Kraus")
        return dt

    def _in_basis(self, code: Any, basis: str) -> list[Complex]:
        if (size := self.operators.shape[1]) != 1 << code.n:
            raise ValueError(
                f"operators have size {size}, but a code of {code.n} qubits needs {1 << code.n}."
            )
        return [bases.move_operator(code._decoder, k, self.basis, basis) for k in self.operators]

    def _specs(self, model: Model) -> list[Spec]:
        return [sparse_spec(matrix) for matrix in self._in_basis(model.code, "corrected")]

    def _exact(self, model: Model, dt: float | None) -> Exact:
        return Exact({"Kraus": {"dt": dt, "operators": self._specs(model)}}, True, True)

    def _sampler(self, model: Model, dt: float | None) -> Sampler:
        assert dt is not None
        return samplers.circuit_steps(model, dt, {"Kraus": self._specs(model)})
