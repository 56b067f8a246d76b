"""Work whose cost must not depend on how it is cut up: many pulses, long tables, and workers."""

import concurrent.futures
import multiprocessing
import os
import signal
import threading
import time

import ledger
import numpy as np
import pytest

import ctqec_rs as ct
from ctqec_rs.protocols import Jump, Oreshkov

FLIP, FLIPS = ct.codes.bit_flip(), ct.noise.bit_flip(1)
PULSES, TABLE, WORKER = "ten times the pulses", "a 10,000-point modulation", "Golay on a worker"
STOPS = {
    "Ctrl-C, diamond norm": lambda pool: ct.diamond_norm(
        np.cos(np.arange(225**2).reshape(225, -1) ** 1.5)
    ),
    "Ctrl-C, shots on threads": lambda pool: ct.sample(
        FLIP, FLIPS, Jump(9), 1e12, shots=16, executor=pool
    ),
    "Ctrl-C, a sweep on threads": lambda pool: ct.sweep(
        FLIP, ct.noise.amplitude_damping(1), Oreshkov(1), 1e4, dt=1e-6, executor=pool
    ),
}
ledger.ratio(PULSES, "800 pulses", "80 pulses", most=12)
ledger.ratio(TABLE, "10,000 points", "2 points", most=3.5)
ledger.ratio(WORKER, "one worker", "no worker", most=1.8)
for work in STOPS:
    ledger.bound(work, "seconds to stop", most=1)


@pytest.mark.parametrize("count", [80, 800])
def test_pulses(measure, count):
    def solve():
        train = sum(FLIPS.during(i / count, (i + 0.5) / count) for i in range(count))
        return ct.evolve(FLIP, train, None, 1, observables="Z0")

    assert measure(PULSES, f"{count} pulses", solve).expect[0] == pytest.approx(np.exp(-1))


@pytest.mark.parametrize("points", [2, 10_000])
def test_a_long_table(measure, points):
    ramp = FLIPS.modulated(np.linspace(0, 1, points), np.linspace(0, 2, points))

    def solve():
        return ct.sample(FLIP, ramp, None, 1, observables="Z0", shots=10**6, seed=1, threads=1)

    runs = measure(TABLE, f"{points:,} points", solve)
    assert runs.expect[0] == pytest.approx(np.exp(-2), abs=4e-3)


@pytest.mark.parametrize("side", ["no worker", "one worker"])
def test_a_worker(measure, side):
    with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:

        def solve():
            problem = (ct.codes.golay(), ct.noise.depolarizing(1), Jump(100), 1)
            executor = pool if side == "one worker" else None
            return ct.sample(*problem, shots=20_000, seed=1, threads=1, executor=executor)

        assert measure(WORKER, side, solve).correctable_overlap > 0.9


@pytest.mark.parametrize("work", STOPS)
def test_ctrl_c(work):
    before, wait = signal.signal(signal.SIGINT, signal.default_int_handler), 5
    began = time.perf_counter()
    threading.Timer(wait, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt), concurrent.futures.ThreadPoolExecutor(2) as pool:
        STOPS[work](pool)
    ledger.FIGURES[work]["seconds to stop"] = time.perf_counter() - began - wait
    signal.signal(signal.SIGINT, before)
