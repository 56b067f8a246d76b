"""What each release stored still opens with its labels, and is never taken for new work."""

import shutil
import zipfile

import earlier
import earlier_2
import earlier_3
import pytest
from places import ROOT

import ctqec_rs as ct
from ctqec_rs.protocols import Jump

pytestmark = pytest.mark.filterwarnings("ignore::ctqec_rs.AccuracyWarning")

EXPERIMENTS = {
    "0.1.0": earlier.RIGHT | earlier.MISLEADING | earlier.WRONG,
    "0.2.0": earlier_2.RIGHT | earlier_2.CONFIRMED | earlier_2.WRONG | earlier_2.MISLEADING,
    "0.3.0": earlier_3.EXPERIMENTS,
}
SAMPLED = [
    (release, name)
    for release in ("0.1.0", "0.2.0")
    for name, experiment in EXPERIMENTS[release].items()
    if "shots" in experiment
]


def unpack(name):
    with zipfile.ZipFile(ROOT / f"tests/data/release-{name}.zip") as archive:
        archive.extractall()


def numbers(outcome):
    columns = outcome.table() if isinstance(outcome, ct.Result) else outcome._columns()
    return repr(
        {name: getattr(column, "tolist", lambda c=column: c)() for name, column in columns.items()}
    )


def assert_listed(saved, everything, release):
    """Each saved point is among everything, with its numbers and the labels that matter."""
    for columns, outcome in zip(saved.points, saved, strict=True):
        names = [name for name in columns if name not in ("code", "noise", "rules")]
        assert any(
            numbers(other) == numbers(outcome)
            and getattr(other, "definition", None) == getattr(outcome, "definition", None)
            and labels["release"] == release
            and all(labels.get(name) == columns[name] for name in names)
            for labels, other in zip(everything.points, everything, strict=True)
        ), columns


@pytest.mark.parametrize("release", EXPERIMENTS)
def test_every_result_opens_without_its_script(release, here, no_solving):
    unpack(release)
    no_solving()
    before = (here / "store.sqlite").read_bytes()
    everything = ct.load("store.sqlite", everything=True)
    names = [name for name in EXPERIMENTS[release] if (release, name) not in SAMPLED]
    saved = [ct.load(f"{name}.ctqec") for name in names]
    for each in saved:
        assert_listed(each, everything, release)
    assert len(everything) == sum(map(len, saved))
    assert set(everything.table()["release"]) == {release}
    assert "protocol" in str(everything)
    assert (here / "store.sqlite").read_bytes() == before


@pytest.mark.parametrize(("release", "name"), SAMPLED)
def test_bare_sums_get_their_labels_when_their_sweep_is_run_again(release, name, here, capsys):
    unpack(release)
    experiment = EXPERIMENTS[release][name]
    rerun = ct.sweep(**experiment, store="store.sqlite")
    assert "earlier release" in capsys.readouterr().err
    assert rerun == ct.sweep(**experiment) == ct.load("store.sqlite")
    everything, saved = ct.load("store.sqlite", everything=True), ct.load(f"{name}.ctqec")
    assert_listed(saved, everything, release)
    assert_listed(rerun, everything, ct.__version__)
    assert {each.method for each in saved} <= {getattr(each, "method", "") for each in everything}
    ct.sweep(**experiment, store="store.sqlite")
    assert ct.load("store.sqlite", everything=True) == everything


def test_shots_on_a_code_with_no_table_are_migrated(here):
    unpack("0.2.0-tracking")
    ct.sweep(**earlier_2.NO_TABLE, store="tracking.sqlite")
    assert_listed(ct.load("tracking.ctqec"), ct.load("tracking.sqlite", everything=True), "0.2.0")


def test_the_first_store_of_all_says_how_to_label_its_shots(here, capsys):
    shutil.copy(ROOT / "tests/data/format-1/store.sqlite", "first")
    assert len(ct.load("first")) == 0
    assert "2 runs of shots as bare sums" in capsys.readouterr().err
    noises = [ct.noise.bit_flip(1), ct.noise.amplitude_damping(1)]
    ct.sweep(ct.codes.bit_flip(), noises, Jump(9), [0.1, 0.5], shots=16, seed=1, store="first")
    saved = ct.load(ROOT / "tests/data/format-1/sweep.ctqec")
    assert_listed(saved, ct.load("first", everything=True), "0.1.0")
    assert "bare sums" not in capsys.readouterr().err


@pytest.mark.parametrize(
    ("release", "name", "definitions"),
    [
        ("0.1.0", "rates", ["failures"] * 4),
        ("0.2.0", "rates", ["failures"] * 4),
        ("0.2.0", "rule rates", ["decay"]),
        ("0.2.0", "annealing", ["failures"]),
        ("0.2.0", "splitting", ["decay"]),
        ("0.3.0", "mixed", ["failures", "decay"]),
    ],
)
def test_an_old_rate_keeps_its_definition(release, name, definitions, here):
    unpack(release)
    saved = ct.load(f"{name}.ctqec")
    assert [rate.definition for rate in saved] == definitions
    rerun = ct.sweep(**EXPERIMENTS[release][name], store="store.sqlite")
    assert {rate.version for rate in rerun} == {ct.__version__}
    everything = ct.load("store.sqlite", everything=True)
    assert_listed(saved, everything, release)
    assert_listed(rerun, everything, ct.__version__)


def test_the_last_sweep_of_the_third_release_is_read_until_another_is_run(here):
    unpack("0.3.0")
    assert ct.load("store.sqlite") == ct.load("shots.ctqec")
    assert ct.load("records.result").records["currents"].shape == (8, 10, 2)
    rerun = ct.sweep(**earlier_3.EXPERIMENTS["over"], store="store.sqlite")
    assert ct.load("store.sqlite") == rerun


def test_only_the_migration_imports_the_old_keys():
    sources = (ROOT / "python/ctqec_rs").rglob("*.py")
    users = [path.name for path in sources if "old_keys" in path.read_text(encoding="utf-8")]
    assert users == ["migration.py"]
