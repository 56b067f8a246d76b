"""Decoders by name, and the engines that run on them with no table."""

import itertools
import math
import pickle
import sys

import dense
import numpy as np
import pymatching
import pytest
from click.testing import CliRunner
from local_problems import MAY_MISCORRECT

import ctqec_rs as ct
from ctqec_rs import codes, filters, noise
from ctqec_rs._cli import main
from ctqec_rs._code import decoder
from ctqec_rs._planner import steps
from ctqec_rs.protocols import HsuBrun, Jump, Local, Periodic, Tracking

DEPOLARIZING = noise.depolarizing(1)
CYCLIC = ct.StabilizerCode(
    [("XZ" + "II" + "ZX" + "I" * 7)[-i:] + ("XZIIZX" + "I" * 7)[:-i] for i in range(13)]
)


@pytest.fixture
def _no_tables(monkeypatch):
    monkeypatch.setattr(decoder, "_NAMED_TABLE_BITS", -1)


def errors_up_to(code, weight):
    for size in range(1, weight + 1):
        for qubits in itertools.combinations(range(code.n), size):
            for letters in itertools.product("XYZ", repeat=size):
                yield "*".join(f"{letter}{q}" for letter, q in zip(letters, qubits, strict=True))


@pytest.mark.parametrize(
    ("code", "name", "weight"),
    [
        (codes.surface(3), "matching", 1),
        (codes.toric(3), "matching", 1),
        (codes.bacon_shor(3), "matching", 1),
        (CYCLIC, "matching", 1),
        (codes.five_qubit(), "bposd", 1),
        (codes.toric(3, 3), "bposd", 1),
        (codes.color(5), "bposd", 1),
    ],
    ids=lambda value: getattr(value, "_name", None),
)
def test_light_errors_are_corrected(code, name, weight):
    code = pickle.loads(pickle.dumps(code.with_decoder(name)))
    for error in errors_up_to(code, weight):
        # A list is refused if two of its errors differ by a logical operator.
        assert code.with_decoder([error, code.correction(code.syndrome(error))]) != code


def test_matching_by_name_is_pymatching():
    code = codes.surface(7)
    matching = pymatching.Matching(np.roll(code.check_matrix(), code.n, axis=1))
    named, own = (
        ct.sample(each, DEPOLARIZING, Periodic(0.04), [0.12], shots=4000, seed=1)
        for each in (code, code.with_decoder(matching.decode_batch))
    )
    assert 0.9 < named.correctable_overlap < 0.997
    dense.assert_within_errors(named, dense.curves(own))
    assert "decoder=matching" in repr(named)


def test_ties_go_the_same_way_in_tables_and_in_batches():
    problem = codes.toric(4).with_decoder("matching"), noise.bit_flip(1)
    bits = np.random.default_rng(1).integers(2, size=(500, 30), dtype=np.uint8)
    assert (problem[0]._decoder.logicals(bits) == problem[0]._decoder.call(bits)[1]).all()


@pytest.mark.parametrize("name", ["matching", "bposd"])
def test_the_noise_gives_the_weights(name):
    """The first three qubits are so noisy that their flips are likelier than the other two's."""
    code, uneven = codes.repetition(5), noise.bit_flip([1, 1, 1, 1e-4, 1e-4])
    rates = [
        ct.logical_error_rate(code.with_decoder(each), uneven, Periodic(0.01))
        for each in (name, 0.01 * uneven, None)
    ]
    assert rates[0] == pytest.approx(rates[1], rel=1e-6)
    assert rates[0] < rates[2] / 10
    assert code.with_decoder(name).correction(code.syndrome("XXXII")) == "IIIXX"


@pytest.mark.parametrize(
    ("code", "name"),
    [
        (codes.surface(5), "lowest weight"),
        (codes.repetition(31), "majority"),
        (codes.surface(7), "matching"),
        (codes.color(7), "lowest weight"),
        (codes.color(9), "bposd"),
    ],
)
def test_a_large_code_gets_a_decoder_that_fits(code, name):
    assert f"decoder: {name}" in repr(code)


@pytest.mark.parametrize("letter", "XZ")
def test_the_majority_is_the_table(monkeypatch, letter):
    code = ct.StabilizerCode([f"{letter}0*{letter}{i}" for i in range(1, 6)])
    expected = [code.correction(syndrome) for syndrome in range(32)]
    monkeypatch.setattr(decoder, "MAX_TABLE_QUBITS", 2)
    past = code.with_decoder(None)
    assert "majority" in repr(past)
    assert [past.correction(syndrome) for syndrome in range(32)] == expected


def test_what_is_wrong_with_a_name_is_said(monkeypatch):
    with pytest.raises(ValueError, match="Did you mean 'matching'"):
        codes.surface(3).with_decoder("mathcing")
    with pytest.raises(ValueError, match=r"X6 trips 3\. Use 'bposd'"):
        codes.steane().with_decoder("matching")
    monkeypatch.setitem(sys.modules, "pymatching", None)
    with pytest.raises(ModuleNotFoundError, match="pip install pymatching"):
        codes.surface(3).with_decoder("matching")


