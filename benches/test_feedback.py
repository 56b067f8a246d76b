"""Measurement and feedback of the user's own, against Numba, QuTiP and dynamiqs."""

import largest
import ledger
import numba_loops
import numpy as np
import problems
import pytest
import qutip

import ctqec_rs as ct
from ctqec_rs.protocols import ADL, Engineered, Feedback, Tracking

LOW_PASS, STEANE = "low-pass feedback step", "measured step, Steane, general noise"
GAUGE, PARITY = "gauge measurement step, bacon_shor(3)", "a shot of a cat under parity measurement"
ledger.ratio(LOW_PASS, "Numba", least=1.3)
ledger.ratio(LOW_PASS, "the controller alone")
ledger.ratio(STEANE, "ADL", least=100)
ledger.ratio(GAUGE, "Numba", least=45)
ledger.ratio(PARITY, "ssesolve", least=600)
ledger.ratio(PARITY, "dynamiqs", least=60)
ledger.ratio(PARITY, "mcsolve", least=16)
OPTIONS = {"seed": 1, "threads": 1, "progress": False}


def smoothed(shots, dt):
    signal = np.ones((shots, 2))

    def step(time, currents, expect):
        signal[:] += (currents - signal) * dt / 0.02
        first, second = signal.T
        low, other_low = first < 0, second < 0
        drives = [
            first * (low & ~other_low),
            first * (low & other_low),
            second * (~low & other_low),
        ]
        return 150 * np.stack(drives, axis=1)

    return step


def low_pass():
    protocol = Feedback(
        100, smoothed, measured=["ZZI", "IZZ"], controls=["XII", "IXI", "IIX"], efficiency=0.8
    )
    return ct.sample(
        ct.codes.bit_flip(), ct.noise.bit_flip(1), protocol, [0.3], dt=2e-4, shots=8192, **OPTIONS
    )


def test_our_low_pass(measure):
    runs = measure(LOW_PASS, "ours", low_pass, 8192 * 1500)
    problems.assert_agree(problems.curves(runs)[:2, 0], 8192, np.array([0.8426, 0.9405]))


def test_the_controller_alone(measure):
    step, currents = smoothed(4096, 2e-4), np.random.default_rng(1).normal(1, 4, (4096, 2))
    assert measure(LOW_PASS, "the controller alone", lambda: step(0, currents, None), 4096).any()


def test_numba_low_pass(measure):
    means = measure(
        LOW_PASS,
        "Numba",
        lambda: numba_loops.low_pass(np.random.default_rng(1), 8192, 1500, 2e-4),
        8192 * 1500,
    )
    problems.assert_agree(means, 8192, np.array([0.8426, 0.9405]))


@pytest.mark.parametrize(
    ("side", "protocol", "shots"),
    [("ours", Tracking(64, ct.filters.Bayesian()), 256), ("ADL", ADL(64, 128), 8)],
)
def test_steane(measure, side, protocol, shots):
    def run():
        return ct.sample(
            ct.codes.steane(), largest.general(7), protocol, [0.05], dt=1e-4, shots=shots, **OPTIONS
        )

    assert measure(STEANE, side, run, 500 * shots).correctable_overlap > 0.7


BACON_SHOR = ct.codes.bacon_shor(3)
GAUGE_OPERATORS = list(BACON_SHOR.gauge)


def gauge_currents(shots):
    protocol = Feedback(20, None, measured=GAUGE_OPERATORS)
    return ct.sample(
        BACON_SHOR, ct.noise.depolarizing(0.2), protocol, [1], dt=1e-3, shots=shots, **OPTIONS
    )


def test_our_gauge_currents(measure):
    assert len(GAUGE_OPERATORS) == 12
    assert measure(GAUGE, "ours", lambda: gauge_currents(1000), 1e6).method == "gauge_frames"


