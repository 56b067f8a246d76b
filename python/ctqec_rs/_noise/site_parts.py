"""Terms as sparse matrices, on sites with any number of levels."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import cast

import numpy as np

from .._algebra import matrices
from .._algebra.matrices import Sparse
from .._algebra.pauli import PauliSum
from .._inputs import any_operators, formulas
from .._inputs.formulas import Formula, Leaf, Matrix, Transition
from .._inputs.sites import Sites
from .._types import Real
from .any_operator import AnyOperator
from .noise_model import Noise
from .sources import Source
from .terms import BasePart, Term, Timed, by_part


@dataclass
class SitePart(BasePart):
    #: How much of the time each basis state is likely to be occupied. An oscillator's operators
    #: have no bound, so their sizes are measured with these weights.
    occupation: Real
    hamiltonian: "Sparse | None" = None
    jumps: list[Sparse] = field(default_factory=list)

    def add_hamiltonian(self, factor: float, matrix: Sparse) -> None:
        if factor and matrix.nnz:
            scaled = matrix if factor == 1 else matrix * factor
            self.hamiltonian = scaled if self.hamiltonian is None else self.hamiltonian + scaled

    def add_jump(self, label: str, rate: float, matrix: Sparse) -> None:
        if rate and matrix.nnz:
            self.jumps.append(matrix if rate == 1 else matrix * math.sqrt(rate))
            self.labels.append(label)

    @property
    def operators(self) -> list[Sparse]:
        return self.jumps if self.hamiltonian is None else [self.hamiltonian, *self.jumps]

    def _by_column(self, operators: list[Sparse], power: int) -> Real:
        size = len(self.occupation)
        sums = (
            np.bincount(each.indices, abs(each.data) ** power, size) * 1.0 for each in operators
        )
        return sum(sums, np.zeros(size))

    @cached_property
    def _jump_rates(self) -> Real:
        return self._by_column(self.jumps, 2)

    @cached_property
    def _drives(self) -> Real:
        return self._by_column([] if self.hamiltonian is None else [self.hamiltonian], 1)

    @property
    def jump_rate(self) -> float:
        return float((self._jump_rates * self.occupation).sum())

    @property
    def drive(self) -> float:
        return float((self._drives * self.occupation).sum())

    @property
    def weakest(self) -> float:
        """The smallest rate or coefficient that any entry of its operators stands for."""
        sizes = [abs(jump.data).min() ** 2 for jump in self.jumps]
        if self.hamiltonian is not None:
            sizes.append(abs(self.hamiltonian.data).min(initial=math.inf))
        return float(min(sizes))

    @property
    def norm(self) -> float:
        """The total of the two in the basis state where it is highest."""
        return float((self._jump_rates + self._drives).max())


def site_parts(timed: Timed, sites: Sites, occupation: Real) -> list[SitePart]:
    parts = []
    for modulations, terms in by_part(timed):
        part = SitePart(
            modulations, occupation, process=terms[0].process, detector=terms[0].detector
        )
        for term in terms:
            if term.label is None:
                part.add_hamiltonian(term.strength, matrix_of(term, sites))
            else:
                part.add_jump(term.label, term.strength, matrix_of(term, sites))
        parts.append(part)
    return [part for part in parts if part.operators]


def matrix_of(term: Term, sites: Sites) -> Sparse:
    """Return a term's operator on all the sites, without its strength."""
    if hasattr(term.operator, "nnz"):
        return cast("Sparse", term.operator)
    operator = any_operators.formula(term.name, term.operator)
    if term.site is not None:
        operator = formulas.moved_to(term.name, operator, [term.site])
    return sites.matrix(term.name, operator, is_hermitian=term.label is None)


def on_lowest_levels(noise: Noise, sites: Sites) -> Noise:
    """Return the noise with each matrix cut down to the lowest two levels of its sites."""

    def cut(source: AnyOperator) -> list[Source]:
        def of_leaf(matrix: Leaf) -> Formula:
            if isinstance(matrix, Transition) and max(matrix.row, matrix.column) > 1:
                return formulas.product(0j, replace(matrix, row=0, column=0))
            if not isinstance(matrix, Matrix):
                return matrix
            leaves = formulas.leaves(source.copies()[0][0])
            placed = next(leaf for leaf in leaves if isinstance(leaf, Matrix))
            own = sites.covered_by(source.kind, matrix.size, matrix.dims, placed.sites)
            states = np.arange(matrix.size).reshape([sites.dims[site] for site in own])
            kept = states[(slice(2),) * len(own)].ravel()
            return any_operators.formula(source.kind, any_operators.sparse(matrix)[kept][:, kept])

        return [replace(source, operator=formulas.mapped(source.operator, of_leaf))]

    return noise._rewritten(cut)


def of_pauli_sum(terms: PauliSum, qubits: int) -> Sparse:
    columns, size = np.arange(1 << qubits), 1 << qubits
    entries = matrices.Entries(
        np.concatenate([columns ^ x for x, _ in terms]),
        np.tile(columns, len(terms)),
        np.concatenate(
            [
                w * (1 - 2.0 * (np.bitwise_count(columns & z) % 2)) + 0j
                for (_, z), w in terms.items()
            ]
        ),
    )
    return matrices.tidied(entries.sparse(size, size))
