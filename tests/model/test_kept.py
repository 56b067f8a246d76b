"""States, logical states and syndromes beside the curves."""

import dense
import numpy as np
import pytest
import spectators
from numpy.testing import assert_allclose
from spectators import EVERYTHING, Case

import ctqec_rs as ct
from ctqec_rs import filters, noise
from ctqec_rs.protocols import ADL, HsuBrun, Jump, Oreshkov, Tracking

FLIP = ct.codes.bit_flip()
TIMES = [0, 0.1, 0.3]


@pytest.mark.parametrize("only_pauli", [False, True])
@pytest.mark.parametrize("seed", range(len(Case.SIZES)))
def test_exact_states_match_their_dense_twins(seed, only_pauli):
    case = Case(seed, only_pauli)
    for kappa in (3, 5000):
        expected = case.expected(TIMES, kappa)
        for keep in (EVERYTHING, *EVERYTHING):
            spectators.assert_close(case.evolve(Jump(kappa), TIMES, keep=keep), expected, 1e-9)


@pytest.mark.parametrize("only_pauli", [False, True])
@pytest.mark.parametrize("seed", [0, 1, 3, 5])
@pytest.mark.parametrize("protocol", [Jump(4), HsuBrun(4), Oreshkov(1)])
def test_sampled_states_have_the_exact_mean(seed, only_pauli, protocol):
    case = Case(seed, only_pauli)
    exact = case.evolve(protocol, TIMES, dt=0.05, keep=EVERYTHING)
    for keep in (EVERYTHING, ["syndromes", "logical_states"]):
        runs = case.sample(protocol, TIMES, dt=0.05, shots=3000, keep=keep)
        spectators.assert_kept_within_errors(runs, exact)
        dense.assert_within_errors(runs, exact)


@pytest.mark.parametrize("only_pauli", [False, True])
@pytest.mark.parametrize(
    "protocol", [Jump(9), HsuBrun(9), ADL(5, 5), Tracking(20, filters.Bayesian())]
)
def test_kept_means_give_the_same_shots_curves(protocol, only_pauli):
    case = Case(5, only_pauli)
    plain = case.sample(protocol, TIMES, dt=0.005, shots=50, per_shot=True)
    runs = case.sample(protocol, TIMES, dt=0.005, shots=50, per_shot=True, keep=EVERYTHING)
    assert runs.per_shot == plain.per_shot
    rows = [case.read(rho) for rho in runs.states]
    spectators.assert_close(runs, {name: [row[name] for row in rows] for name in rows[0]}, 1e-12)


def test_the_logical_state_of_a_large_code():
    result = ct.evolve(
        ct.codes.reed_muller(),
        noise.depolarizing(1),
        Jump(100),
        1,
        state="r",
        keep="logical_states",
    )
    assert result.method == "pauli_spectrum"
    assert result.states is result.syndromes is None
    along_y = np.trace(result.logical_states[0] @ dense.pauli("Y")).real
    assert (1 + along_y) / 2 == pytest.approx(result.correctable_overlap[0])


def test_what_would_not_fit_is_refused_at_once():
    golay, flips = ct.codes.golay(), noise.bit_flip(1)
    with pytest.raises(MemoryError, match=r"kept states of 2\^46 numbers"):
        ct.evolve(golay, flips, Jump(1), 1, keep="states")
    with pytest.raises(MemoryError, match="kept syndromes"):
        ct.sample(ct.codes.surface(9), flips, Jump(1), 1, shots=1, keep="syndromes")
    with pytest.raises(ValueError, match="Did you mean 'states'"):
        ct.evolve(FLIP, None, None, 1, keep=["state"])


@pytest.mark.parametrize("shots", [None, 100])
def test_kept_arrays_are_saved_and_stored(here, shots):
    code, model = (
        FLIP.with_bath(1, [0.6, 0.8j]),
        noise.hamiltonian("X0*X3") + noise.telegraph("Z1", 2),
    )
    options = {"shots": shots, "store": "store"}
    plain = ct.sweep(code, model, Jump(5), TIMES, **options)
    found = ct.sweep(code, model, Jump(5), TIMES, keep=EVERYTHING, **options)
    assert plain[0].states is None
    assert found[0].states.shape == (3, 16, 16)
    assert not found[0].states.flags.writeable
    found.save("saved")
    assert (
        ct.load("saved")
        == found
        == ct.sweep(code, model, Jump(5), TIMES, keep=EVERYTHING, **options)
    )


def test_logical_y_is_i_x_z():
    for code in (
        FLIP,
        ct.codes.five_qubit(),
        ct.codes.steane(),
        dense.random_code(np.random.default_rng(1), 4, 2),
    ):
        for x, y, z in zip(code.logical_x, code.logical_y, code.logical_z, strict=True):
            assert_allclose(dense.pauli(y), 1j * dense.pauli(x) @ dense.pauli(z))


def test_a_channel_for_each_time():
    problem = (FLIP, noise.amplitude_damping(1), Jump(10))
    each = [ct.logical_channel(*problem, time) for time in TIMES]
    assert_allclose(ct.logical_channel(*problem, times=TIMES), each, atol=1e-9)
    assert ct.logical_channel(*problem, [0.1]).shape == (1, 4, 4)
    assert ct.logical_channel(*problem, np.float32(0.5)).shape == (4, 4)
