"""Toom's rule has a threshold, below which a larger lattice remembers better. Also, one shot."""

import matplotlib.pyplot as plt
import numpy as np

import ctqec_rs as ct

toom = ct.protocols.Local(1, ct.rules.toom())
flip_rates = np.linspace(0.06, 0.095, 8)

figure, (left, right) = plt.subplots(1, 2, figsize=(10.5, 4.6), layout="constrained")
for size in (8, 12, 16, 24):
    # At the threshold, the memory lasts about as size^2.17. Times that grow so make the curves
    # cross.
    noises = [ct.noise.bit_flip(rate) for rate in flip_rates]
    found = ct.sweep(ct.codes.ising(size), noises, toom, 0.5 * size**2.17, shots=400, seed=1)
    failures = [1 - runs.correctable_overlap[0] for runs in found]
    errors = [runs.stderr.correctable_overlap[0] for runs in found]
    left.errorbar(flip_rates, failures, errors, marker="o", markersize=4, label=f"L = {size}")
    print(
        f"size {size:2}: fails {failures[0]:.2f} at {flip_rates[0]:g}, {failures[-1]:.2f} at "
        f"{flip_rates[-1]:g}"
    )
left.set(
    xlabel=r"flip rate $\Delta / \kappa$",
    ylabel=r"chance of failure at $t = L^{2.17} / 2\kappa$",
    title="L x L lattices",
)
left.legend()

# The records list every flip, so the spins of one shot follow from them.
size = 40
records = ct.sample(
    ct.codes.ising(size), ct.noise.bit_flip(0.065), toom, 50, shots=1, seed=1, records=True
).records
assert records is not None
flips = [int(name[1:]) for name in (*records["jumps"]["operator"], *records["rules"]["correction"])]
spins = np.bincount(flips, minlength=size**2).reshape(size, size) % 2
right.imshow(spins, cmap="Greys", vmax=5)
rows, columns = np.nonzero(spins != np.roll(spins, 1, axis=0))
right.hlines(rows - 0.5, columns - 0.5, columns + 0.5, color="C3")
rows, columns = np.nonzero(spins != np.roll(spins, -1, axis=1))
right.vlines(columns + 0.5, rows - 0.5, rows + 0.5, color="C3")
right.set(
    xlabel="column", ylabel="row", title=r"Violated checks of one shot, $\Delta / \kappa = 0.065$"
)
figure.savefig("toom_threshold.png", dpi=130)
