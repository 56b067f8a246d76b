"""Rates and error bars where two features meet, and the warnings that come with them."""

import itertools
import math
import warnings

import numpy as np
import pytest
from click.testing import CliRunner
from local_problems import MAY_MISCORRECT, all_pairs
from plain_decoders import majority

import ctqec_rs as ct
from ctqec_rs import codes, noise, rules
from ctqec_rs._cli import main
from ctqec_rs._solvers.rare import annealing, splitting
from ctqec_rs.protocols import HsuBrun, Jump, Local, Periodic

FIVE, FLIPS, DAMPING = codes.five_qubit(), noise.bit_flip(1), noise.amplitude_damping(1)


@pytest.mark.parametrize(
    ("code", "flips", "family", "rate"),
    [
        (codes.ring(5), 1e-8, rules.majority(ties=1e-6), 3.396e-14),
        (all_pairs(5), 1e-7, rules.thermal(7), 5.589e-13),
    ],
    ids=["ties", "thermal"],
)
def test_rare_firings_are_sought_out(code, flips, family, rate):
    problem = code, noise.bit_flip(flips), Local(1, family)
    assert ct.logical_error_rate(*problem) == pytest.approx(rate, rel=2e-4)
    found = [ct.estimate_error_rate(*problem, seed=seed) for seed in range(12)]
    scores = [(each.rate - rate) / each.stderr for each in found]
    assert max(map(abs, scores)) < 3.5
    assert abs(np.mean(scores)) < 1


def test_rare_firings_on_a_noisy_lattice_are_warned_of(monkeypatch):
    monkeypatch.setattr(splitting, "_RETURNS", 0)
    code = codes.ising(3)
    wrong = rules.Rule("X0*X1*X2*X3*X4*X5*X6", code.checks[:1], {"1": 1e-4})
    problem = code, noise.bit_flip(0.02), Local(1, [rules.toom(), wrong])
    with pytest.warns(ct.AccuracyWarning, match="Some rules fire over 100 times more rarely"):
        ct.estimate_error_rate(*problem, relative_error=0.2, seed=1)


def wrong_on(qubits):
    def decode(syndromes):
        flips = majority(syndromes)[:, : syndromes.shape[1] + 1]
        flips ^= ((flips.sum(axis=1) == len(qubits)) & flips[:, qubits].all(axis=1))[:, None]
        return np.hstack([flips, 0 * flips])

    return decode


@pytest.mark.slow
def test_a_decoder_that_fails_on_one_light_error_is_found_out():
    code = codes.repetition(41).with_decoder(wrong_on([5, 17, 30]))
    found = ct.estimate_error_rate(code, FLIPS, Periodic(1e-3), seed=1)
    p = -math.expm1(-2e-3) / 2
    assert found.rate == pytest.approx(p**3 * (1 - p) ** 38 / 1e-3, rel=1e-9)
    assert found.rate == pytest.approx(9.6e-7, rel=1e-3)
    assert 0 < found.stderr < 0.01 * found.rate


@pytest.mark.parametrize("protocol", [Jump(3000), Periodic(0.004)], ids=repr)
@pytest.mark.parametrize("listed", [2, 4])
def test_listed_and_sampled_failures_add_up_to_the_exact_rate(protocol, listed, monkeypatch):
    """With the weights up to 4 listed, each of the typical failures is; with 2, none."""
    sets = sum(math.comb(7, weight) for weight in range(1, listed + 1))
    monkeypatch.setattr(annealing, "_LISTED_QUBITS", 40 * sets)
    flips = noise.bit_flip([1, 2, 1e-4, 3, 1, 1, 2])
    problem = codes.repetition(7).with_decoder(wrong_on([2, 4])), flips, protocol
    found = ct.estimate_error_rate(*problem, relative_error=0.02, seed=1)
    assert abs(found.rate - ct.logical_error_rate(*problem)) < 3 * found.stderr < 0.07 * found.rate


@MAY_MISCORRECT
@pytest.mark.slow
def test_cycles_with_a_long_tail_are_refused_under_every_seed():
    problem = FIVE, noise.depolarizing(1e-3), Local(1, rules.thermal(3))
    assert ct.logical_error_rate(*problem) == pytest.approx(0.1086, rel=1e-3)
    for seed in range(10):
        with pytest.raises(ValueError, match="the decay has no one rate"):
            ct.estimate_error_rate(*problem, seed=seed)


@pytest.mark.parametrize("code", [FIVE, FIVE.with_bath(1)], ids=["alone", "bath"])
def test_each_definition_ignores_an_uncoupled_bath(code):
    for definition, rate in ((None, 0.503), ("failures", 0.418), ("decay", 0.503)):
        found = ct.logical_error_rate(code, DAMPING, Jump(5), definition=definition)
        assert found == pytest.approx(rate, abs=5e-4)


