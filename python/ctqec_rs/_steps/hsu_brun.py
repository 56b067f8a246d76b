"""The step of the paper's section III C. Outcome `sign * D + j` acts on the syndromes 0 and j."""

import math
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import _core, _limits
from .._algebra.matrices import polar
from .._code import bases
from .._code.stabilizer import StabilizerCode
from .._specs import circuits
from .._types import Complex, StateLike
from . import coupling, terms
from .step import Step


class Local(NamedTuple):
    """`rest` times the identity, plus `block` on `|0>` and `|j>`."""

    rest: float
    block: Complex

    @classmethod
    def around(cls, rest: float, matrix: Complex) -> "Local":
        """Return the operator with this block on those states, which are one state if j = 0."""
        block = np.zeros((2, 2), complex)
        block[: len(matrix), : len(matrix)] = matrix - rest * np.eye(len(matrix))
        return cls(rest, block)


#: The operator of an outcome, from whether j > 0 and from the sign, 0 or 1.
Family = Callable[[int, int], Local]


def _transition(nonzero: int) -> Complex:
    """`|0><j|` on the states that it involves."""
    return np.eye(1 + nonzero, k=nonzero, dtype=complex)


def _spec(rest: float, block: Complex) -> circuits.Local:
    entries = np.pad(block, (0, 3 - len(block))).tolist()
    return circuits.Local(
        rest=rest, block=[[(entry.real, entry.imag) for entry in row] for row in entries]
    )


