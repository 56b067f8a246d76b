"""The recovery that some dissipation makes in the end, as the limit of its evolution.

The observable that gives `|a><b|` of the code after that recovery is a conserved quantity of the
evolution. Those are found by inverse iteration with the adjoint generator. A truncated oscillator
conserves them only nearly, so each round also restores their values on the codewords.
"""

import math
from collections.abc import Callable

import numpy as np

from .. import _limits
from .._algebra import matrices
from .._algebra.matrices import Sparse
from .._types import Complex
from . import channels
from .channels import Recovery, Stage

#: One round stands for this many of the generator's fastest times.
_LONG = 1e6
_MOST_ROUNDS = 2000
#: Codewords last if they lose less than this share within so many of the fastest times.
_LOSS, _SHORT = 1e-4, 1e3
#: The most basis states for a limit that can end outside the code, which is found in full.
_MOST_STATES = 48


def recovery(isometry: Complex, hamiltonian: Sparse, jumps: list[Sparse]) -> Recovery:
    import scipy.sparse
    import scipy.sparse.linalg

    size, logical = isometry.shape
    _limits.require_memory(f"the limit of dissipation on {size} basis states", 100 * size**3)
    one, kron = scipy.sparse.identity(size), scipy.sparse.kron
    drift = -1j * hamiltonian - sum(jump.conj().T @ jump / 2 for jump in jumps)
    # It acts on observables, which are laid out row by row.
    adjoint = kron(drift.conj().T, one) + kron(one, drift.T)
    adjoint += sum(kron(jump.conj().T, jump.T) for jump in jumps)
    norm = abs(adjoint).sum(axis=1).max() or 1.0

    def mean_over(time: float) -> Callable[[Complex], Complex]:
        """Return the mean of the evolution over a random wait of so many of the fastest times."""
        shifted = scipy.sparse.identity(size**2) - adjoint * (time / norm)
        return scipy.sparse.linalg.splu(scipy.sparse.csc_array(shifted, dtype=complex)).solve

    encoded = np.kron(isometry, isometry.conj())
    kept = encoded.conj().T @ mean_over(_SHORT)(encoded)
    if (loss := abs(kept - np.eye(logical**2)).max()) > _LOSS:
        raise ValueError(
            "The codewords do not last under the dissipation that was given as the recovery: they "
            f"change by {loss:.2g} within t = {_SHORT / norm:.3g}. They must be steady states of "
            "it, with enough levels to hold them."
        )
    later = mean_over(_LONG)

    def restored(observables: Complex) -> Complex:
        image = later(observables)
        return image @ np.linalg.inv(encoded.conj().T @ image)

    conserved = _limit(restored, encoded).reshape(size, size, logical, logical)
    if abs(np.trace(conserved, axis1=2, axis2=3) - np.eye(size)).max() < 1e-6:
        decoders = _kraus_operators(conserved, isometry)
        return channels.decoding(decoders, isometry, syndromes=0)
    way_out = "It can end outside the code. Give jumps that lead every state back to the code."
    _limits.require_count("basis states for this limit", size, _MOST_STATES, way_out)
    whole = _limit(later, np.eye(size**2, dtype=complex), 1e-8).reshape((size,) * 4)
    return Recovery((Stage.of(_kraus_operators(whole, None)),), is_projection=False)


def _limit(step: Callable[[Complex], Complex], start: Complex, allowed: float = 1e-13) -> Complex:
    change = math.inf
    for _ in range(_MOST_ROUNDS):
        before, start, last = start, step(start), change
        if (change := abs(start - before).max()) <= allowed or last <= change <= 1e-9:
            return start
    raise ValueError(
        "The dissipation that was given as the recovery does not settle: its slowest rates are "
        f"below {1 / (_LONG * _MOST_ROUNDS):.0e} of its fastest. Give the recovery's Kraus "
        "operators."
    )


def _kraus_operators(observables: Complex, isometry: Complex | None) -> Complex:
    """Return a channel's Kraus operators, from the observable `[..., a, b]` for each `|a><b|`.

    With an isometry, the channel decodes, and is made to leave the codewords exactly as they are.
    """
    size, _, height, _ = observables.shape
    choi = observables.transpose(2, 0, 3, 1).reshape(height * size, -1)
    weights, vectors = np.linalg.eigh(choi)
    kraus = (np.sqrt(weights.clip(0)) * vectors.conj()).T[weights > 1e-13].reshape(-1, height, size)
    if isometry is not None:
        inside = kraus @ isometry
        multiples = np.trace(inside, axis1=1, axis2=2)[:, None, None] / height * np.eye(height)
        kraus += (multiples - inside) @ isometry.conj().T
    return matrices.orthonormalised(kraus)
