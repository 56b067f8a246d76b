"""Rates that are estimated by sampling, against exact ones."""

import json
import math
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import matplotlib.pyplot as plt
import numpy as np
import pytest
from click.testing import CliRunner
from local_problems import MAY_MISCORRECT, REFERENCE, all_pairs
from places import ROOT

import ctqec_rs as ct
from ctqec_rs import codes, noise, rules
from ctqec_rs._cli import main
from ctqec_rs._solvers.rare import splitting
from ctqec_rs.protocols import HsuBrun, Jump, Local, Periodic

REPETITION_RATES = json.loads((ROOT / "tests/data/repetition_rates.json").read_text())
FLIPS, DEPOLARIZING = noise.bit_flip(1), noise.depolarizing(1)
TOOM, MAJORITY = Local(1, rules.toom()), Local(1, rules.majority())
THREE_RINGS = ct.StabilizerCode([f"Z{i}*Z{i // 3 * 3 + (i + 1) % 3}" for i in range(9)])


def assert_meets(problem, exact=None, relative_error=0.05):
    exact = ct.logical_error_rate(*problem) if exact is None else exact
    found = ct.estimate_error_rate(*problem, relative_error=relative_error, seed=1)
    assert 0 < found.stderr <= relative_error * found.rate
    assert abs(found.rate - exact) < 3.5 * found.stderr
    return found


@pytest.mark.parametrize("case", REPETITION_RATES, ids=lambda case: case["size"])
def test_the_reference_rates_of_repetition_codes(case):
    problem = codes.repetition(case["size"]), noise.bit_flip(case["bit_flip"]), Jump(case["kappa"])
    found = assert_meets(problem, case["rate"])
    assert (found.method, found.inputs["code"]["decoder"]) == ("annealing", {"name": "majority"})


@pytest.mark.parametrize(
    "case", REFERENCE["local_rates"], ids=lambda case: f"{case['code']}{case['size']}"
)
def test_the_reference_rates_of_local_rules(case):
    code = (all_pairs if case["code"] == "all_pairs" else getattr(codes, case["code"]))(
        case["size"]
    )
    problem = code, noise.bit_flip(case["bit_flip"]), Local(1, getattr(rules, case["rules"])())
    # On the ring, cycles are so long that their mean length alone gives another rate.
    wanted = 0.01 if case["code"] == "ring" else 0.07
    assert assert_meets(problem, case["rate"], wanted).method == "splitting"


@pytest.mark.parametrize(
    "problem",
    [
        (codes.golay(), DEPOLARIZING, Jump(1e4)),
        (codes.surface(5), DEPOLARIZING, Periodic(1e-4)),
        (codes.five_qubit(), DEPOLARIZING, HsuBrun(1e30)),
        (codes.five_qubit(), DEPOLARIZING, Periodic(0.01)),
        (codes.toric(2), noise.pauli(x=1, z=3), Jump(1e6)),
        (codes.bacon_shor(3).with_bath(1), DEPOLARIZING, Jump(1e6)),
        (codes.color(3).with_decoder("bposd"), FLIPS, Jump(1e4)),
        (codes.steane(), noise.bit_flip([1, 2, 3, 4, 5, 6, 9]), Jump(1e6)),
        (codes.ising(3), noise.bit_flip(0.01), Local(1, rules.thermal(2))),
        (codes.ising(3), None, Local(1, rules.thermal(2))),
        (codes.ring(5), noise.pauli(x=0.01, y=3e-4, z=1e-4), MAJORITY),
        (THREE_RINGS, noise.bit_flip(0.01), MAJORITY),
    ],
    ids=lambda problem: f"{problem[0]._name}-{problem[2]._name}",
)
@pytest.mark.slow
def test_exact_rates_are_met(problem):
    assert_meets(problem)


@pytest.mark.parametrize("rare", [1e-24, 3e-13, 1e-8])
@pytest.mark.parametrize("protocol", [Jump(1000), Periodic(0.004)])
@pytest.mark.slow
def test_a_rare_error_that_fails_alone_is_neither_missed_nor_overrated(rare, protocol):
    assert_meets(
        (
            codes.repetition(13),
            FLIPS + noise.correlated({"X" * 8 + "I" * 5: 10 * rare}) + noise.phase_flip(rare),
            protocol,
        )
    )


