"""The logical error rates of four filters, beside their published fits.

The fits and best windows are from Mohseninia, Yang, Siddiqi, Jordan and Dressel, Quantum 4, 358
(2020). Times are in units of tau. An argument sets how many failures to wait for in each case.
"""

import math
import sys

import numpy as np

import ctqec_rs as ct
from ctqec_rs.filters import Bayesian, Boxcar, DoubleThreshold, HalfBoxcar

FAILURES = int(sys.argv[1]) if len(sys.argv) > 1 else 100

print(
    f"{'mu tau':8}{'filter':17}{'window':>7}{'published':>11}{'ours':>11}{'error':>9}{'ratio':>7}"
)
for mu in (1e-3, 1e-4):
    half, double = math.log(1 / (15 * mu)), math.log(1 / (150 * mu))
    for chosen, published in (
        (Bayesian(), mu**2 * (3 * math.log(2 / mu) + math.log(math.log(5 / mu) / 4))),
        (Boxcar(round(0.207 * mu ** (-2 / 3), 1)), 1.86 * mu ** (4 / 3)),
        (HalfBoxcar(round(2 * half, 1)), 8.4 * mu**2 * half),
        (DoubleThreshold(round(8 * double, 1)), 33 * mu**2 * double),
    ):
        # Read at the ends of windows, until about a tenth of the shots have failed.
        window = getattr(chosen, "window", 10.0)
        times = np.arange(1, 21) * window * math.ceil(0.005 / published / window)
        protocol = ct.protocols.Tracking(0.25, chosen, measured=["ZZI", "IZZ"])
        runs = ct.sample(
            ct.codes.bit_flip(),
            ct.noise.bit_flip(mu),
            protocol,
            times,
            dt=0.1,
            shots=10 * FAILURES,
            seed=1,
        )
        fit = ct.fit_decay(runs, start=times[0], floor=0.5)
        print(
            f"{mu:<8g}{type(chosen).__name__:17}{getattr(chosen, 'window', ''):>7}"
            f"{published:11.2e}{fit.rate:11.2e}{fit.rate_stderr:9.0e}{fit.rate / published:7.2f}"
        )
