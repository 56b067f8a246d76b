"""Which code copes best with T1 decay?"""

import numpy as np

import ctqec_rs as ct

codes = {
    "five-qubit": ct.codes.five_qubit(),
    "Steane": ct.codes.steane(),
    "Shor": ct.codes.shor(),
    "surface(3)": ct.codes.surface(3),
    "bit-flip": ct.codes.bit_flip(),
}
decay = ct.noise.amplitude_damping(1.0)  # Times are in units of T1.

rates = {
    name: ct.logical_error_rate(code, decay, ct.protocols.HsuBrun(1000))
    for name, code in codes.items()
}
print("logical errors per T1 at kappa = 1000 / T1, best first")
for name in sorted(rates, key=rates.__getitem__):
    print(f"{name:12}{rates[name]:.5f}")

ct.sweep(codes, decay, map(ct.protocols.HsuBrun, np.geomspace(10, 1e4, 30))).plot("t1_decay.png")
