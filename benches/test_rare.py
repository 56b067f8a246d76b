"""Rare failures to 10% on two threads, and how long direct sampling would take."""

import itertools
import time

import ldpc
import ledger
import numpy as np
import pytest

import ctqec_rs as ct
from ctqec_rs._code.fault_solvers import BpOsd
from ctqec_rs.protocols import Jump, Local

ALL_PAIRS = ct.StabilizerCode([f"Z{a}*Z{b}" for a, b in itertools.combinations(range(31), 2)])
#: Each with the length of a shot of direct sampling.
PROBLEMS = {
    "repetition(51), Jump(100)": (ct.codes.repetition(51), ct.noise.bit_flip(1), Jump(100), 10),
    "all pairs of 31": (ALL_PAIRS, ct.noise.bit_flip(0.05), Local(1, ct.rules.majority()), 1000),
    "surface(11), Jump(1e4)": (ct.codes.surface(11), ct.noise.depolarizing(1), Jump(1e4), 10),
}
DIRECT, YEAR, SHOTS = "years of direct sampling", 3.156e7, 4000

for work, seconds in zip(PROBLEMS, (0.2, 0.55, 19), strict=True):
    ledger.bound(work, "seconds", most=seconds)
    ledger.bound(work, "rate", most=None)
    ledger.bound(work, DIRECT, most=None)


@pytest.mark.parametrize("work", PROBLEMS)
def test_a_rare_rate(measure, work):
    *problem, duration = PROBLEMS[work]
    options = {"seed": 1, "threads": 2, "progress": False}
    found = measure(work, "seconds", lambda: ct.estimate_error_rate(*problem, **options), once=True)
    assert found.stderr <= 0.1 * found.rate
    began = time.perf_counter()
    ct.sample(*problem, duration, shots=SHOTS, **options)
    # An error of 10% takes a hundred failures.
    years = (time.perf_counter() - began) * 100 / (found.rate * duration * SHOTS) / YEAR
    ledger.FIGURES[work] |= {"rate": found.rate, DIRECT: years}


GROSS = ct.codes.bivariate_bicycle(12, 6, "x^3 + y + y^2", "y^3 + x + x^2").with_decoder("bposd")
POINT, DECODING = "[[144,12,12]], Jump(300)", "BP-OSD on [[144,12,12]], 5% flips"
ledger.ratio(POINT, "1 thread", "2 threads")
ledger.ratio(DECODING, "ldpc", least=10)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_point_under_bposd(measure, threads):
    def run():
        return ct.estimate_error_rate(
            GROSS, ct.noise.depolarizing(1), Jump(300), seed=1, threads=threads, progress=False
        )

    found = measure(POINT, f"{threads} thread{'s' * (threads > 1)}", run, once=True)
    assert found.stderr <= 0.1 * found.rate


@pytest.mark.parametrize("side", ["ours", "ldpc"])
def test_decoding(measure, side):
    faults = GROSS._decoder._on_faults._solvers[0].faults._replace(chances=np.full(144, 0.05))
    checks = faults.checks.toarray()
    syndromes = (
        (np.random.default_rng(1).random((4000, 144)) < 0.05).astype(np.uint8) @ checks.T % 2
    )
    settings = {
        "bp_method": "minimum_sum",
        "schedule": "serial",
        "max_iter": 50,
        "ms_scaling_factor": 0.8,
    }
    peer = ldpc.BpOsdDecoder(checks, error_rate=0.05, osd_method="osd_cs", osd_order=7, **settings)
    runs = {
        "ours": lambda: BpOsd(faults)._chosen(syndromes),
        "ldpc": lambda: np.array([peer.decode(row) for row in syndromes]),
    }
    assert (measure(DECODING, side, runs[side], 4000) @ checks.T % 2 == syndromes).all()
