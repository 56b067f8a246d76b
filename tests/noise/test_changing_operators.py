"""Operators that change in time, against closed forms and QuTiP."""

import concurrent.futures
import math

import dense
import numpy as np
import pytest
import qutip
import scipy.linalg
from random_gates import Operator

import ctqec_rs as ct
from ctqec_rs import codes, filters, noise
from ctqec_rs._engines import site_matrix
from ctqec_rs._planner.engines import forcing
from ctqec_rs.protocols import ADL, Engineered, Feedback, Jump, Periodic, Tracking

PAIR, QUBIT = codes.repetition(2), codes.repetition(1)
LOWERING = qutip.destroy(2)
FIRST, SECOND = qutip.tensor(LOWERING, qutip.qeye(2)), qutip.tensor(qutip.qeye(2), LOWERING)


def beat(t):
    return math.cos(3 * t)


@pytest.mark.parametrize(
    "jump",
    [
        "a0 + cos(3*t)*a1",
        "a0 + (exp(3j*t) + exp(-3j*t))/2*ketbra(0, 1, 1)",
        ["a0", ["a1", beat]],
        [["a0", 1], ["a1", "cos(3*t)"]],
        [FIRST.full(), [SECOND.full(), beat]],
        qutip.QobjEvo([FIRST, [SECOND, beat]]),
    ],
    ids=lambda jump: type(jump).__name__,
)
def test_each_form_of_one_jump_gives_the_known_value(jump):
    options = {"physical_state": "10", "observables": "n0"}
    for errors, protocol in ((noise.lindblad(jump), None), (None, Engineered([jump]))):
        result = ct.evolve(PAIR, errors, protocol, [2], **options)
        assert result.expect["n0"] == pytest.approx(0.132599, abs=5e-7)


@pytest.mark.parametrize("integrator", [None, "RungeKutta", "Taylor"])
@pytest.mark.parametrize("dims", [(2, 2), (9,), (3, 4)], ids=str)
def test_random_operators_against_mesolve(dims, integrator):
    rng, times = np.random.default_rng(len(dims)), np.linspace(0, 0.7, 40)
    jump, hamiltonian = Operator(rng, dims), Operator(rng, dims, is_hermitian=True)
    code = ct.Code(np.eye(math.prod(dims))[[1, 2]], dims)
    errors = noise.lindblad(jump.given()) + noise.hamiltonian(hamiltonian.given())
    with forcing(site_matrix, integrator):
        ours = ct.evolve(code, errors, None, times, state="r", keep="states").states
    start, options = (
        qutip.Qobj(ours[0], dims=[list(dims)] * 2),
        {"atol": 1e-13, "rtol": 1e-12, "method": "dop853"},
    )
    theirs = qutip.mesolve(hamiltonian.qobjevo(), start, times, [jump.qobjevo()], options=options)
    np.testing.assert_allclose(ours, [state.full() for state in theirs.states], atol=1e-9)


@pytest.mark.parametrize("code", [PAIR, ct.Code(np.eye(6)[[1, 4]], (3, 2))], ids=repr)
def test_the_jumps_of_shots_against_mcsolve(code):
    rng, times = np.random.default_rng(5), [0, 0.6]
    jump, hamiltonian = Operator(rng, code.dims), Operator(rng, code.dims, is_hermitian=True)
    errors = noise.lindblad(jump.given()) + noise.hamiltonian(hamiltonian.given())
    ours = ct.sample(code, errors, None, times, state="+", shots=2000, seed=1, records=True)
    start = qutip.Qobj(code.encode("+"), dims=[list(code.dims), [1] * code.n])
    options = {"progress_bar": False, "store_final_state": False}
    theirs = qutip.mcsolve(
        hamiltonian.qobjevo(), start, times, [jump.qobjevo()], ntraj=200, seeds=1, options=options
    )
    jumps = ours.records["jumps"]
    assert len(set(jumps["operator"])) == 1
    counts = np.array(list(map(len, theirs.col_times)))
    assert abs(len(jumps) / 2000 - counts.mean()) < 4 * counts.std() / 200**0.5
    when = np.concatenate(theirs.col_times)
    assert abs(jumps["time"].mean() - when.mean()) < 4 * when.std() / len(when) ** 0.5


