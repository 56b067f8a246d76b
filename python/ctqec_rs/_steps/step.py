"""What all constructed steps share. Subclasses build operators on the syndrome qubits alone."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

from .. import _checks, _core, _limits
from .._code import bases
from .._code.stabilizer import StabilizerCode
from .._inputs import seeds, states
from .._specs import circuits
from .._types import Complex, Real, StateLike
from . import terms

MAX_TERMS = 5_000_000
_MAX_SYNDROME_BITS = 9


class Step(ABC):
    """One weak measurement and correction. Matrices are built when first asked for.

    Attributes:
        code: The code.
        epsilon: The strength, `sqrt(kappa * dt)`.
        basis: The basis of the code's qubits in every matrix and state here.
        ancilla_qubits: The number of ancillas. They follow the code's qubits.
        outcomes: The number of measurement results. An outcome is the ancillas' basis state.
    """

    def __init__(
        self, code: StabilizerCode, epsilon: float, basis: str, ancilla_qubits: int, outcomes: int
    ) -> None:
        self.code, self.epsilon = code, epsilon
        self.basis = _checks.choice("basis", basis, bases.BASES)
        self.ancilla_qubits, self.outcomes = ancilla_qubits, outcomes
        self._syndromes = 1 << code._encoding.m

    @abstractmethod
    def _measurements(self) -> Complex: ...

    @abstractmethod
    def _corrections(self) -> Complex: ...

    @abstractmethod
    def _measurement_hamiltonian(self) -> Complex: ...

    @abstractmethod
    def _correction_hamiltonians(self) -> Complex: ...

    @abstractmethod
    def _products(self, outcome: int | None) -> Iterable[terms.Product]:
        """Return the coupling, or one outcome's correction Hamiltonian, in the physical basis."""

    @abstractmethod
    def _typical_outcomes(self) -> Iterable[int]:
        """Outcomes whose corrections use every term that any does."""

    @property
    @abstractmethod
    def _circuit(self) -> circuits.Circuit: ...

    def _rest(self) -> Real:
        """Return the identity on the code's qubits that hold no syndrome."""
        return np.eye((1 << self.code.n) // self._syndromes)

    def _ancilla_bytes(self) -> int:
        """Return the memory that simulated ancillas take. Refuses too many."""
        return 0

    def _joint_bytes(self) -> int:
        qubits = self.code.n + self.ancilla_qubits
        what = f"the 2^{qubits} amplitudes of {self.code.n} qubits and their ancillas"
        _limits.require_memory(what, 32 << qubits, "Leave out explicit_ancillas.")
        return 32 << qubits

    def _kraus(self) -> Complex:
        return self._corrections() @ self._measurements()

    def _dense(self, build: Callable[[], Complex], count: int, qubits: int) -> Complex:
        what = f"{_limits.about(count)} dense matrices on {qubits} qubits"
        _limits.require_memory(
            what, (16 * (3 * count + 3)) << (2 * qubits), "The solvers need none of them."
        )
        matrices = np.kron(self._rest(), build()).astype(complex, copy=False)
        if self.basis != "corrected":
            for matrix in matrices.reshape(-1, *matrices.shape[-2:]):
                matrix[...] = bases.move_operator(
                    self.code._decoder, matrix, "corrected", self.basis
                )
        matrices.flags.writeable = False
        return matrices

    @cached_property
    def ancilla_state(self) -> Complex:
        """The state in which the ancillas are prepared."""
        _limits.require_memory(
            f"the state of {self.ancilla_qubits} ancillas", 16 << self.ancilla_qubits
        )
        return np.full(self.outcomes, self.outcomes**-0.5, complex)

    @cached_property
    def kraus(self) -> Complex:
        """The Kraus operator of each outcome: its correction times its measurement."""
        return self._dense(self._kraus, self.outcomes, self.code.n)

    @cached_property
    def measurements(self) -> Complex:
        """The measurement operator of each outcome."""
        return self._dense(self._measurements, self.outcomes, self.code.n)

    @cached_property
    def corrections(self) -> Complex:
        """The unitary correction of each outcome."""
        return self._dense(self._corrections, self.outcomes, self.code.n)

    @cached_property
    def measurement_hamiltonian(self) -> Complex:
        """The coupling of the code's qubits to the ancillas."""
        return self._dense(self._measurement_hamiltonian, 1, self.code.n + self.ancilla_qubits)

    @cached_property
    def correction_hamiltonians(self) -> Complex:
        """The Hamiltonian that generates each outcome's correction."""
        return self._dense(self._correction_hamiltonians, self.outcomes, self.code.n)

    def _corrected_vector(self, state: StateLike) -> Complex:
        vector = states.dense_state("state", state, self.code.n)
        if vector.ndim != 1:
            raise ValueError("state must be a vector. For a density matrix, use evolve with a dt.")
        return np.ascontiguousarray(
            bases.move_columns(self.code._decoder, vector, self.basis, "corrected")
        )

    def apply(self, state: StateLike, *, seed: int | None = None) -> tuple[int, Complex]:
        """Takes the step once on a state vector of n qubits.

        Returns:
            The outcome as it was read, and the state after the correction.
        """
        self._ancilla_bytes()
        _limits.require_count("ancillas in one outcome", self.ancilla_qubits, 63)
        key = seeds.key(seeds.checked(seed))
        outcome, after = _core.single_step(
            self._circuit, self._corrected_vector(state), self._syndromes, key
        )
        return outcome, bases.move_columns(self.code._decoder, after, "corrected", self.basis)

    def _require_terms(self) -> None:
        bits = self.code._encoding.m
        _limits.require_count("syndrome bits for listing Pauli terms", bits, _MAX_SYNDROME_BITS)

    def pauli_terms(self, outcome: int | None = None) -> dict[str, float]:
        """A Hamiltonian as physical Pauli strings and their coefficients.

        Args:
            outcome: The correction to list. By default the coupling, on qubits and then ancillas.
        """
        self._require_terms()
        if outcome is not None:
            outcome = _checks.integer("outcome", outcome, 0, self.outcomes - 1)
        count, products = 0, []
        for left, right in self._products(outcome):
            count += len(left.weights) * len(right.weights)
            _limits.require_count(
                "or more Pauli terms", count, MAX_TERMS, "requirements() counts them."
            )
            products.append((left, right))
        return terms.spell(products)

    def requirements(self) -> terms.Requirements:
        """The number of ancillas, and of Pauli terms by weight. It prints as a table."""
        self._require_terms()
        used = {text for outcome in self._typical_outcomes() for text in self.pauli_terms(outcome)}
        weights = dict(sorted(Counter(len(text) - text.count("I") for text in used).items()))
        return terms.Requirements(
            self.ancilla_qubits, self.outcomes, terms.count_weights(self._products(None)), weights
        )

    def _parameters(self) -> tuple[object, ...]:
        """All that decides it."""
        return self.code, self.epsilon, self.basis

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Step):
            return NotImplemented
        return type(self) is type(other) and self._parameters() == other._parameters()

    def __hash__(self) -> int:
        return hash(self._parameters())

    def __repr__(self) -> str:
        details = f"epsilon={self.epsilon:g}, {self.ancilla_qubits} ancillas, {self.basis} basis"
        return f"<{type(self).__name__}: {details}>"
