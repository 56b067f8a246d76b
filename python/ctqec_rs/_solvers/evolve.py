"""The exact mean."""

from collections.abc import Sequence
from typing import Any

from .. import _checks, _core
from .._code.stabilizer import StabilizerCode
from .._model import density
from .._model.channels import Noise
from .._model.model import Model
from .._protocols.base import Exact, Protocol, checked_dt
from .._protocols.recovery import checked_protocol
from .._results.result import Result
from .._types import Real, Spec


def evolve(
    code: StabilizerCode,
    noise: Noise | None,
    protocol: Protocol | None,
    times: Any,
    *,
    state: Any = None,
    dt: float | None = None,
    observables: Any = None,
    physical_state: Any = None,
    tolerance: float = 1e-9,
) -> Result:
    """The exact mean state under noise and correction, counted from t = 0.

    Args:
        code: The code.
        noise: The noise, or None.
        protocol: The correction, or None.
        times: Output times, in increasing order.
        state: The logical state: one of `0 1 + - r l` per logical qubit, a vector, or a density
            matrix. All zeros by default.
        dt: Without it, the master equation is solved. With it, noise runs all the time and the
            protocol's Kraus map acts at each multiple of `dt`, one on an output time included.
        observables: Physical operators by name. Each is a Pauli string, a dictionary of Pauli
            strings and coefficients, or a Hermitian matrix.
        physical_state: A state of all n qubits to start from instead of a codeword. Fidelities
            then refer to `state` or, without one, to what a recovery makes of this.
        tolerance: The error allowed in the state, in trace norm.

    Example:
        >>> import ctqec_rs as ct
        >>> code, noise = ct.codes.bit_flip(), ct.noise.bit_flip(1)
        >>> result = ct.evolve(code, noise, ct.protocols.HsuBrun(100), [1])
        >>> print(result.correctable_overlap.round(6))
        [0.94783]
    """
    model = Model(code, noise, times, state, physical_state, observables)
    return evolve_many(model, [checked_protocol(protocol)], dt, tolerance)[0]


def evolve_many(
    model: Model, protocols: Sequence[Protocol], dt: Any, tolerance: Any = 1e-9
) -> list[Result]:
    """Protocols that differ only in how often they recover share one reduced model."""
    tolerance = _checks.positive("tolerance", tolerance)
    steps = [checked_dt(protocol, model, dt) for protocol in protocols]
    lowered = [
        protocol._exact(model, step) for protocol, step in zip(protocols, steps, strict=True)
    ]
    shared = [i for i, exact in enumerate(lowered) if not exact.matrix]
    results: dict[int, Result] = {}
    for group in [shared, *([i] for i, exact in enumerate(lowered) if exact.matrix)]:
        for i, (method, values) in zip(
            group, solve(model, [lowered[i] for i in group], tolerance), strict=True
        ):
            inputs = model.description | {
                "protocol": protocols[i]._describe(),
                "tolerance": tolerance,
            }
            results[i] = Result._of(model, values, method, steps[i], inputs)
    return [results[i] for i in range(len(protocols))]


def solve(
    model: Model, protocols: list[Exact], tolerance: float, changes: Spec | None = None
) -> list[tuple[str, Real]]:
    """The method and the rows of output for each protocol. `changes` overrides the problem."""
    if not protocols:
        return []
    _, matrix, dense = protocols[0]
    density.require_size(model, dense=dense, matrix=matrix)
    problem = density.problem_spec(model, tolerance=tolerance / 2, dense=dense) | (changes or {})
    solutions = _core.evolve(problem, [protocol.spec for protocol in protocols])
    if (error := max(solution[2] for solution in solutions)) > tolerance:
        _checks.warn(
            f"Rounding may leave errors up to {error:.1g}, above the tolerance {tolerance:g}: the "
            "times are very long beside the noise's own. For slow decay use logical_error_rate."
        )
    return [(method, values.reshape(len(model.times), -1)) for method, values, _, _ in solutions]
