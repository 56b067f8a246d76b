"""Code files in blocks, with names, numbered from one, or in formats that are not read."""

import copy
import gzip
import json
import pickle

import dense
import numpy as np
import pandas as pd
import pymatching
import pytest
import scipy.io
import scipy.sparse
import stim
from code_texts import CHANGES, FIVE, HX, HZ, STEANE, SURFACE, lines, saved, xz

import ctqec_rs as ct

LX, LZ = (
    np.array([[letter != "I" for letter in texts[0]]], int)
    for texts in (SURFACE.logical_x, SURFACE.logical_z)
)
FROM_ONE = ["*".join(f"{p}{i}" for i, p in enumerate(g, 1) if p != "I") for g in STEANE.generators]


def matlab(**variables):
    return saved(scipy.io.savemat, variables, do_compression=True)


def csr(matrix):
    sparse = scipy.sparse.csr_array(matrix)
    return {
        "indices": sparse.indices.tolist(),
        "indptr": sparse.indptr.tolist(),
        "shape": sparse.shape,
    }


BLOCKS = {
    "printed": f"{HX}\n\n{HZ}\n",
    "blank line": lines(HX) + "\n" + lines(HZ),
    "labels": f"Hz:\n{lines(HZ, ',')}H_X:\n{lines(HX, ',')}",
    "comments": f"# Hz\n{lines(HZ)}# Hx\n{lines(HX)}",
    "assigned": f"hx = {HX}\nhz = {HZ}\n",
}
WITH_LOGICALS = {
    "npz": saved(np.savez, H_X=HX, H_Z=HZ, Lx=LX, Lz=LZ, note=np.array([{}])),
    "mat": matlab(Hx=scipy.sparse.csc_array(HX * 1.0), Hz=HZ, Lx=LX, Lz=LZ * 1.0, note={"a": 1}),
    "json": json.dumps(
        {
            "physical_qubit_count": 9,
            "x_stabilizer_matrix": csr(HX),
            "z_stabilizer_matrix": csr(HZ),
            "x_logical_operator_basis": csr(LX),
            "z_logical_operator_basis": csr(LZ),
        }
    ),
    "json strings": json.dumps(
        {"stabilizers": SURFACE.generators, "logical_ops": SURFACE.logical_x + SURFACE.logical_z}
    ),
    "text": f"Hx\n{HX}\nHz\n{HZ}\nLx\n{LX}\nLz\n{LZ}\n",
}


@pytest.mark.parametrize("change", ["", *CHANGES])
@pytest.mark.parametrize("form", BLOCKS)
def test_two_blocks_are_the_x_and_the_z_checks(read, form, change):
    assert read(CHANGES.get(change, str)(BLOCKS[form])).generators == SURFACE.generators


def test_a_stray_blank_line_in_a_block_is_not_taken_for_its_end(read):
    assert read(BLOCKS["blank line"].replace("\n", "\n\n", 1)).generators == SURFACE.generators


def test_blocks_that_could_be_one_matrix_are_asked_about(read):
    assert read("[[1 1 1 1]]\n\n[[1 1 1 1]]\n").generators == ("XXXX", "ZZZZ")
    with pytest.raises(
        ValueError, match=r"layout='xz' gives \[\[2,1\]\].*'blocks' gives \[\[4,2\]\]"
    ):
        read("1 1 1 1\n\n1 1 1 1\n")
    assert read("1 1 1 1\n\n1 1 1 1\n", layout="blocks").generators == ("XXXX", "ZZZZ")
    halves = xz(STEANE)[:3], xz(STEANE)[3:]
    for template in ("{}\n{}", "# Hx\n{}# Hz\n{}"):
        assert read(template.format(*map(lines, halves))).generators == STEANE.generators


@pytest.mark.parametrize("form", WITH_LOGICALS)
def test_a_file_s_logical_operators_are_kept(read, form):
    assert read(WITH_LOGICALS[form]) == SURFACE


def test_logical_operators_as_rows_of_n_bits():
    assert ct.codes.css(HX, HZ, logical_x=LX, logical_z=LZ[0]) == SURFACE
    assert (
        ct.read_code(HX, HZ, logical_x=scipy.sparse.csr_array(LX), logical_z=LZ.tolist()) == SURFACE
    )
    four = ct.StabilizerCode("XXXX ZZZZ", logical_x=[[1, 1, 0, 0], [1, 0, 1, 0]])
    assert four.logical_x == ("XXII", "XIXI")
    with pytest.raises(ValueError, match="has 8 columns, but a code of 9 qubits needs 18"):
        ct.codes.css(HX, HZ, logical_x=LX[:, 1:])


