"""How near the two hottest kernels come to what this core can do.

Both load their operands afresh for each multiply-add, so loads bound them before arithmetic does.
Each is set against a bare dot product over the same amount of memory.
"""

import time
from collections import defaultdict

import largest
import ledger
import numpy as np
import pytest

import ctqec_rs as ct
from ctqec_rs import _core
from ctqec_rs._lowering import coherences, system
from ctqec_rs._lowering.hierarchy import ALL_DRAWN
from ctqec_rs._lowering.register import Register
from ctqec_rs._model.model import Model
from ctqec_rs._model.problem import Problem

#: The qubits of the noise kernel's problem, and the bytes of one of its vectors.
SIZES = {"in cache": (7, 8 << 14), "in memory": (11, 8 << 22)}
VECTORS = 12
BLOCKING = "noise kernel, rate in memory over that in cache"

for place in SIZES:
    ledger.ratio(f"noise kernel {place}", "peak arithmetic", "per operation")
    ledger.ratio(f"noise kernel {place}", "peak loads from first cache", "per byte loaded")
    ledger.ratio(f"orthogonalisation {place}", "peak streaming", "per byte read")
ledger.ratio(BLOCKING, "in cache", "in memory", least=0.45)


def noise_spec(n):
    model = Model(Problem.of(ct.codes.repetition(n), largest.general(n), None, [1]))
    return system.spec(Register(model), coherences.of_density_matrix(model), ALL_DRAWN)


def test_blocking():
    """The two take turns, as the machine's speed drifts. The time to set each up is taken off."""

    def seconds(spec, rounds):
        began = time.perf_counter()
        operations, _ = _core.probes.generator(spec, rounds)
        return time.perf_counter() - began, operations

    specs, runs = {place: noise_spec(n) for place, (n, _) in SIZES.items()}, defaultdict(list)
    for _ in range(12):
        for place, (_, size) in SIZES.items():
            for rounds in (1, 1 + (1 << 27) // size):
                runs[place, rounds > 1].append(seconds(specs[place], rounds))
    for place in SIZES:
        spent, operations = np.subtract(min(runs[place, True]), min(runs[place, False]))
        assert operations > 1e8
        ledger.FIGURES[BLOCKING][place] = spent / operations


@pytest.mark.parametrize("place", SIZES)
def test_noise_kernel(measure, place):
    n, size = SIZES[place]
    spec, work = noise_spec(n), f"noise kernel {place}"
    operations, loaded = measure(
        work, "seconds", lambda: _core.probes.generator(spec, (1 << 29) // size)
    )
    seconds = ledger.FIGURES[work]["seconds"]
    ledger.FIGURES[work] |= {
        "per operation": seconds / operations,
        "per byte loaded": seconds / loaded,
    }
    assert operations > 1e9


@pytest.mark.parametrize("place", SIZES)
def test_orthogonalisation(measure, place):
    size = SIZES[place][1]
    rounds = (1 << 29) // size
    read = measure(
        f"orthogonalisation {place}",
        "per byte read",
        lambda: _core.probes.orthogonalisation(size // 64, VECTORS, rounds),
        2 * rounds * VECTORS * size,
    )
    assert read == 2 * rounds * VECTORS * size


@pytest.mark.parametrize("place", SIZES)
def test_peak_arithmetic(measure, place):
    count = _core.probes.arithmetic(10**7)
    assert (
        measure(
            f"noise kernel {place}",
            "peak arithmetic",
            lambda: _core.probes.arithmetic(10**7),
            count,
        )
        == count
    )


@pytest.mark.parametrize("place", SIZES)
def test_peak_loads(measure, place):
    side = "peak loads from first cache"
    assert (
        measure(
            f"noise kernel {place}", side, lambda: _core.probes.streaming(1 << 15, 1 << 17), 1 << 32
        )
        == 1 << 32
    )


@pytest.mark.parametrize("place", SIZES)
def test_peak_streaming(measure, place):
    size = VECTORS * SIZES[place][1]
    rounds = 2 * VECTORS * (1 << 29) // size
    assert (
        measure(
            f"orthogonalisation {place}",
            "peak streaming",
            lambda: _core.probes.streaming(size, rounds),
            size * rounds,
        )
        == size * rounds
    )
