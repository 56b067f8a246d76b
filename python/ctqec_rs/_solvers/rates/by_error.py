"""Derivatives of a rate under Pauli noise, which the core gives for each error by itself."""

from collections.abc import Callable

import numpy as np

from ..._model.model import Model
from ..._types import Real


def summed(model: Model, key_of: Callable[[int, int], int], gradients: dict[int, float]) -> Real:
    """Return, for each budgeted model, the derivative by the logarithm of its strength.

    `gradients` are by the rate of each error, under the key that `key_of` gives its `(x, z)`.
    """
    return np.array(
        [
            sum(
                abs(weight) ** 2 * gradients.get(key_of(*key), 0.0)
                for part in parts
                for jump in part.jumps
                for key, weight in jump.items()
            )
            for parts in model.budgeted_parts
        ],
        float,
    )
