"""Jumps, weak steps and the ancilla circuit against QuTiP, NumPy and SciPy."""

import ledger
import numpy as np
import problems
import pytest
import qutip
import scipy.sparse
import scipy.sparse.linalg
from problems import TIMES

import ctqec_rs as ct
from ctqec_rs._steps import coupling
from ctqec_rs.protocols import HsuBrun, Jump

#: The code, our shots, QuTiP's shots, and the floor.
JUMPS = {
    "Jump shot, five-qubit": ("five_qubit", 200_000, 60, 10_000),
    "Jump shot, Steane": ("steane", 3000, 30, 100),
}
WEAK, DT = "HsuBrun step, five-qubit", 1e-5
EXPLICIT = "explicit ancilla step, Steane"
LARGE = "Jump shot, Reed-Muller, general noise"

for work, (*_, floor) in JUMPS.items():
    ledger.ratio(work, "mcsolve", least=floor)
ledger.ratio(LARGE, "a recovery", "a NumPy pass", most=25)
ledger.ratio(WEAK, "NumPy", least=1200)
ledger.ratio(EXPLICIT, "expm_multiply", least=2200)


@pytest.mark.parametrize("work", JUMPS)
def test_our_jumps(measure, work):
    name, shots, *_ = JUMPS[work]
    runs = measure(work, "ours", lambda: problems.sample(name, Jump(100), shots), shots)
    problems.assert_agree(problems.curves(runs), shots, problems.curves(problems.evolve(name)))


@pytest.mark.parametrize("method", ["adams", "vern7", "tsit5", "diag"])
@pytest.mark.parametrize("work", JUMPS)
def test_mcsolve(measure, work, method):
    name, _, shots, _ = JUMPS[work]
    hamiltonian, c_ops, start, e_ops = problems.operators(name)
    options = {"method": method, "progress_bar": False, "map": "serial"}

    def solve():
        return qutip.mcsolve(
            hamiltonian, start, TIMES, c_ops, e_ops=e_ops, ntraj=shots, seeds=1, options=options
        )

    found = measure(work, f"mcsolve {method}", solve, shots, once=True)
    problems.assert_agree(np.real(found.expect), shots, problems.curves(problems.evolve(name)))


def test_a_large_shot(measure):
    runs = measure(
        LARGE,
        "a recovery",
        lambda: problems.sample("general reed_muller", Jump(100), 400, [1]),
        400 * 100,
        once=True,
    )
    assert 0.3 < runs.correctable_overlap[0] < 0.95


def test_a_numpy_pass(measure):
    state = np.full(1 << 15, 1 + 1j)
    assert measure(LARGE, "a NumPy pass", lambda: np.multiply(state, 1j, out=state)).all()


def test_our_weak_steps(measure):
    runs = measure(
        WEAK, "ours", lambda: problems.sample("five_qubit", HsuBrun(100), 2000, dt=DT), 2000 / DT
    )
    problems.assert_agree(
        problems.curves(runs), 2000, problems.curves(problems.evolve("five_qubit", dt=DT))
    )


@pytest.mark.parametrize("batch", [64, 512])
def test_numpy_weak_steps(measure, batch):
    _, c_ops, start, e_ops = problems.operators("five_qubit")
    errors = np.array([3**0.5 * jump.full() for jump in c_ops[:15]])
    kraus = HsuBrun(100).step(ct.codes.five_qubit(), DT, basis="encoded").kraus
    stacked, steps, shots = kraus.reshape(-1, 32).T.copy(), 250_000 // batch, np.arange(batch)

    def run():
        rng, states = np.random.default_rng(1), np.tile(start.full().ravel(), (batch, 1))
        for _ in range(steps):
            for shot in np.flatnonzero(rng.random(batch) < 5 * DT):
                states[shot] = errors[rng.integers(15)] @ states[shot]
            images = (states @ stacked).reshape(batch, 32, 32)
            parts = images.view(float)
            chances = np.einsum("sij,sij->si", parts, parts)
            outcomes = (chances.cumsum(axis=1) < rng.random((batch, 1))).sum(axis=1).clip(max=31)
            states = images[shots, outcomes] / np.sqrt(chances[shots, outcomes])[:, None]
        return states

    states = measure(WEAK, f"NumPy batch {batch}", run, batch * steps, once=True)
    means = [[np.einsum("si,ij,sj", states.conj(), o.full(), states).real / batch] for o in e_ops]
    problems.assert_agree(
        np.array(means),
        batch,
        problems.curves(problems.evolve("five_qubit", times=[steps * DT], dt=DT)),
    )


def test_our_explicit_steps(measure):
    """A whole step: noise, preparation, coupling, measurement and correction."""
    protocol, times = HsuBrun(100, explicit_ancillas=True), [0.01]
    runs = measure(
        EXPLICIT,
        "ours",
        lambda: problems.sample("steane", protocol, 16, times, dt=DT),
        16 * 0.01 / DT,
    )
    problems.assert_agree(
        problems.curves(runs), 16, problems.curves(problems.evolve("steane", times=times))
    )


def test_expm_multiply(measure):
    """The coupling alone."""
    step = HsuBrun(100, explicit_ancillas=True).step(ct.codes.steane(), DT)
    row = scipy.sparse.hstack(
        [
            scipy.sparse.csr_array(coupling.ancilla_operator(64, j) if j else (128, 128))
            for j in range(64)
        ]
    )
    half = scipy.sparse.vstack([row, scipy.sparse.csr_array((63 * 128, 64 * 128))])
    exponent = scipy.sparse.kron(scipy.sparse.eye(2), 1j * step.epsilon * (half + half.T), "csr")
    state = np.random.default_rng(1).normal(size=256).view(complex)
    state /= np.linalg.norm(state)
    joint = np.kron(state, step.ancilla_state)
    found = measure(
        EXPLICIT,
        "expm_multiply",
        lambda: scipy.sparse.linalg.expm_multiply(exponent, joint, traceA=0),
    )
    np.testing.assert_allclose(found, step.entangle(state), atol=1e-12)
