import dense
import numpy as np
import pytest
import scipy.integrate
from dense_steps import dense_circuit, ket_bra, syndrome_only
from numpy.testing import assert_allclose

import ctqec_rs as ct
from ctqec_rs.protocols import Jump, Oreshkov

TIMES = [0.03, 0.05, 0.125]


def generator(code, ratio):
    downs = dense.recovery(code)[1:]
    return dense.lindbladian(
        0 * downs[0], [((1 + ratio) * d + (1 - ratio) * d.conj().T) / 2 for d in downs]
    )


def optimal_ratio(case, rho):
    fidelity, overlap = ((case.operators[name].T.ravel() @ rho).real for name in dense.CURVES[:2])
    a, b = (2 ** (case.code.n - case.code.k) - 1) * fidelity, overlap - fidelity
    return (a + b) / (a - b)


@pytest.mark.parametrize("m", [1, 2, 3])
def test_the_step_is_the_paper_s_circuit_with_one_sign_flipped(m):
    size, step = 2**m, Oreshkov(2).step(syndrome_only(m), 0.01, ratio=1.3)
    ys = [dense.embed(dense.LETTERS["Y"], [j], size - 1) for j in range(size - 1)]
    coupling = (
        -sum(np.kron(ket_bra(j, 0, size) + ket_bra(0, j, size), y) for j, y in enumerate(ys, 1)) / 2
    )
    assert_allclose(step.measurement_hamiltonian, coupling)
    printed = sum(1j * (ket_bra(j, 0, size) - ket_bra(0, j, size)) for j in range(1, size)) / 2
    assert_allclose(step.correction_hamiltonians[0], -1.3 * printed, atol=1e-15)
    measurements, corrections = dense_circuit(step, -1)
    assert_allclose(step.measurements, measurements, atol=1e-13)
    assert_allclose(step.corrections, corrections, atol=1e-13)
    assert_allclose(step.kraus, corrections @ measurements, atol=1e-13)


def test_the_printed_sign_drives_the_state_out_of_the_code_space():
    def leaves(ratio):
        return (
            1
            - (abs(Oreshkov(1).step(syndrome_only(2), 1e-4, ratio=ratio).kraus[:, 0, 0]) ** 2).sum()
        )

    # Section IV A, equation (91): the code space loses 3 (eps - delta)^2 / 4.
    assert_allclose([leaves(1), leaves(0.5), leaves(-1)], [0, 0.1875e-4, 3e-4], atol=1e-7)


@pytest.mark.parametrize("only_pauli", [False, True])
@pytest.mark.parametrize("seed", [0, 2, 3, 4, 5, 7, 8])
def test_the_master_equations_match_dense_ones(seed, only_pauli):
    case = dense.Case(seed, only_pauli)
    dense.assert_close(
        case.evolve(Oreshkov(30), TIMES), case.continuous(30 * generator(case.code, 1), TIMES), 1e-9
    )
    parts = [generator(case.code, ratio) for ratio in (-1, 0, 1)]

    def slope(_, rho):
        r = optimal_ratio(case, rho)
        weights = (r * (r - 1) / 2, 1 - r * r, r * (r + 1) / 2)
        return case.generator @ rho + 30 * sum(
            w * (part @ rho) for w, part in zip(weights, parts, strict=True)
        )

    states = scipy.integrate.solve_ivp(
        slope, (0, TIMES[-1]), case.rho.ravel() + 0j, "DOP853", TIMES, rtol=1e-12, atol=1e-13
    ).y
    expected = {name: (op.T.ravel() @ states).real for name, op in case.operators.items()}
    dense.assert_close(case.evolve(Oreshkov(30, optimal=True), TIMES), expected, 1e-9)


