import dense
import numpy as np
import pytest
import qutip
from numpy.testing import assert_allclose
from places import REFERENCE

import ctqec_rs as ct
from ctqec_rs.protocols import HsuBrun, Jump, Oreshkov, Periodic

TIMES = [0.013, 0.013, 0.2, 0.21, 0.9]
BARE = ct.codes.repetition(1)


@pytest.mark.parametrize(
    "case", REFERENCE["curves"], ids=lambda case: f"{case['protocol']}-{len(case['generators'][0])}"
)
def test_reference_curves(case):
    code = ct.StabilizerCode(
        case["generators"], logical_x=case["logical_x"], logical_z=case["logical_z"]
    )
    rates = case["noise"]
    noise = ct.noise.pauli(*(rates.get(axis, 0) for axis in "xyz"))
    noise += ct.noise.amplitude_damping(rates.get("damping", 0)) + ct.noise.hamiltonian(
        rates.get("hamiltonian", {})
    )
    protocol = getattr(ct.protocols, case["protocol"])(case["kappa"])
    result = ct.evolve(code, noise, protocol, case["times"], state=case["state"], dt=case["dt"])
    dense.assert_close(result, {name: case[name] for name in dense.CURVES}, 1e-8)


@pytest.mark.parametrize("seed", range(10))
def test_random_codes_match_qutip(seed):
    case, kappa = dense.Case(100 + seed), 3.0 + 20 * seed
    jumps = case.jumps + [kappa**0.5 * r for r in dense.recovery(case.code)]
    operators = {name: qutip.Qobj(matrix) for name, matrix in case.operators.items()}
    times, options = [0, 0.05, 0.7], {"atol": 1e-12, "rtol": 1e-11, "nsteps": 10**6}
    found = qutip.mesolve(
        qutip.Qobj(case.hamiltonian),
        qutip.Qobj(case.rho),
        times,
        list(map(qutip.Qobj, jumps)),
        e_ops=operators,
        options=options,
    )
    dense.assert_close(
        case.evolve(HsuBrun(kappa), times),
        {name: np.real(v) for name, v in found.e_data.items()},
        1e-8,
    )


