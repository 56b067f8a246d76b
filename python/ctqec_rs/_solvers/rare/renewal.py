"""The renewal equation for the rate of decay, from the sums over cycles that splitting gives.

A logical Pauli decays at the rate L for which the mean of `s exp(L t)` is 1, where t is the length
of a cycle, and s is -1 if its logical error negates that Pauli. For short cycles, L is twice the
chance of that over the mean length. The logical error rate is the mean of L over the Paulis.
"""

from typing import NamedTuple

import numpy as np

from ... import _core
from ..._types import Real
from . import repeats

_NEWTON_STEPS = 60
#: If the longest cycles die out at the rate 1 / T, `exp(L t)` has no variance from `L T = 1/2` on.
#: Few repeats show their whole tail, so it must seem shorter than that.
_LONGEST_TAIL = 0.3


class Decay(NamedTuple):
    rate: float
    stderr: float
    #: The share of the rate that comes from the length of the cycles, beyond their mean.
    correction: float
    #: Whether the series in that length has converged. If not, the rate leaves it out.
    has_gap: bool


def decay(sums: Real) -> Decay:
    """Return the decay from the core's sums for each repeat, with the jackknife's error."""
    total = sums.sum(axis=0)
    firsts, corrections, last_terms = _rates(np.concatenate([total[None], total - sums]))
    has_gap = bool(last_terms[0] < 1e-2 and 2 * firsts[0] * _tail_time(total) < _LONGEST_TAIL)
    rates = firsts * (1 + corrections) if has_gap else firsts
    scale = rates[0] or 1.0
    stderr = scale * (rates[1:] / scale).std() * (len(sums) - 1) ** 0.5
    return Decay(
        float(rates[0]), repeats.widened(float(stderr), len(sums)), float(corrections[0]), has_gap
    )


def _tail_time(total: Real) -> float:
    """Return the time of an exponential tail, by which the means of `t^j / j!` grow with each j."""
    moments = total.sum(axis=0)
    return float((moments[1:] / np.maximum(moments[:-1], 1e-300)).max())


def _rates(sums: Real) -> tuple[Real, Real, Real]:
    """Return the rate of short cycles, its correction and the remainder, for each set of sums."""
    kinds, powers = np.arange(_core.KINDS), np.arange(_core.POWERS)
    negates = (np.bitwise_count(kinds[:, None] & kinds) & 1).astype(float)
    lengths = sums.sum(axis=1)[:, None, :] * (powers > 0)
    negated = np.einsum("pk,skj->spj", negates, sums[:, 1:])
    # Each Pauli's L is a multiple of its first guess, which keeps the numbers near one.
    guesses = 2 * negated[..., 0] / lengths[..., 1]
    is_zero = guesses == 0
    series = (lengths - 2 * negated) * guesses[..., None] ** powers
    series /= np.where(is_zero, 1, 2 * negated[..., 0])[..., None]
    series[is_zero] = (powers == 1) * 1.0 - (powers == 0)
    factors = np.ones_like(guesses)
    for _ in range(_NEWTON_STEPS):
        terms = series * factors[..., None] ** powers
        slopes = (terms * powers).sum(axis=-1) / factors
        step = terms.sum(axis=-1) / np.maximum(slopes, 1e-3)
        factors = np.clip(factors - step, factors / 2, np.minimum(2 * factors, 16))
    left = np.maximum(abs(terms[..., -1]), abs(terms.sum(axis=-1))).max(axis=1)
    first_order = sums[:, 1:, 0].sum(axis=1) / lengths[:, 0, 1]
    weight = guesses.sum(axis=1)
    ratio = np.where(weight > 0, (factors * guesses).sum(axis=1) / np.where(weight, weight, 1), 1)
    return first_order, ratio - 1, left
