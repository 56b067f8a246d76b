"""The error of a gate on the logical qubits."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ... import _checks, _core
from ..._code.general import Code
from ..._inputs import gates
from ..._lowering.hierarchy import SIGNS_AVERAGED
from ..._model.problem import Problem
from ..._model.site_model import AnyModel, SiteModel
from ..._noise.noise_model import Noise
from ..._planner import engines
from ..._progress import ProgressLike
from ..._protocols.base import Protocol
from ..._results.gate_error import LEAST_CHANCE, GateError
from ..._types import OperatorLike, Real
from ..._warnings import collecting, warn_of_each
from .. import cutoff
from ..building import build_model, problem_warnings
from ..resources import solving
from .channel import require_linear, transfer_matrices
from .evolve import rounding_warnings

#: The error that the integrators allow in the channel. Several oscillators take long, so for them
#: it starts from the second number, and is lowered as far as their smallest chance needs.
TOLERANCE, _ROUGH = 1e-12, 1e-7
#: A chance has settled once a higher cutoff changes it by less than this share.
_SETTLED = 5e-4
#: The most that an oscillator's highest levels may absorb.
_ALLOWED_LOSS = 1e-4


def gate_error(
    code: Code,
    noise: Noise | None,
    protocol: Protocol | None,
    time: float,
    gate: OperatorLike | None = None,
    *,
    dt: float | None = None,
    threads: int | None = None,
    progress: ProgressLike = None,
) -> GateError:
    r"""What the `logical_channel` after this time differs by from an ideal gate.

    The channel is taken as the gate U, and then an error. The chance of the Pauli error P is

    $$p_P = 4^{-k} \sum_Q \pm (T \, T_U^{-1})_{QQ}$$

    with a minus where Q anticommutes with P. Open cutoffs are raised until each chance has settled
    to 0.1% of itself, or to 1e-12. The other arguments are those of `evolve`.

    Args:
        time: How long the gate takes.
        gate: A unitary matrix on the logical qubits, a Pauli string, or one of Stim's names for a
            gate, such as "H" or "CNOT". By default it is the identity.

    Returns:
        An object with `pauli_errors`, `infidelity`, `average_infidelity`, `codeword_infidelity`
        and `plot()`.

    Example:
        >>> import ctqec_rs as ct
        >>> drive = ct.protocols.Engineered(["a0^2 - 4"], "pi/16 * (a0 + dag(a0))")
        >>> error = ct.gate_error(ct.codes.cat(2), ct.noise.amplitude_damping(1e-3), drive, 2, "Z")
        >>> print(f"{error.pauli_errors['Z']:.4g}, {error.pauli_errors['X']:.4g}")
        0.02644, 7.424e-06
    """
    model = build_model(Problem.of(code, noise, protocol, _checks.non_negative("time", time)))
    ideal = gates.transfer_matrix(gate, model.code.k)
    with solving(threads, progress), collecting() as warnings:
        answer = settled_error(model.for_outputs(), dt, ideal)
    warn_of_each(problem_warnings(model) + warnings)
    return answer.error


class Answer(NamedTuple):
    error: GateError
    #: The model at the cutoffs of the answer, and the weight that it has lost there.
    model: AnyModel
    lost: float

    @property
    def chances(self) -> Real:
        return np.array(
            [*list(self.error.pauli_errors.values())[1:], self.error.codeword_infidelity]
        )


def settled_error(model: AnyModel, dt: float | None, ideal: Real) -> Answer:
    require_linear(model.dynamics)

    def change(before: Answer, after: Answer) -> float:
        sizes = after.chances.clip(LEAST_CHANCE / _SETTLED)
        return float((abs(before.chances - after.chances) / sizes).max())

    measures = cutoff.Measures[Answer](
        change,
        lambda before, after: change(before, after) <= _SETTLED,
        lost=lambda answer: answer.lost,
        allowed_loss=_ALLOWED_LOSS,
        size=lambda answer: max(answer.chances.min(), LEAST_CHANCE / cutoff.NOTICEABLE),
        loss_alone=lambda model: _loss(model, dt, _ROUGH),
    )
    is_costly = len(model.code._sites.oscillators) > 1
    tolerance = _ROUGH if is_costly else TOLERANCE

    is_compared = len(model.code._sites.open) > 1 and not cutoff.are_held()

    def solve(model: AnyModel) -> Answer:
        nonlocal tolerance
        answer = _at_one_cutoff(model, dt, ideal, tolerance)
        if (needed := max(TOLERANCE, _SETTLED * answer.chances.min())) >= tolerance:
            return answer
        if is_compared:  # The next cutoff is solved more closely, so agreement checks both errors.
            tolerance = max(TOLERANCE, needed / 2, tolerance / 8)
            return answer
        tolerance = max(TOLERANCE, needed / 2)
        return _at_one_cutoff(model, dt, ideal, tolerance)

    return cutoff.settled(model.reading_the_code_space(), solve, measures)


def _at_one_cutoff(model: AnyModel, dt: float | None, ideal: Real, tolerance: float) -> Answer:
    plan, k = engines.plan(model, dt), model.code.k
    (channel,), rounding, (unrecovered,) = transfer_matrices(plan, tolerance)
    # What absorption has taken is no error of the gate.
    lost = 1 - channel[0, 0] if model.ends_in_the_code else 0.0
    chances = (gates.signs(k) @ (channel * ideal).sum(axis=1) / 4**k).clip(0)
    infidelity = float(chances[1:].sum() + (1 - channel[0, 0] - lost))
    warn_of_each(plan.warnings + rounding_warnings(rounding, max(1e-3 * infidelity, 1e-9)))
    error = GateError(
        dict(zip(gates.names(k), [1 - infidelity, *chances[1:].tolist()], strict=True)),
        infidelity,
        float(2**k * infidelity + (1 - channel[0, 0] - lost)) / (2**k + 1),
        max(0.0, float(1 - lost - (unrecovered * ideal).sum() / 4**k)),
    )
    return Answer(error, model, lost)


def _loss(model: SiteModel, dt: float | None, tolerance: float) -> float:
    """Return the weight that absorption takes from the mixed codeword, or else zero."""
    if not model.absorption or not model.ends_in_the_code or model.has_fields:
        return 0.0
    plan = engines.plan(model.for_the_channel(), dt)
    problem = plan.problem(tolerance, SIGNS_AVERAGED)
    del problem["engine"]["Sites"]["paulis"][1:]
    (solution,) = _core.channel(problem, plan.spec)
    return float(abs(1 - solution["values"][-(4**model.code.k)]) + tolerance)


def error_of_the_cutoffs(model: SiteModel, dt: float | None) -> float:
    """Return a bound on what they change in the channel, from one solve for the mixed codeword."""
    lost = _loss(cutoff.absorbing(model), dt, TOLERANCE)
    return cutoff.most_change(model, lost) if lost else math.inf
