"""Threads, and growth with shots, steps and output times."""

import largest
import ledger
import numpy as np
import problems
import pytest

import ctqec_rs as ct
from ctqec_rs.protocols import ADL, HsuBrun, Jump

THREADED = {
    "threads, Pauli frames": lambda threads: problems.sample(
        "five_qubit", Jump(100), 400_000, threads=threads
    ),
    "threads, state vectors": lambda threads: problems.sample(
        "steane", Jump(100), 4000, threads=threads
    ),
    "threads, weak steps": lambda threads: problems.sample(
        "five_qubit", HsuBrun(100), 2000, dt=1e-5, threads=threads
    ),
    "threads, ADL": lambda threads: ct.sample(
        ct.codes.bit_flip(),
        ct.noise.bit_flip(1),
        ADL(64, 128),
        [1],
        shots=2000,
        seed=1,
        threads=threads,
    ),
}
GROWING = {
    "ten times the shots": lambda size: problems.sample("steane", Jump(100), 40 * size),
    "ten times the steps": lambda size: problems.sample(
        "five_qubit", HsuBrun(100), 200, dt=1e-4 / size
    ),
    "ten times the sampled times": lambda size: problems.sample(
        "five_qubit", Jump(100), 5000, np.linspace(0, 1, 100 * size)
    ),
    "ten times the exact times": lambda size: problems.evolve(
        "steane", times=np.linspace(0, 1, 1000 * size)
    ),
}
EXACT = {f"threads, evolve on {n} qubits": n for n in (10, 11)}
_FIRST_CURVES = {}
for work in THREADED:
    ledger.ratio(work, "1 thread", "2 threads", least=1.8)
for work in EXACT:
    ledger.ratio(work, "1 thread", "2 threads", least=1.6)
for work in GROWING:
    ledger.ratio(work, "x10", "x1", most=10)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("work", THREADED)
def test_threads(measure, work, threads):
    runs = measure(work, f"{threads} thread{'s' * (threads > 1)}", lambda: THREADED[work](threads))
    np.testing.assert_array_equal(problems.curves(runs), problems.curves(THREADED[work](3)))


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("work", EXACT)
def test_exact_threads(measure, work, threads):
    n = EXACT[work]
    problem = (ct.codes.repetition(n), largest.general(n), HsuBrun(100), problems.TIMES)
    side = f"{threads} thread{'s' * (threads > 1)}"
    found = measure(work, side, lambda: ct.evolve(*problem, state="+", threads=threads))
    curves = problems.curves(found)
    np.testing.assert_array_equal(curves, _FIRST_CURVES.setdefault(work, curves))


@pytest.mark.parametrize("size", [1, 10])
@pytest.mark.parametrize("work", GROWING)
def test_growth(measure, work, size):
    result = measure(work, f"x{size}", lambda: GROWING[work](size))
    assert 0.75 < result.correctable_overlap[-1] <= 1