@pytest.mark.parametrize("only_pauli", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_every_schedule_matches_dense_exponentials(seed, only_pauli):
    case = dense.Case(seed, only_pauli)
    change = case.recovery - case.one
    dense.assert_close(case.evolve(None, TIMES), case.continuous(0, TIMES), 1e-9)
    for kappa in (2, 3000):
        dense.assert_close(
            case.evolve(Jump(kappa), TIMES), case.continuous(kappa * change, TIMES), 1e-9
        )
    for dt in (0.1, 1e-4):
        expected = case.stepped(case.one + 7 * dt * change, dt, TIMES)
        dense.assert_close(case.evolve(HsuBrun(7), TIMES, dt=dt), expected, 1e-9)
    for period in (0.07, 0.001, 5):
        dense.assert_close(
            case.evolve(Periodic(period), TIMES), case.stepped(case.recovery, period, TIMES), 1e-9
        )


@pytest.mark.parametrize("mixed", [False, True])
@pytest.mark.parametrize("only_pauli", [False, True])
def test_any_physical_state_and_matrix_observable(mixed, only_pauli):
    case = dense.Case(4, only_pauli)
    start = (dense.random_mixture if mixed else dense.random_vector)(case.rng, 3)
    case.rho = start if mixed else np.outer(start, start.conj())
    case.operators["matrix"] = 40 * dense.random_mixture(case.rng, 3)
    observables = case.options["observables"] | {"matrix": qutip.Qobj(case.operators["matrix"])}
    for kappa in (1, 5000):
        result = case.evolve(Jump(kappa), TIMES, physical_state=start, observables=observables)
        dense.assert_close(result, case.continuous(kappa * (case.recovery - case.one), TIMES), 1e-8)


def test_a_physical_state_is_its_own_reference():
    result = ct.evolve(ct.codes.bit_flip(), None, HsuBrun(2), [0, 1], physical_state="110")
    dense.assert_close(
        result, {"codeword_fidelity": [0, 1 - np.exp(-2)], "correctable_overlap": [1, 1]}, 1e-12
    )


@pytest.mark.parametrize("kappa", [0, 1, 1e3, 1e8, 1e14])
@pytest.mark.parametrize("method", ["pauli_spectrum", "krylov"])
def test_closed_forms_at_any_kappa(kappa, method):
    # A phase that never shows makes the noise non-Pauli without changing these curves.
    def noise(n):
        return ct.noise.bit_flip(1) + ct.noise.hamiltonian({"Z" * n: 1e-30 * (method == "krylov")})

    t = np.array([0, 1e-15, 1e-9, 1e-3, 0.4, 30])
    held = ct.evolve(ct.StabilizerCode(["Z"]), noise(1), HsuBrun(kappa), t)
    assert_allclose(
        held.codeword_fidelity,
        (1 + kappa + np.exp(-(2 + kappa) * t)) / (2 + kappa),
        atol=1e-11,
        rtol=0,
    )
    result = ct.evolve(ct.codes.bit_flip(), noise(3), HsuBrun(kappa), t)
    root = np.sqrt(16 + 16 * kappa + kappa**2)
    slow, fast, ratio = 24 / (8 + kappa + root), (8 + kappa + root) / 2, (8 + kappa) / root
    expected = 0.5 + ((1 + ratio) * np.exp(-slow * t) + (1 - ratio) * np.exp(-fast * t)) / 4
    assert_allclose(result.correctable_overlap, expected, atol=1e-11, rtol=0)
    assert result.method == method


def test_a_huge_kappa_leaves_the_zeno_limit():
    code = ct.codes.steane()
    noise = ct.noise.amplitude_damping(1) + ct.noise.hamiltonian({"XXXXXXX": 1, "ZZIIIII": 1})
    times = np.linspace(0, 3, 7)
    assert_allclose(
        ct.evolve(code, noise, HsuBrun(1e13), times).codeword_fidelity,
        np.cos(times) ** 2,
        atol=1e-9,
    )


@pytest.mark.parametrize("kappa", [0, 0.3, 30])
def test_long_times_and_strong_hamiltonians_are_controlled(kappa):
    case = dense.Case(7, size=(4, 1))
    case.noise += ct.noise.hamiltonian({"XYII": 40, "IZZX": 25})
    extra = dense.lindbladian(40 * dense.pauli("XYII") + 25 * dense.pauli("IZZX"), [])
    times = [1e-3, 25]
    dense.assert_close(
        case.evolve(Jump(kappa), times),
        case.continuous(extra + kappa * (case.recovery - case.one), times),
        1e-9,
    )


def test_rounding_at_very_long_times_is_reported():
    with pytest.warns(ct.AccuracyWarning, match="Rounding"):
        ct.evolve(ct.codes.five_qubit(), ct.noise.amplitude_damping(1), HsuBrun(1e12), [1e11])


@pytest.mark.parametrize("kappa", [0.05, 40])
def test_many_unequal_rates_match_the_density_matrix(kappa):
    rng = np.random.default_rng(3)
    code, noise = ct.codes.shor(), ct.noise.pauli(*rng.random((3, 9)) ** 4 * 3)
    options = {"state": dense.random_vector(rng, 1), "observables": ["ZZIIIIIII", "ZZZZZZZZZ"]}
    times = [0.01, 1, 20]
    quick = ct.evolve(code, noise, Jump(kappa), times, **options)
    full = ct.evolve(code, noise.during(0, 100), Jump(kappa), times, **options)
    assert quick.method == "pauli_spectrum" != full.method
    dense.assert_close(quick, dense.curves(full), 1e-9)


@pytest.mark.parametrize("k", [2, 3])
def test_labels_are_their_vectors(k):
    vectors = {"0": [1, 0], "1": [0, 1], "+": [1, 1], "-": [1, -1], "r": [1, 1j], "l": [1, -1j]}
    case = dense.Case(5, size=(4, k))
    for labels in ("rlr", "1-+", "l0r"):
        vector = np.ones(1)
        for label in labels[:k]:
            vector = np.kron(vector, vectors[label])
        expected = case.evolve(Jump(3), TIMES, state=vector / np.linalg.norm(vector))
        dense.assert_close(
            case.evolve(Jump(3), TIMES, state=labels[:k]), dense.curves(expected), 1e-9
        )


def test_conventions_on_a_bare_qubit():
    def value(noise, observable, state="0"):
        return ct.evolve(BARE, noise, None, [1], state=state, observables=[observable]).expect[
            observable
        ][0]

    assert value(ct.noise.bit_flip(0.25), "Z") == pytest.approx(0.60653, abs=1e-5)
    assert value(ct.noise.lindblad(0.5 * dense.LETTERS["X"], [0]), "Z") == pytest.approx(
        0.60653, abs=1e-5
    )
    assert value(ct.noise.amplitude_damping(2), "Z", "1") == pytest.approx(1 - 2 * np.exp(-2))
    assert value(ct.noise.depolarizing(0.3), "Y", "r") == pytest.approx(np.exp(-0.4))
    assert value(ct.noise.hamiltonian({"Z": 0.4}), "Y", "+") == pytest.approx(np.sin(0.8))


def test_optimal_oreshkov_meets_the_reference():
    case = REFERENCE["optimal_oreshkov"]
    case = case[0] if isinstance(case, list) else case
    result = ct.evolve(
        ct.codes.bit_flip(), ct.noise.bit_flip(1), Oreshkov(100, optimal=True), case["times"]
    )
    dense.assert_close(result, {name: case[name] for name in dense.CURVES if name in case}, 1e-8)


def test_eleven_qubits_under_general_noise_factorise():
    """A five-qubit code beside a six-qubit stabilizer state has the five-qubit code's overlap."""
    five = ct.codes.five_qubit()
    generators = [g + "I" * 6 for g in five.generators] + [f"Z{q}" for q in range(5, 11)]
    large = ct.StabilizerCode(generators, logical_x="XXXXXIIIIII", logical_z="ZZZZZIIIIII")
    noise = ct.noise.amplitude_damping(1) + dense.zz_chain(5)
    found = ct.evolve(large, noise + ct.noise.correlated({"X6*X7": 1}), Jump(50), [0.3], state="+")
    assert_allclose(
        found.correctable_overlap,
        ct.evolve(five, noise, Jump(50), [0.3], state="+").correctable_overlap,
        atol=1e-9,
    )
