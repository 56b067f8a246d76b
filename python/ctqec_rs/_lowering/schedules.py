"""When recoveries come, in the forms that the core takes."""

from .._dynamics.kinds import (
    Counted,
    Ideal,
    LocalRules,
    OreshkovCircuit,
    PeriodicRecoveries,
    Recoveries,
)
from .._model.site_model import AnyModel
from .._specs import common, exact, sampling
from .._steps.strength import strength


def of_the_mean(dynamics: Ideal, dt: float | None) -> exact.Schedule:
    match dynamics:
        case PeriodicRecoveries(period):
            return exact.Schedule(Stepped=common.WeakSteps(dt=period, strength=1.0))
        case Recoveries(kappa) if dt is not None:
            return exact.Schedule(Stepped=common.WeakSteps(dt=dt, strength=strength(kappa, dt)))
        case Recoveries(kappa):
            return exact.Schedule(Continuous=common.Rate(kappa=kappa))
    return exact.Schedule(Continuous=common.Rate(kappa=0.0))


def of_shots(dynamics: Ideal, dt: float | None) -> sampling.Recoveries:
    match dynamics:
        case PeriodicRecoveries(period):
            return sampling.Recoveries(Stepped=sampling.Chances(dt=period, chance=1.0))
        case Recoveries(kappa) if dt is not None:
            return sampling.Recoveries(Stepped=sampling.Chances(dt=dt, chance=strength(kappa, dt)))
        case Recoveries(kappa):
            return sampling.Recoveries(Poisson=common.Rate(kappa=kappa))
    return sampling.Recoveries(Poisson=common.Rate(kappa=0.0))


def full_recoveries(
    model: AnyModel,
    dt: float | None = None,
    *,
    may_move_codewords: bool = False,
) -> Counted | None:
    """Return recoveries at Poisson or regular times that have the same mean, if there are such.

    They must be all that the protocol does, and return every state to the code.
    """
    dynamics = model.dynamics
    is_full = model.ends_in_the_code if may_move_codewords else model.has_an_ideal_recovery
    if model.problem.control_terms or not is_full:
        return None
    match dynamics:
        case PeriodicRecoveries():
            return dynamics
        case Recoveries() if dt is None:
            return dynamics
        case OreshkovCircuit(optimal=False, explicit_ancillas=False) if dt is None:
            # The generators differ only on coherences between syndromes. Pauli noise makes none.
            return Recoveries(dynamics.kappa) if model.is_pauli else None
    return None


def follows_errors(model: AnyModel) -> bool:
    """Return whether the mean is that of a classical process of Pauli errors and corrections."""
    has_ideal_rules = (
        isinstance(model.dynamics, LocalRules) and model.dynamics.ancilla_decay is None
    )
    return model.is_pauli and (has_ideal_rules or full_recoveries(model) is not None)
