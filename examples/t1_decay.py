"""Which code copes best with T1 decay?"""

import matplotlib.pyplot as plt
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

kappas = np.geomspace(10, 1e4, 30)
found = ct.sweep(codes, decay, [ct.protocols.HsuBrun(kappa) for kappa in kappas])
by_code = np.array([rate.logical_error_rate for rate in found]).reshape(len(codes), -1)

# Some codes nearly coincide on log axes, so their ratios to the best are drawn too.
figure, (upper, lower) = plt.subplots(2, sharex=True, figsize=(7.2, 5.6), layout="constrained")
for name, curve, dashes in zip(codes, by_code, ("-", "--", "-.", ":", "-"), strict=True):
    upper.loglog(kappas, curve, linestyle=dashes, label=name)
    lower.semilogx(kappas, curve / by_code[0], linestyle=dashes)
upper.set(ylabel=r"logical error rate $(1/T_1)$", title="Codes under $T_1$ decay")
lower.set(xlabel=r"$\kappa$ $(1/T_1)$", ylabel="rate / five-qubit code's", ylim=(0.9, 2.3))
upper.legend(frameon=False)
figure.savefig("t1_decay.png", dpi=130)