def test_logical_operators_that_are_not_in_pairs_are_paired_with_a_warning(read):
    rows = [[1, 1, 0, 0], [1, 0, 1, 0]]
    with pytest.warns(ct.AccuracyWarning, match="products of its Z"):
        code = read(saved(np.savez, hx=np.ones((1, 4)), hz=np.ones((1, 4)), lx=rows, lz=rows))
    assert (code.logical_x, code.logical_z) == (("XXII", "XIXI"), ("ZIZI", "ZZII"))


def test_qubits_numbered_from_one(read):
    for build in (lambda: read("\n".join(FROM_ONE)), lambda: ct.StabilizerCode(FROM_ONE)):
        with pytest.raises(ValueError, match=r"where does counting start.*first_qubit=1"):
            build()
    options = {"logical_x": "X1X2X3X4X5X6X7", "logical_z": "Z" * 7}
    assert read("\n".join(FROM_ONE), first_qubit=1, **options) == STEANE
    assert ct.read_code(FROM_ONE, first_qubit=0).n == 8
    with pytest.raises(ValueError, match=r"from 1 to 7\. Give first_qubit=1"):
        read("\n".join(FROM_ONE), n=7)
    with pytest.raises(ValueError, match="line 1: 'Z0Z1' names qubit 0"):
        read("Z0Z1\nZ1Z2\n", first_qubit=1)
    assert read("Z0Z1 Z1Z2\n").generators == ("ZZI", "IZZ")


def test_a_catalogue_asks_which_entry(read):
    entries = {
        "0": {
            "n": 3,
            "k": 1,
            "d": 1,
            "isotropic_generators": ["Z1", "Z1Z2"],
            "logical_ops": ["X0", "Z0"],
        },
        "1": {"n": 5, "k": 1, "d": 3, "isotropic_generators": FIVE.generators},
    }
    with pytest.raises(ValueError, match=r"catalogue of 2 codes.*entry='1'.*1 \(d = 3\)"):
        read(json.dumps(entries))
    assert read(json.dumps(entries), entry=0).logical_x == ("XII",)
    assert read(json.dumps(list(entries.values())), entry="1").generators == FIVE.generators
    with pytest.raises(ValueError, match="no entry 2"):
        read(json.dumps(entries), entry=2)
    with pytest.raises(ValueError, match="says that k is 2, but its checks give 1"):
        read(json.dumps(entries["1"] | {"k": 2}))
    assert read(json.dumps(xz(FIVE).tolist()), suffix=".json").generators == FIVE.generators


@pytest.mark.parametrize("kind", [int, float, bool, np.uint8, np.uint64, complex])
@pytest.mark.parametrize("texts", [["Z"], ["XX", "ZZ"], ["YY"], ["ZZI", "ZIZ"], FIVE.generators])
def test_what_pandas_and_scipy_write_by_default(read, texts, kind):
    code = ct.StabilizerCode(texts)
    matrix = code.check_matrix().astype(kind)
    if kind is complex:
        matrix = matrix[:, : code.n] + 1j * matrix[:, code.n :]
    else:
        named = pd.DataFrame(matrix, index=[f"g{i}" for i in range(len(matrix))]).add_prefix("q")
        for table in (
            pd.DataFrame(matrix),
            named,
            pd.Series(texts),
            pd.DataFrame({"check": texts}),
        ):
            assert read(table.to_csv()) == code
    for form in (matrix, scipy.sparse.coo_array(matrix)):
        assert read(saved(scipy.io.mmwrite, form), layout="xz") == code


