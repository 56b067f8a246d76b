"""Thresholds of made-up curves whose answer is known, and of the toric code."""

import warnings

import numpy as np
import pytest
import scipy.special

import ctqec_rs as ct
from ctqec_rs._results.rate import EstimatedRate
from ctqec_rs.protocols import Jump, Periodic

TRUE, NU = 0.1, 1.4
#: Matching on the toric code fails once 10.31% of the qubits have flipped (Wang, Harrington and
#: Preskill, 2003). This rate flips so many in a unit of time.
TORIC = -np.log(1 - 2 * 0.1031) / 2


def made_up(
    seed, *, drift=0.0, power=1.0, sizes=(6, 9, 14, 20), span=0.02, shots=2e4, shared=0.0, nu=NU
):
    """Curves are shifted by `size^-power`. `shared` is the correlation of one size's errors."""
    rng, points, results = np.random.default_rng(seed), [], []
    for size in sizes:
        common = rng.normal()
        for p in np.linspace(TRUE - span, TRUE + 1.2 * span, 7).tolist():
            shift = drift * (size / 6) ** -power
            mean = scipy.special.expit(8 * (p - TRUE - shift) * size ** (1 / nu) - 0.5) / 2
            error = np.sqrt(mean * (1 - mean) / shots)
            value = mean + error * (shared**0.5 * common + (1 - shared) ** 0.5 * rng.normal())
            points.append({"d": size, "p": p, "code": f"made up({size})"})
            results.append(
                EstimatedRate(
                    value,
                    {},
                    "",
                    stderr=error,
                    method="direct",
                    seed=seed if shared else len(results),
                )
            )
    return ct.Sweep(tuple(points), tuple(results))


def quietly(sweep, x="p", size="d"):
    with warnings.catch_warnings(action="ignore"):
        return ct.threshold(sweep, x=x, size=size)


KINDS = {
    "plain": {},
    "three sizes": {"sizes": (6, 10, 16)},
    "drifting": {"drift": 0.005, "power": 1.7},
    "slowly drifting": {"drift": -0.01, "power": 1.1, "shots": 1e6},
    "quickly drifting": {"drift": 0.005, "power": 3, "shots": 1e6},
    "wide": {"span": 0.07, "shots": 1e5},
    "one seed": {"shared": 0.8},
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_two_errors_cover_the_truth_and_are_not_idle(kind):
    found = [quietly(made_up(seed, **KINDS[kind])) for seed in range(60)]
    gaps, errors = np.array([(each.value - TRUE, each.stderr) for each in found]).T
    assert np.mean(abs(gaps) < 2 * errors) >= 0.93
    assert np.median(errors) < 4 * np.sqrt(np.mean(gaps**2))
    assert np.median([each.exponent for each in found]) == pytest.approx(NU, rel=0.12)
    assert np.mean([bool(each.warnings) for each in found]) < 0.1


def toric(protocol, rates, seed=1, shots=6000, **options):
    codes = {size: ct.codes.toric(size).with_decoder("matching") for size in (4, 6, 10)}
    return ct.sweep(
        codes,
        ct.noise.bit_flip,
        protocol,
        1,
        over={"rate": rates},
        shots=shots,
        seed=seed,
        **options,
    )


@pytest.mark.slow
def test_the_toric_code_has_its_known_threshold():
    found = [
        quietly(toric(Periodic(1), np.linspace(0.09, 0.14, 6), seed), "rate", "code")
        for seed in range(12)
    ]
    scores = np.array([(each.value - TORIC) / each.stderr for each in found])
    assert np.count_nonzero(abs(scores) < 2) >= 11
    assert np.median([each.stderr for each in found]) < 0.1 * TORIC


def test_random_waits_are_warned_of():
    with pytest.warns(ct.AccuracyWarning) as caught:
        found = ct.threshold(
            toric(Jump(1), np.linspace(0.1, 0.3, 5), shots=1000), x="rate", size="n"
        )
    assert "cannot have a threshold" in str(caught[0].message) == found.warnings[0]


def test_exact_rates_against_the_period_cross_where_half_the_qubits_flip():
    """A drive flips each qubit with the chance sin(period)^2, and a majority is right below 1/2."""
    over = {"n": [3, 5, 7], "period": np.linspace(0.7, 0.86, 7)}

    def drive(code):
        return ct.noise.hamiltonian("X").on(range(code.n))

    rates = ct.sweep(ct.codes.repetition, drive, Periodic, over=over, definition="failures")
    found = ct.threshold(rates, x="period", size="n")
    assert abs(found.value - np.pi / 4) < 2 * found.stderr < 0.01
    assert found.exponent == pytest.approx(2, rel=0.15)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"nu": 40, "shots": 1e7}, "do not clearly steepen"),
        ({"sizes": (6, 14)}, "Two sizes cannot show"),
        ({"drift": 0.2, "power": 0}, "do not cross"),
    ],
)
def test_doubtful_curves_are_warned_of(options, message, here):
    with pytest.warns(ct.AccuracyWarning, match=message):
        found = ct.threshold(made_up(1, **({"shots": 1e6} | options)), x="p", size="d")
    assert np.isnan(found.value) == (message != "Two sizes cannot show")
    assert len(found.plot("plot.png").lines) == len(options.get("sizes", range(4)))


def test_the_plot_has_the_curves_the_threshold_and_the_collapse(here):
    found = ct.threshold(made_up(1), x="p", size="d")
    ax = found.plot("threshold.png")
    (band,), (inset,) = ax.patches, ax.child_axes
    assert (band.get_x(), band.get_width()) == pytest.approx(
        (found.value - found.stderr, 2 * found.stderr)
    )
    assert [line.get_label() for line in ax.lines] == ["d=6", "d=9", "d=14", "d=20"]
    assert inset.lines[0].get_xdata()[0] == pytest.approx(
        (0.08 - found.value) * 6 ** (1 / found.exponent)
    )


def test_bad_input_is_named():
    sweep = made_up(1)
    other = ct.Sweep(tuple(point | {"decoder": "other"} for point in sweep.points), sweep.results)
    for given, x, message in (
        (sweep, "q", "Unknown x 'q'"),
        (sweep, "code", "a number at every point"),
        (sweep[:7], "p", "two positive sizes"),
        (sweep[:9], "p", "three values of p"),
        (sweep + other, "p", "also varies in decoder"),
        (list(sweep.points), "p", "takes a sweep"),
    ):
        with pytest.raises(ValueError, match=message):
            ct.threshold(given, x=x, size="d")


@pytest.mark.slow
def test_points_far_apart_give_an_error_that_covers_the_truth():
    def flips(chance):
        return ct.noise.bit_flip(-np.log(1 - 2 * chance) / 2)

    over = {"size": [7, 9, 11], "chance": np.linspace(0.01, 0.4, 8)}
    runs = ct.sweep(ct.codes.toric, flips, Periodic(1), 1, over=over, shots=3000, seed=1)
    found = ct.threshold(runs, x="chance", size="size")
    assert abs(found.value - 0.1031) < found.stderr < 0.03


def test_the_first_of_several_crossings_is_the_threshold():
    def drive(code, g):
        return ct.noise.hamiltonian(f"{g}*X").on(range(code.n))

    over = {"n": [3, 5, 7], "g": np.linspace(0.1, 2.8, 12)}
    for asked in ({"times": 1}, {"definition": "failures"}):
        curves = ct.sweep(ct.codes.repetition, drive, Periodic(1), over=over, **asked)
        found = ct.threshold(curves, x="g", size="n")
        assert abs(found.value - np.pi / 4) < 2 * found.stderr < 0.02
