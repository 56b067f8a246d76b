"""The constructions of the paper's section III, against its own equations."""

import itertools

import dense
import numpy as np
import pytest
import scipy.linalg
import scipy.stats
from dense_steps import dense_circuit, ket_bra, syndrome_only
from numpy.testing import assert_allclose

import ctqec_rs as ct
from ctqec_rs.protocols import HsuBrun, Kraus, Oreshkov, mixed_step

FLIP, TIMES = ct.codes.bit_flip(), [0.03, 0.05, 0.125]


def assert_solves_the_equations(hamiltonian, size):
    """Section III C, equations (59) to (63)."""
    assert_allclose(hamiltonian, hamiltonian.conj().T, atol=1e-13)
    first, second = (
        h.reshape(size, 2 * size, size, 2 * size).sum(axis=3)
        for h in (hamiltonian, hamiltonian @ hamiltonian)
    )
    origin = ket_bra(0, 0, size)
    for sign, j in np.ndindex(2, size):
        linear = (-1) ** sign * size**0.5 / 2 * (ket_bra(0, j, size) - ket_bra(j, 0, size))
        square = size / 4 * (origin - 3 * ket_bra(j, j, size)) if j else -size * origin
        assert_allclose(first[:, sign * size + j], linear, atol=1e-11)
        assert_allclose(second[:, sign * size + j], np.eye(size) + square, atol=1e-11)


def weak_map(code, squared):
    return (1 - squared) * np.eye(4**code.n) + squared * dense.channel(dense.recovery(code))


@pytest.mark.parametrize("m", [1, 2, 3, 4])
def test_the_measurement_hamiltonian_solves_its_equations(m):
    step = HsuBrun(1).step(syndrome_only(m), 1e-4)
    assert step.ancilla_qubits == m + 1
    assert_solves_the_equations(step.measurement_hamiltonian, 2**m)


def test_example_2_solves_them_once_corrected():
    def example(included):
        plus, minus, e = np.array([1, 1]) / 2**0.5, np.array([1, -1]) / 2**0.5, np.eye(4)
        half = 0
        for j in (1, 2, 3):
            u = np.kron(plus, e[0] - sum(e[i] for i in (1, 2, 3) if included(j, i)))
            v = np.kron(minus, e[j])
            w = np.kron(plus, e[0] + sum(e[i] for i in (1, 2, 3) if i != j) - 2 * e[j])
            half = half + np.kron(ket_bra(0, j, 4), np.outer(u, v) + np.outer(v, w))
        return half + half.T

    corrected = example(lambda j, i: i != j)
    assert_solves_the_equations(corrected, 4)
    assert (
        abs(corrected - HsuBrun(1).step(syndrome_only(2), 1e-4).measurement_hamiltonian).max() > 0.1
    )
    with pytest.raises(AssertionError):
        assert_solves_the_equations(example(lambda j, i: j < i), 4)


@pytest.mark.parametrize("squared", [1e-4, 0.3, 1])
@pytest.mark.parametrize("seed", [0, 1, 3, 4, 7])
def test_kraus_operators_and_their_polar_factors(seed, squared):
    code = dense.Case(seed).code
    step = HsuBrun(squared).step(code, 1, basis="physical")
    assert_allclose(dense.channel(step.kraus), weak_map(code, squared), atol=1e-13)
    assert_allclose(step.corrections @ step.measurements, step.kraus, atol=1e-13)
    for unitary, positive in zip(step.corrections, step.measurements, strict=True):
        assert_allclose(unitary @ unitary.conj().T, np.eye(len(unitary)), atol=1e-13)
        assert_allclose(positive, positive.conj().T, atol=1e-13)
        assert np.linalg.eigvalsh(positive).min() > -1e-13
    encoded = HsuBrun(squared).step(code, 1, basis="encoded").kraus
    assert_allclose(encoded[-1], code.change_basis(step.kraus[-1], target="encoded"), atol=1e-13)


@pytest.mark.parametrize("m", [1, 2, 3, 4])
def test_the_circuit_approaches_the_map_at_fourth_order(m):
    code, epsilons = syndrome_only(m), 0.1 / 2 ** (m / 2) / 2 ** np.arange(4)
    steps = [HsuBrun(epsilon**2, explicit_ancillas=True).step(code, 1) for epsilon in epsilons]
    distances = [
        np.linalg.norm(dense.channel(s.circuit_kraus) - weak_map(code, s.epsilon**2)) for s in steps
    ]
    assert np.polyfit(np.log(epsilons), np.log(distances), 1)[0] == pytest.approx(4, abs=0.05)
    gaps = [abs(s.circuit_kraus - s.kraus).max() for s in steps]
    assert np.polyfit(np.log(epsilons), np.log(gaps), 1)[0] == pytest.approx(3, abs=0.1)


