"""Surface codes and the [[144,12,12]] code, down to rates of 1e-12.

Each code suffers depolarizing noise at the rate λ, and is recovered at random or at regular times.
Each rate of failures is estimated to 20%. This needs PyMatching, takes a few minutes, and keeps
what it has done in a store. For a quick look, give a largest distance, as in `python
rare_failures.py 7`.
"""

import sys

import matplotlib.pyplot as plt

import ctqec_rs as ct
from ctqec_rs.protocols import Jump, Periodic

largest = max(3, int(sys.argv[1])) if len(sys.argv) > 1 else 12
#: By distance, the rates of recovery.
KAPPAS = {3: (1e2, 1e3, 1e4, 1e5), 7: (1e2, 1e3, 1e4, 5e4), 11: (1e2, 3e2, 1e3, 4e3)}
codes: dict[str, tuple[ct.StabilizerCode, tuple[float, ...]]] = {
    f"surface({d})": (ct.codes.surface(d).with_decoder("matching"), KAPPAS[d])
    for d in KAPPAS
    if d <= largest
}
if largest >= 12:
    gross = ct.codes.bivariate_bicycle(12, 6, "x^3 + y + y^2", "y^3 + x + x^2")
    codes["[[144,12,12]]"] = gross.with_decoder("bposd"), (1e2, 3e2, 1e3)

figure, axes = plt.subplots(1, 2, figsize=(10, 4.2), sharey=True)
for name, (code, kappas) in codes.items():
    for ax, is_continuous in zip(axes, (True, False), strict=True):
        protocols = [Jump(kappa) if is_continuous else Periodic(1 / kappa) for kappa in kappas]
        problem = code, ct.noise.depolarizing(1), protocols
        found = ct.sweep(
            *problem, definition="failures", relative_error=0.2, seed=1, store="rare.db"
        )
        rates, errors = zip(*[(each.rate, each.stderr) for each in found], strict=True)
        ax.errorbar(kappas, rates, errors, marker="o", label=name)
        print(name, protocols[-1], found[-1])
for ax, title in zip(axes, ("At random times (Jump)", "At regular times (Periodic)"), strict=True):
    ax.set(title=title, xscale="log", yscale="log", xlabel=r"rate of recoveries $\kappa / \lambda$")
axes[0].set(ylabel=r"logical error rate $\lambda_L / \lambda$")
axes[0].legend()
figure.savefig("rare_failures.png")
