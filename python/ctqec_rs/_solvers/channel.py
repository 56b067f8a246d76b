"""The channel that acts on the logical qubits."""

import numpy as np

from .. import _checks, _core, _limits, _progress
from .._code.stabilizer import StabilizerCode
from .._model import density
from .._model.model import Model
from .._noise.noise_model import Noise
from .._progress import ProgressLike
from .._protocols.base import Exact, Protocol
from .._protocols.recovery import checked_protocol
from .._protocols.weak import Oreshkov
from .._types import Real
from .._warnings import warn_of_each
from .evolve import TOLERANCE, lowered, rounding_warnings


def logical_channel(
    code: StabilizerCode,
    noise: Noise | None,
    protocol: Protocol | None,
    time: float,
    *,
    dt: float | None = None,
    tolerance: float = TOLERANCE,
    progress: ProgressLike = None,
) -> Real:
    """The Pauli transfer matrix of encoding, evolving for `time`, and a final recovery.

    Entry `[i, j]` is `Tr(P_i channel(P_j)) / 2^k`. The Paulis run I, X, Y, Z on each logical qubit,
    with the first qubit most significant. The other arguments are those of `evolve`.
    """
    _checks.non_negative("time", time)
    protocol, tolerance = checked_protocol(protocol), _checks.positive("tolerance", tolerance)
    if isinstance(protocol, Oreshkov) and protocol.optimal:
        raise ValueError(
            "Optimal correction depends on the state, so it is no channel. Use evolve."
        )
    problem = lowered(Model(code, noise, time), protocol, dt)
    with _progress.percentage(progress):
        channel, error = transfer_matrix(problem.model, problem.exact, tolerance)
    warn_of_each(problem.warnings + rounding_warnings(error, tolerance))
    return channel


def transfer_matrix(model: Model, protocol: Exact, tolerance: float) -> tuple[Real, float]:
    """The channel at the model's one time, and a bound on its rounding."""
    k = model.code.k
    _limits.require_count("entries of the channel", 16**k, _limits.MAX_OUTPUT_VALUES)
    problem = density.problem_spec(model, protocol.form, tolerance / 2)
    problem["recovered"] = True
    columns, error = [], 0.0
    for number, unit in enumerate(np.eye(4**k)):
        problem["system"]["target"] = unit.tobytes()
        with _progress.share(number, 4**k):
            (solution,) = _core.evolve(problem, [protocol.spec])
        columns.append(solution["values"][model.width :])
        error = max(error, solution["error"])
    # The X and Z bits of each Pauli, in the order I, X, Y, Z.
    x = z = np.zeros(1, int)
    for _ in range(k):
        x = np.add.outer(2 * x, [0, 1, 1, 0]).ravel()
        z = np.add.outer(2 * z, [0, 0, 1, 1]).ravel()
    # The core's basis leaves out a factor i^2 for each pair of Y.
    order, signs = (x << k) | z, (-1.0) ** (np.bitwise_count(x & z) // 2)
    return np.transpose(columns)[np.ix_(order, order)] * np.outer(signs, signs) + 0.0, error
