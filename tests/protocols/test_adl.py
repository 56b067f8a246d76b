import dense
import numpy as np
import pytest
import scipy.linalg

import ctqec_rs as ct
from ctqec_rs.protocols import ADL

FLIP, FLIPS = ct.codes.bit_flip(), ct.noise.bit_flip(1)


def dephasing(code, rate, measured=None):
    return ct.noise.correlated(dict.fromkeys(measured or code.generators, rate))


@pytest.mark.parametrize(
    ("efficiency", "dt", "values", "errors"),
    [
        (1, 1e-4, [0.9364, 0.9228, 0.9867, 0.9731], [8, 8, 3, 4]),
        (1, 2.5e-5, [0.9367, 0.9229, 0.9872, 0.9729], [9, 10, 4, 5]),
        (0.5, 1e-4, [0.9116, 0.8909, 0.9794, 0.9577], [10, 11, 4, 6]),
    ],
)
@pytest.mark.slow
def test_the_reference_table(efficiency, dt, values, errors):
    runs = ct.sample(
        FLIP, FLIPS, ADL(64, 128, efficiency=efficiency), [0.1, 0.2], dt=dt, shots=30_000, seed=1
    )
    found, own = (
        np.append(c.codeword_fidelity, c.correctable_overlap) for c in (runs, runs.stderr)
    )
    assert (abs(found - values) < 3.5 * np.hypot(own, 1e-4 * np.array(errors))).all(), found


@pytest.mark.parametrize("efficiency", [1, 0.5, 0])
@pytest.mark.parametrize("only_pauli", [False, True])
@pytest.mark.slow
def test_with_zero_gain_the_mean_follows_the_master_equation(only_pauli, efficiency):
    case, times = dense.Case(8, only_pauli), [0.1005, 0.3]
    runs = case.sample(ADL(3, 0, efficiency=efficiency), times, dt=1e-3, shots=1000)
    case.noise += dephasing(case.code, 3)
    dense.assert_within_errors(runs, case.evolve(None, times))


@pytest.mark.slow
def test_steane_s_code_with_damping_and_feedback():
    code, noise, times = ct.codes.steane(), ct.noise.amplitude_damping(2), [0.1]
    exact = ct.evolve(code, noise + dephasing(code, 50), None, times, state="+")
    dense.assert_within_errors(
        ct.sample(
            code, noise, ADL(50, 0, efficiency=0.5), times, state="+", dt=2e-3, shots=200, seed=1
        ),
        exact,
    )
    fed = ct.sample(code, noise, ADL(50, 20), times, state="+", dt=2e-3, shots=48, seed=1)
    assert fed.code_population[0] > exact.code_population[0]


@pytest.mark.parametrize("delay", [0, 3])
@pytest.mark.parametrize("only_pauli", [False, True])
def test_currents_replayed_with_dense_matrices_give_the_shot(only_pauli, delay):
    case, dt, rate, gain, efficiency = dense.Case(4, only_pauli), 0.01, 6, 9, 0.6
    controls = ["XII", "-IYI", "IZZ", "YIX"]
    protocol = ADL(
        rate,
        gain,
        efficiency=efficiency,
        delay=delay * dt,
        controls=controls,
        measured=case.code.generators,
    )
    start = dense.random_mixture(case.rng, 3)
    runs = case.sample(
        protocol, [0.4], dt=dt, shots=5, records=True, per_shot=True, physical_state=start
    )
    measured = [dense.pauli(g) for g in case.code.generators]
    lost = dense.lindbladian(
        0 * measured[0], [((1 - efficiency) * rate) ** 0.5 * g for g in measured]
    )
    wait, inside = (
        scipy.linalg.expm(dt * lost) @ scipy.linalg.expm(dt * case.generator),
        case.operators["code_population"],
    )
    for shot, currents in enumerate(runs.records["currents"]):
        rho, signs = start, []
        for step, samples in enumerate(currents):
            rho = (wait @ rho.ravel()).reshape(8, 8)
            for g, sample in zip(measured, samples, strict=True):
                weight = scipy.linalg.expm(2 * efficiency * rate * dt * sample * g)
                rho = weight @ rho @ weight / np.trace(weight @ rho @ weight)
            slopes = [
                np.trace(-1j * (inside @ e - e @ inside) @ rho).real
                for e in map(dense.pauli, controls)
            ]
            signs.append([1 if slope > -1e-14 else -1 for slope in slopes])
            for sign, control in zip(
                signs[step - delay] if step >= delay else [], controls, strict=False
            ):
                turn = scipy.linalg.expm(-1j * gain * dt * sign * dense.pauli(control))
                rho = turn @ rho @ turn.conj().T
        for name, operator in case.operators.items():
            assert dense.curves(runs.per_shot)[name][shot, 0] == pytest.approx(
                np.trace(operator @ rho).real, abs=1e-9
            )


def test_currents_have_the_stated_mean_and_variance():
    runs = ct.sample(
        FLIP,
        None,
        ADL(5, 0, efficiency=0.5),
        [1],
        dt=0.01,
        shots=2000,
        seed=1,
        records=True,
        physical_state="010",
    )
    currents = runs.records["currents"]
    assert currents.shape == (2000, 100, 3)
    np.testing.assert_allclose(currents.mean(axis=(0, 1)), [-1, 1, -1], atol=0.03)
    np.testing.assert_allclose(currents.var(axis=(0, 1)), 10, rtol=0.015)


def test_states_stay_positive_at_coarse_steps():
    runs = ct.sample(
        FLIP,
        ct.noise.amplitude_damping(3),
        ADL(100, 50),
        np.linspace(0, 3, 31),
        state="+",
        dt=0.01,
        shots=500,
        seed=1,
        per_shot=True,
    ).per_shot
    rest = 1 - runs.code_population - runs.correctable_overlap + runs.codeword_fidelity
    for weight in (
        runs.codeword_fidelity,
        runs.code_population - runs.codeword_fidelity,
        runs.correctable_overlap - runs.codeword_fidelity,
        rest,
    ):
        assert weight.min() > -1e-9
