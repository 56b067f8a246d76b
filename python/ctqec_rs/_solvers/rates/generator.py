"""The generator of the logical qubits' slow evolution, and their lifetimes."""

from __future__ import annotations

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from ... import _blas, _core, _limits
from ..._code.stabilizer import StabilizerCode
from ..._dynamics.kinds import (
    Dynamics,
    HsuBrunCircuit,
    KrausSteps,
    LocalRules,
    OreshkovCircuit,
)
from ..._dynamics.monitoring import Monitoring
from ..._lowering import density, truncation
from ..._model.model import Model
from ..._noise.noise_model import Noise
from ..._planner import mean, steps
from ..._progress import ProgressLike
from ..._protocols.base import Protocol
from ..._specs import exact
from ..._types import Real
from ..._warnings import collecting, warn_of_each
from ..exact.channel import in_usual_order, require_linear
from ..posing import posed, problem_warnings
from ..resources import solving
from . import elimination, failures
from .chain_decays import chain_decays
from .elimination import Blocks

_MAX_VECTORS = 2000
#: With no slow modes in this many models, each twice the last, there are taken to be none.
_TRIES = 4
#: The flow out of the small model, relative to that into it, at which it is complete.
_LEAK = 1e-13
#: Under Gaussian fields, the relative change at which their hierarchy is deep enough.
SETTLED = 1e-8
_NO_GAP = (
    "No gap sets the logical qubits' slow modes apart from the rest, so they have no generator and "
    "no lifetimes. That happens where correction is slow or rare, or where a bath or a field "
    "relaxes slowly or never. Use logical_channel at the times that you care about."
)


def logical_generator(
    code: StabilizerCode,
    noise: Noise | None,
    protocol: Protocol | None,
    *,
    dt: float | None = None,
    threads: int | None = None,
    progress: ProgressLike = None,
) -> Real:
    """The matrix G with `logical_channel(t + s) = expm(s G) @ logical_channel(t)` at late t.

    Its Paulis are ordered as those of `logical_channel`. Its diagonal holds the rates of decay, and
    its antisymmetric part the logical rotation. The noise must be constant. Where the protocol acts
    in steps, t and s are whole numbers of them.

    It warns if transients last about as long as the logical qubits do, and raises `ValueError` if
    no slow modes stand apart at all.
    """
    model, protocol = posed(Model(code, noise, 0.0), protocol)
    with solving(threads, progress):
        found = solve(model, protocol._dynamics, dt)
    warn_of_each([*problem_warnings(model, protocol), *found.warnings])
    warn_of_each(found.rounding_warnings(abs(found.matrix).max()))
    return found.matrix


def logical_lifetimes(
    code: StabilizerCode,
    noise: Noise | None,
    protocol: Protocol | None,
    *,
    dt: float | None = None,
    threads: int | None = None,
    progress: ProgressLike = None,
) -> dict[str, float]:
    """The lifetime of each logical Pauli P: `-1 / G[P, P]`, for the G of `logical_generator`.

    For one logical qubit, `"Z"` is T1 and `"X"` is T2. A Pauli that does not decay has an infinite
    one. It warns where the logical qubits rotate faster than they decay.

    Example:
        >>> import ctqec_rs as ct
        >>> noise = ct.noise.relaxation(t1=50, t2=30)
        >>> lifetimes = ct.logical_lifetimes(ct.codes.steane(), noise, ct.protocols.Jump(100))
        >>> print({name: round(time) for name, time in lifetimes.items()})
        {'X': 4300, 'Y': 3645, 'Z': 11929}
    """
    model, protocol = posed(Model(code, noise, 0.0), protocol)
    with solving(threads, progress):
        found = solve(model, protocol._dynamics, dt)
    warn_of_each([*problem_warnings(model, protocol), *found.warnings])
    warn_of_each(found.lifetime_warnings())
    return found.lifetimes()


