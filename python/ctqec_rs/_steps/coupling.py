"""The paper's general H_M, written as the sum of `|0><j| (x) B_j` and its adjoint.

An ancilla state is `sign * D + l`. For each sign, B_j involves three vectors: `|0>`, `|j>`, and
the sum of all the other `|l>`.
"""

from collections.abc import Callable

import numpy as np

from .._specs import circuits
from .._types import Real


def block(syndromes: int) -> Real:
    """B_j between its six vectors, from equations (64) to (73) in the paper's section III C."""
    same = np.array([[-2, 2, 0], [2, 2 * (1 - syndromes), 1], [0, 1, 0]])
    across = np.array([[0, 0, 0], [0, syndromes / 2, 1], [0, -1, 0]])
    return np.block([[same, across], [-across, -same]]) / np.sqrt(syndromes)


def ancilla_operator(syndromes: int, j: int) -> Real:
    """B_j as a dense matrix."""
    vectors = np.zeros((syndromes, 3))
    vectors[:, 2] = 1
    vectors[[0, j]] = np.eye(2, 3)
    signed = np.kron(np.eye(2), vectors)
    return signed @ block(syndromes) @ signed.T


def spec(syndromes: int, epsilon: float) -> circuits.Coupling:
    """Return the functions of `G = sum B_j B_j'` that make up `exp(i eps H_M)`.

    G treats all l > 0 alike. So it splits into a 4 x 4 block on `|0>` and their even sum, and a
    2 x 2 block that is repeated on everything else.
    """
    b, count = block(syndromes) * (syndromes > 1), max(syndromes - 1, 1)
    x = (b * np.tile([1, 1, count - 1], 2) @ b.T).reshape(2, 3, 2, 3).transpose(1, 3, 0, 2)
    same = x[1, 1] + (count - 1) * x[2, 2]
    different = x[1, 2] + x[2, 1] + (count - 2) * x[2, 2]
    row = np.sqrt(count) * (x[0, 1] + (count - 1) * x[0, 2])
    even = np.block([[count * x[0, 0], row], [row.T, same + (count - 1) * different]])
    spectra = [np.linalg.eigh(matrix) for matrix in (even, same - different)]

    def entries(function: Callable[[Real], Real]) -> circuits.Symmetric:
        f, odd = (v * function(epsilon * np.sqrt(w.clip(0))) @ v.T for w, v in spectra)
        off = (f[2:, 2:] - odd) / count
        kinds = [f[:2, :2], f[:2, 2:] / np.sqrt(count), f[2:, :2] / np.sqrt(count), off + odd, off]
        return np.stack(kinds, axis=-1).tolist()

    return circuits.Coupling(
        block=b.tolist(),
        cosine=entries(np.cos),
        sine=entries(lambda angle: epsilon * np.sinc(angle / np.pi)),
        versine=entries(lambda angle: -0.5 * (epsilon * np.sinc(angle / (2 * np.pi))) ** 2),
    )
