"""Oscillators and leakage, against QuTiP, dynamiqs and SciPy's sparse eigensolver."""

import functools

import ledger
import numpy as np
import problems
import pytest
import qutip
import scipy.sparse.linalg

import ctqec_rs as ct

TIMES, SHORT = np.linspace(0, 100, 101), np.linspace(0, 1, 101)
CAT, SHOT, LEAKAGE = "evolve a cat", "a shot of a cat", "evolve five-qubit on three levels"
LIFETIMES, BUFFERED = "lifetimes of a cat", "lifetimes of a buffered cat"
ledger.ratio(CAT, "mesolve", least=360)
ledger.ratio(CAT, "dynamiqs", least=360)
ledger.ratio(SHOT, "mcsolve", least=22)
ledger.ratio(LIFETIMES, "eigs", least=0.4)
ledger.ratio(BUFFERED, "eigs", least=20)
ledger.ratio(LEAKAGE, "mesolve", least=73)


def cat():
    noise = ct.noise.amplitude_damping(0.01) + ct.noise.hamiltonian("0.02*dag(a0)^2*a0^2")
    return ct.codes.cat(2, 32), noise, ct.protocols.Engineered(["a0^2 - 4"])


def buffered_cat():
    protocol = ct.protocols.Engineered(["sqrt(8)*a1"], "(a0^2 - 3)*dag(a1) + (dag(a0)^2 - 3)*a1")
    code = ct.codes.cat(3**0.5, 28).with_bath(1, levels=6)
    return code, ct.noise.amplitude_damping(0.005), protocol


def leakage():
    noise = ct.noise.amplitude_damping(1) + ct.noise.lindblad("dag(a)", rate=0.1).on(range(5))
    return ct.codes.five_qubit().with_levels(3), noise, ct.protocols.Jump(50)


WORKS = {CAT: (cat, TIMES), LEAKAGE: (leakage, SHORT), LIFETIMES: (cat,), BUFFERED: (buffered_cat,)}


def evolve(work):
    problem, times = WORKS[work]
    return problems.curves(ct.evolve(*problem(), times, state="+", threads=1))


@functools.cache
def operators(work):
    exported = ct.to_qutip(*WORKS[work][0](), state="+")
    c_ops = [jump.to("csr") for jump in exported.c_ops]
    e_ops = [exported.e_ops[curve] for curve in problems.CURVES]
    return exported.hamiltonian.to("csr"), c_ops, exported.state.to("dense"), e_ops


@pytest.mark.parametrize("work", [CAT, LEAKAGE])
def test_our_curves(measure, work):
    assert measure(work, "ours", lambda: evolve(work)).shape == (3, 101)


@functools.cache
def liouvillian(work):
    """QuTiP's own sum over hundreds of jumps takes many minutes, so it is given the result."""
    hamiltonian, c_ops, *_ = operators(work)
    jumps = [jump.data_as("csr_matrix") for jump in c_ops]
    drift = -1j * hamiltonian - sum(jump.dag() * jump for jump in c_ops) / 2
    # Row (i, k) of this product holds the entries K[i, k] conj(K[j, l]), summed over the jumps.
    rows = scipy.sparse.vstack([jump.reshape(1, -1) for jump in jumps]).tocsr()
    pairs, size = (rows.T @ rows.conj()).tocoo(), drift.shape[0]
    (i, k), (j, m) = divmod(pairs.row, size), divmod(pairs.col, size)
    kept = abs(pairs.data) > 1e-13
    places = ((j * size + i)[kept], (m * size + k)[kept])
    between = scipy.sparse.csr_matrix((pairs.data[kept], places), shape=(size**2, size**2))
    outside = qutip.spre(drift) + qutip.spost(drift.dag())
    return (outside + qutip.Qobj(between, dims=outside.dims)).to("csr")