def test_a_symmetric_matrix_from_mmwrite(read):
    ones = saved(scipy.io.mmwrite, np.ones((2, 2), np.uint64))
    assert read(ones, ones).generators == ("XX", "ZZ")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (",".join(f"{p}{i}" for p in "xz" for i in range(5)), "no rows"),
        ("q0,q1,q2,q3\n", "no rows"),
        ("generator\n", "no rows"),
        (",0,1,2,3\n", "no rows"),
        ("0,1,2,3\n", "no rows"),
        (",0\n0,garbled\n1,XX\n", "line 2: 'garbled' is not a Pauli string"),
        (",0,1,2,3\n0,1,1,0,0\n1,0,0,1,\n", "line 3: a cell is empty"),
        (",0.0,1.0,2.0,3.0\n0,1,1,0,0\n1,0,0,NaN,1\n", "line 3: 'NaN' is not 0 or 1"),
        ("H 0\nCX 0 1 0 2\n", "a stim circuit"),
        (
            str(stim.Circuit.generated("surface_code:rotated_memory_z", distance=3, rounds=2)),
            "a stim circuit",
        ),
        ("error(0.1) D0 D1\nerror(0.1) D1 L0\n", "detector error model"),
        ('OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\n', "OpenQASM"),
        ('code = "steane"\n[noise]\nbit_flip = 1\n', "experiment file"),
        ("import numpy as np\nhx = np.eye(3)\n", "Python program"),
        (gzip.compress(b"XX\nZZ\n"), "gzip"),
        (b"\x89HDF\r\n\x1a\n", "HDF5"),
        (b"MATLAB 7.3 MAT-file", "-v7"),
        (matlab(code={"Hx": HX}), "a cell or a struct"),
        ('{"Hx": [[1, 1]],\n "Hz": [[1, 1]}', "line 2: it is not valid JSON"),
        ('{"name": "mine", "size": 3}', "expected the keys"),
        ('{"stabilizers": ["XX"], "gauge_ops": ["ZZ"]}', "so it is a stabilizer"),
        (f"{HX}\n\n{HZ}\n\n{LX}\n", "prints 3 arrays"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 25 else "file",
)
def test_what_is_not_read_is_named(read, content, message):
    with pytest.raises(ValueError, match=r"code\.txt.*" + message):
        read(content)


@pytest.mark.parametrize("form", [*BLOCKS, *WITH_LOGICALS, "plain mat"])
@pytest.mark.filterwarnings("ignore")
def test_mangled_files_give_a_code_or_a_clear_error(read, form):
    plain = saved(scipy.io.savemat, {"Hx": scipy.sparse.csc_array(HX * 1.0), "Hz": HZ})
    clean = (BLOCKS | WITH_LOGICALS).get(form, plain)
    clean = clean.encode() if isinstance(clean, str) else clean
    rng, messages = np.random.default_rng(0), []
    trials = 3 if "mat" in form else 200  # Each reading of a MATLAB file starts a process.
    for _ in range(trials):
        data = bytearray(clean)
        for place in rng.integers(len(data), size=rng.integers(1, 4)):
            data[place] = rng.choice(list(b'019 \n,-[]{}XZ"') if rng.random() < 0.5 else range(256))
        try:
            read(bytes(data))
        except (ValueError, MemoryError) as error:
            messages.append(str(error))
    assert len(messages) > 0.15 * trials
    assert all("code.txt" in message for message in messages)


@pytest.mark.slow
def test_a_matlab_file_that_crashes_scipy_is_reported(read):
    data = bytearray(saved(scipy.io.savemat, {"H": np.eye(2)}))
    data[176] = 0  # The type of the matrix's numbers.
    with pytest.raises(ValueError, match="cannot be read as a MATLAB file"):
        read(bytes(data))


def test_a_decoder_can_have_one_bit_for_each_check_as_given():
    code = ct.codes.toric(3)
    checks = np.array([[p in letters for letters in ("XY", "ZY") for p in c] for c in code.checks])
    assert (len(code.checks), len(code.generators)) == (18, 16)
    matching = pymatching.Matching(np.roll(checks, code.n, axis=1))

    def decode(bits):
        return matching.decode_batch(bits)

    problem = (ct.noise.depolarizing(1), ct.protocols.Periodic(0.03), 0.3)
    with pytest.raises(ValueError, match=r"with_decoder\(decoder, checks=code\.checks\)"):
        ct.sample(code.with_decoder(decode), *problem, shots=100, seed=1)
    matched = code.with_decoder(matching.decode_batch)
    runs = [
        ct.sample(decoded, *problem, shots=2000, seed=1)
        for decoded in (
            code.with_decoder(decode, checks=code.checks),
            code.with_decoder(decode, checks=checks),
            matched,
            pickle.loads(pickle.dumps(matched)),
        )
    ]
    for other in runs[1:]:
        dense.assert_same_bits(other, runs[0])
    assert runs[0].correctable_overlap > 0.85
    assert copy.deepcopy(matched) == matched
    assert copy.deepcopy(matched).checks == code.checks
    with pytest.raises(ValueError, match="is not a stabilizer"):
        code.with_decoder(decode, checks=code.logical_x)
    with pytest.raises(ValueError, match="miss some"):
        code.with_decoder(decode, checks=code.checks[:9])
