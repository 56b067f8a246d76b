import itertools
import pickle

import dense
import numpy as np
import pytest
import scipy.sparse
import stim
from numpy.testing import assert_allclose, assert_array_equal
from places import REFERENCE

import ctqec_rs as ct


def unit(i, j):
    return np.outer(np.eye(4)[i], np.eye(4)[j])


def swap(i, j):
    return unit(i, j) + unit(j, i)


def searched(code):
    """The same code, without the distance that a built-in family knows."""
    return ct.StabilizerCode(code.generators, logical_x=code.logical_x, logical_z=code.logical_z)


def test_example_1_comes_out_entry_for_entry():
    code, one, x = ct.codes.bit_flip(), np.eye(2), dense.pauli("X")
    assert code.generators == ("ZZI", "ZIZ")
    encoder = np.kron(np.diag([1, 0]), np.eye(4)) + np.kron(np.diag([0, 1]), dense.pauli("XX"))
    assert_array_equal(code.encoding_unitary(), encoder)
    assert_array_equal(
        code.correcting_unitary(), np.kron(one, np.eye(4) - unit(3, 3)) + np.kron(x, unit(3, 3))
    )
    for physical, encoded in {
        "ZZI": "IZI",
        "ZIZ": "IIZ",
        "XII": "XXX",
        "IXI": "IXI",
        "IIX": "IIX",
    }.items():
        assert_array_equal(code.change_basis(physical, target="encoded"), dense.pauli(encoded))
    corrected = {
        "ZZI": dense.pauli("IZI"),
        "ZIZ": dense.pauli("IIZ"),
        "XII": np.kron(one, swap(0, 3)) + np.kron(x, swap(1, 2)),
        "IXI": np.kron(one, swap(0, 2)) + np.kron(x, swap(1, 3)),
        "IIX": np.kron(one, swap(0, 1)) + np.kron(x, swap(2, 3)),
    }
    for physical, matrix in corrected.items():
        assert_array_equal(code.change_basis(physical, target="corrected"), matrix)


@pytest.mark.parametrize(
    ("name", "arguments", "parameters"),
    [
        ("bit_flip", (), (3, 1, 1)),
        ("phase_flip", (), (3, 1, 1)),
        ("repetition", (1,), (1, 1, 1)),
        ("repetition", (6,), (6, 1, 1)),
        ("five_qubit", (), (5, 1, 3)),
        ("steane", (), (7, 1, 3)),
        ("shor", (), (9, 1, 3)),
        ("reed_muller", (), (15, 1, 3)),
        ("golay", (), (23, 1, 7)),
        *[("surface", (d,), (d * d, 1, d)) for d in range(2, 8)],
        *[("toric", (size,), (2 * size * size, 2, size)) for size in range(2, 6)],
    ],
)
def test_built_in_codes_have_their_parameters(name, arguments, parameters):
    code = getattr(ct.codes, name)(*arguments)
    assert (code.n, code.k, code.distance()) == parameters
    assert (
        searched(code).distance()
        == ct.StabilizerCode(code.generators or "I").distance()
        == parameters[2]
    )


def test_built_in_codes_are_those_of_the_reference():
    built_in = [ct.codes.bit_flip(), ct.codes.five_qubit(), ct.codes.steane(), ct.codes.shor()]
    for case in REFERENCE["curves"]:
        assert (
            ct.StabilizerCode(
                case["generators"], logical_x=case["logical_x"], logical_z=case["logical_z"]
            )
            in built_in
        )


@pytest.mark.parametrize("seed", range(20))
def test_random_codes_have_consistent_bases(seed):
    rng = np.random.default_rng(seed)
    n = 1 + seed % 5
    code = dense.random_code(rng, n, k := int(rng.integers(n + 1)))
    encoder = code.encoding_unitary()
    images = [
        *zip(code.logical_x, itertools.repeat("X"), range(k)),
        *zip(code.logical_z + code.generators, itertools.repeat("Z"), range(n)),
    ]
    for text, letter, qubit in images:
        assert_allclose(
            encoder.conj().T @ dense.pauli(text) @ encoder,
            dense.embed(dense.LETTERS[letter], [qubit], n),
            atol=1e-14,
        )
    state = dense.random_vector(rng, k)
    word = code.encode(state)
    assert_allclose(np.outer(word, word.conj()), dense.codeword(code, state), atol=1e-14)
    for j, syndrome in enumerate(np.eye(2 ** (n - k))):
        hurt = dense.pauli(code.correction(j)) @ word
        assert_allclose(
            code.change_basis(hurt, target="corrected"), np.kron(state, syndrome), atol=1e-14
        )
    matrix, to_corrected = (
        dense.random_unitary(rng, 2**n),
        code.correcting_unitary() @ encoder.conj().T,
    )
    back = code.change_basis(matrix, source="corrected", target="physical")
    assert_allclose(back, to_corrected.conj().T @ matrix @ to_corrected, atol=1e-14)


