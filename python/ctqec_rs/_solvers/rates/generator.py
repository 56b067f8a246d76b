"""The generator of the logical qubits' slow evolution."""

from __future__ import annotations

import enum
import functools
import math

import numpy as np

from ... import _blas, _core, _limits
from ..._code.general import Code
from ..._dynamics.control import Control
from ..._dynamics.kinds import (
    interval_of,
)
from ..._dynamics.monitoring import Monitoring
from ..._engines import truncation
from ..._engines.pauli_spectrum import SpectrumPlan
from ..._engines.plan import Plan
from ..._engines.site_matrix import SitePlan
from ..._inputs.formulas import depends_on_time
from ..._lowering.hierarchy import SIGNS_AVERAGED
from ..._model import forms
from ..._model.problem import Problem
from ..._model.site_model import AnyModel
from ..._noise.noise_model import Noise
from ..._planner import engines, steps
from ..._progress import ProgressLike
from ..._protocols.base import Protocol
from ..._specs import exact
from ..._types import Real
from ..._warnings import NoAnswerError, collecting, warn_of_each
from .. import cutoff
from ..building import build_model, problem_warnings
from ..exact.channel import in_usual_order, require_linear
from ..resources import solving
from . import elimination, failures, slow_modes
from .chain_decays import chain_decays
from .elimination import Blocks
from .failures import Failures, Loss
from .generator_matrix import Diagonal, Doubt, Generator
from .pairs import Pairs

_MAX_VECTORS = 2000
_FEW_STATES = 16
#: The relative error that Newton's method seeks in each rate of decay.
_NEWTON_TOLERANCE = 1e-10
#: Generators at two cutoffs have the same transients if they differ by at most this share.
_ALIKE = 0.01
#: Up to this many basis states, a rate that rounding hides is found again on sites.
_PRECISE_STATES = 128
#: With no slow modes in this many models, each twice the last, there are taken to be none.
_TRIES = 4
#: The flow out of the small model, relative to that into it, at which it is complete.
_LEAK = 1e-13
#: Under Gaussian fields, the relative change at which their hierarchy is deep enough.
SETTLED = 1e-8
#: The rounding of single precision, squared. That is the share of its rate that an operator gets
#: wrong.
_SINGLE_PRECISION = 2.0**-48


class Effort(enum.Enum):
    USUAL = enum.auto()
    #: If Newton's method fails, there is taken to be no gap.
    GIVES_UP_SOON = enum.auto()
    #: The differences between the decays of the Paulis are wanted too, however small.
    DIFFERENCES = enum.auto()


class NoGapError(NoAnswerError):
    def __init__(self, cause: str = "") -> None:
        super().__init__(
            cause
            or "No gap sets the logical qubits' slow modes apart from the rest, so they have no "
            "generator and no one rate. That happens where correction is slow or rare, or where a "
            "bath or a field relaxes slowly or never. Use logical_lifetimes, or logical_channel at "
            "the times that you care about."
        )


def logical_generator(
    code: Code,
    noise: Noise | None,
    protocol: Protocol | None,
    *,
    dt: float | None = None,
    threads: int | None = None,
    progress: ProgressLike = None,
) -> Real:
    r"""The generator G of the `logical_channel` T, once transients have died.

    $$T(t + s) = e^{sG} \, T(t)$$

    Its Paulis are ordered as those of `logical_channel`. Its diagonal holds the rates of decay, and
    its antisymmetric part the logical rotation. The noise must be constant. Where the protocol acts
    in steps, t and s are whole numbers of them.

    It warns if transients last about as long as the logical qubits do, and raises `ValueError` if
    no slow modes stand apart at all.

    Returns:
        An array of shape `(4^k, 4^k)`.

    Example:
        >>> import ctqec_rs as ct
        >>> code, noise = ct.codes.bit_flip(), ct.noise.bit_flip(1)
        >>> print(ct.logical_generator(code, noise, ct.protocols.Jump(100))[3, 3].round(4))
        -0.1112
    """
    model = build_model(Problem.of(code, noise, protocol))
    with solving(threads, progress):
        solution = solve(model, dt)
    doubts, largest = [doubt.text for doubt in solution.doubts], abs(solution.matrix).max()
    rounding = solution.checked_rounding(largest) if largest else []
    if solution.hides_a_decay and not rounding:
        rounding = [
            f"Rounding limits the entries to +- {solution.rounding:.1g}, which hides a decay."
        ]
    warn_of_each([*problem_warnings(model), *solution.warnings, *doubts, *rounding])
    return solution.matrix


def require_steady(model: AnyModel) -> None:
    """Refuse a problem that has no logical generator, with advice that works for it."""
    if isinstance(model.dynamics, Monitoring | Control):
        raise model.dynamics.has_no("exact rate", "Use estimate_error_rate.")
    require_constant(model)


