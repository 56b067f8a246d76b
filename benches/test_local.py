"""Toom's rule against a loop of random sequential updates, and its cost as the lattice grows."""

import subprocess
import sys
import timeit

import ledger
import numba
import numpy as np
import pytest

import ctqec_rs as ct

SIZE, TOOM = 64, ct.protocols.Local(1, ct.rules.toom())
#: By flip rate: the length of a shot, the shots, and the least ratio.
RUNS = {1e-3: (1000, 10_000, 43), 0.07: (100, 2000, 0.55)}
SETUP, GROWTH = "setting up ising(64)", "ten times the qubits"

for flip_rate, (*_, least) in RUNS.items():
    ledger.ratio(f"Toom, flip rate {flip_rate:g}", "Numba", least=least)
ledger.bound(SETUP, "seconds", most=0.6)
ledger.ratio(GROWTH, "ising(63)", "ising(20)", most=12)
ledger.ratio(f"{GROWTH}, memory", "ising(63)", "ising(20)", most=2.2)


@numba.njit
def sweeps(flip_rate, duration, bits):
    """One xorshift word picks a site, and whether noise or the rule acts. Gives the mean check."""
    spins, last = np.zeros((SIZE, SIZE), np.uint8), SIZE - 1
    threshold = np.uint64(flip_rate / (1 + flip_rate) * 2**32)
    for _ in range(int(duration * SIZE**2 * (1 + flip_rate))):
        bits ^= bits << np.uint64(13)
        bits ^= bits >> np.uint64(7)
        bits ^= bits << np.uint64(17)
        row, column = np.int64(bits) & last, np.int64(bits >> np.uint64(16)) & last
        spin = spins[row, column]
        if bits >> np.uint64(32) < threshold:
            spins[row, column] = spin ^ 1
        else:
            north, east = spins[(row - 1) & last, column], spins[row, (column + 1) & last]
            spins[row, column] = spin ^ ((spin ^ north) & (spin ^ east))
    return 1 - 2 * (spins[:, 1:] ^ spins[:, :-1]).mean()


def peer(flip_rate, duration, shots):
    seeds = np.random.default_rng(1).integers(1, 2**63, shots).astype(np.uint64)
    return [sweeps(flip_rate, duration, seed) for seed in seeds]


def ours(code, flip_rate, duration, shots, **options):
    noise = ct.noise.bit_flip(flip_rate)
    return ct.sample(
        code, noise, TOOM, duration, shots=shots, seed=1, threads=1, progress=False, **options
    )


def setup_time(code, **options):
    """Placing the rules is timed apart from the shots, as the peer's compiling is."""
    return min(timeit.repeat(lambda: ours(code, 0.05, 0, 1, **options), repeat=3, number=1))


@pytest.mark.parametrize("flip_rate", RUNS)
def test_toom(measure, flip_rate):
    (duration, shots, _), code = RUNS[flip_rate], ct.codes.ising(SIZE)
    check = {"check": dict.fromkeys(code.checks[::32], 32 / len(code.checks))}
    runs = measure(
        f"Toom, flip rate {flip_rate:g}",
        "ours",
        lambda: ours(code, flip_rate, duration, shots, observables=check),
        shots,
    )
    ledger.FIGURES[f"Toom, flip rate {flip_rate:g}"]["ours"] -= (
        setup_time(code, observables=check) / shots
    )
    theirs = peer(flip_rate, duration, 30)
    error = np.hypot(runs.stderr.expect["check"], np.std(theirs) / len(theirs) ** 0.5)
    assert abs(runs.expect["check"] - np.mean(theirs)) < 5 * error


@pytest.mark.parametrize("flip_rate", RUNS)
def test_toom_in_numba(measure, flip_rate):
    duration = RUNS[flip_rate][0]
    # As long a run as ours, so that both feel the same disturbances.
    shots = 200_000 // duration
    checks = measure(
        f"Toom, flip rate {flip_rate:g}", "Numba", lambda: peer(flip_rate, duration, shots), shots
    )
    assert 0.5 < np.mean(checks) < 1


def test_setting_up(measure):
    assert measure(SETUP, "seconds", lambda: ours(ct.codes.ising(SIZE), 0.01, 1, 1)).shots == 1


@pytest.mark.skipif(sys.platform != "linux", reason="reads peak memory from /proc")
@pytest.mark.parametrize("size", [20, 63])
def test_growth(measure, size):
    code, name = ct.codes.ising(size), f"ising({size})"
    shots = 12_000_000 // code.n
    measure(GROWTH, name, lambda: ours(code, 0.05, 100, shots), shots)
    ledger.FIGURES[GROWTH][name] -= setup_time(code) / shots
    script = (
        f"import ctqec_rs as ct; ct.sample(ct.codes.{name}, ct.noise.bit_flip(0.05), "
        "ct.protocols.Local(1, ct.rules.toom()), 100, shots=1); "
        "print(open('/proc/self/status').read())"
    )
    status = subprocess.check_output([sys.executable, "-c", script], text=True)
    ledger.FIGURES[f"{GROWTH}, memory"][name] = int(status.partition("VmHWM:")[2].split()[0]) / 1e6
    assert ledger.FIGURES[GROWTH][name] > 0
