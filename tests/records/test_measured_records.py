"""Records as a laboratory makes them: correlated noise, offsets, unequal channels, any start."""

import itertools
import re

import dense
import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.signal
from numpy.testing import assert_allclose, assert_array_equal

import ctqec_rs as ct
from ctqec_rs.filters import Bayesian, Boxcar, Exponential
from ctqec_rs.protocols import ADL, Tracking

FLIP, PAIRS, DT, RATE = ct.codes.bit_flip(), ["ZZI", "IZZ"], 0.032, 0.04
NOISE = ct.noise.bit_flip(RATE)
#: Even parity is the lower level.
LEVELS = np.array([[-0.7, 1.3], [2.0, 2.8]])
#: Each channel's noise is white noise through these taps, in units of half its levels' gap.
TAPS = np.array([[1.6, 1.2, 0.3, 0.15, 0], [1.4, 1.3, 0.7, 0.3, 0.1]])
TAU = DT * TAPS.sum(axis=1) ** 2


def laboratory(seed, shots, steps, rates=0.0, start=None):
    """Raw currents, the starting syndromes, and the flips of the qubits since the start."""
    rng = np.random.default_rng(seed)
    start = rng.integers(2, size=(shots, 2)) if start is None else np.tile(start, (shots, 1))
    flips = np.cumsum(rng.random((shots, steps, 3)) < np.multiply(rates, DT), axis=1) % 2
    bits = start[:, None] ^ flips[..., :2] ^ flips[..., 1:]
    white = rng.normal(size=(2, shots, steps + 4))
    noise = np.stack(
        [scipy.signal.lfilter(t, 1, w)[:, 4:] for t, w in zip(TAPS, white, strict=True)], -1
    )
    scaled = 1 - 2 * bits + noise
    return LEVELS.mean(axis=1) - scaled * np.diff(LEVELS).ravel() / 2, start, flips


@pytest.fixture(scope="module")
def calibration():
    return ct.calibrate(*laboratory(0, 2000, 192)[:2], dt=DT)


def tracking(tau=TAU, chosen=None, measured=PAIRS):
    return Tracking(1 / (4 * np.array(tau)), chosen or Bayesian(), measured=measured)


def test_calibration_finds_the_levels_and_the_noise_at_low_frequency(calibration):
    assert_allclose(calibration.levels, LEVELS, atol=0.03)
    assert_allclose(calibration.tau, TAU, rtol=0.04)
    raw, start, _ = laboratory(1, 500, 100)
    residuals = calibration.scale(raw) - (1 - 2 * start[:, None])
    assert abs(residuals.mean()) < 0.03
    assert (calibration.tau > 2.5 * DT * residuals.var(axis=(0, 1))).all()
    assert_array_equal(calibration.scale(pd.DataFrame(raw[0])), calibration.scale(raw)[0])


def test_calibration_copes_with_a_few_shots_that_flip():
    found = ct.calibrate(*laboratory(2, 2000, 192, rates=0.002)[:2], dt=DT)
    assert_allclose(found.tau, TAU, rtol=0.12)


@pytest.mark.parametrize("memory", [-0.5, 0, 0.9])
def test_calibration_sums_short_and_long_correlations(memory):
    rng = np.random.default_rng(0)
    bits = rng.integers(2, size=(300, 1))
    noise = scipy.signal.lfilter([1], [1, -memory], rng.normal(size=(300, 1200, 1)), axis=1)
    found = ct.calibrate(1 - 2 * bits[:, None] + noise[:, 200:], bits, dt=1)
    assert found.tau == pytest.approx((1 - memory) ** -2, rel=0.08)


def test_calibration_names_what_is_wrong():
    raw, start, _ = laboratory(3, 400, 192)
    with pytest.raises(ValueError, match="Channel 0 has the syndrome bit 0 in every shot"):
        ct.calibrate(raw, 0 * start, dt=DT)
    with pytest.raises(ValueError, match=r"must be bits.*-1"):
        ct.calibrate(raw, 1 - 2 * start, dt=DT)
    with pytest.raises(ValueError, match=r"shape \(400, 2\)"):
        ct.calibrate(raw, start[1:], dt=DT)
    with pytest.warns(ct.AccuracyWarning), pytest.raises(ValueError, match="cannot be told apart"):
        ct.calibrate(raw, start[:, ::-1], dt=DT)
    with pytest.warns(ct.AccuracyWarning) as caught:
        ct.calibrate(raw + np.linspace(-1, 1, 400)[:, None, None], start, dt=DT)
    assert any("drifts" in str(warning.message) for warning in caught)


