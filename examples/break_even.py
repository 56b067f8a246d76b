"""How large must kappa be for a code to beat a bare qubit?

Each stores a qubit for a time 0.3 under depolarizing noise of rate 1, and is then recovered.
"""

import matplotlib.pyplot as plt
import numpy as np
import scipy.optimize

import ctqec_rs as ct

codes = {
    "five-qubit": ct.codes.five_qubit(),
    "Steane": ct.codes.steane(),
    "Shor": ct.codes.shor(),
    "Reed-Muller": ct.codes.reed_muller(),
}


def loss(kappa: float, code: ct.StabilizerCode) -> float:
    """One minus the entanglement fidelity."""
    channel = ct.logical_channel(code, ct.noise.depolarizing(1.0), ct.protocols.HsuBrun(kappa), 0.3)
    return 1 - channel.diagonal().mean()


bare = loss(0, ct.codes.repetition(1))
kappas = np.geomspace(1, 3000, 40)

figure, ax = plt.subplots(layout="constrained")
ax.axhline(bare, color="black", linestyle=":", label="bare qubit")
for name, code in codes.items():
    even = scipy.optimize.brentq(lambda kappa, code: loss(kappa, code) - bare, 0, 1e4, (code,))
    print(f"{name:12} breaks even at kappa = {even:.1f}")
    ax.loglog(kappas, [loss(kappa, code) for kappa in kappas], label=name)

ax.set(
    xlabel=r"$\kappa / \lambda$",
    ylabel=r"1 - entanglement fidelity at $t = 0.3/\lambda$",
    title=r"Depolarizing rate $\lambda$",
)
ax.legend()
figure.savefig("break_even.png", dpi=130)
