import contextlib
import re
import shlex

import dense
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import ctqec_rs as ct
from ctqec_rs import filters, noise, protocols
from ctqec_rs._cli import main

DESIGN = """
code = "five_qubit"          # a name, a file beside this one, or a list of generators
state = "+"
times = { stop = 1.0, points = 101 }

[noise]
depolarizing = 1.0

[protocol]
name = "hsu_brun"
kappa = [10, 100, 1000]      # a list is a sweep

[sampling]                   # leave out for the exact mean
shots = 100
seed = 1
"""


def ctqec(line, fails=False):
    result = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
    assert bool(result.exit_code) == fails, result.output
    return result.output


@pytest.fixture
def experiment(here):
    def read(text, encoding="utf-8"):
        (here / "study").mkdir(exist_ok=True)
        (here / "study/it.toml").write_text(text, encoding)
        return ct.read_experiment("study/it.toml")

    return read


def test_flags(here):
    text = ctqec(
        "run --code five_qubit --noise depolarizing=1 --kappa 100 --time 1 --state + --out a.csv "
        "--plot a.png --save a"
    )
    assert "0.893588752" in text
    table = pd.read_csv("a.csv")
    assert len(table) == 101
    assert table.iloc[-1][["times", "correctable_overlap"]].tolist() == pytest.approx(
        [1, 0.8935887520793404]
    )
    assert ct.load("a").results[0].method == "pauli_spectrum"
    assert (here / "a.png").stat().st_size


def test_exact_and_sampled_side_by_side(here):
    text = ctqec(
        "run --code ZZI,ZIZ --noise bit_flip=1 --kappa 100 --time 1 --points 3 --shots 100 "
        "--seed 1 --compare --out a.csv"
    )
    assert "exact correctable_overlap  sampled correctable_overlap" in text
    assert pd.read_csv("a.csv")["solver"].tolist() == ["exact"] * 3 + ["sampled"] * 3


def test_flags_for_sums_sweeps_and_other_protocols(here):
    assert "0.0556128" in ctqec(
        "run --code bit_flip --code 'surface(3)' --noise pauli.x=0.5 --noise pauli.x=0.5 "
        "--kappa 100,200"
    )
    ctqec(
        "run --code bit_flip --noise bit_flip=1 --noise hamiltonian.ZZI=0.5 --protocol tracking "
        "--set measurement_rate=9 --set filter=boxcar --set filter.window=0.2 --set active=true "
        "--time 1 --shots 8 --seed 1 --save a"
    )
    protocol = protocols.Tracking(9, filters.Boxcar(0.2), active=True)
    expected = ct.sample(
        ct.codes.bit_flip(),
        noise.bit_flip(1) + noise.hamiltonian({"ZZI": 0.5}),
        protocol,
        np.linspace(0, 1, 101),
        shots=8,
        seed=1,
    )
    dense.assert_same_bits(ct.load("a").results[0], expected)