@pytest.mark.parametrize(
    ("code", "model"),
    [
        (codes.bit_flip().with_bath(1, "+"), noise.hamiltonian("X0*X3 + Z1*Z3") + DAMPING),
        (codes.bacon_shor(2), DAMPING),
        (codes.bit_flip(), noise.telegraph("X0 + X1", 2, shared=True) + FLIPS),
        (codes.bit_flip(), noise.gaussian("X0", 0.1) + FLIPS),
    ],
    ids=["bath", "gauge", "telegraph", "gaussian"],
)
@pytest.mark.filterwarnings("ignore:A logical rotation")
def test_failures_with_memory_are_those_of_one_wait_from_the_start(code, model):
    waits, weights = np.polynomial.laguerre.laggauss(30)
    channels = ct.logical_channel(code, model, None, waits / 40)
    losses = 1 - np.trace(channels, axis1=1, axis2=2) / 4
    rate = ct.logical_error_rate(code, model, HsuBrun(40), definition="failures")
    assert rate == pytest.approx(40 * weights @ losses, rel=1e-6)
    periodic = ct.logical_error_rate(code, model, Periodic(waits[3] / 40), definition="failures")
    assert periodic == pytest.approx(losses[3] * 40 / waits[3], rel=1e-6)


def test_a_definition_that_does_not_apply_is_refused():
    with pytest.raises(ValueError, match="Did you mean 'failures'"):
        ct.logical_error_rate(FIVE, FLIPS, Jump(5), definition="failure")
    for protocol, dt in ((Local(1, rules.majority()), None), (Jump(5), 0.01), (None, None)):
        with pytest.raises(ValueError, match=r"counts full recoveries.*definition='decay'"):
            ct.logical_error_rate(FIVE, FLIPS, protocol, dt=dt, definition="failures")
    with pytest.raises(ValueError, match="definition goes with rates"):
        ct.sweep(FIVE, FLIPS, Jump(50), [1], definition="decay")


def test_a_sweep_has_one_definition_and_records_it(here, monkeypatch):
    problem = [FIVE, FIVE.with_bath(1)], DAMPING, [Jump(5), Jump(5000)]
    for _ in range(2):
        found = ct.sweep(*problem, store="store")
        assert [rate.definition for rate in found] == ["decay"] * 4
        assert found[0].logical_error_rate == pytest.approx(found[2].logical_error_rate)
        monkeypatch.setattr(ct._core, "eliminate", None)
    counted = ct.sweep(*problem, definition="failures", store="store")
    assert {rate.definition for rate in counted} == {"failures"}
    assert counted[2].logical_error_rate == pytest.approx(counted[0].logical_error_rate)
    (found[:1] + counted[:1]).save("saved")
    assert ct.load("saved").table()["definition"] == ["decay", "failures"]


def test_estimates_record_their_definitions():
    problem = codes.ring(3), FLIPS, [Jump(20), Local(300, rules.majority())]
    found = ct.sweep(*problem, relative_error=0.2, seed=1)
    assert [rate.definition for rate in found] == ["decay", "decay"]
    counted = ct.sweep(*problem[:2], Jump(20), relative_error=0.2, definition="failures", seed=1)
    assert counted[0].definition == "failures"


def test_the_definition_in_files_and_on_the_command_line(here):
    text = 'code = "five_qubit"\ndefinition = "decay"\n[noise]\namplitude_damping = 1\n'
    (here / "study.toml").write_text(text + '[protocol]\nname = "jump"\nkappa = 5\n')
    flags = "--code five_qubit --noise amplitude_damping=1 --kappa 5 --definition decay"
    for words in ("study.toml", flags):
        assert "0.503072" in CliRunner().invoke(main, ["run", *words.split()]).output


def test_a_fit_says_that_it_is_of_one_state():
    problem = codes.steane(), noise.relaxation(50, 30), Jump(100)
    fit = ct.fit_decay(ct.evolve(*problem, np.linspace(0, 10, 11)), curve="correctable_overlap")
    assert fit.rate == pytest.approx(4.2e-5, rel=0.01)
    assert ct.logical_error_rate(*problem) == pytest.approx(1.48e-4, rel=0.01)
    assert "one state's curve" in str(fit)


def test_a_mean_of_checks_needs_no_allowance_for_a_logical_failure():
    code = codes.ising(24)
    observables = {"checks": dict.fromkeys(code.checks, 1 / 1152)}
    observables["spins"] = {f"Z{qubit}": 1 / 576 for qubit in range(576)}
    runs = ct.sample(
        code, None, Local(1, rules.thermal(1)), 20, shots=100, seed=1, observables=observables
    )
    assert runs.stderr.expect["checks"] == pytest.approx(0.003, rel=0.2)
    assert abs(runs.expect["checks"] - 0.87278) < 3 * runs.stderr.expect["checks"]
    assert runs.stderr.expect["spins"] > 0.03


@pytest.mark.parametrize(
    ("flips", "protocol"),
    [(1, Local(3000, rules.majority())), (1, Jump(5000)), (9, Jump(0.1))],
    ids=repr,
)
@pytest.mark.slow
def test_the_error_of_a_mean_of_checks_still_allows_for_unseen_events(flips, protocol):
    code = codes.ring(12)
    problem = code, noise.bit_flip(flips), protocol, 0.5
    options = {"observables": {"checks": dict.fromkeys(code.checks, 1 / 12)}}
    exact = ct.evolve(*problem, **options).expect["checks"]
    runs = [ct.sample(*problem, shots=100, seed=seed, **options) for seed in range(60)]
    scores = np.array(
        [(each.expect["checks"] - exact) / each.stderr.expect["checks"] for each in runs]
    )
    assert (abs(scores) < 2).mean() >= 0.9


