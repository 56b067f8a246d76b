"""Codes from codewords, the oscillators' codes, and their recoveries."""

import math
import pickle

import dense
import numpy as np
import pytest
import qutip
import scipy.linalg
import scipy.sparse
from dense_sites import SiteCase, lowering, recovery_from_errors

import ctqec_rs as ct

P = ct.protocols


def recovery_of(code):
    """As a superoperator, from the mean of the weak step of full strength."""
    return dense.channel(P.HsuBrun(1).step(code, 1).kraus)


@pytest.mark.parametrize("seed", [0, 1, 3, 5, 7, 9, 11])
def test_a_recovery_from_errors_is_as_defined_and_is_a_projection(seed):
    case = SiteCase(seed)
    found = recovery_of(case.code)
    np.testing.assert_allclose(found, case.recovery, atol=1e-12)
    np.testing.assert_allclose(found @ found, found, atol=1e-12)
    np.testing.assert_allclose(found @ case.rho.ravel(), case.rho.ravel(), atol=1e-12)


def test_an_error_that_annihilates_a_codeword_restores_the_other():
    isometry = np.eye(4)[:, [0, 2]]
    expected = dense.channel(recovery_from_errors(isometry, [lowering(4), lowering(4)]))
    np.testing.assert_allclose(
        recovery_of(ct.Code(isometry.T, errors=["a0", "a0"])), expected, atol=1e-12
    )


@pytest.mark.parametrize("alpha", [0.8, 0.9j + 0.3])
def test_a_cat_s_recovery_is_the_limit_of_two_photon_loss(alpha):
    levels, low = 20, 6
    code, jump = (
        ct.codes.cat(alpha, levels),
        lowering(levels) @ lowering(levels) - alpha**2 * np.eye(levels),
    )
    limit = scipy.linalg.expm(40 * dense.lindbladian(np.zeros((levels, levels)), [jump]))
    shape = (levels**2, levels, levels)
    gap = (recovery_of(code) - limit).reshape(shape)[:, :low, :low]
    assert abs(gap).max() < 1e-8
    cats = [
        qutip.coherent(levels, alpha, method="analytic")
        + sign * qutip.coherent(levels, -alpha, method="analytic")
        for sign in (1, -1)
    ]
    for label, cat in zip("+-", cats, strict=True):
        np.testing.assert_allclose(code.encode(label), cat.unit().full().ravel(), atol=1e-12)


@pytest.mark.parametrize(("order", "spacing"), [(1, 1), (2, 2), (3, 1)])
def test_binomial_codewords_and_errors(order, spacing):
    levels = (order + 1) * (spacing + 1) + 3
    isometry = np.zeros((levels, 2))
    for p in range(order + 2):
        isometry[p * (spacing + 1), p % 2] = math.sqrt(math.comb(order + 1, p) / 2**order)
    lower = lowering(levels)
    power = np.linalg.matrix_power
    errors = [power(lower, k + 1) for k in range(spacing)] + [lower.T @ lower]
    errors += [lower.T @ lower @ lower] * (order == 3)
    code = ct.codes.binomial(order, spacing, levels)
    np.testing.assert_allclose(code.encode("1"), isometry[:, 1], atol=1e-15)
    np.testing.assert_allclose(
        recovery_of(code), dense.channel(recovery_from_errors(isometry, errors)), atol=1e-12
    )


def test_more_levels_are_first_taken_to_level_one():
    code = ct.codes.repetition(2)
    resets = [np.eye(2, 3), np.outer([0, 1], [0, 0, 1])]
    up = np.kron(resets[0], resets[0]).T
    kraus = [up @ r @ np.kron(x, y) for r in dense.recovery(code) for x in resets for y in resets]
    np.testing.assert_allclose(recovery_of(code.with_levels(3)), dense.channel(kraus), atol=1e-12)
    assert (code.with_levels(3).dims, code.with_bath(1).with_levels(3).bath) == ((3, 3), 1)