def test_the_calibrated_filter_beats_one_that_takes_the_samples_variance(calibration):
    raw, start, flips = laboratory(4, 2000, 192, RATE)
    currents = calibration.scale(raw)

    def scores(tau):
        estimates = ct.track(FLIP, NOISE, tracking(tau), currents, dt=DT, start=start)[..., :3]
        origins = ct.track(FLIP, None, tracking(tau), 1.0 - 2 * start[:, None], dt=DT, start=start)
        changes = estimates ^ origins[..., :3]
        quiet = ~flips.any(axis=(1, 2))
        return (changes[:, -1] == flips[:, -1]).all(axis=1).mean(), changes[quiet].any(
            axis=(1, 2)
        ).mean()

    right, alarms = scores(calibration.tau)
    with pytest.warns(ct.AccuracyWarning, match=r"gives a tau [23](\.\d)? times"):
        naive_right, naive_alarms = scores(DT * (TAPS**2).sum(axis=1))
    assert right > max(0.8, naive_right + 0.1)
    assert alarms < 0.3 < 0.8 < naive_alarms


@pytest.mark.parametrize("chosen", [Bayesian(), Boxcar(2), Exponential(1)], ids=repr)
def test_tracking_starts_from_the_decoder_s_correction(chosen):
    start = np.array(list(itertools.product((0, 1), repeat=2)))
    currents = np.repeat(1.0 - 2 * start[:, None], 100, axis=1)
    estimates = ct.track(FLIP, NOISE, tracking(chosen=chosen), currents, dt=DT, start=start)
    assert_array_equal(estimates[:, -1, :3], [[0, 0, 0], [0, 0, 1], [1, 0, 0], [0, 1, 0]])
    one = ct.track(FLIP, NOISE, tracking(chosen=chosen), currents[2], dt=DT, start="10")
    assert_array_equal(one, estimates[2])


def test_probabilities_match_a_plain_filter_with_unequal_channels(calibration):
    raw, start, _ = laboratory(5, 11, 150, RATE)
    currents = calibration.scale(raw)
    found = ct.track(FLIP, NOISE, tracking(), currents, dt=DT, start=start, probabilities=True)
    estimates, probabilities = found
    errors = np.array(list(itertools.product((0, 1), repeat=3)))
    assert_array_equal(found.errors[:, :3], errors)
    step = scipy.linalg.expm(
        DT * RATE * ((abs(errors[:, None] - errors).sum(axis=2) == 1) - 3 * np.eye(8))
    )
    signs = 1 - 2 * (errors[:, :2] ^ errors[:, 1:])
    belief = np.eye(8)[np.array([0, 1, 4, 2])[start @ [2, 1]]]
    for i in range(150):
        belief = belief @ step * np.exp(currents[:, i] * DT / TAU @ signs.T)
        belief /= belief.sum(axis=1, keepdims=True)
        assert_allclose(probabilities[:, i], belief, atol=1e-10)
    assert_array_equal(estimates, found.errors[probabilities.argmax(axis=2)])


@pytest.mark.parametrize("unseen", [0, 1e-30], ids=["classes", "state"])
def test_each_channel_is_sampled_at_its_own_rate(unseen):
    model = NOISE + ct.noise.hamiltonian({"ZZI": unseen})
    protocol = Tracking([1, 4], Bayesian(), measured=FLIP.generators, efficiency=0.5)
    records = ct.sample(FLIP, model, protocol, 1, dt=0.01, shots=2000, seed=1, records=True).records
    assert_allclose(records["currents"].var(axis=(0, 1)), [50, 12.5], rtol=0.03)
    assert_array_equal(
        ct.track(FLIP, model, protocol, records["currents"], dt=0.01), records["estimates"]
    )


