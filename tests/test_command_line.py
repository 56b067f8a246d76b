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
    assert "0.0554939" in ctqec(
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
        ("run --code steane --protocol jump --time 1", "needs the key 'kappa'"),
        ("run --code steane --time 1 --seed 1", "without shots"),
        ("run --code steane --time 1 --out nowhere/a.csv", "no folder nowhere"),
        ("run --code steane --time 1 --out a --store a", "different files"),
        ("run --code steane --time 1 --plot a.pgn", "Did you mean 'p"),
        ("run --code steane --time 1 --points 999999999999", "limit"),
        ("run --code surface(5) --noise amplitude_damping=1 --time 1", "Use sample"),
    ],
)
def test_errors_are_messages(here, line, message):
    assert message in ctqec(line, fails=True)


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
    refused = 0
    for i, line in enumerate(lines):
        for value in wrong if "=" in line else []:
            try:
                ct.sweep(
                    **experiment(
                        "\n".join([*lines[:i], f"{line.split('=')[0]}= {value}", *lines[i + 1 :]])
                    )
                )
            except (ValueError, MemoryError):
                refused += 1
    assert refused > 85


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
