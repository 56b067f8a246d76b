"""Exact curves where the correction is far faster than the noise."""

import itertools

import dense
import numpy as np
import pytest
import qutip
import scipy.integrate
import scipy.linalg
from local_problems import MAY_MISCORRECT
from numpy.testing import assert_allclose

import ctqec_rs as ct
from ctqec_rs.protocols import HsuBrun, Jump, Local, Oreshkov

TIMES = np.array([0, 1e-6, 0.013, 0.37, 0.5, 1])
FLIP, DAMPING = ct.codes.bit_flip(), ct.noise.amplitude_damping(1)
KNOTS, HEIGHTS = [0, 0.3, 0.45, 1], [0, 3, 1, 2]


def driven(case):
    """Adds a drive that commutes with nothing, and returns its generator."""
    terms = {dense.random_string(case.rng, case.code.n): 1.0, case.code.logical_x[0]: 0.7}
    case.noise += ct.noise.hamiltonian(terms).modulated(KNOTS, HEIGHTS)
    return dense.lindbladian(sum(w * dense.pauli(text) for text, w in terms.items()), [])


def integrated(case, fixed, drive):
    def slope(time, rho):
        return fixed @ rho + np.interp(time, KNOTS, HEIGHTS) * (drive @ rho)

    rho, states = case.rho.ravel(), {}
    stops = np.union1d(TIMES, KNOTS)
    for span in itertools.pairwise(stops):
        states[span[0]] = rho
        rho = scipy.integrate.solve_ivp(slope, span, rho, "DOP853", rtol=1e-12, atol=1e-13).y
        states[span[1]] = rho = rho[:, -1]
    operators = case.operators.items()
    return {name: [(op.T.ravel() @ states[t]).real for t in TIMES] for name, op in operators}


@pytest.mark.parametrize(("seed", "kappa"), [(0, 700), (1, 4000), (2, 2e4)])
def test_a_changing_drive_matches_a_small_step_integrator(seed, kappa):
    case = dense.Case(seed, size=[(3, 1), (3, 2), (2, 1)][seed])
    drive = driven(case)
    found = case.evolve(Jump(kappa), TIMES)
    assert found.method == "exponential"
    fixed = case.generator + kappa * (case.recovery - case.one)
    expected = integrated(case, fixed, drive)
    dense.assert_close(found, expected, 1e-9)


@pytest.mark.parametrize("kappa", [1e11, 1e15, 1e30])
def test_a_changing_drive_tends_to_the_zeno_limit(kappa):
    """There, every change is followed at once by a recovery."""
    case = dense.Case(4, size=(3, 1))
    drive = case.recovery @ driven(case)
    expected = integrated(case, case.recovery @ case.generator, drive)
    dense.assert_close(case.evolve(HsuBrun(kappa), TIMES), expected, 1e-9)


def test_a_start_outside_the_code_has_its_transient():
    case = dense.Case(3, size=(3, 1))
    drive = driven(case)
    case.rho = dense.random_mixture(case.rng, 3)
    fixed = case.generator + 3000 * (case.recovery - case.one)
    expected = integrated(case, fixed, drive)
    dense.assert_close(case.evolve(Jump(3000), TIMES, physical_state=case.rho), expected, 1e-9)


@pytest.mark.parametrize("kappa", [3, 300, 1e5])
@pytest.mark.parametrize("seed", [3, 4, 5, 8])
def test_oreshkov_s_generator_matches_its_exponential(seed, kappa):
    case = dense.Case(seed)
    jumps = ct.to_qutip(case.code, None, Oreshkov(kappa), state=case.options["state"]).c_ops
    extra = dense.lindbladian(0 * case.rho, [jump.full() for jump in jumps])
    found = case.evolve(Oreshkov(kappa), TIMES)
    assert found.method == "krylov"
    dense.assert_close(found, case.continuous(extra, TIMES), 1e-9)


