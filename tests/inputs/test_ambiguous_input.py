"""Input that could be read in two ways is read as its author meant it, or is refused."""

import numpy as np
import pandas as pd
import pytest
import qiskit.quantum_info as qi
import qutip

import ctqec_rs as ct
from ctqec_rs import codes, filters, noise
from ctqec_rs.protocols import HsuBrun, Jump, Kraus, Tracking

FLIP, FLIPS = codes.bit_flip(), noise.bit_flip(1)


def test_lower_case_letters_are_not_taken_for_paulis():
    with pytest.raises(ValueError, match="The imaginary unit is 1j"):
        noise.lindblad("a0^2 - 4i")
    with pytest.raises(ValueError, match="x0"):
        ct.evolve(codes.cat(2), noise.hamiltonian("x0^2"), None, 1)


def test_a_long_product_is_built_or_refused_at_once():
    with pytest.raises(MemoryError, match="Pauli strings in one formula"):
        noise.hamiltonian("*".join(f"n{i}" for i in range(30)))


def test_qiskit_s_operator_on_qubits_is_not_taken_for_one_on_a_site():
    number, code = np.diag(np.arange(8.0)), codes.binomial(levels=8)
    with pytest.raises(ValueError, match="give its bare array"):
        ct.evolve(code, None, None, 0, observables={"n": qi.Operator(number)})
    found = ct.evolve(code, None, None, 0, observables={"n": number})
    assert found.expect["n"] == pytest.approx(2)


@pytest.mark.parametrize(
    "build",
    [
        lambda code, other: ct.evolve(code, None, Kraus([other]), 1, dt=0.1),
        lambda code, other: ct.Code(np.eye(6)[:2], (2, 3), recovery=[other]),
        lambda code, other: code.with_bath(1, other / 6, levels=6),
    ],
    ids=["Kraus", "recovery", "bath"],
)
def test_a_qobj_of_other_dims_is_refused(build):
    with pytest.raises(ValueError, match="dims"):
        build(ct.Code(np.eye(6)[:2], (2, 3)), qutip.qeye([3, 2]))


def test_a_sorted_column_is_read_by_its_index():
    assert noise.bit_flip(pd.Series([3.0, 1.0, 2.0]).sort_values()) == noise.bit_flip([3, 1, 2])


def test_generators_that_may_count_from_one_are_refused():
    with pytest.raises(ValueError, match="where does counting start"):
        ct.StabilizerCode(["Z1*Z2", "Z2*Z3"])


class ForeignScalar:
    """Like JAX's scalars, it is an array with no axes and no instance of `numbers.Real`."""

    ndim, shape, dtype = 0, (), np.dtype(float)

    def __init__(self, value):
        self.value = value

    def __array__(self, dtype=None, copy=None):
        return np.array(self.value, dtype)

    def __dlpack__(self, **options):
        return np.array(self.value).__dlpack__(**options)


def test_scalars_of_other_array_libraries_are_numbers():
    assert codes.cat(ForeignScalar(2.0)) == codes.cat(2)
    given = ct.evolve(FLIP, FLIPS, HsuBrun(ForeignScalar(10.0)), 1, dt=ForeignScalar(0.01))
    assert given == ct.evolve(FLIP, FLIPS, HsuBrun(10), 1, dt=0.01)


def test_a_record_must_say_what_was_measured():
    with pytest.raises(ValueError, match="measured="):
        ct.track(FLIP, FLIPS, Tracking(10, filters.Bayesian()), np.ones((10, 2)), dt=0.01)


def test_a_filter_that_would_expect_no_errors_is_refused():
    protocol = Tracking(10, filters.Bayesian())
    with pytest.raises(ValueError, match="noise="):
        ct.sample(FLIP, noise.hamiltonian("X0"), protocol, 1, shots=8)


def test_joined_sweeps_of_two_states_are_two_curves():
    problem = FLIP, FLIPS, [Jump(10), Jump(20), Jump(30)], 1
    both = ct.sweep(*problem, state="0") + ct.sweep(*problem, state="+")
    assert both.table()["state"] == ["0"] * 3 + ["+"] * 3
    assert [len(line.get_xdata()) for line in both.plot(x="kappa").lines] == [3, 3]


def test_printed_labels_are_escaped_and_told_apart():
    over = {"label": ["a\x1b[2Jb\rc", "plain"]}
    labelled = ct.sweep(FLIP, lambda label: len(label) * FLIPS, Jump(100), over=over)
    assert "a\\x1b[2Jb\\rc" in repr(labelled)
    close = ct.sweep(FLIP, FLIPS, Jump, over={"kappa": [5e9, 5e9 + 1e3]})
    assert len({line.split()[0] for line in repr(close).splitlines()[-2:]}) == 2


def test_a_bare_shot_can_be_drawn_without_newer_numpy(monkeypatch):
    monkeypatch.delattr(np, "cumulative_sum", raising=False)
    protocol = Tracking(10, filters.Bayesian())
    runs = ct.sample(FLIP, FLIPS, protocol, 1, shots=2, seed=1, records=True)
    assert runs.plot(shot=0) is not None
