"""Matrices as the core's lists of non-zero entries."""

from typing import TYPE_CHECKING

import numpy as np

from .._specs import common
from .._types import Complex

if TYPE_CHECKING:
    import scipy.sparse


def sparse_spec(matrix: "Complex | scipy.sparse.sparray") -> common.Sparse:
    """From a SciPy matrix, or a dense one, in which what rounding has left of a zero is dropped."""
    if isinstance(matrix, np.ndarray):
        rows, columns = np.nonzero(abs(matrix) > 1e-16 * abs(matrix).max())
        values = matrix[rows, columns]
    else:
        entries = matrix.tocoo()
        rows, columns, values = entries.row, entries.col, entries.data
    return common.Sparse(
        rows=rows.astype(np.uint32).tobytes(),
        columns=columns.astype(np.uint32).tobytes(),
        values=values.astype(complex).tobytes(),
    )
