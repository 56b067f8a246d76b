"""Random fields beside rules, ramps and pulses, shared among terms, and at late times."""

import math
import re

import dense
import numpy as np
import pytest
import scipy.linalg
from click.testing import CliRunner

import ctqec_rs as ct
from ctqec_rs import codes, filters, noise, rules
from ctqec_rs._cli import main
from ctqec_rs._engines import truncation
from ctqec_rs._lowering import field_paths
from ctqec_rs._model.model import Model
from ctqec_rs._model.problem import Problem
from ctqec_rs.protocols import HsuBrun, Jump, Local, Tracking

QUBIT = codes.repetition(1)
FIELDS = [
    lambda terms, **options: noise.telegraph(terms, 1, **options),
    lambda terms, **options: noise.gaussian(terms, 1, **options),
    lambda terms, **options: noise.one_over_f(terms, 0.1, 0.2, **options),
]


@pytest.mark.slow
def test_a_field_is_followed_between_the_firings_of_rules():
    fields = noise.gaussian("2*X", 0.05).on(range(3))
    problem = codes.ring(3), fields, Local(20, rules.majority()), [2]
    dense.assert_within_errors(
        ct.sample(*problem, shots=1000, seed=1), {"correctable_overlap": [0.95678]}, sigmas=3
    )


@pytest.mark.slow
def test_a_fast_field_is_followed_along_its_own_ramp():
    """Held at its mean over the ramp, it would gather only three quarters of the variance."""
    field = noise.gaussian("0.02*Z", 1).modulated([0, 1000], [0, 1])
    options = {"state": "+", "observables": "X"}
    runs = ct.sample(QUBIT, field, None, 1000, shots=20_000, seed=1, **options)
    dense.assert_within_errors(runs, {"X": [math.exp(-4 * 0.02**2 * (1000 / 3 - 0.5))]}, sigmas=3)
    weak = Model(Problem.of(QUBIT, 1e-4 * field, None, 1000))
    assert field_paths.longest_holds(weak)[0] == pytest.approx(20)


def test_only_a_pulse_itself_takes_short_steps():
    pulse = noise.hamiltonian({"X": math.pi / 2e-4}).during(0.5, 0.5001)
    model = noise.one_over_f("3*Z", 1e-3, 1e3) + pulse
    before, during, after = field_paths.longest_holds(Model(Problem.of(QUBIT, model, None, 1)))
    assert before == after == math.inf
    assert during < 2e-6
    runs = ct.sample(QUBIT, model, None, 1, state="+", observables="X", shots=6000, seed=1)
    dense.assert_within_errors(runs, {"X": [0.4060]}, sigmas=3)


def by_levels(tau, time, levels, detuning=0.0):
    """<Z> under the field x X and dephasing, from a dense ladder of Hermite levels."""
    ladder = np.diag(np.sqrt(np.arange(1, levels)), 1)
    field = 2 * (ladder + ladder.T + detuning * np.eye(levels))
    relaxing = np.diag(np.arange(levels)) / tau
    generator = np.block([[-relaxing, field], [-field, -relaxing - 20 * np.eye(levels)]])
    return scipy.linalg.expm(time * generator)[0, 0]


@pytest.mark.slow
def test_depths_that_agree_by_accident_are_not_believed():
    """The solver agrees with itself at depths 4 and 6, where both give 1e-10."""
    model = noise.gaussian("X", 1000) + noise.phase_flip(10)
    with pytest.warns(ct.AccuracyWarning, match="may be off by [1-9]e-07"):
        found = ct.evolve(QUBIT, model, None, 300, observables="Z").expect["Z"]
    assert found == pytest.approx(by_levels(1000, 300, 350), abs=5e-7)
    assert found == pytest.approx(0.00605, abs=5e-6)


