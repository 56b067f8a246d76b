"""Labels for the shots that releases 0.1.0 and 0.2.0 stored as bare sums under a hash."""

import dataclasses
from collections.abc import Sequence

from .._model.model import Model
from .._model.site_model import AnyModel
from .._results import result
from .._results.result import Curves, SampledResult, split_curves
from .._solvers.sampling.request import Request
from .._solvers.sampling.tally import Tally
from .._types import Description
from . import earlier_points, old_keys
from .database import Store


def migrate(
    store: Store,
    problems: Sequence[tuple[Description, AnyModel]],
    dt: float | None,
    shots: int,
    seed: int,
) -> None:
    """Store as labelled points whatever sums those releases drew for these problems."""
    if not (stored := earlier_points.keys_of_bare_sums(store)):
        return
    for columns, model in problems:
        if not isinstance(model, Model):
            continue
        for key, step in old_keys.matching(model, model.protocol, dt, seed, stored):
            request = Request(model, step, is_chosen=False, seed=seed)
            if outcome := _labelled(store, key, request, shots):
                value = [columns, result.describe(outcome)]
                store.write(earlier_points.MIGRATED + key, range(outcome.shots), value)
    store.commit()


def _labelled(store: Store, key: str, request: Request, shots: int) -> SampledResult | None:
    """Return the result of the first shots, as far as they are stored without a gap."""
    tallies: dict[int, Tally] = {}
    releases: dict[int, str] = {}
    for piece, sums in earlier_points.bare_sums(store, key):
        if piece.stop <= shots and (not piece.start or piece.start in tallies):
            own = Tally(len(piece), sums["sums"], sums["squares"], sums["groups"])
            tallies[piece.stop] = tallies[piece.start] + own if piece.start else own
            releases[piece.stop] = max(releases.get(piece.start, ""), sums["version"])
    if not tallies or range(max(tallies)) in store.ranges(earlier_points.MIGRATED + key):
        return None
    tally, release = tallies[max(tallies)], releases[max(tallies)]
    outcome = dataclasses.replace(request.result(tally, []), version=release, warnings=())
    if outcome.method == "stochastic_schrodinger":  # That engine came later.
        outcome = dataclasses.replace(outcome, method="conditioned_state")
    if release == earlier_points.FIRST:  # Its error bars were the plain spread of the shots.
        spread = Curves(*split_curves(request.model, request.spread(tally)))
        outcome = dataclasses.replace(outcome, stderr=spread)
    return outcome
