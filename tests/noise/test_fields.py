"""Noise with memory: telegraph signs, Gaussian fields and 1/f noise."""

import math

import dense
import numpy as np
import pytest
import scipy.integrate
import spectators
from numpy.testing import assert_allclose

import ctqec_rs as ct
from ctqec_rs import filters, noise
from ctqec_rs.protocols import ADL, HsuBrun, Jump, Oreshkov, Periodic, Tracking

FLIP, BARE = ct.codes.bit_flip(), ct.codes.repetition(1)
EACH_X = "X0 + X1 + X2"
TIMES = np.array([0, 0.1, 0.35, 1])
COHERENCE = {"state": "+", "observables": "X"}


def test_telegraph_noise_is_a_cooled_bath():
    case = spectators.REFERENCE["bath"][0]
    result = ct.evolve(FLIP, noise.telegraph(EACH_X, 1), Jump(case["kappa"]), case["times"])
    dense.assert_close(result, {name: case[name] for name in dense.CURVES}, 1e-8)


def test_static_signs_are_oreshkov_and_brun_s_model():
    result = ct.evolve(FLIP, noise.telegraph(EACH_X, 0), Jump(100), 1000)
    assert result.codeword_fidelity == pytest.approx(0.18323212, abs=1e-8)


def gaussian_coherence(c, tau):
    if tau == math.inf:
        return np.exp(-2 * (c * TIMES) ** 2)
    return np.exp(-4 * (c * tau) ** 2 * (TIMES / tau + np.expm1(-TIMES / tau)))


@pytest.mark.parametrize(("c", "tau"), [(1, 0.5), (1.5, math.inf), (10, 0.002), (0.5, 30)])
def test_a_gaussian_field_s_closed_form(c, tau):
    problem, expected = (
        (BARE, noise.gaussian({"Z": c}, tau), None, TIMES),
        {"X": gaussian_coherence(c, tau)},
    )
    dense.assert_close(ct.evolve(*problem, **COHERENCE), expected, 1e-8)
    dense.assert_within_errors(ct.sample(*problem, shots=50_000, seed=1, **COHERENCE), expected)


def one_over_f_coherence(c, low, high):
    def integrand(log_rate, time):
        rate = math.exp(log_rate)
        return (rate * time + math.expm1(-rate * time)) / rate**2

    ends = (math.log(2 * math.pi * low), math.log(2 * math.pi * high))
    means = [
        scipy.integrate.quad(integrand, *ends, args=(time,))[0] / (ends[1] - ends[0])
        for time in TIMES
    ]
    return np.exp(-4 * c**2 * np.array(means))


def test_one_over_f_noise_has_its_spectrum():
    runs = ct.sample(
        BARE, noise.one_over_f("Z", 1e-3, 1e3), None, TIMES, shots=50_000, seed=1, **COHERENCE
    )
    dense.assert_within_errors(runs, {"X": one_over_f_coherence(1, 1e-3, 1e3)})
    exact = ct.evolve(BARE, noise.one_over_f("Z", 0.1, 0.5), None, TIMES, **COHERENCE)
    dense.assert_close(exact, {"X": one_over_f_coherence(1, 0.1, 0.5)}, 1e-5)


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_telegraph_noise_matches_qutip_under_every_protocol(seed):
    case = spectators.Case(seed, size=[(2, 1, 0, 0), (2, 1, 0, 1), (3, 1, 1, 0)][seed])
    first, second = (dense.random_string(case.rng, case.code.n) for _ in range(2))
    case.noise += noise.telegraph({first: 2}, 3) + noise.telegraph({second: 1.5}, 0.5).during(
        0.02, 0.07
    )
    times = [0.05, 0.1]
    for protocol, dt in [
        (Jump(20), None),
        (Oreshkov(20), None),
        (Periodic(0.025), None),
        (HsuBrun(2, readout_error=0.1), 0.025),
        (Oreshkov(2, optimal=True), 0.025),
    ]:
        exact = case.evolve(protocol, times, dt=dt)
        dense.assert_close(
            exact,
            ct.to_qutip(case.code, case.noise, protocol, dt=dt, **case.options).solve(times),
            1e-8,
        )
        if not isinstance(protocol, Oreshkov) or dt:
            dense.assert_within_errors(case.sample(protocol, times, dt=dt, shots=2000), exact)


