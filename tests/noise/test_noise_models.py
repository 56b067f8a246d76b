"""Building noise models: lifetimes, chosen qubits, factors, functions of time, and many pulses."""

import math
import pickle

import dense
import numpy as np
import pytest
import qutip
import scipy.integrate

import ctqec_rs as ct
from ctqec_rs import noise
from ctqec_rs.protocols import HsuBrun, Jump, Tracking

QUBIT, FLIP = ct.codes.repetition(1), ct.codes.bit_flip()


def curves(model):
    result = ct.evolve(FLIP, model, Jump(3), [0.2, 1], state="r", observables=["Z0", "Z1", "Z2"])
    return dense.curves(result)


def assert_same_noise(first, second):
    for name, values in curves(first).items():
        np.testing.assert_allclose(values, curves(second)[name], atol=1e-12)


@pytest.mark.parametrize(("t1", "t2"), [(50, 30), (50, 100), (np.inf, 7), (np.inf, np.inf)])
def test_relaxation_gives_its_two_lifetimes(t1, t2):
    found = ct.evolve(QUBIT, noise.relaxation(t1, t2), None, 9, state="+", observables=["X", "Z"])
    assert found.expect["X"] == pytest.approx(math.exp(-9 / t2), abs=1e-12)
    assert found.expect["Z"] == pytest.approx(1 - math.exp(-9 / t1), abs=1e-12)


def test_models_on_chosen_qubits():
    assert_same_noise(noise.bit_flip(2).on([0, 2]), noise.bit_flip([2, 0, 2]))
    assert_same_noise(noise.bit_flip([1, 2]).on([2, 0]), noise.bit_flip([2, 0, 1]))
    assert_same_noise(noise.bit_flip([1, 2, 3]).on(1), noise.bit_flip([0, 2, 0]))
    assert_same_noise(
        noise.hamiltonian("X - 2*Z").on([1, 2]), noise.hamiltonian("X1 + X2 - 2 Z1 - 2 Z2")
    )
    for lowering in (noise.lindblad(dense.LOWER, 0), noise.lindblad("0.5*X + 0.5j*Y")):
        assert_same_noise(
            lowering.during(0, 0.5).on([0, 2]), noise.amplitude_damping([1, 0, 1]).during(0, 0.5)
        )
    assert_same_noise(
        noise.relaxation([2, 4, 8], 2).on([0, 1]),
        noise.amplitude_damping([0.5, 0.25, 0]) + noise.phase_flip([0.125, 0.1875, 0]),
    )


def test_a_factor_scales_every_rate_and_coefficient():
    model = dense.Case(4).noise + noise.relaxation(3, [1, 2, 3]) + noise.lindblad("X0 + 1j*Z1")
    assert_same_noise(np.float64(2) * model, model + model)
    assert_same_noise(model * 0, None)
    assert 3 * noise.bit_flip(1).during(0, 1) / 2 == noise.bit_flip(1.5).during(0, 1)
    assert -1 * noise.hamiltonian("X") == noise.hamiltonian({"X": -1})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: noise.relaxation(10, [5, 21]), "t2 = 21 and t1 = 10 for qubit 1"),
        (lambda: noise.relaxation(0, 1), "t1 must be positive"),
        (lambda: noise.relaxation([1, 2], [1, 2, 3]), "t1 has 2 entries, but t2 has 3"),
        (lambda: curves(noise.relaxation([1, 2], 1)), "t1 has 2 entries, but the code has 3"),
        (lambda: curves(noise.bit_flip(1).on(3)), "includes 3, but the code has 3"),
        (lambda: curves(noise.bit_flip([1, 2, 3]).on([2, 1, 0])), "increasing order"),
        (lambda: noise.bit_flip(1).on([0, 0]), "different qubits"),
        (lambda: noise.bit_flip(1).on(0).on(1), "not yet placed"),
        (lambda: noise.hamiltonian("ZZ").on([0, 1]), "model of one qubit"),
        (lambda: -2 * noise.bit_flip(1), "must not be negative"),
        (lambda: noise.bit_flip(1) * noise.bit_flip(1), "factor"),
        (lambda: noise.bit_flip(1).modulated([0, 9], math.sin), "must not be negative"),
        (lambda: noise.bit_flip(1).modulated([0, 1], lambda t: math.nan), "value at t = 0"),
        (lambda: noise.bit_flip(1).modulated(1, math.cos), r"\[start, stop\]"),
    ],
)
def test_faults_name_their_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    ("function", "bends"),
    [
        (lambda t: 3 * np.exp(-4 * t**2), []),
        (lambda t: 1 - math.cos(40 * t), []),
        (lambda t: math.sqrt(t), []),
        (lambda t: abs(t - 0.7), [0.7]),
        (lambda t: 0.3 < t < 1.1, [0.3, 1.1]),
        (lambda t: 500 * math.exp(-(((t - 1.2345) / 1e-3) ** 2)), [1.23, 1.24]),
    ],
    ids=["gaussian", "cosine", "root", "kink", "steps", "narrow"],
)
def test_damping_at_a_rate_that_is_a_function(function, bends):
    model, times = noise.amplitude_damping(1).modulated([0, 2], function), [0.5, 1.3, 2]
    for time, found in zip(
        times, ct.evolve(QUBIT, model, None, times, state="1").codeword_fidelity, strict=True
    ):
        inside = [bend for bend in bends if bend < time]
        integral, _ = scipy.integrate.quad(
            function, 0, time, points=inside, epsabs=1e-13, limit=500
        )
        assert found == pytest.approx(math.exp(-integral), abs=1e-10)


