import dense
import numpy as np
import pytest
import qutip

import ctqec_rs as ct
from ctqec_rs.protocols import ADL, HsuBrun, Jump, Oreshkov, Periodic, Tracking

TIMES = [0.05, 0.2, 0.33, 0.7, 1.0]
RAMP = ([0.1, 0.4, 0.4, 0.8], [0, 2, 0.5, 1])


def timed(case):
    """Makes the case's noise a ramp, adds a pulse, and returns the same for QuTiP."""
    n = case.code.n
    string, damping = (
        dense.random_string(case.rng, n),
        [dense.embed(dense.LOWER, [q], n) for q in range(n)],
    )
    case.noise = case.noise.modulated(*RAMP) + ct.noise.amplitude_damping(2).during(0.2, 0.5)
    case.noise += (
        ct.noise.hamiltonian({string: 9}).modulated([0, 1], [-1, 1]).modulated([0, 1], [0, 1])
    )

    def ramp(t):
        return np.interp(t, [0.1, 0.4], [0, 2]) if t < 0.4 else np.interp(t, [0.4, 0.8], [0.5, 1])

    hamiltonian = [
        [qutip.Qobj(case.hamiltonian), ramp],
        [qutip.Qobj(dense.pauli(string)), lambda t: 9 * t * (2 * t - 1)],
    ]
    c_ops = [[qutip.Qobj(jump), lambda t: ramp(t) ** 0.5] for jump in case.jumps]
    return hamiltonian, c_ops + [
        [qutip.Qobj(jump), lambda t: 2**0.5 * (0.2 <= t < 0.5)] for jump in damping
    ]


@pytest.mark.parametrize("kind", [HsuBrun, Oreshkov])
@pytest.mark.parametrize("seed", [1, 3, 4, 5, 8])
def test_time_dependent_cases_match_qutip(seed, kind):
    case = dense.Case(seed)
    hamiltonian, c_ops = timed(case)
    c_ops += [qutip.Qobj(12**0.5 * r) for r in dense.recovery(case.code)[kind is Oreshkov :]]
    operators = {name: qutip.Qobj(matrix) for name, matrix in case.operators.items()}
    options = {"atol": 1e-12, "rtol": 1e-11, "nsteps": 10**6, "max_step": 0.01}
    found = qutip.mesolve(
        hamiltonian, qutip.Qobj(case.rho), [0, *TIMES], c_ops, e_ops=operators, options=options
    )
    dense.assert_close(
        case.evolve(kind(12), TIMES),
        {name: np.real(v[1:]) for name, v in found.e_data.items()},
        1e-7,
    )


@pytest.mark.parametrize("only_pauli", [False, True])
@pytest.mark.parametrize(
    ("protocol", "dt"),
    [(Jump(9), None), (Periodic(0.15), None), (HsuBrun(9), 0.03), (Oreshkov(2), 0.03)],
)
@pytest.mark.slow
def test_sampling_agrees_with_evolve(protocol, dt, only_pauli):
    case = dense.Case(4, only_pauli)
    if only_pauli:
        case.noise = case.noise.modulated(*RAMP).modulated([0, 1], [1, 0.2]) + ct.noise.bit_flip(
            5
        ).during(0.3, 0.35)
    else:
        timed(case)
    dense.assert_within_errors(
        case.sample(protocol, TIMES, dt=dt, shots=8000), case.evolve(protocol, TIMES, dt=dt)
    )


@pytest.mark.parametrize("dt", [None, 1e-5])
def test_pulses_under_fast_correction_use_the_reduced_model(dt):
    case, kappa = dense.Case(8), 5e4
    steady = case.evolve(HsuBrun(kappa), TIMES, dt=dt)
    case.noise = case.noise.during(0, 0.250004) + case.noise.during(0.250004, np.inf)
    pieces = case.evolve(HsuBrun(kappa), TIMES, dt=dt)
    assert pieces.method == "krylov"
    dense.assert_close(pieces, dense.curves(steady), 1e-9)


def test_a_short_pulse_is_not_stepped_over():
    pulse = ct.noise.hamiltonian({"X": np.pi / 2}).during(100, 101)
    arguments = (ct.codes.repetition(1), pulse, None, [0, 700])
    for result in (
        ct.evolve(*arguments, observables=["Z"]),
        ct.sample(*arguments, observables=["Z"], shots=2),
        ct.to_qutip(*arguments[:3], observables=["Z"]).solve([0, 700]),
    ):
        np.testing.assert_allclose(getattr(result, "expect", result)["Z"], [1, -1], atol=1e-9)


@pytest.mark.parametrize("protocol", [ADL(1, 0), Tracking(1, ct.filters.Boxcar(1))])
def test_a_pulse_within_one_step_of_a_measured_protocol(protocol):
    pulse = ct.noise.hamiltonian({"XXX": np.pi / 2e-3}).during(0.123, 0.124)
    runs = ct.sample(
        ct.codes.bit_flip(), pulse, protocol, [0.12, 0.1235, 0.5], dt=0.1, shots=2, seed=1
    )
    np.testing.assert_allclose(runs.codeword_fidelity, [1, 0.5, 0], atol=1e-9)


@pytest.mark.parametrize(
    ("protocol", "dt"),
    [
        (None, None),
        (Jump(9), None),
        (Periodic(0.15), None),
        (HsuBrun(9), 0.03),
        (HsuBrun(2, explicit_ancillas=True, readout_error=0.1), 0.03),
        (Oreshkov(9), None),
        (Oreshkov(40, optimal=True), None),
        (Oreshkov(6, optimal=True), 0.01),
        (
            ct.protocols.Kraus(
                dense.random_unitary(np.random.default_rng(0), 16)[:, :8].reshape(2, 8, 8),
                basis="encoded",
            ),
            0.3,
        ),
    ],
)
def test_every_model_goes_out_to_qutip(protocol, dt):
    case, times = dense.Case(4), TIMES[:3]
    timed(case)
    exported = ct.to_qutip(case.code, case.noise, protocol, dt=dt, **case.options)
    dense.assert_close(case.evolve(protocol, times, dt=dt), exported.solve(times), 1e-7)


@pytest.mark.slow
def test_exported_pieces_serve_mesolve():
    arguments = (
        ct.codes.five_qubit(),
        ct.noise.amplitude_damping(1).modulated([0, 1], [0, 2]),
        HsuBrun(20),
    )
    model = ct.to_qutip(*arguments, physical_state="0+1r0")
    found = qutip.mesolve(model.hamiltonian, model.state, [0, 0.5], model.c_ops, e_ops=model.e_ops)
    dense.assert_close(ct.evolve(*arguments, [0, 0.5], physical_state="0+1r0"), found.e_data, 1e-5)


def test_a_function_is_fitted_to_its_integral_and_not_to_its_peak():
    damping = ct.noise.amplitude_damping(0.05).modulated([0, 10], lambda t: 1 / (t + 1e-15))
    found = ct.evolve(ct.codes.repetition(1), damping, None, 10, state="1")
    assert found.codeword_fidelity == pytest.approx(1e16**-0.05, abs=1e-6)


def test_a_function_is_followed_over_the_times_that_are_solved():
    def pulse(time):
        return 1e-9 + 50 * np.exp(-(((time - 7.5) / 0.01) ** 2))

    drive = ct.noise.hamiltonian("X").modulated([0, 1e6], pulse)
    found = ct.evolve(ct.codes.repetition(1), drive, None, 10)
    assert found.codeword_fidelity == pytest.approx(np.cos(0.5 * np.pi**0.5) ** 2, abs=1e-6)
