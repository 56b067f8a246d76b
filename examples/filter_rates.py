"""Four filters that track errors from noisy parity currents.

**Source:** Mohseninia, Yang, Siddiqi, Jordan and Dressel, "Always-on quantum error tracking with
continuous parity measurements", Quantum 4, 358 (2020).

The qubits of the bit-flip code flip at the rate λ, and two parities are measured. Times are in
units of the measurement time τ. The windows and the step τ/10 are the paper's. An argument sets how
many failures to wait for at each point.

**Check:** published values. The lines are the paper's fits. Our rates are mostly somewhat above
them, for a cause that [filter_failures.py](filter_failures.py) measures. The second threshold must
be tuned: the default of 0.5 leaves that filter 1.8 times above its fit at λτ = 1e-3, and 0.4 leaves
it 1.4 times above.
"""

import sys
from math import ceil, log

import matplotlib.pyplot as plt
import numpy as np

import ctqec_rs as ct
from ctqec_rs.filters import Bayesian, Boxcar, DoubleThreshold, HalfBoxcar

shots, flips = 10 * int(sys.argv[1]) if len(sys.argv) > 1 else 4000, (1e-3, 5e-4, 2e-4)
published, ours = np.zeros((3, 4)), np.zeros((2, 3, 4))
for i, flip in enumerate(flips):
    half, double = log(1 / (15 * flip)), log(1 / (150 * flip))
    fits = {
        Bayesian(): flip**2 * (3 * log(2 / flip) + log(log(5 / flip) / 4)),
        Boxcar(round(0.207 * flip ** (-2 / 3), 1)): 1.86 * flip ** (4 / 3),
        HalfBoxcar(round(2 * half, 1)): 8.4 * flip**2 * half,
        DoubleThreshold(round(8 * double, 1), threshold=0.4): 33 * flip**2 * double,
    }
    for j, (chosen, rate) in enumerate(fits.items()):
        # Read at the ends of windows, until about a tenth of the shots have failed.
        window = getattr(chosen, "window", 10.0)
        times = np.arange(1, 21) * window * ceil(0.005 / rate / window)
        protocol = ct.protocols.Tracking(0.25, chosen, measured=["ZZI", "IZZ"])
        problem = ct.codes.bit_flip(), ct.noise.bit_flip(flip), protocol
        runs = ct.sample(*problem, times, dt=0.1, shots=shots, seed=1)
        fit = ct.fit_decay(runs, start=times[0], floor=0.5)
        published[i, j], ours[:, i, j] = rate, (fit.rate, fit.rate_stderr)
        print(f"{flip:<7g}{type(chosen).__name__:16}{fit.rate:.2e}, published {rate:.2e}")

for j, chosen in enumerate(fits):
    plt.loglog(flips, published[:, j], color=f"C{j}")
    rates, errors = ours[:, :, j]
    plt.errorbar(flips, rates, errors, fmt="o", color=f"C{j}", label=type(chosen).__name__)
plt.gca().set(xlabel=r"flip rate $\lambda \tau$", ylabel=r"rate of logical flips $\lambda_L \tau$")
plt.legend(title="points: ours; lines: published")
plt.savefig("filter_rates.png")
