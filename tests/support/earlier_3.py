"""The experiments that data/release-0.3.0 holds: a store of them all, and each as a saved sweep."""

from controllers import LowPass
from earlier import DAMPING, FIVE, FLIP, FLIPS, experiment

from ctqec_rs import codes, noise, rules
from ctqec_rs.protocols import Engineered, Feedback, HsuBrun, Jump, Local, Periodic

PUMP = Engineered(["a0^2 - 2"])
SMOOTHED = Feedback(100, LowPass(), measured=["ZZI", "IZZ"], controls=["XII", "IXI", "IIX"])

#: They were run in this order.
EXPERIMENTS = {
    "failures": experiment(FIVE, [FLIPS, DAMPING], [Jump(100), Periodic(0.01)]),
    "decays": experiment(FIVE, DAMPING, [Jump(100), Jump(50)], definition="decay"),
    "mixed": experiment(codes.ring(3), FLIPS, [Jump(3000), Local(3000, rules.majority())]),
    "lifetimes": experiment(codes.cat(2**0.5), 0.01 * DAMPING, PUMP, lifetimes=True),
    "over": experiment(FLIP, noise.bit_flip, HsuBrun(20), [0.1, 0.5], over={"rate": [1, 2]}),
    "levels": experiment(FLIP.with_levels(3), DAMPING, Jump(9), [1], keep="logical_states"),
    "estimates": experiment(codes.repetition(31), FLIPS, Jump(300), relative_error=0.2, seed=1),
    "feedback": experiment(FLIP, FLIPS, SMOOTHED, [0.05], dt=1e-3, shots=64),
    "shots": experiment(FLIP, [FLIPS, DAMPING], Jump(9), [0.1, 0.5], state="1", shots=200),
}