@pytest.mark.parametrize("optimal", [False, True])
@pytest.mark.parametrize("size", [(2, 1), (3, 1), (4, 1), (4, 2)])
def test_steps_evolve_and_sample(size, optimal):
    case, kappa, dt = dense.Case(1, size=size), 24 / 2 ** (size[0] - size[1]), 0.01
    wait, rho = scipy.linalg.expm(dt * case.generator), case.rho.ravel()
    for _ in range(12):
        rho = wait @ rho
        ratio = optimal_ratio(case, rho) if optimal else 1
        kraus = Oreshkov(kappa).step(case.code, dt, basis="physical", ratio=ratio).kraus
        rho = (
            (kraus @ rho.reshape(case.rho.shape) @ kraus.conj().swapaxes(1, 2)).sum(axis=0).ravel()
        )
    expected = {name: [(op.T.ravel() @ rho).real] for name, op in case.operators.items()}
    dense.assert_close(
        case.evolve(Oreshkov(kappa, optimal=optimal), [0.12], dt=dt), expected, 1e-10
    )
    for explicit in (False, True):
        protocol = Oreshkov(kappa, optimal=optimal, explicit_ancillas=explicit)
        dense.assert_within_errors(case.sample(protocol, [0.12], dt=dt, shots=5000), expected)


@pytest.mark.slow
def test_many_ancillas_need_no_outcome_list():
    """Shor's code has 255 of them."""
    arguments, options = (
        (ct.codes.shor(), ct.noise.amplitude_damping(60), Oreshkov(9), [0.01]),
        {"dt": 1e-4, "state": "+"},
    )
    dense.assert_within_errors(
        ct.sample(*arguments, shots=600, seed=1, **options), ct.evolve(*arguments, **options)
    )


def test_the_five_qubit_circuit_runs_on_twenty_qubits():
    code, state = ct.codes.five_qubit(), dense.random_vector(np.random.default_rng(0), 5)
    step = Oreshkov(1, explicit_ancillas=True).step(code, 0.01)
    outcome, after = step.apply(state, seed=1)
    signs = np.array([0, *(1 - 2 * (outcome >> np.arange(15)[::-1] & 1))]) / 15**0.5
    # To first order the step adds eps sqrt(15) |0><s|.
    expected = state + 0.1 * 15**0.5 * np.kron(np.eye(2), np.outer(np.eye(16)[0], signs)) @ state
    assert (
        abs(np.vdot(expected, after)) / np.linalg.norm(expected)
        > 0.9995
        > abs(np.vdot(state, after))
    )


def test_it_equals_hsu_brun_only_without_coherences():
    code, flips = ct.codes.five_qubit(), ct.noise.depolarizing(1)
    general = ct.evolve(code, flips.during(0, 9), Oreshkov(40), TIMES)
    dense.assert_close(general, dense.curves(ct.evolve(code, flips, Jump(40), TIMES)), 1e-10)


def test_the_gain_of_optimal_correction_has_the_corrected_denominator():
    """Equation (100) of section IV A divides by 3 w0^2, not by its square."""
    w0, w1, w2, w3 = 0.797, 0.002, 0.001, 0.2
    flips = np.bitwise_count(np.arange(8))
    start = np.diag(np.array([w0, w1 / 3, w2 / 3, w3])[flips])
    options = {"state": "0", "physical_state": start, "observables": [np.diag(flips == 3)]}
    optimal, constant = (
        ct.evolve(ct.codes.bit_flip(), None, Oreshkov(1, optimal=flag), [1e-3], **options)
        for flag in (True, False)
    )
    slope = (optimal.expect[0] - constant.expect[0])[0] / 1e-3
    assert slope == pytest.approx(w1 * (2 * w0 * w2 - w1 * w3) / (3 * w0**2), rel=0.01)


def test_optimal_correction_without_a_maximum_is_reported():
    with pytest.raises(ValueError, match=r"no maximum at time 0.*optimal=False"):
        ct.evolve(ct.codes.bit_flip(), None, Oreshkov(1, optimal=True), [1], physical_state="100")
    with pytest.raises(ValueError, match="no maximum"):
        ct.evolve(
            ct.StabilizerCode(["Z"]),
            ct.noise.hamiltonian({"X": 9}),
            Oreshkov(0.1, optimal=True),
            [1],
            dt=0.01,
        )
