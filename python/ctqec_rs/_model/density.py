"""Lowering for the engines that follow a density matrix, and the choice between the exact ones."""

import enum

from .. import _limits
from .._inputs import states
from .._specs import common, exact
from . import coherences
from .model import Model

#: Bytes per entry of the Pauli vector: the integrator's terms, and the matrix form if it is used.
_BYTES, _MATRIX_BYTES = 8 * 27, 104
#: A larger Krylov basis would gain little over direct integration.
_KRYLOV_BYTES = 5e9
_MAX_SPECTRUM_TERMS = 1 << 32
_WAY_OUT = "Use sample, which needs none; or constant Pauli noise, for which evolve needs none."


class Form(enum.Enum):
    """The form of the state that a protocol acts on."""

    #: Recoveries are simple on Pauli expectations.
    PAULIS = enum.auto()
    #: The entries of the matrix, between the syndromes that the noise and the start join.
    MATRIX = enum.auto()
    #: The entries between any two syndromes.
    DENSE_MATRIX = enum.auto()


def _engine(model: Model, form: Form) -> exact.Engine:
    if form is Form.PAULIS and model.is_pauli and len(model.envelope["starts"]) == 1:
        return "Spectrum"
    return "PauliVector"


def _coherences(model: Model, form: Form) -> list[int]:
    if form is Form.DENSE_MATRIX:
        return coherences.every(model)
    return coherences.of_density_matrix(model)


def require_size(model: Model, form: Form = Form.PAULIS) -> None:
    """Refuses a model that is too large for its exact engine."""
    n, k, m = model.code.n, model.code.k, model.encoding.m
    if _engine(model, form) == "Spectrum":
        model.decoder.require_table()
        sectors = int((model.state.expectations != 0).sum())
        _limits.require_count("Pauli decay rates", sectors << m, _MAX_SPECTRUM_TERMS, "Use sample.")
        return
    bits = n + k + len(_coherences(model, form))
    size = _direct_bytes(model, bits, form)
    _limits.require_memory(f"the density matrix of {n} qubits (2^{bits} numbers)", size, _WAY_OUT)


def _direct_bytes(model: Model, bits: int, form: Form) -> int:
    per_entry = _BYTES if form is Form.PAULIS else _BYTES + _MATRIX_BYTES
    start = 0 if model.start is None else 48 << (2 * model.code.n)
    return (per_entry << bits) + start


def _krylov_bytes(model: Model, rank: int) -> float:
    budget = _limits.memory()
    room = min(_KRYLOV_BYTES, budget / 2)
    if model.noise._is_constant:
        return room
    # One segment's basis is held beside the vectors that an earlier one was integrated with.
    bits = model.code.n + model.code.k + rank
    return min(room, max(0.0, budget - _direct_bytes(model, bits, Form.PAULIS)))


def system_spec(model: Model, basis: list[int]) -> common.System:
    """`basis` is that of the coherences."""
    start = model.start
    return common.System(
        code=model.decoder.spec,
        noise=model.noise_spec(),
        target=model.state.expectations.tobytes(),
        start=None if start is None else states.density_matrix(start).tobytes(),
        observables=model.observable_specs(),
        coherences=basis,
    )


def problem_spec(model: Model, form: Form = Form.PAULIS, tolerance: float = 0.0) -> exact.Problem:
    require_size(model, form)
    basis = _coherences(model, form)
    return exact.Problem(
        system=system_spec(model, basis),
        engine=_engine(model, form),
        recovered=False,
        times=model.times.tobytes(),
        tolerance=tolerance,
        memory=_krylov_bytes(model, len(basis)),
    )
