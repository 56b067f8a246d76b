"""The largest problems, each in a process of its own, with start-up and tables included."""

import subprocess
import sys

import ledger
import pytest

PRELUDE = """
import numpy as np, ctqec_rs as ct
from ctqec_rs import codes, noise
from ctqec_rs.protocols import *
times = np.linspace(0, 1, 101)
equal = lambda n: noise.depolarizing(1)
unequal = lambda n: noise.pauli(*np.random.default_rng(1).uniform(0, 2 / 3, (3, n)))
damping = lambda n: noise.amplitude_damping(1) + noise.hamiltonian({f"Z{i}*Z{i + 1}": 0.5 for i in range(n - 1)})
# A transverse field as well leaves no part of the state unreached.
general = lambda n: damping(n) + noise.hamiltonian({f"X{i}": 0.3 for i in range(n)})
evolve = lambda code, model, kappa=100, **more: ct.evolve(code, model(code.n), HsuBrun(kappa), times, state="+", **more).correctable_overlap[-1]
rate = lambda code, model, kappa: ct.logical_error_rate(code, model(code.n), HsuBrun(kappa))
sample = lambda code, model, protocol, shots, times=times, **more: ct.sample(code, model(code.n), protocol, times, shots=shots, seed=1, threads=1, progress=False, **more).correctable_overlap[-1]
"""
PEAK = """
print(next(int(line.split()[1]) for line in open("/proc/self/status") if "VmHWM" in line) * 1024e-9)
"""
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads peak memory from /proc")

#: The expression, and its limits in seconds and gigabytes.
WORKS = {
    f"{question} {code}, {rates} rates": (call.format(f"codes.{code}, {rates}"), 30, 2)
    for code in ("golay()", "surface(5)")
    for rates in ("equal", "unequal")
    for question, call in (("evolve", "evolve({})"), ("rate", "rate({}, 1000)"))
} | {
    "evolve 11 qubits, general noise": ("evolve(codes.repetition(11), general)", 120, 8),
    "evolve 11 qubits, general noise, kappa 1": ("evolve(codes.repetition(11), general, 1)", 120, 8),
    "evolve reed_muller(), damping + ZZ": ("evolve(codes.reed_muller(), damping)", None, None),
    "1 Jump shot, 17 qubits, general noise": ("sample(codes.repetition(17), general, Jump(100), 1)", None, None),
    "10 Jump shots, surface(5), damping + ZZ": ("sample(codes.surface(5), damping, Jump(100), 10)", None, None),
    "1000 explicit steps, shor()": ("sample(codes.shor(), damping, HsuBrun(100, explicit_ancillas=True), 1, [1e-3], dt=1e-6)", None, 1),
    "100 explicit Oreshkov steps, five_qubit()": ("sample(codes.five_qubit(), damping, Oreshkov(100, explicit_ancillas=True), 1, [1e-3], dt=1e-5)", None, None),
    "8 x 1000 ADL steps, steane()": ("sample(codes.steane(), damping, ADL(64, 128), 8, [0.1], dt=1e-4)", None, None),
}
for work, (_, seconds, gigabytes) in WORKS.items():
    ledger.bound(work, "seconds", most=seconds)
    ledger.bound(work, "peak GB", most=gigabytes)
ledger.ratio("memory at 100 times the shots", "GB at 5,000,000", "GB at 50,000", most=1.05)
ledger.bound("start Python and import", "seconds", most=0.5)


def run(script):
    return subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout


def value_and_peak(expression):
    return map(float, run(f"{PRELUDE}print({expression}){PEAK}").split())


@pytest.mark.parametrize("work", WORKS)
def test_reach(measure, work):
    value, ledger.FIGURES[work]["peak GB"] = measure(work, "seconds", lambda: value_and_peak(WORKS[work][0]), once=True)
    assert 0 <= value <= 1 + 1e-9


@pytest.mark.parametrize("shots", [50_000, 5_000_000])
def test_memory_against_shots(measure, shots):
    work = "memory at 100 times the shots"
    value, peak = measure(work, str(shots), lambda: value_and_peak(f"sample(codes.five_qubit(), equal, Jump(100), {shots})"), once=True)
    ledger.FIGURES[work][f"GB at {shots:,}"] = peak
    assert value == pytest.approx(0.8936, abs=0.01)


def test_import(measure):
    assert measure("start Python and import", "seconds", lambda: run("import ctqec_rs; print(ctqec_rs.__version__)"))
