import dense
import numpy as np
import pytest

import ctqec_rs as ct
from ctqec_rs.protocols import ADL, HsuBrun, Jump, Kraus, Oreshkov

FLIP = ct.codes.bit_flip()


def superoperator(*operators):
    return dense.channel(np.array(operators) + 0j)


@pytest.mark.parametrize(
    ("matrix", "norm"),
    [
        (np.eye(4) - superoperator(dense.pauli("X")), 2),
        (np.eye(4) - superoperator(*(dense.pauli(p) / 2 for p in "IXYZ")), 1.5),
        (np.eye(4) - superoperator(np.diag([1, 0.5**0.5]), 0.5**0.5 * dense.LOWER), 1),
        (np.outer(np.eye(2), np.eye(2)), 2),
        (superoperator(dense.random_unitary(np.random.default_rng(0), 8)[:, :2]), 1),
        (np.kron(np.diag([3, 1j]), 2 * dense.LOWER), 6),
        (np.eye(9)[[0, 3, 6, 1, 4, 7, 2, 5, 8]], 3),
        (np.zeros((4, 4)), 0),
        (1e-9 * np.eye(4), 1e-9),
    ],
    ids=[
        "flip",
        "depolarizing",
        "damping",
        "trace",
        "isometry",
        "non-hermitian",
        "transpose",
        "zero",
        "tiny",
    ],
)
def test_diamond_norms(matrix, norm):
    assert ct.diamond_norm(matrix) == pytest.approx(norm, rel=1e-6, abs=0)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.slow
def test_diamond_norms_match_qutip():
    import qutip

    difference = qutip.rand_super_bcsz(3, seed=1) - qutip.rand_super_bcsz(3, seed=2)
    assert ct.diamond_norm(difference) == pytest.approx(
        qutip.dnorm(difference, solver="CLARABEL"), rel=1e-5
    )


@pytest.mark.parametrize("signs", [(a, b, c) for a in (1, -1) for b in (1, -1) for c in (1, -1)])
def test_the_paper_s_constant(signs):
    assert ct.matched_kappa(FLIP, ADL(64, 128), signs=signs) / 64 == pytest.approx(
        (3 + 153**0.5) / 2, abs=1e-5
    )


@pytest.mark.slow
def test_closed_form_strengths_match_the_programme():
    downs = dense.recovery(FLIP)
    for protocol, jumps in ((HsuBrun(1), downs), (Jump(1), downs), (Oreshkov(1), downs[1:])):
        assert ct.correction_strength(FLIP, protocol) == pytest.approx(
            ct.diamond_norm(dense.lindbladian(0 * downs[0], jumps)), rel=1e-6
        )
    assert ct.matched_kappa(
        FLIP, Kraus(HsuBrun(7).step(FLIP, 0.01).kraus, basis="corrected"), dt=0.01
    ) == pytest.approx(7, rel=1e-6)
    assert ct.correction_strength(
        FLIP, ct.protocols.Tracking(3, ct.filters.Bayesian())
    ) == pytest.approx(12, rel=1e-6)
    assert ct.correction_strength(FLIP, None) == 0
    with pytest.raises(ValueError, match="no strength"):
        ct.correction_strength(FLIP, ct.protocols.Periodic(1))


def test_an_unsolved_programme_is_an_error(monkeypatch):
    import cvxpy

    solve = cvxpy.Problem.solve
    monkeypatch.setattr(
        cvxpy.Problem, "solve", lambda self, **_: solve(self, solver="SCS", max_iters=2)
    )
    with pytest.raises(RuntimeError, match="not solved"):
        ct.correction_strength(FLIP, ADL(1, 2))
