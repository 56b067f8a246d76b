"""Several dynamics at once. One keeps its own engines, and the others become Lindblad terms."""

from collections.abc import Sequence
from dataclasses import replace

from .kinds import (
    ControlTerm,
    Dynamics,
    FaultyRecoveries,
    Idle,
    LocalRules,
    OreshkovCircuit,
    Recoveries,
)


def as_terms(dynamics: Dynamics) -> ControlTerm | None:
    match dynamics:
        case OreshkovCircuit(optimal=False, explicit_ancillas=False):
            return dynamics
        case Recoveries() | LocalRules(ancilla_decay=None):
            return dynamics
    return None


def _merged(first: Dynamics, second: Dynamics) -> Dynamics | None:
    """Return the two as one, if they are of one kind."""
    match first, second:
        case Recoveries(), Recoveries() if first.is_weak == second.is_weak:
            return replace(first, kappa=first.kappa + second.kappa)
        case LocalRules(), LocalRules() if first.ancilla_decay == second.ancilla_decay:
            return replace(first, others=(*first.others, second)) if first.kappa else second
        case FaultyRecoveries(Recoveries(kappa)), FaultyRecoveries(Recoveries(other)) if (
            replace(first, ideal=second.ideal) == second
        ):
            return replace(first, ideal=Recoveries(kappa + other))
    return None


def combined(summands: Sequence[Dynamics]) -> tuple[Dynamics, list[ControlTerm]]:
    kinds: list[Dynamics] = []
    for dynamics in summands:
        for place, earlier in enumerate(kinds):
            if (both := _merged(earlier, dynamics)) is not None:
                kinds[place] = both
                break
        else:
            kinds += [] if isinstance(dynamics, Idle) else [dynamics]
    # Recoveries have the most Lindblad terms, and local rules the fewest.
    kinds.sort(key=lambda each: (as_terms(each) is not None, isinstance(each, LocalRules)))
    others = [terms for each in kinds[1:] if (terms := as_terms(each)) is not None]
    if len(others) < len(kinds[1:]):
        raise ValueError(
            "A sum can have only one protocol that is more than fixed Lindblad terms: one that "
            "acts in steps, answers measured currents, has faults or ancillas, or is optimal. "
            "This one has two."
        )
    return kinds[0] if kinds else Idle(), others
