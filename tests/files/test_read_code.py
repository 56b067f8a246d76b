import pickle
import zipfile

import dense
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from code_texts import CHANGES, FIVE, HX, HZ, STEANE, SURFACE, alist, lines, saved, xz

import ctqec_rs as ct


def code_table(code):
    rows = [
        f"  [{' '.join(map(str, r[: code.n]))}|{' '.join(map(str, r[code.n :]))}]"
        for r in code.check_matrix()
    ]
    size = f"{code.n},{code.k}"
    title = f"<H3>Bounds on [[{size}]]</H3><PRE>Construction of a [[{size},1]] quantum code:"
    return "\n".join(
        [
            title,
            "[1]:  [[99, 7, 3]] quantum code over GF(2^2)",
            "  stabilizer matrix:",
            "",
            *rows,
            "",
            "last modified: 2001-02-03",
            "</PRE>",
        ]
    )


def sparse_strings(code):
    return "".join(
        "*".join(f"{p}{i}" for i, p in enumerate(g) if p != "I") + "\n" for g in code.generators
    )


TEXT_FORMS = {
    "strings": lambda code: "# a comment\n" + "".join(f"+{g} # another\n" for g in code.generators),
    "one_line": lambda code: ", ".join(code.generators).replace("I", "_"),
    "letters": lambda code: lines(code.generators, ","),
    "sparse": sparse_strings,
    "spaces": lambda code: lines(xz(code)),
    "csv": lambda code: lines(xz(code), ","),
    "floats": lambda code: saved(np.savetxt, xz(code)).decode(),
    "packed": lambda code: "".join(
        lines([r[: code.n]], "")[:-1] + "|" + lines([r[code.n :]], "") for r in xz(code)
    ),
    "pandas": lambda code: pd.DataFrame(xz(code)).to_csv(),
    "headed": lambda code: pd.DataFrame(
        xz(code), columns=[f"{p}{i}" for p in "xz" for i in range(code.n)]
    ).to_csv(index=False),
    "code_table": code_table,
    "market": lambda code: saved(
        scipy.io.mmwrite, scipy.sparse.coo_array(xz(code)[:, : code.n] - 1j * xz(code)[:, code.n :])
    ).decode(),
}
BINARY_FORMS = {
    "npy": lambda code: saved(np.save, np.asfortranarray(xz(code), dtype=">f4")),
    "npz": lambda code: saved(np.savez_compressed, checks=xz(code)),
    **{
        form: lambda code, form=form: saved(
            scipy.sparse.save_npz, scipy.sparse.csr_array(xz(code)).asformat(form)
        )
        for form in ("csr", "coo", "csc", "bsr")
    },
}


def unsigned_code(seed):
    code = dense.random_code(np.random.default_rng(seed), 3 + seed % 5, seed % 3)
    return ct.StabilizerCode(code.check_matrix())


@pytest.mark.parametrize("form", [*TEXT_FORMS, *BINARY_FORMS])
def test_random_codes_make_the_round_trip(read, form):
    for code in map(unsigned_code, range(15)):
        assert read((TEXT_FORMS | BINARY_FORMS)[form](code), n=code.n, first_qubit=0) == code


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("form", TEXT_FORMS)
def test_a_resaved_file_reads_as_the_clean_one(read, form, change):
    assert read(CHANGES[change](TEXT_FORMS[form](FIVE))).generators == FIVE.generators


@pytest.mark.parametrize(
    "text",
    [
        lines(xz(FIVE), ",", "{}.0".format),
        lines(xz(FIVE), ";", "{},0".format),
        lines(xz(FIVE), ",", '"{}"'.format),
        lines(xz(FIVE), ",", lambda v: str(bool(v)).upper()),
        str(xz(FIVE)),
    ],
    ids=["point", "comma", "quoted", "truth", "printed"],
)
def test_other_spellings_of_bits(read, text):
    assert read(text).generators == FIVE.generators


def test_a_header_that_names_the_columns_is_followed(read):
    assert read("z1,x0,z0,x1\n1,1,0,0\n").generators == ("XZ",)
    with pytest.raises(ValueError, match="line 1: the header"):
        read("x0,z0,x1,x2\n1,1,0,0\n")


def test_signs(read):
    assert read("- X X\n\u2212ZZ\n").generators == ("-XX", "-ZZ")