@pytest.mark.parametrize("detuning", [0, 0.3])
@pytest.mark.parametrize("start", [0, 1e5])
@pytest.mark.filterwarnings("ignore:Rounding")
def test_a_narrow_resonance_is_warned_of_or_refused(detuning, start, monkeypatch):
    """The true <Z> is 0.03, and depths 4, 6 and 8 all give zero."""
    monkeypatch.setattr(truncation, "_DEPTHS", (3, 4, 6, 8))
    field = noise.gaussian("X", math.inf) + noise.hamiltonian({"X": detuning})
    model = (field + noise.phase_flip(10)).during(start, math.inf)
    for solver in (ct.evolve, ct.logical_channel):
        with pytest.warns(ct.AccuracyWarning, match="Gaussian fields may be off") as caught:
            solver(QUBIT, model, None, start + 3000)
        bounds = (re.search(r"may be off by (\S+),", str(each.message)) for each in caught)
        assert float(next(filter(None, bounds))[1]) >= 0.03


@pytest.mark.parametrize("field", FIELDS)
def test_a_common_field_leaves_a_decoherence_free_code_alone(field):
    code, matrix = ct.StabilizerCode(["-ZZ"]), dense.pauli("ZI") + dense.pauli("IZ")
    for common in (field(matrix, shared=True), field("Z", shared=True).on([0, 1])):
        assert ct.evolve(code, common, None, 1, state="+").codeword_fidelity == pytest.approx(1)
        runs = ct.sample(code, common, Jump(1), 1, state="+", shots=20)
        assert runs.codeword_fidelity == pytest.approx(1)
    split = field(matrix, shared=False)
    assert field(matrix) == field(matrix, shared=True) != split
    assert ct.sample(code, split, None, 1, state="+", shots=500, seed=1).codeword_fidelity < 0.6
    assert field(dense.pauli("ZI") + np.eye(4)) == field("II + ZI", shared=True)


def test_a_shared_sign_is_one_more_qubit_under_every_solver():
    code, terms = codes.bit_flip(), "X0 + 0.7*Y0 + 0.5*X1*Z2"
    field = noise.telegraph(terms, 0.8, shared=True) + noise.amplitude_damping(0.3)
    as_bath = noise.hamiltonian("X0*Z3 + 0.7*Y0*Z3 + 0.5*X1*Z2*Z3") + noise.amplitude_damping(0.3)
    as_bath += noise.bit_flip(0.8).on([3])
    problem = code, field, HsuBrun(4), [0.3, 1]
    exact = ct.evolve(*problem)
    expected = ct.evolve(code.with_bath(1, "mixed"), as_bath, *problem[2:])
    dense.assert_close(exact, dense.curves(expected), 1e-9)
    dense.assert_close(exact, ct.to_qutip(*problem[:3]).solve(problem[3]), 1e-8)
    dense.assert_within_errors(
        ct.sample(code, field, Jump(4), problem[3], shots=4000, seed=1), exact
    )
    tracking = Tracking(3, filters.Boxcar(0.2))
    ours, theirs = (
        ct.sample(*pair, tracking, 1, dt=0.01, shots=1500, seed=1)
        for pair in ((code, field), (code.with_bath(1, "mixed"), as_bath))
    )
    dense.assert_within_errors(ours, dense.curves(theirs), sigmas=5)


def test_shared_fields_in_stores_files_and_commands(here):
    text = 'code = ["-ZZ"]\nstate = "+"\ntimes = [1]\n[noise]\n'
    text += "gaussian = { Z0 = 1, Z1 = 1, correlation_time = 1, shared = [true, false] }\n"
    (here / "study.toml").write_text(text)
    for _ in range(2):
        table = ct.sweep(**ct.read_experiment("study.toml"), store="store").table()
        assert table["codeword_fidelity"] == pytest.approx([1, 0.526], abs=1e-3)
        assert table["gaussian_shared"] == [True, None]
    flags = "run --code=-ZZ --state + --time 1 --points 2 --noise telegraph=Z0+Z1"
    flags += " --noise telegraph.switching_rate=1 --noise telegraph.shared=true"
    assert CliRunner().invoke(main, flags.split()).output.split()[-3:] == ["1.000000000"] * 3
    assert (
        repr(FIELDS[0]("Z", shared=True))
        == "telegraph({'Z': 1.0}, switching_rate=1.0, shared=True)"
    )
    with pytest.raises(ValueError, match="shared must be true or false"):
        noise.gaussian("Z", 1, shared="yes")