@pytest.mark.parametrize(
    ("code", "error"),
    [
        (codes.bit_flip(), "X0"),
        (codes.repetition(5), "X1"),
        (FIVE, "X2"),
        (codes.steane(), "X2"),
        (codes.surface(3), "X3"),
    ],
    ids=lambda value: getattr(value, "_name", value),
)
def test_rules_that_can_miscorrect_one_error_say_which(code, error):
    cause, alone = f"can miscorrect the single error {error}:", noise.correlated({error: 1})
    with pytest.warns(ct.AccuracyWarning, match=cause):
        rates = [ct.logical_error_rate(code, FLIPS, Local(k, rules.majority())) for k in (1e4, 1e6)]
    assert rates[1] > 0.9 * rates[0]
    with pytest.warns(ct.AccuracyWarning, match=cause):
        kept = ct.evolve(code, alone, Local(1e4, rules.majority()), 0.1).codeword_fidelity
    assert kept < 0.99


def test_every_solver_warns_of_miscorrection(here):
    problem = codes.bit_flip(), FLIPS, Local(30, rules.majority())
    calls = [
        lambda: ct.sample(*problem, 1, shots=8),
        lambda: ct.logical_channel(*problem, 1),
        lambda: ct.logical_lifetimes(*problem),
        lambda: ct.evolve(*problem[:2], Local(30, rules.majority(), ancilla_decay=100), 0.1),
        *[lambda: ct.sweep(*problem, [1], store="store")] * 2,
    ]
    for call in calls:
        with pytest.warns(ct.AccuracyWarning, match="can miscorrect the single error X0"):
            call()


def test_rules_that_correct_each_error_are_not_warned_of():
    protocol = Local(1e4, rules.majority())
    assert ct.logical_error_rate(codes.ring(3), FLIPS, protocol) == pytest.approx(6e-4, rel=1e-3)
    for code in (codes.ring(7), codes.toric(4), codes.ising(5)):
        assert not ct.sample(code, noise.depolarizing(1), protocol, 0.01, shots=8).warnings


def test_long_waits_leave_a_floor_at_any_size():
    floor = 0.5 * math.exp(-0.115 / 0.03)
    for size in (9, 13):
        found = ct.estimate_error_rate(codes.surface(size), 0.03 * FLIPS, Jump(1), seed=1)
        assert found.rate == pytest.approx(floor, rel=0.3)


def test_advice_on_a_refused_rate_can_be_followed(here):
    def run(*words):
        with warnings.catch_warnings(action="always"):
            return CliRunner().invoke(main, ["run", *words]).output

    def study(code, *settings):
        text = "\n".join([f'code = "{code}"', *settings])
        model = '\n[noise]\nbit_flip = 1\n[protocol]\nname = "jump"\nkappa = 0.1\n'
        (here / "study.toml").write_text(text + model)
        return run("study.toml")

    large = [
        "--code",
        "surface(9)",
        "--noise",
        "bit_flip=1",
        "--protocol",
        "jump",
        "--kappa",
        "0.5",
    ]
    assert "use --time with --shots" in run(*large, "--relative-error", "0.3")
    assert "correctable_overlap" in run(*large, "--time", "1", "--shots", "10")
    assert "use lifetimes = true" in study("bit_flip")
    assert "lifetime_Z" in study("bit_flip", "lifetimes = true")


def against_a_tenth():
    """Nine qubits read against a tenth, and rules that follow the majority of the nine."""
    patterns = ("".join(bits) for bits in itertools.product("01", repeat=8))
    rates = {pattern: 1 for pattern in patterns if pattern.count("1") > 4}
    others = [[f"Z{q}*Z{p}" for p in range(9) if p != q] for q in range(9)]
    mine = [rules.Rule(f"X{q}", checks, rates) for q, checks in enumerate(others)]
    return ct.StabilizerCode([f"Z{q}*Z9" for q in range(9)]), Local(30, mine)


@pytest.mark.parametrize(
    ("nine", "tenth"), [(1, 0), (1, 1e-12), (1e-2, 0), (1e-4, 0), (1e-5, 0), (1e-7, 0)]
)
def test_a_second_long_lived_state_gives_no_wrong_lifetime(nine, tenth):
    code, protocol = against_a_tenth()
    problem = code, noise.bit_flip([nine] * 9 + [tenth]), protocol
    with pytest.raises(ValueError, match="logical_channel at the times"):
        ct.logical_error_rate(*problem)
    if nine != 1:
        with pytest.raises(ValueError, match="logical_channel at the times"):
            ct.logical_lifetimes(*problem)
        return
    lifetime = ct.logical_lifetimes(*problem)["Z"]
    assert ct.logical_channel(*problem, lifetime)[3, 3] == pytest.approx(1 / math.e, rel=1e-4)
