"""Local rules: their operators, their exact means and their shots."""

import itertools
import math

import dense
import mpmath
import numpy as np
import pymatching
import pytest
import spectators
import stim
from click.testing import CliRunner
from local_problems import FLIP, FLIPS, LOOKUP, MAY_MISCORRECT, REFERENCE, TIMES, all_pairs
from numpy.testing import assert_allclose

import ctqec_rs as ct
from ctqec_rs import noise, rules
from ctqec_rs._cli import main
from ctqec_rs.protocols import HsuBrun, Local


def reference_problem(case):
    code, model, _ = spectators.reference_problem(case)
    given = case["rules"]
    if isinstance(given, list):
        return code, model, Local(case["kappa"], [rules.Rule(**rule) for rule in given])
    settings = {key: value for key, value in given.items() if key != "name"}
    return code, model, Local(case["kappa"], getattr(rules, given["name"])(**settings))


@pytest.mark.parametrize("case", REFERENCE["local"])
@MAY_MISCORRECT
def test_the_reference_curves(case):
    problem = (*reference_problem(case), case["times"])
    exact = ct.evolve(*problem, state=case["state"])
    dense.assert_close(exact, {name: case[name] for name in dense.CURVES}, 1e-8)
    dense.assert_within_errors(ct.sample(*problem, state=case["state"], shots=1500, seed=1), exact)


@pytest.mark.parametrize("case", REFERENCE["generators"])
def test_the_reference_generator(case):
    assert_allclose(
        ct.logical_generator(*reference_problem(case)), case["generator"], rtol=0, atol=1e-10
    )


@pytest.mark.parametrize(
    "case", REFERENCE["local_rates"][:-1], ids=lambda case: f"{case['code']}{case['size']}"
)
def test_the_reference_rates(case):
    code = (all_pairs if case["code"] == "all_pairs" else getattr(ct.codes, case["code"]))(
        case["size"]
    )
    protocol = Local(1, getattr(rules, case["rules"])())
    rate = ct.logical_error_rate(code, noise.bit_flip(case["bit_flip"]), protocol)
    assert rate == pytest.approx(case["rate"], rel=1e-7, abs=0)


def test_a_ring_s_rate_does_not_depend_on_its_size():
    rate = ct.logical_error_rate(
        ct.codes.ring(14), noise.bit_flip(0.01), Local(1, rules.majority())
    )
    assert rate == pytest.approx(REFERENCE["local_rates"][0]["rate"], rel=1e-7, abs=0)


@pytest.mark.parametrize("kappa", [3, 100, 1e12])
@pytest.mark.parametrize(
    "model", [FLIPS, noise.pauli(x=1, z=50), noise.depolarizing(0.1)], ids=repr
)
def test_rules_that_are_the_decoder_have_the_lifetimes_of_recoveries(kappa, model):
    expected = ct.logical_lifetimes(FLIP, model, HsuBrun(kappa))
    assert ct.logical_lifetimes(FLIP, model, Local(kappa, LOOKUP)) == pytest.approx(
        expected, rel=1e-7
    )


def precise_decay(code, flip_rate, flips):
    """The slowest decay of a repetition code's spins, to 50 digits. `flips` is the rule."""
    half = 1 << (code.n - 1)
    with mpmath.workdps(50):
        matrix = mpmath.zeros(half)
        for state, qubit in np.ndindex(half, code.n):
            rate = mpmath.mpf(flip_rate) + flips([(state >> q) & 1 for q in range(code.n)], qubit)
            after = state ^ (1 << qubit)
            matrix[state, state] += rate
            matrix[min(after, 2 * half - 1 - after), state] -= rate if after < half else -rate
        inverse, vector = matrix**-1, mpmath.ones(half, 1)
        for _ in range(12):
            before, vector = vector, inverse * vector
        return float(before[0] / vector[0])


@pytest.mark.parametrize("flip_rate", [1e-3, 1e-7])
def test_errors_that_get_stuck_keep_the_rate_s_precision(flip_rate):
    def majority(spins, i):
        return spins[i - 1] == spins[(i + 1) % 6] != spins[i]

    code = ct.codes.ring(6)
    found = ct.logical_lifetimes(code, noise.bit_flip(flip_rate), Local(1, rules.majority()))["Z"]
    assert 1 / found == pytest.approx(precise_decay(code, flip_rate, majority), rel=1e-6, abs=0)


