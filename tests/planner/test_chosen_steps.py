"""A step that `sample` chooses leaves a bias below its error bars, or there is a warning."""

import re

import dense
import numpy as np
import pytest

import ctqec_rs as ct
from ctqec_rs import filters, noise
from ctqec_rs._model.model import Model
from ctqec_rs._model.problem import Problem
from ctqec_rs._planner import steps
from ctqec_rs._solvers.sampling.error_bars import step_bias
from ctqec_rs.protocols import ADL, HsuBrun, Oreshkov, Tracking

FLIP, FLIPS = ct.codes.bit_flip(), noise.bit_flip(1)
TIMES = [0.002, 0.01, 0.0333, 0.1]
WEAK = [
    HsuBrun(100),
    HsuBrun(100, explicit_ancillas=True),
    HsuBrun(100, readout_error=0.02),
    Oreshkov(100),
    Oreshkov(100, optimal=True),
]
MEASURED = [
    ADL(64, 128),
    ADL(100, 20, efficiency=0.6),
    ADL(50, 50, delay=0.00123),
    Tracking(100, filters.Bayesian()),
    Tracking([100, 40], filters.Bayesian(), active=True, delay=0.00321),
    Tracking(100, filters.Boxcar(0.0123)),
    Tracking(100, filters.Boxcar(0.002)),
    Tracking(100, filters.HalfBoxcar(0.0201)),
    Tracking(100, filters.DoubleThreshold(0.03)),
    Tracking(100, filters.Exponential(0.002)),
    Tracking(100, filters.Exponential(0.00625)),
    Tracking(100, filters.Exponential(0.02, threshold=0, guard=0)),
]


def columns(curves):
    return np.transpose(list(dense.curves(curves).values()))


def modelled_bias(problem, result, **options):
    code, model, protocol, times = problem
    model = Model(Problem.of(code, model, protocol, times, **options))
    return step_bias(model, steps.bias(model, result.dt), columns(result) / model.scales)


@pytest.mark.parametrize("protocol", WEAK, ids=repr)
@pytest.mark.parametrize(
    "model",
    [FLIPS, noise.amplitude_damping(3), noise.hamiltonian("5*X").on([0, 1]), 1e3 * FLIPS],
    ids=["flips", "damping", "drive", "fast flips"],
)
def test_the_exact_bias_of_a_weak_step_is_within_its_estimate(model, protocol):
    if getattr(protocol, "optimal", False) and model == 1e3 * FLIPS:
        model = 10 * FLIPS  # No angle is optimal for a state that is lost.
    problem, options = (FLIP, model, protocol, TIMES[:3]), {"state": "1", "observables": ["Z0"]}
    dt = ct.sample(*problem, shots=2, seed=1, **options).dt
    coarse, fine = (ct.evolve(*problem, dt=step, **options) for step in (dt, dt / 4))
    bias = abs(columns(coarse) - columns(fine)) * 4 / 3
    assert (bias <= modelled_bias(problem, coarse, **options) + 1e-9).all()
    assert bias.max() < 3e-3


@pytest.mark.parametrize("protocol", MEASURED, ids=repr)
@pytest.mark.slow
def test_a_measured_protocol_agrees_with_a_much_finer_step(protocol):
    # A memory as short as tau needs so fine a step that only few shots are quick.
    shots = 40 if protocol == Tracking(100, filters.Exponential(0.002)) else 400
    problem = (FLIP, 3 * FLIPS, protocol, TIMES)
    chosen = ct.sample(*problem, shots=shots, seed=1)
    same, fine = (
        ct.sample(*problem, dt=chosen.dt / factor, shots=4 * shots, seed=2) for factor in (1, 10)
    )
    gap, unsure = (
        columns(same) - columns(fine),
        np.hypot(columns(same.stderr), columns(fine.stderr)),
    )
    assert (abs(gap) <= columns(chosen.stderr) + 3 * unsure).all()


