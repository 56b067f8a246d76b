"""Plain NumPy twins of the weak steps."""

import dense
import numpy as np
import scipy.linalg
import scipy.stats

import ctqec_rs as ct


def syndrome_only(m):
    """A code whose three bases coincide and which has no logical qubits."""
    return ct.StabilizerCode([f"Z{i}" for i in range(m)])


def ket_bra(i, j, size):
    return np.outer(np.eye(size)[i], np.eye(size)[j])


def dense_circuit(step, sign=1):
    """Measurement operators and corrections, by exponentiating the Hamiltonians."""
    size, exponent = 2**step.code.n, sign * 1j * step.epsilon
    unitary = scipy.linalg.expm(exponent * step.measurement_hamiltonian)
    measurements = (
        unitary.reshape(size, -1, size, len(step.ancilla_state)) @ step.ancilla_state
    ).swapaxes(0, 1)
    return measurements, np.array(
        [scipy.linalg.expm(exponent * h) for h in step.correction_hamiltonians]
    )


def papers_kraus(code, epsilon):
    """Equations (45) and (46) of section III C, in the physical basis."""
    recoveries, one = dense.recovery(code), np.eye(2**code.n)
    size = len(recoveries)
    return [
        ((1 - epsilon**2) ** 0.5 * one + sign * 1j * epsilon * size**0.5 * r) / (2 * size) ** 0.5
        for sign in (1, -1)
        for r in recoveries
    ]
