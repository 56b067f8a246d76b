"""The best recovery for a code and a noise model, by Reimpell and Werner's iteration.

The entanglement fidelity is the sum of `d' M d` over the Kraus operators d that decode, each
written as a vector. That is a semidefinite programme. Its dual says that any Y with `1 ⊗ Y >= M`
bounds the fidelity by `Tr Y`.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ... import _checks, _core, _limits, _progress
from ..._algebra import matrices
from ..._code.general import Code
from ..._code.space import hermitian_paulis
from ..._engines import truncation
from ..._model.keep import Keep
from ..._model.problem import Problem
from ..._model.site_model import SiteModel
from ..._noise.noise_model import Noise
from ..._planner import engines
from ..._progress import ProgressLike
from ..._results.design import OptimalRecovery
from ..._specs import exact
from ..._types import Array, Complex
from ..._warnings import collecting, warn_of_each
from .. import cutoff
from ..rates import generator
from ..rates.pairs import Meeting, Pairs
from ..resources import solving
from .constraints import polar

#: The most rows of M, which are 2^k times the code's basis states.
MOST_ROWS = 1024
#: The iteration ends once the bound is within this share of the infidelity, or after so many
#: rounds.
_GAP, _ROUNDS = 1e-6, 20_000
_TOLERANCE = 1e-13


def optimal_recovery(
    code: Code,
    noise: Noise | None,
    *,
    time: float | None = None,
    kappa: float | None = None,
    threads: int | None = None,
    progress: ProgressLike = None,
) -> OptimalRecovery:
    """The recovery of the highest entanglement fidelity, with a proof of how good it is.

    It acts on the code's own sites. The code's present recovery plays no part.

    Args:
        time: How long the noise acts before the recovery.
        kappa: In place of a time, the rate of recoveries at Poisson times, as in `Jump` and
            `HsuBrun`. The fidelity is then averaged over the wait.

    Example:
        >>> import ctqec_rs as ct
        >>> damping = ct.noise.amplitude_damping(1)
        >>> best = ct.optimal_recovery(ct.codes.five_qubit(), damping, time=0.01)
        >>> print(f"{best.bound:.4e} <= {best.infidelity:.4e} < {best.petz:.4e}")
        1.1569e-04 <= 1.1569e-04 < 1.9407e-04
    """
    if (time is None) == (kappa is None):
        raise ValueError("Give optimal_recovery a time or a kappa, and not both.")
    wait = 0.0 if time is None else _checks.non_negative("time", time)
    rate = None if kappa is None else _checks.positive("kappa", kappa)
    problem = Problem.of(code, noise, None, wait)
    _require_size(code._sites.code_size, code.k)
    model = _on_sites(problem, rate)
    if rate:
        generator.require_constant(model)
    if model.space.gauge > 1:
        raise ValueError(
            "optimal_recovery takes no subsystem code. Give its codewords in one gauge."
        )

    def solve(model: SiteModel) -> _Best:
        _require_size(model.sites.code_size, code.k)
        return _best(model, _fidelity_matrix(model, rate))

    def change(before: _Best, after: _Best) -> float:
        return abs(before.infidelity - after.infidelity) / max(after.infidelity, 1e-9)

    measures = cutoff.Measures[_Best](change, lambda *pair: change(*pair) <= 10 * _GAP)
    with solving(threads, progress), collecting() as warnings:
        best = cutoff.settled(model, solve, measures)
    warn_of_each(warnings)
    sites = best.model.sites
    recovered = Code(
        matrices.dense(best.model.space.isometry).T,
        sites.code,
        recovery=best.decoders
        if 2**code.k < sites.code_size
        else matrices.dense(best.model.space.isometry) @ best.decoders,
        oscillators=[site for site in sites.open if site < code.n],
    )
    recovered._bath = code._bath
    return OptimalRecovery(recovered, best.decoders, best.infidelity, best.bound, best.petz)


def _on_sites(problem: Problem, kappa: float | None) -> SiteModel:
    """After a random wait, the states come from the core as its pairs."""
    return SiteModel(
        replace(problem, budgeted=(Noise(),), records_pairs=True) if kappa else problem
    ).in_fock_states()


def best_decoders(problem: Problem, kappa: float | None, like: Array) -> Array:
    """Return the best recovery that has the shape and the type of another."""
    model = _on_sites(problem, kappa)
    matrix = _fidelity_matrix(model, kappa)
    found = _best(model, matrix if np.iscomplexobj(like) else matrix.real, len(like)).decoders
    padded = np.pad(found, [(0, len(like) - len(found)), (0, 0), (0, 0)])
    return padded if np.iscomplexobj(like) else padded.real


def _require_size(states: int, k: int) -> None:
    what = "basis states times logical states, for the best recovery"
    _limits.require_count(what, states * 2**k, MOST_ROWS)


def _fidelity_matrix(model: SiteModel, kappa: float | None) -> Complex:
    """Return M, from what the noise makes of each logical Pauli."""
    k, size, bath = model.code.k, model.sites.code_size, model.sites.bath_size
    model = model.for_the_channel()
    model.keep = Keep(states=kappa is None)
    plan = engines.plan(model)

    def states(problem: exact.Problem) -> Complex:
        if kappa is None:
            rows = np.array([each["values"] for each in _core.channel(problem, plan.spec)])
            return matrices.hermitian(rows.reshape(-1, size * bath, size * bath))
        (solved,) = _core.logical_error_rates(problem, [kappa])
        return Pairs(model, solved["pairs"]).at(Meeting.END).states

    after = truncation.settled(
        plan, _TOLERANCE, states, lambda old, new: float(abs(old - new).max())
    )
    own = np.einsum("piaja->pij", after.reshape(-1, size, bath, size, bath))
    paulis = hermitian_paulis(k)
    matrix = np.einsum("pba,pij->bjai", paulis, own).reshape(2**k * size, -1) / 4**k
    return (matrix + matrix.conj().T) / 2


class _Best(NamedTuple):
    model: SiteModel
    decoders: Complex
    infidelity: float
    bound: float
    petz: float


def _best(model: SiteModel, matrix: Array, most: int = MOST_ROWS) -> _Best:
    """Iterate from the transpose channel, with momentum that is dropped when a round loses."""
    size = model.sites.code_size
    logical = len(matrix) // size
    matrix = matrix if matrix.imag.any() else matrix.real

    def channel(rows: Complex) -> Complex:
        return polar(rows.reshape(-1, size)).reshape(rows.shape)

    def infidelity(rows: Complex) -> float:
        return float(1 - np.vdot(rows, rows @ matrix.T).real)

    weights, vectors = np.linalg.eigh(matrix)
    count = min(max(int((weights > 1e-16).sum()), math.ceil(size / logical)), most)
    rows = before = channel((vectors * np.sqrt(weights.clip(0))).T[-count:])
    petz = value = infidelity(rows)
    bound, run, earlier = 0.0, 0, math.inf
    for number in range(_ROUNDS):
        if number % 20 == 0:
            bound = max(bound, _lower_bound(matrix, rows, size))
            # With too few Kraus operators, the bound cannot be reached.
            has_stalled = count == most and earlier - value <= _GAP**2 * value + 1e-15
            if value - bound <= _GAP * value + 1e-12 or has_stalled:
                break
            earlier = value
            _progress.report(number / _ROUNDS)
        ahead = rows + run / (run + 3) * (rows - before)
        before, rows = rows, channel(ahead @ matrix.T)
        last, value = value, infidelity(rows)
        run = run + 1 if value <= last + 1e-15 else 0
    # Kraus operators that the iteration has emptied are dropped.
    _, sizes, right = np.linalg.svd(rows, full_matrices=False)
    count = max(int((sizes > 1e-7).sum()), math.ceil(size / logical))
    rows = channel(sizes[:count, None] * right[:count])
    value = max(infidelity(rows), 0.0)
    return _Best(
        model, rows.reshape(count, logical, size) + 0j, value, min(bound, value), max(petz, 0.0)
    )


def _lower_bound(matrix: Complex, rows: Complex, size: int) -> float:
    """Take the Y that would prove these operators the best, and raise it until it is allowed."""
    logical = len(matrix) // size
    product = rows.reshape(-1, size).conj().T @ (rows @ matrix.T).reshape(-1, size)
    dual = (product + product.conj().T).T / 2
    excess = np.linalg.eigvalsh(matrix - np.kron(np.eye(logical), dual)).clip(0)
    # The last term allows for the error of M, and for rounding.
    raised = min(size * excess.max(), logical * excess.sum()) + _TOLERANCE
    return float(1 - np.trace(dual).real - raised)
