"""The lifetimes of the logical Paulis: from the generator, or else from the channel itself."""

import math

import numpy as np

from ... import _blas
from ..._code.general import Code
from ..._dynamics.kinds import LocalRules, interval_of
from ..._inputs import clock, gates
from ..._model.problem import Problem
from ..._model.site_model import AnyModel
from ..._noise.noise_model import Noise
from ..._planner import steps
from ..._progress import ProgressLike
from ..._protocols.base import Protocol
from ..._types import Complex, Real
from ..._warnings import NoAnswerError, collecting, warn_of_each
from ..building import build_model, problem_warnings
from ..exact.channel import in_usual_order, settled_channels
from ..resources import solving
from . import generator, slow_modes
from .elimination import LARGE_LOSS
from .generator_matrix import Generator

_FALLEN = 1 / math.e
#: The channel is read at so many times in each doubling, which a spline follows to about 1e-6.
_PER_DOUBLING = 12
_TOLERANCE = 1e-9
#: Past this angle, a Hamiltonian on an oscillator stirs up faint oscillations that would take long
#: to follow. They move no lifetime, so the state is then found only to the first of these
#: tolerances, and its cutoff is settled to the second.
_MANY_TURNS, _LOOSE_TOLERANCES = 1e4, (3e-3, 1e-5)
#: A Pauli that has not moved after this many of the jumps' own times is taken to last for ever.
_PATIENCE = 64.0
#: The channel is followed for at most this many of the noise's times, or with no jumps the second.
_LAST_TIME, _LAST_UNITARY_TIME = 1e11, 1e3
#: Under rules, a lifetime of so few waits is checked against the channel, on so few qubits.
_FEW_WAITS, _FEW_QUBITS = 10, 10


def logical_lifetimes(
    code: Code,
    noise: Noise | None,
    protocol: Protocol | None,
    *,
    dt: float | None = None,
    threads: int | None = None,
    progress: ProgressLike = None,
) -> dict[str, float]:
    """The time in which each logical Pauli P falls to 1/e. For one qubit, `"Z"` is T1 and `"X"` T2.

    That is read from entry PP of $e^{tG}$, for the G of `logical_generator` with each eigenvalue
    replaced by its real part. So it is $-1 / G_{PP}$ for a diagonal G, the slow mode's time in a
    biased qubit, and the envelope's time under a rotation. Where no slow modes stand apart, it is
    read from `logical_channel` itself. A Pauli that does not decay has an infinite lifetime.

    Returns:
        A dictionary, by Pauli string on the logical qubits.

    Example:
        >>> import ctqec_rs as ct
        >>> noise = ct.noise.relaxation(t1=50, t2=30)
        >>> lifetimes = ct.logical_lifetimes(ct.codes.steane(), noise, ct.protocols.Jump(100))
        >>> print({name: round(time) for name, time in lifetimes.items()})
        {'X': 4300, 'Y': 3645, 'Z': 11929}
    """
    model = build_model(Problem.of(code, noise, protocol))
    with solving(threads, progress), collecting() as warnings:
        times = solve(model, dt)
    warn_of_each([*problem_warnings(model), *warnings])
    return times


def names(k: int) -> list[str]:
    """Return the logical Paulis in their usual order, but for the identity."""
    return gates.names(k)[1:]


def solve(model: AnyModel, dt: float | None, known: Generator | None = None) -> dict[str, float]:
    """Return the lifetimes by name. `known` is the generator, if that has been found already."""
    try:
        slow = known or generator.solve(model, dt, effort=generator.Effort.GIVES_UP_SOON)
    except generator.NoGapError:
        slow = None
    if slow is None or any(doubt.share > LARGE_LOSS for doubt in slow.doubts):
        times = _of_the_channel(model, dt)
        if slow and not any(map(math.isfinite, times)):  # The loss comes too late to be followed.
            raise NoAnswerError(slow.doubts[0].text)
    else:
        warn_of_each([*slow.warnings, *(doubt.text for doubt in slow.doubts)])
        with _blas.one_thread():
            times = _of_the_generator(slow, names(model.code.k))
        if longest := max(filter(math.isfinite, times), default=None):
            warn_of_each(slow.checked_rounding(1 / longest))
        if isinstance(model.dynamics, LocalRules) and _is_lost_sooner(
            model, model.dynamics, dt, slow, times
        ):
            times = _of_the_channel(model, dt)
    return dict(zip(names(model.code.k), times, strict=True))