@pytest.mark.parametrize("squared", [1e-3, 0.9])
@pytest.mark.parametrize("size", [(1, 1), (2, 1), (3, 1), (4, 1), (4, 2), (4, 0)])
def test_the_coupling_is_the_exponential_of_the_hamiltonian(size, squared):
    rng = np.random.default_rng(1)
    step = HsuBrun(squared).step(dense.random_code(rng, *size), 1, basis="physical")
    state = dense.random_vector(rng, size[0])
    measurements, corrections = dense_circuit(step)
    assert_allclose(step.entangle(state), (measurements @ state).T.ravel(), atol=1e-12)
    assert_allclose(step.circuit_kraus, corrections @ measurements, atol=1e-12)


@pytest.mark.parametrize("error", [0, 0.15, 1])
@pytest.mark.parametrize("explicit", [False, True])
@pytest.mark.parametrize("size", [(2, 1), (3, 1), (4, 1), (4, 2)])
def test_circuits_and_readout_errors_evolve_and_sample(size, explicit, error):
    case, kappa = dense.Case(2, size=size), 24 / 2 ** (size[0] - size[1])
    protocol = HsuBrun(kappa, explicit_ancillas=explicit, readout_error=error)
    step = protocol.step(case.code, 0.01, basis="physical")
    measurements, corrections = (
        dense_circuit(step) if explicit else (step.measurements, step.corrections)
    )
    operators = []
    for true, read in itertools.product(range(step.outcomes), repeat=2):
        flips = (true ^ read).bit_count()
        operators.append(
            (error**flips * (1 - error) ** (step.ancilla_qubits - flips)) ** 0.5
            * corrections[read]
            @ measurements[true]
        )
    expected = case.stepped(dense.channel(operators), 0.01, TIMES)
    dense.assert_close(case.evolve(protocol, TIMES, dt=0.01), expected, 1e-10)
    dense.assert_within_errors(case.sample(protocol, TIMES, dt=0.01, shots=6000), expected)


@pytest.mark.parametrize(
    "protocol",
    [
        HsuBrun(5),
        HsuBrun(5, explicit_ancillas=True),
        Oreshkov(5),
        Oreshkov(5, explicit_ancillas=True),
    ],
)
@pytest.mark.slow
def test_a_single_step_on_a_state(protocol):
    state = dense.random_vector(np.random.default_rng(2), 3)
    step = protocol.step(FLIP, 0.01, basis="physical")
    images = (
        step.circuit_kraus if protocol == HsuBrun(5, explicit_ancillas=True) else step.kraus
    ) @ state
    chances, counts = np.linalg.norm(images, axis=1) ** 2, np.zeros(8)
    for seed in range(3000):
        outcome, after = step.apply(state, seed=seed)
        counts[outcome] += 1
        assert abs(np.vdot(images[outcome], after)) ** 2 == pytest.approx(
            chances[outcome], rel=1e-12
        )
    assert scipy.stats.chisquare(counts, 3000 * chances).pvalue > 1e-3


def test_shor_s_code_runs_with_explicit_ancillas():
    code, noise, dt = ct.codes.shor(), ct.noise.amplitude_damping(300), 1e-4
    protocol, options = HsuBrun(4, explicit_ancillas=True), {"dt": dt, "state": "+"}
    exact = ct.evolve(code, noise, protocol, [4 * dt], **options)
    dense.assert_close(
        exact, dense.curves(ct.evolve(code, noise, HsuBrun(4), [4 * dt], **options)), 3e-4
    )
    runs = ct.sample(code, noise, protocol, [4 * dt], shots=150, seed=1, **options)
    assert runs.method == "explicit_ancillas"
    dense.assert_within_errors(runs, exact)


def test_a_circuit_that_is_not_weak_is_reported():
    with pytest.warns(ct.AccuracyWarning, match=r"= 0.8 is not small.*dt <= 0.000156"):
        ct.evolve(
            ct.codes.five_qubit(), None, HsuBrun(100, explicit_ancillas=True), [4e-4], dt=4e-4
        )


