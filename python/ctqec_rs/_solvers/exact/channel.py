"""The channel that acts on the logical qubits."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ... import _checks, _core, _limits, _progress
from ..._code.general import Code
from ..._dynamics.kinds import (
    Dynamics,
    OreshkovCircuit,
)
from ..._engines import truncation
from ..._engines.pauli_spectrum import SpectrumPlan
from ..._engines.plan import Plan
from ..._model.problem import Problem
from ..._model.site_model import AnyModel
from ..._noise.noise_model import Noise
from ..._planner import engines
from ..._progress import ProgressLike
from ..._protocols.base import Protocol
from ..._specs import exact
from ..._types import ArrayLike, Real
from ..._warnings import collecting, warn_of_each
from .. import cutoff
from ..building import build_model, problem_warnings
from ..resources import solving
from .evolve import TOLERANCE, rounding_warnings


def logical_channel(
    code: Code,
    noise: Noise | None,
    protocol: Protocol | None,
    times: ArrayLike,
    *,
    dt: float | None = None,
    tolerance: float = TOLERANCE,
    threads: int | None = None,
    progress: ProgressLike = None,
) -> Real:
    r"""The Pauli transfer matrix of encoding, evolving, and a final recovery.

    $$T_{ij} = 2^{-k} \, \mathrm{Tr}\, P_i \Phi(P_j)$$

    Here $\Phi$ is that whole map. The Paulis run I, X, Y, Z on each logical qubit, with the first
    qubit most significant. The other arguments are those of `evolve`.

    Args:
        times: One time, for one matrix; or a list, for an array with one matrix for each.

    Returns:
        An array of shape `(4^k, 4^k)`, or `(times, 4^k, 4^k)`.

    Example:
        >>> import ctqec_rs as ct
        >>> code, noise = ct.codes.bit_flip(), ct.noise.bit_flip(1)
        >>> print(ct.logical_channel(code, noise, ct.protocols.Jump(100), 1).diagonal().round(4))
        [1.     1.     0.8957 0.8957]
    """
    tolerance = _checks.positive("tolerance", tolerance)
    model = build_model(Problem.of(code, noise, protocol, times))
    with solving(threads, progress), collecting() as warnings:
        channels = settled_channels(model, dt, tolerance, tolerance)
    warn_of_each(problem_warnings(model) + warnings)
    is_one_time = np.isscalar(times) or getattr(times, "ndim", 1) == 0
    return channels[0] if is_one_time else channels


def settled_channels(
    model: AnyModel, dt: float | None, tolerance: float, of_the_cutoff: float
) -> Real:
    """Return a transfer matrix for each of the model's times, at a cutoff that has been checked."""
    require_linear(model.dynamics)
    allowed = cutoff.allowed_change(model, of_the_cutoff)

    def solve(model: AnyModel) -> Real:
        plan = engines.plan(model, dt)
        matrices, error, _ = transfer_matrices(plan, tolerance)
        warn_of_each(plan.warnings + rounding_warnings(error, tolerance))
        return matrices

    def entries(matrices: Real) -> Real:
        return matrices.reshape(len(matrices), -1).T

    measures = cutoff.Measures[Real](
        lambda before, after: cutoff.change_of_curves(entries(before), entries(after)),
        lambda before, after: abs(before - after).max() <= allowed,
        lost=lambda matrices: 1 - matrices[-1, 0, 0],
        allowed_loss=allowed,
        size=lambda matrices: cutoff.size_of_curves(entries(matrices)).min(),
    )
    return cutoff.settled(model.for_outputs(), solve, measures)


def require_linear(dynamics: Dynamics) -> None:
    if isinstance(dynamics, OreshkovCircuit) and dynamics.optimal:
        raise ValueError(
            "Optimal correction depends on the state, so it is no channel. Use evolve and "
            "fit_decay."
        )


class Channels(NamedTuple):
    #: One for each of the model's times.
    matrices: Real
    #: A bound on their rounding.
    error: float
    #: The same with a projection on the code space in place of the recovery, if the model reads it.
    unrecovered: Real


def transfer_matrices(plan: Plan, tolerance: float) -> Channels:
    model = plan.model
    k, count = model.code.k, len(model.times)
    _limits.require_count("entries of the channel", count * 16**k, _limits.MAX_OUTPUT_VALUES)

    def solve(problem: exact.Problem) -> list[exact.Solution]:
        if isinstance(plan, SpectrumPlan):
            return [_for_one_pauli(problem, plan.spec, pauli, 4**k) for pauli in range(4**k)]
        return _core.channel(engines.with_integrator(problem), plan.spec)

    solutions = truncation.settled_curves(plan.on(model.for_the_channel()), tolerance, solve)
    values = np.stack([solution["values"].reshape(count, -1) for solution in solutions], axis=1)
    inside = (
        values[..., -2 * 4**k : -(4**k)] if model.reads_the_code_space else values[:0, :, -(4**k) :]
    )
    if model.reads_the_code_space and isinstance(plan, SpectrumPlan):
        # No Pauli turns into another, and each was the target of its own codeword fidelity.
        inside = values[..., :1] * np.eye(4**k) * 2**k
    matrices, unrecovered = (
        np.ascontiguousarray(in_usual_order(each, k).swapaxes(1, 2))
        for each in (values[..., -(4**k) :], inside)
    )
    return Channels(matrices, max(solution["error"] for solution in solutions), unrecovered)


def _for_one_pauli(
    problem: exact.Problem, protocol: exact.Protocol, pauli: int, count: int
) -> exact.Solution:
    problem["engine"]["Spectrum"]["target"] = np.eye(1, count, pauli).tobytes()
    with _progress.share(pauli, count):
        return _core.evolve(problem, [protocol])[0]


def in_usual_order(matrices: Real, k: int) -> Real:
    """Transfer matrices, from the core's basis to I, X, Y, Z on each logical qubit."""
    x = z = np.zeros(1, int)
    for _ in range(k):
        x = np.add.outer(2 * x, [0, 1, 1, 0]).ravel()
        z = np.add.outer(2 * z, [0, 0, 1, 1]).ravel()
    # The core's basis leaves out a factor i^2 for each pair of Y.
    order, signs = (x << k) | z, (-1.0) ** (np.bitwise_count(x & z) // 2)
    return matrices[..., order, :].take(order, axis=-1) * signs * signs[:, None] + 0.0
