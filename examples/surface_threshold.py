"""The surface code's threshold under periodic recoveries, beside the floor that random ones leave.

Both have one recovery in a unit of time. This needs pip install pymatching.
"""

import matplotlib.pyplot as plt
import numpy as np

import ctqec_rs as ct
from ctqec_rs.protocols import Jump, Periodic


def surface(d: int) -> ct.StabilizerCode:
    return ct.codes.surface(d).with_decoder("matching")


figure, (upper, lower) = plt.subplots(2, figsize=(7.2, 7.6))
over = {"d": [5, 7, 9, 13], "rate": np.linspace(0.09, 0.14, 6)}
one_round = ct.sweep(surface, ct.noise.bit_flip, Periodic(1), 1, over=over, shots=40_000, seed=1)
print(found := ct.threshold(one_round, x="rate", size="d"))
found.plot(ax=upper).set_title("Periodic")

flips = [0.02, 0.03, 0.04]
over = {"d": [3, 5, 9, 15, 25], "rate": flips}
problem = surface, ct.noise.bit_flip, Jump(1)
rates = ct.sweep(*problem, over=over, definition="failures", relative_error=0.07, seed=1)
# A wait fails at any size once its flips pass the threshold of large codes, and half of those do
# harm.
lower.hlines(np.exp(-0.115 / np.array(flips)) / 2, 3, 25, "black", ":", label="floor")
lower.set_title("Jump")
rates.plot("surface_threshold.png", x="d", ax=lower)