def test_numba_gauge_currents(measure):
    x, z = (
        np.array([int("".join("01"[p == letter] for p in each), 2) for each in GAUGE_OPERATORS])
        for letter in "XZ"
    )
    signs = 1.0 - 2 * (np.bitwise_count(z[:, None] & np.arange(512)) % 2)
    start = np.linalg.eigh(BACON_SHOR.encode("0").real)[1][:, -16:]

    def run():
        return numba_loops.gauge_currents(
            np.random.default_rng(1), start, x, signs, 200, 1000, 1e-3, 20.0, 0.2
        )

    states = measure(GAUGE, "Numba", run, 2e5)
    fidelity = ((states @ start) ** 2).sum(axis=1).mean()
    problems.assert_agree(fidelity, 200, gauge_currents(4000).codeword_fidelity)


#: The manual's cat, with its parity measured. A peer's stochastic Schrödinger equation takes each
#: jump operator as one more homodyne current, which has the same mean.
CAT = ct.codes.cat(2, 32)
NOISE = ct.noise.amplitude_damping(0.01) + ct.noise.hamiltonian("0.02*dag(a0)^2*a0^2")
PROTOCOL = Feedback(1, None, measured=[np.diag((-1.0) ** np.arange(32))]) + Engineered(["a0^2 - 4"])
#: Each side has about the longest step at which its curves stay within 1e-3 or its error bars.
OUR_DT, PEER_DT = 0.02, 0.002


def cat_for_the_peers():
    expected = problems.curves(ct.evolve(CAT, NOISE, PROTOCOL, [1]))[:, 0]
    return ct.to_qutip(CAT, NOISE, PROTOCOL), qutip.Qobj(CAT.encode("0")), expected


def test_our_parity(measure):
    runs = measure(
        PARITY,
        "ours",
        lambda: ct.sample(CAT, NOISE, PROTOCOL, [1], dt=OUR_DT, shots=40_000, **OPTIONS),
        40_000,
    )
    problems.assert_agree(problems.curves(runs)[:, 0], 40_000, cat_for_the_peers()[2])


@pytest.mark.parametrize("method", ["diag", "tsit5"])
def test_plain_jumps(measure, method):
    """Plain jumps are the peer's best. The parity is one too here, so there is no current."""
    model, start, expected = cat_for_the_peers()
    options = {"method": method, "progress_bar": False, "map": "serial"}
    given = model.hamiltonian, start, [0, 1], model.c_ops
    observables = list(model.e_ops.values())
    found = measure(
        PARITY,
        f"mcsolve {method}",
        lambda: qutip.mcsolve(*given, e_ops=observables, ntraj=400, seeds=1, options=options),
        400,
    )
    problems.assert_agree(np.real(found.expect)[:, -1], 400, expected)


@pytest.mark.parametrize("method", ["rouchon", "platen"])
def test_ssesolve(measure, method):
    model, start, expected = cat_for_the_peers()
    options = {"method": method, "dt": PEER_DT, "progress_bar": False, "map": "serial"}

    def solve():
        observables = list(model.e_ops.values())
        return qutip.ssesolve(
            model.hamiltonian,
            start,
            [0, 1],
            model.c_ops,
            e_ops=observables,
            ntraj=100,
            seeds=1,
            options=options,
        )

    found = measure(PARITY, f"ssesolve {method}", solve, 100, once=True)
    problems.assert_agree(np.real(found.expect)[:, -1], 100, expected)


@pytest.mark.parametrize("method", ["EulerMaruyama", "Rouchon1"])
def test_dynamiqs(measure, method):
    import dynamiqs as dq
    import jax

    dq.set_precision("double")
    model, start, expected = cat_for_the_peers()
    h, *jumps = (
        dq.asqarray(each.full(), layout=dq.dia) for each in (model.hamiltonian, *model.c_ops)
    )
    keys, stepper = jax.random.split(jax.random.key(1), 256), getattr(dq.method, method)(dt=PEER_DT)
    options = {
        "exp_ops": [each.full() for each in model.e_ops.values()],
        "method": stepper,
        "save_states": False,
    }

    def solve():
        return np.asarray(dq.dssesolve(h, jumps, start.full(), (0.0, 1.0), keys, **options).expects)

    found = measure(PARITY, f"dynamiqs {method}", solve, 256)
    problems.assert_agree(found.real.mean(axis=0)[:, -1], 256, expected)
