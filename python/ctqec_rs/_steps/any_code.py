"""Hsu and Brun's weak step for any recovery. It needs only the recovery's Kraus operators."""

import math
from functools import cached_property

import numpy as np

from .. import _blas, _limits
from .._algebra.matrices import polar
from .._code.general import Code
from .._inputs import seeds, states
from .._types import Complex, StateLike


class WeakRecoveryStep:
    """One weak measurement and correction, whose mean is `1 + eps^2 (R - 1)`.

    For each of the J Kraus operators `R_j` of the recovery, it has the two outcomes `j` and `J +
    j`, with the Kraus operators `sqrt((1 - eps^2) / 2J) +- i eps R_j / sqrt(2)`. Its matrices are
    in the physical basis of the code's own sites.

    Attributes:
        code: The code.
        epsilon: The strength, `sqrt(kappa * dt)`.
        outcomes: The number of measurement results.
        ancilla_qubits: The fewest that have so many basis states.
    """

    basis = "physical"

    def __init__(self, code: Code, epsilon: float) -> None:
        self.code, self.epsilon = code, epsilon
        self._recovery = code._space_at(code.dims).recovery
        self.outcomes = 2 * self._recovery.outcomes
        self.ancilla_qubits = (self.outcomes - 1).bit_length()

    @cached_property
    def _signed(self) -> Complex:
        """`+-R_j` for each outcome."""
        size = math.prod(self.code.dims)
        what = f"{_limits.about(self.outcomes)} dense matrices of size {size}"
        _limits.require_memory(
            what, 160 * self.outcomes * size**2, "The solvers need none of them."
        )
        operators = np.array([operator.toarray() for operator in self._recovery.kraus()])
        return np.concatenate([operators, -operators])

    @cached_property
    def kraus(self) -> Complex:
        """The Kraus operator of each outcome: its correction times its measurement."""
        rest = math.sqrt((1 - self.epsilon**2) / self.outcomes) * np.eye(self._signed.shape[1])
        return _frozen(rest + 1j * self.epsilon / math.sqrt(2) * self._signed)

    @cached_property
    def _polar(self) -> tuple[Complex, Complex]:
        return polar(self.kraus)

    @cached_property
    def measurements(self) -> Complex:
        """The measurement operator of each outcome."""
        return _frozen(self._polar[1])

    @cached_property
    def corrections(self) -> Complex:
        """The unitary correction of each outcome."""
        return _frozen(self._polar[0])

    @cached_property
    def correction_hamiltonians(self) -> Complex:
        """Return, for each outcome, the H whose `exp(i eps H)` is its correction to first order."""
        signed = self._signed
        return _frozen(math.sqrt(self.outcomes / 8) * (signed + signed.conj().swapaxes(1, 2)))

    def apply(self, state: StateLike, *, seed: int | None = None) -> tuple[int, Complex]:
        """Takes the step once on a state vector of the code's sites.

        Returns:
            The outcome, and the state after the correction.
        """
        vector = states.of_sites("state", state, self.code.dims)
        if vector.ndim != 1:
            raise ValueError("state must be a vector. For a density matrix, use evolve with a dt.")
        with _blas.one_thread():
            images = self.kraus @ vector
        chances = (abs(images) ** 2).sum(axis=1)
        random = np.random.default_rng(seeds.checked(seed))
        outcome = int(random.choice(self.outcomes, p=chances / chances.sum()))
        return outcome, images[outcome] / math.sqrt(chances[outcome])

    def __repr__(self) -> str:
        return f"<WeakRecoveryStep: epsilon={self.epsilon:g}, {self.outcomes} outcomes>"


def _frozen(array: Complex) -> Complex:
    array.flags.writeable = False
    return array
