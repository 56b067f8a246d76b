"""A problem means the same on qubits and on sites."""

import dense
import numpy as np
import pytest

import ctqec_rs as ct
from ctqec_rs import codes, noise, rules
from ctqec_rs.protocols import Jump, Kraus, Local

both = pytest.mark.parametrize(
    "on", [lambda code: code, lambda code: code.with_levels(2)], ids=["qubits", "sites"]
)
FLIP = codes.bit_flip()


@both
def test_a_decoder_is_weighted_by_the_noise(on):
    problem = on(codes.repetition(3).with_decoder("matching")), noise.bit_flip([1, 1, 1e-4])
    rate = ct.logical_error_rate(*problem, Jump(100), definition="failures")
    assert rate == pytest.approx(9.99998e-5, rel=1e-6)


@both
def test_rules_that_miscorrect_are_warned_of(on):
    with pytest.warns(ct.AccuracyWarning, match="miscorrect"):
        ct.evolve(on(FLIP), noise.bit_flip(1), Local(30, rules.majority()), 1)


@both
def test_a_matrix_is_split_into_fields_when_that_is_asked(on):
    field = noise.telegraph(sum(map(dense.pauli, ["XII", "IXI", "IIX"])), 1, shared=False)
    found = ct.evolve(on(FLIP), field, Jump(3), 1)
    assert found.correctable_overlap == pytest.approx(0.860509, abs=1e-6)


@both
def test_a_matrix_is_one_term(on):
    field = noise.gaussian(np.array([[1, 1], [1, -1]]) / 2, np.inf)
    found = ct.evolve(on(codes.repetition(1)), field, None, 1.5, observables="X")
    assert found.expect["X"] == pytest.approx((1 - np.exp(-2.25)) / 2, abs=1e-7)


@both
def test_kraus_operators_must_name_their_basis(on):
    operators, options = dense.recovery(FLIP), {"dt": 0.01, "state": "1"}
    problem = on(FLIP), noise.bit_flip(1)
    found = ct.evolve(*problem, Kraus(operators, basis="physical"), 1, **options)
    assert found.codeword_fidelity == pytest.approx(0.972, abs=1e-3)
    with pytest.raises(ValueError, match="basis="):
        ct.evolve(*problem, Kraus(operators), 1, **options)


def test_a_rule_waits_while_a_site_that_it_reads_has_leaked():
    ring, protocol = codes.ring(3), Local(30, rules.majority())
    on_qubits = ct.evolve(ring, noise.bit_flip(1), protocol, 1)
    on_sites = ct.evolve(ring.with_levels(3), noise.bit_flip(1), protocol, 1)
    dense.assert_close(on_sites, dense.curves(on_qubits), 1e-8)
    options = {"physical_state": "120", "observables": "n0"}
    assert ct.evolve(ring.with_levels(3), None, protocol, 1, **options).expect[0] == 1
