"""Shots as Pauli errors under local rules, by kinetic Monte Carlo."""

from collections.abc import Sequence

from .._dynamics.kinds import LocalRules
from .._lowering import columns, frames, rule_events, schedules
from .._lowering.decoding import Decoding
from .._model.model import Model
from .._model.site_model import AnyModel
from .._rules.placed import Placed
from .._specs import sampling
from .sampler import Needs, Sampler


def accepts(model: AnyModel, needs: Needs) -> bool:
    return isinstance(model.dynamics, LocalRules) and schedules.follows_errors(model)


def lower(model: Model, dt: float | None, needs: Needs) -> Sampler:
    assert isinstance(model.dynamics, LocalRules)
    rules, kappa = model.problem.local_rules, model.dynamics.kappa
    decoding = Decoding(frames.Frames(model), may_count=True)

    def engine() -> sampling.Engine:
        return sampling.Engine(Local=rule_events.shots_spec(decoding, rules, kappa))

    kept = columns.of_errors(model)
    sampler = Sampler("local_events", engine, (), decoding.hook, kept=kept)
    return with_firings(sampler, model, rules.rules, kappa)


def with_firings(sampler: Sampler, model: Model, rules: Sequence[Placed], kappa: float) -> Sampler:
    # Rules fire on a codeword by themselves, or else in answer to an error.
    at_rest = sum(rate for rule in rules for key, rate in rule.rates if not key)
    return sampler._replace(
        records=("jumps", "rules"),
        rules=lambda: [rule.correction.sparse_text(model.code.n) for rule in rules],
        correction_rate=4 * (kappa * at_rest + model.total_rate),
    )
