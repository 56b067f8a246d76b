"""Any column of a sweep against any other, colour maps, and one shot's records."""

import itertools

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import LogNorm, to_hex

import ctqec_rs as ct
from ctqec_rs import codes, filters, noise
from ctqec_rs._results.plots import COLORS
from ctqec_rs.protocols import Feedback, HsuBrun, Jump, Tracking

FLIP, FLIPS = codes.bit_flip(), noise.bit_flip(1)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def drawn(ax):
    return {line.get_label(): np.asarray(line.get_xdata()).tolist() for line in ax.lines}


@pytest.fixture(scope="module")
def grid():
    over = {"n": [3, 5, 7], "rate": [0.1, 0.2, 0.4, 0.8]}
    return ct.sweep(codes.repetition, noise.bit_flip, Jump(100), over=over)


def test_any_parameter_is_an_axis_and_the_other_makes_the_curves(grid):
    rates = np.reshape(grid.table()["logical_error_rate"], (3, 4))
    ax = grid.plot()
    assert drawn(ax) == {f"n={n}": [0.1, 0.2, 0.4, 0.8] for n in (3, 5, 7)}
    assert (ax.get_xlabel(), ax.get_xscale(), ax.get_yscale()) == ("rate", "log", "log")
    ax = grid.plot(x="n", by="rate")
    np.testing.assert_array_equal([line.get_ydata() for line in ax.lines], rates.T)
    assert [to_hex(line.get_color()).upper() for line in ax.lines] == list(COLORS[:4])
    assert (ax.get_xscale(), ax.get_xticks().tolist()) == ("linear", [2, 3, 4, 5, 6, 7, 8])
    ax = grid.plot(x="logical_error_rate", y="rate", by="n")
    np.testing.assert_array_equal([line.get_xdata() for line in ax.lines], rates)


def test_the_size_and_numeric_labels_are_axes_without_over():
    sizes = [codes.repetition(3), codes.repetition(5), codes.surface(2), codes.surface(3)]
    assert drawn(ct.sweep(sizes, FLIPS, Jump(300)).plot(x="n")) == {
        "repetition": [3, 5],
        "surface": [4, 9],
    }
    for labels in ((0.5, 2), ("0.5", "2")):
        found = ct.sweep(
            FLIP, dict(zip(labels, (FLIPS, noise.depolarizing(1)), strict=True)), Jump(300)
        )
        assert sorted(itertools.chain(*drawn(found.plot(x="noise")).values())) == [0.5, 2]


def test_points_of_different_problems_are_never_joined():
    mixed = ct.sweep(FLIP, FLIPS, [Jump(100), Jump(200), HsuBrun(300), HsuBrun(400)])
    assert drawn(mixed.plot()) == {"jump": [100, 200], "hsu_brun": [300, 400]}
    joined = mixed[:2] + ct.sweep(FLIP, 2 * FLIPS, [Jump(300), Jump(400)])
    assert drawn(joined.plot()) == {"bit_flip=1": [100, 200], "bit_flip=2": [300, 400]}
    two = ct.sweep(FLIP, FLIPS, [lambda g: Jump(g), lambda g: Jump(2 * g)], over={"g": [100, 200]})
    assert drawn(two.plot()) == {"jump #1": [100, 200], "jump #2": [100, 200]}


def test_text_is_an_axis_too_and_a_point_without_x_is_a_level():
    ax = ct.sweep([FLIP, codes.five_qubit()], FLIPS, Jump(100)).plot()
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["bit_flip", "five_qubit"]
    bare = ct.sweep(codes.repetition(1), FLIPS, None)
    ax = (ct.sweep(FLIP, FLIPS, [Jump(100), Jump(1000)]) + bare).plot(x="kappa")
    assert list(ax.lines[1].get_ydata()) == [bare[0].logical_error_rate] * 2
    assert ax.get_xscale() == "log"


def test_sampled_curves_give_their_last_values_with_error_bars():
    found = ct.sweep(FLIP, FLIPS, Jump, [0.1, 0.3], over={"kappa": [1, 10]}, shots=99, seed=1)
    ax = found.plot(x="kappa", y="codeword_fidelity")
    bars = [segment[:, 1] for segment in ax.collections[0].get_segments()]
    expected = [
        runs.codeword_fidelity[-1] + runs.stderr.codeword_fidelity[-1] * np.array([-1, 1])
        for runs in found
    ]
    np.testing.assert_array_equal(bars, expected)
    assert (ax.get_ylabel(), ax.get_yscale()) == ("codeword fidelity at $t$ = 0.3", "linear")


