"""Local rules under Pauli noise, as sampled events."""

import pickle

import dense
import numpy as np
import pymatching
import pytest
from local_problems import FLIP, FLIPS, LOOKUP, MAY_MISCORRECT, TIMES, all_pairs

import ctqec_rs as ct
from ctqec_rs import noise, rules
from ctqec_rs.protocols import Local


@pytest.mark.parametrize(
    ("code", "family"),
    [
        (ct.codes.ring(12), rules.majority(0.5)),
        (all_pairs(12), rules.thermal(0.3)),
        (ct.StabilizerCode([f"X{i}*X{i + 1}" for i in range(11)]), rules.majority(0.3)),
        (ct.codes.ising(3), rules.toom()),
        (ct.codes.five_qubit(), rules.by_count(lambda violated, of: violated == of)),
        (ct.codes.bacon_shor(3), rules.majority()),
    ],
    ids=repr,
)
@MAY_MISCORRECT
def test_events_have_the_exact_mean(code, family):
    model = noise.pauli(x=1, y=0.1, z=1.2) + noise.correlated({"X0*X1": 2}).during(0.1, 0.2)
    options = {"state": "r", "observables": [code.checks[-1], code.logical_z[0], code.logical_y[0]]}
    for state in ("0", "+"):
        problem, options["state"] = (code, model, Local(3, family), TIMES), state
        runs = ct.sample(*problem, shots=20_000, seed=1, **options)
        assert runs.method == "local_events"
        dense.assert_within_errors(runs, ct.evolve(*problem, **options))


@MAY_MISCORRECT
def test_many_different_rates():
    code, rng = ct.codes.ring(8), np.random.default_rng(1)
    given = [
        rules.Rule(
            f"X{i}",
            [code.checks[i - 1], code.checks[i]],
            dict(zip(["11", "10", "01"], rng.random(3), strict=True)),
        )
        for i in range(8)
    ]
    given += [rules.Rule("X0", code.checks[:1], {"1": 0.5**power}) for power in range(1, 40)]
    problem = (code, FLIPS, Local(20, given), TIMES)
    dense.assert_within_errors(ct.sample(*problem, shots=20_000, seed=1), ct.evolve(*problem))


def test_rules_with_few_patterns_on_many_checks_and_rules_that_change_no_check():
    code = ct.codes.ring(9)
    given = [
        rules.Rule(f"X{i}", [*code.checks[i:], *code.checks[:i]], {"100000001": 1, "010000001": 1})
        for i in range(9)
    ]
    given += [rules.Rule("Z0", code.checks[:1], {"1": 1}), rules.Rule("X1", [], {"": 1})]
    given += [rules.Rule("X4", code.checks, {"0" * 9: 1})]
    for model, state in ((FLIPS, "0"), (FLIPS, "+"), (None, "0")):
        problem = (code, model, Local(3, given), TIMES)
        runs = ct.sample(*problem, state=state, shots=20_000, seed=1, records=True)
        dense.assert_within_errors(runs, ct.evolve(*problem, state=state))
        assert runs.records["rules"]["rule"].max() == len(given) - 1


def mean_check(code):
    return {"check": dict.fromkeys(code.checks, 1 / len(code.checks))}


def test_a_ring_s_spin_decays_as_if_there_were_no_rules():
    runs = ct.sample(
        ct.codes.ring(300),
        FLIPS,
        Local(5, rules.majority(0.5)),
        TIMES,
        shots=3000,
        seed=1,
        observables="Z0",
    )
    dense.assert_within_errors(runs, {"Z0": np.exp(-2 * np.array(TIMES))})


def test_thermal_rules_give_onsager_s_energy():
    code = ct.codes.ising(16)
    runs = ct.sample(
        code,
        None,
        Local(1, rules.thermal(1)),
        150,
        shots=1000,
        seed=1,
        observables=mean_check(code),
    )
    assert abs(runs.expect["check"] - 0.87278) < 4 * runs.stderr.expect["check"] < 0.02


def test_toom_s_rule_meets_the_reference():
    code = ct.codes.ising(16)
    runs = ct.sample(
        code,
        noise.bit_flip(0.05),
        Local(1, rules.toom()),
        30,
        shots=8000,
        seed=1,
        observables=mean_check(code),
    )
    assert (
        abs(runs.expect["check"] - 0.7828) < 4 * np.hypot(runs.stderr.expect["check"], 2e-4) < 0.005
    )


@pytest.mark.parametrize(
    ("size", "dimension", "k", "distance"), [(2, 3, 3, 2), (3, 3, 3, 3), (2, 4, 6, 4)]
)
def test_the_toric_code_in_higher_dimensions(size, dimension, k, distance):
    code = ct.codes.toric(size, dimension)
    unnamed = ct.StabilizerCode(code.checks, logical_x=code.logical_x, logical_z=code.logical_z)
    assert (code.n, code.k, code.distance(), unnamed.distance()) == (
        k * size**dimension,
        k,
        distance,
        distance,
    )


@pytest.mark.parametrize(
    ("dimension", "errors"), [(3, noise.bit_flip(0.02)), (4, noise.depolarizing(0.02))]
)
def test_toom_s_rule_clears_the_toric_code_s_loops(dimension, errors):
    code = pickle.loads(pickle.dumps(ct.codes.toric(4, dimension).with_decoder("bposd")))
    runs = ct.sample(
        code,
        errors.during(0, 1),
        Local(1, rules.toom()),
        [1, 40],
        shots=40,
        seed=1,
        state="r" * code.k,
    )
    assert runs.codeword_fidelity[0] < 0.3 < 0.95 < runs.codeword_fidelity[1]
    assert (runs.correctable_overlap > 0.8).all()


def test_a_batch_decoder_ends_the_same_shots_as_the_majority():
    code = ct.codes.ring(41)
    matching = pymatching.Matching(np.roll(code.check_matrix(), code.n, axis=1))
    first, second = (
        ct.sample(
            each,
            FLIPS,
            Local(2, rules.majority(0.5)),
            [0.5, 1, 2],
            shots=700,
            seed=1,
            per_shot=True,
        )
        for each in (code, code.with_decoder(matching.decode_batch))
    )
    assert 0.5 < first.correctable_overlap[-1] < 0.9
    assert first.per_shot == second.per_shot


@pytest.mark.parametrize("model", [FLIPS, FLIPS + noise.hamiltonian("Z0*Z1")])
def test_records_say_which_rule_fired(model):
    runs = ct.sample(
        FLIP,
        model,
        Local(9, LOOKUP),
        1,
        shots=50,
        seed=1,
        records=True,
        per_shot=True,
        observables=["Z0", "Z1", "Z2"],
    )
    jumps, fired = runs.records["jumps"], runs.records["rules"]
    assert fired["correction"].tolist() == [f"X{rule}" for rule in fired["rule"]]
    assert len(fired) > 50
    assert 0 < fired["time"].min() < fired["time"].max() < 1
    for shot, qubit in np.ndindex(50, 3):
        flips = (jumps["operator"][jumps["shot"] == shot] == f"X{qubit}").sum() + (
            fired["rule"][fired["shot"] == shot] == qubit
        ).sum()
        assert runs.per_shot.expect[qubit][shot] == pytest.approx((-1) ** flips)
