"""The three-qubit scripts that a group would write for itself, compiled by Numba."""

import numba
import numpy as np

FLIPS = (4, 2, 1)


@numba.njit(fastmath=True)
def sign(mask, state):
    bits = mask & state
    return 1.0 - 2.0 * ((bits ^ bits >> 1 ^ bits >> 2) & 1)


@numba.njit(fastmath=True)
def adl(rng, shots, steps, dt, rate, gain):
    """The mean codeword fidelity and correctable overlap at the end, with flip rate 1."""
    flip, sharpness = -np.expm1(-2 * dt) / 2, 4 * rate * dt
    cos, sin = np.cos(gain * dt), np.sin(gain * dt)
    means, weights, signs = np.zeros(2), np.zeros(8), np.zeros(3)
    spare = np.zeros((8, 8), np.complex128)
    for _ in range(shots):
        rho = np.zeros((8, 8), np.complex128)
        rho[0, 0] = 1
        for _ in range(steps):
            for f in FLIPS:
                for i in range(8):
                    for j in range(8):
                        spare[i, j] = (1 - flip) * rho[i, j] + flip * rho[i ^ f, j ^ f]
                rho, spare = spare, rho
            weights[:] = 1
            for mask in (6, 5, 3):
                mean = 0.0
                for i in range(8):
                    mean += sign(mask, i) * rho[i, i].real
                factor = np.exp((sharpness * mean + np.sqrt(sharpness) * rng.standard_normal()) / 2)
                for i in range(8):
                    weights[i] *= factor if sign(mask, i) > 0 else 1 / factor
            trace = 0.0
            for i in range(8):
                trace += weights[i] ** 2 * rho[i, i].real
            for i in range(8):
                for j in range(8):
                    rho[i, j] *= weights[i] * weights[j] / trace
            for r, f in enumerate(FLIPS):
                signs[r] = 1 if (rho[f, 0] + rho[7 ^ f, 7]).imag >= 0 else -1
            for r, f in enumerate(FLIPS):
                for i in range(8):
                    for j in range(8):
                        commutator = -1j * (rho[i ^ f, j] - rho[i, j ^ f])
                        spare[i, j] = (
                            cos**2 * rho[i, j]
                            + sin**2 * rho[i ^ f, j ^ f]
                            + cos * sin * signs[r] * commutator
                        )
                rho, spare = spare, rho
        means[0] += rho[0, 0].real / shots
        means[1] += (rho[0, 0] + rho[1, 1] + rho[2, 2] + rho[4, 4]).real / shots
    return means


@numba.njit
def bayesian(rng, shots, steps, dt, rate):
    """The chance that the tracked error is the true one at the end, with tau = 1."""
    flip, right = -np.expm1(-2 * rate * dt) / 2, 0
    belief, spare = np.zeros(8), np.zeros(8)
    for _ in range(shots):
        belief[:] = 0
        belief[0], error, estimate = 1, 0, 0
        for _ in range(steps):
            for f in FLIPS:
                if rng.random() < flip:
                    error ^= f
                for i in range(8):
                    spare[i] = (1 - flip) * belief[i] + flip * belief[i ^ f]
                belief, spare = spare, belief
            for mask in (6, 3):
                current = sign(mask, error) + rng.standard_normal() / np.sqrt(dt)
                against = np.exp(-2 * current * dt)
                for i in range(8):
                    if sign(mask, i) < 0:
                        belief[i] *= against
            belief /= belief.sum()
            estimate = belief.argmax()
        right += estimate == error
    return right / shots
