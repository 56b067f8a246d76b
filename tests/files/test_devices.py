"""A device's table, as people and spreadsheets save it."""

import pandas as pd
import pytest
from click.testing import CliRunner

import ctqec_rs as ct
from ctqec_rs._cli import main
from ctqec_rs._files.devices import read_column

PLAIN = "qubit,T1 (us),T2 (us)\n0,1250.5,80\n1,95.125,110.5\n2,120,61.7\n"
T1, T2 = [1250.5, 95.125, 120], [80, 110.5, 61.7]
STUDY = """
    code = "bit_flip"
    times = [1]
    noise = { bit_flip = { device = "device.csv", column = "T1" } }
"""
GERMAN = PLAIN.replace(",", ";").replace(".", ",")
FORMS = {
    "plain": PLAIN,
    "tabs": PLAIN.replace(",", "\t"),
    "decimal commas": "sep=;\r\n" + GERMAN,
    "thousands": GERMAN.replace("1250", "1.250"),
    "quoted thousands": PLAIN.replace("1250.5", '"1,250.5"'),
    "titles and notes": "T1\nMeasured on,2024-05-01\n\n"
    + PLAIN
    + ",,\nMean,488.5,84\nSee the log book\n",
    "units below": PLAIN.replace("T1 (us),T2 (us)", "t1 ,T_2\n,us,us"),
    "sorted by T1": "T1,Qubit,T2\n95.125,Q1,110.5\n120,Q2,61.7\n1250.5,Q0,80\n",
    "numpy": "# T1 T2\n1.2505e+03 8.0e+01\n9.5125e+01 1.105e+02\n1.2e+02 6.17e+01\n",
    "markdown": "| T1 | T2 |\n|---|---|\n| 1250.5 | 80 |\n| 95.125 | 110.5 |\n| 120 | 61.7 |\n",
    "pandas": pd.DataFrame({"note": ["a, b", "two\nlines", ""], "T1": T1, "T2": T2}).to_csv(),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_numbers(form, encoding, here):
    (here / "device.csv").write_bytes(FORMS[form].encode(encoding))
    assert [read_column("device.csv", name) for name in ("T1", "t2")] == [T1, T2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN.replace("T1", "T3"), r"Unknown column 'T1'.*qubit, T3 \(us\)"),
        (PLAIN.replace("T2 (us)", "T1 (ns)"), "line 1: 'T1' could be any of"),
        (PLAIN.replace("95.125", ""), "line 3: the cell of T1 is empty"),
        (PLAIN.replace("95.125", "n/a"), "line 3: T1 is 'n/a'"),
        (PLAIN.replace("95.125", "95,125"), "line 3: it has 4 cells, but the header has 3"),
        (PLAIN.replace("\n2,", "\n1,"), "line 4: qubit 1 is on line 3 already"),
        ("T1;T2\n1,250;80\n", "line 2: '1,250' may have a decimal mark or one for thousands"),
        ("T1\n50\n#DIV/0!\n60\n", "line 3: T1 is '#DIV/0!'"),
        ("50,30\n60,40\n", "no header"),
        ("T1,T2\n", "no rows follow"),
    ],
)
def test_a_fault_is_named_with_its_line(text, message, here):
    (here / "device.csv").write_text(text)
    (here / "study.toml").write_text(STUDY)
    with pytest.raises(ValueError, match=f"device.csv.*{message}"):
        ct.sweep(**ct.read_experiment("study.toml"))


def test_a_file_and_the_flags_take_columns_by_name(here):
    (here / "lab").mkdir()
    (here / "lab/device.csv").write_text(
        "T1 (us),T2 (us),warm\n50,40,1%\n60,30,2%\n70,80,0\n9,9,0\n"
    )
    (here / "lab/study.toml").write_text("""
        code = "bit_flip"
        over = { kappa = [10] }
        protocol = { name = "jump", kappa = "{kappa}" }
        [noise.relaxation]
        t1 = { device = "device.csv" }
        t2 = { device = "device.csv", column = "T2 (us)" }
        excited = { device = "device.csv", column = "warm" }
        scale = "{kappa} / 10"
    """)
    model = ct.noise.relaxation([50, 60, 70], [40, 30, 80], excited=[0.01, 0.02, 0])
    expected = ct.logical_error_rate(ct.codes.bit_flip(), model, ct.protocols.Jump(10))
    columns = "--noise relaxation.t1=T1 --noise relaxation.t2=T2 --noise relaxation.excited=warm"
    for words in (
        "lab/study.toml",
        f"--code bit_flip --kappa 10 --device lab/device.csv {columns}",
    ):
        result = CliRunner().invoke(main, f"run {words} --out out.csv".split())
        assert result.exit_code == 0, result.output
        assert pd.read_csv("out.csv")["logical_error_rate"].tolist() == pytest.approx([expected])
    for words, message in (
        (f"--code steane {columns}", "has 4 entries, but the code has 7"),
        ("--code steane --noise bit_flip=1", "needs the name of a column"),
    ):
        assert (
            message
            in CliRunner()
            .invoke(main, f"run --kappa 1 --device lab/device.csv {words}".split())
            .output
        )


def rate_from(text, here):
    (here / "device.csv").write_text(text)
    columns = "--noise relaxation.t1=T1 --noise relaxation.t2=T2"
    words = f"run --code bit_flip --kappa 10 --device device.csv {columns}"
    return CliRunner().invoke(main, words.split()).output


@pytest.mark.parametrize("spare", ["3,,", "3,10,500", "3,n/a,5"])
def test_only_the_qubits_in_use_are_checked(spare, here):
    assert rate_from(PLAIN + spare + "\n4,9,9\n", here) == rate_from(PLAIN, here)
    assert "logical_error_rate" in rate_from(PLAIN, here)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("qubit,T1,T2\n1,50,40\n2,60,40\n5,70,40\n", "qubit"),
        ("qubit,T1,T2\nleft,50,40\nmin,60,40\nright,70,40\nfar,70,40\n", "min"),
        ("T1;T2\n1.250;2,5\n50;40\n60;40\n", "1.250"),
    ],
)
def test_an_ambiguous_table_is_refused(text, cause, here):
    output = rate_from(text, here)
    assert output.startswith("Error")
    assert cause in output
