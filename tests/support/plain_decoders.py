"""Decoders written as a user would write them."""

import numpy as np


def majority(syndromes):
    """The decoder of `repetition(n)`."""
    flips = np.pad(np.cumsum(syndromes, axis=1) % 2, ((0, 0), (1, 0)))
    flips ^= flips.mean(axis=1, keepdims=True) > 0.5
    return np.hstack([flips, 0 * flips])
