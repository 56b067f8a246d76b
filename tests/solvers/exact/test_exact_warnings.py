"""Exact numbers are right, or come with a warning that stays with them."""

import concurrent.futures
import itertools
import multiprocessing
import re
import warnings

import dense
import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ctqec_rs as ct
from ctqec_rs import filters, noise
from ctqec_rs.protocols import ADL, HsuBrun, Jump, Oreshkov, Periodic, Tracking

FLIP, FLIPS, STEANE = ct.codes.bit_flip(), noise.bit_flip(1), ct.codes.steane()


@pytest.mark.parametrize(
    ("code", "letter", "protocol", "time", "loss", "infidelity"),
    [(STEANE, "Z", Periodic(0.01), 1000, 0.063, 0.915), (FLIP, "X", Jump(1e3), 1e5, 0.0072, 0.863)],
)
def test_a_rate_beside_a_logical_rotation_is_refused(
    code, letter, protocol, time, loss, infidelity
):
    field = noise.hamiltonian(letter).on(range(code.n))
    with pytest.raises(ValueError, match="logical rotation") as caught:
        ct.logical_error_rate(code, field, protocol)
    counted = ct.logical_error_rate(code, field, protocol, definition="failures")
    assert counted * time == pytest.approx(loss, rel=0.01)

    def true_infidelity(t):
        return 1 - ct.logical_channel(code, field, protocol, t).diagonal().mean()

    assert true_infidelity(time) == pytest.approx(infidelity, abs=1e-3)
    speed = float(re.search(r"about \((\S+) t\)", str(caught.value))[1])
    expected = loss / 100 + (speed * time / 100) ** 2
    assert true_infidelity(time / 100) == pytest.approx(expected, rel=0.02)


def test_a_rotation_that_decay_outruns_is_no_cause_for_warning():
    model = noise.amplitude_damping(1) + dense.zz_chain(7)
    assert 0 < ct.logical_error_rate(STEANE, model, Jump(100)) < 0.2


@pytest.mark.parametrize("protocol", [Jump(0), HsuBrun(0.01), Periodic(100)], ids=repr)
@pytest.mark.parametrize("model", [FLIPS, noise.amplitude_damping(4)], ids=["flips", "damping"])
def test_a_rate_under_hardly_any_correction_is_refused(model, protocol):
    with pytest.raises(ValueError, match=r"gap.*logical_lifetimes"):
        ct.logical_error_rate(FLIP, model, protocol)


def test_a_slow_decay_beside_a_fast_one():
    model = noise.phase_flip(1) + noise.bit_flip(1e-14)
    p = -np.expm1(-0.2) / 2
    found = ct.evolve(FLIP, model, None, 1e13).correctable_overlap
    assert found == pytest.approx(1 - 3 * p**2 + 2 * p**3, abs=1e-12)
    model = noise.pauli(x=1 + np.random.default_rng(0).random(9) / 5, z=1e-12)
    found = ct.evolve(ct.codes.repetition(9), model, Jump(1e3), 1e10, state="+").correctable_overlap
    assert found == pytest.approx(0.5 + 0.5 * np.exp(-0.18), abs=1e-9)


def majority_curve(rates, kappa, time):
    """The overlap of a repetition code long after its transients, in high precision."""
    n = len(rates)
    # The majority's sign is a sum over subsets of qubits, each of which decays at its own rate.
    signs = np.array(list(itertools.product((1, -1), repeat=n)))
    majority, terms = np.sign(signs.sum(axis=1)), []
    for subset in signs < 0:
        weight = mpmath.mpf(int(majority @ signs[:, subset].prod(axis=1))) / 2**n
        terms += [(weight, 2 * mpmath.fsum(rates[subset].tolist()))] * bool(weight)

    def kernel(s, power=1):
        return mpmath.fsum(weight / (s + kappa + rate) ** power for weight, rate in terms)

    pole = mpmath.findroot(lambda s: kappa * kernel(s) - 1, (0, -1e-20))
    return float((1 + mpmath.exp(pole * time) * kernel(pole) / (kappa * kernel(pole, 2))) / 2)


@pytest.mark.parametrize("seed", range(24))
def test_at_very_long_times_an_answer_is_within_its_tolerance_or_its_warning(seed):
    rng = np.random.default_rng(seed)
    n, kappa = rng.choice([3, 5, 9]), 10 ** rng.uniform(2, 8)
    rates = [np.ones(n), 0.5 + rng.random(n), 10 ** rng.uniform(-15, 0, n)][seed % 3]
    code, model = ct.codes.repetition(n), noise.bit_flip(rates)
    if seed % 2:  # This changes no curve, and takes the problem to the Krylov engine.
        model += noise.hamiltonian("0.3*Z0*Z1")
    time = 10 ** rng.uniform(5, 13)
    with warnings.catch_warnings(action="ignore"), mpmath.workdps(60):
        result, expected = (
            ct.evolve(code, model, Jump(kappa), time),
            majority_curve(rates, kappa, time),
        )
    bound = float(re.search(r"up to (\S+),", result.warnings[0])[1]) if result.warnings else 1e-9
    assert abs(result.correctable_overlap[0] - expected) <= bound


@pytest.mark.parametrize("logical_z", ["ZII", "IZI"])
def test_a_filter_s_own_pauli_is_applied_and_recorded(logical_z):
    def chosen(currents, dt):
        estimates = np.zeros((*currents.shape[:2], 6), np.uint8)
        estimates[:, 49:, [1, 4]] = 1
        return estimates

    code = ct.StabilizerCode(["ZZI", "IZZ"], logical_z=logical_z)
    protocol, field = Tracking(1.0, chosen, active=True), noise.hamiltonian("IXI")
    runs = ct.sample(code, field, protocol, 1, dt=0.01, shots=4000, seed=1, records=True)
    assert runs.codeword_fidelity == pytest.approx(0.1617, abs=3 * runs.stderr.codeword_fidelity[0])
    assert_array_equal(runs.records["estimates"], chosen(runs.records["currents"], 0.01))


