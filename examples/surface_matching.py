"""Surface codes up to 121 qubits, decoded by PyMatching (pip install pymatching).

Past any table, Jump and Periodic are sampled as Pauli frames, and the decoder gets whole batches.
"""

import matplotlib.pyplot as plt
import numpy as np

import ctqec_rs as ct

codes = [ct.codes.surface(d).with_decoder("matching") for d in (3, 5, 7, 11)]
found = ct.sweep(
    codes,
    ct.noise.depolarizing(1.0),
    ct.protocols.Jump(50),
    np.linspace(0, 1, 11),
    shots=5000,
    seed=1,
)
for point, runs in zip(found.points, found.results, strict=True):
    print(f"{point['code']:12}", ct.fit_decay(runs, curve="correctable_overlap", floor=0.5))
ax = found.plot()
ax.set(
    xlabel=r"time $(1/\lambda)$", title=r"Depolarizing rate $\lambda$, recoveries at $50\lambda$"
)
plt.savefig("surface_matching.png", dpi=130)