@pytest.mark.parametrize("kappa", [30, 1e5])
@MAY_MISCORRECT
def test_local_rules_match_their_exponential(kappa):
    protocol, code = Local(kappa, ct.rules.majority(ties=0.5)), ct.codes.repetition(4)
    noise = DAMPING + ct.noise.hamiltonian({"X0": 2, "Z1*Z2": 1, "Y3": 1})
    exported = ct.to_qutip(code, noise, protocol, state="r")
    generator = dense.lindbladian(exported.hamiltonian.full(), [c.full() for c in exported.c_ops])
    operators = {name: operator.full() for name, operator in exported.e_ops.items()}
    expected = dense.solve(generator, exported.state.full(), TIMES, operators)
    dense.assert_close(ct.evolve(code, noise, protocol, TIMES, state="r"), expected, 1e-9)


@pytest.mark.parametrize("kappa", [1e6, 1e9, 1e12])
def test_a_slow_decay_survives_any_rate_of_local_rules(kappa):
    """On three qubits in a ring, the majority rule is a full recovery."""
    code, times = ct.codes.ring(3), [0.5, 1e3]
    noise = DAMPING + ct.noise.hamiltonian({"XXX": 0.002})
    found = ct.evolve(code, noise, Local(kappa, ct.rules.majority()), times, state="1")
    expected = ct.evolve(code, noise, Jump(kappa), times, state="1")
    dense.assert_close(found, dense.curves(expected), 1e-9)


@pytest.mark.parametrize("protocol", [Jump(3), HsuBrun(400), ct.protocols.Periodic(0.01)])
@pytest.mark.parametrize("seed", [5, 7])
def test_the_columns_of_a_channel_match_dense_matrices(seed, protocol):
    case = dense.Case(seed)
    change, k = case.recovery - case.one, case.code.k
    if hasattr(protocol, "kappa"):
        whole = scipy.linalg.expm(0.4 * (case.generator + protocol.kappa * change))
    else:
        whole = np.linalg.matrix_power(case.recovery @ scipy.linalg.expm(0.01 * case.generator), 40)
    paulis = [dense.pauli(a + b) for a in "IXYZ" for b in "IXYZ"]
    codewords = np.array([dense.codeword(case.code, pauli).ravel() for pauli in paulis]).T
    expected = (codewords.conj().T @ case.recovery @ whole @ codewords).real / 2**k
    assert_allclose(ct.logical_channel(case.code, case.noise, protocol, 0.4), expected, atol=1e-9)


@pytest.mark.parametrize("kappa", [1, 100])
@pytest.mark.slow
def test_loose_bases_on_long_vectors_match_qutip(kappa):
    fields = {f"X{i}": 0.3 for i in range(7)} | {f"Z{i}": 0.2 + 0.05 * i for i in range(7)}
    noise = DAMPING + dense.zz_chain(7) + ct.noise.hamiltonian(fields)
    problem, times = (ct.codes.repetition(7), noise, Jump(kappa)), [0, 0.1, 0.3]
    found = ct.evolve(*problem, times, state="r", observables={"y": "YXXXXXX"})
    assert found.method == "krylov"
    exported = ct.to_qutip(*problem, state="r", observables={"y": "YXXXXXX"})
    expected = qutip.mesolve(
        exported.hamiltonian,
        exported.state,
        times,
        exported.c_ops,
        e_ops=exported.e_ops,
        options={"atol": 1e-13, "rtol": 1e-12, "method": "vern7", "matrix_form": True},
    )
    dense.assert_close(found, {name: np.real(e) for name, e in expected.e_data.items()}, 1e-9)


def test_a_long_rotation_crosses_many_krylov_spaces():
    """Independent qubits, each turning at its own rate."""
    rates, times = np.sqrt([2, 3, 5, 7, 11, 13]), np.linspace(0, 40, 9)
    field = ct.noise.hamiltonian({f"X{i}": rate for i, rate in enumerate(rates)})
    found = ct.evolve(ct.codes.repetition(6), field, None, times, observables="ZZZZZZ")
    assert found.method == "krylov"
    assert_allclose(found.expect[0], np.cos(2 * np.outer(times, rates)).prod(axis=1), atol=1e-9)
