"""Error bars cover the truth, also when few events were seen; and fits check their model."""

import contextlib

import numpy as np
import pytest

import ctqec_rs as ct
from ctqec_rs.protocols import HsuBrun, Jump, Periodic, Tracking

FLIP, FLIPS = ct.codes.bit_flip(), ct.noise.bit_flip(1)
#: Half the slowest decay rate of the bit-flip code at kappa = 100, from its closed form.
RATE = (54 - (16 + 1600 + 1e4) ** 0.5 / 2) / 2


def scores(problem, read, seeds=300, **options):
    """How many standard errors each seed's result is from the exact one."""
    runs = [ct.sample(*problem, seed=seed, threads=1, **options) for seed in range(seeds)]
    options = {name: options[name] for name in options.keys() & {"state", "observables"}}
    exact = read(ct.evolve(*problem, **options))
    return np.array([abs(read(run) - exact) / read(run.stderr) for run in runs])


def overlap(curves):
    return curves.correctable_overlap


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        ((FLIP, FLIPS, HsuBrun(100), [0.05]), {"shots": 400}),
        ((FLIP, FLIPS, Jump(1000), [1]), {"shots": 10**6, "target_stderr": 0.01}),
        ((FLIP, FLIPS, Jump(100), np.geomspace(0.01, 2, 12)), {"shots": 500}),
        ((FLIP, FLIPS, Periodic(0.1), [0.3, 3]), {"shots": 10}),
    ],
    ids=["weak", "target", "from none to many", "ten shots"],
)
@pytest.mark.slow
def test_two_errors_cover_the_truth_however_few_the_events(problem, options):
    found = scores(problem, overlap, **options)
    assert (found <= 2).mean(axis=0).min() > 0.9
    assert found.max() < 5


def test_rare_jumps_are_allowed_for_in_the_middle_of_an_oscillation():
    model = ct.noise.hamiltonian("X") + ct.noise.phase_flip(0.002)
    problem = (ct.codes.repetition(1), model, None, [0.7, 2])
    found = scores(problem, lambda curves: curves.expect[0], shots=300, observables="5*Y")
    assert (found <= 2).mean() > 0.9


def test_many_events_give_the_usual_error():
    runs = ct.sample(FLIP, FLIPS, Jump(10), 1, shots=1000, seed=1)
    p = runs.correctable_overlap
    assert runs.stderr.correctable_overlap == pytest.approx((p * (1 - p) / 999) ** 0.5, rel=1e-12)


def test_an_error_is_no_larger_than_the_chance_that_anything_happened():
    pulse = ct.noise.bit_flip(1e-9).during(1, 2)
    runs = ct.sample(FLIP, pulse, Jump(10), [0, 1, 5], shots=100, seed=1)
    assert runs.stderr.codeword_fidelity.tolist() == [0, 0, pytest.approx(3e-9)]


def test_fitted_error_bars_match_the_spread_between_seeds():
    arguments = (FLIP, FLIPS, Jump(300), np.linspace(0, 1, 41))
    fits = [ct.fit_decay(ct.sample(*arguments, shots=4000, seed=seed)) for seed in range(200)]
    exact = ct.evolve(*arguments)
    drop, rate = np.polynomial.polynomial.polyfit(
        exact.times[4:], 1 - exact.codeword_fidelity[4:], 1
    )
    for found in (
        [(f.rate - rate) / f.rate_stderr for f in fits],
        [(f.drop - drop) / f.drop_stderr for f in fits],
    ):
        assert abs(np.mean(found)) < 0.3
        assert np.std(found) == pytest.approx(1, abs=0.15)


