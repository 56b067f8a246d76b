"""Exact solves on vectors long enough to be shared among threads, and cut into tiles."""

import dense
import numpy as np
import pytest

import ctqec_rs as ct
from ctqec_rs.protocols import Jump, Oreshkov, Periodic

CODE = ct.codes.repetition(10)
NOISE = (
    ct.noise.amplitude_damping(1)
    + dense.zz_chain(10)
    + ct.noise.hamiltonian({f"X{i}": 0.3 for i in range(10)})
)


@pytest.mark.parametrize("protocol", [Jump(2000), Periodic(0.01), Oreshkov(1), None], ids=repr)
@pytest.mark.slow
def test_threads_change_no_bit(protocol):
    one, three = (
        ct.evolve(CODE, NOISE, protocol, [0.01, 0.02], state="r", observables="Y3", threads=threads)
        for threads in (1, 3)
    )
    dense.assert_same_bits(one, three)


@pytest.mark.slow
def test_uncorrected_qubits_each_go_their_own_way():
    """Ten qubits of a random code, each under its own noise, against one qubit at a time."""
    rng = np.random.default_rng(2)
    code, fields = dense.random_code(rng, 10, 1), rng.normal(size=(10, 3))
    terms = {f"{p}{q}": fields[q, i] for q in range(10) for i, p in enumerate("XYZ")}
    noise = ct.noise.amplitude_damping(1) + ct.noise.hamiltonian(terms)
    options = {"physical_state": "+" * 10, "observables": {"all": "XXXXXXXXXX", "one": "Y7"}}
    found = ct.evolve(code, noise, None, [0.1], threads=2, **options).expect
    alone = []
    for field in fields:
        hamiltonian = sum(size * dense.LETTERS[p] for size, p in zip(field, "XYZ", strict=True))
        generator = dense.lindbladian(hamiltonian, [dense.LOWER])
        alone.append(dense.solve(generator, np.full((2, 2), 0.5), [0.1], dense.LETTERS))
    assert found["all"] == pytest.approx(np.prod([qubit["X"] for qubit in alone]), abs=1e-9)
    assert found["one"] == pytest.approx(alone[7]["Y"], abs=1e-9)


@pytest.mark.parametrize("threads", [0, -1, 1.5, "all"])
def test_a_bad_number_of_threads_is_named(threads):
    with pytest.raises((ValueError, TypeError), match="threads"):
        ct.evolve(ct.codes.bit_flip(), None, None, 1, threads=threads)
