"""Rare failures to 10% on two threads, and how long direct sampling would take."""

import itertools
import time

import ledger
import pytest

import ctqec_rs as ct
from ctqec_rs.protocols import Jump, Local

ALL_PAIRS = ct.StabilizerCode([f"Z{a}*Z{b}" for a, b in itertools.combinations(range(31), 2)])
#: Each with the length of a shot of direct sampling.
PROBLEMS = {
    "repetition(51), Jump(100)": (ct.codes.repetition(51), ct.noise.bit_flip(1), Jump(100), 10),
    "all pairs of 31": (ALL_PAIRS, ct.noise.bit_flip(0.05), Local(1, ct.rules.majority()), 1000),
    "surface(11), Jump(1e4)": (ct.codes.surface(11), ct.noise.depolarizing(1), Jump(1e4), 10),
}
DIRECT, YEAR, SHOTS = "years of direct sampling", 3.156e7, 4000

for work in PROBLEMS:
    ledger.bound(work, "seconds", most=60)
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
