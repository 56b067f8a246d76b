"""The largest problems. Run with a name, this prints that one's answer and peak memory in GB."""

import sys
from pathlib import Path

import numpy as np

import ctqec_rs as ct
from ctqec_rs import codes
from ctqec_rs.protocols import ADL, HsuBrun, Jump, Oreshkov

TIMES = np.linspace(0, 1, 101)


def equal(n):
    return ct.noise.depolarizing(1)


def unequal(n):
    return ct.noise.pauli(*np.random.default_rng(1).uniform(0, 2 / 3, (3, n)))


def damping(n):
    chain = {f"Z{i}*Z{i + 1}": 0.5 for i in range(n - 1)}
    return ct.noise.amplitude_damping(1) + ct.noise.hamiltonian(chain)


def general(n):
    """Unequal fields on every qubit leave no symmetry, and no part of the state unreached."""
    fields = {f"X{i}": 0.3 for i in range(n)} | {f"Z{i}": 0.2 + 0.05 * i for i in range(n)}
    return damping(n) + ct.noise.phase_flip(0.5) + ct.noise.hamiltonian(fields)


def cooled_bath(n):
    couplings = {f"X{i}*X{n + i}": 1 for i in range(n)}
    return ct.noise.hamiltonian(couplings) + ct.noise.amplitude_damping(4).on(range(n, 2 * n))


def exchanging_bath(n):
    return cooled_bath(n) + ct.noise.hamiltonian({f"Y{i}*Y{n + i}": 1 for i in range(n)})


def telegraph(n):
    return ct.noise.telegraph("X", 1).on(range(n))


def telegraph_and_damping(n):
    return ct.noise.telegraph("Z", 1).on(range(n)) + ct.noise.amplitude_damping(0.1)


def evolve(code, noise, kappa=100):
    found = ct.evolve(code, noise(code.n), HsuBrun(kappa), TIMES, state="+", threads=1)
    return found.correctable_overlap[-1]


def rate(code, noise, kappa=1000):
    return ct.logical_error_rate(code, noise(code.n), HsuBrun(kappa), threads=1)


def sample(code, noise, protocol, shots, times=TIMES, dt=None):
    options = {"shots": shots, "dt": dt, "seed": 1, "threads": 1, "progress": False}
    return ct.sample(code, noise(code.n), protocol, times, **options).correctable_overlap[-1]


#: Each problem's function and arguments, and its limits in seconds and gigabytes.
PROBLEMS = (
    {
        f"{question.__name__} {code._name}, {rates.__name__} rates": (
            question,
            (code, rates),
            30,
            2,
        )
        for code in (codes.golay(), codes.surface(5))
        for rates in (equal, unequal)
        for question in (evolve, rate)
    }
    | {
        f"evolve {code._name}, {noise.__name__}": (evolve, (code, noise), 10, 2)
        for code, noise in (
            (codes.five_qubit().with_bath(5), cooled_bath),
            (codes.five_qubit().with_bath(5), exchanging_bath),
            (codes.steane(), telegraph),
            (codes.steane(), telegraph_and_damping),
        )
    }
    | {
        "evolve 11 qubits, general noise": (evolve, (codes.repetition(11), general), 120, 8),
        "evolve 11 qubits, general noise, kappa 1": (
            evolve,
            (codes.repetition(11), general, 1),
            120,
            8,
        ),
        "evolve 12 qubits, general noise": (evolve, (codes.repetition(12), general), None, None),
        "1 Jump shot, 21 qubits, general noise": (
            sample,
            (codes.repetition(21), general, Jump(100), 1),
            None,
            None,
        ),
        "evolve reed_muller, damping + ZZ": (evolve, (codes.reed_muller(), damping), None, None),
        "1 Jump shot, 17 qubits, general noise": (
            sample,
            (codes.repetition(17), general, Jump(100), 1),
            None,
            None,
        ),
        "10 Jump shots, surface(5), damping + ZZ": (
            sample,
            (codes.surface(5), damping, Jump(100), 10),
            None,
            None,
        ),
        "1000 explicit steps, shor": (
            sample,
            (codes.shor(), damping, HsuBrun(100, explicit_ancillas=True), 1, [1e-3], 1e-6),
            None,
            1,
        ),
        "100 explicit Oreshkov steps, five_qubit": (
            sample,
            (codes.five_qubit(), damping, Oreshkov(100, explicit_ancillas=True), 1, [1e-3], 1e-5),
            None,
            None,
        ),
        "8 x 1000 ADL steps, steane": (
            sample,
            (codes.steane(), damping, ADL(64, 128), 8, [0.1], 1e-4),
            None,
            None,
        ),
        "50,000 Jump shots": (sample, (codes.five_qubit(), equal, Jump(100), 50_000), None, None),
        "5,000,000 Jump shots": (
            sample,
            (codes.five_qubit(), equal, Jump(100), 5_000_000),
            None,
            None,
        ),
    }
)

if __name__ == "__main__":
    function, arguments, *_ = PROBLEMS[sys.argv[1]]
    answer = function(*arguments)
    peak = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
    print(answer, int(peak) * 1024e-9)