@pytest.mark.parametrize("outcomes", [5, 6, 8, 11])
def test_the_general_family(outcomes):
    case = dense.Case(4)
    mixing = dense.random_unitary(case.rng, outcomes)
    step = mixed_step(case.code, mixing, kappa=3, dt=0.01, basis="physical")
    assert step.ancilla_qubits == (3 if outcomes <= 8 else 4)
    recoveries = [0.03**0.5 * r for r in dense.recovery(case.code)] + [0.97**0.5 * np.eye(8)]
    assert_allclose(step.kraus, np.tensordot(mixing[:, :5], recoveries, 1), atol=1e-13)
    assert_allclose(step.corrections @ step.measurements, step.kraus, atol=1e-13)
    measurements, corrections = dense_circuit(step)
    assert_allclose(measurements[:outcomes], step.measurements, atol=1e-12)
    assert_allclose(measurements[outcomes:], 0, atol=1e-12)
    assert_allclose(
        corrections * np.exp(1j * np.angle(mixing[:, 4, None, None])), step.corrections, atol=1e-12
    )
    expected = case.evolve(HsuBrun(3), TIMES, dt=0.01)
    protocol = Kraus(step.kraus, basis="physical")
    dense.assert_close(case.evolve(protocol, TIMES, dt=0.01), dense.curves(expected), 1e-9)
    dense.assert_within_errors(case.sample(protocol, TIMES, dt=0.01, shots=4000), expected)
    outcome, after = step.apply("0+1", seed=1)
    image = step.kraus[outcome] @ np.kron([1, 0], np.kron([1, 1], [0, 1]))
    assert_allclose(after, image / np.linalg.norm(image), atol=1e-12)


def test_the_dilation_is_weak():
    fourier = scipy.linalg.dft(5, scale="sqrtn")
    steps = [mixed_step(FLIP, fourier, kappa=1, dt=dt) for dt in (1e-6, 1e-8)]
    assert_allclose(steps[0].ancilla_state, [5**-0.5] * 5 + [0] * 3)
    assert_allclose(steps[0].measurement_hamiltonian, steps[1].measurement_hamiltonian, atol=1e-2)


@pytest.mark.parametrize(
    ("mixing", "message"),
    [
        (np.eye(4), "at least .* 5 rows.*3 ancillas"),
        (np.eye(5), "not weak"),
        (np.ones((5, 5)), "unitary"),
    ],
)
def test_a_bad_mixing_names_the_cause(mixing, message):
    with pytest.raises(ValueError, match=message):
        mixed_step(FLIP, mixing, kappa=1, dt=0.01)


@pytest.mark.parametrize("basis", ["physical", "encoded", "corrected"])
def test_any_trace_preserving_kraus_map(basis):
    case = dense.Case(5)
    physical = dense.random_unitary(case.rng, 24)[:, :8].reshape(3, 8, 8)
    protocol = Kraus([case.code.change_basis(k, target=basis) for k in physical], basis=basis)
    expected = case.stepped(dense.channel(physical), 0.025, TIMES)
    dense.assert_close(case.evolve(protocol, TIMES, dt=0.025), expected, 1e-10)
    dense.assert_within_errors(case.sample(protocol, TIMES, dt=0.025, shots=8000), expected)


@pytest.mark.parametrize("kind", ["hsu_brun", "oreshkov", "mixed"])
def test_pauli_terms_add_up_to_the_physical_hamiltonians(kind):
    case = dense.Case(4)
    if kind == "mixed":
        step = mixed_step(
            case.code, dense.random_unitary(case.rng, 5), kappa=1, dt=1e-3, basis="physical"
        )
    else:
        step = (HsuBrun if kind == "hsu_brun" else Oreshkov)(1).step(
            case.code, 1e-3, basis="physical"
        )
    for outcome, matrix in [
        (None, step.measurement_hamiltonian),
        *enumerate(step.correction_hamiltonians),
    ]:
        assert_allclose(
            sum(c * dense.pauli(text) for text, c in step.pauli_terms(outcome).items()),
            matrix,
            atol=1e-10,
        )
    weights = [len(text) - text.count("I") for text in step.pauli_terms()]
    needs = step.requirements()
    assert needs.measurement_weights == {w: weights.count(w) for w in set(weights)}
    assert str(needs).startswith("3 ancillas")


def test_requirements_are_counted_past_what_can_be_listed():
    step = HsuBrun(1).step(ct.codes.steane(), 1e-4)
    needs = step.requirements()
    assert (needs.ancilla_qubits, needs.outcomes, sum(needs.correction_weights.values()) > 64) == (
        7,
        128,
        True,
    )
    assert max(needs.measurement_weights) == 14
