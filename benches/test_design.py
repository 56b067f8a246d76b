"""A value with its gradient, against dynamiqs after it has compiled, and whole searches."""

import functools

import ledger
import numpy as np
import pytest
import scipy.linalg

import ctqec_rs as ct
from ctqec_rs.protocols import Engineered, HsuBrun

RATE, PULSE = "gradient of a cat's rate, 6 numbers", "gradient of a Z gate, 20 amplitudes"
CODE = "gradient by a code, a jump and a Hamiltonian"
for work, least in {RATE: 15, PULSE: 15, CODE: 4}.items():
    ledger.ratio(work, "dynamiqs", least=least)
    ledger.ratio(work, "ours", "the value alone", most=3)
SEARCHES = {4: "search on four qubits, 5 starts", 5: "search on five qubits, 5 starts"}
for work, seconds in zip(SEARCHES.values(), (6.5, 32), strict=True):
    ledger.bound(work, "seconds", most=seconds)
    ledger.bound(work, "rate of failures", most=0.02422)

RNG = np.random.default_rng(1)


def normal(*shape):
    return RNG.normal(size=shape) + 1j * RNG.normal(size=shape)


JUMP, DRIVE = normal(10, 10), normal(10, 10)
STARTS = {
    RATE: [2.0, 1.0, 0.01, 0.01, 0.1, 0.05],
    PULSE: [np.pi**2 / 32 * np.sin(np.pi * (np.arange(20) + 0.5) / 20)],
    CODE: [
        scipy.linalg.polar(normal(2, 10))[0],
        10 * JUMP / np.linalg.norm(JUMP, 2),
        (DRIVE + DRIVE.conj().T) / 4,
    ],
}
KNOTS = np.linspace(0, 2, 21)
OPTIONS = {
    RATE: {"of": "decay"},
    PULSE: {"time": 2, "gate": "Z"},
    CODE: {"time": 1, "of": "codeword_infidelity"},
}


@functools.cache
def problem(work):
    frees = list(map(ct.Free, STARTS[work]))
    if work == CODE:
        return frees, (ct.Code(frees[0]), ct.noise.amplitude_damping(1), Engineered(*frees[1:]))
    if work == PULSE:
        gate = Engineered(["a0^2 - 4"]) + Engineered([], "a0 + dag(a0)").modulated(KNOTS, *frees)
        return frees, (ct.codes.cat(2, 24), ct.noise.amplitude_damping(1e-3), gate)
    size, kappa, loss, dephasing, detuning, drive = frees
    noise = ct.noise.amplitude_damping(loss) + ct.noise.lindblad("n0", rate=dephasing)
    noise += ct.noise.hamiltonian([["n0", detuning], ["a0 + dag(a0)", drive]])
    return frees, (
        ct.codes.cat(2**0.5, 20),
        noise,
        Engineered([["a0^2", ["-I0", size]]], kappa=kappa),
    )


def ours(work):
    frees, stated = problem(work)
    value, gradients = ct.gradient(*stated, **OPTIONS[work], threads=1)
    return value, [gradients[free] for free in frees]


@pytest.mark.parametrize("work", STARTS)
def test_our_gradient(measure, work):
    assert measure(work, "ours", lambda: ours(work))[0] > 0


@pytest.mark.parametrize("work", STARTS)
def test_the_value_alone(measure, work):
    def value():
        if work == RATE:
            return ct.logical_error_rate(*problem(work)[1], definition="decay", threads=1)
        error = ct.gate_error(
            *problem(work)[1], OPTIONS[work]["time"], OPTIONS[work].get("gate"), threads=1
        )
        return getattr(error, OPTIONS[work].get("of", "infidelity"))

    assert measure(work, "the value alone", value) == pytest.approx(ours(work)[0], rel=1e-7)


def in_dynamiqs(work):
    """The value as a function of the starts. A rate needs all the eigenvalues."""
    import dynamiqs as dq
    import jax.numpy as jnp

    dq.set_precision("double")
    paulis = np.array([np.eye(2), [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
    options = {
        "method": dq.method.Tsit5(rtol=1e-7, atol=1e-8, max_steps=10**6),
        "progress_meter": False,
    }

    def rate(size, kappa, loss, dephasing, detuning, drive):
        a, one = dq.destroy(20, layout=dq.dense), dq.eye(20, layout=dq.dense)
        jumps = [kappa**0.5 * (a @ a - size * one), loss**0.5 * a, dephasing**0.5 * (a.dag() @ a)]
        generator = dq.slindbladian(detuning * (a.dag() @ a) + drive * (a + a.dag()), jumps)
        return -jnp.sort(jnp.linalg.eigvals(generator.to_jax()).real)[-4:].sum() / 4

    def pulse(amplitudes):
        a, cat = dq.destroy(24), ct.codes.cat(2, 24)
        words = np.transpose([cat.encode(label) for label in "01"])
        encoded, kraus = words @ paulis[1:] @ words.conj().T, cat.recovery
        read = np.einsum("kji,pjl,klm->pim", kraus.conj(), encoded, kraus, optimize=True)
        jumps = [a @ a - 4 * dq.eye(24), 1e-3**0.5 * a]
        drive = dq.pwc(KNOTS, amplitudes, a + a.dag())
        ends = dq.mesolve(drive, jumps, encoded / 2, [0, 2], **options).final_state.to_jax()
        return 0.75 - jnp.einsum("p,pij,pji", np.array([-1, -1, 1]), read, ends).real / 4

    def code(words, jump, hamiltonian):
        encoded = words.T @ paulis @ words.conj()
        ends = dq.mesolve(hamiltonian, [jump, dq.destroy(10)], encoded / 2, [0, 1], **options)
        return 1 - jnp.einsum("pij,pji", encoded, ends.final_state.to_jax()).real / 4

    return {RATE: rate, PULSE: pulse, CODE: code}[work]


@pytest.mark.filterwarnings("ignore:A sparse qarray")
@pytest.mark.parametrize("work", STARTS)
def test_dynamiqs(measure, work):
    import jax

    value = in_dynamiqs(work)
    compiled = jax.jit(jax.value_and_grad(lambda starts: value(*starts)))
    compiled(STARTS[work])
    found, slopes = measure(work, "dynamiqs", lambda: jax.block_until_ready(compiled(STARTS[work])))
    expected, gradients = ours(work)
    assert float(found) == pytest.approx(expected, rel=1e-5)
    # Only the jump is free of constraints.
    for slope, gradient in list(zip(slopes, gradients, strict=True))[
        slice(1, 2) if work == CODE else slice(None)
    ]:
        np.testing.assert_allclose(np.conj(slope), gradient, atol=1e-4 * abs(gradient).max())


@pytest.mark.parametrize("qubits", SEARCHES)
def test_a_search(measure, qubits):
    damping, size = ct.noise.amplitude_damping(1), 2**qubits
    words = scipy.linalg.polar(normal(2, size))[0]
    decoders = ct.optimal_recovery(ct.Code(words, [2] * qubits), damping, kappa=100).decoders
    code = ct.Code(ct.Free(words), [2] * qubits, recovery=ct.Free(decoders))
    options = {"of": "failures", "starts": 5, "seed": 1, "threads": 1, "progress": False}
    design = measure(
        SEARCHES[qubits],
        "seconds",
        lambda: ct.optimize(code, damping, HsuBrun(100), **options),
        once=True,
    )
    ledger.FIGURES[SEARCHES[qubits]]["rate of failures"] = design.value
    assert design.value < min(design.histories[0][0], 0.03)
