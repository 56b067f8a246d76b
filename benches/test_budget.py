"""An error budget with many parts, beside one logical error rate of the same problem."""

import ledger
import pytest

import ctqec_rs as ct
from ctqec_rs import codes, noise
from ctqec_rs.protocols import Engineered, HsuBrun, Jump, Local, Periodic


def by_qubit(count, **models):
    return {
        f"{name} {qubit}": model.on([qubit])
        for name, model in models.items()
        for qubit in range(count)
    }


def pauli(count):
    return by_qubit(count, x=noise.bit_flip(1), z=noise.phase_flip(0.5))


def general(count):
    field = noise.hamiltonian("0.3*X + 0.2*Z")
    return by_qubit(
        count, damping=noise.amplitude_damping(1), dephasing=noise.phase_flip(0.5), field=field
    )


CAVITY = {
    "loss": noise.amplitude_damping(0.01),
    "heating": noise.lindblad("dag(a0)", rate=0.001),
    "dephasing": noise.lindblad("n0", rate=0.001),
    "Kerr": noise.hamiltonian("0.02*dag(a0)^2*a0^2"),
}
BUFFER = Engineered(["3*a1"], "0.5*((a0^2 - 4)*dag(a1) + dag(a0^2 - 4)*a1)")
LEAKY = by_qubit(5, damping=noise.amplitude_damping(1), heating=noise.lindblad("dag(a)", rate=0.1))
PROBLEMS = {
    "five-qubit, Pauli noise": (codes.five_qubit, pauli(5), Jump(1000)),
    "Golay, Pauli noise": (codes.golay, pauli(23), Jump(1000)),
    "Reed-Muller, Pauli noise, Periodic": (codes.reed_muller, pauli(15), Periodic(0.001)),
    "ring(13), the majority rule": (
        lambda: codes.ring(13),
        by_qubit(13, x=noise.bit_flip(1)),
        Local(300, ct.rules.majority()),
    ),
    "Steane, general noise": (codes.steane, general(7), Jump(1000)),
    "Steane, general noise, Periodic": (codes.steane, general(7), Periodic(0.001)),
    "Steane, general noise, faults": (codes.steane, general(7), Jump(1000, readout_error=0.01)),
    "Steane, general noise, weak steps": (codes.steane, general(7), HsuBrun(1000), {"dt": 1e-4}),
    "Shor, general noise": (codes.shor, general(9), Jump(1000)),
    "a cat": (lambda: codes.cat(2, 36), CAVITY, Engineered(["a0^2 - 4"])),
    "a buffered cat": (lambda: codes.cat(2, 28).with_bath(1, levels=4), CAVITY, BUFFER),
    "five-qubit, three levels": (lambda: codes.five_qubit().with_levels(3), LEAKY, Jump(1000)),
}
for problem in PROBLEMS:
    ledger.ratio(
        f"error budget, {problem}", "budget", "rate", most=4.5 if "Periodic" in problem else 3
    )


@pytest.mark.parametrize("side", ["rate", "budget"])
@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.filterwarnings("ignore::ctqec_rs.AccuracyWarning")
def test_a_budget(measure, name, side):
    code, noises, protocol, options = (*PROBLEMS[name], {})[:4]
    total, options = sum(noises.values()), options | {"threads": 1, "progress": False}
    runs = {
        "rate": lambda: ct.logical_error_rate(code(), total, protocol, **options),
        "budget": lambda: sum(ct.error_budget(code(), noises, protocol, **options).values()),
    }
    assert measure(f"error budget, {name}", side, runs[side]) > 0
