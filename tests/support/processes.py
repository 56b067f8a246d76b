"""Running the package in a process of its own."""

import subprocess
import sys
import textwrap

import pytest

PRELUDE = """
import os, sys
import ctqec_rs as ct
from ctqec_rs.protocols import *
five = ct.codes.five_qubit()
damping, pauli = ct.noise.amplitude_damping(1), ct.noise.depolarizing(1)
def solve(shots=300):
    runs = ct.sample(five, pauli, Jump(9), [0.5, 1], shots=shots, seed=1, threads=2)
    return runs.codeword_fidelity[1] + ct.evolve(five, damping, Jump(9), [1]).codeword_fidelity[0]
"""
posix = pytest.mark.skipif(sys.platform != "linux", reason="uses fork and signals")


def command(script):
    return [sys.executable, "-c", PRELUDE + textwrap.dedent(script)]


def output(script):
    return subprocess.run(
        command(script), capture_output=True, text=True, timeout=120, check=True
    ).stdout.strip()
