"""Rates from the sampled decays of all logical Paulis."""

import concurrent.futures

import controllers
import numpy as np
import pytest

import ctqec_rs as ct
from ctqec_rs._solvers.rare import decays
from ctqec_rs.protocols import ADL, Engineered, Feedback, Jump, Periodic, Tracking

FLIP, FLIPS, DAMPING = ct.codes.bit_flip(), ct.noise.bit_flip(1), ct.noise.amplitude_damping(1)
FIVE, TWO_LOGICAL = ct.codes.five_qubit(), ct.StabilizerCode(["XXXX", "ZZZZ"])
EXACT = {
    "damping": (FIVE, DAMPING, Jump(40)),
    "periodic": (FIVE, DAMPING, Periodic(0.03)),
    "faulty": (FIVE, ct.noise.depolarizing(1), Jump(200, readout_error=0.01)),
    "a rotation": (FLIP, FLIPS + ct.noise.hamiltonian("0.2*Z0"), Jump(100)),
    "two logical qubits": (TWO_LOGICAL, DAMPING, Jump(100)),
    "a bare qubit": (ct.codes.repetition(1), ct.noise.relaxation(50, 30), None),
    "a cat": (ct.codes.cat(1.2), 0.01 * DAMPING, Engineered(["a0^2 - 1.44"])),
    "measurement": (FLIP, None, Feedback(1, None, measured="X0 + X1") + Jump(50)),
}


@pytest.mark.parametrize("problem", EXACT.values(), ids=EXACT)
def test_an_estimate_agrees_with_the_exact_decay(problem):
    found = ct.estimate_error_rate(*problem, relative_error=0.04, definition="decay", seed=1)
    assert (found.method, found.definition) == ("decays", "decay")
    assert found.stderr <= 0.04 * found.rate
    generator = ct.logical_generator(*problem)
    assert found.rate == pytest.approx(-generator.diagonal().mean(), abs=3.5 * found.stderr)


@pytest.mark.slow
def test_the_error_bars_cover_the_truth():
    problem = (FLIP, FLIPS, Jump(60, readout_error=0.01))
    exact = ct.logical_error_rate(*problem)
    found = [ct.estimate_error_rate(*problem, seed=seed, threads=1) for seed in range(40)]
    scores = np.array([(each.rate - exact) / each.stderr for each in found])
    assert 0.6 < scores.std() < 1.3
    assert abs(scores.mean()) < 0.55


def test_a_filter_and_a_controller_have_the_rate_that_is_fitted_by_hand():
    tracking, options = (
        Tracking(100, ct.filters.Boxcar(0.02), active=True),
        {"dt": 0.002, "seed": 1},
    )
    runs = ct.sample(FLIP, FLIPS, tracking, np.arange(2, 11) / 10, shots=100_000, **options)
    by_hand = ct.fit_decay(runs, curve="correctable_overlap", floor=0.5).rate
    for protocol in (tracking, controllers.windows(FLIP, 100, 0.02)):
        found = ct.estimate_error_rate(FLIP, FLIPS, protocol, relative_error=0.04, **options)
        assert found.rate == pytest.approx(by_hand, abs=4 * found.stderr)


@pytest.mark.slow
def test_all_protocols_share_one_sweep_one_store_and_their_bits(here, drawn):
    protocols = [
        Jump(100),
        Tracking(30, ct.filters.Bayesian()),
        ADL(20, 40),
        controllers.low_pass(),
    ]
    options = {"relative_error": 0.25, "seed": 1, "definition": "decay"}
    found = ct.sweep(FLIP, FLIPS, protocols, store="rates.db", **options)
    assert all(0.03 < each.rate < 0.5 and each.definition == "decay" for each in found)
    drawn.clear()
    assert ct.sweep(FLIP, FLIPS, protocols, store="rates.db", **options) == found
    assert drawn == []
    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        assert (
            ct.sweep(FLIP, FLIPS, protocols[:2], executor=pool, **options).results
            == found.results[:2]
        )


def test_a_rate_that_no_shot_shows_is_a_bound(monkeypatch):
    monkeypatch.setattr(decays, "_MOST_WORK", 1e7)
    with pytest.warns(ct.AccuracyWarning, match="only known to be below"):
        found = ct.estimate_error_rate(
            FLIP, 1e-6 * FLIPS, Tracking(1, ct.filters.Bayesian()), seed=1
        )
    assert found.rate == 0 < found.stderr


def test_a_decay_that_is_not_exponential_is_refused():
    with pytest.raises(ValueError, match="not exponential"):
        ct.estimate_error_rate(
            ct.codes.repetition(1), ct.noise.gaussian("Z", 1e3), None, relative_error=0.02, seed=1
        )


def test_a_step_that_biases_the_rate_is_shortened_or_advised():
    def naive(currents, dt):
        return np.zeros((*currents.shape[:2], 6), int)

    with pytest.warns(ct.AccuracyWarning) as caught:
        ct.estimate_error_rate(FLIP, FLIPS, Tracking(30, naive), relative_error=0.05, seed=1)
    assert any("may bias this rate" in str(each.message) for each in caught)


def test_what_cannot_be_estimated_is_named():
    with pytest.raises(ValueError, match="only with definition='decay'"):
        ct.sweep(FLIP, DAMPING, Jump(9), relative_error=0.1, definition="failures")
    with pytest.raises(ValueError, match="depends on time"):
        ct.estimate_error_rate(FLIP, FLIPS.during(0, 1), controllers.low_pass())
    with pytest.raises(MemoryError, match="logical qubits"):
        ct.estimate_error_rate(ct.StabilizerCode(["XXXXXX", "ZZZZZZ"]), DAMPING, Jump(9))
