"""Adiabatic elimination: the logical qubits' own generator, once all that is faster has relaxed.

The logical state x and the rest y obey `x' = L_PP x + L_PQ y` and `y' = L_QP x + L_QQ y`. Once
transients have died the rest follows the logical state, as `y = Y x`, and then `x' = G x`, where

    G = L_PP + L_PQ Y,    L_QQ Y - Y G = -L_QP.

With one number each and a fast decay at kappa, that is `G = L_PP + L_PQ L_QP / (kappa + G)`. The
second is a Sylvester equation, and the two are solved in turn until they agree. No long evolution
is taken, so neither the cost nor the rounding grows with the lifetime.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from ..._specs import exact
from ..._types import Complex, Real
from .generator_matrix import Doubt

NO_CLEAR_GAP = Doubt(
    "No clear gap sets the logical qubits' slow modes apart: transients last about as long as they "
    "do, so their decay is not yet exponential. Use logical_lifetimes, or logical_channel at the "
    "times that you care about."
)
_MAX_ROUNDS, _QUICK_ROUNDS = 500, 30
#: A transient above this fraction of the slow change is warned of.
_LASTING = 0.01
#: So is the share of a Pauli that transients take away, if it is large; or if it is above the
#: least, and the decay would need the time of this many errors to match it.
LARGE_LOSS, LEAST_LOSS, _LONG = 0.1, 1e-3, 1e4
#: Transients are looked for at these multiples of a lifetime.
_LIFETIMES = (1.5, 1.75, 2.0, 2.5, 3.0, 4.5, 6.0)


class Blocks(NamedTuple):
    """Changes per unit of time or, with a `dt`, in one step."""

    pp: Real
    pq: Real
    qp: Real
    qq: Real
    dt: float | None

    @classmethod
    def of(cls, blocks: exact.Blocks, dt: float | None) -> Self:
        """`qp` and `qq` keep any further rows, for what flows out of the core's Krylov space."""
        slow = math.isqrt(len(blocks["pp"]))
        fast, rows = len(blocks["pq"]) // slow, len(blocks["qp"]) // slow
        pp, pq = blocks["pp"].reshape(slow, slow).T, blocks["pq"].reshape(fast, slow).T
        return cls(
            pp, pq, blocks["qp"].reshape(slow, rows).T, blocks["qq"].reshape(fast, rows).T, dt
        )

    def cut(self) -> tuple[Self, Real, Real]:
        """Return the blocks without those further rows, and then the rows of `qp` and of `qq`."""
        size = self.pq.shape[1]
        return self._replace(qp=self.qp[:size], qq=self.qq[:size]), self.qp[size:], self.qq[size:]


class Slow(NamedTuple):
    #: G, as a change per unit of time or per step.
    change: Real
    #: Y.
    rest: Real


def eliminate(blocks: Blocks) -> Slow | None:
    """Eliminate the fast modes adiabatically. Return None if no slow modes stand apart."""
    import scipy.linalg

    if not blocks.qq.size:
        return Slow(blocks.pp, blocks.qp)
    if slow := _across_a_wide_gap(blocks):
        return slow
    qq, vectors = scipy.linalg.schur(blocks.qq)
    qp, pq = vectors.T @ blocks.qp, blocks.pq @ vectors
    change, last_move = blocks.pp, np.inf
    for _ in range(_MAX_ROUNDS):
        triangle, turn = scipy.linalg.schur(change)
        solution, scale, _ = scipy.linalg.lapack.dtrsyl(qq, triangle, -qp @ turn, isgn=-1)
        if scale != 1 or not abs(solution).max() < 1e100:
            return None
        rest = solution @ turn.T
        before, change = change, blocks.pp + pq @ rest
        move = abs(change - before).max()
        terms = (abs(blocks.pp) + abs(pq) @ abs(rest)).max()
        # Once only rounding moves it, the moves stop shrinking.
        if move <= 1e-15 * terms or last_move <= move <= 1e-10 * terms:
            return Slow(change, vectors @ rest)
        last_move = move
    return None


def _across_a_wide_gap(blocks: Blocks) -> Slow | None:
    """Eliminate with one inverse, where G is so far below L_QQ that Y G may lag a round behind."""
    identity = np.eye(len(blocks.pp))
    shift = blocks.pp.trace() / len(identity)
    try:
        inverse = np.linalg.inv(blocks.qq - shift * np.eye(len(blocks.qq)))
    except np.linalg.LinAlgError:
        return None
    rest, last_move = -inverse @ blocks.qp, np.inf
    for _ in range(_QUICK_ROUNDS):
        change = blocks.pp + blocks.pq @ rest
        # As a correction to the residual, this also refines away the rounding of the inverse.
        step = inverse @ (rest @ change - blocks.qp - blocks.qq @ rest)
        rest, move = rest + step, abs(step).max()
        if move <= 1e-15 * abs(rest).max() or last_move <= 2 * move <= 1e-13 * abs(rest).max():
            return Slow(blocks.pp + blocks.pq @ rest, rest)
        if not move < 0.3 * last_move:
            break
        last_move = move
    return None


