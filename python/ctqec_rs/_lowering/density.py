"""Lowering for the engines that follow a density matrix."""

import enum

from .. import _limits
from .._inputs import states
from .._model.model import Model
from .._noise.modulation import envelope_spec
from .._specs import common, exact
from . import coherences, hierarchy, probes
from .hierarchy import SIGNS_AVERAGED, Depths
from .register import PauliRegister, Register

#: Bytes per entry of the Pauli vector: the integrator's terms, and the matrix form if it is used.
_BYTES, _MATRIX_BYTES = 8 * 27, 104
#: A larger Krylov basis would gain little over direct integration.
_KRYLOV_BYTES = 5e9
_MAX_SPECTRUM_TERMS = 1 << 32
_WAY_OUT = "Use sample, which needs none; or constant Pauli noise, for which evolve needs none."


class Form(enum.Enum):
    """The form of the state that a protocol acts on."""

    #: Only the rate at which each Pauli decays, for recoveries under constant Pauli noise.
    SPECTRUM = enum.auto()
    #: Recoveries are simple on Pauli expectations.
    PAULIS = enum.auto()
    #: The same expectations, on which local rules act one X part at a time.
    DIAGONALS = enum.auto()
    #: The entries of the matrix, between the syndromes that the noise and the start join.
    MATRIX = enum.auto()
    #: The entries between any two syndromes.
    DENSE_MATRIX = enum.auto()
    #: The entries of the matrix on any sites; and the same with the codewords that recoveries need.
    SITES = enum.auto()
    SITES_AND_CODEWORDS = enum.auto()


_OF_PAULIS = (Form.PAULIS, Form.DIAGONALS)


def register_of(model: Model, form: Form) -> Register:
    if form is Form.SPECTRUM:
        return PauliRegister(model)
    is_classical = model.is_pauli and form in _OF_PAULIS
    return Register(model, with_spectators=not is_classical)


def coherences_of(model: Model, form: Form) -> list[int]:
    if form is Form.DENSE_MATRIX:
        return coherences.every(model)
    return coherences.of_density_matrix(model)


def vector_bits(model: Model, form: Form, depths: Depths) -> int:
    """Return the base-two logarithm of the length of the Pauli vector."""
    register = register_of(model, form)
    return register.n + register.k + len(coherences_of(model, form)) + depths.bits(model)


def bits_of(system: common.System) -> int:
    """Return the base-two logarithm of the length of a lowered system's Pauli vector."""
    code = system["code"]
    return code["n"] + code["k"] + len(system["coherences"]) + system["tier_bits"]


def require_size(model: Model, form: Form, depths: Depths = SIGNS_AVERAGED) -> None:
    """Refuse a model that is too large for its exact engine."""
    if form is Form.SPECTRUM:
        _require_spectrum(model)
    else:
        _require_vector(model, form, vector_bits(model, form, depths))


def _require_spectrum(model: Model) -> None:
    register = PauliRegister(model)
    register.require_table()
    rates = int((model.state.expectations != 0).sum()) << register.m
    _limits.require_count("Pauli decay rates", rates, _MAX_SPECTRUM_TERMS, "Use sample.")


def _require_vector(model: Model, form: Form, bits: int) -> None:
    what = f"the density matrix of {model.qubits.total} qubits (2^{bits} numbers)"
    if model.has_fields:
        what += ", with the memory of its noise"
    _limits.require_memory(what, _direct_bytes(model, bits, form), _WAY_OUT)


def _direct_bytes(model: Model, bits: int, form: Form) -> int:
    per_entry = _BYTES if form in _OF_PAULIS else _BYTES + _MATRIX_BYTES
    if model.keep.states:  # Each term of a series is read out whole.
        per_entry += _BYTES
    start = 0 if model.start is None else 48 << (2 * model.qubits.total)
    return (per_entry << bits) + start


def _krylov_bytes(model: Model, bits: int) -> float:
    budget = _limits.memory()
    room = min(_KRYLOV_BYTES, budget / 2)
    if not model.noise._is_constant:
        # One segment's basis is held beside the vectors that an earlier one was integrated with.
        room = min(room, max(0.0, budget - _direct_bytes(model, bits, Form.PAULIS)))
    # To read out whole states, the basis is copied several times.
    return room / 5 if model.keep.states else room


def system_spec(register: Register, basis: list[int], depths: Depths) -> common.System:
    """Return the system for the core. `basis` is that of the coherences."""
    model = register.model
    return common.System(
        code=register.code_spec(),
        noise=hierarchy.noise_spec(register, depths),
        target=model.state.expectations.tobytes(),
        spectators=register.spectator_vector().tobytes(),
        start=None if model.start is None else states.density_matrix(model.start).tobytes(),
        observables=register.observables(),
        coherences=basis,
        tier_bits=depths.bits(model),
        keep=model.keep.spec(),
    )


def problem_spec(
    model: Model, form: Form, tolerance: float = 0.0, depths: Depths = SIGNS_AVERAGED
) -> exact.Problem:
    register, basis = register_of(model, form), coherences_of(model, form)
    bits = register.n + register.k + len(basis) + depths.bits(model)
    if form is Form.SPECTRUM:
        _require_spectrum(model)
    else:
        _require_vector(model, form, bits)
    system = system_spec(register, basis, depths)
    return exact.Problem(
        engine={"Spectrum": system} if form is Form.SPECTRUM else {"PauliVector": system},
        integrator=None,
        times=model.times.tobytes(),
        tolerance=tolerance,
        memory=_krylov_bytes(model, bits),
        probes=[]
        if form is Form.SPECTRUM
        else probes.added(
            system["noise"]["parts"], model.parts, model.budgeted_parts, register.parts
        ),
    )


def faulty_spec(model: Model, readout_error: float, schedule: exact.Schedule) -> exact.Protocol:
    require_size(model, Form.PAULIS)
    parts = register_of(model, Form.PAULIS).parts(model.after_parts)
    after = common.Noise(
        parts=parts, envelope=envelope_spec([part.modulations for part in model.after_parts])
    )
    return exact.Protocol(
        Faulty=exact.Faulty(schedule=schedule, readout_error=readout_error, after=after)
    )
