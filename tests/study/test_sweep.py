import concurrent.futures
import contextlib
import multiprocessing
import sqlite3
import subprocess
import sys

import dense
import numpy as np
import pandas as pd
import pytest

import ctqec_rs as ct
from ctqec_rs.protocols import HsuBrun, Jump, Oreshkov, Periodic

FLIP, FLIPS, TIMES = ct.codes.bit_flip(), ct.noise.bit_flip(1), [0.1, 0.5]
SAMPLED = (FLIP, [FLIPS, ct.noise.amplitude_damping(1)], Jump(9), TIMES)


def test_every_point_is_its_single_call():
    codes, noises = (
        [FLIP, ct.codes.five_qubit()],
        {"weak": ct.noise.amplitude_damping(0.1), "strong": FLIPS},
    )
    protocols = [HsuBrun(0.5), Oreshkov(5), HsuBrun(900), Periodic(0.1), None]
    exact, sampled = (
        ct.sweep(codes, noises, protocols, TIMES, state="+", dt=1e-3, **extra)
        for extra in ({}, {"shots": 20, "seed": 3})
    )
    calls = [(c, n, p, TIMES) for c in codes for n in noises.values() for p in protocols]
    for call, mean, runs in zip(calls, exact.results, sampled.results, strict=True):
        dense.assert_close(mean, dense.curves(ct.evolve(*call, state="+", dt=1e-3)), 1e-9)
        dense.assert_same_bits(runs, ct.sample(*call, state="+", dt=1e-3, shots=20, seed=3))
    assert exact.points[7] == {
        "code": "bit_flip",
        "n": 3,
        "k": 1,
        "noise": "strong",
        "bit_flip": 1,
        "protocol": "hsu_brun",
        "kappa": 900,
        "explicit_ancillas": False,
        "readout_error": 0,
    }
    assert len(str(sampled).splitlines()) == 22


@pytest.mark.slow
def test_the_table_is_tidy(here):
    found = ct.sweep(
        {"=cmd()": FLIP},
        [FLIPS, ct.noise.bit_flip(2)],
        [Jump(9), Periodic(0.1)],
        TIMES,
        shots=50,
        seed=1,
        observables={"kappa": "ZZI"},
    )
    found.to_csv("out.csv")
    table = pd.read_csv("out.csv")
    assert len(table) == 8
    assert set(table["code"]) == {"'=cmd()"}
    row = table.query("bit_flip == 2 and kappa == 9 and times == 0.5").iloc[0]
    assert row["correctable_overlap_stderr"] == found.results[2].stderr.correctable_overlap[1]
    assert row["kappa_"] == found.results[2].expect["kappa"][1]
    assert len(found.plot("out.png").collections) == 4


@pytest.mark.parametrize("noise", [FLIPS, ct.noise.amplitude_damping(1)], ids=["pauli", "damping"])
@pytest.mark.slow
def test_a_sweep_of_rates(here, noise):
    protocols = [*map(HsuBrun, np.geomspace(10, 1e5, 5)), Periodic(0.1), Periodic(0.01)]
    found = ct.sweep(ct.codes.steane(), noise, protocols)
    expected = [ct.logical_error_rate(ct.codes.steane(), noise, protocol) for protocol in protocols]
    np.testing.assert_allclose(found.table()["logical_error_rate"], expected, rtol=1e-8)
    ax = found.plot("rates.png")
    assert (ax.get_xscale(), ax.get_yscale(), len(ax.lines)) == ("log", "log", 2)


@pytest.mark.parametrize(
    "options",
    [{}, {"times": TIMES}, {"times": TIMES, "shots": 99, "seed": 1}],
    ids=["rates", "exact", "sampled"],
)
def test_sweeps_are_saved_stored_and_shared_out(here, options, monkeypatch):
    arguments = (FLIP, FLIPS, [Jump(9), Oreshkov(3), HsuBrun(4)])
    plain = ct.sweep(*arguments, **options)
    plain.save("saved")
    dense.assert_same_bits(ct.load("saved"), plain)
    with concurrent.futures.ThreadPoolExecutor(2) as executor:
        dense.assert_same_bits(
            ct.sweep(*arguments, **options, executor=executor, store="store"), plain
        )
    for name in ("evolve", "sample", "logical_error_rates"):
        monkeypatch.delattr(ct._core, name)
    dense.assert_same_bits(ct.sweep(*arguments, **options, store="store"), plain)


