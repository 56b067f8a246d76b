"""A state as the pure states that shots start from."""

from typing import NamedTuple, Self

import numpy as np

from .. import _blas
from .._specs import common
from .._types import Complex


class Ensemble(NamedTuple):
    weights: list[float]
    #: One row for each weight.
    vectors: Complex

    @classmethod
    def of(cls, state: Complex) -> Self:
        if state.ndim == 1:
            return cls([1.0], state[None])
        with _blas.one_thread():
            weights, vectors = np.linalg.eigh(state)
        kept = weights > 1e-14
        return cls(weights[kept].tolist(), vectors.T[kept].astype(complex))

    def tensor(self, other: Self) -> Self:
        """Return the tensor product."""
        return type(self)(
            np.outer(self.weights, other.weights).ravel().tolist(),
            np.kron(self.vectors, other.vectors),
        )

    def spec(self) -> common.Ensemble:
        return common.Ensemble(weights=self.weights, vectors=self.vectors.tobytes())


class Ensembles(NamedTuple):
    #: The logical state.
    target: Ensemble
    #: Independent groups of spectators in a codeword, from the lowest bits up.
    spectators: list[Ensemble]
    #: The start of all the qubits, if it is no codeword.
    start: Ensemble | None
