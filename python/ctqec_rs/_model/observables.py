"""Users' observables: their names, and their Pauli sums on the physical qubits."""

from collections.abc import Iterable, Mapping
from numbers import Number
from typing import NamedTuple, Self

import numpy as np

from .. import _checks
from .._algebra.pauli import PauliSum
from .._inputs import any_operators, from_qiskit, operators
from .._inputs.formulas import Formula
from .._inputs.libraries import QUANTUM, Library, library
from .._inputs.qubits import Qubits
from .._inputs.strings import Terms
from .._types import Complex, ObservablesLike

CURVES = ("codeword_fidelity", "correctable_overlap", "code_population")


class Observable(NamedTuple):
    terms: PauliSum
    #: The matrix, if it was given as one.
    matrix: Complex | None = None

    @classmethod
    def of(cls, name: str, given: Terms | Formula, qubits: Qubits) -> Self:
        operator = given if isinstance(given, dict) else any_operators.for_qubits(name, given)
        if isinstance(operator, np.ndarray):
            qubits.covered_by(name, operator)
            matrix = operators.hermitian_part(name, operator)
            return cls(qubits.pauli_sum(name, matrix), matrix)
        return cls(qubits.pauli_sum(name, dict(operators.real_terms(name, operator))))

    def bound(self) -> float:
        return sum(map(abs, self.terms.values()))

    def limits(self) -> tuple[float, float]:
        """Return two numbers between which all its eigenvalues lie."""
        centre = self.terms.get((0, 0), 0).real
        radius = sum(abs(weight) for key, weight in self.terms.items() if key != (0, 0))
        lowest, highest = centre - radius, centre + radius
        if (matrix := self.matrix) is not None:  # Gershgorin's circles.
            diagonal = matrix.diagonal().real
            radii = abs(matrix).sum(axis=1) - abs(diagonal)
            lowest = max(lowest, float((diagonal - radii).min()))
            highest = min(highest, float((diagonal + radii).max()))
        return lowest, max(lowest, highest)


def by_name(observables: ObservablesLike | None) -> dict[str, object]:
    """Return the observables of a dictionary or a list by name. A text names itself."""
    if observables is None:
        return {}
    named: Iterable[tuple[object, object]]
    if isinstance(observables, Mapping):
        named = observables.items()
    else:
        items = enumerate(_listed(observables))
        named = ((str(item if isinstance(item, str) else i), item) for i, item in items)
    checked: dict[str, object] = {}
    for name, value in named:
        if not isinstance(name, str) or not name or name in checked:
            raise ValueError(f"observables need different names in text, but one is {name!r}.")
        if isinstance(value, Number):
            raise ValueError(
                f"observable {name!r} is the number {value}. A dictionary of observables gives "
                'each one by its name, so a single sum is {"total": {"ZZI": 1, "IZZ": 1}}.'
            )
        checked[name] = value
    return checked


def _listed(observables: object) -> Iterable[object]:
    source = library(observables)
    if source is Library.QISKIT and type(observables).__name__ == "PauliList":
        return from_qiskit.members(observables) or []
    if isinstance(observables, str) or source in QUANTUM or getattr(observables, "ndim", 0) == 2:
        return [observables]
    if not isinstance(observables, Iterable):
        raise ValueError(
            'observables must be a list or a dictionary such as {"parity": "ZZI"}, but is '
            f"{_checks.shown(observables)}."
        )
    return observables
