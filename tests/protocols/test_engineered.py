"""Engineered dissipation and sums of protocols, on stabilizer codes."""

import pickle

import dense
import mpmath
import numpy as np
import pytest
import qutip
from dense import Case, assert_close, assert_within_errors
from dense_sites import random_matrix, slow_rates

import ctqec_rs as ct

P = ct.protocols
TIMES = [0, 0.13, 0.5, 1.2]


def engineered(case):
    size = 2**case.code.n
    jump, string = random_matrix(case.rng, size), dense.random_string(case.rng, case.code.n)
    lower = dense.embed(dense.LOWER, [0], case.code.n)
    protocol = P.Engineered([jump, "a0"], {string: 0.6}, kappa=2.5)
    return protocol, 2.5 * dense.lindbladian(0.6 * dense.pauli(string), [jump, lower])


@pytest.mark.parametrize("seed", range(10))
def test_alone_and_beside_recoveries(seed):
    case = Case(seed, only_pauli=seed % 2)
    protocol, extra = engineered(case)
    recovering = extra + 6 * (case.recovery - case.one)
    for each, generator in ((protocol, extra), (P.Jump(2) + protocol + P.Jump(4), recovering)):
        expected = case.continuous(generator, TIMES)
        assert_close(case.evolve(each, TIMES), expected, 2e-9)
        assert_within_errors(case.sample(each, TIMES, shots=1500), expected)
    stepped = dense.solve(
        case.generator + extra,
        case.rho,
        TIMES,
        case.operators,
        0.94 * case.one + 0.06 * case.recovery,
        0.01,
    )
    assert_within_errors(case.sample(P.HsuBrun(6) + protocol, TIMES, dt=0.01, shots=1000), stepped)


def generator_of(code, protocol):
    exported = ct.to_qutip(code, None, protocol)
    return dense.lindbladian(exported.hamiltonian.full(), [jump.full() for jump in exported.c_ops])


CONTINUOUS = {
    "jump": P.Jump(3),
    "hsu_brun": P.HsuBrun(2),
    "oreshkov": P.Oreshkov(4),
    "local": P.Local(5, ct.rules.majority()),
    "misread": P.Local(2, ct.rules.majority(), readout_error=0.1),
    "faulty": P.Jump(3, readout_error=0.1),
    "engineered": P.Engineered(["a1"], "0.3*X0"),
}
PAIRS = [(first, second) for first in CONTINUOUS for second in CONTINUOUS if first <= second]


@pytest.mark.parametrize(("first", "second"), PAIRS)
def test_the_generators_of_any_two_add(first, second):
    code, state = ct.codes.ring(3), np.array([0.6, 0.8j])
    both = CONTINUOUS[first] + CONTINUOUS[second]
    generator = generator_of(code, CONTINUOUS[first]) + generator_of(code, CONTINUOUS[second])
    np.testing.assert_allclose(generator_of(code, both), generator, atol=1e-12)
    for noise, matrix in (
        (ct.noise.bit_flip(1), dense.LETTERS["X"]),
        (ct.noise.amplitude_damping(1), dense.LOWER),
    ):
        jumps = [dense.embed(matrix, [q], 3) for q in range(3)]
        whole = generator + dense.lindbladian(np.zeros((8, 8)), jumps)
        expected = dense.solve(
            whole, dense.codeword(code, state), TIMES, dense.curve_operators(code, state)
        )
        assert_close(ct.evolve(code, noise, both, TIMES, state=state), expected, 2e-9)
        assert_within_errors(
            ct.sample(code, noise, both, TIMES[:2], state=state, shots=400, seed=1),
            {name: values[:2] for name, values in expected.items()},
        )