def test_unequal_rates_dephase_as_the_master_equation_says():
    field, rates = ct.noise.hamiltonian("3*XII + 2*IXI"), [1, 6]
    protocol = ADL(rates, 0, measured=PAIRS, efficiency=0.3)
    exact = ct.evolve(
        FLIP, field + ct.noise.correlated(dict(zip(PAIRS, rates, strict=True))), None, 0.5
    )
    dense.assert_within_errors(ct.sample(FLIP, field, protocol, 0.5, shots=4000, seed=1), exact)


@pytest.mark.parametrize("shots", [100, 1000])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda c: {"currents": 3 * c}, r"\+1 and -1"),
        (lambda c: {"currents": 0.3 * c}, r"\+1 and -1"),
        (lambda c: {"currents": c + np.array([0, 1])}, r"channel 1 .*\+1 and -1"),
        (lambda c: {"currents": -c}, "other sign"),
        (lambda c: {"currents": c[..., ::-1]}, "other sign"),
        (lambda c: {"start": None}, "start="),
        (lambda c: {"protocol": tracking(5 * TAU)}, "gives a tau 0"),
        (lambda c: {"dt": 1000 * DT, "noise": NOISE / 1000}, "gives a tau"),
    ],
    ids=["large", "small", "offset", "sign", "order", "start", "tau", "dt"],
)
def test_a_record_that_contradicts_its_protocol_is_warned_of(calibration, change, message, shots):
    raw, start, _ = laboratory(6, shots, 192, RATE)
    currents = calibration.scale(raw)
    arguments = {
        "noise": NOISE,
        "protocol": tracking(),
        "currents": currents,
        "dt": DT,
        "start": start,
    }
    ct.track(FLIP, **arguments)
    with pytest.warns(ct.AccuracyWarning) as caught:
        ct.track(FLIP, **arguments | change(currents))
    assert any(re.search(message, str(warning.message)) for warning in caught)


def test_wrong_measured_stabilizers_are_noticed_where_the_noise_shows_them():
    model, code = ct.noise.bit_flip(0.002), ct.codes.repetition(5)
    runs = ct.sample(
        code, model, Tracking(1, Bayesian()), 100, dt=0.1, shots=200, seed=1, records=True
    )
    star = Tracking(1, Bayesian(), measured=["ZZIII", "ZIZII", "ZIIZI", "ZIIIZ"])
    with pytest.warns(ct.AccuracyWarning, match="Check that measured"):
        ct.track(code, model, star, runs.records["currents"], dt=0.1)


@pytest.mark.parametrize("seed", range(40))
def test_a_true_record_is_not_warned_of(seed):
    rng = np.random.default_rng(seed)
    code = [FLIP, ct.codes.five_qubit(), ct.codes.repetition(4)][seed % 3]
    model = ct.noise.depolarizing(10 ** rng.uniform(-4, -0.5))
    protocol = Tracking(
        0.25,
        [Bayesian(), Boxcar(8)][seed % 2],
        measured=code.generators,
        active=seed % 4 > 1,
        delay=seed % 5,
    )
    dt, shots, steps = (10 ** rng.uniform(*powers) for powers in ((-2, 0.6), (0, 2.7), (0.5, 3.3)))
    runs = ct.sample(
        code, model, protocol, steps * dt, dt=dt, shots=int(shots), seed=seed, records=True
    )
    found = ct.track(code, model, protocol, runs.records["currents"], dt=dt)
    assert_array_equal(found, runs.records["estimates"])


def test_faults_name_their_cause():
    currents = np.ones((2, 5, 3))
    every = tracking([1, 1, 1], measured=["ZZI", "IZZ", "ZIZ"])
    for protocol, options, message in (
        (every, {"start": "100"}, "no error gives those bits"),
        (every, {"start": [0, 1]}, r"shape \(2, 3\) or \(3,\)"),
        (tracking([1, 1], measured=every.measured), {}, "2 entries, but 3 stabilizers"),
        (tracking(1, Boxcar(1)), {"probabilities": True}, "Only filters.Bayesian"),
    ):
        with pytest.raises(ValueError, match=message):
            ct.track(FLIP, NOISE, protocol, currents, dt=DT, **options)
