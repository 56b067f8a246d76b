"""The observables and states that meet in a derivative, as the core returns them."""

import enum
from typing import NamedTuple, Self, cast

from ..._algebra import matrices
from ..._model.site_model import AnyModel, SiteModel
from ..._specs import exact
from ..._types import Complex, Real


class Meeting(enum.IntEnum):
    """Where a pair meets: at the generator, at a step, or at an end of one Pauli's evolution."""

    GENERATOR = 0
    STEP = 1
    START = 2
    END = 3


class Met(NamedTuple):
    #: The time of each pair, or at an end its logical Pauli.
    places: Real
    weights: Real
    observables: Complex
    states: Complex


class Pairs(NamedTuple):
    """A change dM of the generator adds the sum of `weight Tr(observable dM state)`."""

    model: SiteModel
    given: exact.Pairs
    #: A factor on all the weights.
    scale: float = 1.0

    @classmethod
    def of(cls, model: AnyModel, given: exact.Pairs, scale: float = 1.0) -> Self | None:
        """Return any pairs. A problem that records them is always lowered to its sites."""
        return cls(cast(SiteModel, model), given, scale) if len(given["labels"]) else None

    def at(self, meeting: Meeting) -> Met:
        kinds, places, weights = self.given["labels"].reshape(-1, 3).T
        size, kept = self.model.sites.size, kinds == meeting
        both = matrices.hermitian(self.given["matrices"].reshape(len(kinds), 2, size, size)[kept])
        return Met(places[kept], self.scale * weights[kept], both[:, 0], both[:, 1])