def test_two_parameters_give_a_colour_map(grid):
    rates = np.reshape(grid.table()["logical_error_rate"], (3, 4))
    (mesh,) = grid.plot(x="rate", y="n").collections
    np.testing.assert_array_equal(mesh.get_array(), rates)
    assert isinstance(mesh.norm, LogNorm)
    assert "logical error rate" in mesh.colorbar.ax.get_ylabel()
    assert grid[:-1].plot(x="rate", y="n").collections[0].get_array().mask.sum() == 1
    with pytest.raises(ValueError, match="also varies in kappa"):
        (
            grid + ct.sweep(codes.repetition, noise.bit_flip, Jump(200), over={"n": 3, "rate": 0.1})
        ).plot(x="rate", y="n")
    over = {"rate": np.linspace(0, 1, 8), "kappa": np.geomspace(100, 1e3, 9)}
    assert ct.sweep(FLIP, noise.bit_flip, Jump, 0.1, over=over).plot().collections[
        0
    ].get_array().shape == (9, 8)


def test_many_curves_get_a_colour_bar_in_place_of_a_legend():
    ax = ct.sweep(FLIP, FLIPS, Jump, [0, 0.1], over={"kappa": np.geomspace(1, 100, 21)}).plot()
    assert (len(ax.lines), ax.get_legend(), ax.figure.axes[1].get_yscale()) == (21, None, "log")


@pytest.mark.parametrize(("low", "high"), [(0.005, 0.08), (0.061, 0.095), (2e-7, 9e-6), (1, 1e6)])
def test_the_ticks_can_be_read(low, high):
    ax = ct.sweep(FLIP, noise.bit_flip, Jump(1e9), over={"rate": np.geomspace(low, high, 5)}).plot()
    ax.figure.draw_without_rendering()
    ticks = [
        tick
        for tick in ax.get_xticklabels(which="both")
        if tick.get_text() and low <= tick.get_position()[0] <= high
    ]
    boxes = [tick.get_window_extent() for tick in ticks]
    assert len(boxes) >= 3
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


def test_a_shot_is_drawn_with_its_true_and_estimated_errors():
    runs = ct.sample(
        FLIP, FLIPS, Tracking(200, filters.Bayesian()), 1, shots=3, seed=1, records=True
    )
    ax = runs.plot(shot=2)
    rows = [tick.get_text() for tick in ax.get_yticklabels()]
    flipped = np.flatnonzero((runs.records["errors"][2] | runs.records["estimates"][2]).any(axis=0))
    assert rows == ["ZZI", "ZIZ", *(f"X{qubit}" for qubit in flipped)] != ["ZZI", "ZIZ"]
    for name, bars in zip(("errors", "estimates"), ax.collections[2:], strict=False):
        length = sum(path.get_extents().width for path in bars.get_paths())
        assert length == pytest.approx(runs.records[name][2, :, flipped[0]].mean(), abs=2 * runs.dt)
    errors = runs.records["errors"][2]
    assert (
        np.mean(np.sign(ax.lines[0].get_ydata()) == 1 - 2.0 * (errors[:, 0] ^ errors[:, 1])) > 0.95
    )
    with pytest.raises(ValueError, match="shot must be a whole number, from 0 to 2"):
        runs.plot(shot=3)
    with pytest.raises(ValueError, match="records=True"):
        ct.evolve(FLIP, FLIPS, None, 1).plot(shot=0)


def test_a_shot_under_feedback_shows_its_controls_and_jumps():
    protocol = Feedback(
        9,
        lambda shots, dt: lambda time, currents, expect: currents,
        measured=["ZZI"],
        controls=["XII"],
    )
    runs = ct.sample(
        FLIP,
        noise.amplitude_damping(9),
        protocol,
        1,
        state="1",
        dt=0.01,
        shots=1,
        seed=1,
        records=True,
    )
    rows = [tick.get_text() for tick in runs.plot(shot=0).get_yticklabels()]
    assert rows == ["ZZI", "XII", *sorted(set(runs.records["jumps"]["operator"]))]