@pytest.mark.parametrize("active", [False, True])
@pytest.mark.parametrize(
    "chosen", [filters.Bayesian(), filters.Boxcar(0.3), filters.Exponential(0.2)], ids=repr
)
def test_no_curve_depends_on_which_logicals_name_the_code(chosen, active):
    five = ct.codes.five_qubit()
    renamed = ct.StabilizerCode(five.generators, logical_x="-IYYIX", logical_z="-YIIYZ")
    assert_allclose(abs(five.encode("r").conj() @ renamed.encode("r")), 1)
    model = noise.hamiltonian("2*IIXII + 2*IIIIZ + YIIII") + noise.depolarizing(0.2)
    first, second = (
        ct.sample(
            code,
            model,
            Tracking(2, chosen, active=active),
            [0.6, 1.5],
            state="r",
            observables=["Y2", "X4"],
            dt=0.05,
            shots=16,
            seed=1,
            records=True,
        )
        for code in (five, renamed)
    )
    dense.assert_close(first, dense.curves(second), 1e-9)
    assert_array_equal(first.records["estimates"], second.records["estimates"])


@pytest.mark.parametrize("chosen", [filters.Bayesian(), filters.Boxcar(0.5)], ids=repr)
def test_a_built_in_filter_corrects_with_light_paulis(chosen):
    code, model = ct.codes.five_qubit(), noise.depolarizing(0.1)
    runs = ct.sample(
        code,
        model,
        Tracking(9, chosen, active=True),
        4,
        dt=0.01,
        shots=100,
        seed=1,
        records=True,
        per_shot=True,
    )
    changes = np.diff(runs.records["estimates"].astype(bool), axis=1)
    weights = (changes[..., :5] | changes[..., 5:]).sum(axis=-1)
    assert 0 < weights.max() <= (2 if chosen == filters.Bayesian() else 1)
    is_right = (runs.records["estimates"] == runs.records["errors"])[:, -1].all(axis=1)
    assert is_right.mean() > 0.5
    assert runs.per_shot.codeword_fidelity[is_right, 0].all()


SINGLE = np.linspace(0, 1, 11, dtype=np.float32)


@pytest.mark.parametrize(
    ("times", "period"),
    [
        (SINGLE, 0.1),
        (SINGLE.tolist(), 0.1),
        (np.linspace(0, 1, 11), np.float32(0.1)),
        (np.arange(9, dtype=np.float32) / np.float32(3), 1 / 3),
    ],
    ids=["times", "converted", "period", "thirds"],
)
def test_single_precision_does_not_put_a_time_before_its_recovery(times, period):
    problem = (FLIP, FLIPS, Periodic(period), times)
    for result in (
        ct.evolve(*problem),
        ct.sample(*problem, shots=50, seed=1),
        ct.evolve(FLIP, FLIPS, Jump(1 / period), times, dt=period),
        ct.sweep(FLIP, FLIPS, [Jump(5), Periodic(period)], times)[1],
    ):
        assert_allclose(result.code_population, 1, atol=1e-6)
        assert_array_equal(result.times, times)
    assert_allclose(ct.to_qutip(*problem[:3]).solve(times)["code_population"], 1, atol=1e-6)


def test_a_time_that_is_meant_to_come_before_a_recovery_does():
    for time in (0.7 - 1e-9, 0.6999999):
        assert ct.evolve(FLIP, FLIPS, Periodic(0.1), time).code_population < 0.76


def test_a_delay_in_single_precision_is_no_step_longer():
    first, second = (
        ct.sample(FLIP, FLIPS, ADL(3, 3, delay=delay), 1, dt=0.1, shots=8, seed=1)
        for delay in (0.1, np.float32(0.1))
    )
    dense.assert_same_bits(first, second)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((FLIP, FLIPS, Jump(0.1)), {}, "No clear gap"),
        ((FLIP, noise.amplitude_damping(1), Jump(1e3), 1e9), {}, "Rounding may leave"),
        ((FLIP, FLIPS, Oreshkov(10), 1), {"dt": 0.05}, "is not small"),
        ((FLIP, FLIPS, Oreshkov(10), 1), {"dt": 0.05, "shots": 8, "seed": 1}, "is not small"),
    ],
    ids=["rate", "rounding", "exact step", "sampled step"],
)
@pytest.mark.slow
def test_a_warning_survives_workers_stores_and_saving(here, pool, arguments, options, message):
    for executor in (pool, None):  # The second time, it comes from the store.
        with pytest.warns(ct.AccuracyWarning, match=message):
            found = ct.sweep(*arguments, **options, executor=executor, store="store")
    assert message in found[0].warnings[0]
    for saved in [found, found[0]] if len(arguments) > 3 else [found]:
        saved.save("saved")
        with pytest.warns(ct.AccuracyWarning, match=message):
            assert ct.load("saved") == saved


@pytest.fixture(scope="module")
def pool():
    with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        yield pool


def test_a_sweep_says_which_points_warn():
    with pytest.warns(ct.AccuracyWarning) as caught:
        found = ct.sweep(FLIP, FLIPS, [Jump(kappa) for kappa in np.geomspace(1e-4, 1e4, 17)])
    assert "(At kappa=0.0001" in str(caught[0].message)
    assert caught[0].filename == __file__
    assert [bool(rate.warnings) for rate in found] == [True] * 8 + [False] * 9
    assert list(np.isnan(found.table()["logical_error_rate"])) == [True] * 8 + [False] * 9
