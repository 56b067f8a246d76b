"""Nothing is lost or misnamed on the way to a plot, a spreadsheet, QuTiP or `help`."""

import inspect
import re
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import scipy.signal
from click.testing import CliRunner

import ctqec_rs as ct
from ctqec_rs import codes, filters, noise
from ctqec_rs._cli import main
from ctqec_rs.protocols import Jump, Tracking

FLIP, FLIPS = codes.bit_flip(), noise.bit_flip(1)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def is_all_shown(ax):
    points = np.concatenate([line.get_xydata() for line in ax.lines])
    ax.figure.canvas.draw()
    places = (ax.transData + ax.transAxes.inverted()).transform(points)
    return ((places >= 0) & (places <= 1)).all()


@pytest.mark.parametrize(
    ("values", "scale"), [([1, 2], "log"), ([-2, 0, 2], "linear"), ([0, 0.01, 10], "symlog")]
)
def test_every_rate_is_shown(values, scale):
    noises = [noise.hamiltonian({"X0": value}) + FLIPS for value in values]
    with warnings.catch_warnings(action="ignore"):
        ax = ct.sweep(FLIP, noises, Jump(100)).plot()
    assert (ax.get_xscale(), ax.get_yscale()) == (scale, "log")
    assert is_all_shown(ax)
    ax = ct.sweep(FLIP, [noise.bit_flip(abs(value)) for value in values], Jump(1000)).plot()
    assert is_all_shown(ax)


def test_what_a_plot_cannot_draw_is_named():
    curves = ct.sweep(FLIP, FLIPS, [Jump(10), Jump(100)], [0.5, 1])
    with pytest.raises(ValueError, match="Unknown x 'nonsense'"):
        curves.plot(x="nonsense")
    (line,) = curves.plot(x="kappa").lines
    np.testing.assert_equal(line.get_ydata(), [each.correctable_overlap[-1] for each in curves])
    rates = ct.sweep(FLIP, FLIPS, [Jump(10), Jump(100)], lifetimes=True)
    with pytest.raises(ValueError, match="Unknown curve 'nonsense'"):
        ct.sweep(FLIP, FLIPS, Jump(10)).plot(curves="nonsense")
    with pytest.warns(ct.AccuracyWarning, match="2 of the 2 values are infinite"):
        rates.plot(curves="lifetime_X")


def test_the_command_line_plots_the_lifetimes_of_two_points(here):
    flags = "run --code bit_flip --noise bit_flip=1 --kappa 10,100 --lifetimes --plot out.png"
    assert CliRunner().invoke(main, flags.split()).exit_code == 0
    assert (here / "out.png").exists()


def test_labels_survive_a_spreadsheet_and_pandas(here):
    converted = ["1-2", "007", "1/2", "3:30", "1e3", "2.50", "50%", "SEPT2", "1 Mar", "TRUE"]
    plain = ["κ=µ", "3", "0.5", "1e-05", "1.0 2.0", "d5", "surface(3)", "marginal"]
    ct.sweep(dict.fromkeys(converted + plain, FLIP), FLIPS, Jump(100)).to_csv("out.csv")
    assert (here / "out.csv").read_bytes().startswith(b"\xef\xbb\xbfcode,")
    assert pd.read_csv("out.csv")["code"].tolist() == [f"'{text}" for text in converted] + plain
    ct.sweep(FLIP, FLIPS, Jump(100)).to_csv("out.csv")
    assert (here / "out.csv").read_bytes().startswith(b"code,")


def test_a_store_and_a_saved_result_are_told_apart(here):
    ct.sweep(FLIP, FLIPS, Jump(100), store="store").save("saved")
    assert ct.load("store") == ct.load("saved")
    with pytest.raises(ValueError, match=r"saved is a saved result.*Open it with load"):
        ct.sweep(FLIP, FLIPS, Jump(100), store="saved")


def test_help_shows_the_names_of_types():
    modules = (ct, ct.codes, ct.noise, ct.protocols, ct.filters, ct.rules)
    public = [getattr(module, name) for module in modules for name in module.__all__]
    classes = [item for item in public if isinstance(item, type) and item is not ct.AccuracyWarning]
    members = [pair for cls in classes for pair in inspect.getmembers(cls, inspect.isfunction)]
    functions = [*filter(inspect.isfunction, public), *classes]
    functions += [member for name, member in members if name[0] != "_"]
    signatures = {item.__qualname__: str(inspect.signature(item)) for item in functions}
    assert "CodesLike" in signatures["sweep"]
    assert [name for name, text in signatures.items() if len(text) > 750 or "numpy" in text] == []


def records(rng, correlation, flips=0.0, shots=400, steps=2000):
    """Raw currents whose tau is 10 steps, and their starting syndromes."""
    white = rng.normal(size=(shots, steps + 200, 2)) * 10**0.5 * (1 - correlation)
    currents = scipy.signal.lfilter([1], [1, -correlation], white, axis=1)[:, 200:]
    bits = rng.integers(2, size=(shots, 2))
    changes = np.cumsum(rng.random((shots, steps, 2)) < flips / steps, axis=1)
    return 3 + 0.5 * (currents + (-1.0) ** (bits[:, None] + changes)), bits


@pytest.mark.parametrize("correlation", [0, 0.5, 0.8, 0.95])
@pytest.mark.parametrize("flips", [1e-5, 1e-3])
def test_a_calibrated_record_with_correlated_samples_is_not_warned_of(correlation, flips):
    raw, bits = records(np.random.default_rng(1), correlation)
    found = ct.calibrate(raw, bits, dt=1)
    assert found.tau == pytest.approx(10, rel=0.1)
    problem, options = (FLIP, noise.bit_flip(flips)), {"dt": 1, "start": bits}
    protocol = Tracking(found.measurement_rate, filters.Bayesian(), measured=FLIP.generators)
    assert ct.track(*problem, protocol, found.scale(raw), **options).shape == (400, 2000, 6)
    if flips < 1e-4:
        for factor in (0.25, 4):
            wrong = Tracking(
                factor * found.measurement_rate, filters.Bayesian(), measured=FLIP.generators
            )
            with pytest.warns(ct.AccuracyWarning, match="gives a tau"):
                ct.track(*problem, wrong, found.scale(raw), **options)


@pytest.mark.parametrize("flips", [0.2, 0.5, 1, 3])
@pytest.mark.parametrize("steps", [100, 2000])
def test_records_that_contain_flips_are_called_unsteady(flips, steps):
    raw, bits = records(np.random.default_rng(1), 0, flips, shots=600, steps=steps)
    with pytest.warns(ct.AccuracyWarning) as caught:
        ct.calibrate(raw, bits, dt=1)
    assert any(re.search("not steady|do not stay", str(each.message)) for each in caught)
