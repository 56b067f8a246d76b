"""The diamond norm, and the strength of a protocol measured by it."""

import math
import warnings
from typing import Any

import numpy as np

from .. import _checks, _extras, _limits
from .._code.stabilizer import StabilizerCode, checked_code
from .._protocols.base import Protocol
from .._protocols.kraus import Kraus
from .._protocols.monitored import ADL, Monitored
from .._protocols.recovery import Jump, NoCorrection, checked_protocol
from .._protocols.weak import HsuBrun, Oreshkov
from .._types import Array, Complex

_MAX_INPUT, _MAX_RANK = 128, 256
#: Up to this order of matrix an interior-point solver is quick. Beyond it SCS takes over.
_INTERIOR_POINT_ORDER = 24


def diamond_norm(superoperator: Any) -> float:
    """The diamond norm, not halved, of any linear map on matrices.

    Args:
        superoperator: The map as a matrix of shape `(d_out^2, d_in^2)` on row-major vectorised
            operators, so that `A rho B` is `kron(A, B.T)`. A QuTiP superoperator is converted.

    Example:
        >>> flip = np.array([[0, 1], [1, 0]])
        >>> round(diamond_norm(np.eye(4) - np.kron(flip, flip)), 6)
        2.0
    """
    from_qutip = getattr(superoperator, "issuper", False)
    if from_qutip and superoperator.superrep != "super":
        raise ValueError("superoperator is not in QuTiP's 'super' form. Convert it with to_super.")
    matrix = _checks.complex_array("superoperator", superoperator)
    sizes = [math.isqrt(size) for size in matrix.shape]
    if matrix.ndim != 2 or not matrix.size or tuple(size**2 for size in sizes) != matrix.shape:
        raise ValueError(
            f"superoperator must have shape (d_out^2, d_in^2), but has shape {matrix.shape}."
        )
    out, into = sizes
    _limits.require_count("rows in the map's Choi matrix", out * into, 2048)
    # QuTiP stacks columns, which swaps the two indices on each side.
    axes = (1, 3, 0, 2) if from_qutip else (0, 2, 1, 3)
    choi = matrix.reshape(out, out, into, into).transpose(axes).reshape(out * into, -1)
    return _norm(choi, np.eye(out * into), into)


def _norm(core: Complex, vectors: Any, size: int) -> float:
    """The norm of the map whose Choi matrix is `vectors core vectors'`, for orthonormal vectors.

    Write the map as the sum of `A_i rho B_i'`. Its norm is the largest fidelity between the
    matrices `Tr(A_i rho A_j')` and `Tr(B_i sigma B_j')`, over states rho and sigma (Watrous,
    "Simpler semidefinite programs for completely bounded norms"). That programme is small when the
    map has few terms.
    """
    left, values, right = np.linalg.svd(core)
    rank = int((values > 1e-13 * values[0]).sum())
    if not rank:
        return 0.0
    _limits.require_count("input dimensions for a diamond norm", size, _MAX_INPUT)
    _limits.require_count("Kraus terms for a diamond norm", rank, _MAX_RANK)
    _limits.require_memory("the semidefinite programme", 400 * (rank * size) ** 2)
    cp = _extras.require("cvxpy")
    block = cp.Variable((2 * rank, 2 * rank), hermitian=True)
    constraints = [block >> 0]
    weights = np.sqrt(values[:rank] / values[0])
    for side, corner in ((left, block[:rank, :rank]), (right.conj().T, block[rank:, rank:])):
        operators = (vectors @ side[:, :rank]).T.reshape(rank, -1, size)
        gram = np.einsum("iab,jac->ijbc", operators, operators.conj(), optimize=True).reshape(
            rank**2, -1
        )
        gram[abs(gram) < 1e-14] = 0
        state = cp.Variable((size, size), hermitian=True)
        image = cp.reshape(gram @ cp.vec(state, order="C"), (rank, rank), order="C")
        constraints += [
            state >> 0,
            cp.real(cp.trace(state)) == 1,
            (image + image.H) / 2 - corner >> 0,
        ]
    objective = cp.real(cp.trace(np.diag(weights**2) @ block[:rank, rank:]))
    return float(
        values[0] * _solve(cp, cp.Problem(cp.Maximize(objective), constraints), max(size, 2 * rank))
    )


