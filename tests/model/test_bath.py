"""Qubits that are not corrected: a bath, and the gauge qubits of a subsystem code."""

import json
import pickle

import dense
import numpy as np
import pytest
import scipy.linalg
import spectators
from click.testing import CliRunner
from numpy.testing import assert_allclose
from spectators import Case

import ctqec_rs as ct
from ctqec_rs import filters, noise
from ctqec_rs._cli import main
from ctqec_rs.protocols import ADL, HsuBrun, Jump, Kraus, Oreshkov, Periodic, Tracking

FLIP = ct.codes.bit_flip()
TIMES = [0, 0.1, 0.3]
SEEDS = range(len(Case.SIZES))


@pytest.mark.parametrize("case", spectators.REFERENCE["bath"])
def test_the_reference_baths(case):
    result = ct.evolve(*spectators.reference_problem(case), case["times"], state=case["state"])
    dense.assert_close(result, {name: case[name] for name in dense.CURVES}, 1e-8)


def test_oreshkov_and_brun_s_model():
    coupling = noise.hamiltonian("X0*X3 + X1*X4 + X2*X5")
    result = ct.evolve(FLIP.with_bath(3, "mixed"), coupling, Jump(100), 1000)
    assert result.codeword_fidelity == pytest.approx(0.18323212, abs=1e-8)