class HsuBrunStep(Step):
    """The Hsu-Brun step.

    `kraus` gives the weak map exactly, and `measurements` and `corrections` are its exact polar
    factors. The circuit applies `exp(i eps H)` for the Hamiltonians instead. Its operators,
    `circuit_kraus`, differ from them at order eps^3, and its map at order eps^4.
    """

    def __init__(
        self, code: StabilizerCode, epsilon: float, basis: str, explicit: bool, readout_error: float
    ) -> None:
        m = code._encoding.m
        super().__init__(code, epsilon, basis, m + 1, 2 << m)
        self._explicit, self._readout_error = explicit, readout_error

    def _parameters(self) -> tuple[object, ...]:
        return *super()._parameters(), self._explicit, self._readout_error

    def _local_kraus(self, nonzero: int, sign: int) -> Local:
        rest = math.sqrt((1 - self.epsilon**2) / self.outcomes)
        jump = (-1) ** sign * 1j * self.epsilon / math.sqrt(2) * _transition(nonzero)
        return Local.around(rest, rest * np.eye(1 + nonzero) + jump)

    def _polar(self, nonzero: int, sign: int) -> tuple[Local, Local]:
        rest, block = self._local_kraus(nonzero, sign)
        unitary, positive = polar((block + rest * np.eye(2))[: 1 + nonzero, : 1 + nonzero])
        return Local.around(1.0, unitary), Local.around(rest, positive)

    def _local_measurement(self, nonzero: int, sign: int) -> Local:
        return self._polar(nonzero, sign)[1]

    def _local_correction(self, nonzero: int, sign: int) -> Local:
        return self._polar(nonzero, sign)[0]

    def _local_hamiltonian(self, nonzero: int, sign: int) -> Local:
        half = (-1) ** sign * math.sqrt(self._syndromes) / 2 * _transition(nonzero)
        return Local.around(0.0, half + half.T)

    def _local_rotation(self, nonzero: int, sign: int) -> Local:
        values, vectors = np.linalg.eigh(self._local_hamiltonian(nonzero, sign).block)
        return Local.around(1.0, vectors * np.exp(1j * self.epsilon * values) @ vectors.conj().T)

    def _applied_correction(self, nonzero: int, sign: int) -> Local:
        return (self._local_rotation if self._explicit else self._local_correction)(nonzero, sign)

    def _matrices(self, family: Family) -> Complex:
        size = self._syndromes
        matrices = np.zeros((2, size, size, size), complex)
        for sign, j in np.ndindex(2, size):
            rest, block = family(int(j > 0), sign)
            np.fill_diagonal(matrices[sign, j], rest)
            np.add.at(matrices[sign, j], np.ix_([0, j], [0, j]), block)
        return matrices.reshape(-1, size, size)

    def _kraus(self) -> Complex:
        return self._matrices(self._local_kraus)

    def _measurements(self) -> Complex:
        return self._matrices(self._local_measurement)

    def _corrections(self) -> Complex:
        return self._matrices(self._local_correction)

    def _correction_hamiltonians(self) -> Complex:
        return self._matrices(self._local_hamiltonian)

    def _measurement_hamiltonian(self) -> Complex:
        size = self._syndromes
        blocks = np.zeros((size, 2 * size, size, 2 * size), complex)
        for j in range(1, size):
            blocks[0, :, j] = coupling.ancilla_operator(size, j)
            blocks[j, :, 0] = blocks[0, :, j].T
        return blocks.reshape(2 * size**2, -1)

    @cached_property
    def _coupling(self) -> circuits.Coupling:
        return coupling.spec(self._syndromes, self.epsilon)

    def _measured_column(self, syndrome: int) -> Complex:
        """Return one column of every measurement operator of the circuit, as `[outcome, row]`."""
        state = (np.arange(self._syndromes) == syndrome).astype(complex)
        return _core.entangle(self._coupling, state, self._syndromes).reshape(self._syndromes, -1).T

    @cached_property
    def circuit_kraus(self) -> Complex:
        """The Kraus operators of the ancilla circuit, with no readout error."""
        return self._dense(
            lambda: self._matrices(self._local_rotation) @ self._circuit_measurements(),
            self.outcomes,
            self.code.n,
        )

    def _circuit_measurements(self) -> Complex:
        return np.stack([self._measured_column(j) for j in range(self._syndromes)], axis=-1)

    def entangle(self, state: StateLike) -> Complex:
        """`exp(i eps H_M)` on a state vector and fresh ancillas, before they are measured."""
        self._joint_bytes()
        joint = _core.entangle(self._coupling, self._corrected_vector(state), self._syndromes)
        columns = joint.reshape(-1, self.outcomes)
        return bases.move_columns(self.code._decoder, columns, "corrected", self.basis).ravel()

    def _applied_measurement(self, nonzero: int, sign: int) -> Local:
        """Return a measurement's block between `|0>`, `|j>` and the sum of non-zero syndromes."""
        if not self._explicit:
            rest, block = self._local_measurement(nonzero, sign)
            return Local(rest, np.pad(block, (0, 1)))
        # Syndromes 0 and 1 stand for 0 and j, and 2 and 3 for any two others.
        size = min(self._syndromes, 4)
        m = np.zeros((4, 4), complex)
        m[:size, :size] = self._measured_corners[sign * self._syndromes + nonzero]
        if size == 2:  # The one non-zero syndrome is also the sum of them all.
            m[0, 2], m[2, 0], m[2, 2] = m[0, 1], m[1, 0], m[1, 1]
        rest = float((m[2, 2] - m[2, 3]).real)
        to_vectors = np.array([[1, 0, 0], [0, nonzero, -nonzero], [0, 0, 1]])
        return Local(rest, to_vectors @ (m[:3, :3] - rest * np.eye(3)) @ to_vectors.T)

    @cached_property
    def _measured_corners(self) -> Complex:
        """Return each of the circuit's measurement operators, between the first four syndromes."""
        _limits.require_memory(
            "the circuit on one logical state",
            64 * self._syndromes**2,
            "Leave out explicit_ancillas.",
        )
        columns = (self._measured_column(j)[:, :4].copy() for j in range(min(self._syndromes, 4)))
        return np.stack(list(columns), axis=-1)

    def _norm(self, operator: Local) -> float:
        """Return the spectral norm, from its three vectors in an orthonormal basis."""
        vectors = np.array([[1, 0, 0], [0, 1, 1], [0, 0, math.sqrt(max(self._syndromes - 2, 0))]])
        return float(
            np.linalg.norm(operator.rest * np.eye(3) + vectors @ operator.block @ vectors.T, 2)
        )

    @cached_property
    def _circuit(self) -> circuits.Circuit:
        kinds = [
            (min(nonzero, self._syndromes - 1), sign) for nonzero in range(2) for sign in range(2)
        ]
        measurements = [self._applied_measurement(*kind) for kind in kinds]
        largest = max(map(self._norm, measurements))
        scales = [rest if abs(rest) > 0.01 * largest else largest for rest, _ in measurements]
        scaled = [
            _spec(rest / scale, block / scale)
            for (rest, block), scale in zip(measurements, scales, strict=True)
        ]
        corrections = [_spec(*self._applied_correction(*kind)) for kind in kinds]
        step = circuits.HsuBrun(
            measurements=[scaled[:2], scaled[2:]],
            acceptance=(np.reshape(scales, (2, 2)) ** 2 / largest**2).tolist(),
            corrections=[corrections[:2], corrections[2:]],
            readout_error=self._readout_error,
        )
        return circuits.Circuit(HsuBrun=step)

    def _products(self, outcome: int | None) -> Iterable[terms.Product]:
        size, decoder = self._syndromes, self.code._decoder
        if outcome is None:
            for j in range(1, size):
                yield from terms.transition(
                    decoder, j, terms.decompose(coupling.ancilla_operator(size, j) + 0j)
                )
        else:
            sign, j = divmod(outcome, size)
            yield from terms.transition(
                decoder, j, terms.scalar((-1) ** sign * math.sqrt(size) / 2)
            )

    def _typical_outcomes(self) -> Iterable[int]:
        return range(self._syndromes)