def generator(change: Real, dt: float | None) -> Real | None:
    """Return the G with `expm(G dt) = 1 + change`, if there is a real one."""
    import scipy.linalg

    if dt is None:
        return change
    if np.linalg.norm(change, 1) < 0.25:  # Adding the identity would round a slow decay away.
        total, power = np.zeros_like(change), -np.eye(len(change))
        for order in range(1, 30):
            power = -power @ change
            total += power / order
        return total / dt
    step = np.eye(len(change)) + change
    if abs(np.linalg.eigvals(step)).min() < 1e-9:
        return None
    logarithm = scipy.linalg.logm(step)
    return None if abs(logarithm.imag).max() > 1e-9 else logarithm.real / dt


class Transients(NamedTuple):
    """The rest starts at zero and not at `Y x`. That lag relaxes under `L_QQ - Y L_PQ`, and acts on
    the logical state through `L_PQ`."""

    #: The rate of each mode, what it does to each Pauli, and how much of it each Pauli starts.
    values: Complex
    effects: Complex
    lags: Complex

    @classmethod
    def of(cls, generator: Real, effects: Real, lags: Real, dt: float | None = None) -> Self:
        """Return the transients of a fast generator, its effects and its lags, in any basis."""
        values, modes = np.linalg.eig(generator)
        of_modes, in_modes = effects @ modes, np.linalg.lstsq(modes, lags, rcond=1e-14)[0]
        if dt is not None:
            values, of_modes = np.log(1 + values + 1e-300 + 0j) / dt, of_modes / dt
        return cls(values.real.clip(max=0) + 1j * values.imag, of_modes, in_modes)


def doubts(
    blocks: Blocks, slow: Slow, rates: Real, rounding: float, total_rate: float
) -> list[Doubt]:
    """Return why `rates` may not describe how the logical qubits decay."""
    if not blocks.qq.size:
        return []
    fast = blocks.qq - slow.rest @ blocks.pq
    if blocks.dt is None and _are_harmless(fast, blocks.pq, slow.rest, rates, total_rate):
        return []
    return doubts_of(
        Transients.of(fast, blocks.pq, slow.rest, blocks.dt), rates, rounding, total_rate
    )


def _are_harmless(fast: Real, effects: Real, lags: Real, rates: Real, total_rate: float) -> bool:
    """Return whether a bound on the norm proves that the transients are negligible.

    They decay at least as fast as the symmetric part of their generator says.
    """
    slowest = -np.linalg.eigvalsh(fast + fast.T)[-1] / 2
    for pauli, row in enumerate(rates):
        decay, effect = -row[pauli], float(np.linalg.norm(effects[pauli]))
        if decay <= 0 or slowest < 10 * decay:
            # Only rounding reaches the identity, since the trace is kept.
            if effect > 1e-14 * total_rate:
                return False
            continue
        left = effect * np.linalg.norm(lags) * math.exp(_LIFETIMES[0] * (1 - slowest / decay))
        loss = effect * float(np.linalg.norm(lags[:, pauli])) / (slowest - decay)
        if left > _LASTING * decay or doubts_of_a_loss(loss, decay, total_rate):
            return False
    return True


def doubts_of(
    transients: Transients, rates: Real, rounding: float, total_rate: float
) -> list[Doubt]:
    if _lasting_transient(transients, rates, rounding) > _LASTING:
        return [NO_CLEAR_GAP]
    losses = zip(_losses(transients, rates, rounding), -rates.diagonal(), strict=True)
    return sorted(
        (each for loss, decay in losses for each in doubts_of_a_loss(loss, decay, total_rate)),
        key=lambda each: each.share,
    )[-1:]


def doubts_of_a_loss(loss: float, decay: float, total_rate: float) -> list[Doubt]:
    """Return the doubts about a Pauli that decays, and loses the share `loss` to transients."""
    if loss <= LEAST_LOSS or (loss <= LARGE_LOSS and loss * total_rate <= _LONG * decay):
        return []
    text = (
        f"Transients take away {100 * min(loss, 1):.3g}% of a logical Pauli, which its rate and "
        "its lifetime leave out: the state lingers where a recovery would fail. Use "
        "logical_channel at the times that you care about."
    )
    return [Doubt(text, loss)]


def _losses(transients: Transients, rates: Real, rounding: float) -> Iterator[float]:
    """Return by how much of its start each Pauli's late decay lies below `exp(-decay t)`."""
    values, effects, lags = transients
    for pauli, row in enumerate(rates):
        # A Pauli that turns is at no one frequency, so only modes that are much faster count.
        gaps = values - row[pauli]
        is_apart = abs(gaps) > max(1e4 * rounding, 10 * abs(np.delete(row, pauli)).sum())
        yield -float((effects[pauli] * lags[:, pauli])[is_apart].dot(1 / gaps[is_apart]).real)


def _lasting_transient(transients: Transients, rates: Real, rounding: float) -> float:
    """How much of a Pauli's change is still not that of `rates`, when it has mostly decayed."""
    values, effects, lags = transients
    worst = 0.0
    for pauli, row in enumerate(rates):
        decay = max(-row[pauli], rounding)
        size = max(float(np.linalg.norm(row)), 1e4 * rounding)
        if decay > 0:
            left = effects[pauli] * np.exp(np.outer(_LIFETIMES, values) / decay) @ lags
            worst = max(
                worst, float((np.linalg.norm(left, axis=1) * np.exp(_LIFETIMES)).max()) / size
            )
    return worst