def test_a_function_is_called_only_while_it_is_tabulated(here):
    calls = []
    model = noise.bit_flip(1).modulated([0, 1], lambda t: calls.append(t) or 4 * t * (1 - t))
    calls.clear()
    found = ct.sweep(FLIP, pickle.loads(pickle.dumps(model)), Jump(5), [0.5, 2], store="store")
    found.save("saved")
    assert ct.load("saved") == ct.sweep(FLIP, model, Jump(5), [0.5, 2], store="store")
    assert not calls
    assert repr(model) == "bit_flip(rate=1.0).modulated([0.0, 1.0], <function>)"
    for protocol, dt in ((Jump(5), None), (HsuBrun(5), 0.01)):
        arguments = (FLIP, model, protocol, [0.5, 2])
        runs = ct.sample(*arguments, dt=dt, shots=40_000, seed=1)
        dense.assert_within_errors(runs, ct.evolve(*arguments, dt=dt))


def test_a_shaped_drive_matches_qutip():
    def envelope(t):
        return math.exp(-(((t - 0.5) / 0.2) ** 2))

    drive = (
        noise.hamiltonian("9*X")
        .modulated([0, 1], envelope)
        .modulated([0, 1], lambda t: math.cos(30 * t))
    )
    model = drive + noise.hamiltonian("15*Z") + noise.amplitude_damping(0.3)
    theirs = qutip.mesolve(
        [15 * qutip.sigmaz(), [9 * qutip.sigmax(), lambda t: envelope(t) * math.cos(30 * t)]],
        qutip.basis(2, 0),
        [0, 0.4, 1],
        [0.3**0.5 * qutip.destroy(2)],
        e_ops=[qutip.sigmaz()],
        options={"atol": 1e-13, "rtol": 1e-12, "method": "dop853", "nsteps": 10**6},
    )
    ours = ct.evolve(QUBIT, model, None, [0, 0.4, 1], observables="Z")
    np.testing.assert_allclose(ours.expect[0], theirs.expect[0], atol=1e-9)


def test_a_function_that_cannot_be_followed_is_warned_of(monkeypatch):
    monkeypatch.setattr("ctqec_rs._noise.tabulation._MAX_PIECES", 200)
    missed = noise.bit_flip(1).modulated([0, 1], lambda t: abs(t - 0.30001) < 1e-9)
    with pytest.warns(ct.AccuracyWarning, match="zero at all"):
        ct.evolve(ct.codes.bit_flip(), missed, None, 1)
    with pytest.warns(ct.AccuracyWarning, match="followed only to"):
        noise.bit_flip(1).modulated([0, 1], lambda t: round(math.exp(t), 6))
    with pytest.raises(ValueError, match="changes too often"):
        noise.hamiltonian("X").modulated([0, 1e6], math.cos)


def test_a_function_in_single_precision_is_followed_to_that():
    model = noise.bit_flip(0.5).modulated([0, 1], lambda t: np.float32(math.exp(t)))
    found = ct.evolve(QUBIT, model, None, 1, observables="Z").expect[0]
    assert found == pytest.approx(math.exp(1 - math.e), abs=1e-7)


def test_a_train_of_pulses():
    model = sum(noise.bit_flip(1 + i % 3).during(i / 400, (i + 0.5) / 400) for i in range(399))
    table = ct.evolve(QUBIT, model, None, 1, observables="Z").expect[0]
    assert table == pytest.approx(math.exp(-2 * 798 / 800), abs=1e-9)
    exact = ct.evolve(FLIP, model, Jump(5), [0.3, 1])
    dense.assert_within_errors(
        ct.sample(FLIP, model, Jump(5), [0.3, 1], shots=50_000, seed=1), exact
    )
    # Pulses that never overlap do not add up to a faster noise.
    assert ct.sample(FLIP, model, Tracking(1, ct.filters.Bayesian()), 1, shots=8, seed=1).dt == 1e-3
    assert len(repr(model)) < 300


def test_a_noise_may_be_a_function_of_the_code():
    t1 = [50, 60, 70, 80, 90]

    def device(code):
        return noise.relaxation(t1[: code.n], 40)

    codes = [FLIP, ct.codes.five_qubit()]
    found = ct.sweep(codes, [device, noise.bit_flip(0.01)], Jump(10))
    assert found.table()["noise"] == ["device", "bit_flip(rate=0.01)"] * 2
    for code, rate in zip(codes, found[::2], strict=True):
        assert rate.logical_error_rate == ct.logical_error_rate(code, device(code), Jump(10))
    with pytest.raises(ValueError, match="t1 has 5 entries, but the code has 7"):
        ct.sweep(ct.codes.steane(), device, Jump(10))
