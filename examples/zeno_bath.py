"""Oreshkov and Brun's result: the error falls as 1/kappa^2 under a bath, and as 1/kappa without.

A Hamiltonian moves weight out of the code space only as the square of the time. So the more often
the state is corrected, the more slowly errors arise at all, as in the Zeno effect.
"""

import matplotlib.pyplot as plt
import numpy as np

import ctqec_rs as ct

code = ct.codes.bit_flip()
problems = {
    "flips with no memory": (code, ct.noise.bit_flip(1.0)),
    "a bath qubit on each qubit": (
        code.with_bath(3, "mixed"),
        ct.noise.hamiltonian("X0*X3 + X1*X4 + X2*X5"),
    ),
}
kappas = np.geomspace(1, 1e4, 33)

figure, ax = plt.subplots(layout="constrained")
for name, problem in problems.items():
    found = ct.sweep(*problem, [ct.protocols.HsuBrun(kappa) for kappa in kappas], times=1)
    errors = np.array([1 - result.codeword_fidelity[0] for result in found])
    slope = np.log(errors[-1] / errors[-2]) / np.log(kappas[-1] / kappas[-2])
    print(f"{name:27} the error goes as kappa^{slope:.2f}")
    ax.loglog(kappas, errors, label=rf"{name}: $\kappa^{{{slope:.0f}}}$")

ax.set(
    xlabel=r"$\kappa / \lambda$",
    ylabel=r"1 - codeword fidelity at $t = 1/\lambda$",
    title=r"Bit-flip code, with flip rate or coupling $\lambda$",
)
ax.legend()
figure.savefig("zeno_bath.png", dpi=130)