def require_constant(model: AnyModel) -> None:
    dynamics = model.dynamics
    require_linear(dynamics)
    way_out = "Use logical_channel, or evolve and fit_decay."
    if isinstance(dynamics, Monitoring | Control):
        way_out = "Use sample and fit_decay."
    if steps.is_only_in_steps(dynamics):
        way_out = "Give a dt to logical_channel, or to evolve and then use fit_decay."
    is_turned = isinstance(dynamics, Control) and any(map(depends_on_time, dynamics.operators))
    if is_turned or not model.problem.is_constant:
        what = "A protocol" if model.noise._is_constant else "Noise"
        raise ValueError(f"{what} that depends on time has no logical error rate. {way_out}")


def solve(model: AnyModel, dt: float | None, *, effort: Effort = Effort.USUAL) -> Generator:
    """Return the logical generator."""
    require_steady(model)
    k = model.code.k
    _limits.require_count("entries of the generator", 16**k, _limits.MAX_OUTPUT_VALUES)
    if (chain := engines.chain(model, dt)) is None:
        solution = _settled(model, dt, effort)
        return _refined(model, solution, effort) if dt is None else solution
    solution = chain_decays(chain)
    diagonal = in_usual_order(solution.matrix, k).diagonal()
    if not np.isnan(diagonal).any():
        return solution._replace(matrix=np.diag(diagonal))
    rough = _of_a_state(engines.plan(model, dt))
    return rough._replace(
        matrix=np.diag(np.where(np.isnan(diagonal), rough.matrix.diagonal(), diagonal)),
        warnings=(*solution.warnings, *rough.warnings),
        doubts=(*solution.doubts, *rough.doubts),
    )


def _refined(model: AnyModel, rough: Generator, effort: Effort) -> Generator:
    """Return the generator by Newton's method on sites, if rounding has hidden any rate."""
    decays = -rough.matrix.diagonal()[1:]
    # A Pauli that the noise conserves has no rate at all, but a protocol's terms can hide one.
    is_lost = (decays < 1e6 * rough.rounding) & ((decays != 0) | bool(model.problem.control_terms))
    is_lost |= effort is Effort.DIFFERENCES
    is_continuous = interval_of(model.dynamics, None) is None and forms.suit_sites(model.dynamics)
    if not is_lost.any() or not is_continuous or model.code._sites.size > _PRECISE_STATES:
        return rough
    if (on_sites := forms.on_sites(model)) is model:
        return rough
    precise = _settled(on_sites, None, effort)
    return precise if precise.rounding < rough.rounding and not precise.hides_a_decay else rough


def _settled(model: AnyModel, dt: float | None, effort: Effort) -> Generator:
    """Return the generator at cutoffs that have been checked."""
    checked: Generator | None = None

    def solve(model: AnyModel) -> Generator:
        """The transients can take most of the time, so those of a like generator may stand in."""
        nonlocal checked
        plan = engines.plan(model.for_rates(), dt)
        if checked and checked.cutoff_doubt < math.inf:  # Only Newton's method gives that bound.
            quick = _of_a_state(plan, effort, with_transients=False)
            if _change_with_the_cutoff(checked, quick) <= _ALIKE:
                return quick._replace(doubts=tuple(dict.fromkeys(checked.doubts + quick.doubts)))
        checked = _of_a_state(plan, effort)
        return checked

    measures = cutoff.Measures[Generator](
        _change_with_the_cutoff, known_doubt=lambda each: each.cutoff_doubt
    )
    if effort is Effort.DIFFERENCES:
        measures = cutoff.Measures[Generator](_change_of_differences)
    with collecting() as warnings:
        solution = cutoff.settled(model, solve, measures)
    return solution._replace(
        warnings=(*solution.warnings, *warnings),
        input_rounding=_SINGLE_PRECISION * model.total_rate * model.has_single_precision,
    )


def _change_with_the_cutoff(before: Generator, after: Generator) -> float:
    """Return the relative change of each decay, and of other entries within their row or column."""
    rounding, sizes = 10 * (before.rounding + after.rounding), abs(after.matrix)
    of_decays = cutoff.change_of_rates(before.matrix.diagonal(), after.matrix.diagonal(), rounding)
    gaps, largest = (
        abs(before.matrix - after.matrix),
        np.maximum.outer(sizes.max(axis=1), sizes.max(axis=0)),
    )
    of_others = float((gaps / largest.clip(rounding + 1e-300))[gaps > rounding].max(initial=0))
    return max(of_decays, of_others, _change_of_derivatives(before, after, rounding))


def _change_of_differences(before: Generator, after: Generator) -> float:
    (old, old_error), (new, new_error) = before.twirled(), after.twirled()
    return cutoff.change_of_rates(old, new, 10 * (old_error + new_error)) / 100