def test_code(here):
    assert ctqec("code steane").split()[:3] == ["[[7,1,3]]", "generators:", "IIIXXXX"]
    assert ctqec("code surface(11)").startswith("[[121,1,11]]")
    (here / "hx.txt").write_text("1 1 1 1\n")
    text = ctqec("code hx.txt hx.txt")
    assert text.startswith("[[4,2,2]]")
    assert "Hsu-Brun 3\n  Oreshkov 3" in text
    assert ctqec("code hx.txt --layout css") == text


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("code stean", "Did you mean 'steane'"),
        ("code surface", "needs a size"),
        ("code missing.txt", "no code file missing.txt"),
        ("run", "Give an experiment file"),
        ("run missing.toml", "No such file"),
        ("run it.toml --kappa 3", "--kappa cannot go with an experiment file"),
        ("run --code steane --noise depolarising=1 --time 1", "Did you mean 'depolarizing'"),
        ("run --code steane --noise depolarizing --time 1", "NAME=VALUE"),
        ("run --code steane --kappa abc --time 1", "kappa must be"),
        ("run --code steane --protocol jump --time 1", "needs the key 'kappa'.*with --kappa"),
        ("run --code steane --time 1 --seed 1", "seed has no meaning without shots"),
        ("run --code steane --time 1 --out nowhere/a.csv", "no folder nowhere"),
        ("run --code steane --time 1 --out a --store a", "different files"),
        ("run --code steane --time 1 --plot a.pgn", "Did you mean 'p"),
        ("run --code steane --time 1 --points 999999999999", "limit"),
        ("run --code surface(5) --noise amplitude_damping=1 --time 1", "use --time with --shots"),
        ("run --code steane --noise bit_flip=1 --kappa 10 100", "'100' belongs to no flag.*10,100"),
        ("run --code steane --noise bit_flip=1 --kappa 1 10 100", "belongs to no flag"),
        (
            "run --code steane --noise bit_flip=1 phase_flip=1 --kappa 1",
            "repeat --code and --noise",
        ),
        ("run --code steane --noise bit_flip=1", "needs --kappa or --period"),
        ("run --code steane --kappa 10", "needs --noise"),
        ("run --code steane --time 1 --out x.png", "--out writes CSV.*--plot"),
        ("run --code steane --time 1 --save x.csv", "For CSV use --out"),
        ("run --code steane --time 1 --time 2", "--time is given 2 times"),
        ("run --code steane --time 1 --shots 8 --seed 1 --seed 2", "--seed is given 2 times"),
        ("run --code steane --time 1 --out a.csv --out b.csv", "--out is given 2 times"),
        ("code steane -n 7 -n 8", "--qubits is given 2 times"),
        ("paper --out a --out b", "--out is given 2 times"),
        (
            "run --code steane --noise bit_flip=1 --kappa 9 --time 1 --lifetimes",
            "Leave out times.*use --time",
        ),
        (
            "run --code steane --noise bit_flip=1 --kappa 1 --state +",
            "state .* without times.*use --time",
        ),
        (
            "run --code steane --noise relaxation.t1=1 --kappa 1",
            "needs the key 't2'.*--noise NAME.KEY",
        ),
        (
            "run --code steane --noise bit_flip=1 --protocol adl --set measurement_rate=1 "
            "--set gain=1",
            "no exact rate.*use --relative-error 0.1",
        ),
        (
            "run --code steane --noise bit_flip=1 --kappa 1 --set readout_error=0.1 --time 1",
            "use --dt",
        ),
    ],
)
def test_errors_are_messages(here, line, message):
    text = ctqec(line, fails=True)
    assert re.search(message, text, re.DOTALL)


def test_a_repeated_number_is_a_sweep(here):
    model = "run --code bit_flip --noise bit_flip=1"
    assert ctqec(f"{model} --kappa 10 --kappa 100,1000") == ctqec(f"{model} --kappa 10,100,1000")
    ctqec(f"{model} --kappa 100 --period 0.01 --period 0.02 --out a.csv")
    assert pd.read_csv("a.csv")["protocol"].tolist() == ["hsu_brun", "periodic", "periodic"]
    ctqec(
        f"{model} --protocol adl --set measurement_rate=1 --set gain=1 --set gain=2 --time 0.1 "
        "--points 1 --shots 8 --out a.csv"
    )
    assert pd.read_csv("a.csv")["gain"].tolist() == [1, 2]


def test_lifetimes_and_sums_as_flags(here):
    ctqec(
        "run --code bit_flip --noise relaxation.t1=5 --noise relaxation.t2=3 --time 1 --kappa 9 "
        "--noise 'hamiltonian=0.5*XII + ZZI' --noise lindblad=X0*X1 --observable 'Z0 - Z1' --save a"
    )
    model = noise.relaxation(5, 3) + noise.hamiltonian("0.5*XII + ZZI") + noise.lindblad("X0*X1")
    expected = ct.evolve(
        ct.codes.bit_flip(),
        model,
        protocols.HsuBrun(9),
        np.linspace(0, 1, 101),
        observables="Z0 - Z1",
    )
    assert ct.load("a")[0] == expected


def test_curves_with_no_noise_are_remarked_on(here):
    assert "There is no --noise" in ctqec("run --code bit_flip --time 1")


def test_an_input_file_is_not_written_over(here):
    (here / "mine.csv").write_text("ZZI\nIZZ\n")
    assert "different files" in ctqec("run --code mine.csv --time 1 --out mine.csv", fails=True)


@pytest.mark.parametrize("name", ["steane", "toric(2)", "repetition(1)", "surface(11)", "XX,-ZZ"])
def test_what_ctqec_code_prints_is_read(here, name):
    (here / "printed.txt").write_text(printed := ctqec(f"code {name}"))
    assert ctqec("code printed.txt").split("generators:")[1] == printed.split("generators:")[1]
    if name == "surface(11)":  # Its distance is now unknown, and a message stands above the code.
        (here / "printed.txt").write_text(ctqec("code printed.txt"))
        assert ct.read_code("printed.txt") == ct.codes.surface(11)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_file_s_name_keeps_its_dash(experiment, here, encoding):
    (here / "study").mkdir()
    (here / "study/Bacon\u2013Shor.txt").write_text("XXXX\nZZZZ\n")
    text = 'code = "Bacon\u2013Shor.txt"\nnoise.hamiltonian = {"\u2013XIII" =\xa0\u20130.5}'
    with pytest.raises(ValueError, match="Save it as UTF-8"):
        experiment(text, "cp1252")
    arguments = experiment(text, encoding)
    assert arguments["codes"][0].generators == ("XXXX", "ZZZZ")
    assert arguments["noises"] == [noise.hamiltonian({"-XIII": -0.5})]