@pytest.mark.parametrize("frequency", [0, 3, 200])
def test_faber_polynomials_against_the_exponential(frequency):
    lowering, code = np.diag(np.sqrt(np.arange(1, 12)), 1), ct.Code(np.eye(12)[[0, 5]])
    shift = np.roll(np.eye(12), 1, axis=0) * 3  # Its spectrum is a circle, far from any line.
    jumps, hamiltonian = (
        [lowering @ lowering - 2 * np.eye(12), shift],
        frequency * (lowering + lowering.T),
    )
    times = np.linspace(0, 0.6, 7)
    with forcing(site_matrix, "Faber"):
        result = ct.evolve(
            code, None, Engineered(jumps, hamiltonian), times, state="r", keep="states"
        )
    generator = qutip.liouvillian(qutip.Qobj(hamiltonian), list(map(qutip.Qobj, jumps))).full()
    start = result.states[0].T.ravel()
    wanted = [(scipy.linalg.expm(generator * time) @ start).reshape(12, 12).T for time in times]
    assert result.method == "faber"
    np.testing.assert_allclose(result.states, wanted, atol=1e-10)


def test_a_rotating_drive_flips_a_qubit():
    drive = noise.hamiltonian("5*Z + exp(-10j*t)*a + exp(10j*t)*dag(a)")
    assert ct.gate_error(QUBIT, drive, None, math.pi / 2, "Y").infidelity < 1e-11


def test_factors_that_are_constant_between_times():
    flips = noise.bit_flip(1).modulated([0, 1, 3], [0.5, 0.1])
    values = ct.evolve(QUBIT, flips, None, [0.5, 2, 4], observables="Z").expect["Z"]
    np.testing.assert_allclose(values, np.exp(-2 * np.array([0.25, 0.6, 0.8])), atol=1e-9)


def test_a_protocol_acts_only_during_its_window():
    reset = Engineered(["a0"], kappa=2)
    for protocol, integral in (
        (reset.during(1, 1.5), 1),
        (reset.modulated([0, 2], lambda t: t), 4),
    ):
        result = ct.evolve(QUBIT, None, protocol, [2], state="1", observables="n0")
        assert result.expect["n0"] == pytest.approx(math.exp(-integral), abs=1e-9)
    code, late = codes.bit_flip(), (Jump(3) + Jump(1)).during(1, math.inf)
    result = ct.evolve(code, None, late, [1, 1.5], physical_state="100")
    np.testing.assert_allclose(result.codeword_fidelity, [0, 1 - math.exp(-2)], atol=1e-9)


@pytest.mark.parametrize("protocol", [ADL(20, 0), Tracking(20, filters.Bayesian())], ids=repr)
def test_measured_stabilizers_take_such_noise(protocol):
    code, errors = codes.bit_flip(), noise.lindblad("X0 + sin(9*t)*X1", rate=0.5)
    options = {"observables": "ZZI", "shots": 500, "seed": 1, "dt": 1e-3}
    runs = ct.sample(code, errors, protocol, [0.3], **options, records=True)
    # A flip of either qubit negates ZZI, and measuring it leaves its mean alone.
    flips = 0.5 * (0.3 + 0.15 - math.sin(5.4) / 36)
    last = runs.records["currents"][:, -20:, 0].mean(axis=1)
    assert abs(last.mean() - math.exp(-2 * flips)) < 4 * last.std() / 500**0.5 + 0.02


def test_exponentials_and_transitions_of_one_site():
    cavity, displacement = codes.binomial(), "exp(0.5*dag(a0) - 0.5*a0)"
    observables = {
        "parity": "exp(1j*pi*n0)",
        "two": "ketbra(2, 2)",
        "shifted": f"dag({displacement})*n0*{displacement}",
    }
    expect = ct.evolve(cavity, None, None, [0], state="1", observables=observables).expect
    np.testing.assert_allclose(np.ravel(list(expect.values())), [1, 1, 2.25], atol=1e-9)
    assert noise.lindblad("exp(1j*pi/2*X1)") != noise.lindblad("exp(1j*pi/2*X0)")
    turned = ct.logical_channel(PAIR, noise.lindblad("exp(1j*pi/2*Z1)"), None, 1)
    np.testing.assert_allclose(turned, ct.logical_channel(PAIR, noise.lindblad("Z1"), None, 1))


def test_a_function_is_asked_anew_in_each_call():
    height = [1]
    drive = noise.hamiltonian([["X", lambda t: height[0] * t]])
    for height[0] in (1, 2):
        result = ct.evolve(QUBIT, drive, None, [1], observables="Z")
        assert result.expect["Z"] == pytest.approx(math.cos(height[0]), abs=1e-9)