@pytest.mark.parametrize("change", ["", *CHANGES])
@pytest.mark.parametrize(
    "spell",
    [
        lines,
        lambda h: alist(h.T, True),
        lambda h: alist(h, False),
        lambda h: saved(scipy.io.mmwrite, scipy.sparse.coo_array(-h.astype(int))).decode(),
        lambda h: saved(scipy.io.mmwrite, h.astype(int)).decode(),
    ],
    ids=["text", "mackay", "ldpc", "market", "market_array"],
)
def test_two_files_of_a_css_code(read, spell, change):
    texts = [CHANGES.get(change, str)(spell(np.vstack([h, h[:1] ^ h[1:2]]))) for h in (HX, HZ)]
    assert read(*texts).generators == SURFACE.generators


def test_arrays_of_a_css_code(read):
    assert read(saved(np.savez, HX=HX, hz=HZ, note=np.arange(3))).generators == SURFACE.generators
    assert (
        read(
            saved(np.save, HX), saved(scipy.sparse.save_npz, scipy.sparse.csr_matrix(HZ))
        ).generators
        == SURFACE.generators
    )
    assert ct.read_code(HX, scipy.sparse.csr_array(HZ)).generators == SURFACE.generators
    assert ct.read_code(list(FIVE.generators), logical_x="XXXXX", logical_z="ZZZZZ") == FIVE


def test_two_valid_readings_are_never_guessed(read):
    def market(matrix):
        return saved(scipy.io.mmwrite, scipy.sparse.coo_array(np.array(matrix, int)))

    with pytest.raises(ValueError, match=r"layout='xz' gives.*layout='interleaved' gives"):
        read(market([[1, 1, 0, 1]]))
    assert read(market([[1, 1, 0, 1]]), layout="interleaved").generators == ("YZ",)
    assert read(market([[1, 1, 0, 1]]), layout="xz").generators == ("XY",)
    hamming = STEANE.check_matrix()[:3, :7]
    for block in (market(hamming), alist(hamming, False)):
        with pytest.raises(ValueError, match=r"hz_path.*layout='css'"):
            read(block)
        assert read(block, layout="css").generators == STEANE.generators
    square = alist(np.ones((2, 4), int), False)
    with pytest.raises(
        ValueError, match=r"order='columns' gives \[\[2,0\]\].*order='rows' gives \[\[4,2\]\]"
    ):
        read(square, square)
    assert read(square, square, order="rows").generators == ("XXXX", "ZZZZ")


def test_half_a_css_code_is_not_read_as_a_whole_one(tmp_path):
    (tmp_path / "mine_Hx.txt").write_text("1 1 1 1\n")
    with pytest.raises(ValueError, match="hz_path"):
        ct.read_code(tmp_path / "mine_Hx.txt")


