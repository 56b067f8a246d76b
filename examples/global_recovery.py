"""An autonomous decoder must get faster as the code grows.

**Source:** Shtanko, Liu, Lieu, Gorshkov and Albert, "Bounds on autonomous quantum error
correction", arXiv:2308.16233.

The qubits of a toric code flip at the rate λ, and full recoveries come at random times. At a fixed
rate κ, the logical error rate levels off with the size, because some waits are always too long. If
κ grows in proportion to the size, the rate falls exponentially, as the paper finds. An argument
sets the number of sizes, of which the check needs two.

**Check:** an independent solver, which draws waits in NumPy and decodes them with PyMatching.
"""

import functools
import sys

import matplotlib.pyplot as plt
import numpy as np
import pymatching

import ctqec_rs as ct

count = int(sys.argv[1]) if len(sys.argv) > 1 else 7
sizes, noise = np.arange(3, 2 + 2 * count, 2), ct.noise.bit_flip(1)
codes = [ct.codes.toric(int(size)).with_decoder("matching") for size in sizes]
schemes = {
    r"$\kappa = 30 \lambda$": np.full(count, 30),
    r"$\kappa = 6 \lambda \times$ size": 6 * sizes,
}
failures = functools.partial(ct.estimate_error_rate, definition="failures", seed=1)
for name, kappas in schemes.items():
    found = [
        failures(code, noise, ct.protocols.Jump(kappa), relative_error=0.05)
        for code, kappa in zip(codes, kappas, strict=True)
    ]
    rates, errors = np.array([(each.rate, each.stderr) for each in found]).T
    plt.errorbar(sizes, rates, errors, marker="o", label=name)

rng, code = np.random.default_rng(1), codes[1]
checks = np.array([[letter == "Z" for letter in check] for check in code.checks if "Z" in check])
logicals = np.array([[letter == "Z" for letter in logical] for logical in code.logical_z])
draws, waits = rng.random((40_000, code.n)), rng.exponential(1 / 30, (40_000, 1))
flips = (draws < (1 - np.exp(-2 * waits)) / 2).astype(int)
left = flips + pymatching.Matching(checks).decode_batch(flips @ checks.T % 2)
plain = 30 * (left @ logicals.T % 2).any(axis=1).mean()
print(f"size 5: rate {rates[1]:.2f} +- {errors[1]:.2f}, and in NumPy {plain:.2f}")

plt.gca().set(yscale="log", xlabel="size", ylabel=r"rate of failed recoveries, over $\lambda$")
plt.legend()
plt.savefig("global_recovery.png")