def test_relaxation_on_more_levels_dephases_through_the_number():
    code, noise = ct.Code(np.eye(3)[[0, 2]]), ct.noise.relaxation(t1=2, t2=1)
    rho = ct.evolve(code, noise, None, [0.3], state="+", keep="states").states[0]
    assert rho[2, 2] == pytest.approx(0.5 * np.exp(-2 * 0.3 / 2))
    assert rho[0, 2] == pytest.approx(0.5 * np.exp(-0.3 * (1 / 2 + 4 * (1 - 1 / 4))))


def test_the_weak_step_of_any_code():
    case = SiteCase(0)
    step = P.HsuBrun(4).step(case.code, 1e-4)
    np.testing.assert_allclose(
        dense.channel(step.kraus), case.one + 4e-4 * (case.recovery - case.one), atol=1e-14
    )
    np.testing.assert_allclose(step.corrections @ step.measurements, step.kraus, atol=1e-13)
    first_order = [scipy.linalg.expm(1j * step.epsilon * h) for h in step.correction_hamiltonians]
    np.testing.assert_allclose(step.corrections, first_order, atol=10 * step.epsilon**2)
    start = dense.random_unitary(case.rng, 5)[:, 0]
    outcome, after = step.apply(start, seed=1)
    image = step.kraus[outcome] @ start
    np.testing.assert_allclose(after, image / np.linalg.norm(image))


def test_recorded_outcomes_replay_a_shot():
    case = SiteCase(0)
    start, protocol = dense.random_unitary(case.rng, 5)[:, 0], P.HsuBrun(5)
    case.noise = None
    runs = case.sample(
        protocol, [0.5], dt=0.01, physical_state=start, shots=1, records=True, per_shot=True
    )
    for outcome in runs.records["outcomes"][0]:
        start = protocol.step(case.code, 0.01).kraus[outcome] @ start
    fidelity = start.conj() @ case.operators["codeword_fidelity"] @ start / (start.conj() @ start)
    assert runs.per_shot.codeword_fidelity[0, 0] == pytest.approx(fidelity.real, abs=1e-9)


def test_operators_and_states_in_every_form_are_one_problem():
    dims, lower = [3, 2], qutip.destroy(3)
    words = [qutip.basis(dims, [0, 0]), qutip.basis(dims, [2, 1])]
    whole = qutip.tensor(lower, qutip.qeye(2))
    expected = None
    for code, jump, noise in (
        (ct.Code(["00", "21"], dims, errors=["a0"]), "a0", ct.noise.lindblad("dag(a)").on(0)),
        (ct.Code(words, errors=[whole]), whole, ct.noise.lindblad(lower.dag(), [0])),
        (
            ct.Code(np.eye(6)[[0, 5]], dims, errors=[whole.full()]),
            whole.full(),
            ct.noise.lindblad(lower.dag()).on(0),
        ),
        (
            ct.Code(
                scipy.sparse.csr_array(np.eye(6)[[0, 5]]), dims, errors=[whole.to("csr").data_as()]
            ),
            scipy.sparse.coo_array(whole.full()),
            ct.noise.lindblad(whole.dag()),
        ),
    ):
        protocol = P.Jump(3) + P.Engineered([jump])
        result = ct.evolve(
            code,
            noise,
            protocol,
            [0.4],
            state="+",
            observables={"n": "n0"},
            physical_state=qutip.basis(dims, [1, 1]),
        )
        expected = expected or dense.curves(result)
        dense.assert_close(result, expected, 1e-12)


def test_a_recovery_may_be_a_channel_of_qutip():
    case = SiteCase(0)
    channel = qutip.kraus_to_super([qutip.Qobj(r) for r in case.kraus])
    np.testing.assert_allclose(
        recovery_of(ct.Code(case.isometry.T, recovery=channel)), case.recovery, atol=1e-10
    )