@pytest.mark.parametrize("only_pauli", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_random_cases_match_their_dense_twins(seed, only_pauli):
    case = Case(seed, only_pauli)
    for kappa, dt in ((3, None), (5000, None), (4, 0.05)):
        spectators.assert_close(
            case.evolve(Jump(kappa), TIMES, dt=dt), case.expected(TIMES, kappa, dt), 1e-9
        )
    expected = [case.channel(case.propagator(time, 3)) for time in TIMES]
    assert_allclose(
        ct.logical_channel(case.code, case.noise, HsuBrun(3), TIMES), expected, atol=1e-9
    )


def stepped_protocols(case):
    sizes = (2**case.code.n, case.size)
    isometries = (
        dense.random_unitary(case.rng, 2 * size)[:, :size].reshape(2, size, size) for size in sizes
    )
    return [
        Periodic(0.05),
        HsuBrun(2),
        HsuBrun(1, readout_error=0.1),
        HsuBrun(1, explicit_ancillas=True),
        Oreshkov(1),
        Oreshkov(1, optimal=True),
        *(
            Kraus(operators, basis=basis)
            for operators, basis in zip(isometries, ("corrected", "physical"), strict=True)
        ),
    ]


@pytest.mark.parametrize("only_pauli", [False, True])
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_every_protocol_matches_qutip_and_its_own_shots(seed, only_pauli):
    case, times = Case(seed, only_pauli), [0.05, 0.1]
    for protocol in stepped_protocols(case):
        exact = case.evolve(protocol, times, dt=0.025)
        theirs = ct.to_qutip(case.code, case.noise, protocol, dt=0.025, **case.options).solve(times)
        dense.assert_close(exact, theirs, 1e-8)
        dense.assert_within_errors(case.sample(protocol, times, dt=0.025, shots=2000), exact)


@pytest.mark.parametrize("seed", SEEDS)
def test_shots_have_the_exact_mean_and_the_same_bits_on_any_threads(seed):
    case = Case(seed, only_pauli=seed % 4 == 1)
    one, two = (case.sample(Jump(5), TIMES, shots=3000, threads=threads) for threads in (1, 2))
    dense.assert_same_bits(one, two)
    dense.assert_within_errors(one, case.evolve(Jump(5), TIMES))


@pytest.mark.parametrize("seed", [0, 2, 3])
def test_a_start_may_cover_the_code_or_all(seed):
    case = Case(seed)
    on_code = dense.random_vector(case.rng, case.code.n)
    entangled = dense.random_vector(case.rng, case.code.n + case.code.bath)
    for start, rho in (
        (on_code, np.kron(np.outer(on_code, on_code.conj()), case.bath)),
        (entangled, np.outer(entangled, entangled.conj())),
    ):
        case.rho, case.sigma = rho, case.recovered(rho)
        for given in (start, np.outer(start, start.conj())):
            options = {"state": None, "physical_state": given}
            exact = case.evolve(Jump(4), TIMES, keep="states", **options)
            spectators.assert_close(exact, case.expected(TIMES, 4), 1e-9)
            dense.assert_within_errors(case.sample(Jump(4), TIMES, shots=1000, **options), exact)


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_measurement_alone_dephases_the_syndrome(seed):
    case = Case(seed)
    measured = [np.kron(dense.pauli(generator), case.outer) for generator in case.code.generators]
    case.generator += 2 * dense.lindbladian(0 * case.hamiltonian, measured)
    expected = case.expected(TIMES, 0)
    runs = case.sample(ADL(2, 0, measured=case.code.generators), TIMES, dt=0.002, shots=400)
    dense.assert_within_errors(runs, {name: expected[name] for name in dense.curves(runs)})


@pytest.mark.parametrize("active", [False, True])
def test_a_filter_s_paulis_act_on_the_gauge_qubits_too(active):
    case = Case(2)
    error = np.array([1, 1, 0, 0, 1, 1], np.uint8)

    def always(currents, dt):
        return np.broadcast_to(error, (*currents.shape[:2], 6))

    start = dense.random_vector(case.rng, 4)
    runs = ct.sample(
        case.code,
        None,
        Tracking(1e-12, always, active=active),
        0.1,
        dt=0.1,
        shots=8,
        seed=1,
        physical_state=start,
        keep="states",
    )
    moved = dense.pauli("XYZI") @ start
    assert_allclose(runs.states[0], np.outer(moved, moved.conj()), atol=1e-5)


def test_tracking_with_a_bath_that_stands_for_telegraph_noise():
    cooled = noise.hamiltonian("X0*X3 + X1*X4 + X2*X5") + noise.amplitude_damping(
        [0, 0, 0, 4, 4, 4]
    )
    tracking = Tracking(20, filters.Bayesian(noise.bit_flip(0.1)), active=True)
    by_bath, by_field = (
        ct.sample(code, model, tracking, [0.5], dt=0.0025, shots=shots, seed=1)
        for code, model, shots in (
            (FLIP.with_bath(3), cooled, 200),
            (FLIP, noise.telegraph("X0 + X1 + X2", 1), 2000),
        )
    )
    dense.assert_within_errors(by_bath, by_field)


def test_one_number_acts_on_the_code_alone():
    code = ct.codes.repetition(1).with_bath(2, "1+")
    for model, expected in (
        (noise.amplitude_damping(1), [1, 0, 0]),
        (noise.amplitude_damping([1]), [1, 0, 0]),
        (noise.amplitude_damping([0, 2, 0]), [0, 2, 0]),
        (noise.amplitude_damping(3).on(1), [0, 3, 0]),
        (noise.relaxation([1, 0.5, 0.25], 0.5), [1, 2, 4]),
    ):
        found = ct.evolve(code, model, None, 1, state="1", observables=["Z", "IZI", "Z2"]).expect
        assert_allclose(
            [(1 - z[0]) / 2 for z in found.values()], np.exp(-np.array(expected)) * [1, 1, 0.5]
        )


@pytest.mark.parametrize(
    "arguments",
    [
        {"noise": noise.bit_flip([1, 1, 1, 1])},
        {"noise": noise.bit_flip(1).on(5)},
        {"noise": noise.hamiltonian("XXXX")},
        {"noise": noise.hamiltonian(np.kron(np.diag([1, -1]), np.eye(8)))},
        {"noise": noise.lindblad("X5")},
        {"noise": noise.telegraph("XXXXXX", 1)},
        {"observables": "ZZZZ"},
        {"observables": np.eye(16)},
        {"physical_state": "0000"},
        {"physical_state": np.eye(16)[0]},
    ],
)
def test_a_size_that_fits_neither_gives_both(arguments):
    with pytest.raises(ValueError, match="the code has 3 qubits, or 5 with its bath"):
        ct.evolve(FLIP.with_bath(2), **{"noise": None, "protocol": None, "times": 1} | arguments)


def test_bad_baths_and_gauges_are_named():
    with pytest.raises(ValueError, match="needs 8, or 32 with its bath"):
        ct.evolve(FLIP.with_bath(2), None, Kraus([np.eye(16)]), 1, dt=1)
    with pytest.raises(ValueError, match=r"bath's state.*each of 2 qubits"):
        FLIP.with_bath(2, "000")
    with pytest.raises(ValueError, match="count must be"):
        FLIP.with_bath(-1)
    with pytest.raises(ValueError, match="must commute with the generator"):
        ct.StabilizerCode(["ZZI"], gauge=["XII"])
    with pytest.raises(ValueError, match="so it is a stabilizer"):
        ct.StabilizerCode(["ZZI"], gauge=["IIZ"])
    with pytest.raises(ValueError, match="must commute with"):
        ct.StabilizerCode(["ZZI"], gauge=["IIZ", "IIX"], logical_x=["XXX"])


def test_a_bath_is_part_of_the_code_s_identity():
    code = ct.codes.bacon_shor(2).with_bath(1, [0.6, 0.8])
    assert (code.n, code.k, code.bath) == (4, 1, 1)
    assert pickle.loads(pickle.dumps(code)) == code != code.with_bath(1, "0")
    assert code.with_bath(0) == ct.codes.bacon_shor(2)
    assert "1 gauge qubit, with_bath(1, <array>)" in repr(code)


@pytest.mark.parametrize("d", [1, 2, 3, 4, 5])
def test_bacon_shor_s_distance_is_taken_up_to_the_gauge(d):
    built_in = ct.codes.bacon_shor(d)
    found = ct.StabilizerCode(built_in.generators or ["I"], gauge=built_in.gauge)
    assert (found.n, found.k, len(found.generators), found.distance()) == (d * d, 1, 2 * d - 2, d)


def test_a_gauge_can_lower_the_distance():
    assert ct.StabilizerCode(["ZZZZ", "XXXX"], gauge=["XXII", "ZIZI"]).distance() == 2
    # The bare logical X has weight three, and X0 is that times a gauge operator.
    code = ct.StabilizerCode(["IIII"], gauge=["IXXI", "IZII", "IIIX", "IIIZ"])
    assert (code.k, code.distance()) == (2, 1)


@pytest.mark.parametrize("d", [3, 5])
def test_bacon_shor_under_flips_is_a_repetition_code_of_columns(d):
    code, columns = ct.codes.bacon_shor(d), ct.codes.repetition(d)
    expected = ct.evolve(columns, noise.bit_flip(d), Jump(50), TIMES)
    dense.assert_close(
        ct.evolve(code, noise.bit_flip(1), Jump(50), TIMES), dense.curves(expected), 1e-12
    )
    dense.assert_within_errors(
        ct.sample(code, noise.bit_flip(1), Jump(50), TIMES, shots=20_000, seed=1), expected
    )
    rate = ct.logical_error_rate(columns, noise.bit_flip(d), Jump(1e6))
    assert ct.logical_error_rate(code, noise.bit_flip(1), Jump(1e6)) == pytest.approx(
        rate, rel=1e-6
    )


def test_a_recovery_leaves_the_bath_alone():
    code = FLIP.with_bath(1, "+")
    result = ct.evolve(
        code, noise.hamiltonian("Z3") + noise.bit_flip(1), Jump(50), TIMES, observables="X3"
    )
    assert_allclose(result.expect["X3"], np.cos(2 * np.array(TIMES)), atol=1e-10)
    assert scipy.linalg.norm(code.encode("1") - FLIP.encode("1")) == 0


def test_subsystem_codes_come_from_files(here):
    code = ct.codes.bacon_shor(3)
    (here / "printed.txt").write_text(CliRunner().invoke(main, ["code", "bacon_shor(3)"]).output)
    assert ct.read_code("printed.txt") == code
    members = {"stabilizers": code.generators, "gauge_ops": code.gauge}
    (here / "code.json").write_text(json.dumps(members))
    assert ct.read_code("code.json", logical_x=code.logical_x, logical_z=code.logical_z) == code
    table = f"generators = {json.dumps(code.generators)}, gauge = {json.dumps(code.gauge)}"
    (here / "study.toml").write_text(f"code = {{ {table} }}")
    assert ct.read_experiment("study.toml")["codes"] == [ct.read_code("code.json")]