def _solve(cp: Any, problem: Any, order: int) -> float:
    attempts: list[dict[str, Any]] = [{"solver": "CLARABEL"}] * (order <= _INTERIOR_POINT_ORDER)
    attempts += [{"solver": "SCS", "eps": eps, "max_iters": 20_000} for eps in (1e-9, 1e-7)]
    statuses = []
    for options in attempts:
        try:
            with warnings.catch_warnings(action="ignore"):
                problem.solve(**options)
        except cp.SolverError as error:
            statuses.append(f"{options['solver']}: {error}")
            continue
        if problem.status == cp.OPTIMAL:
            return problem.value
        statuses.append(f"{options['solver']}: {problem.status}")
    raise RuntimeError(
        f"The diamond norm's programme was not solved to full accuracy ({'; '.join(statuses)})."
    )


def _sum_norm(operators: list[Complex], coefficients: Array) -> float:
    """The norm of the sum of `coefficients[i, j] * operators[i] rho operators[j]'`."""
    vectors, triangle = np.linalg.qr(np.reshape(operators, (len(operators), -1)).T)
    return _norm(triangle @ coefficients @ triangle.conj().T, vectors, len(operators[0]))


def correction_strength(
    code: StabilizerCode, protocol: Protocol | None, *, signs: Any = None, dt: float | None = None
) -> float:
    """The paper's measure of strength: the limit of `||step - identity|| / dt` in diamond norm.

    Args:
        code: The code.
        protocol: The protocol. For `Tracking`, only its measurement counts.
        signs: For `ADL`, the feedback sign of each control. All +1 by default.
        dt: For `Kraus`, which has no limit, the step to divide by.
    """
    code, protocol = checked_code(code), checked_protocol(protocol)
    if signs is not None and not isinstance(protocol, ADL):
        raise ValueError("signs belong to the feedback of ADL.")
    if (dt is not None) != isinstance(protocol, Kraus):
        raise ValueError("dt must be given for Kraus, and only for Kraus.")
    match protocol:
        case NoCorrection():
            return 0.0
        case Jump() | HsuBrun(readout_error=0) | Oreshkov(optimal=False):
            # Each takes a state of non-zero syndrome to an orthogonal one at rate kappa, and no
            # state changes faster.
            return 2 * protocol.kappa * (code.n > code.k)
        case Kraus():
            operators = [np.eye(1 << code.n) + 0j, *protocol._in_basis(code, protocol.basis)]
            return _sum_norm(
                operators, np.diag([-1.0 + 0j] + [1.0] * (len(operators) - 1))
            ) / _checks.positive("dt", dt)
        case Monitored():
            return _monitored_strength(code, protocol, signs)
    raise ValueError(
        f"{protocol!r} has no fixed generator, and so no strength. Build one step's "
        "superoperator and use diamond_norm."
    )


def _monitored_strength(code: StabilizerCode, protocol: Monitored, signs: Any) -> float:
    _limits.require_count("input dimensions for a diamond norm", 1 << code.n, _MAX_INPUT)
    protocol._masks(code)
    measured = [stabilizer.matrix(code.n) for stabilizer in protocol._measured(code)]
    feedback = np.zeros_like(measured[0])
    if isinstance(protocol, ADL):
        controls = protocol._controls(code)
        chosen = np.ones(len(controls)) if signs is None else _checks.real_list("signs", signs)
        if len(chosen) != len(controls) or (abs(chosen) != 1).any():
            raise ValueError(
                f"signs must be +1 or -1 for each of {len(controls)} controls, but is "
                f"{_checks.shown(signs)}."
            )
        for sign, control in zip(chosen, controls, strict=True):
            feedback += protocol.gain * sign * control.matrix(code.n)
    coefficients = protocol.measurement_rate * np.diag(
        [-len(measured) + 0j, 0, *[1] * len(measured)]
    )
    coefficients[1, 0], coefficients[0, 1] = -1j, 1j
    return _sum_norm([np.eye(1 << code.n) + 0j, feedback, *measured], coefficients)


def matched_kappa(
    code: StabilizerCode, protocol: Protocol | None, *, signs: Any = None, dt: float | None = None
) -> float:
    """The kappa at which `HsuBrun` is as strong: half of `correction_strength`."""
    return correction_strength(code, protocol, signs=signs, dt=dt) / 2
