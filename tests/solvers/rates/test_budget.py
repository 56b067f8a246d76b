"""Error budgets, against closed forms and against finite differences of the rate."""

import numpy as np
import pytest

import ctqec_rs as ct
from ctqec_rs import codes, noise, rules
from ctqec_rs.protocols import ADL, Engineered, HsuBrun, Jump, Kraus, Local, Oreshkov, Periodic

FLIP, FIVE, QUBIT = codes.bit_flip(), codes.five_qubit(), codes.repetition(1)
PAULI = {
    "flips": noise.bit_flip([1, 0.5, 0.2, 1, 2]),
    "phases": noise.phase_flip(0.3),
    "pairs": noise.correlated({"XXIII": 0.05, "X0": 0.1, "XZZXI": 1}),
}
FLIPS = {
    "first": noise.bit_flip(1).on([0]),
    "all": noise.bit_flip(0.5),
    "unseen": noise.phase_flip(1e-4),
}
GENERAL = {
    "damping": noise.amplitude_damping([1, 0.5, 0.7]),
    "drive": noise.hamiltonian("0.4*X0 + 0.3*Y1*X2"),
    "mixed": noise.lindblad("0.3*X1 + 0.2j*Y2") + noise.hamiltonian("0.2*Y0"),
}
BATH = {
    "coupling": noise.hamiltonian("2*X0*X3 + Y1*Y3"),
    "cooling": noise.amplitude_damping(20).on([3]),
    "flips": noise.bit_flip(0.2),
}
FIELDS = {
    "flips": noise.bit_flip(0.2),
    "sign": noise.telegraph("X0 + 0.7*X1", 8),
    "gaussian": noise.gaussian("0.6*X2", 0.05) + noise.amplitude_damping(0.1),
}
CAVITY = {
    "loss": noise.amplitude_damping(0.01),
    "dephasing": noise.lindblad("n0", rate=0.003),
    "Kerr": noise.hamiltonian("0.02*dag(a0)^2*a0^2"),
}
LEAKY = {
    "damping": noise.amplitude_damping(0.3),
    "heating": noise.lindblad("dag(a)", rate=0.1).on(range(3)),
}
RAMPED = noise.amplitude_damping(0.02).modulated([0, 0.6], [0, 1]) + noise.hamiltonian(
    "0.1*Y0"
).during(0.3, 2)
TWO_PHOTON, MAJORITY = Engineered(["a0^2 - 2"]), rules.majority()


def step_of(protocol):
    return Kraus(protocol.step(FLIP, 0.002).kraus, basis="corrected")


