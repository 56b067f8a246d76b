"""Small exact calls, which root finders make by the thousand, and two tests of the planner."""

import ledger
import problems
import pytest
from largest import TIMES, general

import ctqec_rs as ct
from ctqec_rs._engines import pauli_vector
from ctqec_rs._planner import engines
from ctqec_rs.protocols import HsuBrun, Local

LIFETIMES, AGAIN = "five-qubit, general noise", "evolve again, five-qubit, depolarizing"
EIGHT, ANCILLAS = (
    "evolve [[8,3,3]], general noise",
    "evolve, rules with ancillas that decay at 3000",
)
ledger.ratio(LIFETIMES, "logical_lifetimes", "evolve")
ledger.ratio(AGAIN, "new objects", "the same objects")
ledger.ratio(EIGHT, "as planned", "with no reduced model", most=1.1)
ledger.ratio(ANCILLAS, "to t = 10", "to t = 0.5", most=1.3)


@pytest.mark.parametrize("side", ["evolve", "logical_lifetimes"])
def test_lifetimes(measure, side):
    runs = {
        "evolve": lambda: problems.evolve("general five_qubit").correctable_overlap[-1],
        "logical_lifetimes": lambda: ct.logical_lifetimes(
            *problems.model("general five_qubit"), HsuBrun(100)
        )["X"],
    }
    assert measure(LIFETIMES, side, runs[side]) > 0.5


@pytest.mark.parametrize("side", ["new objects", "the same objects"])
def test_a_second_call(measure, side):
    """Each call has a protocol of its own, as a root finder's would."""
    kept = problems.model("five_qubit")

    def run():
        model = kept if side == "the same objects" else problems.model("five_qubit")
        return ct.evolve(*model, HsuBrun(100), TIMES, state="+")

    assert measure(AGAIN, side, run) == problems.evolve("five_qubit")


@pytest.mark.parametrize("side", ["as planned", "with no reduced model"])
def test_three_logical_qubits(measure, side):
    code = ct.StabilizerCode(["XXXXXXXX", "ZZZZZZZZ", "IXIXYZYZ", "IXZYIXZY", "IYXZXZIY"])

    def run():
        with engines.forcing(pauli_vector, None if side == "as planned" else "Projected"):
            return ct.evolve(code, general(8), HsuBrun(100), TIMES, state="+++", threads=1)

    assert measure(EIGHT, side, run).correctable_overlap[-1] > 0.1


@pytest.mark.parametrize("time", [0.5, 10])
def test_rules_with_ancillas(measure, time):
    problem = (
        ct.codes.ring(3),
        ct.noise.bit_flip(1),
        Local(30, ct.rules.majority(), ancilla_decay=3000),
    )
    assert (
        measure(
            ANCILLAS, f"to t = {time:g}", lambda: ct.evolve(*problem, [time], threads=1)
        ).correctable_overlap
        > 0.5
    )
