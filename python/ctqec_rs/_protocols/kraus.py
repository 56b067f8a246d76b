"""A user's own Kraus map."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

import numpy as np

from .. import _blas, _checks, _limits
from .._code import bases
from .._code.stabilizer import StabilizerCode
from .._inputs import maps
from .._lowering import samplers
from .._lowering.density import Form
from .._lowering.samplers import Sampler
from .._model.model import Model
from .._specs import circuits, common, exact
from .._steps.entries import sparse_spec
from .._types import Complex, MapLike
from .._warnings import warn
from .base import Exact, Protocol, needs_dt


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
    def _needs_dt(self) -> bool:
        return True

    def _dt(self, model: Model, dt: float | None) -> float:
        if dt is None:
            raise needs_dt("Kraus")
        return dt

    def _in_basis(self, code: StabilizerCode, basis: str) -> list[Complex]:
        if (size := self.operators.shape[1]) not in (1 << code.n, 1 << code._qubits.total):
            with_bath = f", or {1 << code._qubits.total} with its bath" if code.bath else ""
            raise ValueError(
                f"operators have size {size}, but a code of {code.n} qubits needs {1 << code.n}"
                f"{with_bath}."
            )
        return [bases.move_operator(code._decoder, k, self.basis, basis) for k in self.operators]

    def _specs(self, model: Model) -> list[common.Sparse]:
        qubits, matrices = model.qubits, self._in_basis(model.code, "corrected")
        if len(matrices[0]) == 1 << qubits.total:
            return [sparse_spec(qubits.bath_first(matrix)) for matrix in matrices]
        _limits.require_memory(
            "the Kraus operators with the bath", (48 * self.operators.size) << qubits.bath
        )
        return [sparse_spec(matrix, copies=1 << qubits.bath) for matrix in matrices]

    def _exact(self, model: Model, dt: float | None) -> Exact:
        assert dt is not None
        spec = exact.Kraus(dt=dt, operators=self._specs(model))
        return Exact(exact.Protocol(Kraus=spec), Form.DENSE_MATRIX)

    def _sampler(self, model: Model, dt: float | None) -> Sampler:
        assert dt is not None
        specs = self._specs(model)
        return samplers.circuit_steps(model, dt, lambda: circuits.Circuit(Kraus=specs))