@pytest.mark.parametrize("seed", range(12))
def test_decoder_and_distance_match_brute_force(seed):
    rng = np.random.default_rng(seed)
    n = 3 + seed % 4
    code = dense.random_code(rng, n, seed % 3)
    best, lightest = {}, n
    for letters in map("".join, itertools.product("IXYZ", repeat=n)):
        error, weight = stim.PauliString(letters), n - letters.count("I")
        syndrome = "".join("01"[not error.commutes(stim.PauliString(g))] for g in code.generators)
        best[syndrome] = min(best.get(syndrome, (99,)), (weight, letters.count("Y")))
        logical = any(
            not error.commutes(stim.PauliString(p)) for p in code.logical_x + code.logical_z
        )
        if weight and "1" not in syndrome and (logical or not code.k):
            lightest = min(lightest, weight)
    assert code.distance() == lightest
    for syndrome, cost in best.items():
        correction = code.correction(syndrome)
        assert code.syndrome(correction) == syndrome
        assert (n - correction.count("I"), correction.count("Y")) == cost


def test_signs_and_redundancy():
    code = ct.StabilizerCode(["XX", "ZZ", "-YY"])
    assert (code.k, code.generators) == (0, ("XX", "ZZ"))
    assert_allclose(ct.StabilizerCode(["-ZZ", "-XX"]).encode(), [0, 0.5**0.5, -(0.5**0.5), 0])


def test_found_logicals_keep_the_qubit_order():
    code = ct.StabilizerCode(["IXX", "ZXI"])
    x, z = stim.PauliString(code.logical_x[0]), stim.PauliString(code.logical_z[0])
    assert not x.commutes(z)
    assert all(p.commutes(stim.PauliString(g)) for p in (x, z) for g in ("IXX", "ZXI"))


@pytest.mark.parametrize("name", ["logical_x", "logical_z"])
def test_given_logicals_are_kept_and_completed(name):
    assert getattr(ct.StabilizerCode(ct.codes.shor().generators, **{name: ["Z" * 9]}), name) == (
        "Z" * 9,
    )
    code = ct.StabilizerCode(["XXXX", "ZZZZ"], **{name: ["-YYII", "YIYI"]})
    assert getattr(code, name) == ("-YYII", "YIYI")
    assert searched(code) == code


@pytest.mark.parametrize(
    ("generators", "options", "message"),
    [
        (["YY", "YX"], {}, "'YY'.*'YX'.*anticommute"),
        (["XX", "ZZ", "YY"], {}, "generate -I"),
        (["-II"], {}, "generate -I"),
        (["ZZI", "ZZ"], {}, "acts on 2 qubits, but the code has 3"),
        (["ZQZ"], {}, "not a Pauli string"),
        (["iXZ"], {}, "not Hermitian"),
        ([stim.PauliString("-iXZ")], {}, "not Hermitian"),
        (["X0*Z0"], {}, "twice"),
        ([], {}, "empty"),
        (5, {}, "list of Pauli strings"),
        (np.array([[1, 0, 2, 0]]), {}, "row 1, column 3 is 2"),
        (np.array([[1, 0, 1]]), {}, "2n columns"),
        (["ZZI", "ZIZ"], {"logical_x": ["XII"]}, "must commute with 'ZZI'"),
        (["ZZI", "ZIZ"], {"logical_z": ["IZZ"]}, "product of generators"),
        (["ZZI", "ZIZ"], {"logical_x": ["XXX"], "logical_z": ["XXX"]}, "must anticommute"),
        (["ZZI", "ZIZ"], {"logical_x": ["XXX", "ZZZ"]}, "k = 1"),
        (["ZZI", "ZIZ"], {"decoder": ["XII", "IXX"]}, "cannot both be corrected"),
        (["ZZI", "ZIZ"], {"decoder": ["ZII"]}, "cannot both be corrected"),
    ],
)
def test_bad_codes_name_the_cause(generators, options, message):
    with pytest.raises(ValueError, match=message):
        ct.StabilizerCode(generators, **options)