def test_a_curve_that_falls_far_needs_a_floor():
    arguments = (FLIP, FLIPS, Periodic(0.02))
    runs = ct.sample(*arguments, np.arange(21), shots=20_000, seed=1)
    with pytest.raises(ValueError, match="floor="):
        ct.fit_decay(runs)
    fit = ct.fit_decay(runs, floor=0.5)
    assert fit.rate == pytest.approx(ct.logical_error_rate(*arguments), abs=4 * fit.rate_stderr)
    assert fit.rate_stderr < 0.03 * fit.rate
    with pytest.raises(ValueError, match="three different times"):
        ct.fit_decay(runs, start=20)


@pytest.mark.parametrize("shots", [None, 10**6])
def test_the_advice_of_a_fit_leads_to_the_right_rate(shots):
    def result(stop):
        problem = (FLIP, FLIPS, Jump(100), np.linspace(0, stop, 21))
        return ct.sample(*problem, shots=shots, seed=1) if shots else ct.evolve(*problem)

    with pytest.raises(ValueError, match="straight line does not fit"):
        ct.fit_decay(result(0.9), curve="correctable_overlap")
    with pytest.raises(ValueError, match="before the initial drop is over"):
        ct.fit_decay(result(0.1))
    fit = ct.fit_decay(result(0.9), curve="correctable_overlap", floor=0.5)
    assert fit.rate == pytest.approx(RATE, abs=3 * fit.rate_stderr)
    assert fit.rate_stderr < (4e-4 if shots else 1e-5)


@pytest.mark.parametrize("shots", [3000, 100_000])
@pytest.mark.parametrize("curve", ["codeword_fidelity", "correctable_overlap"])
def test_a_fit_is_right_or_refused_whatever_the_times(curve, shots):
    silent = []
    for seed, stop in enumerate(np.geomspace(0.01, 10, 30)):
        runs = ct.sample(FLIP, FLIPS, Jump(100), np.linspace(0, stop, 21), shots=shots, seed=seed)
        with contextlib.suppress(ValueError, ct.AccuracyWarning):
            fit = ct.fit_decay(runs, curve=curve)
            silent.append(abs(fit.rate - RATE) / fit.rate_stderr)
    assert len(silent) >= 2
    assert max(silent) < 3.5


@pytest.mark.parametrize(
    ("model", "protocol"),
    [
        (FLIPS * 0.1 + FLIPS.during(0.5, 1), Jump(300)),
        (ct.noise.hamiltonian("0.1*XXX") + 0.1 * FLIPS, Jump(300)),
        (FLIPS, Periodic(0.007)),
        (0.1 * FLIPS, Tracking(100, ct.filters.Boxcar(0.11))),
    ],
    ids=["change", "rotation", "sawtooth", "windows"],
)
def test_a_curve_of_another_shape_is_noticed(model, protocol):
    runs = ct.sample(FLIP, model, protocol, np.linspace(0, 1, 21), dt=1e-3, shots=20_000, seed=1)
    with pytest.raises(ValueError, match=r"does not fit|sawtooth"):
        ct.fit_decay(runs, start=0.3)


def test_a_fit_with_no_failures_still_bounds_the_rate():
    runs = ct.sample(FLIP, FLIPS, Jump(1e4), np.linspace(0, 1, 11), shots=500, seed=3)
    with pytest.warns(ct.AccuracyWarning, match="No shot failed"):
        fit = ct.fit_decay(runs, curve="correctable_overlap")
    assert abs(fit.rate - 6e-4) < 2 * fit.rate_stderr


@pytest.mark.parametrize(
    ("model", "protocol", "times", "cause"),
    [
        (0.001 * FLIPS, Periodic(0.99), np.linspace(0, 20, 21), "sawtooth"),
        (FLIPS, Jump(100), np.linspace(0, 10, 21), "floor="),
        (FLIPS, Jump(100), [0.1, 0.11], "three different times"),
    ],
)
def test_a_fit_that_would_be_wrong_is_refused(model, protocol, times, cause):
    with pytest.raises(ValueError, match=cause):
        ct.fit_decay(ct.evolve(FLIP, model, protocol, times))