#: The code, the noises, the protocol and any options.
CASES = {
    "spectrum": (FIVE, PAULI, Jump(50)),
    "rare recoveries": (FIVE, PAULI, Jump(0.5)),
    "classes": (FIVE, PAULI, Jump(1e9)),
    "periodic classes": (FIVE, PAULI, Periodic(0.01)),
    "spectrum decay": (FIVE, PAULI, Jump(200), {"definition": "decay"}),
    "classes decay": (FIVE, PAULI, Jump(3e6), {"definition": "decay"}),
    "periodic decay": (FIVE, PAULI, Periodic(0.01), {"definition": "decay"}),
    "tiny periodic decay": (FIVE, PAULI, Periodic(1e-8), {"definition": "decay"}),
    "weak steps": (FIVE, PAULI, HsuBrun(200), {"dt": 1e-3}),
    "bare qubit": (QUBIT, {"x": noise.bit_flip(1), "all": noise.depolarizing(2)}, None),
    "gauge": (codes.bacon_shor(3), {"x": noise.bit_flip(1), "z": noise.phase_flip(2)}, Jump(300)),
    "two logical qubits": (
        codes.toric(2),
        {"x": noise.bit_flip(1), "z": noise.phase_flip(2)},
        Jump(300),
    ),
    "chain": (codes.ring(3), FLIPS, Local(100, MAJORITY)),
    "tiny chain": (
        codes.ring(5),
        {name: FLIPS[name] for name in ("first", "all")},
        Local(1e7, MAJORITY),
    ),
    "general": (FLIP, GENERAL, Jump(40)),
    "general periodic": (FLIP, GENERAL, Periodic(0.05)),
    "long period": (FLIP, {"fast": noise.hamiltonian("90*Z0"), **GENERAL}, Periodic(0.5)),
    "general decay": (FLIP, GENERAL, Jump(60), {"definition": "decay"}),
    "general steps": (FLIP, GENERAL, HsuBrun(60), {"dt": 0.004}),
    "readout errors": (FLIP, GENERAL, HsuBrun(60, readout_error=0.05), {"dt": 0.001}),
    "oreshkov": (FLIP, GENERAL, Oreshkov(60)),
    "oreshkov steps": (FLIP, GENERAL, Oreshkov(60), {"dt": 0.001}),
    "kraus": (FLIP, GENERAL, step_of(HsuBrun(50)), {"dt": 0.002}),
    "faults": (FLIP, GENERAL, Jump(80, readout_error=0.03, after=RAMPED)),
    "periodic faults": (FLIP, GENERAL, Periodic(0.02, readout_error=0.03, after=RAMPED)),
    "rules": (codes.ring(3), GENERAL, Local(80, MAJORITY)),
    "ancillas": (codes.ring(3), FLIPS, Local(80, MAJORITY, ancilla_decay=500)),
    "sum": (FLIP, GENERAL, Jump(60) + Engineered(["X0*(1 - Z0*Z1)"], kappa=3)),
    "bath": (FLIP.with_bath(1, "r"), BATH, Jump(60)),
    "bath failures": (FLIP.with_bath(1, "r"), BATH, Jump(60), {"definition": "failures"}),
    "fields": (FLIP, FIELDS, Jump(60)),
    "fields periodic": (FLIP, FIELDS, Periodic(0.05), {"definition": "failures"}),
    "cat": (codes.cat(2**0.5), CAVITY, TWO_PHOTON),
    "cat in a field": (
        codes.cat(2**0.5, 20),
        {"sign": noise.telegraph("0.05*n0", 1), **CAVITY},
        TWO_PHOTON,
    ),
    "buffered cat": (
        codes.cat(1, 12).with_bath(1, levels=3),
        CAVITY,
        Engineered(["3*a1"], "0.5*((a0^2 - 1)*dag(a1) + dag(a0^2 - 1)*a1)"),
    ),
    "binomial": (codes.binomial(), CAVITY, Jump(1)),
    "binomial periodic": (codes.binomial(), CAVITY, Periodic(1)),
    "binomial steps": (codes.binomial(), CAVITY, HsuBrun(1), {"dt": 0.1}),
    "leakage": (FLIP.with_levels(3), LEAKY, Jump(60), {"definition": "decay"}),
    "leakage and faults": (FLIP.with_levels(3), LEAKY, Jump(60, readout_error=0.02, after=RAMPED)),
}


#: No one rate describes these, so each needs a definition.
NAMED = {
    name: {"definition": "failures"}
    for name in ("rare recoveries", "long period", "binomial", "binomial periodic")
} | {"binomial steps": {"definition": "decay"}}


def by_differences(code, noises, protocol, options, spacing=0.01):
    """A central difference of fourth order."""

    def rate(name, step):
        scaled = (each * np.exp(spacing * step * (own == name)) for own, each in noises.items())
        return ct.logical_error_rate(code, sum(scaled), protocol, **options)

    weights = {1: 8, -1: -8, 2: -1, -2: 1}
    return {
        name: sum(w * rate(name, h) for h, w in weights.items()) / (12 * spacing) for name in noises
    }


@pytest.mark.parametrize("name", CASES)
@pytest.mark.filterwarnings("ignore::ctqec_rs.AccuracyWarning")
def test_each_entry_is_the_derivative_of_the_rate(name):
    code, noises, protocol, options = (*CASES[name], {})[:4]
    options = NAMED.get(name, {}) | options
    # A fast field turns by many radians in a long period, so its differences must be finer.
    expected = by_differences(code, noises, protocol, options, 1e-4 if "fast" in noises else 0.01)
    found = ct.error_budget(code, noises, protocol, **options)
    assert list(found) == list(noises)
    assert dict(found) == pytest.approx(expected, rel=0, abs=1e-6 * max(expected.values()))


