"""Fast rotations, strong drives and heating, on which two approximations can agree and be wrong."""

import numpy as np
import pytest
import qutip

import ctqec_rs as ct
from ctqec_rs import codes
from ctqec_rs.noise import amplitude_damping, hamiltonian, lindblad
from ctqec_rs.protocols import Engineered, Jump

X = "a0 + dag(a0)"
KERR_DRIVE = amplitude_damping(1) + hamiltonian("-10*n0 + 0.15*dag(a0)^2*a0^2 + 15*(a0+dag(a0))")


@pytest.mark.filterwarnings("ignore:Rounding may leave")
def test_a_cavity_in_the_laboratory_frame_keeps_its_signal():
    noise = amplitude_damping(0.01) + hamiltonian("3e4*n0")
    start, end = ct.evolve(codes.cat(2), noise, None, [0, 100], observables=X).expect[X]
    assert end == pytest.approx(start * np.exp(-0.5) * np.cos(3e6), abs=1e-6)
    assert end == pytest.approx(1.159106, abs=1e-6)


@pytest.mark.parametrize("frequency", [1e4, 1e6])
@pytest.mark.filterwarnings("ignore:Rounding")
def test_a_fast_qubit_on_a_site(frequency):
    code = codes.repetition(1).with_levels(2)
    noise = amplitude_damping(0.01) + hamiltonian(f"{frequency}*n0")
    found = ct.evolve(code, noise, None, 100, state="+", observables=X).expect[X]
    assert found == pytest.approx(np.exp(-0.5) * np.cos(100 * frequency), abs=1e-7)


@pytest.mark.slow
def test_a_state_that_passes_the_cutoff_before_the_first_output():
    options = {"physical_state": "0", "observables": "n0"}
    found = ct.evolve(codes.binomial(), KERR_DRIVE, None, 50, **options)
    assert found.expect["n0"] == pytest.approx(5.554201, abs=2e-6)
    with pytest.warns(ct.AccuracyWarning, match="levels"):
        ct.evolve(codes.binomial(levels=25), KERR_DRIVE, None, 50, **options)


def test_shots_see_the_cutoff_between_their_jumps():
    runs = ct.sample(codes.cat(1), hamiltonian(X), None, 8, shots=16, seed=1, observables="n0")
    assert runs.expect["n0"] == pytest.approx(65.0373, abs=1e-4)


def test_products_are_formed_before_they_are_cut():
    square, noise = f"({X})^2", hamiltonian("a0*dag(a0)")
    runs = ct.sample(codes.binomial(), noise, None, [0, 1], shots=8, seed=1, observables=square)
    assert runs.expect[square][0] == pytest.approx(5)
    assert runs.codeword_fidelity[1] == pytest.approx(np.cos(2) ** 2)


def test_a_cutoff_that_cannot_be_checked_is_warned_of():
    heating = lindblad(qutip.create(5), rate=0.01)
    with pytest.warns(ct.AccuracyWarning, match="levels"):
        ct.logical_error_rate(codes.binomial(levels=5), heating, Jump(10))


def test_an_export_has_a_cutoff_that_lasts():
    problem = codes.binomial(), lindblad("dag(a0)", rate=0.1), Jump(10)
    curves = ct.to_qutip(*problem).solve([1])
    assert curves["correctable_overlap"] == pytest.approx(0.859862, abs=1e-6)
    with pytest.raises(ValueError, match="levels"):
        ct.to_qutip(problem[0], lindblad("dag(a0)"), None)


def test_an_open_cutoff_starts_above_the_state():
    options = {"physical_state": "5", "observables": "n0"}
    found = ct.evolve(codes.binomial(), amplitude_damping(1), None, 1, **options)
    assert found.expect["n0"] == pytest.approx(5 / np.e)


def test_an_error_bar_does_not_grow_with_the_cutoff():
    problem = codes.cat(2), amplitude_damping(0.1), Engineered(["a0^2-4"]), 3
    runs = ct.sample(*problem, shots=100, seed=1, observables="n0")
    exact = ct.evolve(*problem, observables="n0").expect["n0"]
    assert abs(runs.expect["n0"] - exact) < 4 * runs.stderr.expect["n0"] < 0.02


@pytest.mark.parametrize(("order", "rate"), [(3, 7.9e-9), (4, 8.0e-11)])
@pytest.mark.filterwarnings("ignore:Rounding")
def test_large_binomial_codes_undo_products_of_errors(order, rate):
    found = ct.logical_error_rate(codes.binomial(order, order), amplitude_damping(1), Jump(1e4))
    assert found == pytest.approx(rate, rel=0.01)
