"""Window filters fail in two ways, and the published fits leave little room for the second.

Two flips in one window of length W defeat any such filter, at the rate 3λ²W. The half-boxcar also
merges flips of the two outer qubits in consecutive windows, which makes that 4λ²W. The fits in
[filter_rates.py](filter_rates.py) equal 4.2λ²W for the half-boxcar and 4.1λ²W for the double
threshold.

But a lone flip also defeats a filter, if noise makes it misread the flip. This script measures that
chance on made-up records. At the published windows it is not small, least of all at λτ = 1e-3. The
two causes add up to our sampled rates within 12%. Times are in units of τ, and an argument sets the
number of records, in thousands.
"""

import sys

import numpy as np

import ctqec_rs as ct
from ctqec_rs.filters import DoubleThreshold, HalfBoxcar

BATCHES, DT = int(sys.argv[1]) if len(sys.argv) > 1 else 20, 0.1
#: The parities that a flip of each qubit leaves.
AFTER = np.array([[-1, 1], [-1, -1], [1, -1]])
rng = np.random.default_rng(1)

print(f"{'flips':8}{'filter':17}{'window':>7}{'two flips':>11}{'lone flip':>11}{'error':>9}")
for flip, chosen in (
    (1e-3, HalfBoxcar(8.4)),
    (1e-3, DoubleThreshold(15.2, threshold=0.4)),
    (1e-4, HalfBoxcar(13.0)),
    (1e-4, DoubleThreshold(33.6, threshold=0.4)),
):
    protocol = ct.protocols.Tracking(0.25, chosen, measured=["ZZI", "IZZ"])
    steps, failures = round(chosen.window / DT), 0
    for _ in range(BATCHES):
        # One flip in the second of five windows.
        qubits, moments = rng.integers(3, size=1000), rng.integers(steps, 2 * steps, size=1000)
        flipped = np.arange(5 * steps)[:, None] >= moments[:, None, None]
        means = np.where(flipped, AFTER[qubits, None], 1)
        currents = means + rng.normal(size=means.shape) / np.sqrt(DT)
        estimates = ct.track(ct.codes.bit_flip(), None, protocol, currents, dt=DT)
        wrong = estimates[:, -1, :3] != np.eye(3)[qubits]
        failures += int((wrong.sum(axis=1) >= 2).sum())
    pairs = (4 if isinstance(chosen, HalfBoxcar) else 3) * flip**2 * chosen.window
    each = 3 * flip / (1000 * BATCHES)
    print(
        f"{flip:<8g}{type(chosen).__name__:17}{chosen.window:7}{pairs:11.2e}"
        f"{each * failures:11.2e}{each * failures**0.5:9.0e}"
    )
