"""The mean channel of a Hsu-Brun step that is not ideal, in the core's low-rank form.

If outcome (sign, j) is read as (sign', j'), the operator is a multiple of the identity plus a
4 x 4 block on `|0>`, `|j>`, `|j'>` and `|u>`, the sum of all non-zero syndromes. The block
depends only on which of 0, j and j' coincide.
"""

from typing import TYPE_CHECKING

import numpy as np

from .. import _limits
from .._algebra import matrices
from .._specs import exact
from .._types import Array, Complex
from .hsu_brun import HsuBrunStep

if TYPE_CHECKING:
    import scipy.sparse


def spec(step: HsuBrunStep) -> exact.LowRankChannel:
    import scipy.sparse

    size, error = step._syndromes, step._readout_error
    if error:
        _limits.require_memory("the channel with readout errors", 3000 * size**2)
        true, read = np.divmod(np.arange(size**2), size)
    else:
        true = read = np.arange(size)
    flips = np.bitwise_count(true ^ read).astype(int)
    chances = error**flips * (1 - error) ** (step.ancilla_qubits - 1 - flips)
    kinds = (true > 0) + 2 * (read > 0) + 4 * (true == read)
    identity = 0.0
    left = scipy.sparse.csr_array((size + 1, size + 1), dtype=complex)
    pairs = scipy.sparse.csr_array(((size + 1) ** 2, (size + 1) ** 2), dtype=complex)
    for kind in np.unique(kinds):
        j, heard, chance = (array[kinds == kind] for array in (true, read, chances))
        places = np.stack([np.zeros_like(j), j, heard, np.full_like(j, size)])
        scalar, linear, quadratic = _moments(step, j[0], heard[0])
        identity += scalar * chance.sum()
        left += _scatter(linear, places, chance, size + 1)
        squared = (places[:, None] * (size + 1) + places).reshape(16, -1)
        pairs += _scatter(quadratic, squared, chance, (size + 1) ** 2)
    return exact.LowRankChannel(
        identity=identity, left=matrices.spec(left), pairs=matrices.spec(pairs)
    )


def _moments(step: HsuBrunStep, j: int, heard: int) -> tuple[float, Complex, Complex]:
    """The terms of `K rho K'` with no, one and two blocks, summed over true and read signs."""
    vectors = np.zeros((4, step._syndromes))
    vectors[range(3), [0, j, heard]] = vectors[3, 1:] = 1
    scalar, linear, quadratic = 0.0, np.zeros((4, 4), complex), np.zeros((16, 16), complex)
    for sign, read in np.ndindex(2, 2):
        chance = step._readout_error if sign != read else 1 - step._readout_error
        identity, own = step._applied_measurement(int(j > 0), sign)
        block = np.zeros((4, 4), complex)
        block[np.ix_([0, 1, 3], [0, 1, 3])] = own
        correction = np.zeros((4, 4), complex)
        correction[:3:2, :3:2] = step._applied_correction(int(heard > 0), read).block
        block = block + identity * correction + correction @ vectors @ vectors.T @ block
        scalar += chance * abs(identity) ** 2
        linear += chance * np.conj(identity) * block
        quadratic += chance * np.kron(block, block.conj())
    return scalar, linear, quadratic


def _scatter(block: Complex, places: Array, chances: Array, size: int) -> "scipy.sparse.csr_array":
    """Return the sum of copies of `block`, one for each column of `places`."""
    import scipy.sparse

    total = scipy.sparse.csr_array((size, size), dtype=complex)
    for rows, entries in zip(places, block, strict=True):
        used = np.flatnonzero(entries)
        positions = (np.tile(rows, len(used)), places[used].ravel())
        total += scipy.sparse.csr_array(
            (np.outer(entries[used], chances).ravel(), positions), (size, size)
        )
    return total
