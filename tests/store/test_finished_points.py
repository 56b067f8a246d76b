"""What a resumed run says, and what can be read from an interrupted one."""

import contextlib
import signal
import sqlite3
import sys
import threading

import pytest
from click.testing import CliRunner

import ctqec_rs as ct
from ctqec_rs._cli import main
from ctqec_rs._solvers.sampling import drawing
from ctqec_rs._store import keys
from ctqec_rs._store.database import Store
from ctqec_rs.protocols import Jump

PROBLEM = ct.codes.bit_flip(), ct.noise.bit_flip, Jump(40)
KINDS = {
    "rates": ({}, "2 of 4 points"),
    "curves": ({"times": [0.1, 0.2], "keep": "states"}, "2 of 4 points"),
    "shots": ({"times": [0.1], "shots": 256}, r"of 1,024 shots"),
    "estimates": ({"relative_error": 0.3}, "2 of 4 points"),
}


def stop_after(count):
    """Reads the store while the sweep is running, too."""

    def progress(done, total):
        try:
            finished = len(ct.load("store"))
        except ValueError:
            return
        if finished >= count:
            raise KeyboardInterrupt

    return progress


@pytest.mark.parametrize("kind", KINDS)
def test_an_interrupted_sweep_can_be_read_drawn_and_resumed(kind, here, capsys):
    options, reused = KINDS[kind]
    options = options | {"over": {"rate": [0.5, 1, 1.5, 2]}, "store": "store"}
    with pytest.raises(KeyboardInterrupt, match="load reads the finished points"):
        ct.sweep(*PROBLEM, **options, progress=stop_after(2))
    part = ct.load("store")
    assert "has 2 of the 4 points" in capsys.readouterr().err
    assert part.plot("part.png", x="rate").lines[0].get_xdata().tolist() == [0.5, 1]
    whole = ct.sweep(*PROBLEM, **options)
    assert reused in capsys.readouterr().err
    assert (part, ct.load("store")) == (whole[:2], whole)


def test_the_last_sweep_is_the_one_that_is_read(here, capsys):
    first, second = ({"over": {"rate": rates}, "store": "store"} for rates in ([1, 2], [2, 3, 4]))
    for options in (first, second, first):
        assert ct.sweep(*PROBLEM, **options) == ct.load("store")
    assert (
        capsys.readouterr().err
        == "Reused 1 of 3 points from store.\nReused 2 of 2 points from store.\n"
    )
    assert ct.load("store", everything=True).table()["rate"] == [1, 2, 3, 4]
    before = (here / "store").read_bytes()
    ct.sweep(*PROBLEM, **first, progress=False)
    assert ((here / "store").read_bytes(), capsys.readouterr().err) == (before, "")


def test_the_command_line_says_how_many_shots_it_reused(here):
    flags = "run --code bit_flip --noise bit_flip=1 --kappa 9 --time 1 --store store --shots"
    outputs = [
        CliRunner().invoke(main, [*flags.split(), shots]).output for shots in ("800", "2000")
    ]
    assert "Reused" not in outputs[0]
    assert "Reused 800 of 2,000 shots from store." in outputs[1]


def test_everything_holds_rates_beside_curves(here):
    options = {"over": {"rate": [1, 2]}, "store": "store"}
    ct.sweep(*PROBLEM, **options)
    ct.sweep(*PROBLEM, **options, definition="failures")
    ct.sweep(*PROBLEM, [0.1, 0.2], **options)
    everything = ct.load("store", everything=True)
    table = everything.table()
    assert table["definition"] == ["decay"] * 2 + ["failures"] * 2 + [None] * 4
    assert table["times"] == [None] * 4 + [0.1, 0.2] * 2
    assert table["release"] == [ct.__version__] * 8
    everything.save("saved")
    assert ct.load("saved") == everything


def test_work_of_an_earlier_epoch_is_kept_but_not_reused(here, capsys, monkeypatch, drawn):
    options = {"over": {"rate": [1]}, "store": "store", "times": 1, "shots": 64}
    ct.sweep(*PROBLEM, **options)
    monkeypatch.setattr(keys, "EPOCH", keys.EPOCH + 1)
    ct.sweep(*PROBLEM, **options)
    assert drawn == [range(64)] * 2
    assert "work of an earlier release" in capsys.readouterr().err


@pytest.mark.parametrize("is_created", [False, True])
def test_a_store_that_was_killed_at_once_is_an_empty_sweep(is_created, here):
    (here / "store").touch()
    if is_created:
        Store("store").close()
    assert len(ct.load("store")) == len(ct.load("store", everything=True)) == 0
    assert len(ct.sweep(*PROBLEM, over={"rate": [1]}, store="store")) == 1


def test_quick_shots_are_one_piece_and_slow_ones_many(here, drawn, monkeypatch):
    options = {"over": {"rate": [1]}, "store": "store", "times": 1, "threads": 1}
    ct.sweep(*PROBLEM, **options, shots=1000)
    assert drawn == [range(1000)]
    monkeypatch.setattr(drawing, "_LONGEST_PIECE", 1e-9)
    slow = ct.sweep(*PROBLEM, **options | {"times": 1000}, shots=64_000)
    assert len(drawn) == 2 + 32
    assert slow == ct.sweep(
        *PROBLEM, over={"rate": [1]}, times=1000, shots=64_000, seed=slow[0].seed
    )


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_ctrl_c_is_heard_while_a_reader_holds_the_store(here, request):
    # A shell starts its background jobs with Ctrl-C ignored.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    ct.sweep(*PROBLEM, over={"rate": [1]}, store="store")
    interrupt = threading.Timer(0.3, signal.raise_signal, [signal.SIGINT])
    with contextlib.closing(sqlite3.connect("store", isolation_level=None)) as reader:
        reader.execute("BEGIN")
        reader.execute("SELECT * FROM pieces").fetchall()
        interrupt.start()
        with pytest.raises(KeyboardInterrupt, match="0 new pieces"):
            ct.sweep(*PROBLEM, over={"rate": [2]}, store="store")
    assert len(ct.load("store")) == 1