def test_errors_that_are_faster_than_recoveries():
    problem = codes.bit_flip(), noise.bit_flip(1e9), Jump(1)
    with pytest.raises(ValueError, match="not exponential"):
        ct.estimate_error_rate(*problem, seed=1)
    counted = ct.estimate_error_rate(*problem, definition="failures", seed=1)
    assert counted.rate == pytest.approx(0.5, abs=3.5 * counted.stderr)


@pytest.mark.parametrize(
    "problem",
    [
        (codes.bit_flip(), FLIPS, Jump(30)),
        (codes.repetition(5), FLIPS, Jump(1000)),
        (codes.ring(3), noise.bit_flip(0.01), MAJORITY),
    ],
    ids=["direct", "annealing", "splitting"],
)
@pytest.mark.slow
def test_two_errors_cover_the_exact_rate_95_times_in_100(problem):
    exact = ct.logical_error_rate(*problem)
    found = [
        ct.estimate_error_rate(*problem, relative_error=0.2, seed=seed, threads=1)
        for seed in range(150)
    ]
    misses = np.array([(estimate.rate - exact) / estimate.stderr for estimate in found])
    assert 0.91 <= (abs(misses) < 2).mean() < 1
    assert 0.8 < misses.std() < 1.2


@pytest.mark.slow
def test_a_lattice_that_is_never_clean_matches_its_sampled_decay(monkeypatch):
    problem = codes.ising(7), noise.bit_flip(0.065), TOOM
    runs = ct.sample(*problem, [40, 200], shots=10_000, seed=1)
    rate = np.diff(-np.log(2 * runs.correctable_overlap - 1))[0] / 320
    # Too few returns to no error at all are what choose the other kind of home.
    monkeypatch.setattr(splitting, "_RETURNS", 0)
    by_mirror = ct.estimate_error_rate(*problem, seed=1)
    monkeypatch.setattr(splitting.Cycles, "mirror", None)
    by_decoder = ct.estimate_error_rate(*problem, seed=1, relative_error=0.15)
    for found in (by_mirror, by_decoder):
        assert abs(found.rate - rate) < 3 * math.hypot(found.stderr, 0.04 * rate)


@pytest.mark.parametrize(
    "problem",
    [
        (codes.surface(3).with_decoder("matching"), DEPOLARIZING, Jump(1e6)),
        (codes.ising(3), 0.01 * FLIPS, TOOM),
    ],
    ids=["annealing", "splitting"],
)
def test_threads_and_executors_change_no_bit(problem):
    alone = ct.estimate_error_rate(*problem, threads=1)
    assert alone == ct.estimate_error_rate(*problem, seed=alone.seed, threads=3)
    assert alone == pickle.loads(pickle.dumps(alone))
    for pool in (ProcessPoolExecutor, ThreadPoolExecutor):
        with pool(2) as executor:
            assert alone == ct.estimate_error_rate(*problem, seed=alone.seed, executor=executor)
    assert alone.rate != ct.estimate_error_rate(*problem, seed=alone.seed + 1).rate


@pytest.mark.parametrize(
    "problem",
    [(codes.repetition(401), FLIPS, Jump(100)), (codes.ising(30), 0.05 * FLIPS, TOOM)],
    ids=["annealing", "splitting"],
)
def test_progress_can_stop_it(problem):
    reports = []

    def progress(done, total):
        reports.append((done, total))
        if len(reports) == 14:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ct.estimate_error_rate(*problem, progress=progress)
    assert all(done <= total for done, total in reports)


