"""Exact solves over long times: they finish, and their rounding is bounded."""

import math
import re

import dense
import mpmath
import numpy as np
import pytest

import ctqec_rs as ct
from ctqec_rs import codes, noise, rules
from ctqec_rs.protocols import Jump, Kraus, Local, Oreshkov


def bound(result):
    """On its error, by its warnings."""
    found = (re.search(r"errors up to (\S+),", text) for text in result.warnings)
    return max((float(match[1]) for match in found if match), default=1e-9)


@pytest.mark.parametrize("kappa", [1e5, 1e9, 1e12])
@pytest.mark.filterwarnings("ignore::ctqec_rs.AccuracyWarning")
def test_the_rounding_of_rules_that_act_on_codewords_is_bounded(kappa):
    problem = codes.bit_flip(), noise.amplitude_damping(1), Local(kappa, rules.thermal(3)), 1000
    result = ct.evolve(*problem, state="1", observables="III")
    assert abs(result.expect["III"] - 1) <= bound(result) <= 1e-12 * kappa
    # The damping shifts the overlap by about 10 / kappa.
    assert abs(result.correctable_overlap - 0.5) <= bound(result) + 20 / kappa


@pytest.mark.parametrize("kappa", [1e6, 1e9, 1e12])
@pytest.mark.parametrize("family", [rules.majority(), rules.thermal(20)], ids=repr)
@pytest.mark.filterwarnings("ignore::ctqec_rs.AccuracyWarning")
def test_the_rounding_of_rules_that_leave_errors_stuck_is_bounded(kappa, family):
    """From a basis state, damping and rules make a classical chain, solved here to 40 digits."""
    code, flips = codes.ring(4), noise.bit_flip(kappa**0.5)
    with mpmath.workdps(40):
        chain = mpmath.zeros(16)
        for state, qubit in np.ndindex(16, 4):
            bits = [(state >> place % 4) & 1 for place in (qubit - 1, qubit, qubit + 1)]
            rate = mpmath.mpf(kappa) * family._rate((bits[0] != bits[1]) + (bits[1] != bits[2]), 2)
            rate += mpmath.mpf(kappa**0.5) + bits[1]
            chain[state ^ (1 << qubit), state] += rate
            chain[state, state] -= rate
        expected = float(mpmath.expm(chain * 3)[15, 15])
    result = ct.evolve(code, flips + noise.amplitude_damping(1), Local(kappa, family), 3, state="1")
    assert abs(result.codeword_fidelity - expected) <= bound(result) < 1e-13 * kappa


@pytest.mark.parametrize("time", [2000, 2500, 1e5])
def test_many_codewords_leave_room_for_a_krylov_space(time):
    model = noise.hamiltonian("X+Z").on(range(4)) + noise.relaxation(10, 10)
    result = ct.evolve(codes.bacon_shor(2), model, Jump(10), time)
    assert result.correctable_overlap == pytest.approx(0.50211698, abs=1e-8)


def test_a_small_state_is_not_stepped_through_a_million_turns():
    case = dense.Case(4, size=(4, 1))
    terms = {dense.random_string(case.rng, 4): case.rng.normal() for _ in range(12)}
    result = ct.evolve(case.code, noise.hamiltonian(terms), Oreshkov(1e-7), 2e4, **case.options)
    hamiltonian = sum(weight * dense.pauli(text) for text, weight in terms.items())
    jumps = [1e-7**0.5 * operator for operator in dense.recovery(case.code)[1:]]
    expected = dense.solve(dense.lindbladian(hamiltonian, jumps), case.rho, [2e4], case.operators)
    dense.assert_close(result, expected, 1e-9)


@pytest.mark.parametrize("start", [0, 1e5, 1e9])
def test_a_late_pulse_is_an_early_one(start):
    pulse = noise.hamiltonian("XXX").modulated([start, start + 1, start + 2], [0, 1, 0])
    result = ct.evolve(codes.bit_flip(), pulse, Jump(1000), start + 3)
    assert result.correctable_overlap == pytest.approx(math.cos(1) ** 2, abs=1e-9)


def test_a_train_of_pulses_adds_up():
    times = [1000 * pulse + corner for pulse in range(30) for corner in range(3)]
    train = noise.hamiltonian("XXX").modulated(times, [0, 1, 0] * 30)
    result = ct.evolve(codes.bit_flip(), train, Jump(1000), 30_000)
    assert result.correctable_overlap == pytest.approx(math.cos(30) ** 2, abs=1e-9)


@pytest.mark.parametrize(
    ("protocol", "dt"),
    [
        (Local(1, rules.thermal(1)), None),
        (Kraus([np.eye(8)], basis="corrected"), 90),
        (Jump(3), None),
    ],
    ids=repr,
)
@pytest.mark.filterwarnings("ignore:These rules can miscorrect")
def test_a_logical_pauli_may_decay_to_nothing(protocol, dt):
    model = noise.depolarizing(3) + noise.hamiltonian("X0 + Y1*Z2").during(0, 1500)
    channel = ct.logical_channel(codes.ring(3), model, protocol, 3000, dt=dt)
    np.testing.assert_allclose(channel, np.diag([1, 0, 0, 0]), atol=1e-9)
