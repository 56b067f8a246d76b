"""The general family of the paper's sections III A and III B."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from .. import _checks, _limits
from .._algebra import matrices
from .._algebra.matrices import polar
from .._code import bases
from .._code.stabilizer import StabilizerCode, checked_code
from .._inputs import operators
from .._specs import circuits
from .._types import Complex, MatrixLike
from . import terms
from .step import Step
from .strength import strength


def mixed_step(
    code: StabilizerCode, mixing: MatrixLike, *, kappa: float, dt: float, basis: str = "corrected"
) -> MixedStep:
    r"""The weak step whose Kraus operators are mixed by a unitary, as in Hsu and Brun's III A.

    With D syndromes and $\epsilon^2 = \kappa \, dt$, their equation (31) gives

    $$K_l = \sum_{j < D} u_{lj} \, \epsilon R_j + u_{lD} \sqrt{1 - \epsilon^2}$$

    Every choice gives the same mean. Run one with
    `protocols.Kraus(step.kraus, basis=step.basis)`.

    Args:
        code: The code.
        mixing: The unitary u, with one row per outcome. Only its first D + 1 columns matter, and
            only they need be given. Column D must have no zero, or that outcome is not weak.
        kappa: The rate of correction.
        dt: The length of the step.
        basis: The basis of the step's matrices.

    Example:
        >>> import ctqec_rs as ct
        >>> import scipy.linalg
        >>> mixing = scipy.linalg.dft(5, scale="sqrtn")
        >>> ct.protocols.mixed_step(ct.codes.bit_flip(), mixing, kappa=100, dt=1e-5).kraus.shape
        (5, 8, 8)
    """
    m = checked_code(code)._encoding.m
    squared = strength(_checks.positive("kappa", kappa), _checks.positive("dt", dt))
    u, least = operators.read("mixing", mixing), (1 << m) + 1
    if isinstance(u, dict):
        u = operators.dense("mixing", u, operators.qubit_count("mixing", u))
    if min(u.shape) < least:
        raise ValueError(
            f"mixing must have at least 2^(n-k) + 1 = {least} rows and columns, but has shape "
            f"{u.shape}. No step has fewer outcomes, and so none has fewer than {m + 1} ancillas."
        )
    if (gap := abs(u.conj().T @ u - np.eye(u.shape[1])).max()) > _checks.INPUT_TOLERANCE:
        raise ValueError(f"mixing must be unitary, but u'u differs from the identity by {gap:.3g}.")
    u, _ = polar(u[:, :least])
    if abs(u[:, -1]).min() < 1e-9:
        raise ValueError(
            f"mixing[{abs(u[:, -1]).argmin()}, {least - 1}] is zero, so that outcome's Kraus "
            "operator is not close to a multiple of the identity, and the step is not weak."
        )
    return MixedStep(code, squared**0.5, basis, u)


class MixedStep(Step):
    """A step of the general family. Everything is exact at any eps.

    `exp(i eps H_M)` takes a state and `ancilla_state` to the sum of `M_l |psi> |l>`, by the
    shortest rotation that does. A correction is `exp(i eps H_l)` times the phase of `u[l, D]`.
    """

    def __init__(self, code: StabilizerCode, epsilon: float, basis: str, mixing: Complex) -> None:
        super().__init__(code, epsilon, basis, (len(mixing) - 1).bit_length(), len(mixing))
        self._mixing = mixing

    def _parameters(self) -> tuple[object, ...]:
        return *super()._parameters(), self._mixing.tobytes()

    @cached_property
    def ancilla_state(self) -> Complex:
        """The amplitudes `|u[l, D]|`, which are the paper's equal ones when those are equal."""
        return np.pad(
            abs(self._mixing[:, -1]) + 0j, (0, (1 << self.ancilla_qubits) - self.outcomes)
        )

    def _kraus(self) -> Complex:
        _limits.require_memory("the Kraus operators", 96 * self.outcomes * self._syndromes**2)
        kraus = (
            np.sqrt(1 - self.epsilon**2) * self._mixing[:, -1, None, None] * np.eye(self._syndromes)
        )
        kraus[:, 0] += self.epsilon * self._mixing[:, :-1]
        return kraus

    def _measurements(self) -> Complex:
        return polar(self._kraus())[1]

    def _corrections(self) -> Complex:
        return polar(self._kraus())[0]

    def _correction_hamiltonians(self) -> Complex:
        return self._generators

    @cached_property
    def _generators(self) -> Complex:
        import scipy.linalg

        generators = []
        for unitary, entry in zip(self._corrections(), self._mixing[:, -1], strict=True):
            diagonal, vectors = scipy.linalg.schur(unitary * abs(entry) / entry, "complex")
            generators.append(vectors * np.angle(diagonal.diagonal()) @ vectors.conj().T)
        return np.array(generators) / self.epsilon

    def _measurement_hamiltonian(self) -> Complex:
        size, ancillas = self._syndromes, self.ancilla_state
        start = np.kron(np.eye(size), ancillas[:, None])
        unused = ((0, len(ancillas) - self.outcomes), (0, 0), (0, 0))
        end = np.pad(self._measurements(), unused).swapaxes(0, 1).reshape(-1, size)
        # The overlap of the two isometries is positive: the cosine of the angles between them.
        overlap = start.conj().T @ end
        cosines, vectors = np.linalg.eigh(overlap)
        stretch = vectors / np.sinc(np.arccos(cosines.clip(-1, 1)) / np.pi) @ vectors.conj().T
        turn = (end - start @ overlap) @ stretch @ start.conj().T
        return (turn - turn.conj().T) / (1j * self.epsilon)

    @cached_property
    def _circuit(self) -> circuits.Circuit:
        logical = self._rest()
        return circuits.Circuit(
            Kraus=[matrices.spec(matrices.tidied(np.kron(logical, k))) for k in self._kraus()]
        )

    def _products(self, outcome: int | None) -> Iterable[terms.Product]:
        qubits = self.code.n + (self.ancilla_qubits if outcome is None else 0)
        _limits.require_memory(f"a dense Hamiltonian on {qubits} qubits", 128 << (2 * qubits))
        matrix = self._measurement_hamiltonian() if outcome is None else self._generators[outcome]
        matrix = np.kron(self._rest(), matrix)
        physical = bases.move_operator(self.code._decoder, matrix, "corrected", "physical")
        (on_qubits, _), (one, _) = terms.decompose(physical), terms.scalar(1)
        yield on_qubits, one

    def _typical_outcomes(self) -> Iterable[int]:
        return range(self.outcomes)
