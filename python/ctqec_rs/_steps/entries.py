"""Matrices as the core's lists of non-zero entries."""

from typing import TYPE_CHECKING

import numpy as np

from .._specs import common
from .._types import Complex

if TYPE_CHECKING:
    import scipy.sparse


def sparse_spec(matrix: "Complex | scipy.sparse.sparray", copies: int = 1) -> common.Sparse:
    """Return a SciPy or dense matrix as the core takes it, without what rounding has left of zeros.

    `copies` repeats it along the diagonal.
    """
    if isinstance(matrix, np.ndarray):
        rows, columns = np.nonzero(abs(matrix) > 1e-16 * abs(matrix).max())
        values = matrix[rows, columns]
    else:
        entries = matrix.tocoo()
        rows, columns, values = entries.row, entries.col, entries.data
    corners = matrix.shape[0] * np.arange(copies)[:, None]
    return common.Sparse(
        rows=(corners + rows).astype(np.uint32).tobytes(),
        columns=(corners + columns).astype(np.uint32).tobytes(),
        values=np.tile(values, copies).astype(complex).tobytes(),
    )
