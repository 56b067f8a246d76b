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


def two_cats(levels):
    """Two cats of 2 photons, with a beam splitter between them. The answer is the last overlap."""
    one = ct.codes.cat(2**0.5, levels)
    words = [np.kron(one.encode(first), one.encode(second)) for first in "01" for second in "01"]
    code = ct.Code(words, [levels] * 2, errors=["a0", "a1"])
    noise = ct.noise.amplitude_damping(0.01) + ct.noise.hamiltonian(
        "0.01*(dag(a0)*a1 + dag(a1)*a0)"
    )
    protocol = ct.protocols.Engineered(["a0^2 - 2", "a1^2 - 2"])
    return ct.evolve(code, noise, protocol, 10 * TIMES, state="+0", threads=1).codeword_fidelity[-1]


def three_cats(shots=None):
    """A phase-flip code of cats of 2 photons, under recoveries. The answer is the last overlap."""
    outer = ct.StabilizerCode(["XXI", "IXX"], logical_x=["XII"], logical_z=["ZZZ"])
    pumps = ct.protocols.Engineered([f"a{site}^2 - 2" for site in range(3)], kappa=5)
    code = ct.codes.concatenate(outer, ct.codes.cat(2**0.5))
    problem = code, ct.noise.amplitude_damping(0.01), pumps + Jump(0.5), [5]
    options = {"state": "+", "threads": 1, "progress": False}
    found = (
        ct.sample(*problem, shots=shots, seed=1, **options)
        if shots
        else ct.evolve(*problem, **options)
    )
    return found.correctable_overlap[-1]


def cnot(photons, time=2):
    alpha = photons**0.5
    target = f"a1^2 - {alpha}*(a0 + {alpha})/2 + {alpha}*exp(2j*pi*t/{time})*(a0 - {alpha})/2"
    drive = f"pi/(4*{alpha}*{time}) * (a0 + dag(a0) - 2*{alpha}) * (n1 - {photons})"
    return ct.protocols.Engineered([f"a0^2 - {photons}", target], drive)


def cnot_channel(photons):
    pair, loss = codes.product(*[codes.cat(photons**0.5)] * 2), ct.noise.amplitude_damping(1e-3)
    return ct.gate_error(pair, loss, cnot(photons), 2, "CNOT", threads=1).infidelity


def buffered_cat(photons):
    """The gallery's, with dephasing and a cross-Kerr term. The answer is the rate of bit flips."""
    exchange = f"(a0^2 - {photons})*dag(a1)"
    pump = ct.protocols.Engineered(["sqrt(8)*a1"], f"{exchange} + dag({exchange})")
    noise = ct.noise.amplitude_damping(0.005) + ct.noise.lindblad("n0", rate=0.005)
    code = codes.cat(photons**0.5).with_bath(1, levels=7)
    return (
        1
        / ct.logical_lifetimes(code, noise + ct.noise.hamiltonian("2*n0*n1"), pump, threads=1)["Z"]
    )


def gkp(levels, epsilon=0.1):
    """Each jump is a stabilizer of the finite-energy grid state, less 1. Its matrix is dense."""
    import scipy.linalg

    a, period = np.diag(np.arange(1, levels) ** 0.5, 1), 2 * np.pi**0.5
    q, p = (a + a.T) / 2**0.5, (a - a.T) / (1j * 2**0.5)
    jumps = [
        scipy.linalg.expm(1j * period * (np.cosh(epsilon) * x + 1j * np.sinh(epsilon) * y))
        - np.eye(levels)
        for x, y in ((q, p), (p, -q), (-q, -p), (-p, q))
    ]
    words = np.linalg.eigh(sum(jump.conj().T @ jump for jump in jumps))[1][:, :2].T
    code, noise = ct.Code(words, errors=["a0"]), ct.noise.amplitude_damping(0.01)
    return ct.evolve(
        code, noise, ct.protocols.Engineered(jumps), TIMES, threads=1
    ).codeword_fidelity[-1]


#: Each problem's function and arguments, and its limits in seconds and gigabytes.
PROBLEMS = (
    {
        f"{question.__name__} {code._name}, {rates.__name__} rates": (
            question,
            (code, rates),
            15,
            1.1,
        )
        for code in (codes.golay(), codes.surface(5))
        for rates in (equal, unequal)
        for question in (evolve, rate)
    }
    | {
        f"evolve {code._name}, {noise.__name__}": (evolve, (code, noise), 2.5, 0.6)
        for code, noise in (
            (codes.five_qubit().with_bath(5), cooled_bath),
            (codes.five_qubit().with_bath(5), exchanging_bath),
            (codes.steane(), telegraph),
            (codes.steane(), telegraph_and_damping),
        )
    }
    | {
        "evolve 11 qubits, general noise": (evolve, (codes.repetition(11), general), 10, 2.1),
        "evolve 11 qubits, general noise, kappa 1": (
            evolve,
            (codes.repetition(11), general, 1),
            8,
            2.1,
        ),
        "evolve 12 qubits, general noise": (evolve, (codes.repetition(12), general), 75, 6.5),
        "1 Jump shot, 21 qubits, general noise": (
            sample,
            (codes.repetition(21), general, Jump(100), 1),
            60,
            0.85,
        ),
        "evolve reed_muller, damping + ZZ": (evolve, (codes.reed_muller(), damping), 2.3, 0.7),
        "1 Jump shot, 17 qubits, general noise": (
            sample,
            (codes.repetition(17), general, Jump(100), 1),
            3,
            0.22,
        ),
        "10 Jump shots, surface(5), damping + ZZ": (
            sample,
            (codes.surface(5), damping, Jump(100), 10),
            5,
            0.55,
        ),
        "1000 explicit steps, shor": (
            sample,
            (codes.shor(), damping, HsuBrun(100, explicit_ancillas=True), 1, [1e-3], 1e-6),
            1.2,
            0.08,
        ),
        "100 explicit Oreshkov steps, five_qubit": (
            sample,
            (codes.five_qubit(), damping, Oreshkov(100, explicit_ancillas=True), 1, [1e-3], 1e-5),
            2.8,
            0.1,
        ),
        "8 x 1000 ADL steps, steane": (
            sample,
            (codes.steane(), damping, ADL(64, 128), 8, [0.1], 1e-4),
            3.8,
            0.09,
        ),
        "evolve two cats, 20 levels each": (two_cats, (20,), 8, 0.35),
        "evolve three cats": (three_cats, (), 50, 0.28),
        "1000 shots of three cats": (three_cats, (1000,), 3, 0.12),
        "the CNOT's channel, 2 photons": (cnot_channel, (2,), 36, 0.17),
        "the CNOT's channel, 4 photons": (cnot_channel, (4,), 480, 0.28),
        "lifetimes of a buffered cat, 5 photons": (buffered_cat, (5,), 25, 0.26),
        "evolve a GKP state, 300 levels": (gkp, (300,), 300, 0.35),
        "50,000 Jump shots": (sample, (codes.five_qubit(), equal, Jump(100), 50_000), 1.2, 0.08),
        "5,000,000 Jump shots": (
            sample,
            (codes.five_qubit(), equal, Jump(100), 5_000_000),
            4.5,
            0.08,
        ),
    }
)

if __name__ == "__main__":
    function, arguments, *_ = PROBLEMS[sys.argv[1]]
    answer = function(*arguments)
    peak = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
    print(answer, int(peak) * 1024e-9)