@MAY_MISCORRECT
@pytest.mark.slow
def test_the_chain_takes_only_the_classes_that_are_reached():
    code = ct.codes.toric(4)
    matching = pymatching.Matching(np.roll(code.check_matrix(), code.n, axis=1))
    problem = (
        code.with_decoder(matching.decode_batch),
        noise.bit_flip(0.2),
        Local(1, rules.majority(0.5)),
        [0.1, 0.5],
    )
    options = {"state": "0+", "observables": [code.checks[-1], code.logical_z[0]]}
    exact = ct.evolve(*problem, **options)
    assert exact.method == "error_chain"
    dense.assert_within_errors(ct.sample(*problem, shots=10_000, seed=1, **options), exact)


def random_rules(case):
    """Rules on signed products of generators, with their dense jump operators."""
    code, rng, given, jumps = case.code, case.rng, [], []
    generators = [stim.PauliString(text) for text in code.generators]
    for _ in range(3):
        correction = "X" + dense.random_string(rng, code.n).lstrip("-")[1:]
        checks = [
            rng.choice(len(generators), rng.integers(1, len(generators) + 1), replace=False)
            for _ in range(3)
        ]
        checks = [
            str(math.prod(generators[i] for i in chosen)).replace("_", "I") for chosen in checks
        ]
        rates = {f"{pattern:03b}": rng.random() for pattern in rng.permutation(8)[:6]}
        given.append(rules.Rule(correction, checks, rates))
        weight = 0
        for pattern, rate in rates.items():
            signed = [
                (np.eye(2**code.n) + (-1) ** int(bit) * dense.pauli(check)) / 2
                for bit, check in zip(pattern, checks, strict=True)
            ]
            weight = weight + rate**0.5 * np.linalg.multi_dot(signed)
        jumps.append(np.kron(dense.pauli(correction) @ weight, case.outer))
    return given, jumps


@pytest.mark.parametrize("only_pauli", [False, True])
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 7])
@MAY_MISCORRECT
def test_random_rules_match_their_dense_twins(seed, only_pauli):
    case = spectators.Case(seed, only_pauli)
    given, jumps = random_rules(case)
    case.generator += 4 * dense.lindbladian(0 * case.hamiltonian, jumps)
    protocol, expected = Local(4, given), case.expected(TIMES, 0)
    spectators.assert_close(case.evolve(protocol, TIMES), expected, 1e-9)
    exact = case.evolve(protocol, TIMES, keep=spectators.EVERYTHING)
    spectators.assert_close(exact, expected, 1e-9)
    dense.assert_close(
        exact, ct.to_qutip(case.code, case.noise, protocol, **case.options).solve(TIMES), 1e-8
    )
    one, two = (
        case.sample(
            protocol, TIMES, shots=2000, threads=threads, keep=["syndromes", "logical_states"]
        )
        for threads in (1, 2)
    )
    assert one == two
    dense.assert_within_errors(one, exact)
    spectators.assert_kept_within_errors(one, exact)


def test_cooled_ancillas_tend_to_the_ideal_rules():
    problem = (FLIP, noise.amplitude_damping(1) + noise.hamiltonian("X0"))
    options = {"state": "r", "keep": "states"}
    ideal = ct.evolve(*problem, Local(10, LOOKUP), TIMES, **options)
    gaps = [
        abs(
            ct.evolve(*problem, Local(10, LOOKUP, ancilla_decay=decay), TIMES, **options).states
            - ideal.states
        ).max()
        for decay in (1e3, 1e4)
    ]
    assert gaps[0] / gaps[1] == pytest.approx(10, rel=0.05)


def test_an_ancilla_is_the_stated_hamiltonian():
    code, kappa, decay = ct.StabilizerCode(["ZZ"]).with_bath(1, "+"), 6, 9
    protocol = Local(kappa, rules.Rule("YI", ["ZZ"], {"1": 1, "0": 0.25}), ancilla_decay=decay)
    model = FLIPS + noise.hamiltonian("X0*Y2")
    operator = dense.pauli("YII") @ (0.75 * np.eye(8) - 0.25 * dense.pauli("ZZI"))
    raising = np.kron(operator, dense.LOWER.T)
    built = (
        noise.hamiltonian("X0*Y2")
        + FLIPS
        + noise.hamiltonian((kappa * decay) ** 0.5 / 2 * (raising + raising.conj().T))
        + noise.amplitude_damping(decay).on(3)
    )
    for start in ({"state": "r"}, {"physical_state": "r1"}):
        options = start | {"observables": ["Z2", "YX"]}
        expected = ct.evolve(code.with_bath(2, "+0"), built, None, TIMES, **options)
        dense.assert_close(
            ct.evolve(code, model, protocol, TIMES, **options), dense.curves(expected), 1e-9
        )
        dense.assert_close(
            expected, ct.to_qutip(code, model, protocol, **options).solve(TIMES), 1e-8
        )
        dense.assert_within_errors(
            ct.sample(code, model, protocol, TIMES, shots=2000, seed=1, **options), expected
        )


