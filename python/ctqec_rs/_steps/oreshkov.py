"""Oreshkov's step, of the paper's section IV A. Ancilla j belongs to syndrome j."""

import math
from collections.abc import Iterable

import numpy as np

from .. import _limits
from .._code.stabilizer import StabilizerCode
from .._specs import circuits
from .._types import Complex, Real
from . import terms
from .step import Step


class OreshkovStep(Step):
    """Oreshkov's step. As in the paper, its unitaries are `exp(-i eps H)`, and they are exact.

    The correction Hamiltonians have the opposite sign to the paper's equation (83), which as
    printed drives the state out of the code space. They include the factor `ratio`.
    """

    def __init__(
        self, code: StabilizerCode, epsilon: float, basis: str, explicit: bool, ratio: float
    ) -> None:
        m = code._encoding.m
        if not m:
            raise ValueError("Oreshkov's step needs a code with at least one generator.")
        _limits.require_count(
            "syndrome bits for Oreshkov's step", m, 24, "It has 2^(n-k) - 1 ancillas."
        )
        ancillas = (1 << m) - 1
        super().__init__(code, epsilon, basis, ancillas, outcomes=1 << ancillas)
        self._explicit, self._ratio = explicit, ratio
        self._angle = epsilon * math.sqrt(self.ancilla_qubits) / 2

    def _parameters(self) -> tuple[object, ...]:
        return *super()._parameters(), self._explicit, self._ratio

    def _directions(self) -> Real:
        """Return, for each outcome, `|0>` and the unit sum of the `|j>` with the signs measured."""
        count = self.ancilla_qubits
        bits = (np.arange(self.outcomes)[:, None] >> np.arange(count)[::-1]) & 1
        directions = np.zeros((self.outcomes, 2, count + 1))
        directions[:, 0, 0] = 1
        directions[:, 1, 1:] = (1 - 2 * bits) / math.sqrt(count)
        return directions

    def _around(self, rest: float, block: list[list[complex]]) -> Complex:
        """Return for each outcome `block` on its two directions, and `rest` times one elsewhere."""
        directions = self._directions()
        excess = np.array(block, complex) - rest * np.eye(2)
        return rest * np.eye(self._syndromes) + directions.swapaxes(1, 2) @ excess @ directions

    def _measurements(self) -> Complex:
        sin, cos = math.sin(self._angle), math.cos(self._angle)
        rest = 1 + 2 * (cos - 1) / self.ancilla_qubits
        return self._around(rest, [[cos, sin], [sin, rest + 1 - cos]]) / math.sqrt(self.outcomes)

    def _corrections(self) -> Complex:
        sin, cos = math.sin(self._ratio * self._angle), math.cos(self._ratio * self._angle)
        return self._around(1, [[cos, sin], [-sin, cos]])

    def _correction_hamiltonians(self) -> Complex:
        size = self._ratio * math.sqrt(self.ancilla_qubits) / 2
        return self._around(0, [[0, 1j * size], [-1j * size, 0]])

    def _measurement_hamiltonian(self) -> Complex:
        blocks = np.zeros((self._syndromes, self.outcomes) * 2, complex)
        states = np.arange(self.outcomes)
        for j in range(1, self._syndromes):
            bit = self.outcomes >> j
            entries = np.where(states & bit, 0.5j, -0.5j)
            blocks[0, states ^ bit, j, states] = entries
            blocks[j, states ^ bit, 0, states] = entries
        return blocks.reshape(self._syndromes * self.outcomes, -1)

    def _ancilla_bytes(self) -> int:
        _limits.require_count(
            "simulated ancillas",
            self.ancilla_qubits if self._explicit else 0,
            1000,
            "Leave out explicit_ancillas.",
        )
        return self._joint_bytes() if self._explicit else 0

    @property
    def _circuit(self) -> circuits.Circuit:
        return self._circuit_with(np.array([self._ratio]))

    def _circuit_with(self, ratios: Real) -> circuits.Circuit:
        """Return the circuit with each step's correction angle relative to the measurement's."""
        step = circuits.Oreshkov(
            epsilon=self.epsilon, explicit=self._explicit, ratios=ratios.tobytes()
        )
        return circuits.Circuit(Oreshkov=step)

    def _products(self, outcome: int | None) -> Iterable[terms.Product]:
        count = self.ancilla_qubits
        for j in range(1, self._syndromes):
            if outcome is None:
                ancillas = (
                    terms.Factor.of([("I" * (j - 1) + "Y" + "I" * (count - j), -0.5)]),
                    terms.Factor.of([]),
                )
            else:
                ancillas = terms.scalar(0.5j * self._ratio * (-1) ** ((outcome >> (count - j)) & 1))
            yield from terms.transition(self.code._decoder, j, ancillas)

    def _typical_outcomes(self) -> Iterable[int]:
        return [0]
