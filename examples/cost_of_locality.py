"""What does it cost to correct by local rules, in place of a recovery that sees every check?"""

import itertools

import matplotlib.pyplot as plt
import numpy as np

import ctqec_rs as ct
from ctqec_rs.protocols import HsuBrun, Local

# All are the repetition code on nine qubits. They differ in the checks that a rule can read.
all_pairs = ct.StabilizerCode([f"Z{a}*Z{b}" for a, b in itertools.combinations(range(9), 2)])
kappas = np.geomspace(30, 1e4, 12)
schemes: dict[str, tuple[ct.StabilizerCode, list[ct.Protocol]]] = {
    "ring, majority of 2 checks": (
        ct.codes.ring(9),
        [Local(k, ct.rules.majority()) for k in kappas],
    ),
    "square lattice, Toom's 2 checks": (
        ct.codes.ising(3),
        [Local(k, ct.rules.toom()) for k in kappas],
    ),
    "all pairs, majority of 8 checks": (all_pairs, [Local(k, ct.rules.majority()) for k in kappas]),
    "Hsu-Brun, all checks at once": (all_pairs, [HsuBrun(k) for k in kappas]),
}

figure, ax = plt.subplots(layout="constrained")
for name, (code, protocols) in schemes.items():
    rates = [ct.logical_error_rate(code, ct.noise.bit_flip(1), protocol) for protocol in protocols]
    slope = np.log(rates[-1] / rates[-2]) / np.log(kappas[-1] / kappas[-2])
    print(f"{name:32} the rate goes as kappa^{slope:.1f}")
    ax.loglog(kappas, rates, "--" if "Hsu" in name else "-", label=name)

ax.set(
    xlabel=r"$\kappa / \lambda$",
    ylabel=r"logical error rate $(\lambda)$",
    title=r"Nine qubits, flip rate $\lambda$",
)
ax.legend()
figure.savefig("cost_of_locality.png", dpi=130)