@pytest.mark.parametrize(
    "field",
    [
        noise.telegraph("2*X0 + 2*Y1 + Z2", 3),
        noise.gaussian("2*X0 + 2*Y1", 0.3),
        noise.gaussian("6*X0 + 6*X1", 0.02),
        noise.gaussian("X0 + Y1", math.inf),
        noise.gaussian("3*X1", 0.2).modulated([0, 0.5], [-1, 1]),
    ],
    ids=repr,
)
@pytest.mark.parametrize(("protocol", "dt"), [(Jump(8), None), (HsuBrun(8), 0.01)])
def test_shots_have_the_exact_mean_and_the_same_bits_on_any_threads(field, protocol, dt):
    problem = (
        FLIP,
        field + noise.amplitude_damping(0.3) + noise.hamiltonian("Z0"),
        protocol,
        TIMES[:3],
    )
    options = {"state": "r", "dt": dt, "observables": ["Z0", "YXX"]}
    dense.assert_within_errors(
        ct.sample(*problem, shots=4000, seed=1, **options), ct.evolve(*problem, **options)
    )
    dense.assert_same_bits(
        *(ct.sample(*problem, shots=50, seed=1, threads=threads, **options) for threads in (1, 2))
    )


@pytest.mark.parametrize(
    "field", [noise.telegraph("2*X0 + X1", 3), noise.gaussian("2*X0 + X1", 0.2)], ids=repr
)
def test_measured_qubits_feel_the_fields(field):
    dephasing = noise.correlated({"ZZI": 4, "ZIZ": 4})
    exact = ct.evolve(FLIP, field + dephasing, None, TIMES[:3], observables="Z0")

    def nothing(currents, dt):
        return np.zeros((*currents.shape[:2], 6), np.uint8)

    for protocol in (ADL(4, 0, measured=["ZZI", "ZIZ"]), Tracking(4, nothing)):
        runs = ct.sample(
            FLIP, field, protocol, TIMES[:3], dt=0.002, shots=1000, seed=1, observables="Z0"
        )
        dense.assert_within_errors(runs, exact)


def test_feedback_may_not_know_the_path():
    with pytest.raises(ValueError, match="each field's path"):
        ct.sample(FLIP, noise.gaussian(EACH_X, 1), ADL(5, 5), 0.01, dt=0.001, shots=8, seed=1)
    with pytest.raises(ValueError, match="noise="):
        ct.sample(
            FLIP,
            noise.gaussian(EACH_X, 1),
            Tracking(5, filters.Bayesian()),
            0.01,
            dt=0.001,
            shots=8,
            seed=1,
        )


def test_fields_scale_and_move_like_hamiltonians():
    assert -2 * noise.telegraph("0.5*X", 3).on([0, 2]) == noise.telegraph("-1*X0 - 1*X2", 3)
    assert repr(noise.gaussian("Z0", 2)) == "gaussian({'Z0': 1.0}, correlation_time=2.0)"
    twice = ct.evolve(
        BARE, noise.telegraph("Z", 0) + noise.telegraph("Z", 0), None, TIMES, **COHERENCE
    )
    assert_allclose(twice.expect["X"], np.cos(2 * TIMES) ** 2, atol=1e-10)


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda: noise.telegraph("X", -1), ValueError, "switching_rate must not be negative"),
        (lambda: noise.gaussian("X", 0), ValueError, "correlation_time must be positive"),
        (lambda: noise.gaussian("1j*X", 1), ValueError, "Hermitian"),
        (lambda: noise.one_over_f("X", 2, 1), ValueError, "high must be above low"),
        (
            lambda: ct.evolve(FLIP, noise.one_over_f(EACH_X, 1e-3, 1e3), None, 1),
            MemoryError,
            "Use sample",
        ),
        (
            lambda: ct.evolve(
                BARE, noise.gaussian("Z", math.inf), None, np.arange(200), **COHERENCE
            ),
            MemoryError,
            "Use sample",
        ),
        (lambda: ct.to_qutip(BARE, noise.gaussian("Z", 1), None), ValueError, "no master equation"),
    ],
)
def test_what_cannot_be_done_is_named(call, error, cause):
    with pytest.raises(error, match=cause):
        call()