def _change_of_derivatives(before: Generator, after: Generator, rounding: float) -> float:
    """Return the change of the derivatives, which need settle only a tenth as well as the rates."""
    return cutoff.change_of_derivatives(before.derivatives, after.derivatives, 10 * rounding) / 10


def _of_a_state(
    plan: Plan, effort: Effort = Effort.USUAL, *, with_transients: bool = True
) -> Generator:
    with collecting() as warnings, _blas.one_thread():
        if isinstance(plan, SpectrumPlan):
            solution = _under_pauli_noise(plan)
        else:
            solve = functools.partial(_by_newton_or_krylov, plan, effort, with_transients)
            solution = truncation.settled(plan, SETTLED, solve, _relative_change)
    matrix = in_usual_order(solution.matrix, plan.model.code.k)
    # The identity keeps its value, unless the recovery can leave some weight outside the code.
    if plan.model.ends_in_the_code:
        matrix[0] = 0
    if own := solution.diagonal:
        in_order = (in_usual_order(np.diag(each), plan.model.code.k).diagonal() for each in own)
        solution = solution._replace(diagonal=Diagonal(*in_order))
    return solution._replace(
        matrix=matrix, warnings=(*plan.warnings, *warnings, *solution.warnings)
    )


def _relative_change(before: Generator, after: Generator) -> float:
    change = abs(before.matrix - after.matrix).max()
    of_matrix = 0.0 if change <= after.rounding else float(change / abs(after.matrix).max())
    return max(of_matrix, _change_of_derivatives(before, after, after.rounding))


def _checked(
    model: AnyModel, blocks: Blocks, slow: elimination.Slow | None, rounding: float
) -> Generator:
    matrix = None if slow is None else elimination.generator(slow.change, blocks.dt)
    if slow is None or matrix is None:
        raise NoGapError
    doubts = elimination.doubts(blocks, slow, matrix, rounding, model.total_rate)
    return Generator(matrix, rounding, doubts=tuple(doubts))


def _by_newton_or_krylov(
    plan: Plan, effort: Effort, with_transients: bool, problem: exact.Problem
) -> Generator:
    """Newton's method is for a generator on sites, unless recoveries are all that is fast in it."""
    if isinstance(plan, SitePlan) and plan.interval is None:
        model = plan.model
        recovers_fast = model.norm * (plan.dynamics.wait or math.inf) < 1
        problem["tolerance"] = 0.0 if effort is Effort.DIFFERENCES else _NEWTON_TOLERANCE
        if not recovers_fast and (
            solution := slow_modes.generator(
                problem, plan.spec, model, with_transients=with_transients
            )
        ):
            return solution
        # Beyond this size, the Krylov space could take long to show that it never settles.
        if not recovers_fast and effort is Effort.GIVES_UP_SOON and model.sites.size > _FEW_STATES:
            raise NoGapError
    return _by_krylov(plan, problem)


def _vector_bytes(problem: exact.Problem) -> int:
    if on_sites := problem["engine"].get("Sites"):
        return 8 * on_sites["tiers"] * on_sites["levels"] ** 2
    system = problem["engine"]["PauliVector"]
    code = system["code"]
    return 8 << (code["n"] + code["k"] + len(system["coherences"]) + system["tier_bits"])