MARKET = "%%MatrixMarket matrix coordinate complex general\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", ": it holds no generators"),
        ("XZZXQ\nIXZZX\n", ", line 1: 'XZZXQ' is not a Pauli string"),
        ("XZZXI first generator of the code\nIXZZX\n", ", line 1: 'first'"),
        ("XZZXI\n\nIXZZ\n", ", line 3: 'IXZZ' acts on 4 qubits"),
        ("XZZXI\n#NAME?\n", ", line 2: found the spreadsheet error '#NAME"),
        ("# title\nYY\n\nYX\n", r"'YY' \(line 2\) and 'YX' \(line 4\) anticommute"),
        ("X0 X1 X2\n", ", line 1: .*one generator or several"),
        ("X,,X\nZ,Z,Z\n", ", line 1: a cell is empty"),
        ("1 l 0 0\n0 0 1 1\n", ", line 1: 'l' is not 0 or 1"),
        ("1 1 0 0\n0 0 2 1\n", ", line 2: '2' is not 0 or 1"),
        ("1 1 0 0\n0 0 11\n", ", line 2: '11' is not 0 or 1"),
        ("1,1,,0\n0,0,1,1\n", ", line 1: a cell is empty"),
        ("1 1 0 0\n0 1 1\n", ", line 2: this row has 3 entries, but line 1 has 4"),
        ("[[1, 1, 0, 0], [0, 0, 1, 1]]", ", line 1: this could be one row or several"),
        ("[1 1 0 0; 0 0 1 1]", ", line 1: this could be one row or several"),
        ("1 1 0|0\n", ", line 1: the bar"),
        ("Title\n1 0\n0 1\n", r"\(line 2\).*\(line 3\) anticommute"),
        ("1 1 0 0\n0 0 1 1\nTotal\n", ", line 3: 'Total'"),
        (
            "<H2>Bounds on the minimum distance of additive quantum codes</H2>",
            "no stabilizer matri",
        ),
        (
            code_table(FIVE).replace("  [1 0 0 1 0|0 1 1 0 0]\n", ""),
            r"\[\[5,1\]\] code, but its matrix has 3 rows",
        ),
        (MARKET + "1 2 2\n1 1 1 0\n", "Truncated"),
        (MARKET + "1 2 1\n0 1 1 0\n", "Line 3: Row index out of bounds"),
        (MARKET + "1 2 2\n1 1 1 0\n1 1 0 1\n", "twice"),
        (MARKET + "% Field: GF(3)\n1 2 1\n1 1 1 0\n", r"GF\(3\)"),
        ("2 2\n1 1\n1 1\n1 1\n1\n2\n2\n1\n", "disagree"),
        (saved(np.save, np.array([{}]), allow_pickle=True), "Object arrays"),
        ("XX\nZZ\n".encode("utf-16-be"), "Save it as UTF-8"),
        (pickle.dumps(np.eye(2)), "Python pickle"),
        (saved(np.savez, a=HX, b=HZ), "keys Hx and Hz"),
        (
            saved(np.save, HX).replace(b"(4, 9), }" + b" " * 14, b"(40000000, 90000000), }"),
            "cannot be read as a NumPy array",
        ),
    ],
    ids=lambda value: None if isinstance(value, str) and len(value) < 30 else "file",
)
def test_faults_give_the_file_line_and_cause(read, content, message):
    with pytest.raises(ValueError, match=r"code\.txt.*" + message):
        read(content)


def test_a_tiny_file_that_claims_a_huge_matrix(read, tmp_path):
    huge = saved(np.savez, format="coo", shape=[10**9, 10**9], data=[1], row=[0], col=[0])
    for content in (MARKET + "1000000000 1000000000 0\n", "X999999999999\n", huge):
        with pytest.raises(MemoryError, match=r"code\.txt.*limit"):
            read(content)
    with pytest.raises(MemoryError, match="limit"):
        read("999999999 999999999\n1 1\n1\n1\n", suffix=".alist")
    with open(tmp_path / "holes.txt", "wb") as file:
        file.truncate(10**9)
    with pytest.raises(MemoryError, match="bytes in the file"):
        ct.read_code(tmp_path / "holes.txt")
    with zipfile.ZipFile(tmp_path / "book.xlsx", "w") as workbook:
        workbook.writestr("xl/workbook.xml", "")
    with pytest.raises(ValueError, match="save it as CSV"):
        ct.read_code(tmp_path / "book.xlsx")


@pytest.mark.parametrize("form", [*TEXT_FORMS, *BINARY_FORMS, "alist"])
@pytest.mark.filterwarnings("ignore:Qubit 0 is unused", "ignore:Reading `.npy`")
def test_mangled_files_give_a_code_or_a_clear_error(read, form):
    rng, messages = np.random.default_rng(0), []
    clean = (
        alist(STEANE.check_matrix()[:3, :7], True)
        if form == "alist"
        else (TEXT_FORMS | BINARY_FORMS)[form](STEANE)
    )
    clean = clean.encode() if isinstance(clean, str) else clean
    for _ in range(300):
        data = bytearray(clean)
        for place in rng.integers(len(data), size=rng.integers(1, 4)):
            alphabet = list(b'019 \n,;|-.*#%[]XZe"') if rng.random() < 0.7 else range(256)
            data[place : place + rng.choice([0, 1, 1, 9, 999])] = rng.choice(
                alphabet, rng.integers(3)
            ).tolist()
        try:
            read(bytes(data), layout="css" if form == "alist" else None)
        except (ValueError, MemoryError) as error:
            messages.append(str(error))
    assert len(messages) > 100
    leaks = ("zip()", "reshape", "literal", "empty sequence", "to unpack", "broadcast")
    assert [m for m in messages if "code.txt" not in m or any(leak in m for leak in leaks)] == []
