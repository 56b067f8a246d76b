"""Codes as people write them down: with blanks, names, tensor signs, or only a gauge group."""

import json
import sys
from pathlib import Path

import dense
import numpy as np
import pytest
import scipy.io
from code_texts import CHANGES, alist, lines, saved, xz

import ctqec_rs as ct

FIVE, SURFACE, BACON = ct.codes.five_qubit(), ct.codes.surface(3), ct.codes.bacon_shor(3)
LINE = ct.codes.repetition(5)
GX, GZ = (
    np.array([[int(p == letter) for p in g] for g in BACON.gauge if letter in g]) for letter in "XZ"
)


def blanks(code, before=lambda number: ""):
    rows = (",".join(g).replace("I", "") for g in code.generators)
    return "".join(f"{before(number)}{row}\n" for number, row in enumerate(rows))


def each(template, code=FIVE, spell=str):
    return "".join(template.format(i, spell(g)) + "\n" for i, g in enumerate(code.generators, 1))


def quaternary(code):
    values = xz(code)[:, : code.n] + 2 * xz(code)[:, code.n :]
    listed = [row[row > 0].tolist() for half in (values, values.T) for row in half]
    return alist(values.T > 0, True) + lines(listed)


FORMS = {
    "blanks": blanks,
    "blanks under a header": lambda code: (
        lines([[f"q{i}" for i in range(code.n)]], ",") + blanks(code)
    ),
    "blanks from pandas": lambda code: (
        lines([["", *range(code.n)]], ",") + blanks(code, "{},".format)
    ),
    "blanks beside names": lambda code: blanks(code, "g{},".format),
    "blanks beside signs": lambda code: blanks(code, lambda number: ("+,", ",")[number % 2]),
    "a name on the first line": lambda code: "generators=" + "\n".join(code.generators) + "\n",
    "equations": lambda code: each("g{} = {}", code),
    "colons": lambda code: each("S_{}: {}", code),
    "one set": lambda code: f"S = <{', '.join(code.generators)}>\n",
    "tensor signs": lambda code: each("{1}", code, "⊗".join),
    "named tensor products": lambda code: each("g{} = {}", code, " ⊗ ".join),
    "a column of names": lambda code: "name,pauli\n" + each("g{},{}", code),
    "names after": lambda code: "pauli,name\n" + each("{1},g{0}", code),
    "notes": lambda code: "name,pauli,note\n" + each("g{},{},a check", code),
    "names like Paulis": lambda code: each("X{},{}", code),
    "a column of numbers": lambda code: each("{},{}", code),
    "names and letters": lambda code: each("check{},{}", code, ",".join),
    "names and bits": lambda code: lines([[f"g{i}", *row] for i, row in enumerate(xz(code))], ","),
    "GF(4)": quaternary,
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_the_code_however_it_was_saved(read, form):
    for code in (FIVE, LINE, SURFACE):
        text = FORMS[form](code)
        assert read(text).generators == code.generators
        for name, change in CHANGES.items():
            if name != "title" or text.isascii():
                assert read(change(text)).generators == code.generators, name


def test_blank_columns_count_under_a_header_or_up_to_n(read):
    text = "Z,Z,,,\n,Z,Z,,\n"
    assert read(text).generators == ("ZZI", "IZZ")
    assert read(text, n=4).generators == read("q0,q1,q2,q3\n" + text).generators == ("ZZII", "IZZI")
    assert read("q1,q0,q2\nX,Z,I\nI,Z,Z\n").generators == ("ZXI", "ZIZ")
    assert read(",-Z,Z\n-Z,Z,\n").generators == ("-IZZ", "-ZZI")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Z,Z,I,,\n,Z,Z,I,\n", "line 2: a cell is empty"),
        ("Z,Z\nX,X,X,X\n", "line 2.*acts on 4 qubits"),
        ("generators=XZZXA\nIXZZX\n", "line 1: 'XZZXA' is not a Pauli string"),
        ("generators=XZZX\nIXZZX\n", "acts on 5 qubits"),
        ("g1 = XZZXI\ng2 = IXZAX\n", "line 2: 'IXZAX' is not a Pauli string"),
        ("g1 = ABCDE\ng2 = IXZZX\n", "line 1: 'ABCDE' is not a Pauli string"),
        ("g1,XZAXI\ng2,IXZZX\ng3,XIXZZ\n", "line 1: 'XZAXI' is not a Pauli string"),
        ("g1,XZZXI\ng2,IXZZX\ng3,XIAZZ\n", "line 3: 'XIAZZ' is not a Pauli string"),
        ("name,pauli\ng1,to do\ng2,IXZZX\ng3,XIXZZ\n", "line 2: 'to' is not a Pauli"),
        ("g1,X,X,X,X\ng2,to do,Z,Z,Z\ng3,Z,Z,I,I\n", "line 2"),
        ("XXXX,+1\nZZZZ,-1\n", "line 1"),
        ("1,XXXX\n-1,ZZZZ\n", "line 1"),
        ("ZZII\ngenerators:\nIZZI\nlogical_x:\nXXXX\n", "line 1: this row comes before the first"),
        (quaternary(FIVE)[:-2] + "4\n", r"line 22: expected 3 values in GF\(4\)"),
        ('{"hx": ["1111"], "hz": ["1121"]}', "hz, row 1: '1121' is not 0 or 1"),
        ('{"n": 4, "hx": [[0, 1, 2, 3]], "hz": [[0, 1, 1, 3]]}', "hz must list different qubits"),
        ('{"n": 4, "hx": [[1, 2, 3, 4]], "hz": [[1, 2, 3, 4]]}', "first_qubit=1"),
    ],
)
def test_a_slip_is_reported_and_never_skipped(read, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(text)


@pytest.mark.parametrize("title", ["Code: XZZX", "n = 10", "checks: 4", "generators: a fine code"])
def test_a_title_is_no_named_row(read, title):
    assert read(f"{title}\n" + each("{1}")).generators == FIVE.generators


@pytest.mark.parametrize(
    "logicals",
    [
        "Lx = XXXXX\nLz = ZZZZZ\n",
        "X_L = XXXXX\nZ_L = ZZZZZ\n",
        "logical_x1: XXXXX\nlogical_z1: ZZZZZ\n",
        "logicals:\nXXXXX\nZZZZZ\n",
    ],
)
@pytest.mark.parametrize("template", ["g{} = {}", "{1}"])
def test_logical_operators_among_the_rows_are_no_generators(read, template, logicals):
    assert read(each(template) + logicals) == FIVE


def test_a_column_may_name_logical_operators_and_its_header_the_bits(read):
    assert read(each("g{},{}") + "XL,XXXXX\nZL,ZZZZZ\n") == FIVE
    assert read("name,x0,z0,x1,z1\ng1,1,0,1,0\ng2,0,1,0,1\n").generators == ("XX", "ZZ")
    assert ct.StabilizerCode(["X⊗X", "Z₀ ⊗ Z₁"]).generators == ("XX", "ZZ")


def supports(rows, first=0):
    return [(np.flatnonzero(row) + first).tolist() for row in rows]


def test_json_with_lists_of_qubits_or_bits_as_text(read):
    hx, hz = xz(SURFACE)[:4, :9], xz(SURFACE)[4:, 9:]
    packed = [lines(block, "").split() for block in (hx, hz)]
    documents = [
        {"n": 9, "k": 1, "checks": {"X": supports(hx), "Z": supports(hz)}},
        {"hx": supports(hx), "hz": supports(hz)},
        {"stabilizers": {"x": hx.tolist(), "z": hz.tolist()}},
        {"Hx": packed[0], "Hz": packed[1]},
        {"Hx": hx.astype(str).tolist(), "Hz": hz.astype(str).tolist()},
        {"generators": lines(xz(SURFACE)).splitlines()},
        lines(xz(SURFACE), "").split(),
    ]
    for document in documents:
        assert read(json.dumps(document), suffix=".json").generators == SURFACE.generators
    from_one = json.dumps({"hx": supports(hx, 1), "hz": supports(hz, 1)})
    assert read(from_one, first_qubit=1).generators == SURFACE.generators


def test_an_entry_goes_by_its_name_too(read):
    entries = [{"name": code._name, "generators": code.generators} for code in (FIVE, LINE)]
    assert read(json.dumps(entries), entry="repetition(5)").generators == LINE.generators
    assert read(json.dumps(entries[0]), entry="five_qubit").generators == FIVE.generators
    with pytest.raises(ValueError, match=r"no entry 'steane'.*0 \('five_qubit'\)"):
        read(json.dumps(entries), entry="steane")
    with pytest.raises(ValueError, match="entries 0, 2 are all named"):
        read(json.dumps(entries * 2), entry="five_qubit")


def test_a_subsystem_code_by_its_gauge_group_alone(read, here):
    Path("bacon_gx.csv").write_text(lines(GX, ","))
    Path("bacon_gz.csv").write_text(lines(GZ, ","))
    with pytest.warns(ct.AccuracyWarning, match=r"read as the gauge operators of a \[\[9,1\]\]"):
        unnamed = read(lines(GX), lines(GZ))
    found = [
        unnamed,
        ct.StabilizerCode([], gauge=BACON.gauge),
        ct.read_code("bacon_gx.csv", "bacon_gz.csv"),
        read("gauge:\n" + "\n".join(BACON.gauge)),
        read(f"Gx\n{lines(GX)}Gz\n{lines(GZ)}"),
        read(json.dumps({"n": 9, "k": 1, "gauge_ops": BACON.gauge})),
        read(json.dumps({"gauge": {"X": supports(GX), "Z": supports(GZ)}})),
        read(saved(np.savez, Gx=GX, Gz=GZ)),
    ]
    problem = ct.noise.depolarizing(1), ct.protocols.Jump(100)
    for code in found:
        assert (code.n, code.k, code.distance(), len(code.generators)) == (9, 1, 3, 4)
        assert ct.StabilizerCode(code.generators + BACON.generators).k == 5
        rate = ct.logical_error_rate(code, *problem)
        assert rate == pytest.approx(ct.logical_error_rate(BACON, *problem), rel=1e-9)


def test_a_mistyped_css_code_is_not_taken_for_a_gauge_group(read):
    hx, hz = xz(SURFACE)[:4, :9], xz(SURFACE)[4:, 9:]
    for qubit in range(9):
        with pytest.raises(ValueError, match="anticommute"):
            read(lines(hx ^ np.outer([0, 1, 0, 0], np.eye(9, dtype=int)[qubit])), lines(hz))


@pytest.mark.parametrize("seed", range(8))
def test_independent_logical_operators_are_paired(seed):
    rng = np.random.default_rng(seed)
    code = dense.random_code(rng, 5, 2)
    rows = (
        ct.StabilizerCode(code.logical_x).check_matrix(),
        ct.StabilizerCode(code.logical_z).check_matrix(),
    )
    basis = np.vstack(rows)[[0, 2, 3, 1] if seed % 2 else [0, 1, 3, 2]]
    with pytest.warns(ct.AccuracyWarning, match="do not come in anticommuting pairs"):
        found = ct.read_code(list(code.generators), logical_x=basis[:2], logical_z=basis[2:])
    assert found == ct.StabilizerCode(
        found.generators, logical_x=found.logical_x, logical_z=found.logical_z
    )
    assert found.logical_x[0] == code.logical_x[0].lstrip("-")


@pytest.mark.parametrize("row", ["0,1,0,0,1,1,0,0,0,1\n", "XZZXI\n"])
@pytest.mark.slow
def test_a_million_rows_are_refused_before_they_are_parsed(read, row, monkeypatch):
    monkeypatch.setattr(ct._files.sections, "labelled", None)
    with pytest.raises(MemoryError, match="more than 120,000 rows"):
        read(row * 1_000_000)


def test_a_path_object_in_sys_path_does_no_harm(read, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path, Path("elsewhere")])
    assert read(saved(scipy.io.savemat, {"H": xz(FIVE)})).generators == FIVE.generators
