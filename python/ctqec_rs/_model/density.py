"""Lowering for the engines that follow a density matrix."""

from .. import _limits
from .._inputs import states
from .._types import Spec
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
    size = _direct_bytes(model, bits, matrix)
    _limits.require_memory(f"the density matrix of {n} qubits (2^{bits} numbers)", size, _WAY_OUT)


def _direct_bytes(model: Model, bits: int, matrix: bool = False) -> int:
    vectors = _BYTES + (_MATRIX_BYTES if matrix else 0) << bits
    return vectors + (0 if model.start is None else 48 << 2 * model.code.n)


def _krylov_bytes(model: Model) -> float:
    budget = _limits.memory()
    room = min(_KRYLOV_BYTES, budget / 2)
    if model.noise._is_constant:
        return room
    # One segment's basis is held beside the vectors that an earlier one was integrated with.
    bits = model.code.n + model.code.k + model.coherence_rank()
    return min(room, max(0.0, budget - _direct_bytes(model, bits)))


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
        "memory": _krylov_bytes(model),
    }
