"""The rate of recoveries that fail."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple, TypeGuard

import numpy as np

from ... import _core
from ..._dynamics.kinds import Counted, PeriodicRecoveries, Recoveries
from ..._engines import truncation
from ..._engines.pauli_spectrum import SpectrumPlan
from ..._model.model import Model
from ..._model.site_model import AnyModel
from ..._planner import engines
from ..._specs import common, exact
from ..._types import Real
from .. import cutoff
from ..exact.channel import transfer_matrices
from . import failures, generator
from .failures import Failures
from .pairs import Pairs


class Rates(NamedTuple):
    value: float
    #: The c of the infidelity (c t)^2 that a logical rotation causes.
    rotation: float = 0.0
    derivatives: Real = np.zeros(0)
    pairs: Pairs | None = None

    @classmethod
    def of(cls, model: AnyModel, solved: exact.Rates, kappa: float) -> Rates:
        """The core leaves out what a recovery does to the codewords themselves."""
        pairs = Pairs.of(model, solved["pairs"], -kappa / 4**model.code.k)
        value = solved["decay"] + kappa * model.infidelity_of_the_recovery
        return cls(value, solved["rotation"], np.array(solved["derivatives"]), pairs)


def counted(model: AnyModel, recoveries: Sequence[Counted]) -> list[Rates]:
    """Return the rate of failures under each schedule. Those at Poisson times share their work."""
    if recoveries and sums_classes(model) and model.code.k:
        failures.require_size(model)
    model = model.under(None)
    by_kappa = _continuous(
        model, {each.kappa for each in recoveries if isinstance(each, Recoveries)}
    )
    return [
        _periodic(model, each) if isinstance(each, PeriodicRecoveries) else by_kappa[each.kappa]
        for each in recoveries
    ]


def gap_to_the_decay(recoveries: Counted, rate: float, rotation: float = 0.0) -> float:
    """Return a bound on the relative difference between a rate of failures and that of decay.

    A Pauli decays at most twice as fast as recoveries fail, and the two rates differ by how far it
    decays during a wait that ends in failure. Such a wait lasts for about the logarithm of the odds
    against it, in units of the mean wait. The count also takes each small rotation for a loss.
    """
    kappa = recoveries.kappa
    if not kappa or (rate <= 0 and rotation):
        return math.inf
    if rate <= 0:
        return 0.0
    waits = (
        1.0
        if isinstance(recoveries, PeriodicRecoveries)
        else 2 + max(math.log(kappa) - math.log(rate), 0)
    )
    return 2 * waits * (rate + rotation**2 / rate) / kappa


def sums_classes(model: AnyModel) -> TypeGuard[Model]:
    """Return whether failures are summed over error classes, which keeps their precision."""
    return model.is_pauli and isinstance(engines.plan(model.under(None)), SpectrumPlan)


def rotation_of(transfer: Real) -> float:
    """The c of the infidelity c^2 that the antisymmetric part of a transfer matrix causes."""
    skew = (transfer - transfer.T)[1:, 1:]
    return math.sqrt((skew**2).sum() / (8 * len(transfer)))


def rounding_of(model: AnyModel, recoveries: Counted) -> float:
    """Return the absolute error of a rate."""
    if sums_classes(model):
        return 0.0
    if isinstance(recoveries, PeriodicRecoveries):
        return 1e-14 * max(recoveries.kappa, model.total_rate)
    return 2e-15 * (model.total_rate + recoveries.kappa * (not model.has_an_ideal_recovery))


def _change(before: Rates, after: Rates, rounding: float) -> float:
    """Return the relative change of a rate. Its less precise derivatives count a tenth."""
    of_derivatives = cutoff.change_of_derivatives(
        before.derivatives, after.derivatives, 10 * rounding
    )
    of_rates = cutoff.change_of_rates(np.array([before.value]), np.array([after.value]), rounding)
    return max(of_rates, of_derivatives / 10)


def _continuous(model: AnyModel, wanted: set[float]) -> dict[float, Rates]:
    rates = dict.fromkeys(wanted, Rates(0.0, derivatives=np.zeros(len(model.budgeted))))
    kappas = sorted(wanted - {0.0})
    if not kappas or not model.code.k:
        return rates

    def change(before: list[Rates], after: list[Rates]) -> float:
        return max(
            _change(*pair, 2e-15 * model.total_rate) for pair in zip(before, after, strict=True)
        )

    def solve(model: AnyModel) -> list[Rates]:
        def at_one_depth(problem: exact.Problem) -> list[Rates]:
            solved = zip(_core.logical_error_rates(problem, kappas), kappas, strict=True)
            return [Rates.of(model, *each) for each in solved]

        plan = engines.plan(
            model.for_rates() if model.has_an_ideal_recovery else model.for_the_channel()
        )
        return truncation.settled(plan, generator.SETTLED, at_one_depth, change)

    rates.update(
        zip(kappas, cutoff.settled(model, solve, cutoff.Measures[list[Rates]](change)), strict=True)
    )
    if sums_classes(model):
        rates.update({kappa: _under_pauli_noise(model, kappa, rates[kappa]) for kappa in kappas})
    return rates


def _under_pauli_noise(model: Model, kappa: float, rough: Rates) -> Rates:
    """Refine the sum over Pauli decay rates, which may be too rough and has no derivatives yet."""
    if failures.is_lost_in_rounding(model, kappa, rough.value):
        chance, changes, _ = Failures(model).mean(kappa)
        return Rates(kappa * chance, derivatives=kappa * changes)
    if not model.budgeted:
        return rough
    paulis, schedule = 4**model.code.k, exact.Schedule(Continuous=common.Rate(kappa=kappa))
    total = Failures(model).by_spectrum(schedule, [(pauli, None) for pauli in range(1, paulis)])
    return rough._replace(derivatives=total / paulis)


def _periodic(model: AnyModel, recoveries: PeriodicRecoveries) -> Rates:
    period = recoveries.period
    if not model.code.k:
        return Rates(0.0, derivatives=np.zeros(len(model.budgeted)))
    if sums_classes(model):
        chance, changes, _ = Failures(model).after(period)
        return Rates(chance / period, derivatives=changes / period)
    rounding = rounding_of(model, recoveries)
    change = functools.partial(_change, rounding=10 * rounding)

    def solve(one_wait: AnyModel) -> Rates:
        def with_derivatives(problem: exact.Problem) -> Rates:
            return Rates.of(one_wait, _core.periodic_rates(problem, period), recoveries.kappa)

        plan = engines.plan(one_wait)
        if model.budgeted:
            return truncation.settled(
                plan.on(plan.model.for_the_channel()), generator.SETTLED, with_derivatives, change
            )
        (channel,), _, _ = transfer_matrices(plan, rounding * period)
        return Rates(float(1 - channel.diagonal().mean()) / period, rotation_of(channel) / period)

    return cutoff.settled(model.after_one_wait(period), solve, cutoff.Measures(change))
