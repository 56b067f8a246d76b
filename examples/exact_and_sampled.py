"""The exact mean beside sampled trajectories, and how far apart they are."""

import matplotlib.pyplot as plt
import numpy as np

import ctqec_rs as ct

problem = (ct.codes.five_qubit(), ct.noise.depolarizing(1.0), ct.protocols.HsuBrun(100.0))
times = np.linspace(0, 1, 201)
exact = ct.evolve(*problem, times, state="+")
runs = ct.sample(*problem, times[::10], state="+", shots=4000, seed=1)

figure, (upper, lower) = plt.subplots(
    2, sharex=True, height_ratios=(2, 1), figsize=(7.2, 5.2), layout="constrained"
)
for name, color, shift in (
    ("correctable_overlap", "C0", -0.005),
    ("codeword_fidelity", "C1", 0.005),
):
    label, error = name.replace("_", " "), getattr(runs.stderr, name)
    gap = getattr(runs, name) - getattr(exact, name)[::10]
    upper.plot(times, getattr(exact, name), color=color, label=f"{label}, exact")
    upper.plot(
        runs.times,
        getattr(runs, name),
        "o",
        color=color,
        fillstyle="none",
        label=f"{label}, 4,000 shots",
    )
    lower.errorbar(runs.times + shift, gap, error, fmt=".", color=color)
    print(f"{label:20} largest gap: {max(abs(gap[1:]) / error[1:]):.1f} standard errors")

upper.set(
    title=r"Five-qubit code, depolarizing rate $\lambda$, $\kappa = 100\lambda$", ylabel="fidelity"
)
upper.legend(frameon=False)
lower.axhline(0, color="black", linewidth=0.8)
lower.set(xlabel=r"time $(1/\lambda)$", ylabel="sampled - exact")
figure.savefig("exact_and_sampled.png", dpi=130)
