"""Hamiltonians, jumps and fields that were given as a matrix or a formula.

What such an operator means depends on the code: a 4 x 4 matrix may be for two qubits, or for one
site of four levels. So it is kept as it was given, and becomes Pauli strings only for a code of
qubits.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from .. import _limits
from .._checks import shown
from .._inputs import any_operators, formulas, operators
from .._inputs.formulas import Formula, Matrix
from .._inputs.qubits import Qubits
from .._types import Description
from .fields import RandomField
from .sources import Groups, MatrixJump, Part, PauliStrings, Process, Source, SumJump

#: A jump operator on up to this many qubits is kept as the matrix that was given.
_MATRIX_QUBITS = 5
#: A dissipator has a term for each pair of its operator's Pauli strings.
_MAX_JUMP_TERMS = 4096
#: A larger matrix is shown by its size, even if it could be for qubits.
_SHOWN_AS_PAULIS = 1024
_ON_EACH = "For a copy on each, leave out qubits and add .on(qubits)."


class Field(NamedTuple):
    """The arguments of a random field, beside its operator."""

    settings: tuple[tuple[str, float], ...]
    process: Process
    is_shared: bool


def of_paulis(
    kind: str,
    given: operators.Operator,
    places: tuple[int, ...] | None,
    rate: float,
    field: Field | None,
) -> Source:
    """The source for an operator on qubits."""
    if isinstance(given, np.ndarray):
        if places is not None and len(given) != 1 << len(places):
            raise _wrong_size("matrix" if kind == "lindblad" else kind, len(given), places)
        if kind != "lindblad":
            given = operators.hermitian_matrix(kind, given)
        elif places is not None and len(places) <= _MATRIX_QUBITS:
            return MatrixJump(kind, tuple(map(tuple, given.tolist())), places, rate)
    elif places is not None and len(places) > 1 and operators.qubit_count(kind, given) == 1:
        raise ValueError(f"{kind} acts on 1 qubit, but qubits lists {len(places)}. {_ON_EACH}")
    terms = operators.as_terms(kind, given)
    terms = terms if places is None else operators.moved_to(kind, terms, places)
    if kind == "lindblad":
        _limits.require_count("Pauli strings in one jump operator", len(terms), _MAX_JUMP_TERMS)
        return SumJump(kind, tuple(terms.items()), rate)
    real = tuple(operators.real_terms(kind, terms).items())
    return PauliStrings(kind, real) if field is None else RandomField(kind, real, *field)


def _wrong_size(name: str, size: int, places: tuple[int, ...]) -> ValueError:
    needed = 1 << len(places) if len(places) < 64 else f"2^{len(places)}"
    return ValueError(
        f"{name} must be {needed} x {needed} for qubits {shown(list(places))}, but has shape "
        f"{(size, size)}." + (f" {_ON_EACH}" if size == 2 else "")
    )


@dataclass(frozen=True)
class AnyOperator(Source):
    operator: Formula
    places: tuple[int, ...] | None = None
    rate: float = 1.0
    field: Field | None = None
    #: Whether each Pauli term of a matrix has a random function of its own.
    is_split: bool = False
    #: What has been done to it since, in order: a factor, or the sites that were given to `on`.
    changes: tuple[float | Groups, ...] = ()

    def __post_init__(self) -> None:
        if self.changes:
            return
        if self.kind != "lindblad":
            any_operators.require_hermitian(self.kind, self.operator)
        if isinstance(self.operator, Matrix) and self.operator.size == 1:
            raise ValueError(f"{self.kind} must act on at least one qubit, but is a single number.")
        if self.places is None:
            return
        if isinstance(self.operator, Matrix):
            if self.operator.size.bit_length() <= len(self.places):
                raise _wrong_size(
                    "matrix" if self.kind == "lindblad" else self.kind,
                    self.operator.size,
                    self.places,
                )
        elif len(self.places) > 1 and formulas.site_count(self.kind, self.operator) == 1:
            raise ValueError(
                f"{self.kind} acts on 1 site, but qubits lists {len(self.places)}. {_ON_EACH}"
            )
        self.copies()

    def copies(self) -> list[tuple[Formula, float]]:
        """Its operators where they now act, each with the factor on its rate or its Hamiltonian."""
        kind, whole = self.kind, self.operator
        copies = [
            (
                whole if self.places is None else formulas.moved_to(kind, whole, self.places),
                self.rate,
            )
        ]
        for change in self.changes:
            if isinstance(change, tuple):
                copies = [
                    (formulas.moved_to(kind, each, group), factor)
                    for each, factor in copies
                    for group in change
                ]
            else:
                copies = [(each, factor * change) for each, factor in copies]
        if self.field and self.field.is_shared:
            return [(formulas.total([each for each, _ in copies]), copies[0][1])]
        return copies

    @cached_property
    def on_qubits(self) -> list[Source]:
        if not isinstance(self.operator, Matrix):
            return [self._formula_on_qubits(each, factor) for each, factor in self.copies()]
        given = any_operators.for_qubits(self.kind, self.operator)
        is_one_term = bool(self.field and not self.field.is_shared and not self.is_split)
        field = self.field._replace(is_shared=True) if self.field and is_one_term else self.field
        sources = [of_paulis(self.kind, given, self.places, self.rate, field)]
        for change in self.changes:
            if isinstance(change, tuple):
                # Each copy of one term has a function of its own.
                placings = [(group,) for group in change] if is_one_term else [change]
                sources = [
                    placed for source in sources for each in placings for placed in source.on(each)
                ]
            else:
                sources = [source.scaled(change) for source in sources]
        return sources

    def _formula_on_qubits(self, formula: Formula, factor: float) -> Source:
        field = self.field and self.field._replace(is_shared=True)
        return of_paulis(
            self.kind, any_operators.for_qubits(self.kind, formula), None, 1.0, field
        ).scaled(factor)

    def as_shown(self) -> list[Source]:
        """A matrix that may well be for qubits is shown, and compared, as its Pauli strings."""
        matrix = self.operator
        if (
            isinstance(matrix, Matrix)
            and matrix.size <= _SHOWN_AS_PAULIS
            and set(matrix.dims or [2]) == {2}
        ):
            try:
                return self.on_qubits
            except (ValueError, MemoryError):
                pass
        return [self]

    def add_to(self, part: Part, qubits: Qubits) -> None:
        for source in self.on_qubits:
            source.add_to(part, qubits)

    def scaled(self, factor: float) -> Self:
        return replace(self, changes=(*self.changes, factor))

    def on(self, groups: Groups) -> list[Self]:
        width = len(groups[0])
        for each, _ in self.copies():
            is_unfit = (
                width > 1
                and isinstance(each, Matrix)
                and (each.sites is not None or each.size < 1 << width)
            )
            if is_unfit or formulas.site_count(self.kind, each) > width:
                raise self._does_not_fit(groups)
        placed = replace(self, changes=(*self.changes, groups))
        placed.copies()
        return [placed]

    def arguments(self) -> Description:
        found: Description = {"operator": formulas.describe(self.operator)}
        if self.places is not None:
            found["qubits"] = list(self.places)
        scale = math.prod(change for change in self.changes if not isinstance(change, tuple))
        if self.kind == "lindblad" or scale != 1:
            found["rate" if self.kind == "lindblad" else "scale"] = self.rate * scale
        if self.field:
            found |= dict(self.field.settings) | ({"shared": True} if self.field.is_shared else {})
            found |= {"shared": False} if self.is_split else {}
        for number, groups in enumerate(
            change for change in self.changes if isinstance(change, tuple)
        ):
            found["on" + "_" * number] = [
                list(group) if len(group) > 1 else group[0] for group in groups
            ]
        return found

    def __str__(self) -> str:
        text, others = formulas.text_of(self.operator), self.arguments()
        del others["operator"]
        first = text if isinstance(self.operator, Matrix) else repr(text)
        listed = [first, *(f"{key}={value}" for key, value in others.items())]
        return f"{self.kind}({', '.join(listed)})"