def test_stores_and_executors_take_functions(tmp_path):
    def swept(function, **options):
        return ct.sweep(
            PAIR, noise.lindblad(["a0", ["a1", function]]), None, times=[1], state="1", **options
        )[0]

    store = tmp_path / "store.db"
    first, second = (swept(each, store=store) for each in (lambda t: t, lambda t: 2 * t))
    assert first.codeword_fidelity > second.codeword_fidelity + 0.1
    with concurrent.futures.ProcessPoolExecutor(1) as pool:
        assert swept(beat, shots=64, seed=1, executor=pool) == swept(beat, shots=64, seed=1)
        with pytest.raises(ValueError, match=r"coefficient .* cannot be sent"):
            swept(lambda t: t, executor=pool)


def evolve(errors, protocol=None, **options):
    return ct.evolve(QUBIT, errors, protocol, [2], **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: evolve(noise.hamiltonian("X/(t - 1)")), "not finite at t = 1"),
        (lambda: evolve(noise.hamiltonian("X/(t - 0.7)")), r"near t = 0\.7"),
        (
            lambda: evolve(noise.lindblad([["X", lambda t: math.sqrt(1.5 - t)]])),
            r"fails at t = 1\.5",
        ),
        (lambda: evolve(noise.lindblad([["X", lambda t: "1"]])), "value at t = 0 must be"),
        (lambda: evolve(noise.lindblad([["X", lambda t, args: t]])), "fails at t = 0.*args"),
        (lambda: evolve(noise.hamiltonian("exp(1j*t)*X")), "must be Hermitian"),
        (lambda: evolve(noise.hamiltonian([[LOWERING, beat]])), "must be Hermitian"),
        (lambda: evolve(None, observables="t*X"), "cannot depend on time"),
        (lambda: evolve(noise.lindblad("ketbra(2, 0)")), "at least 3 levels"),
        (lambda: noise.lindblad("ketbra(1)"), "ketbra takes two levels"),
        (lambda: noise.lindblad("exp(X0*X1)"), "constant operator of one site"),
        (lambda: noise.lindblad("exp(t*X)"), "constant operator of one site"),
        (lambda: noise.lindblad("cos(X)"), "cos takes a number"),
        (lambda: noise.lindblad("cos(t)"), "no operator"),
        (lambda: noise.lindblad([["X", np.ones(3)]]), "coefficient of"),
        (lambda: noise.telegraph("t*X", 1), "constant operator"),
        (lambda: noise.lindblad(qutip.QobjEvo(lambda t: t * LOWERING)), "returns operators"),
        (lambda: Periodic(1).during(0, 1), "Lindblad terms"),
        (lambda: Feedback(1, None, measured="Z").during(0, 1), "Lindblad terms"),
        (lambda: Engineered(["a0"]).modulated([0, 1], [-1]), "must not be negative"),
        (lambda: ct.logical_error_rate(QUBIT, noise.lindblad("t*X"), None), "depends on time"),
        (lambda: ct.logical_lifetimes(QUBIT, None, Jump(1).during(0, 1)), "protocol that depends"),
        (lambda: ct.correction_strength(QUBIT, Engineered(["t*a0"])), "depends on time"),
        (
            lambda: ct.to_qutip(codes.cat(1), None, Engineered(["a0^2 - t"])),
            "Give the code its levels",
        ),
    ],
)
def test_what_cannot_be_followed_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_singular_function_outside_its_window_is_harmless():
    result = evolve(noise.hamiltonian("X/t").during(1, 2), observables="Z")
    dense.assert_close(result, {"Z": math.cos(2 * math.log(2))}, 1e-9)


@pytest.mark.parametrize(
    ("drive", "area"),
    [
        (lambda t: 0.3 * np.sin(t), 0.3 * (1 - np.cos(2))),
        (lambda t: 0.3 * abs(np.sin(np.pi * t / 0.8)), 0.3 * 0.8 / np.pi * 5),
        (lambda t: 0.1 * t + 80 * np.exp(-(((t - 1.3) / 0.002) ** 2)), 0.2 + 0.16 * np.pi**0.5),
        (lambda t: 0.1 * t**2 + 0.2 * (t > 0.77), 0.8 / 3 + 0.2 * 1.23),
    ],
    ids=["smooth", "kinks", "a narrow pulse", "a step"],
)
def test_steps_that_span_many_pieces_of_a_function_miss_nothing_in_it(drive, area):
    """A driven cavity is displaced by the area under the drive."""
    cavity, hamiltonian = ct.Code(np.eye(16)[:2]), [["a0 + dag(a0)", drive]]
    result = ct.evolve(cavity, ct.noise.hamiltonian(hamiltonian), None, [2], observables=["n0"])
    assert result.method == "runge_kutta"
    assert result.expect["n0"][0] == pytest.approx(area**2, abs=1e-9)
