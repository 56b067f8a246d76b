"""Trajectories under frequent correction, where the stretches between jumps take short cuts."""

import dense
import numpy as np
import pytest
import scipy.linalg
import scipy.stats
from dense_steps import papers_kraus

import ctqec_rs as ct
from ctqec_rs.protocols import HsuBrun, Jump, Periodic

TIMES = [0, 0.0503, 0.2]
FLIP = ct.codes.bit_flip()


@pytest.mark.parametrize("seed", range(10))
def test_means_agree_with_dense_matrices(seed):
    case = dense.Case(seed)
    for protocol, dt, chance in [
        (Jump(600), None, None),
        (Jump(300), 1e-3, 0.3),
        (Periodic(1e-3), 1e-3, 1),
        (HsuBrun(60), 2e-4, 0.012),
    ]:
        change = case.recovery - case.one
        if chance is None:
            exact = case.continuous(protocol.kappa * change, TIMES)
        else:
            exact = case.stepped(case.one + chance * change, dt, TIMES)
        runs = case.sample(protocol, TIMES, dt=None if chance == 1 else dt, shots=1500)
        dense.assert_within_errors(runs, exact)


@pytest.mark.parametrize(("protocol", "dt"), [(Jump(60), None), (HsuBrun(30), 1e-4)])
def test_a_drive_takes_a_codeword_out_at_the_zeno_rate(protocol, dt):
    """With no jumps, only the short cuts decide how often a correction finds an error."""
    drive = ct.noise.hamiltonian({"XII": 3, "IXI": 2, "IIX": 2.5, "ZII": 0.4})
    problem, options = (FLIP, drive, protocol, [0.0503, 0.4]), {"state": "r", "dt": dt}
    exact = ct.evolve(*problem, **options)
    assert exact.correctable_overlap[-1] < 0.99
    dense.assert_within_errors(ct.sample(*problem, shots=4000, seed=1, **options), exact)


def replayed(case, steps, jumps, end):
    """The curves of one shot, from its events and dense matrices."""
    drift = -1j * case.hamiltonian - sum(jump.conj().T @ jump for jump in case.jumps) / 2
    rates, modes = scipy.linalg.eig(drift)
    inverse = np.linalg.inv(modes)
    psi, now = dense.isometry(case.code) @ case.options["state"], 0
    for time, operator in [*sorted(steps + jumps, key=lambda e: e[0]), (end, np.eye(len(psi)))]:
        psi, now = operator @ modes @ (np.exp(rates * (time - now)) * (inverse @ psi)), time
        psi /= np.linalg.norm(psi)
    return {name: (psi.conj() @ case.operators[name] @ psi).real for name in dense.CURVES}


@pytest.mark.parametrize("size", [(3, 1), (4, 2), (2, 0)])
@pytest.mark.parametrize(("protocol", "dt"), [(Jump(1500), None), (HsuBrun(100), 2e-4)])
def test_a_record_replayed_with_dense_matrices_gives_the_shot(protocol, dt, size):
    case, n, end = dense.Case(1, size=size), size[0], 0.3
    case.noise = ct.noise.amplitude_damping(4) + ct.noise.hamiltonian({"X0": 9, "Z0*Z1": 5})
    case.hamiltonian = 9 * dense.pauli("X".ljust(n, "I")) + 5 * dense.pauli("ZZ".ljust(n, "I"))
    case.jumps = [2 * dense.embed(dense.LOWER, [qubit], n) for qubit in range(n)]
    runs = case.sample(protocol, [end], dt=dt, shots=6, records=True, per_shot=True)
    dense.assert_same_bits(runs, case.sample(protocol, [end], dt=dt, shots=6))
    records = runs.records
    assert len(records["jumps"]) > 2
    for shot in range(6):
        if dt:
            kraus = protocol.step(case.code, dt, basis="physical").kraus
            steps = [((i + 1) * dt, kraus[j]) for i, j in enumerate(records["outcomes"][shot])]
        else:
            kraus = dense.recovery(case.code)
            steps = [(time, kraus[j]) for at, time, j in records["recoveries"] if at == shot]
        jumps = [(t, case.jumps[int(name[-1])]) for at, t, name in records["jumps"] if at == shot]
        for name, value in replayed(case, steps, jumps, end).items():
            assert getattr(runs.per_shot, name)[shot, 0] == pytest.approx(value, abs=1e-9)


@pytest.mark.parametrize("size", [(6, 1), (6, 2), (6, 0)])
@pytest.mark.parametrize("kappa", [15, 300])
def test_waits_with_one_jump_come_from_tables(kappa, size):
    """From 64 amplitudes on. Each shot replays exactly, and the shots have the right mean."""
    case, n, end = dense.Case(1, size=size), size[0], 0.3
    fields = {f"X{qubit}": 1 + qubit / 3 for qubit in range(n)}
    case.noise = ct.noise.amplitude_damping(3) + ct.noise.hamiltonian(fields | {"Z0*Z1": 4})
    case.hamiltonian = 4 * dense.pauli("ZZ".ljust(n, "I")) + sum(
        size * dense.embed(dense.pauli("X"), [qubit], n)
        for qubit, size in enumerate(fields.values())
    )
    case.jumps = [3**0.5 * dense.embed(dense.LOWER, [qubit], n) for qubit in range(n)]
    runs = case.sample(Jump(kappa), [end], shots=20, records=True, per_shot=True)
    records, kraus = runs.records, dense.recovery(case.code)
    assert len(records["jumps"]) > 20
    for shot in range(20):
        steps = [(time, kraus[j]) for at, time, j in records["recoveries"] if at == shot]
        jumps = [(t, case.jumps[int(name[-1])]) for at, t, name in records["jumps"] if at == shot]
        for name, value in replayed(case, steps, jumps, end).items():
            assert getattr(runs.per_shot, name)[shot, 0] == pytest.approx(value, abs=1e-10)

    problem = case.code, case.noise, Jump(kappa), [end]
    options = {"state": case.options["state"], "observables": ["Z0", "Z1*Z2"]}
    exact = ct.evolve(*problem, **options)
    dense.assert_within_errors(ct.sample(*problem, shots=40_000, seed=1, **options), exact)


def test_outcomes_late_in_a_stretch_have_the_chances_of_the_kraus_operators():
    kappa, dt, steps = 2000, 1e-4, 12
    drive = ct.noise.hamiltonian({"XII": 2})
    options = {"dt": dt, "physical_state": "+00", "seed": 3, "records": True}
    runs = ct.sample(FLIP, drive, HsuBrun(kappa), [steps * dt], shots=100_000, **options)
    wait = scipy.linalg.expm(dt * dense.lindbladian(2 * dense.pauli("XII"), []))
    each = np.array([dense.channel([k]) @ wait for k in papers_kraus(FLIP, (kappa * dt) ** 0.5)])
    start = np.kron([0.5**0.5] * 2, np.eye(4)[0])
    before = np.linalg.matrix_power(each.sum(axis=0), 4) @ np.outer(start, start).ravel()
    chances = np.einsum("i,bij,ajk,k->ab", np.eye(8).ravel(), each, each, before).real
    counts = np.bincount(runs.records["outcomes"][:, 4:6] @ [8, 1], minlength=64)
    assert scipy.stats.chisquare(counts, chances.ravel() * runs.shots).pvalue > 1e-3
    assert scipy.stats.chisquare(counts).pvalue < 1e-20
