"""The logical generator, and what follows from it."""

import math

import dense
import numpy as np
import pytest
import scipy.linalg
import spectators
from click.testing import CliRunner
from numpy.testing import assert_allclose
from spectators import Case

import ctqec_rs as ct
from ctqec_rs import noise
from ctqec_rs._cli import main
from ctqec_rs.protocols import ADL, HsuBrun, Jump, Kraus, Oreshkov, Periodic

FLIP, FIVE, BARE = ct.codes.bit_flip(), ct.codes.five_qubit(), ct.codes.repetition(1)
FLIPS = noise.bit_flip(1)


def flip_code_decay(kappa):
    """The slower root of the bit-flip code's closed form, written without cancellation."""
    return 24 / (8 + kappa + math.sqrt(16 + 16 * kappa + kappa**2))


@pytest.mark.parametrize("case", spectators.REFERENCE["generators"])
def test_the_reference_generators(case):
    assert_allclose(
        ct.logical_generator(*spectators.reference_problem(case)),
        case["generator"],
        rtol=0,
        atol=1e-10,
    )


@pytest.mark.parametrize("kappa", [1, 30, 1e4, 1e9, 1e20])
def test_the_bit_flip_code_s_closed_form_at_any_kappa(kappa):
    lifetime = pytest.approx(1 / flip_code_decay(kappa), rel=1e-8)
    assert ct.logical_lifetimes(FLIP, FLIPS, Jump(kappa)) == {
        "X": math.inf,
        "Y": lifetime,
        "Z": lifetime,
    }


@pytest.mark.parametrize("kappa", [1, 30, 1e4, 1e7])
def test_the_same_through_the_pauli_vector(kappa):
    # This commutes with everything that matters, and only makes the noise not Pauli noise.
    model = FLIPS + noise.hamiltonian("Z3")
    found = ct.logical_lifetimes(FLIP.with_bath(1), model, HsuBrun(kappa))
    assert found["Z"] == pytest.approx(1 / flip_code_decay(kappa), rel=1e-8)


def test_a_bare_qubit_has_its_own_t1_and_t2():
    found = ct.logical_lifetimes(BARE, noise.relaxation(50, 30), None)
    assert found == pytest.approx({"X": 30, "Y": 30, "Z": 50})


@pytest.mark.parametrize("protocol", [Jump(1e7), Periodic(1e-7)])
def test_tiny_rates_of_a_large_code(protocol):
    code = ct.codes.repetition(13)
    rate = ct.logical_error_rate(code, FLIPS, protocol)
    assert rate < 1e-30
    assert ct.logical_lifetimes(code, FLIPS, protocol)["Z"] == pytest.approx(0.5 / rate, rel=1e-6)


def test_many_unequal_pauli_rates():
    code, model = ct.codes.shor(), noise.pauli(*np.random.default_rng(1).random((3, 9)))
    assert_follows_the_channel(code, model, Jump(300), wait=0.2)
    assert_follows_the_channel(code, model, Jump(300), wait=0.2, dt=0.001)


def assert_follows_the_channel(code, model, protocol, wait, dt=None):
    generator = ct.logical_generator(code, model, protocol, dt=dt)
    early, late = ct.logical_channel(code, model, protocol, [wait, 1.5 * wait], dt=dt)
    assert abs(late - early).max() > 1e-4
    assert_allclose(scipy.linalg.expm(wait / 2 * generator) @ early, late, rtol=0, atol=1e-8)
    return generator


@pytest.mark.parametrize("only_pauli", [False, True])
@pytest.mark.parametrize("size", [(2, 1), (3, 1), (3, 2)])
def test_every_protocol_follows_its_channel(size, only_pauli):
    case = dense.Case(sum(size), only_pauli, size)
    recovery = dense.recovery(case.code)
    kraus = Kraus([0.8 * np.eye(2 ** size[0]), *(0.6 * r for r in recovery)], basis="physical")
    for protocol, dt in [
        (Jump(60), None),
        (HsuBrun(60), 0.005),
        (Periodic(0.05), None),
        (Oreshkov(100), None),
        (Oreshkov(100), 0.0005),
        (HsuBrun(100, readout_error=0.01), 0.0005),
        (HsuBrun(100, explicit_ancillas=True), 0.0005),
        (kraus, 0.01),
    ]:
        assert_follows_the_channel(case.code, 0.2 * case.noise, protocol, 0.5, dt)


