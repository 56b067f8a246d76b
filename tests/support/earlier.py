"""The experiments that data/release-0.1.0 holds: a store of them all, and each as a saved sweep."""

import numpy as np
from qiskit.quantum_info import SparsePauliOp

import ctqec_rs as ct
from ctqec_rs import filters, noise
from ctqec_rs.protocols import ADL, HsuBrun, Jump, Kraus, Oreshkov, Periodic, Tracking

FLIP, FIVE = ct.codes.bit_flip(), ct.codes.five_qubit()
FLIPS, DAMPING = noise.bit_flip(1), noise.amplitude_damping(1)
DRIVE = noise.hamiltonian(dict.fromkeys(["XII", "IXI", "IIX"], np.pi * 1e6))
FIELD = noise.hamiltonian({f"Z{i}": 1 for i in range(7)})
MIXED = np.diag([0.5, 0.25, 0, 0, 0.25, 0, 0, 0])


def experiment(code, model, protocols, times=None, **options):
    seed = {"seed": 1} if "shots" in options else {}
    return {"codes": code, "noises": model, "protocols": protocols, "times": times} | options | seed


#: These were right.
RIGHT = {
    "rates": experiment(FIVE, [noise.depolarizing(1), DAMPING], [Jump(100), Periodic(0.01)]),
    "curves": experiment(
        FLIP,
        noise.lindblad([[0, 1j], [0, 0]], 1).during(0, 0.3) + noise.hamiltonian({"X0*X1": 0.5}),
        [HsuBrun(20), Oreshkov(20), None],
        [0.1, 0.5],
        state=[0.6, 0.8j],
        observables={"text": "ZZI", "sum": {"ZII": 2, "IZI": 1}, "array": np.eye(8)},
    ),
    "symmetric": experiment(FLIP, FLIPS, Jump(9), [1], observables=[SparsePauliOp("ZIZ")]),
    "single": experiment(FLIP, FLIPS, Jump(9), np.float32([0.7, 0.9])),
    "long": experiment(FLIP, FLIPS, Jump(1e8), [1e5]),
    "kraus": experiment(
        FLIP, FLIPS, Kraus([np.eye(8)], basis="corrected"), [0.5], dt=0.1, physical_state=MIXED
    ),
    "weak": experiment(FLIP, [FLIPS, DAMPING], HsuBrun(5), [1], state="1", shots=200),
    "adl": experiment(FLIP, noise.bit_flip(10), ADL(64, 128), [0.2], shots=200),
    "bayesian": experiment(FLIP, FLIPS, Tracking(5, filters.Bayesian()), [2], shots=200),
    "exponential": experiment(FLIP, FLIPS, Tracking(5, filters.Exponential(0.3)), [2], shots=104),
    "active": experiment(
        FLIP,
        noise.hamiltonian({"IXI": 2}) + FLIPS,
        Tracking(5, filters.Boxcar(0.5), active=True),
        [1],
        dt=0.01,
        shots=200,
    ),
    "ramp": experiment(FLIP, FLIPS.modulated([0, 1], [0, 4]), Jump(5), [1], shots=200),
    "target": experiment(FLIP, FLIPS, Jump(5), [1], shots=10**6, target_stderr=0.035),
}
#: These were right too, and came with no warning or lost it.
MISLEADING = {
    "rotation": experiment(ct.codes.steane(), FIELD, Periodic(0.01)),
    "saturated": experiment(FLIP, FLIPS, Jump(0)),
    "rounded": experiment(FIVE, DAMPING, Jump(1e15)),
    "circuit": experiment(FLIP, FLIPS, Oreshkov(10), [1], dt=0.05),
    "rare": experiment(FLIP, FLIPS, Jump(1e4), [1], shots=64),
}
WRONG = {
    "aliased": experiment(FLIP, DRIVE, HsuBrun(1e3), [1e-4], shots=64),
    "merged": experiment(FLIP, noise.phase_flip(1) + noise.bit_flip(1e-14), None, [1e13]),
    "short": experiment(FLIP, FLIPS, Periodic(0.1), np.float32([0.7, 0.9])),
    "reversed": experiment(
        FLIP, noise.bit_flip([1, 0, 0]), None, [1], observables=[SparsePauliOp("IIZ")]
    ),
    "member": experiment(
        FIVE,
        noise.hamiltonian({"IIXII": 3, "IIIIZ": 3}),
        Tracking(2, filters.Boxcar(0.2), active=True),
        [1],
        dt=0.05,
        shots=64,
    ),
}
