"""`Tracking` on state vectors, and behind a slow amplifier."""

import dense
import numpy as np
import pytest
import scipy.signal
from dense import assert_same_bits, assert_within_errors

import ctqec_rs as ct
from ctqec_rs.protocols import Tracking

FLIP, FLIPS = ct.codes.bit_flip(), ct.noise.bit_flip(1)


def last_sign(currents, dt):
    first, second = np.moveaxis(currents < -0.6, -1, 0)
    flips = np.stack([first & second, first & ~second, ~first & second], axis=-1)
    return np.concatenate([flips, np.zeros_like(flips)], axis=-1)


@pytest.mark.parametrize("seed", range(4))
def test_state_vectors_have_the_means_and_currents_of_the_conditioned_state(seed):
    case = dense.Case(seed, size=(3, 1))
    chosen = ct.filters.Bayesian() if seed < 2 else ct.filters.Boxcar(0.1)
    protocol = Tracking(6, chosen, efficiency=0.6, active=bool(seed % 2), delay=0.02 * seed)
    options = {
        "dt": 0.02,
        "shots": 3000,
        "records": True,
        "keep": ["states", "logical_states", "syndromes"],
    }
    pure, conditioned = (
        case.sample(protocol, [0.21, 0.5], per_shot=each, seed=each + 1, **options)
        for each in (False, True)
    )
    assert (pure.method, conditioned.method) == ("stochastic_schrodinger", "conditioned_state")
    assert_within_errors(pure, conditioned, sigmas=6)
    for name in options["keep"]:
        np.testing.assert_allclose(getattr(pure, name), getattr(conditioned, name), atol=0.04)
    first, second = (runs.records["currents"].mean(axis=1) for runs in (pure, conditioned))
    np.testing.assert_allclose(np.cov(first.T), np.cov(second.T), atol=0.07)


@pytest.mark.parametrize("noise", [FLIPS, ct.noise.amplitude_damping(3)])
@pytest.mark.parametrize("active", [False, True])
@pytest.mark.parametrize("chosen", [ct.filters.Bayesian(), ct.filters.Exponential(0.05), last_sign])
def test_a_slow_record_replays_to_the_same_estimates(chosen, active, noise):
    protocol = Tracking(
        50, chosen, measured=FLIP.generators, bandwidth=30, active=active, delay=0.01
    )
    runs = ct.sample(
        FLIP, noise, protocol, [0.5], dt=0.005, shots=40, seed=1, state="1", records=True
    )
    assert runs.records["estimates"].any()
    replayed = ct.track(FLIP, noise, protocol, runs.records["currents"], dt=0.005)
    # Under damping, X and Y are equally likely, and rounding chooses between them.
    np.testing.assert_equal(replayed[..., :3], runs.records["estimates"][..., :3])


def test_the_filter_sees_currents_that_have_passed_the_low_pass():
    fast, slow, active = (
        ct.sample(
            FLIP,
            FLIPS,
            Tracking(50, last_sign, **each),
            [0.5],
            dt=0.005,
            shots=200,
            seed=1,
            records=True,
        )
        for each in ({}, {"bandwidth": 30}, {"bandwidth": 30, "active": True})
    )
    kept = np.exp(-30 * 0.005)
    expected = scipy.signal.lfilter([1 - kept], [1, -kept], fast.records["currents"], axis=1)
    np.testing.assert_allclose(slow.records["currents"], expected, atol=1e-12)
    np.testing.assert_equal(slow.records["estimates"], last_sign(expected, 0.005))
    assert_same_bits(slow, active)
