"""The semidefinite programme of the diamond norm, solved in full or not at all.

This module is imported only when it is needed, as CVXPY is an extra.
"""

import cvxpy
import numpy as np
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL
from cvxpy.reductions.solvers.conic_solvers.scs_conif import SCS

from .._types import Complex, Real

#: Up to this order of matrix an interior-point solver is quick. Beyond it SCS takes over.
_INTERIOR_POINT_ORDER = 24
_SCS_SOLVED, _SCS_INTERRUPTED = 1, -5


class _Clarabel(CLARABEL):  # type: ignore[misc]
    """Raises where CVXPY would warn, since silencing a warning would change global state."""

    def name(self) -> str:
        return "STRICT_CLARABEL"

    def solve_via_data(self, *arguments: object, **options: object) -> object:
        answer = super().solve_via_data(*arguments, **options)
        if str(answer.status) != "Solved":
            raise cvxpy.SolverError(f"Clarabel: {answer.status}")
        return answer


class _Scs(SCS):  # type: ignore[misc]
    """Likewise. SCS also catches Ctrl-C itself, and reports it as a status."""

    def name(self) -> str:
        return "STRICT_SCS"

    def solve_via_data(self, *arguments: object, **options: object) -> object:
        answer = super().solve_via_data(*arguments, **options)
        if answer["info"]["status_val"] == _SCS_INTERRUPTED:
            raise KeyboardInterrupt
        if answer["info"]["status_val"] != _SCS_SOLVED:
            raise cvxpy.SolverError(f"SCS: {answer['info']['status']}")
        return answer


def largest_fidelity(lefts: Complex, rights: Complex, weights: Real) -> float:
    """Return the norm of the sum of `weights[i] * lefts[i] rho rights[i]'`."""
    rank, _, size = lefts.shape
    block = cvxpy.Variable((2 * rank, 2 * rank), hermitian=True)
    constraints = [block >> 0]
    for operators, corner in ((lefts, block[:rank, :rank]), (rights, block[rank:, rank:])):
        # This takes a state to the matrix Tr(A_i rho A_j'), which the corner may not exceed.
        gram = np.einsum("iab,jac->ijbc", operators, operators.conj(), optimize=True)
        gram = np.where(abs(gram) < 1e-14, 0, gram).reshape(rank**2, size**2)
        state = cvxpy.Variable((size, size), hermitian=True)
        image = cvxpy.reshape(gram @ cvxpy.vec(state, order="C"), (rank, rank), order="C")
        constraints += [
            state >> 0,
            cvxpy.real(cvxpy.trace(state)) == 1,
            ((image + image.H) / 2 - corner) >> 0,
        ]
    objective = cvxpy.real(cvxpy.trace(np.diag(weights) @ block[:rank, rank:]))
    return _optimum(cvxpy.Problem(cvxpy.Maximize(objective), constraints), max(size, 2 * rank))


def _optimum(problem: cvxpy.Problem, order: int) -> float:
    """Solve the semidefinite programme. `order` is that of its largest matrix."""
    attempts = [{"solver": _Scs(), "eps": eps, "max_iters": 20_000} for eps in (1e-9, 1e-7)]
    if order <= _INTERIOR_POINT_ORDER:
        attempts.insert(0, {"solver": _Clarabel()})
    failures = []
    for options in attempts:
        try:
            problem.solve(**options)
        except cvxpy.SolverError as error:
            failures.append(str(error))
            continue
        if problem.status == cvxpy.OPTIMAL:
            return float(problem.value)
        failures.append(problem.status)
    raise RuntimeError(
        f"The diamond norm's programme was not solved to full accuracy ({'; '.join(failures)})."
    )
