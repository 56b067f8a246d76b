"""Every engine against every other, on the problems that they share."""

import itertools

import dense
import numpy as np
import pytest

import ctqec_rs as ct
from ctqec_rs import codes, filters, noise, rules
from ctqec_rs._engines import density_matrix, markov_chain, pauli_spectrum, pauli_vector
from ctqec_rs._engines.sampler import Needs
from ctqec_rs._model.model import Model
from ctqec_rs._model.problem import Problem
from ctqec_rs._planner import engines
from ctqec_rs.protocols import HsuBrun, Jump, Local, Oreshkov, Periodic, Tracking

pytestmark = pytest.mark.filterwarnings("ignore:These rules can miscorrect")

TIMES, FLIPS = [0.05, 0.3], noise.pauli(x=[1, 0.6, 0.8], z=0.1)
MODELS = {
    "flips": (codes.ring(3), FLIPS),
    "five": (codes.five_qubit(), noise.depolarizing(0.7)),
    "gauge": (codes.bacon_shor(2), noise.pauli(x=0.5, y=0.2, z=0.3)),
    "ramp": (codes.ring(3), FLIPS.modulated([0, 0.1, 0.2], [0, 2, 1])),
    "damping": (codes.ring(3), noise.amplitude_damping(1) + noise.hamiltonian("X0*X1 + 0.5*Z2")),
    "field": (codes.ring(3), noise.telegraph("2*X0", 0.1).during(0.02, 1) + FLIPS),
}
PROTOCOLS = [
    (Jump(30), None),
    (None, None),
    (Jump(30), 0.004),
    (HsuBrun(30), 0.001),
    (Periodic(0.04), None),
    (Oreshkov(30), None),
    (Local(30, rules.majority()), None),
]
METHODS = {
    pauli_spectrum: {"pauli_spectrum"},
    markov_chain: {"error_chain"},
    pauli_vector: {"krylov", "taylor", "exponential"},
    density_matrix: {"krylov", "taylor"},
}
INTEGRATORS = {
    "Reduced": "krylov",
    "Projected": "krylov",
    "Collocation": "exponential",
    "Taylor": "taylor",
}


def options(code):
    return {"state": "r", "observables": ["Z0", "X" * code.n]}


def able(listing, code, errors, protocol, *dt):
    return listing(Model(Problem.of(code, errors, protocol, TIMES)), *dt)


def integrators(engine, errors, protocol, dt):
    """Return those that are able."""
    if engine not in (pauli_vector, density_matrix):
        return [None]
    is_continuous = dt is None and not isinstance(protocol, Periodic)
    has_recoveries = engine is pauli_vector and not isinstance(protocol, Local)
    is_flat = errors is not MODELS["ramp"][1]
    is_able = {
        "Taylor": True,
        "Reduced": is_flat and has_recoveries,
        "Projected": is_flat and is_continuous,
        "Collocation": is_continuous and has_recoveries and protocol is not None,
    }
    return [name for name in INTEGRATORS if is_able[name]]


def by_each(listed, solver, *problem, **settings):
    """Yield each engine's answer, with each integrator where it has a choice of them."""
    has_choice = solver in (ct.evolve, ct.logical_channel)
    for engine in listed:
        able = integrators(engine, *problem[1:3], settings["dt"]) if has_choice else [None]
        for integrator in able:
            with engines.forcing(engine, integrator):
                found = solver(*problem, **settings)
            if integrator and solver is ct.evolve:
                assert found.method == INTEGRATORS[integrator]
            yield engine, found


@pytest.mark.parametrize(("protocol", "dt"), PROTOCOLS, ids=repr)
@pytest.mark.parametrize("model", MODELS)
def test_exact_engines_agree_and_samplers_meet_them(model, protocol, dt):
    problem = (*MODELS[model], protocol)
    settings = options(problem[0]) | {"dt": dt}
    listed = able(engines.for_the_mean, *problem, dt)
    means = list(by_each(listed, ct.evolve, *problem, TIMES, **settings))
    for (engine, mean), (_, other) in itertools.product(means, repeat=2):
        assert mean.method in METHODS[engine]
        dense.assert_close(mean, dense.curves(other), 2e-9)
    if not isinstance(protocol, Local):  # Its channel has one engine.
        channels = by_each(listed, ct.logical_channel, *problem, TIMES, dt=dt)
        assert np.ptp([found for _, found in channels], axis=0).max() < 2e-9
    if isinstance(protocol, Oreshkov):  # It has one sampler, and that needs a step.
        return
    samplers = able(engines.for_shots, *problem, Needs())
    for engine, runs in by_each(
        samplers, ct.sample, *problem, TIMES, **settings, shots=1000, seed=1
    ):
        assert runs.method == engine.__name__.rpartition(".")[2]
        dense.assert_within_errors(runs, dense.curves(means[0][1]))


@pytest.mark.parametrize("integrator", INTEGRATORS)
def test_a_forced_integrator_is_used(integrator):
    with engines.forcing(pauli_vector, integrator):
        assert ct.evolve(*MODELS["damping"], Jump(30), TIMES).method == INTEGRATORS[integrator]


@pytest.mark.parametrize(("protocol", "dt"), PROTOCOLS[:1] + PROTOCOLS[2:], ids=repr)
@pytest.mark.parametrize("model", ["flips", "five"])
def test_rates_and_generators_agree(model, protocol, dt):
    code, errors = MODELS[model]
    problem = code, 0.1 * errors, protocol
    listed = able(engines.for_the_mean, *problem, dt)
    assert len(listed) > 1
    for solver in (ct.logical_error_rate, ct.logical_generator):
        first, *others = (found for _, found in by_each(listed, solver, *problem, dt=dt))
        for other in others:
            np.testing.assert_allclose(other, first, rtol=1e-6, atol=1e-13)


@pytest.mark.parametrize("active", [False, True])
@pytest.mark.parametrize("chosen", [filters.Bayesian(), filters.Boxcar(0.03)], ids=repr)
def test_error_classes_agree_with_conditioned_states(chosen, active):
    problem = *MODELS["flips"], Tracking(40, chosen, active=active)
    listed = able(engines.for_shots, *problem, Needs())
    settings = options(problem[0]) | {"dt": 1e-3, "shots": 4000, "seed": 1}
    classes, *others = (
        found for _, found in by_each(listed, ct.sample, *problem, TIMES, **settings)
    )
    assert classes.method == "error_classes"
    assert [each.method for each in others] == ["stochastic_schrodinger", "conditioned_state"]
    for states, (name, values) in itertools.product(others, dense.curves(classes).items()):
        error = np.hypot(dense.curves(classes.stderr)[name], dense.curves(states.stderr)[name])
        assert (abs(values - dense.curves(states)[name]) <= 4 * error).all(), name


def test_a_forced_engine_that_does_not_run_is_a_failure():
    with pytest.raises(AssertionError, match="did not run"), engines.forcing(markov_chain):
        ct.evolve(*MODELS["damping"], Jump(30), TIMES)
