"""Driven oscillators and several modes, against QuTiP, dynamiqs and a dense exponential."""

import functools
import itertools

import ledger
import numpy as np
import problems
import pytest
import qutip
import scipy.linalg
from largest import cnot

import ctqec_rs as ct
from ctqec_rs.protocols import Engineered

PULSE, TURN, CNOT = "a cat under the Z pulse", "a cat under the X gate", "two cats under the CNOT"
KERR, LONG = "a Kerr cat", "a Kerr cat to t = 100"
DETUNED = {
    "a cat detuned by 100 n": (100, Engineered(["a0^2 - 4"])),
    "a cavity detuned by 3e4 n": (3e4, None),
}
for work, least in {PULSE: 8, TURN: 35, CNOT: 6}.items():
    ledger.ratio(work, "peer", least=least)
ledger.ratio(KERR, "expm", least=6.5)
ledger.ratio(KERR, "to t = 100", most=1.6)
for work, most in zip(DETUNED, (12, 2.2), strict=True):
    ledger.ratio(work, "ours", "with no detuning", most=most)

LOSS = ct.noise.amplitude_damping(1e-3)


def stated(work):
    """The code, the protocol, the start and the output times."""
    if work == CNOT:
        return ct.codes.product(*[ct.codes.cat(2**0.5, 16)] * 2), cnot(2), "+0", np.array([0, 2.0])
    jumps, hamiltonian, start, end = {
        PULSE: (["a0^2 - 4"], "pi/12*sin(pi*t/3)^2*(a0 + dag(a0))", "+", 3),
        TURN: (["a0^2 - 4*exp(2j*pi*t/10)"], "-pi/10*n0", "0", 10),
        KERR: ([], "17*(dag(a0)^2 - 4)*(a0^2 - 4)", "+", 3),
        LONG: ([], "17*(dag(a0)^2 - 4)*(a0^2 - 4)", "+", 100),
    }[work]
    return ct.codes.cat(2, 30), Engineered(jumps, hamiltonian), start, np.linspace(0, end, 31)


def evolve(work):
    code, protocol, start, times = stated(work)
    return problems.curves(ct.evolve(code, LOSS, protocol, times, state=start, threads=1))


expected = functools.cache(evolve)


@pytest.mark.parametrize("work", [PULSE, TURN, CNOT, KERR, LONG])
def test_our_curves(measure, work):
    label = (KERR, "to t = 100") if work == LONG else (work, "ours")
    assert measure(*label, lambda: evolve(work))[0, 0] == pytest.approx(1)


def operators(work, numpy=np):
    """The Hamiltonian and each jump, as lists of operators with their functions of time."""
    a = qutip.destroy(30, dtype="csr")
    if work == PULSE:
        drive = (a + a.dag(), lambda t: np.pi / 12 * numpy.sin(np.pi * t / 3) ** 2)
        return [drive], [[(a**2 - 4, None)], [(1e-3**0.5 * a, None)]]
    if work == TURN:
        turning = (-4 * a**0, lambda t: numpy.exp(2j * np.pi * t / 10))
        return [(-np.pi / 10 * a.dag() * a, None)], [
            [(a**2, None), turning],
            [(1e-3**0.5 * a, None)],
        ]
    one, alpha = qutip.destroy(16, dtype="csr"), 2**0.5
    a, b = (one & one**0).to("csr"), (one**0 & one).to("csr")
    drive = np.pi / (8 * alpha) * (a + a.dag() - 2 * alpha) * (b.dag() * b - 2)
    turning = (alpha * (a - alpha) / 2, lambda t: numpy.exp(1j * np.pi * t))
    constant = [[(each, None)] for each in (a**2 - 2, 1e-3**0.5 * a, 1e-3**0.5 * b)]
    return [(drive, None)], [[(b**2 - alpha * (a + alpha) / 2, None), turning], *constant]


@functools.cache
def start_and_curves(work):
    code, _, start, _ = stated(work)
    exported = ct.to_qutip(code, None, None, state=start)
    return exported.state.to("dense"), [exported.e_ops[curve] for curve in problems.CURVES]


@pytest.mark.parametrize("matrix_form", [False, True])
@pytest.mark.parametrize(
    ("work", "method"),
    [
        *itertools.product([PULSE, TURN], ["adams", "vern7", "tsit5"]),
        (CNOT, "adams"),
        (CNOT, "tsit5"),
    ],
)
def test_mesolve(measure, work, method, matrix_form):
    def evolving(terms):
        return qutip.QobjEvo([each if factor is None else [each, factor] for each, factor in terms])

    (hamiltonian, jumps), (start, e_ops) = operators(work), start_and_curves(work)
    options = {
        "method": method,
        "matrix_form": matrix_form,
        "atol": 1e-10,
        "rtol": 1e-9,
        "nsteps": 10**8,
    }
    solver = qutip.MESolver(evolving(hamiltonian), list(map(evolving, jumps)), options=options)
    side = f"peer mesolve {method}{' matrix_form' * matrix_form}"
    found = measure(
        work, side, lambda: solver.run(start, stated(work)[3], e_ops=e_ops), once=work == CNOT
    )
    np.testing.assert_allclose(np.real(found.expect), expected(work), atol=1e-8, rtol=0)


@pytest.mark.parametrize("work", [PULSE, TURN])
def test_dynamiqs(measure, work):
    import dynamiqs as dq
    import jax.numpy as jnp

    dq.set_precision("double")

    def evolving(terms):
        arrays = [(dq.asqarray(each.full(), layout=dq.dia), factor) for each, factor in terms]
        first, *others = (each if f is None else dq.modulated(f, each) for each, f in arrays)
        return sum(others, first)

    (hamiltonian, jumps), (start, e_ops) = operators(work, jnp), start_and_curves(work)
    given = evolving(hamiltonian), list(map(evolving, jumps)), start.full(), stated(work)[3]
    options = {
        "exp_ops": [operator.full() for operator in e_ops],
        "method": dq.method.Tsit5(rtol=1e-9, atol=1e-10, max_steps=10**7),
        "save_states": False,
        "progress_meter": False,
    }
    found = measure(
        work, "peer dynamiqs", lambda: np.asarray(dq.mesolve(*given, **options).expects)
    )
    np.testing.assert_allclose(found.real, expected(work), atol=1e-8, rtol=0)


def test_a_dense_exponential(measure):
    a, (start, e_ops) = qutip.destroy(30), start_and_curves(KERR)
    generator = qutip.liouvillian(17 * (a.dag() ** 2 - 4) * (a**2 - 4), [1e-3**0.5 * a]).full()

    def solve():
        step, states = scipy.linalg.expm(0.1 * generator), [start.full().ravel("F")]
        for _ in range(30):
            states.append(step @ states[-1])
        return np.array([each.full().ravel() for each in e_ops]) @ np.transpose(states)

    np.testing.assert_allclose(measure(KERR, "expm", solve).real, expected(KERR), atol=1e-8, rtol=0)


@pytest.mark.parametrize("is_detuned", [False, True])
@pytest.mark.parametrize("work", DETUNED)
def test_a_detuning(measure, work, is_detuned):
    detuning, protocol = DETUNED[work]

    def solve():
        noise = LOSS + ct.noise.hamiltonian(f"{detuning}*n0") if is_detuned else LOSS
        return ct.evolve(
            ct.codes.cat(2, 30), noise, protocol, np.linspace(0, 3, 31), state="+", threads=1
        )

    found = measure(work, "ours" if is_detuned else "with no detuning", solve)
    assert found.correctable_overlap[-1] > 0.98
