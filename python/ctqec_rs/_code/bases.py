"""Dense states and operators, moved between the physical, encoded and corrected bases."""

import numpy as np

from .. import _checks
from .._types import Complex
from .decoder import Decoder

BASES = ("physical", "encoded", "corrected")


def move_columns(decoder: Decoder, array: Complex, source: str, target: str) -> Complex:
    """Change the basis of the first axis."""
    for basis in (source, target):
        _checks.choice("basis", basis, BASES)
    if source == target:
        return array
    # The way leads through the encoded basis.
    if source == "physical":
        array = decoder.encoding.apply(array, inverse=True)
    if "corrected" in (source, target):
        indices, phases = decoder.corrected_basis()
        phases = phases.reshape(-1, *[1] * (array.ndim - 1))
        if target == "corrected":
            array = phases.conj() * array[indices]
        else:
            array = (phases * array)[np.argsort(indices)]
    if target == "physical":
        array = decoder.encoding.apply(array)
    return array


def move_operator(decoder: Decoder, matrix: Complex, source: str, target: str) -> Complex:
    """Change the basis of an operator on the code's qubits, perhaps followed by ancillas."""
    shape = (1 << decoder.encoding.n, -1)
    for _ in range(2):
        moved = move_columns(decoder, matrix.reshape(shape), source, target)
        matrix = moved.reshape(matrix.shape).conj().T
    return np.ascontiguousarray(matrix)