def test_codes_are_values():
    codes = [
        ct.codes.cat(2),
        ct.codes.cat(2, 30),
        ct.codes.binomial(),
        SiteCase(2).code,
        ct.codes.steane().with_levels(3),
    ]
    for code in codes:
        copy = pickle.loads(pickle.dumps(code))
        assert [other == copy for other in codes] == [other is code for other in codes]
        assert hash(copy) == hash(code)
    assert ct.codes.cat(2).with_bath(1, levels=3) != ct.codes.cat(2).with_bath(1, levels=4)


WORDS = np.eye(4)[[0, 2]]


def solved(code, noise=None, protocol=None, **options):
    return lambda: ct.evolve(code, noise, protocol, 1, **options)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ct.Code([[1, 0, 0], [1, 1, 0]]), "orthogonal, but numbers 0 and 1"),
        (lambda: ct.Code(np.eye(3)), r"2\^k vectors"),
        (lambda: ct.Code([]), r"2\^k vectors"),
        (lambda: ct.Code([[1, 0], [0, 0]]), "other than zero"),
        (lambda: ct.Code([[1, 0], [0, 1, 0]]), r"codewords\[1\]"),
        (lambda: ct.Code([[1, 0], [0, np.inf]]), "finite"),
        (lambda: ct.Code(WORDS, [3, 2]), r"codewords\[0\]"),
        (lambda: ct.Code(WORDS, [4, 1]), "dims"),
        (lambda: ct.Code(WORDS, errors=[np.eye(3)]), r"errors\[0\]"),
        (lambda: ct.Code(WORDS, errors=["a1"]), r"errors\[0\]"),
        (lambda: ct.Code(WORDS, recovery=[0.9 * np.eye(4)]), "recovery"),
        (lambda: ct.Code(WORDS, recovery=[np.eye(2)]), "recovery"),
        (lambda: ct.Code(WORDS, errors=["a0"], recovery=[np.eye(4)]), "not both"),
        (lambda: ct.codes.cat(0), "alpha"),
        (lambda: ct.codes.cat("2"), "alpha"),
        (lambda: ct.codes.binomial(levels=4), "at least 5"),
        (lambda: ct.codes.steane().with_levels(1), "levels"),
        (lambda: ct.codes.cat(1).with_bath(1, "5", levels=3), "state"),
        (solved(ct.Code(WORDS), ct.noise.lindblad(np.eye(5))), "size 5"),
        (solved(ct.Code(WORDS), ct.noise.hamiltonian("a0^2")), "Hermitian"),
        (solved(ct.Code(WORDS), observables="a0"), "Hermitian"),
        (solved(ct.Code(WORDS), physical_state=[1, 0, 0]), "physical_state"),
        (solved(ct.Code(WORDS), protocol=P.Kraus([np.eye(3)]), dt=0.1), "size 3"),
        (solved(ct.Code(WORDS), protocol=P.Oreshkov(1)), "needs a stabilizer code"),
        (
            solved(ct.Code(WORDS), protocol=P.Local(1, ct.rules.majority())),
            "needs a stabilizer code",
        ),
        (solved(ct.codes.cat(1), ct.noise.lindblad(qutip.destroy(9))), "levels"),
        (solved(ct.codes.cat(1), keep="syndromes"), "no syndrome"),
        (
            solved(ct.Code(np.eye(6)[:2], [2, 3]), ct.noise.lindblad(qutip.qeye([3, 2]))),
            r"\[3, 2\]",
        ),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    "make",
    [
        solved(ct.codes.golay().with_levels(3)),
        solved(ct.codes.cat(2, 40).with_bath(4, levels=10)),
        lambda: ct.sample(ct.codes.cat(2, 40).with_bath(9, levels=10), None, None, 1, shots=1),
        lambda: ct.logical_lifetimes(ct.codes.shor().with_levels(4), None, P.Jump(1)),
        lambda: ct.codes.cat(2, 10**6),
    ],
)
def test_what_would_not_fit_is_refused_before_solving(make, no_solving):
    no_solving()
    with pytest.raises(MemoryError, match="Too large"):
        make()