class Generator(NamedTuple):
    matrix: Real
    #: The absolute error of its entries.
    rounding: float = 0.0
    warnings: tuple[str, ...] = ()

    def decays(self) -> dict[str, float]:
        """By the name of each Pauli but the identity."""
        k = len(self.matrix).bit_length() // 2
        names = map("".join, itertools.product("IXYZ", repeat=k))
        return dict(list(zip(names, (-self.matrix.diagonal()).tolist(), strict=True))[1:])

    def lifetimes(self) -> dict[str, float]:
        decays = self.decays().items()
        return {name: 1 / rate if rate > self.rounding else math.inf for name, rate in decays}

    def rounding_warnings(self, rate: float) -> list[str]:
        """For a rate that comes from its entries. One that is exactly zero has no rounding."""
        if not rate or self.rounding <= 1e-6 * abs(rate):
            return []
        return [
            f"Rounding limits a logical decay rate to about {max(rate, 0):.3g} +- "
            f"{self.rounding:.1g}. Only under Pauli noise and full recoveries are such small "
            "rates exact."
        ]

    def lifetime_warnings(self) -> list[str]:
        decays = self.decays()
        slowest = min((rate for rate in decays.values() if rate), key=abs, default=0.0)
        warnings = self.rounding_warnings(slowest)
        turns = np.linalg.norm((self.matrix - self.matrix.T)[1:, 1:], axis=1) / 2
        for (name, rate), turn in zip(decays.items(), turns, strict=True):
            if turn > max(rate, 10 * self.rounding):
                warnings.append(
                    f"The logical {name} rotates at {turn:.3g} radians per unit of time, which is "
                    f"faster than it decays, at {max(rate, 0):.3g}. Its lifetime leaves that out. "
                    "Use logical_generator to see both."
                )
                break
        return warnings


def require_steady(model: Model, dynamics: Dynamics) -> None:
    """Refuses a problem that has no logical generator, with advice that works for it."""
    if isinstance(dynamics, Monitoring):
        raise dynamics.has_no("exact rate", "Use sample and fit_decay.")
    require_linear(dynamics)
    way_out = "Use logical_channel, or evolve and fit_decay."
    if steps.is_only_in_steps(dynamics):
        way_out = "Give a dt to logical_channel, or to evolve and then use fit_decay."
    if not model.noise._is_constant:
        raise ValueError(f"Noise that depends on time has no logical error rate. {way_out}")


def solve(model: Model, dynamics: Dynamics, dt: float | None) -> Generator:
    require_steady(model, dynamics)
    k = model.code.k
    _limits.require_count("entries of the generator", 16**k, _limits.MAX_OUTPUT_VALUES)
    chain = mean.markov_chain(model, dynamics, dt)
    if chain is None:
        return _of_a_state(mean.plan(model, dynamics, dt))
    decays, warnings = chain_decays(chain)
    diagonal = -in_usual_order(np.diag(decays), k).diagonal()
    rounding = 0.0
    if np.isnan(diagonal).any():
        rough = _of_a_state(mean.plan(model, dynamics, dt))
        diagonal = np.where(np.isnan(diagonal), rough.matrix.diagonal(), diagonal)
        warnings, rounding = [*warnings, *rough.warnings], rough.rounding
    return Generator(np.diag(diagonal + 0.0), rounding, tuple(warnings))


def _of_a_state(plan: mean.Plan) -> Generator:
    with collecting() as warnings, _blas.one_thread():
        if plan.form is density.Form.SPECTRUM:
            found = _under_pauli_noise(plan)
        else:
            solve = functools.partial(_by_krylov, plan)
            found = truncation.settled(plan.model, plan.form, SETTLED, solve, _relative_change)
    matrix = in_usual_order(found.matrix, plan.model.code.k)
    matrix[0] = 0  # The trace is kept.
    return Generator(matrix, found.rounding, (*plan.warnings, *warnings, *found.warnings))


def _rounding(plan: mean.Plan) -> float:
    of_noise = 2e-15 * plan.model.speed
    match plan.dynamics:
        case LocalRules():
            # Rules can change the logical state themselves, so their rounding counts too.
            rates = (np.frombuffer(rule["amplitudes"]).max() ** 2 for rule in plan.spec["Local"])
            return of_noise + 2e-15 * float(sum(rates))
        case KrausSteps() if plan.dt:
            return of_noise + 1e-15 / plan.dt
        case HsuBrunCircuit(kappa) | OreshkovCircuit(kappa) if plan.dt:
            # A weak step's rounding looks like an error, which waits for 1 / (kappa dt) steps.
            return of_noise / (kappa * plan.dt or 1)
    return of_noise


def _relative_change(before: Generator, after: Generator) -> float:
    change = abs(before.matrix - after.matrix).max()
    return 0.0 if change <= after.rounding else float(change / abs(after.matrix).max())


