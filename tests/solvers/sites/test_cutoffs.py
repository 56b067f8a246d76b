"""An oscillator's cutoff is raised until the answer settles, or is checked if it was given."""

import math
import warnings

import dense
import numpy as np
import pytest
import qutip
from dense_sites import REFERENCE

import ctqec_rs as ct

P = ct.protocols
LOSS = ct.noise.amplitude_damping(0.01)
PUMP = P.Engineered(["a0^2 - 2"])


@pytest.mark.parametrize("form", ["text", "array"])
@pytest.mark.parametrize("levels", range(10, 26, 2))
def test_a_given_cutoff_warns_if_it_changes_a_rate(levels, form):
    pump = PUMP if form == "text" else P.Engineered([qutip.destroy(levels) ** 2 - 2])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        rate = 1 / ct.logical_lifetimes(ct.codes.cat(2**0.5, levels), LOSS, pump)["Z"]
    error = abs(rate / REFERENCE["cat_rates"][0]["z_rate"] - 1)
    has_warned = any(f"cutoff of {levels} levels" in str(each.message) for each in caught)
    assert has_warned if error > 1e-3 else error > 1e-5 or not has_warned
    assert levels != 16 or error == pytest.approx(0.004, rel=0.15)


HEATING = ct.noise.lindblad("dag(a0)", rate=0.3) + ct.noise.amplitude_damping(0.1)


def photons(times):
    """From two, with dn/dt = 0.3 (n + 1) - 0.1 n."""
    return 3.5 * np.exp(0.2 * np.asarray(times)) - 1.5


def test_an_open_cutoff_rises_with_the_heating():
    problem, options = (ct.codes.binomial(), HEATING, None, [0.5, 2]), {"observables": "n0"}
    dense.assert_close(ct.evolve(*problem, **options), {"n0": photons([0.5, 2])}, 1e-7)
    runs = ct.sample(*problem, shots=4000, seed=1, **options)
    dense.assert_within_errors(runs, {"n0": photons([0.5, 2])})


@pytest.mark.parametrize(
    "solve",
    [
        lambda *problem: ct.evolve(*problem, [2]),
        lambda *problem: ct.sample(*problem, [2], shots=200, seed=1),
        lambda *problem: ct.logical_channel(*problem, 2),
        lambda *problem: ct.sweep(*problem, times=[2], progress=False),
        ct.logical_error_rate,
        ct.logical_generator,
    ],
)
def test_every_solver_warns_of_a_cutoff_that_is_too_low(solve):
    with pytest.warns(ct.AccuracyWarning, match="cutoff of 5 levels"):
        solve(ct.codes.binomial(levels=5), HEATING, P.Jump(100))
    solve(ct.codes.binomial(levels=5), LOSS, P.Jump(100))


def test_other_sites_are_taken_as_given():
    code = ct.Code([[1, 0, 0, 0, 1], [0, 0, 1, 0, 0]])
    assert ct.evolve(code, HEATING, None, [9], observables="n0").expect["n0"][0] < 4


@pytest.mark.parametrize(
    "protocol", [P.Jump(100), P.Periodic(0.01), P.HsuBrun(100) + P.Engineered(["n0"], kappa=0.01)]
)
def test_rates_and_channels_settle_to_those_of_a_high_cutoff(protocol):
    low, high = (ct.codes.binomial(levels=levels) for levels in (None, 24))
    rates = [ct.logical_error_rate(code, HEATING, protocol) for code in (low, high)]
    assert rates[0] == pytest.approx(rates[1], rel=1e-6)
    channels = [ct.logical_channel(code, HEATING, protocol, 0.5) for code in (low, high)]
    np.testing.assert_allclose(*channels, atol=3e-9)


def test_kept_states_have_the_cutoff_that_was_chosen():
    drive = ct.noise.hamiltonian("1j*(dag(a0) - a0)")
    vacuum = ct.evolve(
        ct.codes.binomial(), drive, None, [1.5], physical_state="0", state="0", keep="states"
    )
    (rho,) = vacuum.states
    coherent = qutip.coherent(len(rho), 1.5, method="analytic").proj().full()
    np.testing.assert_allclose(rho, coherent, atol=1e-8)


def test_a_cutoff_that_never_settles_is_refused():
    with pytest.raises(ValueError, match="has not settled"):
        ct.evolve(ct.codes.binomial(), ct.noise.lindblad("dag(a0)"), None, [6], observables="n0")


def test_the_flip_rate_of_a_large_cat_tends_to_its_closed_form():
    lifetimes = ct.logical_lifetimes(ct.codes.cat(18**0.5), LOSS, P.Engineered(["a0^2 - 18"]))
    assert 1 / lifetimes["Z"] == pytest.approx(1e-4 * math.exp(-36), rel=0.07, abs=0)
    assert 1 / lifetimes["X"] == pytest.approx(2 * 0.01 * 18, rel=1e-3)


def test_a_rate_below_even_that_precision_is_warned_of():
    with pytest.warns(ct.AccuracyWarning, match="Rounding limits"):
        ct.logical_lifetimes(ct.codes.cat(5), LOSS, P.Engineered(["a0^2 - 25"]))


def test_a_conserved_parity_lasts_for_ever():
    lifetimes = ct.logical_lifetimes(ct.codes.cat(2**0.5), ct.noise.lindblad("0.1*n0"), PUMP)
    assert lifetimes["X"] == math.inf > lifetimes["Z"]