def _by_krylov(plan: Plan, problem: exact.Problem) -> Generator:
    """Grow the small model until nothing leaks from it."""
    model, rounding = plan.model, plan.rounding
    paulis, vector_bytes = 4**model.code.k, _vector_bytes(problem)
    room = max(0, min(_MAX_VECTORS, int(0.7 * _limits.memory() / vector_bytes) - paulis - 30))
    _limits.require_count("vectors for a generator", 3 * paulis, room, "Use logical_channel.")
    first = min(max(32, 3 * paulis), room)
    # Whether each size had slow modes, for the model and for its adjoint.
    tries: dict[bool, list[bool]] = {False: [], True: []}
    solved: list[Generator] = []

    def judge(projected: exact.Blocks, is_adjoint: bool) -> int | Real:
        blocks, leak_of_qp, leak_of_qq = Blocks.of(projected, plan.interval).cut()
        if not is_adjoint:
            _clear_conserved(model, blocks)
        slow, earlier = elimination.eliminate(blocks), tries[is_adjoint]
        earlier.append(slow is not None)
        is_complete = not leak_of_qp.size
        if slow is not None and not is_complete:
            lost = np.linalg.norm(leak_of_qp + leak_of_qq @ slow.rest)
            is_complete = bool(lost <= _LEAK * np.linalg.norm(blocks.qp))
        if is_complete or earlier[-_TRIES:] == [False] * _TRIES:
            if is_adjoint:
                _require_the_same_modes(solved[0], slow, plan.interval, model.total_rate)
            else:
                solved.append(_checked(model, blocks, slow, rounding))
            assert slow is not None
            return slow.rest.T.ravel()
        if len(blocks.qq) >= room:
            raise NoGapError(
                f"The logical generator did not settle within {room:,} vectors. Correction may be "
                "too slow beside the noise to leave a gap. Use logical_channel."
            )
        return min(
            len(blocks.qq) + (len(blocks.qq) if slow is None else max(8, len(blocks.qq) // 3)), room
        )

    derivatives, pairs = _core.eliminate(problem, plan.spec, first, judge)
    return solved[0]._replace(derivatives=np.array(derivatives), pairs=Pairs.of(model, pairs))


def _require_the_same_modes(
    right: Generator, left: elimination.Slow | None, dt: float | None, total_rate: float
) -> None:
    """Refuse if the adjoint has found other modes, as it may where there is no gap."""
    matrix = None if left is None else elimination.generator(left.change, dt)
    if (
        matrix is None
        or abs(np.trace(matrix - right.matrix)) > 1e-6 * total_rate + 1e3 * right.rounding
    ):
        raise NoGapError


def _clear_conserved(model: AnyModel, blocks: Blocks) -> None:
    """Set a Pauli's change to zero if it is only rounding, unless some noise is that weak."""
    if (
        min((part.weakest for part in (*model.parts, *model.after_parts)), default=0.0)
        < 1e-12 * model.total_rate
    ):
        return
    largest = abs(np.hstack([blocks.pp, blocks.pq])).max(axis=1)
    conserved = largest <= 4e-15 * model.total_rate * (blocks.dt or 1)
    blocks.pp[conserved] = blocks.pq[conserved] = 0


def _under_pauli_noise(plan: SpectrumPlan) -> Generator:
    """Return a diagonal generator. Between recoveries, each Pauli decays at known rates."""
    model, k, schedule = plan.model, plan.model.code.k, plan.spec["Recovery"]
    if "Continuous" in schedule:
        dt, strength = None, schedule["Continuous"]["kappa"]
    else:
        dt, strength = schedule["Stepped"]["dt"], schedule["Stepped"]["strength"]
    kappa = strength / (dt or 1)
    longest_wait = 400 / (max(kappa, 1e-6 * model.total_rate) or 1)
    rounding = 1e-14 * model.total_rate
    has_positive_sums = bool(kappa) and (dt is None or strength == 1)

    decays, derivatives = [0.0], np.zeros(len(model.budgeted))
    doubts: list[Doubt] = []
    plain: list[tuple[int, float]] = []
    system = plan.problem(0.0, SIGNS_AVERAGED)["engine"]["Spectrum"]
    for pauli, sector in enumerate(_core.blocks_by_pauli(system, schedule, longest_wait), 1):
        blocks = Blocks.of(sector, dt)
        solution = _checked(model, blocks, elimination.eliminate(blocks), rounding)
        decay, is_wanted = -float(solution.matrix[0, 0]), model.of_pauli in (None, pauli)
        if has_positive_sums and failures.is_lost_in_rounding(model, kappa, decay):
            check = ((pauli % (1 << k)) << k) | (pauli >> k)
            decay, own, _ = _slow_decay(Failures(model, check), kappa, dt, decay)
            derivatives -= own * is_wanted
        elif is_wanted:
            plain.append((pauli, decay))
        decays.append(decay)
        doubts += solution.doubts
    if model.budgeted:
        derivatives -= Failures(model).by_spectrum(schedule, plain)
        if not np.isfinite(derivatives).all():
            raise NoGapError
    rounding = 0.0 if has_positive_sums else rounding
    return Generator(
        -np.diag(decays), rounding, doubts=tuple(dict.fromkeys(doubts)), derivatives=derivatives
    )


def _slow_decay(negations: Failures, kappa: float, period: float | None, rough: float) -> Loss:
    """Return a Pauli's decay, from the chance q(t) that a recovery after a wait t negates it.

    At Poisson times a decay at the rate r requires `E[exp(r t) (1 - 2 q(t))] = 1`. That is
    `r = 2 kappa E[q]`, with waits drawn at `kappa - r`.
    """
    if period is not None:
        chance, changes, _ = negations.after(period)
        return Loss(-math.log1p(-2 * chance) / period, 2 * changes / (1 - 2 * chance) / period)
    shifted = kappa - max(rough, 0.0)
    chance, changes, total = negations.mean(shifted)
    # A faster decay lengthens those waits, which acts as more of all the noise does.
    return Loss(2 * kappa * chance, 2 * kappa * changes / (1 - 2 * kappa * total / shifted))