def _is_lost_sooner(
    model: AnyModel, dynamics: LocalRules, dt: float | None, slow: Generator, times: list[float]
) -> bool:
    """Return whether a transient takes much away, which a fast decay hides from other checks."""
    shortest, is_diagonal = min(times), not (slow.matrix - np.diag(slow.matrix.diagonal())).any()
    if not is_diagonal or not shortest * dynamics.kappa <= _FEW_WAITS or model.code.n > _FEW_QUBITS:
        return False
    at_that_time = model.until(clock.Times(np.array([shortest]), 0.0))
    (channel,) = settled_channels(at_that_time, dt, _TOLERANCE, _TOLERANCE)
    return bool(channel.diagonal()[1 + times.index(shortest)] < (1 - LARGE_LOSS) * _FALLEN)


def _of_the_generator(slow: Generator, paulis: list[str]) -> list[float]:
    import scipy.sparse.csgraph

    matrix, times = slow.matrix, [math.inf] * len(slow.matrix)
    is_large = (abs(matrix) > slow.rounding) | np.eye(len(matrix), dtype=bool)
    count, blocks = len(matrix), np.arange(len(matrix))
    if np.count_nonzero(is_large[:, 1:]) > len(matrix) - 1:
        count, blocks = scipy.sparse.csgraph.connected_components(is_large, connection="strong")
    for members in (np.flatnonzero(blocks == block) for block in range(count)):
        block = matrix[np.ix_(members, members)]
        # A block that only turns has no decay, though its eigenvalues would have some rounding.
        if not members.any() or not (block + block.T).any():
            continue
        rates, weights = _modes(block)
        for pauli, own in zip(members, weights, strict=True):
            if pauli:
                times[pauli] = _fall_time(rates, own, slow, paulis[pauli - 1])
    return times[1:]


def _modes(block: Real) -> tuple[Real, Real]:
    """Return each mode's rate of decay, and in each row how much of one Pauli the modes make up."""
    if len(block) == 1:
        return -block[0], np.ones((1, 1))
    values, right = np.linalg.eig(block)
    if np.linalg.cond(right) > 1e10:  # At an exceptional point, two modes are told apart by force.
        values, right = np.linalg.eig(
            block + np.diag(block.diagonal() * np.linspace(0, 1e-8, len(block)))
        )
    left: Complex = np.linalg.inv(right)
    # A Rayleigh quotient keeps the digits of a rate that is far below the others.
    refined = np.einsum("ij,jk,ki->i", left, block, right)
    values = np.where(abs(values) < 1e-6 * abs(values).max(), refined, values)
    return -values.real, (right * left.T).real


def _fall_time(rates: Real, weights: Real, slow: Generator, pauli: str) -> float:
    """Return when a sum of decaying exponentials first falls to 1/e."""
    import scipy.optimize

    if len(rates) == 1:
        slow.checked_rounding(float(rates[0]))
        return 1 / float(rates[0])

    def excess(time: float | Real) -> Real:
        return np.exp(-np.multiply.outer(time, rates.clip(0))) @ weights - _FALLEN

    decaying = rates[rates > slow.rounding]
    if len(decaying):
        times = np.geomspace(1e-3 / decaying.max(), 50 / decaying.min(), 2000)
        if len(fallen := np.flatnonzero(excess(times) <= 0)):
            low, high = times[fallen[0] - 1] * bool(fallen[0]), times[fallen[0]]
            return float(scipy.optimize.brentq(excess, low, high, xtol=1e-14 * high))
    if (kept := float(weights[rates <= slow.rounding].sum())) < 1 - LARGE_LOSS:
        raise _stays_at(pauli, kept)
    slow.checked_rounding(0.0)
    return math.inf