@pytest.mark.parametrize(
    ("work", "method", "matrix_form"),
    [(CAT, method, False) for method in ("diag", "bdf", "lsoda", "adams", "vern7")]
    + [(LEAKAGE, method, False) for method in ("adams", "vern7", "tsit5")]
    + [(LEAKAGE, "adams", True)],
)
def test_mesolve(measure, work, method, matrix_form):
    hamiltonian, c_ops, start, e_ops = operators(work)
    if not matrix_form:
        hamiltonian, c_ops = liouvillian(work), []
    options = {"method": method, "matrix_form": matrix_form}
    if method != "diag":
        rtol = 1e-12 if method == "bdf" else 1e-10  # It needs that to agree.
        options |= {"atol": rtol / 10, "rtol": rtol, "nsteps": 10**8}

    def solve():
        return qutip.mesolve(
            hamiltonian, start, WORKS[work][1], c_ops, e_ops=e_ops, options=options
        )

    found = measure(work, f"mesolve {method}{' matrix_form' * matrix_form}", solve, once=True)
    np.testing.assert_allclose(np.real(found.expect), evolve(work), atol=1e-8, rtol=0)


@pytest.mark.parametrize("layout", ["dense", "dia"])
def test_dynamiqs(measure, layout):
    import dynamiqs as dq

    dq.set_precision("double")
    hamiltonian, c_ops, start, e_ops = operators(CAT)
    h, *jumps = (dq.asqarray(o.full(), layout=getattr(dq, layout)) for o in (hamiltonian, *c_ops))
    options = {
        "exp_ops": [operator.full() for operator in e_ops],
        "method": dq.method.Tsit5(rtol=1e-10, atol=1e-11, max_steps=10**7),
        "save_states": False,
        "progress_meter": False,
    }

    def solve(times):
        return np.asarray(dq.mesolve(h, jumps, start.full(), times, **options).expects).real

    solve(TIMES / 1e6)  # This compiles it.
    found = measure(CAT, f"dynamiqs {layout}", lambda: solve(TIMES), once=True)
    np.testing.assert_allclose(found, evolve(CAT), atol=1e-8, rtol=0)


def test_our_shots(measure):
    options = {"state": "+", "shots": 4000, "seed": 1, "threads": 1, "progress": False}
    runs = measure(SHOT, "ours", lambda: ct.sample(*cat(), TIMES, **options), count=4000)
    problems.assert_agree(problems.curves(runs), 4000, evolve(CAT))


def test_mcsolve(measure):
    hamiltonian, c_ops, _, e_ops = operators(CAT)
    start, options = qutip.Qobj(cat()[0].encode("+")), {"method": "diag", "progress_bar": False}

    def solve():
        return qutip.mcsolve(
            hamiltonian, start, TIMES, c_ops, e_ops=e_ops, ntraj=400, seeds=1, options=options
        )

    runs = measure(SHOT, "mcsolve diag", solve, count=400)
    problems.assert_agree(np.real(runs.expect), 400, evolve(CAT))


def coherence_block(work):
    """Minus the logical generator on Y and Z."""
    return -ct.logical_generator(*WORKS[work][0](), threads=1)[2:, 2:]


@pytest.mark.parametrize("work", [LIFETIMES, BUFFERED])
def test_our_lifetimes(measure, work):
    lifetimes = measure(work, "ours", lambda: ct.logical_lifetimes(*WORKS[work][0](), threads=1))
    assert lifetimes["Z"] > 1000 * lifetimes["X"]


@pytest.mark.parametrize("work", [LIFETIMES, BUFFERED])
def test_shift_invert(measure, work):
    """The peer finds only the flip rate, from the coherences between the cat's two parities."""
    hamiltonian, c_ops, *_ = operators(work)
    levels = hamiltonian.dims[0]
    parity = np.repeat(np.arange(levels[0]) % 2, np.prod(levels[1:], dtype=int))
    inside = np.flatnonzero(parity[:, None] != parity)
    block = qutip.liouvillian(hamiltonian, c_ops).data_as("csr_matrix")[inside][:, inside].tocsc()

    def solve():
        return scipy.sparse.linalg.eigs(block, k=1, sigma=0, return_eigenvectors=False)

    (value,) = measure(work, "eigs", solve, once=work == BUFFERED)
    assert -value.real == pytest.approx(
        np.linalg.eigvals(coherence_block(work)).real.min(), rel=1e-5
    )