@pytest.mark.filterwarnings("ignore:A logical rotation")
@pytest.mark.parametrize("seed", [0, 3, 4])
def test_a_bath_that_relaxes_fast_is_eliminated_too(seed):
    case = Case(seed)
    cooling = noise.amplitude_damping([0] * case.code.n + [60] * case.code.bath)
    model = 0.2 * case.noise + cooling
    generator = assert_follows_the_channel(case.code, model, Jump(60), 1)
    rate = ct.logical_error_rate(case.code, model, Jump(60))
    assert rate == pytest.approx(-np.trace(generator) / len(generator))


def test_fields_with_memory_and_gauge_qubits():
    fields = "X0 + X1 + X2"
    by_sign = assert_follows_the_channel(FLIP, noise.telegraph(fields, 10), Jump(30), 2)
    cooled = noise.hamiltonian("X0*X3 + X1*X4 + X2*X5") + noise.amplitude_damping(
        [0, 0, 0, 40, 40, 40]
    )
    assert_allclose(ct.logical_generator(FLIP.with_bath(3), cooled, Jump(30)), by_sign, atol=1e-11)
    assert_follows_the_channel(FLIP, noise.gaussian("X0 + X1", 0.05), Jump(30), 2)
    mixing = noise.correlated(dict.fromkeys(ct.codes.bacon_shor(2).gauge, 10))
    assert_follows_the_channel(
        ct.codes.bacon_shor(2), noise.amplitude_damping(0.1) + mixing, Jump(50), 1
    )


def test_the_rate_of_other_protocols_is_the_generator_s_trace():
    damping = noise.amplitude_damping(1)
    for protocol, dt in (
        (Oreshkov(100), None),
        (HsuBrun(100, readout_error=0.01), 1e-4),
        (Jump(100), 1e-3),
    ):
        generator = ct.logical_generator(FIVE, damping, protocol, dt=dt)
        assert ct.logical_error_rate(FIVE, damping, protocol, dt=dt) == pytest.approx(
            -np.trace(generator) / 4
        )
    assert ct.logical_error_rate(BARE, FLIPS, None) == pytest.approx(1)


def test_without_a_gap_there_is_no_quiet_answer():
    with pytest.warns(ct.AccuracyWarning, match="No clear gap"):
        ct.logical_generator(FIVE, noise.depolarizing(1), Jump(0.01))
    lifetime = ct.logical_lifetimes(FLIP, FLIPS, None)["Z"]
    assert 1.5 * np.exp(-2 * lifetime) - 0.5 * np.exp(-6 * lifetime) == pytest.approx(1 / np.e)
    for code, model, protocol in (
        (BARE, noise.telegraph("Z", 0), None),
        (BARE, noise.telegraph("Z", 0.5), None),
        (FLIP, noise.telegraph("X0 + X1 + X2", 0), Jump(100)),
        (FLIP.with_bath(3, "mixed"), noise.hamiltonian("X0*X3 + X1*X4 + X2*X5"), Jump(100)),
    ):
        with pytest.raises((ValueError, ct.AccuracyWarning), match=r"No (clear )?gap"):
            ct.logical_generator(code, model, protocol)


def test_a_lifetime_under_a_rotation_is_that_of_the_envelope():
    model = noise.phase_flip(0.1) + noise.hamiltonian("30*Z")
    assert ct.logical_lifetimes(BARE, model, None) == pytest.approx({"X": 5, "Y": 5, "Z": np.inf})


def test_lifetimes_warn_of_rounding():
    with pytest.warns(ct.AccuracyWarning, match="Rounding limits"):
        ct.logical_lifetimes(FIVE, noise.amplitude_damping(1), Jump(1e12))


