"""A noise model as sparse matrices, on sites with any number of levels."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .._algebra import matrices
from .._algebra.matrices import Sparse
from .._algebra.pauli import PauliSum
from .._inputs import any_operators, formulas, strings
from .._inputs.formulas import Adjoint, Formula, Ladder, Matrix, PauliString
from .._inputs.qubits import Qubits
from .._inputs.sites import Sites
from .._types import Real
from .any_operator import AnyOperator
from .fields import RandomField
from .modulation import Modulation
from .noise_model import Noise
from .sources import (
    MatrixJump,
    OnEachQubit,
    PauliStrings,
    Process,
    Relaxation,
    Source,
    SumJump,
    jump_label,
)


@dataclass
class SitePart:
    """The operators that share one dependence on time."""

    modulations: tuple[Modulation, ...]
    #: How much of the time each basis state is likely to be occupied. An oscillator's operators
    #: have no bound, so their sizes are measured with these weights.
    occupation: Real
    hamiltonian: "Sparse | None" = None
    jumps: list[Sparse] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)
    #: The random field that multiplies it, if it is a Hamiltonian that has one.
    process: Process | None = None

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

    @property
    def peak(self) -> float:
        """The most that its rates and coefficients are ever multiplied by."""
        return math.prod(modulation.peak for modulation in self.modulations)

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
        return float(
            min(
                sizes
                + (
                    []
                    if self.hamiltonian is None
                    else [abs(self.hamiltonian.data).min(initial=math.inf)]
                )
            )
        )

    @property
    def norm(self) -> float:
        """The total of the two in the basis state where it is highest."""
        return float((self._jump_rates + self._drives).max())


def site_parts(
    noise: Noise, sites: Sites, occupation: Real, *, is_of_qubits: bool
) -> list[SitePart]:
    """`is_of_qubits` says that a matrix is to mean just what it does for a stabilizer code."""
    parts: dict[tuple[Modulation, ...], SitePart] = {}
    fields = []
    for source, modulations in noise._rewritten(
        lambda each: each.on_qubits if is_of_qubits else [each]
    ):
        for operator, factor, label, process in _terms(source, sites):
            part = SitePart(modulations, occupation, process=process)
            if process is None:
                part = parts.setdefault(modulations, part)
            else:
                fields.append(part)
            if label is None:
                part.add_hamiltonian(factor, sites.hermitian(source.kind, operator))
            else:
                part.add_jump(label, factor, sites.matrix(source.kind, operator))
    return [part for part in (*parts.values(), *fields) if part.operators]


def _terms(
    source: Source, sites: Sites
) -> Iterator[tuple[Formula, float, str | None, Process | None]]:
    """Each operator, its factor, its label if it is a jump, and its random field if it has one."""
    match source:
        case OnEachQubit():
            for kind, site, rate in source.jumps(Qubits(len(sites.code), len(sites.bath))):
                if kind == "damping":
                    yield Ladder("a", site), rate, f"damping{site}", None
                elif kind == "excitation":
                    yield Adjoint(Ladder("a", site)), rate, f"excitation{site}", None
                elif isinstance(source, Relaxation) and sites.dims[site] > 2:
                    yield Ladder("n", site), 4 * rate, f"n{site}", None  # Z is 1 - 2 n.
                else:
                    yield PauliString(f"{kind}{site}"), rate, f"{kind}{site}", None
        case RandomField():
            terms = dict(source.terms)
            for group in [terms] if source.is_shared else [{text: terms[text]} for text in terms]:
                yield formulas.of_terms(dict(group)), 1.0, None, source.process
        case PauliStrings(kind="correlated"):
            yield from ((PauliString(text), rate, text, None) for text, rate in source.terms)
        case PauliStrings():
            yield formulas.of_terms(dict(source.terms)), 1.0, None, None
        case SumJump():
            operator = formulas.of_terms(dict(source.terms))
            yield operator, source.rate, _label(operator, sites), None
        case MatrixJump():
            operator = any_operators.formula(source.kind, np.array(source.matrix))
            yield (
                formulas.moved_to(source.kind, operator, source.qubits),
                source.rate,
                jump_label(source.qubits),
                None,
            )
        case AnyOperator(is_split=True) if _acts_on_qubits(source, sites):
            for each in source.on_qubits:
                yield from _terms(each, sites)
        case AnyOperator():
            for operator, factor in source.copies():
                label = _label(operator, sites) if source.kind == "lindblad" else None
                yield operator, factor, label, source.field and source.field.process


def on_lowest_levels(noise: Noise, sites: Sites) -> Noise:
    """Return the noise with each matrix cut down to the lowest two levels of its sites."""

    def cut(source: AnyOperator) -> list[Source]:
        if not isinstance(matrix := source.operator, Matrix):
            return [source]
        placed = next(formulas.leaves(source.copies()[0][0]))
        assert isinstance(placed, Matrix)
        own = sites.covered_by(source.kind, matrix.size, matrix.dims, placed.sites)
        states = np.arange(matrix.size).reshape([sites.dims[site] for site in own])
        kept = states[(slice(2),) * len(own)].ravel()
        block = any_operators.sparse(matrix)[kept][:, kept]
        return [replace(source, operator=any_operators.formula(source.kind, block))]

    return Noise(tuple(noise._rewritten(cut)))


def _acts_on_qubits(source: AnyOperator, sites: Sites) -> bool:
    leaves = (leaf for operator, _ in source.copies() for leaf in formulas.leaves(operator))
    return all(
        sites.dims[site] == 2
        for leaf in leaves
        if isinstance(leaf, Matrix)
        for site in sites.covered_by(source.kind, leaf.size, leaf.dims, leaf.sites)
    )


def _label(operator: Formula, sites: Sites) -> str:
    """It names the sites that a jump operator acts on."""
    touched: set[int] = set()
    for leaf in formulas.leaves(operator):
        match leaf:
            case PauliString(text):
                written = strings.parse("lindblad", text)
                touched |= {
                    i
                    for i, letter in enumerate(written.pauli.letters(written.length))
                    if letter != "I"
                }
            case Ladder(site=site):
                touched.add(site or 0)
            case Matrix(sites=None):
                touched |= set(range(len(sites.dims if leaf.size == sites.size else sites.code)))
            case Matrix():
                touched |= set(leaf.sites or ())
    return jump_label(tuple(sorted(touched)))


def of_pauli_sum(terms: PauliSum, qubits: int, bath_size: int) -> Sparse:
    """A sum on a code's qubits, beside a bath of this dimension."""
    columns, size = np.arange(1 << qubits), bath_size << qubits
    found = matrices.Entries(
        np.concatenate([columns ^ x for x, _ in terms]),
        np.tile(columns, len(terms)),
        np.concatenate(
            [
                w * (1 - 2.0 * (np.bitwise_count(columns & z) % 2)) + 0j
                for (_, z), w in terms.items()
            ]
        ),
    )
    return matrices.tidied(found.repeated(bath_size).sparse(size, size))