def test_requirements_stay_light_at_any_size():
    for n in (5, 500):
        found = Local(1, rules.majority()).requirements(ct.codes.ring(n))
        assert (found.ancilla_qubits, found.measurement_weights) == (n, {2: n, 3: 2 * n, 4: n})


@pytest.mark.parametrize(("code", "heaviest"), [(FLIP, 3), (ct.codes.five_qubit(), 5)])
def test_the_paper_s_family_has_no_light_member(code, heaviest):
    """Each stabilizer times each correction is in the coupling, or in some correction."""
    generators, syndromes = (
        [stim.PauliString(text) for text in code.generators],
        2 ** len(code.generators),
    )
    group = [
        math.prod(itertools.compress(generators, bits), start=stim.PauliString(code.n))
        for bits in np.ndindex(*[2] * len(generators))
    ]
    needed = {
        str(s * stim.PauliString(code.correction(j))).lstrip("+-i").replace("_", "I")
        for s in group
        for j in range(1, syndromes)
    }
    assert max(code.n - text.count("I") for text in needed) == heaviest
    mixing = dense.random_unitary(np.random.default_rng(1), syndromes + 1)
    steps = [HsuBrun(1).step(code, 1e-6), ct.protocols.mixed_step(code, mixing, kappa=1, dt=1e-6)]
    for step in steps[: 2 if code.n == 3 else 1]:
        terms = [step.pauli_terms(outcome) for outcome in (None, *range(step.outcomes))]
        assert needed <= {
            text[: code.n] for listed in terms for text, size in listed.items() if abs(size) > 1e-3
        }


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (
            lambda: rules.Rule("XII", ["ZII"], {"1": 1}),
            "'XII' reads 'ZII', which is not a stabilizer",
        ),
        (lambda: rules.Rule("XII", ["XXI"], {"1": 1}), "not a stabilizer"),
        (lambda: rules.Rule("XII", ["-ZZI"], {"1": 1}), "Change its sign"),
        (lambda: rules.Rule("XI", ["ZZI"], {"1": 1}), "acts on 2 qubits"),
        (lambda: rules.Rule("III", ["ZZI"], {"1": 1}), "corrects nothing"),
        (lambda: rules.Rule("XII", ["ZZI"], {"11": 1}), "each of 1 check"),
        (lambda: rules.Rule("XII", ["ZZI"], {"1": -1}), "must not be negative"),
        (
            lambda: rules.by_count(lambda violated, of: violated - 1),
            r"rate\(0, 2\) must not be negative",
        ),
        (rules.toom, "defined on codes.ising"),
        (lambda: rules.majority, "a family such as"),
        (list, "is empty"),
    ],
)
def test_bad_rules_are_named(make, cause):
    with pytest.raises(ValueError, match=cause):
        ct.evolve(FLIP, FLIPS, Local(1, make()), 1)


@MAY_MISCORRECT
def test_rules_in_files_stores_and_commands(here):
    text = 'code = "bit_flip"\ntimes = [1]\n[noise]\nbit_flip = 1\n'
    text += '[protocol]\nname = "local"\nkappa = 9\n'
    for rule in LOOKUP:
        text += f'[[protocol.rules]]\ncorrection = "{rule.correction}"\n'
        text += f'checks = ["ZZI", "ZIZ"]\nrates = {{ {rule.rates[0][0]} = 1 }}\n'
    (here / "study.toml").write_text(text)
    arguments = ct.read_experiment("study.toml")
    assert arguments["protocols"] == [Local(9, LOOKUP)]
    found = ct.sweep(**arguments, store="store")
    found.save("saved")
    assert ct.load("saved") == found == ct.sweep(**arguments, store="store")
    by_function = FLIP, FLIPS, Local(1, rules.by_count(max)), 1
    assert ct.sweep(*by_function, store="store") == ct.sweep(*by_function)

    flags = "run --code ring(5) --noise bit_flip=1 --kappa 30 --time 0.5"
    flags += " --set rules=majority --set rules.ties=0,0.5"
    assert "0.939554" in CliRunner().invoke(main, flags.split()).output
    assert "[[24,3,2]]" in CliRunner().invoke(main, ["code", "toric(2, 3)"]).output