def _stays_at(pauli: str, value: float) -> NoAnswerError:
    return NoAnswerError(
        f"The logical {pauli} falls to {value:.3g} and no further, as far as it can be followed, "
        "so it has no lifetime. Use logical_channel at the times that you care about."
    )


def _of_the_channel(model: AnyModel, dt: float | None) -> list[float]:
    """Follow the channel to ever later times, until each Pauli has fallen or is seen to last."""
    dynamics = model.dynamics
    import scipy.interpolate

    interval, paulis = (
        interval_of(dynamics, steps.checked_dt(model, dt)),
        names(model.code.k),
    )
    of_faults = 1 / (interval or dynamics.wait or math.inf) if model.problem.after._sources else 0.0
    unit = 1 / (model.total_rate + of_faults or 1.0)
    jump_rate = sum(part.jump_rate for part in model.parts) + of_faults

    def diagonals(times: Real) -> Real:
        tolerances = _TOLERANCE, _TOLERANCE
        is_driven = any(part.drive for part in model.parts)
        if model.oscillator and is_driven and model.oscillator.norm * times[-1] > _MANY_TURNS:
            tolerances = _LOOSE_TOLERANCES
        with collecting():
            channels = settled_channels(model.until(clock.Times(times, 0.0)), dt, *tolerances)
        return channels.diagonal(axis1=1, axis2=2)[:, 1:]

    patience = _PATIENCE * max(1 / jump_rate if jump_rate else unit, interval or 0.0)
    is_unitary = not jump_rate and not interval and not dynamics.wait
    latest = max((_LAST_UNITARY_TIME if is_unitary else _LAST_TIME) * unit, patience)
    last = 4 * interval if interval else patience / _PATIENCE
    while True:
        count = math.ceil(
            _PER_DOUBLING * math.log2(64 * last / min(unit, interval or dynamics.wait or unit))
        )
        times = np.append(0.0, last * 2.0 ** (-np.arange(count)[::-1] / _PER_DOUBLING))
        values = diagonals(times)
        is_conserved = abs(1 - values).max(axis=0) < 1e-11 + 1e-14 * last / unit
        is_conserved &= last >= patience
        if model.oscillator:
            # A cat's flips can be rarer than any rounding.
            order = in_usual_order(np.diag(np.arange(4**model.code.k)), model.code.k).diagonal()
            is_conserved &= [slow_modes.is_conserved(model.oscillator, int(i)) for i in order[1:]]
        if not len(waiting := np.flatnonzero((values.min(axis=0) > _FALLEN) & ~is_conserved)):
            break
        # The slope over the last doubling says how much longer each may need.
        end, before = values[-1, waiting], values[-1 - _PER_DOUBLING, waiting]
        slopes = np.log(before / end) / (last / 2)
        is_level = (abs(before - end) < 1e-9) & (1 - end > 1e-4) & (last >= patience)
        if is_level.any() or last >= latest:
            raise _stays_at(paulis[waiting[is_level.argmax()]], end[is_level.argmax()])
        needed = ((1 + np.log(end)) / slopes.clip(1e-4 / last)).max()
        last = min(max(4 * last, last + 2 * needed), 16 * last if interval else latest, latest)
    lifetimes = [math.inf] * len(paulis)
    for pauli in np.flatnonzero(~is_conserved):
        own_times, own = times, values[:, pauli]
        if interval:  # Each step leaves a kink, which no spline follows.
            after = int(np.argmax(own <= _FALLEN))
            own_times = np.linspace(times[after - 1], times[after], 129)
            own = diagonals(own_times)[:, pauli]
        after = max(1, int(np.argmax(own <= _FALLEN)))
        near = slice(max(after - 3, 0), after + 3)
        curve = scipy.interpolate.CubicSpline(own_times[near], own[near] - _FALLEN)
        lifetimes[pauli] = float(
            min(
                curve.roots(extrapolate=False),
                key=lambda root: abs(root - own_times[after - 1 : after + 1].mean()),
            )
        )
    return lifetimes
