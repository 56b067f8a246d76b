"""The paper's imperfect circuit, beside the ideal step and a bare pass over its state."""

import ledger
import numpy as np
import problems
import pytest

import ctqec_rs as ct
from ctqec_rs.protocols import HsuBrun, Oreshkov

STEP, DT = "circuit step, five-qubit", 1e-5
#: The protocol, its shots, and its most cost in ideal steps.
STEPS = {
    "ideal": (HsuBrun(100), 2000, None),
    "readout errors": (HsuBrun(100, readout_error=0.01), 100, 13),
    "Oreshkov": (Oreshkov(100), 100, 25),
    "explicit ancillas": (HsuBrun(100, explicit_ancillas=True), 100, 13),
}
for side, (_, _, most) in list(STEPS.items())[1:]:
    ledger.ratio(STEP, side, "ideal", most=most)
LARGE = {"Steane": ct.codes.steane, "Shor": ct.codes.shor}
for name in LARGE:
    ledger.ratio(f"explicit ancilla step, {name}, Pauli noise", "ours", "a bare pass", most=0.015)


@pytest.mark.parametrize("side", STEPS)
def test_a_step(measure, side):
    protocol, shots, _ = STEPS[side]
    runs = measure(
        STEP, side, lambda: problems.sample("five_qubit", protocol, shots, dt=DT), shots / DT
    )
    exact = ct.evolve(*problems.model("five_qubit"), protocol, problems.TIMES, state="+", dt=DT)
    problems.assert_agree(problems.curves(runs), shots, problems.curves(exact))


@pytest.mark.parametrize("name", LARGE)
def test_a_large_circuit(measure, name):
    problem = LARGE[name](), ct.noise.depolarizing(1), HsuBrun(100, explicit_ancillas=True), [0.1]

    def run():
        return ct.sample(*problem, dt=DT / 2, shots=100, seed=1, threads=1, progress=False)

    runs = measure(f"explicit ancilla step, {name}, Pauli noise", "ours", run, 200 * 0.1 / DT)
    assert runs.correctable_overlap > 0.9


@pytest.mark.parametrize("name", LARGE)
def test_a_bare_pass(measure, name):
    """It reads and writes each amplitude of the qubits and their ancillas once."""
    code = LARGE[name]()
    state = np.ones(2 << (2 * code.n - code.k + 1))
    measure(
        f"explicit ancilla step, {name}, Pauli noise",
        "a bare pass",
        lambda: np.negative(state, out=state),
    )
    assert (abs(state) == 1).all()
