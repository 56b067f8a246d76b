"""A model as sparse matrices, for the engine that measures any operators.

Sites keep their physical basis. Qubits take the encoded one, where a recovery is sparse too.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .. import _checks, _limits
from .._algebra import matrices, spectra
from .._algebra.matrices import Entries, Sparse
from .._algebra.pauli import PauliSum
from .._code.space import hermitian_pauli
from .._inputs import any_operators, states
from .._inputs.formulas import Formula
from .._model.ensemble import Ensemble
from .._model.model import Model
from .._model.site_model import AnyModel, SiteModel
from .._noise.modulation import Modulation, envelope_spec
from .._noise.site_parts import SitePart, of_pauli_sum
from .._specs import common, diffusive
from .._types import Complex
from . import columns, site_noise
from .columns import Columns
from .register import Register

#: Bytes for each entry of a state: eight lanes in five copies, and one more shot for its jumps.
STATE_BYTES = 5 * 128 + 500
#: Bytes for each entry of an operator, in all the forms that it passes through.
_ENTRY_BYTES = 150
_OUT_OF_A_MATRIX = "Leave out watched and per_shot, which need it."


class Channel(NamedTuple):
    """A measured operator."""

    matrix: Sparse
    rate: float
    efficiency: float
    #: If it changes in time, its terms and their factors. The matrix is then zero.
    varying: tuple[list[Sparse], list[Modulation]] | None = None

    @property
    def is_hermitian(self) -> bool:
        gap = abs((self.matrix - self.matrix.conj().T).data).max(initial=0)
        return bool(gap <= _checks.INPUT_TOLERANCE * abs(self.matrix.data).max(initial=0))

    def spec(self, name: str) -> diffusive.Measured:
        adjoint, is_hermitian = self.matrix.conj().T, self.is_hermitian
        square = (self.matrix + adjoint) / 2 if is_hermitian else adjoint @ self.matrix
        terms, factors = self.varying or ([], [])
        specs = [matrices.spec(term) for term in terms]
        return diffusive.Measured(
            varying=(specs, envelope_spec(list(zip(factors)))) if terms else None,
            rate=self.rate,
            efficiency=self.efficiency,
            operator=None if is_hermitian else matrices.spec(self.matrix),
            spectrum=spectra.decomposition(name, matrices.tidied(square)),
        )


class SparseSystem(NamedTuple):
    size: int
    parts: Sequence[SitePart]
    start: Ensemble
    #: The observable of each column of output, but for those of kept physical states.
    readings: Callable[[], list[Entries]] = list
    keeps_states: bool = False
    kept: Columns = Columns()

    def stays_pure(self, channels: Sequence[Channel]) -> bool:
        """Return whether the state that is conditioned on the currents is a vector."""
        is_lossy = any(part.jumps for part in self.parts) or any(c.efficiency < 1 for c in channels)
        return len(self.start.weights) == 1 and not is_lossy

    def require_size(self, channels: Sequence[Channel], *, is_matrix: bool) -> None:
        parts = self._with_lost_signals(channels) if is_matrix else self.parts
        counts = [operator.nnz for part in parts for operator in part.operators]
        if not is_matrix:
            _limits.require_memory(
                f"the operators on {self.size:,} basis states", 3 * _ENTRY_BYTES * sum(counts)
            )
            return
        squares = sum(jump.nnz**2 for part in parts for jump in part.jumps)
        _limits.require_memory(
            f"the conditioned density matrix on {self.size:,} basis states",
            STATE_BYTES * self.size**2 + _ENTRY_BYTES * (2 * self.size * sum(counts) + squares),
            _OUT_OF_A_MATRIX,
        )

    def _with_lost_signals(self, channels: Sequence[Channel]) -> list[SitePart]:
        """Add the lost signals of non-Hermitian operators as noise: they have no closed form."""
        lost = SitePart((), np.zeros(0))
        for channel in channels:
            if not channel.is_hermitian:
                lost.add_jump("lost", (1 - channel.efficiency) * channel.rate, channel.matrix)
        return [*self.parts, lost] if lost.jumps else list(self.parts)

    def spec(
        self,
        fields: common.Fields,
        channels: Sequence[Channel],
        controls: Sequence[Sparse] = (),
        watched: Sequence[Sparse] = (),
        *,
        is_matrix: bool = False,
        highest_levels: Sequence[int] = (),
        detectors: Sequence[diffusive.Detector] = (),
    ) -> diffusive.Observed:
        parts = self._with_lost_signals(channels) if is_matrix else self.parts
        return diffusive.Observed(
            levels=self.size,
            is_matrix=is_matrix,
            noise=site_noise.noise_spec(parts, self.size),
            fields=fields,
            start=self.start.spec(),
            measured=[channel.spec(f"measured[{i}]") for i, channel in enumerate(channels)],
            controls=[
                diffusive.Control(
                    spectrum=spectra.decomposition(f"controls[{i}]", each),
                    summed=matrices.spec(each) if is_summed else None,
                )
                for i, (each, is_summed) in enumerate(
                    zip(controls, fail_to_commute(controls), strict=True)
                )
            ],
            watched=[matrices.spec(each) for each in watched],
            readings=[reading.spec() for reading in self.readings()],
            keep_states=self.keeps_states,
            highest_levels=list(highest_levels),
            detectors=list(detectors),
        )


def fail_to_commute(operators: Sequence[Sparse]) -> list[bool]:
    """Return for each operator whether there is another that it does not commute with."""
    failing = [False] * len(operators)
    for (i, first), (j, second) in itertools.combinations(enumerate(operators), 2):
        if not (failing[i] and failing[j]):
            product = first @ second
            gap = abs((product - second @ first).data).max(initial=0)
            if gap > 1e-12 * abs(product.data).max(initial=0):
                failing[i] = failing[j] = True
    return failing


def of_model(model: AnyModel) -> SparseSystem:
    size = model.sites.size if isinstance(model, SiteModel) else 1 << model.qubits.total
    _limits.require_memory(
        f"eight states of {_limits.about(size)} amplitudes",
        (STATE_BYTES + 500 * size.bit_length()) * size,
        "Measured stabilizers and gauge operators under Pauli noise need no such state, as long "
        "as every control is a flip.",
    )
    if isinstance(model, SiteModel):
        kept = columns.of_sites(model)
        return SparseSystem(
            size, model.parts, model.ensemble, lambda: model.readings, model.keep.states, kept
        )
    model.decoder.require_table()
    terms = sum(len(each) for part in model.parts for each in (part.hamiltonian, *part.jumps))
    read = (2 + model.keep.logical_states * 2**model.code.k) * 2**model.code.k
    _limits.require_memory(
        f"the operators on {size:,} basis states", _ENTRY_BYTES * (terms + read) * size
    )
    parts = [
        SitePart(
            part.modulations,
            np.zeros(0),
            encoded(model, part.hamiltonian) if part.hamiltonian else None,
            [encoded(model, jump) for jump in part.jumps],
            labels=part.labels,
            process=part.process,
            detector=part.detector,
        )
        for part in model.parts
    ]
    kept = columns.of_encoded_basis(model)
    return SparseSystem(
        size, parts, _start(model), lambda: _readings(model), model.keep.states, kept
    )


def operator(model: AnyModel, name: str, given: Formula, *, is_hermitian: bool = False) -> Sparse:
    """Return an operator as a sparse matrix, in the basis of `of_model`."""
    if isinstance(model, SiteModel):
        return model.sites.matrix(name, given, is_hermitian=is_hermitian)
    lowered = encoded(model, any_operators.pauli_sum(name, given, model.qubits))
    return matrices.tidied((lowered + lowered.conj().T) / 2) if is_hermitian else lowered


def encoded(model: Model, terms: PauliSum) -> Sparse:
    moved = {
        (term["x"], term["z"]): complex(*term["weight"]) for term in Register(model).terms(terms)
    }
    _limits.require_memory("an operator on all the qubits", 100 * len(moved) << model.qubits.total)
    return of_pauli_sum(moved or {(0, 0): 0j}, model.qubits.total)


def _start(model: Model) -> Ensemble:
    target, spectators, start = model.ensembles
    if start is not None:
        return start
    state = target.tensor(Ensemble([1.0], np.eye(1, model.outcomes, dtype=complex)))
    for factor in spectators:
        _limits.require_memory(
            "the pure states of the start", 64 * state.vectors.size * factor.vectors.size
        )
        state = factor.tensor(state)
    return state


def _readings(model: Model) -> list[Entries]:
    indices, phases = model.decoder.corrected_basis()
    k, count = model.code.k, model.outcomes

    def corrected(logical: Complex, syndromes: Sequence[int]) -> Entries:
        """Return an operator of the logical qubits after a recovery, where the syndrome is one of
        these.
        """
        chosen = Entries(np.array(syndromes), np.array(syndromes), np.ones(len(syndromes), complex))
        whole = matrices.identity(1 << model.encoding.gauge).tensor(
            matrices.entries(logical), 1 << k, 1 << k
        )
        rows, columns, values = whole.tensor(chosen, count, count)
        moved = Entries(
            indices[rows], indices[columns], phases[rows] * values * phases[columns].conj()
        )
        return matrices.identity(1 << model.qubits.bath).tensor(moved, len(indices), len(indices))

    target, one = states.density_matrix(model.state.array), np.eye(1 << k, dtype=complex)
    readings = [corrected(target, [0]), corrected(target, range(count)), corrected(one, [0])]
    readings += [matrices.entries(encoded(model, terms)) for terms in model.scaled_observables()]
    if model.keep.logical_states:
        readings += [
            corrected(hermitian_pauli(*divmod(number, 1 << k), k), range(count))
            for number in range(4**k)
        ]
    return readings + [corrected(one, [each]) for each in range(count * model.keep.syndromes)]
