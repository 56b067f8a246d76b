"""From the columns that each engine keeps to the arrays that users get.

Columns come in the order logical states, syndromes, states. Every function here takes them with one
row per time.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .._algebra import gf2, pauli
from .._algebra.matrices import hermitian
from .._code import bases
from .._model.model import Model
from .._model.site_model import AnyModel, SiteModel
from .._types import Array, Complex, Real


class _Block(NamedTuple):
    name: str
    width: int
    read: Callable[[Real], Array]


class Columns(NamedTuple):
    width: int = 0
    read: Callable[[Real], dict[str, Array]] = lambda _: {}


def _side_by_side(model: AnyModel, *blocks: _Block) -> Columns:
    wanted = [block for block in blocks if block.name in model.keep.names]

    def read(values: Real) -> dict[str, Array]:
        pieces = np.split(values, np.cumsum([block.width for block in wanted]), axis=1)
        return {block.name: block.read(piece) for block, piece in zip(wanted, pieces, strict=False)}

    return Columns(sum(block.width for block in wanted), read)


def of_pauli_vector(model: Model, coherences: Sequence[int]) -> Columns:
    """A Pauli vector starts with the stabilizers, so the states hold the syndromes too."""
    if not any(model.keep):
        return Columns()
    k, m, n = model.code.k, model.encoding.m, model.qubits.total
    logical_width = 4**k if model.keep.logical_states else 0
    entries = 1 << m if model.keep.syndromes else 0
    if model.keep.states:
        entries = 1 << (len(coherences) + 2 * n - m)

    def read(values: Real) -> dict[str, Array]:
        logical, vectors = values[:, :logical_width], values[:, logical_width:]
        arrays: dict[str, Array] = {}
        if model.keep.logical_states:
            arrays["logical_states"] = np.array([_matrix(row, range(1 << k)) for row in logical])
        if model.keep.syndromes:
            chances = vectors[:, : 1 << m] / (1 << m)
            pauli.walsh_transform(chances)
            arrays["syndromes"] = chances.clip(0)
        if model.keep.states:
            syndromes = [gf2.combine(coherences, bits) for bits in range(1 << len(coherences))]
            flips = [(x << m) | syndrome for syndrome in syndromes for x in range(1 << (n - m))]
            matrices = (_matrix(vector, flips) for vector in vectors)
            arrays["states"] = np.array([_physical(model, rho, "encoded") for rho in matrices])
        return arrays

    return Columns(logical_width + entries, read)


def _matrix(vector: Real, flips: Sequence[int]) -> Complex:
    """The matrix of a Pauli vector that has a row of all Z parts for each of these X parts."""
    size = len(vector) // len(flips)
    rows = vector.reshape(len(flips), size) / size
    pauli.walsh_transform(rows)
    folded, columns = np.zeros((size, size)), np.arange(size)
    folded[np.array(flips)[:, None] ^ columns, columns] = rows
    return hermitian(folded)


def _physical(model: Model, matrix: Complex, basis: str) -> Complex:
    """A protocol's ancillas are traced out."""
    qubits = model.code._qubits
    traced = np.einsum("aiaj->ij", matrix.reshape((1 << model.ancillas, 1 << qubits.total) * 2))
    return bases.move_operator(model.decoder, qubits.bath_last(traced), basis, "physical")


def of_state_vector(model: Model) -> Columns:
    logical, size = 1 << model.code.k, 1 << model.qubits.total

    def physical(values: Real) -> Complex:
        matrices = hermitian(values.reshape(-1, size, size))
        return np.array([_physical(model, matrix, "corrected") for matrix in matrices])

    return _side_by_side(
        model,
        _Block(
            "logical_states",
            logical**2,
            lambda values: hermitian(values.reshape(-1, logical, logical)),
        ),
        _Block("syndromes", 1 << model.encoding.m, np.array),
        _Block("states", size**2, physical),
    )


def of_sites(model: SiteModel) -> Columns:
    if not any(model.keep):
        return Columns()
    return _of_readings(
        model, model.sites.size, model.space.recovery.syndromes, lambda state: state
    )


def of_encoded_basis(model: Model) -> Columns:
    physical = partial(_physical, model, basis="encoded")
    return _of_readings(model, 1 << model.qubits.total, model.outcomes, physical)


def _of_readings(
    model: AnyModel, size: int, syndromes: int, physical: Callable[[Complex], Complex]
) -> Columns:
    """The columns are the logical Paulis after a recovery, the syndromes' chances, and the
    matrix.
    """
    logical = 1 << model.code.k
    return _side_by_side(
        model,
        _Block(
            "logical_states",
            logical**2,
            lambda rows: np.array([_matrix(row, range(logical)) for row in rows]),
        ),
        _Block("syndromes", syndromes, lambda values: values.clip(0)),
        _Block(
            "states",
            size**2,
            lambda values: np.array(list(map(physical, hermitian(values.reshape(-1, size, size))))),
        ),
    )


def of_errors(model: Model) -> Columns:
    """The columns are the chances of logical errors, of syndromes, and of error classes."""
    k, m = model.code.k, model.encoding.m

    def physical(values: Real) -> Complex:
        columns = []
        for chances in values.reshape(-1, 4**k, 1 << m):
            blocks = _after_errors(model, chances.T)
            encoded = np.einsum("jab,jl->ajbl", blocks, np.eye(1 << m)).reshape(1 << (k + m), -1)
            columns.append(_physical(model, encoded, "encoded"))
        return np.array(columns)

    return _side_by_side(
        model,
        _Block("logical_states", 4**k, partial(_after_errors, model)),
        _Block("syndromes", 1 << m, np.array),
        _Block("states", 4**k << m, physical),
    )


def _after_errors(model: Model, chances: Real) -> Complex:
    """Return the logical state that each row of chances of the logical Paulis leaves."""
    size = 1 << model.code.k
    # An error's X part negates a Pauli with that Z part, so the two halves change places.
    factors = chances.reshape(-1, size, size).swapaxes(1, 2).reshape(len(chances), -1).copy()
    pauli.walsh_transform(factors)
    return np.array([_matrix(row * model.state.expectations, range(size)) for row in factors])
