"""What people type in a notebook."""

import copy
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_hex

import ctqec_rs as ct
from ctqec_rs.protocols import HsuBrun, Jump, Periodic, Tracking

FLIP, FLIPS, TIMES = ct.codes.bit_flip(), ct.noise.bit_flip(1), np.linspace(0, 1, 30)
CODES = [FLIP, ct.codes.five_qubit(), ct.codes.steane()]


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def test_a_sweep_is_a_sequence():
    protocols = [Jump(10), Jump(20), Jump(30)]
    whole = ct.sweep(FLIP, FLIPS, protocols, 1)
    assert len(whole) == 3
    assert whole[-1] is whole.results[2]
    assert [result.inputs["protocol"]["kappa"] for result in whole] == [10, 20, 30]
    assert whole[:1] + whole[1:] == whole == sum([whole[:2], whole[2:]]) != whole[::-1]
    with pytest.raises(ValueError, match="rates cannot be joined"):
        whole + ct.sweep(FLIP, FLIPS, protocols)
    with pytest.raises(TypeError, match=r"table\(\)\['kappa'\]"):
        whole["kappa"]


def test_joined_sweeps_of_different_kinds_make_one_table_and_plot():
    problem = (FLIP, FLIPS, Jump(10))
    both = ct.sweep(*problem, TIMES) + ct.sweep(*problem, 0.5, shots=50, seed=1, observables="Z0")
    frame = both.to_pandas()
    assert (len(frame), frame["Z0"].count(), frame["shots"].count()) == (31, 1, 1)
    labels = [line.get_label() for line in both.plot().lines]
    assert labels == ["last_time=1", "last_time=0.5"]
    assert "sampled" in repr(both + both + both)


def test_one_number_is_one_time():
    for solve in (ct.evolve, lambda *problem: ct.sample(*problem, shots=9, seed=1)):
        assert solve(FLIP, FLIPS, Jump(9), 0.5) == solve(FLIP, FLIPS, Jump(9), [0.5])
    frame = ct.evolve(FLIP, FLIPS, Jump(9), np.array(0.5)).to_pandas()
    assert frame["times"].tolist() == [0.5]


def test_everything_equals_its_copy():
    protocol = Tracking([1, 2], ct.filters.Bayesian(FLIPS))
    options = {"state": [0.6, 0.8j], "observables": [np.eye(8)], "records": True, "per_shot": True}
    runs = ct.sample(FLIP, FLIPS, protocol, 1, shots=1, seed=1, **options)
    things = [
        runs,
        runs.stderr,
        ct.sample(FLIP, FLIPS, Jump(9), 1, shots=3, seed=1, records=True),
        ct.evolve(FLIP, FLIPS, None, TIMES),
        ct.sweep(CODES, FLIPS, Jump(100)),
        ct.sweep(FLIP, FLIPS, Jump(100), TIMES),
        FLIP.with_decoder(FLIPS),
        FLIPS.modulated([0, 1], np.cos) + ct.noise.lindblad("X0 + 1j*Y0"),
        protocol,
        HsuBrun(1).step(FLIP, 0.01),
        ct.protocols.mixed_step(FLIP, np.fft.fft(np.eye(5)) / 5**0.5, kappa=1, dt=0.01),
    ]
    for i, thing in enumerate(things):
        for twin in (copy.copy(thing), copy.deepcopy(thing), pickle.loads(pickle.dumps(thing))):
            assert twin == thing
            assert hash(twin) == hash(thing)
        assert things.index(thing) == i
    assert runs != ct.sample(FLIP, FLIPS, protocol, 1, shots=1, seed=2, **options)


def test_reprs_are_short_and_show_the_decoder():
    def majority(syndromes):
        return ["IIX", "IXI", "XII"]

    for decoder, text in (
        (None, "lowest weight"),
        (["IXX"], "IXX"),
        (FLIPS, "bit_flip"),
        (majority, "majority"),
    ):
        assert text in repr(FLIP.with_decoder(decoder))
    assert "majority" in repr(ct.evolve(FLIP.with_decoder(majority), FLIPS, None, 1))
    rates = ct.sweep(FLIP, FLIPS, [Jump(kappa) for kappa in range(10, 500)])
    runs = ct.sample(
        FLIP, FLIPS, Jump(9), np.linspace(0, 1, 200), shots=50, per_shot=True, records=True
    )
    assert len(repr(rates).splitlines()) < 45
    for thing in (
        ct.codes.surface(15),
        rates[0],
        runs.stderr,
        runs.per_shot,
        runs.records,
        ct.noise.bit_flip(np.linspace(1, 2, 225)),
        ct.noise.lindblad(np.ones((32, 32)), range(5)),
        FLIPS.modulated(np.arange(10_000), np.ones(10_000)),
    ):
        assert len(repr(thing)) < 250


def looks(ax):
    return [
        (to_hex(line.get_color()), line.get_linestyle(), line.get_marker()) for line in ax.lines
    ]


@pytest.mark.parametrize("times", [None, TIMES], ids=["rates", "curves"])
@pytest.mark.parametrize("count", [4, 12])
def test_a_plot_tells_all_its_curves_apart_and_keeps_its_legend_off_them(count, times):
    protocols = [*map(Jump, np.geomspace(30, 3000, count)), Periodic(0.01), Periodic(0.02)]
    found = ct.sweep(CODES, [0.1 * FLIPS, 0.2 * FLIPS], protocols, times)
    ax = found.plot(label="mine")
    assert len(set(looks(ax))) == len(ax.lines) == (12 if times is None else len(found))
    assert len({line.get_label() for line in ax.lines}) == len(ax.lines)
    assert all(line.get_label().startswith("mine, ") for line in ax.lines)
    ax.figure.draw_without_rendering()
    legend = ax.get_legend().get_window_extent()
    assert ax.get_window_extent().x1 <= legend.x0 < legend.x1 <= ax.figure.bbox.x1 + 1
    assert ax.get_window_extent().width > 4 * ax.figure.dpi


def test_colour_follows_one_axis_and_the_line_another():
    ax = ct.sweep(CODES[:2], FLIPS, [Jump(10), Jump(20), Jump(30)], TIMES).plot()
    colours, dashes, _ = (np.reshape(part, (2, 3)) for part in zip(*looks(ax), strict=True))
    assert (colours[0] == colours[1]).all()
    assert [len(set(row)) for row in (*dashes, dashes[:, 0], colours[0])] == [1, 1, 2, 3]
    ct.sweep(FLIP, FLIPS, None, TIMES).plot(ax=ax, label="uncorrected")
    assert len(set(looks(ax))) == 7
