"""Matrices that may be dense or sparse, and their entries."""

from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from .._specs import common
from .._types import Array, Complex, Integers, Real

if TYPE_CHECKING:
    import scipy.sparse

Sparse: TypeAlias = "scipy.sparse.csr_array"
AnyMatrix: TypeAlias = "Complex | scipy.sparse.csr_array"


class Entries(NamedTuple):
    rows: Integers
    columns: Integers
    values: Complex

    def tensor(self, other: "Entries", height: int, width: int) -> "Entries":
        """Return the tensor product, with a second factor of this shape."""
        return Entries(
            np.add.outer(self.rows * height, other.rows).ravel(),
            np.add.outer(self.columns * width, other.columns).ravel(),
            np.multiply.outer(self.values, other.values).ravel(),
        )

    def repeated(self, count: int) -> "Entries":
        """Return the tensor product with an identity of this size."""
        return self if count == 1 else self.tensor(identity(count), count, count)

    def sparse(self, height: int, width: int) -> Sparse:
        import scipy.sparse

        if (
            np.diff(self.rows.astype(np.int64) * width + self.columns) > 0
        ).all():  # They need no sorting.
            starts = np.searchsorted(self.rows, np.arange(height + 1)).astype(np.int32)
            compressed = np.array(self.values), self.columns.astype(np.int32), starts
            return scipy.sparse.csr_array(compressed, shape=(height, width))
        return scipy.sparse.csr_array(
            (self.values, (self.rows, self.columns)), shape=(height, width)
        )

    def spec(self) -> common.Sparse:
        return common.Sparse(
            rows=self.rows.astype(np.uint32).tobytes(),
            columns=self.columns.astype(np.uint32).tobytes(),
            values=self.values.astype(complex).tobytes(),
        )


def identity(size: int) -> Entries:
    return Entries(np.arange(size), np.arange(size), np.ones(size, complex))


def entries(matrix: AnyMatrix) -> Entries:
    if isinstance(matrix, np.ndarray):
        rows, columns = np.nonzero(matrix)
        return Entries(rows, columns, matrix[rows, columns])
    matrix = matrix.tocsr()
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    return Entries(rows, matrix.indices.astype(np.int64), matrix.data)


def spec(matrix: AnyMatrix) -> common.Sparse:
    return entries(matrix).spec()


def dense(matrix: AnyMatrix) -> Complex:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def tidied(matrix: AnyMatrix) -> AnyMatrix:
    """Return a copy without what rounding has left of zeros, which would hide a symmetry."""
    merged = (
        matrix.astype(complex, order="C")
        if isinstance(matrix, np.ndarray)
        else matrix.tocsr().astype(complex)
    )
    parts = (merged if isinstance(merged, np.ndarray) else merged.data).view(float)
    parts[abs(parts) < 1e-15 * abs(parts).max(initial=0)] = 0
    if not isinstance(merged, np.ndarray):
        merged.eliminate_zeros()
    return merged


def hermitian(real: Real) -> Complex:
    """Return Hermitian matrices, which the core writes as their real plus their imaginary parts."""
    whole, across = np.empty(real.shape, complex), real.swapaxes(-1, -2)
    np.add(real, across, out=whole.real)
    np.subtract(real, across, out=whole.imag)
    whole *= 0.5
    return whole


def polar(matrices: Array) -> tuple[Array, Array]:
    """Return the nearest isometry U and the positive M for which each matrix is `U M`."""
    left, values, right = np.linalg.svd(matrices, full_matrices=False)
    return left @ right, (right.conj().swapaxes(-1, -2) * values[..., None, :]) @ right


def orthonormalised(array: Complex) -> Complex:
    """Return vectors or Kraus operators whose stack is nearly an isometry, as one that is.

    Unlike in `polar`, rows of zeros stay exactly zero.
    """
    stack = array.reshape(-1, array.shape[-1])
    values, turn = np.linalg.eigh(stack.conj().T @ stack)
    return array @ (turn / np.sqrt(values) @ turn.conj().T)
