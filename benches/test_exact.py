"""`evolve` against master-equation solvers. Both sides must be right to 1e-8."""

import ledger
import numpy as np
import problems
import pytest
import qutip
from problems import TIMES

import ctqec_rs as ct

#: The code, kappa, the floor, and QuTiP's integrators worth trying there. Small calls are mostly
#: Python, and have no floor.
WORKS = {
    "evolve five-qubit": ("five_qubit", 100, None, ["adams", "vern7", "tsit5"]),
    "evolve five-qubit, kappa 1e4": (
        "five_qubit",
        1e4,
        None,
        ["adams", "vern7", "tsit5", "bdf", "diag"],
    ),
    "evolve Steane": ("steane", 100, 750, ["adams", "vern7", "tsit5"]),
    "evolve Shor": ("shor", 100, 30_000, ["vern7", "tsit5"]),
} | {
    f"evolve {code}, general noise, kappa {kappa}": (
        f"general {code}",
        kappa,
        floor,
        ["adams", "vern7", "tsit5"],
    )
    for code, kappa, floor in [
        ("five_qubit", 1, None),
        ("five_qubit", 100, None),
        ("steane", 1, 150),
        ("steane", 100, 260),
    ]
}
SETTINGS = [
    (work, method, matrix_form)
    for work, (*_, methods) in WORKS.items()
    for method in methods
    for matrix_form in (False, True)
    if not (matrix_form and method in ("diag", "bdf"))
]
for work, (_, _, floor, _) in WORKS.items():
    ledger.ratio(work, "mesolve", least=floor)
AGAIN = [work for work in WORKS if "five_qubit, general" in work]
for work in AGAIN:
    ledger.ratio(work, "mesolve", "again")
ledger.ratio("evolve five-qubit", "dynamiqs")


def assert_agree(work, values):
    np.testing.assert_allclose(
        np.real(values), problems.curves(problems.evolve(*WORKS[work][:2])), atol=1e-8, rtol=0
    )


@pytest.mark.parametrize("work", WORKS)
def test_ours(measure, work):
    result = measure(work, "ours", lambda: problems.evolve(*WORKS[work][:2]))
    assert result.method != "taylor"


@pytest.mark.parametrize("work", AGAIN)
def test_ours_again(measure, work):
    """With the code and the noise built beforehand, as the peers' operators are."""
    name, kappa, *_ = WORKS[work]
    model, protocol = problems.model(name), ct.protocols.HsuBrun(kappa)
    assert_agree(
        work,
        problems.curves(
            measure(work, "again", lambda: ct.evolve(*model, protocol, TIMES, state="+"))
        ),
    )


@pytest.mark.parametrize(("work", "method", "matrix_form"), SETTINGS)
def test_mesolve(measure, work, method, matrix_form):
    hamiltonian, c_ops, start, e_ops = problems.operators(*WORKS[work][:2])
    options = {"method": method, "matrix_form": matrix_form}
    if method != "diag":
        options |= {"atol": 1e-11, "rtol": 1e-10, "nsteps": 10**7}

    def solve():
        return qutip.mesolve(hamiltonian, start.proj(), TIMES, c_ops, e_ops=e_ops, options=options)

    is_quick = "five" in work and WORKS[work][1] <= 100
    side = f"mesolve {method}{' matrix_form' * matrix_form}"
    assert_agree(work, measure(work, side, solve, once=not is_quick).expect)


@pytest.mark.parametrize("layout", ["dense", "dia"])
def test_dynamiqs(measure, layout):
    import dynamiqs as dq

    dq.set_precision("double")
    hamiltonian, c_ops, start, e_ops = problems.operators("five_qubit")
    (h,), jumps, observables = (
        [dq.asqarray(o.full(), layout=getattr(dq, layout)) for o in ops]
        for ops in ([hamiltonian], c_ops, e_ops)
    )
    method = dq.method.Tsit5(rtol=1e-10, atol=1e-11)

    def solve():
        result = dq.mesolve(
            h,
            jumps,
            start.full(),
            TIMES,
            exp_ops=observables,
            method=method,
            save_states=False,
            progress_meter=False,
        )
        return np.asarray(result.expects)

    assert_agree("evolve five-qubit", measure("evolve five-qubit", f"dynamiqs {layout}", solve))


for work in ("sweep of curves", "sweep of rates"):
    ledger.ratio(work, "100 kappas", "1 kappa")


@pytest.mark.parametrize("count", [1, 100])
@pytest.mark.parametrize("work", ["sweep of curves", "sweep of rates"])
def test_sweep(measure, work, count):
    options = {"times": TIMES, "state": "+"} if work == "sweep of curves" else {}
    protocols = [ct.protocols.HsuBrun(kappa) for kappa in np.geomspace(100, 1e4, count)]
    found = measure(
        work,
        f"{count} kappa{'s' * (count > 1)}",
        lambda: ct.sweep(ct.codes.steane(), ct.noise.amplitude_damping(1), protocols, **options),
    )
    alone = ct.sweep(
        ct.codes.steane(), ct.noise.amplitude_damping(1), protocols[-1], **options
    ).table()
    column = "correctable_overlap" if options else "logical_error_rate"
    assert found.table()[column][-1] == pytest.approx(alone[column][-1], rel=1e-8)