@pytest.mark.parametrize(
    ("problem", "rate"),
    [
        ((codes.steane(), None, Jump(1)), 0),
        ((ct.StabilizerCode(["XX", "ZZ"]), FLIPS, Jump(1)), 0),
        ((codes.ring(50), noise.phase_flip(2), MAJORITY), 100),
    ],
)
def test_rates_that_need_no_sampling(problem, rate):
    found = ct.estimate_error_rate(*problem)
    assert (found.rate, found.stderr) == (pytest.approx(rate), 0)


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        ((codes.bit_flip(), FLIPS.on(0), Jump(10)), "No failure was found"),
        ((codes.ring(3), FLIPS.on(0), MAJORITY), "No failure was found"),
        ((codes.ising(3), noise.pauli(x=0.003, y=1e-7), TOOM), "100 times rarer"),
    ],
)
def test_what_cannot_be_trusted_says_so(problem, cause):
    with pytest.warns(ct.AccuracyWarning) as caught:
        found = ct.estimate_error_rate(*problem, seed=1, relative_error=0.3)
    assert cause in " ".join(found.warnings)
    assert len(caught) == len(found.warnings)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"noise": FLIPS.during(0, 1)}, "depends on time"),
        ({"relative_error": 10}, "For 10%, give 0.1"),
        ({"relative_error": 0}, "relative_error must be positive"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_input_is_named(changes, cause):
    with pytest.raises(ValueError, match=cause):
        ct.estimate_error_rate(
            **{"code": codes.steane(), "noise": FLIPS, "protocol": Jump(9)} | changes
        )


@pytest.mark.parametrize(
    ("code", "protocol"),
    [(codes.repetition(31), Jump(9)), (codes.surface(7), Periodic(1)), (codes.ising(8), TOOM)],
)
def test_a_refused_exact_rate_points_here(code, protocol):
    with pytest.raises(MemoryError, match=r"Too large.*limit is.* Use estimate_error_rate\.$"):
        ct.logical_error_rate(code, FLIPS, protocol)


@MAY_MISCORRECT
def test_sweeps_store_save_and_plot_estimates(here):
    problem = (
        [codes.ring(3), codes.ring(5)],
        0.01 * FLIPS,
        [Jump(3), Local(3, rules.majority(1e-3))],
    )
    found = ct.sweep(*problem, relative_error=0.2, store="store")
    reports = []
    assert found == ct.sweep(
        *problem, relative_error=0.2, store="store", progress=lambda *r: reports.append(r)
    )
    assert not reports
    for point, (code, protocol) in zip(
        found, [(c, p) for c in problem[0] for p in problem[2]], strict=True
    ):
        assert point == ct.estimate_error_rate(
            code, problem[1], protocol, relative_error=0.2, seed=point.seed
        )
    found.save("saved")
    assert ct.load("saved") == found
    assert found.table()["logical_error_rate_stderr"] == [point.stderr for point in found]
    ax = found.plot()
    bars = [segment[:, 1] for lines in ax.collections for segment in lines.get_segments()]
    plt.close(ax.figure)
    assert sorted(map(tuple, bars)) == sorted((p.rate - p.stderr, p.rate + p.stderr) for p in found)
    with pytest.raises(ValueError, match="take no times"):
        ct.sweep(*problem, [1], relative_error=0.2)


def test_the_command_line_and_files_estimate_rates(here):
    flags = "run --code repetition(51) --noise bit_flip=1 --kappa 100"
    assert "use --relative-error" in CliRunner().invoke(main, flags.split()).output
    output = CliRunner().invoke(main, f"{flags} --relative-error 0.2 --seed 1".split()).output
    (here / "study.toml").write_text(
        'code = "repetition(51)"\n[noise]\nbit_flip = 1\n'
        '[protocol]\nname = "hsu_brun"\nkappa = 100\n'
        "[sampling]\nrelative_error = 0.2\nseed = 1\n"
    )
    (found,) = ct.sweep(**ct.read_experiment("study.toml"))
    assert f"{found.rate:.4g}" in output
    assert f"{found.stderr:.2g}" in output


@pytest.mark.parametrize(
    "problem",
    [
        (codes.toric(3), 0.001 * FLIPS, Local(1, rules.majority(0.5))),
        (codes.ring(30), 0.01 * FLIPS, MAJORITY),
        (codes.steane(), FLIPS, Jump(0)),
        (codes.bit_flip(), FLIPS, None),
    ],
)
def test_a_decay_with_no_one_rate_is_refused(problem):
    for seed in range(3):
        with pytest.raises(ValueError, match=r"no one rate|not exponential"):
            ct.estimate_error_rate(*problem, seed=seed, relative_error=0.3)
