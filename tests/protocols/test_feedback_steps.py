"""The step that is chosen under measurement fits the delays, the outputs and the controller."""

import dense
import numpy as np
import pytest

import ctqec_rs as ct
from ctqec_rs import filters
from ctqec_rs.protocols import Engineered, Feedback, Tracking

QUBIT = ct.codes.repetition(1)


def gain(*gains):
    return lambda shots, dt: lambda time, currents, expect: currents * np.array(gains)


def assert_near(runs, name, expected, error=0.0):
    allowed = 4 * np.hypot(runs.stderr.expect[name], error)
    assert (abs(runs.expect[name] - expected) <= allowed).all(), runs.expect[name]


def test_a_delay_is_not_rounded():
    protocol = Feedback(1, gain(-2), measured=["Z"], controls=["Y"], delay=0.013)
    runs = ct.sample(QUBIT, None, protocol, 3, shots=4000, seed=1, observables="X")
    assert_near(runs, "X", -0.9749, error=7e-4)


@pytest.mark.parametrize("dt", [None, 0.05])
def test_an_output_between_steps_has_seen_its_measurement(dt):
    times, options = np.array([0.03, 0.06, 2]), {"shots": 40_000, "seed": 1, "dt": dt}
    unread = Feedback(1, None, measured=["Z"])
    runs = ct.sample(QUBIT, None, unread, times, state="+", observables="X", **options)
    assert_near(runs, "X", np.exp(-2 * times))
    tracking = Tracking(1, filters.Boxcar(0.5), active=False)
    options |= {"physical_state": "+0", "observables": "XI"}
    runs = ct.sample(ct.codes.repetition(2), None, tracking, times, **options)
    assert_near(runs, "XI", np.exp(-2 * times))


def test_a_controller_that_is_periodic_on_round_steps_is_resolved():
    def controller(shots, dt):
        return lambda time, currents, expect: np.full((shots, 1), 2 * np.cos(200 * np.pi * time))

    protocol = Feedback(1, controller, measured=["Z"], controls=["X"])
    runs = ct.sample(QUBIT, None, protocol, 1, shots=1000, seed=1, observables="Z")
    assert_near(runs, "Z", 0.99996)


@pytest.mark.parametrize("controls", [["X", "Y"], ["Y", "X"]])
def test_controls_add_up_whatever_their_order(controls):
    protocol = Feedback(1, gain(1, 1), measured=["Z"], controls=controls)
    runs = ct.sample(QUBIT, None, protocol, 2, shots=20_000, seed=1, observables="X")
    assert_near(runs, "X", 0.6650)


def test_whole_flips_about_x_and_z_make_one_about_y():
    def controller(shots, dt):
        return lambda time, currents, expect: np.full((shots, 2), np.pi / 2 / dt)

    protocol = Feedback(1e-12, controller, measured=["Y"], controls=["X", "Z"])
    runs = ct.sample(QUBIT, None, protocol, 0.1, dt=0.1, state="r", shots=8, seed=1)
    dense.assert_close(runs, {"codeword_fidelity": 1}, 1e-9)


def test_the_jumps_of_a_sum_have_names_of_their_own():
    protocol = Engineered(["X0"]) + Engineered(["Z0"])
    runs = ct.sample(QUBIT, None, protocol, 3, shots=20, seed=1, records=True)
    assert set(runs.records["jumps"]["operator"]) == {"engineered0", "engineered1"}
