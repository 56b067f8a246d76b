"""How far a finite step leaves the means from those of ever shorter steps."""

import math
from typing import NamedTuple


class Bias(NamedTuple):
    """The parts of a step's bias. tests/planner/test_chosen_steps.py checks their sizes."""

    #: A fraction of the logical errors so far.
    of_failures: float = 0.0
    #: A fraction of the weight outside the code space.
    of_outside: float = 0.0
    #: An amount of weight outside, such as a late correction leaves.
    outside: float = 0.0
    #: The most that `outside` can be, as a fraction of the weight that is there.
    outside_share: float = math.inf
    #: A rate of logical errors.
    rate: float = 0.0

    def plus(self, other: "Bias") -> "Bias":
        shares = (bias.outside_share for bias in (self, other) if bias.outside)
        return Bias(
            self.of_failures + other.of_failures,
            self.of_outside + other.of_outside,
            self.outside + other.outside,
            max(shares, default=math.inf),
            self.rate + other.rate,
        )