def test_objects_give_the_same_code():
    from qiskit.quantum_info import Pauli, PauliList

    code = ct.StabilizerCode(["XYZI", "IZYX"])
    forms = [
        "xyz_, .zyx",
        ["X0*Y1*Z2", "Z1*Y2*X3"],
        [stim.PauliString(g) for g in code.generators],
        PauliList(["IZYX", "XYZI"]),
        [Pauli("IZYX"), Pauli("XYZI")],
        code.check_matrix().tolist(),
        np.asfortranarray(code.check_matrix(), dtype=np.float32),
        scipy.sparse.csr_matrix(code.check_matrix()),
    ]
    for form in forms:
        assert ct.StabilizerCode(form) == code
    assert ct.StabilizerCode(Pauli("-XZ")).generators == ("-ZX",)


def test_a_code_goes_out_to_stim():
    code = ct.StabilizerCode(["-XZZXI", "IXZZX", "XIXZZ", "-ZXIXZ"])
    simulator = stim.TableauSimulator()
    simulator.do_tableau(code.to_stim(), range(5))
    for text in code.generators + code.logical_z:
        assert simulator.peek_observable_expectation(stim.PauliString(text)) == 1


def test_a_list_of_errors_overrides_the_default_decoder():
    code = ct.codes.bit_flip().with_decoder(["IXX"])
    assert [code.correction(s) for s in ("11", "10")] == ["IXX", "IXI"]


def test_a_noise_model_decodes_to_the_likeliest_class():
    code, noise = ct.codes.five_qubit(), ct.noise.phase_flip(1)
    tuned = code.with_decoder(noise)
    # Under phase flips alone the five-qubit code is a repetition code of distance five.
    p = -np.expm1(-0.2) / 2
    failure = 10 * p**3 * (1 - p) ** 2 + 5 * p**4 * (1 - p) + p**5
    rate = ct.logical_error_rate(tuned, noise, ct.protocols.Periodic(0.1), definition="failures")
    assert rate == pytest.approx(failure / 0.1, rel=1e-12)
    lopsided = ct.codes.bit_flip().with_decoder(ct.noise.bit_flip([1e-4, 0.05, 0.05]))
    assert lopsided.syndrome(lopsided.correction("11")) == "11"
    assert lopsided.correction("11") == "IXX"


def test_a_function_decodes_in_batches():
    table = {(1, 1): "IXX", (1, 0): "IXI", (0, 1): "IIX"}
    code = ct.codes.bit_flip().with_decoder(lambda batch: [table[tuple(row)] for row in batch])
    arguments = (ct.noise.amplitude_damping(1), ct.protocols.Jump(5), [0.4])
    dense.assert_same_bits(
        ct.evolve(code, *arguments, state="+"),
        ct.evolve(code.with_decoder(["IXX"]), *arguments, state="+"),
    )
    with pytest.raises(ValueError, match=r"given the syndrome 01.*is 00"):
        ct.evolve(code.with_decoder(lambda batch: np.zeros((len(batch), 6), int)), *arguments)
    with pytest.raises(ValueError, match=r"shape \(3, 6\)"):
        ct.evolve(code.with_decoder(lambda batch: np.zeros((len(batch), 4), int)), *arguments)


def test_codes_noise_and_protocols_pickle_small():
    code = ct.codes.reed_muller()
    code.correction(5)
    tracking = ct.protocols.Tracking(1, ct.filters.Bayesian(ct.noise.bit_flip(1)))
    for value in (
        code,
        ct.codes.repetition(1),
        ct.noise.lindblad(dense.LOWER, 0).during(0, 1),
        tracking,
    ):
        assert len(data := pickle.dumps(value)) < 1000
        assert pickle.loads(data) == value