@pytest.mark.parametrize("kappa", [3, 1e3, 1e30])
def test_the_bit_flip_code_meets_its_closed_form(kappa):
    """Its qubits share the failures, 6 kappa g^2 / ((kappa + 2 g)(kappa + 6 g)), equally."""
    noises = {qubit: noise.bit_flip(1).on([qubit]) for qubit in range(3)}
    rate = 6 * kappa / (kappa + 2) / (kappa + 6)
    whole = rate * (2 - 2 / (kappa + 2) - 6 / (kappa + 6))
    found = ct.error_budget(FLIP, noises, Jump(kappa), definition="failures")
    assert list(found.values()) == pytest.approx([whole / 3] * 3, rel=1e-7, abs=0)


@pytest.mark.slow
def test_a_tiny_rate_keeps_its_relative_accuracy():
    code, protocol = codes.cat(4, 84), Engineered(["a0^2 - 16"])
    noises = {"one": noise.lindblad("n0", rate=0.01), "other": noise.lindblad("n0", rate=0.02)}
    expected = by_differences(code, noises, protocol, {})
    assert 0 < expected["one"] < 1e-13
    assert dict(ct.error_budget(code, noises, protocol)) == pytest.approx(expected, rel=1e-5, abs=0)


def test_the_decoder_is_held_fixed():
    """Matching trusts the quiet qubit, so it fails whenever that flips."""
    code = codes.repetition(3).with_decoder("matching")
    noises = {"loud": noise.bit_flip([1e3, 1e3, 0]), "quiet": noise.bit_flip([0, 0, 1e-3])}
    found = ct.error_budget(code, noises, Periodic(1e-4))
    rate = ct.logical_error_rate(code, sum(noises.values()), Periodic(1e-4))
    assert found["quiet"] == pytest.approx(rate, rel=1e-6)


def test_parts_that_do_nothing_or_cancel_are_zero():
    noises = {
        "flips": lambda code: noise.bit_flip([1] * code.n),
        "none": None,
        "field": noise.hamiltonian("X0"),
        "its opposite": noise.hamiltonian("-1*X0"),
    }
    for more in ({}, {"damping": noise.amplitude_damping(1)}):
        found = ct.error_budget(FLIP, noises | more, Jump(100))
        assert found["flips"] > 0.01
        assert [found[name] for name in list(noises)[1:]] == [0, 0, 0]


def test_it_is_printed_and_drawn_with_the_largest_first(here):
    found = ct.error_budget(
        FIVE, {"small": noise.bit_flip(0.1), "$large": noise.phase_flip(1)}, Jump(100)
    )
    assert [line.split()[0] for line in repr(found).splitlines()[2:]] == ["$large", "small"]
    ax = found.plot("budget.png")
    assert [bar.get_width() for bar in ax.patches] == [found["$large"], found["small"]]
    assert (here / "budget.png").stat().st_size > 1000


def test_a_rate_that_is_refused_has_no_budget():
    with pytest.raises(ValueError, match="no one rate"):
        ct.error_budget(FIVE, PAULI, Jump(0.5))


@pytest.mark.parametrize(
    ("noises", "protocol", "message"),
    [
        (noise.bit_flip(1), Jump(1), "dictionary of noise models"),
        ({}, Jump(1), "dictionary of noise models"),
        ({"a": 0.1}, Jump(1), "noise named 'a'"),
        ({"a": noise.bit_flip(1).during(0, 1)}, Jump(1), "depends on time"),
        ({"a": noise.bit_flip(1)}, ADL(1, 1), "no exact rate"),
    ],
)
def test_bad_input_is_named(noises, protocol, message):
    with pytest.raises(ValueError, match=message):
        ct.error_budget(FLIP, noises, protocol)
