"""The experiments that data/release-0.2.0 holds: a store of them all, and each as a saved sweep."""

from earlier import DAMPING, FIVE, FLIP, FLIPS, experiment

from ctqec_rs import codes, filters, noise, rules
from ctqec_rs.protocols import HsuBrun, Jump, Local, Periodic, Tracking

QUBIT, RING = codes.repetition(1), codes.ring(3)
MATCHED = codes.repetition(5).with_decoder("matching")
UNEVEN, ROUGHLY = noise.bit_flip([11, 11, 11, 1, 1]), {"relative_error": 0.2, "seed": 1}
FIELDS = noise.gaussian("2*X", 0.05).on(range(3))
PULSED = noise.gaussian("Z", 1) + noise.hamiltonian("30*X").during(0.2, 0.25)
KEPT = ["states", "logical_states", "syndromes"]

#: These were right.
RIGHT = {
    "rates": experiment(FIVE, [FLIPS, DAMPING], [Jump(100), Periodic(0.01)], lifetimes=True),
    "bath": experiment(FLIP.with_bath(1), noise.hamiltonian("X0*X3"), HsuBrun(9), [1], keep=KEPT),
    "matched": experiment(MATCHED, FLIPS, [Jump(50), Periodic(0.01)]),
    "matched shots": experiment(
        codes.toric(3).with_decoder("matching"), FLIPS, Jump(9), [1], shots=64
    ),
    "rules": experiment(RING, [FLIPS, DAMPING], Local(30, rules.majority()), [0.5]),
    "rule rates": experiment(RING, FLIPS, Local(30, rules.majority())),
    "fields": experiment(FLIP, FIELDS, Jump(20), [0.2], shots=64),
    "pulsed": experiment(QUBIT, PULSED, None, [0.5], state="+", shots=64),
    "annealing": experiment(codes.repetition(31), FLIPS, Jump(300), **ROUGHLY),
    "splitting": experiment(codes.ring(5), FLIPS, Local(300, rules.majority()), **ROUGHLY),
}
CONFIRMED = {
    "gaussian": experiment(QUBIT, noise.gaussian("X", 0.3), None, [5]),
    "long wait": experiment(MATCHED, UNEVEN, Periodic(0.01)),
    "bposd": experiment(codes.steane().with_decoder("bposd"), FLIPS, Jump(1e4), **ROUGHLY),
}
WRONG = {
    "weights": experiment(MATCHED, UNEVEN, Periodic(1e-6)),
    "weighted shots": experiment(MATCHED, UNEVEN, Periodic(3e-4), [600], shots=200),
    "weighted estimate": experiment(MATCHED, UNEVEN, Periodic(1e-6), **ROUGHLY),
    "distance": experiment(codes.color(7), FLIPS, Periodic(1e-5), **ROUGHLY),
    "held": experiment(RING, FIELDS, Local(20, rules.majority()), [0.5], shots=64),
    "shallow": experiment(QUBIT, noise.gaussian("X", 1000) + noise.phase_flip(10), None, [300]),
    "firings": experiment(codes.ring(5), 1e-8 * FLIPS, Local(1, rules.majority(1e-6)), **ROUGHLY),
}
#: This one has a store and a saved sweep of its own, in data/release-0.2.0-tracking.
NO_TABLE = experiment(
    codes.repetition(41), FLIPS, Tracking(20, filters.Boxcar(0.1)), [0.3], shots=64
)
#: These lacked a warning.
MISLEADING = {
    "miscorrecting": experiment(FLIP, FLIPS, Local(30, rules.majority()), [0.5]),
    "lingering": experiment(codes.repetition(3), noise.bit_flip([1, 1, 0]), None, lifetimes=True),
    "rounded": experiment(RING, DAMPING, Local(1e9, rules.thermal(3)), [1000], state="1"),
}
