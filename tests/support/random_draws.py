"""Small pieces that all the random problems are drawn and built from."""

import math

import dense
import numpy as np


def spread(rng, low, high):
    return float(math.exp(rng.uniform(math.log(low), math.log(high))))


def one_of(rng, options):
    return options[rng.integers(len(options))]


def commutator(hamiltonian):
    one = np.eye(len(hamiltonian))
    return -1j * (np.kron(hamiltonian, one) - np.kron(one, hamiltonian.T))


def dissipator(jumps, size):
    return dense.lindbladian(np.zeros((size, size)), [*jumps, np.zeros((size, size))])
