"""Spectral decompositions of sparse Hermitian matrices, in the forms that the core takes."""

import numpy as np

from .. import _blas, _limits
from .._specs import diffusive
from .._types import Real
from . import matrices
from .matrices import Entries, Sparse

#: Eigenvalues count as one if they differ by less than this share of the largest.
_EQUAL = 1e-12


def decomposition(name: str, matrix: Sparse) -> diffusive.Decomposition:
    rows, columns, values = matrices.entries(matrix)
    diagonal, is_above = matrix.diagonal().real, rows < columns
    if not is_above.any():
        return _numbered(diagonal, None)
    above = Entries(rows[is_above], columns[is_above], values[is_above])
    sizes, partners = (
        abs(above.values),
        np.bincount(np.append(above.rows, above.columns), minlength=len(diagonal)),
    )
    if (partners == 1).all() and max(np.ptp(sizes), np.ptp(diagonal)) <= _EQUAL * sizes[0]:
        pairs = above._replace(values=above.values / sizes)
        return diffusive.Decomposition(
            values=[float(diagonal[0] + sign * sizes[0]) for sign in (-1, 1)],
            eigenspaces=diffusive.Eigenspaces(Pairs=pairs.spec()),
        )
    return _numbered(*_by_blocks(name, Entries(rows, columns, values), len(diagonal)))


def _by_blocks(name: str, given: Entries, size: int) -> tuple[Real, Entries]:
    """The eigenvalues, and the eigenvectors as columns. Each block is diagonalised by itself."""
    import scipy.sparse.csgraph

    pattern = given._replace(values=np.ones(len(given.values), complex)).sparse(size, size).real
    _, blocks = scipy.sparse.csgraph.connected_components(pattern, directed=False)
    lengths = np.bincount(blocks)
    _limits.require_memory(
        f"the eigenvectors of {name}", 300 * float((lengths**2).sum()), "Give its terms one by one."
    )
    order, places = np.argsort(blocks, stable=True), np.zeros((2, size), int)
    values, eigenvectors = np.zeros(size), []
    for length in np.unique(lengths):
        members = order[lengths[blocks[order]] == length].reshape(-1, length)
        places[:, members] = np.indices(members.shape)
        rows, columns, entries = (each[lengths[blocks[given.rows]] == length] for each in given)
        stack = np.zeros((len(members), length, length), complex)
        stack[places[0, rows], places[1, rows], places[1, columns]] = entries
        with _blas.one_thread():
            values[members], vectors = np.linalg.eigh(stack)
        rows, columns = np.broadcast_arrays(members[:, :, None], members[:, None, :])
        eigenvectors.append((rows.ravel(), columns.ravel(), vectors.ravel()))
    return values, Entries(*(np.concatenate(each) for each in zip(*eigenvectors, strict=True)))


def _numbered(values: Real, vectors: Entries | None) -> diffusive.Decomposition:
    ordered = np.sort(values)
    distinct = ordered[np.append(True, np.diff(ordered) > _EQUAL * abs(values).max())]
    numbers = np.searchsorted(distinct, values, side="right") - 1
    numbered = diffusive.Numbered(
        numbers=numbers.astype(np.uint32).tobytes(),
        vectors=None if vectors is None else vectors.spec(),
    )
    return diffusive.Decomposition(
        values=distinct.tolist(), eigenspaces=diffusive.Eigenspaces(Numbered=numbered)
    )
