"""How fast each logical Pauli decays under local rules and Pauli noise."""

import math

from .. import _core, _progress
from .._model.chain import Chain
from .slow_modes import NO_CLEAR_GAP


def chain_decays(chain: Chain) -> tuple[list[float], list[str]]:
    """The rates in the core's order of Paulis, and any warnings.

    A rate is NaN where the chain's own methods do not find it.
    """
    k = chain.model.code.k
    # An error's X part negates a Pauli with that Z part, so the two halves change places.
    masks = [chain.negating(((pauli % (1 << k)) << k) | (pauli >> k)) for pauli in range(4**k)]
    distinct = sorted(set(masks) - {0})
    rates, error = {0: 0.0}, 0.0
    warnings: list[str] = []
    for number, mask in enumerate(distinct):
        moves, unseen = chain.for_one_pauli(mask)
        if all(move["flip"] < 1 << chain.bits for move in moves):
            rates[mask] = unseen
            continue
        with _progress.share(number, len(distinct)):
            decay = _core.slowest_decay(moves, 1 << chain.bits)
        rates[mask] = math.nan if decay is None else unseen + decay["rate"]
        error = max(error, 0.0 if decay is None else decay["error"])
        if decay is not None and decay["is_crowded"]:
            warnings = [NO_CLEAR_GAP]
    if error > 2e-7:
        warnings.append(
            f"Rounding limits these logical rates to a relative {5 * error:.1g}: the rules leave "
            "some errors stuck for a very long time."
        )
    return [rates[mask] for mask in masks], warnings
