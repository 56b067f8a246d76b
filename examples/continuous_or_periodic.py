"""Is continuous correction better than the same number of recoveries at regular times?

It is not. A distance-3 code fails on two errors in one wait, so failures go as the mean square of
the wait, and that is twice as large for random waits as for equal ones.
"""

import matplotlib.pyplot as plt
import numpy as np

import ctqec_rs as ct
from ctqec_rs.protocols import HsuBrun, Periodic

code, noise = ct.codes.five_qubit(), ct.noise.depolarizing(1.0)
for kappa in (10, 100, 10_000):
    continuous = ct.logical_error_rate(code, noise, HsuBrun(kappa))
    periodic = ct.logical_error_rate(code, noise, Periodic(1 / kappa))
    print(f"kappa = {kappa:5}: continuous / periodic = {continuous / periodic:.2f}")

protocols = {"continuous": HsuBrun(30), "periodic": Periodic(1 / 30)}
curves = ct.sweep(code, noise, protocols, np.linspace(0, 0.3, 901), state="+")
ax = curves.plot(curves=["correctable_overlap", "codeword_fidelity"])
ax.set(
    xlabel=r"time $(1/\lambda)$",
    ylabel="fidelity",
    title=r"Five-qubit code, depolarizing rate $\lambda$, recoveries at $30\lambda$",
)
plt.savefig("continuous_or_periodic.png", dpi=130)