def _checked(
    model: Model, blocks: Blocks, slow: elimination.Slow | None, rounding: float
) -> Generator:
    matrix = None if slow is None else elimination.generator(slow.change, blocks.dt)
    if slow is None or matrix is None:
        raise ValueError(_NO_GAP)
    warnings = elimination.warnings(blocks, slow, matrix, rounding, model.speed)
    return Generator(matrix, rounding, tuple(warnings))


def _by_krylov(plan: mean.Plan, problem: exact.Problem) -> Generator:
    """Doubles the small model until nothing leaks from it."""
    model, rounding = plan.model, _rounding(plan)
    paulis, vector_bytes = 4**model.code.k, 8 << density.bits_of(problem["system"])
    room = max(0, min(_MAX_VECTORS, int(0.7 * _limits.memory() / vector_bytes) - paulis - 30))
    _limits.require_count("vectors for a generator", 3 * paulis, room, "Use logical_channel.")
    most, failed = min(max(32, 3 * paulis), room), 0
    while True:
        found = _core.blocks(problem, plan.spec, most)
        blocks, leak_of_qp, leak_of_qq = Blocks.of(found, plan.interval).cut()
        _clear_conserved(model, blocks)
        slow = elimination.eliminate(blocks)
        failed = failed + 1 if slow is None else 0
        is_complete = not leak_of_qp.size
        if slow is not None and not is_complete:
            lost = np.linalg.norm(leak_of_qp + leak_of_qq @ slow.rest)
            is_complete = bool(lost <= _LEAK * np.linalg.norm(blocks.qp))
        if is_complete or failed == _TRIES:
            return _checked(model, blocks, slow, rounding)
        if most == room:
            raise ValueError(
                f"The logical generator did not settle within {room:,} vectors. Correction may be "
                "too slow beside the noise to leave a gap. Use logical_channel."
            )
        most = min(2 * most, room)


def _clear_conserved(model: Model, blocks: Blocks) -> None:
    """A Pauli that nothing but rounding changes is conserved, unless some noise is that weak."""
    sizes = [abs(weight) for part in model.parts for weight in part.hamiltonian.values()]
    sizes += [
        abs(weight) ** 2 for part in model.parts for jump in part.jumps for weight in jump.values()
    ]
    if min(sizes, default=0.0) < 1e-12 * model.speed:
        return
    largest = abs(np.hstack([blocks.pp, blocks.pq])).max(axis=1)
    conserved = largest <= 4e-15 * model.speed * (blocks.dt or 1)
    blocks.pp[conserved] = blocks.pq[conserved] = 0


def _under_pauli_noise(plan: mean.Plan) -> Generator:
    """Each logical Pauli decays by itself, at a mixture of known rates between recoveries."""
    model, k, schedule = plan.model, plan.model.code.k, plan.spec["Recovery"]
    if "Continuous" in schedule:
        dt, strength = None, schedule["Continuous"]["kappa"]
    else:
        dt, strength = schedule["Stepped"]["dt"], schedule["Stepped"]["strength"]
    kappa = strength / (dt or 1)
    longest_wait = 400 / (max(kappa, 1e-6 * model.speed) or 1)
    rounding = 1e-14 * model.speed
    has_positive_sums = bool(kappa) and (dt is None or strength == 1)

    decays = [0.0]
    warnings: list[str] = []
    system = density.problem_spec(model, plan.form)["system"]
    for pauli, sector in enumerate(_core.blocks_by_pauli(system, schedule, longest_wait), 1):
        blocks = Blocks.of(sector, dt)
        found = _checked(model, blocks, elimination.eliminate(blocks), rounding)
        decay = -float(found.matrix[0, 0])
        if has_positive_sums and failures.is_lost_in_rounding(model, kappa, decay):
            check = ((pauli % (1 << k)) << k) | (pauli >> k)
            decay = _slow_decay(model, kappa, dt, check, decay)
        decays.append(decay)
        warnings += found.warnings
    return Generator(
        -np.diag(decays), 0.0 if has_positive_sums else rounding, tuple(dict.fromkeys(warnings))
    )


def _slow_decay(
    model: Model, kappa: float, period: float | None, check: int, rough: float
) -> float:
    """From the chance q(t) that a recovery after a wait t negates the Pauli.

    At Poisson times a decay at the rate r requires `E[exp(r t) (1 - 2 q(t))] = 1`. That is
    `r = 2 kappa E[q]`, with waits drawn at `kappa - r`.
    """
    if period is not None:
        return -math.log1p(-2 * failures.after_waits(model, check)([period])[0]) / period
    return 2 * kappa * failures.mean(model, kappa - max(rough, 0.0), check)
