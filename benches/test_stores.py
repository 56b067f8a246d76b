"""What a store adds to a sweep, and how soon a run stops while another process reads that store."""

import contextlib
import itertools
import signal
import sqlite3
import threading
import time

import ledger
import numpy as np
import pytest

import ctqec_rs as ct

FIVE, NOISE = ct.codes.five_qubit(), ct.noise.depolarizing(1)
PROTOCOLS = [ct.protocols.Jump(kappa) for kappa in np.geomspace(10, 1000, 100)]
SWEEPS = {
    "100 points of 1,000 shots": (PROTOCOLS, {"shots": 1000}),
    "one point with target_stderr": (PROTOCOLS[50], {"shots": 10**8, "target_stderr": 3e-4}),
}
READER = "Ctrl-C beside a reader of the store"
for work in SWEEPS:
    ledger.ratio(work, "with a store", "without", most=1.5)
ledger.bound(READER, "seconds to stop", most=1)


@pytest.mark.parametrize("side", ["with a store", "without"])
@pytest.mark.parametrize("work", SWEEPS)
def test_a_store(measure, work, side, tmp_path):
    (protocols, options), numbers = SWEEPS[work], itertools.count()

    def run():
        store = tmp_path / str(next(numbers)) if side == "with a store" else None
        return ct.sweep(FIVE, NOISE, protocols, [0.5, 1], seed=1, threads=1, store=store, **options)

    assert 0.5 < measure(work, side, run)[-1].correctable_overlap[-1] < 1


def test_ctrl_c_beside_a_reader(tmp_path):
    store, wait = tmp_path / "store", 1
    ct.sweep(FIVE, NOISE, PROTOCOLS[0], store=store)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with contextlib.closing(sqlite3.connect(store, isolation_level=None)) as reader:
        reader.execute("BEGIN")
        reader.execute("SELECT * FROM pieces").fetchall()
        began = time.perf_counter()
        threading.Timer(wait, signal.raise_signal, [signal.SIGINT]).start()
        with pytest.raises(KeyboardInterrupt):
            ct.sweep(FIVE, NOISE, PROTOCOLS, store=store)
    ledger.FIGURES[READER]["seconds to stop"] = time.perf_counter() - began - wait
    signal.signal(signal.SIGINT, before)
