"""The problems that are timed, as this package takes them and as the peers do."""

import functools

import numpy as np
import qutip
from largest import TIMES, damping, general

import ctqec_rs as ct

CURVES = ("codeword_fidelity", "correctable_overlap", "code_population")


def model(name):
    """A new code and noise, so that no table is left from an earlier call."""
    code = getattr(ct.codes, name.removeprefix("general "))()
    if name.startswith("general "):
        return code, general(code.n)
    return code, ct.noise.depolarizing(1) if name == "five_qubit" else damping(code.n)


def evolve(name, kappa=100, times=TIMES, **options):
    return ct.evolve(*model(name), ct.protocols.HsuBrun(kappa), times, state="+", **options)


def sample(name, protocol, shots, times=TIMES, **options):
    settings = {"state": "+", "seed": 1, "threads": 1, "progress": False} | options
    return ct.sample(*model(name), protocol, times, shots=shots, **settings)


@functools.cache
def operators(name, kappa=100):
    """H, the collapse operators, the start and the observables, sparse in the encoded basis.

    That is the peers' best basis, as each recovery operator has only 2^k entries there. Building
    these is not counted in their time.
    """
    code, noise = model(name)
    exported = ct.to_qutip(code, noise, ct.protocols.HsuBrun(kappa), state="+")
    encoder = qutip.Qobj(code.encoding_unitary(), dims=exported.hamiltonian.dims).to("csr")

    def encoded(operator):
        return (encoder.dag() @ operator.to("csr") @ encoder).tidyup(1e-13)

    start = encoder.dag() @ qutip.Qobj(code.encode("+"), dims=[[2] * code.n, [1]])
    observables = [encoded(exported.e_ops[curve]) for curve in CURVES]
    return encoded(exported.hamiltonian), list(map(encoded, exported.c_ops)), start, observables


def curves(result):
    return np.array([getattr(result, curve) for curve in CURVES])


def assert_agree(mean, shots, exact):
    """Means of values between 0 and 1 lie within five of the largest errors they could have."""
    error = np.sqrt(np.clip(exact * (1 - exact), 0, None) / shots)
    assert (abs(mean - exact) <= 5 * error + 3 / shots).all()