def test_a_device_s_table_serves_codes_of_any_size(experiment):
    arguments = experiment("""
        code = ["bit_flip", "five_qubit"]
        protocol = { name = "jump", kappa = 100 }
        [noise]
        relaxation = { t1 = { device = [5, 6, 7, 8, 9, 10] }, t2 = 4, scale = [1, 2] }
        bit_flip = { rate = 0.1, on = [1] }
        lindblad = { matrix = "0.5*X + 0.5j*Y", on = [0, 2], rate = 0.2 }
    """)
    model = 2 * noise.relaxation([5, 6, 7, 8, 9], 4) + noise.bit_flip([0, 0.1, 0, 0, 0])
    model += noise.amplitude_damping([0.2, 0, 0.2, 0, 0])
    expected = ct.logical_error_rate(ct.codes.five_qubit(), model, protocols.Jump(100))
    assert ct.sweep(**arguments)[3].logical_error_rate == pytest.approx(expected, rel=1e-9)


def test_a_rate_for_each_channel_is_not_a_sweep(experiment):
    text = 'code = "bit_flip"\n[protocol]\nname = "tracking"\nfilter = "bayesian"\n'
    (protocol,) = experiment(text + "measurement_rate = { per_channel = [1, 2] }")["protocols"]
    assert protocol == protocols.Tracking([1, 2], filters.Bayesian())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_design_s_experiment(experiment, encoding):
    found = ct.sweep(**experiment(DESIGN, encoding))
    ctqec("run study/it.toml --out a.csv --store a.sqlite")
    assert (
        pd.read_csv("a.csv")["correctable_overlap"].tolist() == found.table()["correctable_overlap"]
    )
    expected = ct.sample(
        ct.codes.five_qubit(),
        noise.depolarizing(1),
        protocols.HsuBrun(100),
        np.linspace(0, 1, 101),
        state="+",
        shots=100,
        seed=1,
    )
    dense.assert_same_bits(found.results[1], expected)


def test_every_noise_model(experiment):
    noises = experiment("""
        code = "bit_flip"
        [noise]
        bit_flip = [1, 2]
        phase_flip = { per_qubit = [1, 2, 3] }
        depolarizing = [[1, 2, 3]]
        amplitude_damping.rate = { start = 1, stop = 100, points = 3, log = true }
        amplitude_damping.during = [0, inf]
        pauli = { x = 1, z = 2, modulated = { times = [0, 1], factors = [0, 1] } }
        correlated = { XXI = 0.5 }
        hamiltonian = [{ ZZI = 1 }, { "X0*X1" = 2, during = [1, 2] }]
        lindblad = { matrix = [[0, "1j"], [0, 0]], qubits = [1], rate = 3 }
    """)["noises"]
    assert len(noises) == 6
    assert noises[5] == (
        noise.bit_flip(2)
        + noise.phase_flip([1, 2, 3])
        + noise.depolarizing([1, 2, 3])
        + noise.amplitude_damping(100).during(0, np.inf)
        + noise.pauli(x=1, z=2).modulated([0, 1], [0, 1])
        + noise.correlated({"XXI": 0.5})
        + noise.hamiltonian({"ZZI": 1})
        + noise.hamiltonian({"X0*X1": 2}).during(1, 2)
        + noise.lindblad([[0, 1j], [0, 0]], 1, 3)
    )


