"""Between which syndromes a state can be coherent. That sets the size of every engine's state.

Pauli noise leaves the bit-flip code in one syndrome at a time, so there are no coherences. The
Hamiltonian `X0` makes a superposition of two syndromes that differ by that of `X0`, so the state
doubles. Such differences form a subspace, and each function here returns a basis of it.

The core lays out its state by the basis, so the order of the basis decides a result's last bits.
"""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from .._algebra import gf2
from .._algebra.pauli import Pauli
from .._model.model import Model
from .._types import Complex, Integers


def every(model: Model) -> list[int]:
    """Return a basis of all coherences, for a protocol that can join any two syndromes."""
    return [1 << bit for bit in range(model.encoding.m)]


def of_density_matrix(model: Model, controls: Iterable[Pauli] = ()) -> list[int]:
    """Return the coherences that a density matrix needs. `controls` are further Hamiltonians."""
    if model.start is None:
        of_start = []
    elif model.start.ndim == 1:
        of_start = _in_vector(model, model.start)
    else:
        rows, columns = np.nonzero(model.start)
        of_start = _syndromes(model, rows ^ columns)
    of_controls = [model.encoding.syndrome(control.x, control.z) for control in controls]
    return _independent(model, chain(_of_noise(model), of_start, of_controls))


def of_state_vector(model: Model) -> list[int]:
    start = model.ensembles.start
    differences = list(_of_noise(model))
    if start is not None:
        for vector in start.vectors:
            differences += _in_vector(model, vector)
    return _independent(model, differences)


def _of_noise(model: Model) -> Iterator[int]:
    """A jump moves the whole state, so only the differences between its terms count."""
    for part in (*model.parts, *model.after_parts):
        for x, z in part.hamiltonian:
            yield model.encoding.syndrome(x, z)
        for (x, z), *others in part.jumps:
            for other_x, other_z in others:
                yield model.encoding.syndrome(x ^ other_x, z ^ other_z)


def _in_vector(model: Model, vector: Complex) -> list[int]:
    support = np.flatnonzero(vector)
    return _syndromes(model, support ^ support[0])


def _syndromes(model: Model, indices: Integers) -> list[int]:
    """The distinct syndromes of encoded-basis indices, in the order in which they first come."""
    syndromes = indices % (1 << model.encoding.m)
    _, firsts = np.unique(syndromes, return_index=True)
    return syndromes[np.sort(firsts)].tolist()


def _independent(model: Model, vectors: Iterable[int]) -> list[int]:
    span = gf2.Echelon()
    basis: list[int] = []
    for vector in filter(None, vectors):
        span.add(vector)
        if span.rank > len(basis):
            basis.append(vector)
            if len(basis) == model.encoding.m:
                break
    return basis