@pytest.mark.parametrize("protocol", MEASURED, ids=repr)
@pytest.mark.slow
def test_the_bias_of_a_coarse_measured_step_is_within_its_estimate(protocol):
    """At four times the usual step, the bias is large enough to be seen."""
    problem, shots = (
        (FLIP, 3 * FLIPS, protocol, TIMES),
        12_000 if isinstance(protocol, ADL) else 40_000,
    )
    dt = 4 * ct.sample(*problem, shots=2, seed=1).dt
    coarse, fine = (
        ct.sample(*problem, dt=dt / factor, shots=shots, seed=factor) for factor in (1, 8)
    )
    unsure = np.hypot(columns(coarse.stderr), columns(fine.stderr))
    assert (
        abs(columns(coarse) - columns(fine)) <= modelled_bias(problem, coarse) + 3 * unsure
    ).all()


@pytest.mark.parametrize(("kind", "overlap"), [(HsuBrun, 0.87212), (Oreshkov, 0.92752)])
@pytest.mark.slow
def test_a_step_does_not_lock_on_to_a_drive(kind, overlap):
    drive = noise.hamiltonian({"X": np.pi * 1e6}).on([0, 1, 2])
    runs = ct.sample(FLIP, drive, kind(1e3), 1e-3, shots=16, seed=1)
    assert runs.dt <= 1e-8
    assert ct.evolve(FLIP, drive, kind(1e3), 1e-3, dt=runs.dt).correctable_overlap == pytest.approx(
        overlap, abs=1e-4
    )
    assert runs.correctable_overlap == pytest.approx(
        overlap, abs=3 * runs.stderr.correctable_overlap[0]
    )


def test_a_step_does_not_lock_on_to_a_modulation():
    drive = noise.hamiltonian("100*X0").modulated([0, 1e-3], lambda t: np.cos(2e4 * np.pi * t))
    assert ct.sample(FLIP, drive, HsuBrun(10), 1e-3, shots=2, seed=1).dt <= 5e-6


@pytest.mark.parametrize("rate", [0, 1e-3])
@pytest.mark.slow
def test_feedback_that_chatters_gets_a_finer_step(rate):
    runs = ct.sample(FLIP, rate * FLIPS, ADL(100, 100), 0.02, shots=40_000, seed=1)
    assert runs.dt < 1e-4
    assert abs(1 - runs.codeword_fidelity - 0.05 * rate) < 2 * runs.stderr.codeword_fidelity


@pytest.mark.slow
def test_a_threshold_gets_a_finer_step_or_a_warning_that_names_one():
    problem = (FLIP, FLIPS, Tracking(62.5, filters.Exponential(0.01)), 0.2)
    with pytest.warns(ct.AccuracyWarning, match="Try dt=") as caught:
        ct.sample(*problem, shots=100_000, seed=1)
    dt = float(re.search(r"Try dt=([\d.e-]+),", str(caught[0].message))[1])
    assert dt < 4e-4 / 25
    runs = ct.sample(*problem, shots=6000, seed=1)
    assert runs.dt <= 2.5e-5
    assert abs(1 - runs.correctable_overlap - 0.0567) < 2.5 * runs.stderr.correctable_overlap


def test_a_user_s_filter_keeps_the_usual_step():
    def nothing(currents, dt):
        return np.zeros((*currents.shape[:2], 6))

    with pytest.warns(ct.AccuracyWarning, match="Try dt="):
        assert ct.sample(FLIP, FLIPS, Tracking(10, nothing), 0.1, shots=9000, seed=1).dt == 2.5e-3


@pytest.mark.parametrize(
    ("protocol", "dt"),
    [
        (HsuBrun(100), 1e-5),
        (Oreshkov(100), 1e-5),
        (ADL(64, 128), 5e-5),
        (Tracking(62.5, filters.Bayesian()), 2.5e-4),
        (Tracking(62.5, filters.Boxcar(0.04)), 2.5e-4),
    ],
    ids=repr,
)
def test_ordinary_runs_keep_their_step_and_do_not_warn(protocol, dt):
    shots = 100 if isinstance(protocol, Oreshkov) else 10_000
    assert ct.sample(FLIP, FLIPS, protocol, np.linspace(0, 0.2, 21), shots=shots, seed=1).dt == dt