@pytest.mark.parametrize(
    ("model", "protocol", "cause"),
    [
        (FLIPS.during(0, 1), Jump(1), "depends on time"),
        (FLIPS, ADL(1, 1), "Use estimate_error_rate"),
        (FLIPS, Oreshkov(1, optimal=True), "depends on the state"),
        (FLIPS, HsuBrun(1, readout_error=0.1), "Give dt"),
    ],
)
def test_what_has_no_generator_is_refused(model, protocol, cause):
    with pytest.raises(ValueError, match=cause):
        ct.logical_generator(FLIP, model, protocol)


@pytest.mark.slow
def test_sweeps_report_lifetimes(here):
    protocols = [Jump(10), Jump(100)]
    plain = ct.sweep(FLIP, FLIPS, protocols, store="store")
    found = ct.sweep(FLIP, FLIPS, protocols, lifetimes=True, store="store")
    assert plain[0].lifetimes is None
    assert found.table()["logical_error_rate"] == plain.table()["logical_error_rate"]
    assert found.table()["lifetime_Z"] == pytest.approx(
        [1 / flip_code_decay(kappa) for kappa in (10, 100)]
    )
    found.save("saved")
    assert (
        ct.load("saved") == found == ct.sweep(FLIP, FLIPS, protocols, lifetimes=True, store="store")
    )
    assert found.plot("plot.png").lines[0].get_ydata().tolist() == pytest.approx(
        found.table()["lifetime_Z"]
    )
    with pytest.raises(ValueError, match="Leave out times"):
        ct.sweep(FLIP, FLIPS, protocols, [1], lifetimes=True)


def test_the_command_line_and_experiment_files(here):
    expected = ct.logical_lifetimes(FLIP, noise.telegraph("X0 + X1 + X2", 10), Jump(30))["Z"]
    (here / "study.toml").write_text(
        'code = "bit_flip"\nlifetimes = true\n[protocol]\nname = "jump"\nkappa = 30\n'
        "[noise]\ntelegraph = { X0 = 1, X1 = 1, X2 = 1, switching_rate = 10 }\n"
    )
    (here / "bath.toml").write_text(
        'code = { name = "bit_flip", bath = 3, bath_state = "0" }\nlifetimes = true\n'
        '[protocol]\nname = "jump"\nkappa = 30\n[noise]\nhamiltonian = "X0*X3 + X1*X4 + X2*X5"\n'
        "amplitude_damping = { rate = 40, on = [3, 4, 5] }\n"
    )
    flags = "--code bit_flip --noise telegraph=X0+X1+X2 --noise telegraph.switching_rate=10"
    flags += " --kappa 30 --lifetimes"
    for words in (flags.split(), ["study.toml"], ["bath.toml"]):
        result = CliRunner().invoke(main, ["run", *words])
        assert f"{expected:.6g}" in result.output

    flags = "--code bacon_shor(2) --bath 1 --bath-state + --noise hamiltonian=X0*Z4"
    flags += " --kappa 5 --time 1 --points 2 --keep syndromes,states --save out"
    assert CliRunner().invoke(main, ["run", *flags.split()]).exit_code == 0
    direct = ct.evolve(
        ct.codes.bacon_shor(2).with_bath(1, "+"),
        noise.hamiltonian("X0*Z4"),
        HsuBrun(5),
        [0, 1],
        keep="states",
    )
    assert_allclose(ct.load("out")[0].states, direct.states, atol=1e-9)


def test_a_conserved_pauli_lives_for_ever_without_a_warning():
    cooled = noise.hamiltonian("X0*X3 + X1*X4 + X2*X5") + noise.amplitude_damping(40).on([3, 4, 5])
    assert ct.logical_lifetimes(FLIP.with_bath(3), cooled, Jump(30))["X"] == math.inf
    with pytest.warns(ct.AccuracyWarning, match="Rounding limits"):
        ct.logical_lifetimes(FLIP.with_bath(3), cooled + noise.phase_flip(1e-13), Jump(30))