def test_lindblad_terms_beside_measurement_act_as_noise_does():
    code, noise, options = (
        ct.codes.bit_flip(),
        ct.noise.bit_flip(1),
        {"shots": 64, "seed": 1, "dt": 1e-3},
    )
    for measuring in (P.ADL(20, 40), P.Tracking(20, ct.filters.Boxcar(0.05))):
        summed = ct.sample(code, noise, measuring + P.Engineered(["a0"], kappa=2), [0.2], **options)
        plain = ct.sample(
            code, noise + ct.noise.lindblad("a0", rate=2), measuring, [0.2], **options
        )
        assert_close(summed, dense.curves(plain), 1e-9)


BIT_FLIP_JUMPS = [
    "X0*(1 - Z0*Z1)*(1 - Z0*Z2)/4",
    "X1*(1 - Z0*Z1)*(1 - Z1*Z2)/4",
    "X2*(1 - Z0*Z2)*(1 - Z1*Z2)/4",
]


@pytest.mark.parametrize("kappa", [50, 1e6, 1e10])
def test_a_tiny_rate_on_qubits_keeps_its_relative_accuracy(kappa):
    with mpmath.workdps(50):
        k = mpmath.mpf(kappa)
        slowest = float((8 + k - mpmath.sqrt(16 + 16 * k + k**2)) / 2)
    protocol = P.Engineered(BIT_FLIP_JUMPS, kappa=kappa)
    lifetimes = ct.logical_lifetimes(ct.codes.bit_flip(), ct.noise.bit_flip(1), protocol)
    assert 1 / lifetimes["Z"] == pytest.approx(slowest, rel=1e-6, abs=0)
    assert lifetimes["X"] == np.inf


def test_lifetimes_with_a_cooled_ancilla_as_the_bath():
    code = ct.codes.repetition(1).with_bath(1)
    protocol = P.Engineered(["sqrt(40)*a1"], "2*(a0*dag(a1) + dag(a0)*a1)")
    generator = generator_of(code, protocol)
    found = sorted(1 / time for time in ct.logical_lifetimes(code, None, protocol).values())
    np.testing.assert_allclose(found, slow_rates(generator), rtol=1e-8)


def test_a_sum_is_a_value():
    first, second = P.Jump(1), P.Engineered([qutip.destroy(2)], "X0")
    assert sum([first, second]) == first + second == pickle.loads(pickle.dumps(first + second))
    assert hash(first + second) == hash(P.Jump(1) + P.Engineered([qutip.destroy(2)], "X0"))
    assert first + None is first
    assert repr(first + P.Engineered(["a0"])) == "Jump(kappa=1.0) + Engineered([a0], kappa=1.0)"


def test_the_strength_of_lindblad_terms_is_their_diamond_norm():
    code, protocol = ct.codes.repetition(1), P.Engineered(["a0"], kappa=3)
    assert ct.correction_strength(code, protocol) == pytest.approx(6, rel=1e-5)
    assert ct.correction_strength(ct.codes.bit_flip(), P.Jump(2) + P.HsuBrun(3)) == pytest.approx(
        10, rel=1e-5
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: P.Kraus([np.eye(2)]) + P.Periodic(1), "only one protocol"),
        (lambda: P.HsuBrun(1, explicit_ancillas=True) + P.Periodic(1), "only one protocol"),
        (lambda: P.ADL(1, 1) + P.Jump(1, readout_error=0.1), "only one protocol"),
        (lambda: P.Engineered([], "a0"), "Hermitian"),
        (lambda: P.Engineered([], np.triu(np.ones((2, 2)))), "Hermitian"),
        (lambda: P.Engineered(["a0"], kappa=-1), "kappa"),
        (lambda: P.Engineered([[[1, np.nan], [0, 1]]]), "finite"),
        (lambda: ct.evolve(ct.codes.bit_flip(), None, P.Engineered(["a3"]), 1), r"jumps\[0\]"),
        (lambda: ct.evolve(ct.codes.bit_flip(), None, P.Engineered([np.eye(3)]), 1), r"jumps\[0\]"),
    ],
)
def test_bad_protocols_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