def test_every_protocol_and_form_of_code(experiment, here):
    (here / "study").mkdir()
    (here / "study/mine.txt").write_text("ZZI\nIZZ\n")
    np.save("study/kraus.npy", [np.eye(8)])
    arguments = experiment("""
        code = [
            "repetition(3)",
            "mine.txt",
            ["ZZI", "IZZ"],
            { name = "bit_flip", decoder = ["IXX"], label = "odd" },
        ]
        times = [0.1]
        dt = 0.01
        observables = { parity = "ZZI", both = { ZZI = 1, IZZ = 1 } }
        sampling = { shots = 8 }
        protocol = [
            { name = "none" },
            { name = "hsu_brun", kappa = 1, explicit_ancillas = [false, true] },
            { name = ["jump", "oreshkov"], kappa = 1 },
            { name = "periodic", period = 0.05 },
            { name = "kraus", operators = "kraus.npy", basis = "physical" },
            { name = "adl", measurement_rate = 1, gain = 2, measured = ["ZZI", "IZZ"] },
            { name = "tracking", measurement_rate = 1, filter = [
                { name = "bayesian", noise = { bit_flip = 1 } },
                { name = "boxcar", window = [1, 2] },
            ] },
        ]
    """)
    assert [code.generators for code in arguments["codes"]] == [("ZZI", "IZZ")] * 3 + [
        ("ZZI", "ZIZ")
    ]
    assert arguments["protocols"] == [
        None,
        *(protocols.HsuBrun(1, explicit_ancillas=explicit) for explicit in (False, True)),
        protocols.Jump(1),
        protocols.Oreshkov(1),
        protocols.Periodic(0.05),
        protocols.Kraus([np.eye(8)], basis="physical"),
        protocols.ADL(1, 2, measured=["ZZI", "IZZ"]),
        *(
            protocols.Tracking(1, f)
            for f in (filters.Bayesian(noise.bit_flip(1)), filters.Boxcar(1), filters.Boxcar(2))
        ),
    ]
    table = pd.DataFrame(ct.sweep(**arguments).table())
    assert table["code"].unique().tolist() == ["repetition(3)", "mine", "[[3,1]]", "odd"]
    assert len(table) == 44


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("state", "stat", "Did you mean 'state'"),
        ("[noise]", "[noize]", "Did you mean 'noise'"),
        ("depolarizing", "depolarising", "Did you mean 'depolarizing'"),
        ("kappa", "kapa", "Did you mean 'kappa'"),
        ("kappa", "period", "hsu_brun: 'period'"),
        ("hsu_brun", "HsuBrun", "Did you mean 'hsu_brun'"),
        ("points", "point", "Did you mean 'points'"),
        ("shots", "shot", "Did you mean 'shots'"),
        (
            "depolarizing = 1.0",
            "hamiltonian = { ZZIII = 1, durng = [0, 1] }",
            "Did you mean 'during'",
        ),
        ("depolarizing = 1.0", "depolarizing = -1", "depolarizing: rate must not be negative"),
        ("[10, 100, 1000]", "[]", "empty"),
        ('"five_qubit"', '["XZZXI", "IXZZQ"]', "'IXZZQ' is not a Pauli string"),
        ('"+"', "+", "line 3"),
    ],
)
def test_a_faulty_experiment_names_the_file_and_the_cause(experiment, old, new, message):
    with pytest.raises(ValueError, match=r"it\.toml.*" + message):
        experiment(DESIGN.replace(old, new))


def test_values_of_any_wrong_type_give_clear_errors(experiment):
    lines = DESIGN.replace("shots = 100", "shots = 1").replace("10, 100, 1000", "1").splitlines()
    wrong = [
        "1",
        "-1.5",
        "nan",
        "true",
        '"x"',
        "[]",
        "[[]]",
        '["a", 1]',
        "{}",
        "{ a = 1 }",
        "[{}]",
        "2001-02-03",
        "1e300",
    ]
    accepted = set()
    for i, line in enumerate(lines):
        for value in wrong if "=" in line else []:
            changed = f"{line.split('=')[0]}= {value}"
            with contextlib.suppress(ValueError, MemoryError):
                ct.sweep(**experiment("\n".join([*lines[:i], changed, *lines[i + 1 :]])))
                accepted.add(changed)
    assert accepted == {f"{key} = 1" for key in ("depolarizing", "kappa", "seed", "shots", "times")}


@pytest.mark.slow
def test_paper(here):
    text = ctqec("paper --out figures --shots 1000")
    assert sorted(path.name for path in (here / "figures").iterdir()) == [
        f"figure{i}.{e}" for i in range(1, 5) for e in ("csv", "png")
    ] + ["numbers.csv"]
    assert text.count("7.68466") == 8
    for name in ("figure1", "figure3"):
        curves = pd.read_csv(f"figures/{name}.csv")
        gain = curves["optimal_codeword_fidelity"] - curves["constant_codeword_fidelity"]
        assert -1e-12 < gain.min() < gain.max() < 0.01
    assert pd.read_csv("figures/figure2.csv")["w_1"].max() < 0.03
    last = pd.read_csv("figures/figure4.csv").iloc[-1]
    for name in dense.CURVES[:2]:
        assert last[f"hsu_brun_{name}"] > last[f"adl_{name}"] + 4 * last[f"adl_{name}_stderr"]