def test_names_in_stores_files_and_commands(here):
    text = 'code = [{ name = "surface(3)", decoder = "matching" }, '
    text += '{ name = "surface(3)", decoder = "bposd" }]\n'
    (here / "study.toml").write_text(
        text + '[noise]\nbit_flip = 1\n[protocol]\nname = "jump"\nkappa = 99\n'
    )
    arguments = ct.read_experiment("study.toml")
    found = ct.sweep(**arguments, store="store")
    assert found == ct.sweep(**arguments, store="store") == ct.sweep(**arguments)
    assert found.table()["decoder"] == ["matching", "bposd"]
    assert "decoder: matching" in repr(ct.read_code(["ZZI", "IZZ"], decoder="matching"))
    flags = "run --code surface(3) --decoder matching --noise bit_flip=1 --protocol jump --kappa 99"
    assert f"{found[0].logical_error_rate:.6g}" in CliRunner().invoke(main, flags.split()).output


@pytest.mark.parametrize("shots", [None, 50])
@MAY_MISCORRECT
def test_a_store_tells_apart_codes_that_differ_in_redundant_checks(here, shots):
    problem = noise.bit_flip(1), Local(9, ct.rules.majority()), [1]
    options = {} if shots is None else {"shots": shots, "seed": 1}
    for code in (codes.ring(5), codes.repetition(5)):
        assert ct.sweep(code, *problem, store="store", **options) == ct.sweep(
            code, *problem, **options
        )


@pytest.mark.parametrize("code", [codes.surface(3), codes.bacon_shor(3), CYCLIC], ids=repr)
def test_weak_steps_with_no_table_have_the_table_s_bits(code, request):
    problem = code.with_decoder("matching"), 0.3 * DEPOLARIZING, HsuBrun(20), [0.1, 0.5]
    options = {"state": "r", "observables": ["X0", code.logical_y[0]], "keep": "logical_states"}
    options |= {"dt": 1e-3, "shots": 200, "seed": 1, "records": True}
    with_table = ct.sample(*problem, **options)
    request.getfixturevalue("_no_tables")
    assert ct.sample(*problem, **options) == with_table


@pytest.mark.parametrize("n", [41, 701])
@pytest.mark.slow
def test_weak_steps_on_a_long_code_have_the_mean_of_recoveries(n):
    problem = codes.repetition(n), noise.pauli(x=2, z=0.3 / n)
    options = {"dt": 0.05, "state": "r", "seed": 1, "shots": 15_000 // n}
    weak, full = (ct.sample(*problem, kind(3), [0.05, 0.5], **options) for kind in (HsuBrun, Jump))
    errors = np.hypot(weak.stderr.correctable_overlap, full.stderr.correctable_overlap)
    assert (abs(weak.correctable_overlap - full.correctable_overlap) < 4 * errors).all()
    assert weak.method == "syndrome_blocks"


FILTERS = [filters.Boxcar(0.05, threshold=0.1), filters.Exponential(0.02)]


@pytest.mark.parametrize("chosen", FILTERS, ids=repr)
@pytest.mark.parametrize("active", [False, True])
def test_filters_with_no_table_do_as_those_with_one(chosen, active, request):
    code = codes.toric(2).with_decoder("matching")
    protocol = Tracking(60, chosen, measured=code.checks, active=active, delay=0.004)
    problem, options = (code, 0.1 * DEPOLARIZING, protocol), {"dt": 0.002, "seed": 1, "state": "+0"}
    with_table = ct.sample(*problem, [0.101, 0.4], shots=20_000, **options)
    recorded = ct.sample(*problem, 0.4, shots=50, records=True, **options).records
    start = [1, 1, 0, 0, 0, 0, 0, 0]
    shifted = recorded["currents"] * (1 - 2 * np.array(start))
    tracked = ct.track(*problem, shifted, dt=0.002, start=start)

    request.getfixturevalue("_no_tables")
    dense.assert_within_errors(
        ct.sample(*problem, [0.101, 0.4], shots=3000, **options), dense.curves(with_table)
    )
    classes = np.roll(
        np.array(
            [
                [p in letters for letters in ("XY", "YZ") for p in text]
                for text in code.checks + code.logical_x + code.logical_z
            ]
        ),
        code.n,
        axis=1,
    ).T
    differences = ct.track(*problem, shifted, dt=0.002, start=start) ^ tracked
    assert tracked.any()
    assert not (differences.astype(int) @ classes % 2).any()
    own = ct.sample(*problem, 0.4, shots=50, records=True, **options).records
    assert (ct.track(*problem, own["currents"], dt=0.002) == own["estimates"]).all()


def test_a_boxcar_on_a_hundred_stabilizers_meets_the_binomial():
    """Windows of one sharp sample are periodic recoveries."""
    protocol = Tracking(1, filters.Boxcar(1))
    code, p = codes.repetition(101), -math.expm1(-2) / 2
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(steps, "checked_dt", lambda model, dt: dt)
        runs = ct.sample(
            code, noise.bit_flip(1), Tracking(1e4, protocol.filter), [1], dt=1, shots=1500, seed=1
        )
    failure = sum(math.comb(101, w) * p**w * (1 - p) ** (101 - w) for w in range(51, 102))
    dense.assert_within_errors(runs, {"codeword_fidelity": [1 - failure]})


def test_a_filter_with_no_table_must_see_every_stabilizer():
    code = codes.surface(7)
    with pytest.raises(
        ValueError, match="must generate all of the code's 48, but they generate 47"
    ):
        ct.sample(code, DEPOLARIZING, Tracking(9, FILTERS[0], measured=code.checks[1:]), 1, shots=1)
