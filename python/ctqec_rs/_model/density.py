"""Lowering for the engines that follow a density matrix."""

from .. import _limits
from .._types import Spec
from . import states
from .model import Model

#: Bytes per entry of the Pauli vector: the integrator's terms, and the matrix form if it is used.
_BYTES, _MATRIX_BYTES = 8 * 27, 104
#: A larger Krylov basis would gain little over direct integration.
_KRYLOV_BYTES = 5e9
_MAX_SPECTRUM_TERMS = 1 << 32
_WAY_OUT = "Use sample, which needs none; or constant Pauli noise, for which evolve needs none."


def require_size(model: Model, *, dense: bool = False, matrix: bool = False) -> None:
    """Refuses a model that `problem_spec` could not be solved for."""
    n, k, m = model.code.n, model.code.k, model.encoding.m
    if model.is_pauli and model.noise._is_constant and not matrix:
        model.decoder.require_table()
        sectors = int((model.state.expectations != 0).sum())
        _limits.require_count("Pauli decay rates", sectors << m, _MAX_SPECTRUM_TERMS, "Use sample.")
        return
    bits = n + k + (m if dense else model.coherence_rank())
    size = ((_BYTES + _MATRIX_BYTES * matrix) << bits) + (48 << 2 * n) * (model.start is not None)
    _limits.require_memory(f"the density matrix of {n} qubits (2^{bits} numbers)", size, _WAY_OUT)


def problem_spec(model: Model, *, tolerance: float = 0.0, dense: bool = False) -> Spec:
    start = model.start
    return {
        "code": model.decoder.spec,
        "noise": model.noise_spec(),
        "target": model.state.expectations.tobytes(),
        "start": None if start is None else states.density_matrix(start).tobytes(),
        "observables": list(map(model.encoded, model.scaled_observables())),
        "recovered": False,
        "dense": dense,
        "times": model.times.tobytes(),
        "tolerance": tolerance,
        "memory": min(_KRYLOV_BYTES, _limits.memory() / 2),
    }
