"""Continuous measurement on the bit-flip code, against Numba, dynamiqs and QuTiP."""

import ledger
import numba_loops
import numpy as np
import problems
import pytest
import qutip

import ctqec_rs as ct
from ctqec_rs.protocols import ADL, Tracking

FEEDBACK, FILTER, DT = "ADL step", "Bayesian step", 1e-4
ledger.ratio(FEEDBACK, "Numba", least=18)
ledger.ratio(FEEDBACK, "dynamiqs", least=48)
ledger.ratio(FEEDBACK, "smesolve", least=350)
ledger.ratio(FILTER, "Numba", least=7)


def adl(shots, times, gain=128):
    options = {"dt": DT, "shots": shots, "seed": 1, "threads": 1, "progress": False}
    return ct.sample(ct.codes.bit_flip(), ct.noise.bit_flip(1), ADL(64, gain), times, **options)


def bayesian(shots):
    protocol = Tracking(0.25, ct.filters.Bayesian(), measured=["ZZI", "IZZ"])
    options = {"dt": 0.1, "shots": shots, "seed": 1, "threads": 1, "progress": False}
    return ct.sample(ct.codes.bit_flip(), ct.noise.bit_flip(1e-3), protocol, [1000], **options)


def test_our_feedback(measure):
    runs = measure(FEEDBACK, "ours", lambda: adl(5000, [0, 0.2]), 5000 * 0.2 / DT)
    problems.assert_agree(runs.correctable_overlap[1], 5000, 0.9731)


def test_numba_feedback(measure):
    means = measure(
        FEEDBACK,
        "Numba",
        lambda: numba_loops.adl(np.random.default_rng(1), 1000, 2000, DT, 64.0, 128.0),
        2e6,
    )
    problems.assert_agree(means, 1000, problems.curves(adl(20_000, [0.2]))[:2, 0])


def measurement_alone():
    """The peers run without feedback, which they do not offer and which would only slow them."""
    model = ct.to_qutip(ct.codes.bit_flip(), ct.noise.bit_flip(1), None)
    measured = [
        8 * qutip.tensor([qutip.sigmaz() if p == "Z" else qutip.qeye(2) for p in g])
        for g in ("ZZI", "ZIZ", "IZZ")
    ]
    return model, measured, problems.curves(adl(20_000, [0.1], gain=0))[:, 0]


@pytest.mark.parametrize("method", ["euler", "rouchon"])
def test_smesolve(measure, method):
    model, measured, expected = measurement_alone()
    options = {"method": method, "dt": DT, "progress_bar": False, "map": "serial"}

    def solve():
        return qutip.smesolve(
            model.hamiltonian,
            model.state,
            [0, 0.1],
            model.c_ops,
            measured,
            e_ops=list(model.e_ops.values()),
            ntraj=50,
            seeds=1,
            options=options,
        )

    found = measure(FEEDBACK, f"smesolve {method}", solve, 50 * 0.1 / DT, once=True)
    problems.assert_agree(np.real(found.expect)[:, -1], 50, expected)


@pytest.mark.parametrize("layout", ["dense", "dia"])
@pytest.mark.parametrize("method", ["EulerMaruyama", "Rouchon1"])
def test_dynamiqs(measure, method, layout):
    import dynamiqs as dq
    import jax

    dq.set_precision("double")
    model, measured, expected = measurement_alone()
    (h,), jumps, observables = (
        [dq.asqarray(o.full(), layout=getattr(dq, layout)) for o in ops]
        for ops in ([model.hamiltonian], model.c_ops + measured, model.e_ops.values())
    )
    keys, stepper = jax.random.split(jax.random.key(1), 128), getattr(dq.method, method)(dt=DT)

    def solve():
        result = dq.dsmesolve(
            h,
            jumps,
            [0, 0, 0, 1, 1, 1],
            model.state.full(),
            (0.0, 0.1),
            keys,
            exp_ops=observables,
            method=stepper,
            save_states=False,
        )
        return np.asarray(result.expects)

    found = measure(FEEDBACK, f"dynamiqs {method} {layout}", solve, 128 * 0.1 / DT)
    problems.assert_agree(found.real.mean(axis=0)[:, -1], 128, expected)


def test_our_filter(measure):
    runs = measure(FILTER, "ours", lambda: bayesian(4000), 4e7)
    problems.assert_agree(runs.codeword_fidelity, 4000, 0.9626)


def test_numba_filter(measure):
    right = measure(
        FILTER,
        "Numba",
        lambda: numba_loops.bayesian(np.random.default_rng(1), 1000, 10_000, 0.1, 1e-3),
        1e7,
    )
    problems.assert_agree(right, 1000, bayesian(20_000).codeword_fidelity)