@pytest.mark.slow
def test_a_process_pool_gives_the_same_bits():
    arguments, options = (
        (FLIP, FLIPS, ct.protocols.ADL(9, 9), TIMES),
        {"shots": 101, "seed": 1, "records": True, "per_shot": True, "state": [0.6, 0.8]},
    )
    with concurrent.futures.ProcessPoolExecutor(
        2, multiprocessing.get_context("spawn")
    ) as executor:
        shared = ct.sample(*arguments, **options, executor=executor)
    local = ct.sample(*arguments, **options)
    dense.assert_same_bits(shared, local)
    np.testing.assert_array_equal(shared.records["currents"], local.records["currents"])


@pytest.mark.slow
def test_more_shots_are_added(here, drawn):
    ct.sweep(*SAMPLED, shots=1000, seed=1, store="store")
    drawn.clear()
    more = ct.sweep(*SAMPLED, shots=2500, seed=1, store="store")
    assert (min(piece.start for piece in drawn), sum(map(len, drawn))) == (1000, 2 * 1500)
    dense.assert_same_bits(more, ct.sweep(*SAMPLED, shots=2500, seed=1))
    for options in ({"shots": 333}, {"shots": 10**6, "target_stderr": 0.008}):
        dense.assert_same_bits(
            ct.sweep(*SAMPLED, seed=1, store="store", **options),
            ct.sweep(*SAMPLED, seed=1, **options),
        )


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 2},
        {"state": "+"},
        {"dt": 0.01},
        {"times": [0.1, 0.6]},
        {"observables": ["ZII"]},
        {"protocols": Jump(9.000001)},
        {"noises": ct.noise.bit_flip([1, 1, 2])},
        {"codes": FLIP.with_decoder(["IXX"])},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_changed_experiment_never_mixes(here, drawn, change):
    experiment = {
        "codes": FLIP,
        "noises": FLIPS,
        "protocols": Jump(9),
        "times": TIMES,
        "shots": 64,
        "seed": 1,
    }
    ct.sweep(**experiment, store="store")
    drawn.clear()
    ct.sweep(**experiment | change, store="store")
    ct.sweep(**experiment, store="store")
    assert sum(map(len, drawn)) == 64


def in_child(script):
    prelude = "import os, signal, resource, ctqec_rs as ct\n"
    prelude += "noises = [ct.noise.bit_flip(1), ct.noise.amplitude_damping(1)]\n"
    prelude += "arguments = ct.codes.bit_flip(), noises, ct.protocols.Jump(9), [0.1, 0.5]\n"
    return subprocess.run(
        [sys.executable, "-c", prelude + script], capture_output=True, text=True, timeout=120
    )


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.slow
def test_a_killed_sweep_with_no_seed_does_only_what_is_missing(here, drawn):
    kill = "lambda done, total: done >= 1000 and os.kill(os.getpid(), signal.SIGKILL)"
    assert (
        in_child(f"ct.sweep(*arguments, shots=2048, store='store', progress={kill})").returncode
        == -9
    )
    resumed = ct.sweep(*SAMPLED, shots=2048, store="store")
    assert 2 * 2048 - 1100 < sum(map(len, drawn)) < 2 * 2048 - 900
    dense.assert_same_bits(resumed, ct.sweep(*SAMPLED, shots=2048, seed=resumed.results[0].seed))


@pytest.mark.skipif(sys.platform == "win32", reason="needs resource limits")
@pytest.mark.slow
def test_a_full_disk_keeps_the_finished_pieces(here, drawn):
    child = in_child(
        "resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))\n"
        "ct.sweep(*arguments, shots=2048, seed=1, store='store', progress=max)"
    )
    assert "OSError: Cannot use the store store" in child.stderr
    resumed = ct.sweep(*SAMPLED, shots=2048, seed=1, store="store")
    assert 0 < sum(map(len, drawn)) < 2 * 2048
    dense.assert_same_bits(resumed, ct.sweep(*SAMPLED, shots=2048, seed=1))


@pytest.mark.parametrize("damage", ["text", "foreign", "truncated", "piece", "moved", "newer"])
def test_a_damaged_store_is_reported_and_left_alone(here, damage):
    ct.sweep(*SAMPLED, shots=640, seed=1, store="store")
    statements = {
        "foreign": "PRAGMA application_id = 0",
        "piece": "UPDATE pieces SET data = zeroblob(50) WHERE start = 0",
        "moved": "UPDATE pieces SET stop = 48 WHERE start = 0",
        "newer": "PRAGMA user_version = 2",
    }
    if damage in statements:
        with contextlib.closing(sqlite3.connect("store")) as connection, connection:
            connection.execute(statements[damage])
    else:
        (here / "store").write_bytes(
            b"my notes" * 99 if damage == "text" else (here / "store").read_bytes()[:9000]
        )
    before = (here / "store").read_bytes()
    with pytest.raises(ValueError, match=r"store.* (is damaged|has format version 2)"):
        ct.sweep(*SAMPLED, shots=640, seed=1, store="store")
    assert (here / "store").read_bytes() == before
