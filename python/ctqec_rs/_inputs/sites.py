"""Inputs on sites with any number of levels: a code's, and then its bath's.

Site 0 is the first tensor factor. X, Y and Z act on a site's lowest two levels, and are zero on the
rest.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .. import _blas, _checks, _limits
from .._algebra import matrices
from .._algebra.matrices import Entries, Sparse
from .._checks import counted, shown
from .._types import Complex, Integers
from . import any_operators, formulas, one_site, states, strings
from .formulas import Exponential, Formula, Ladder, Leaf, Matrix, OfOneSite, PauliString, Signal

#: A product is formed with so many more states of a basis, and is cut afterwards.
_MARGIN = 4


@dataclass(frozen=True, eq=False)
class Basis:
    """The states of one oscillator, as columns on Fock states, with the most needed first."""

    vectors: Complex


class Sites(NamedTuple):
    """The levels of each."""

    code: tuple[int, ...]
    bath: tuple[int, ...] = ()
    #: The oscillators whose cutoffs a solver chooses. No array can be given for them.
    open: tuple[int, ...] = ()
    #: Where a cutoff has been lowered, the sites that the inputs were given for.
    given: Sites | None = None
    #: All the sites whose levels go on beyond their cutoffs.
    oscillators: tuple[int, ...] = ()
    #: The sites whose levels are not Fock states, each with its basis.
    bases: tuple[tuple[int, Basis], ...] = ()

    def with_dims(self, dims: Sequence[int]) -> Sites:
        return self._replace(code=tuple(dims[: len(self.code)]), bath=tuple(dims[len(self.code) :]))

    def states_within(self, dims: Sequence[int]) -> Integers:
        """Return its basis states that sites with fewer levels have too. Those may be its first."""
        own = self.dims[: len(dims)]
        return np.arange(math.prod(own)).reshape(own)[tuple(map(slice, dims))].ravel()

    @property
    def dims(self) -> tuple[int, ...]:
        return self.code + self.bath

    @property
    def size(self) -> int:
        return math.prod(self.dims)

    @property
    def code_size(self) -> int:
        return math.prod(self.code)

    @property
    def bath_size(self) -> int:
        return math.prod(self.bath)

    def __str__(self) -> str:
        with_bath = f", or {shown(list(self.dims))} with its bath" if self.bath else ""
        return f"the code's sites have {shown(list(self.code))} levels{with_bath}"

    def matrix(self, name: str, formula: Formula, *, is_hermitian: bool = False) -> Sparse:
        """Return a formula's matrix on all the sites. The caller must not change it."""
        if self.given is not None:
            kept = self.given.states_within(self.dims)
            return self.given.matrix(name, formula, is_hermitian=is_hermitian)[kept][:, kept]
        is_small = self.size <= 1000 and not formulas.has_matrix(formula)
        return (_remembered if is_small else _evaluated)(self, name, formula, is_hermitian)

    def hermitian(self, name: str, formula: Formula) -> Sparse:
        return self.matrix(name, formula, is_hermitian=True)

    def levels_of(self, site: int) -> Integers:
        """Return a site's level in each basis state."""
        return np.arange(self.size) // self._stride(site) % self.dims[site]

    def _stride(self, site: int) -> int:
        return math.prod(self.dims[site + 1 :])

    def _require_length(self, name: str, text: str, length: int, *, is_exact: bool) -> None:
        if length > len(self.dims) or (is_exact and length not in (len(self.code), len(self.dims))):
            raise ValueError(
                f"{name}: {shown(text)} acts on {counted(length, 'site')}, but {self}."
            )

    def _of_leaf(self, name: str, leaf: Leaf) -> Entries:
        if isinstance(leaf, Signal):
            raise formulas.cannot_depend_on_time(name)
        if isinstance(leaf, PauliString):
            return self._of_paulis(name, leaf.text)
        if isinstance(leaf, Matrix):
            return self._placed(name, Entries(*leaf.entries()), self.states_of(name, leaf))
        site = leaf.site or 0
        self._require_length(name, formulas.text_of(leaf), 1 + site, is_exact=leaf.site is None)
        if isinstance(leaf, Ladder) and leaf.letter == "x":
            return self._of_lower_case_x(name, site)
        if not isinstance(leaf, Ladder) or site in dict(self.bases):
            return self._placed(
                name, matrices.entries(self._on_its_site(name, leaf)), self._states_of((site,))
            )
        levels = self.levels_of(site)
        columns = np.flatnonzero(levels)
        if leaf.letter == "n":
            return Entries(columns, columns, levels[columns] + 0j)
        return Entries(columns - self._stride(site), columns, np.sqrt(levels[columns]) + 0j)

    def _on_its_site(self, name: str, leaf: OfOneSite) -> Complex:
        site = leaf.site or 0
        levels, basis = self.dims[site], dict(self.bases).get(site)
        if basis is not None:
            vectors = basis.vectors[:, :levels]
            whole = Sites((len(vectors),), oscillators=(0,)).matrix(name, replace(leaf, site=0))
            with _blas.one_thread():
                return matrices.dense(matrices.tidied(vectors.conj().T @ (whole @ vectors)))
        assert not isinstance(leaf, Ladder)
        # An exponential passes through levels far beyond those at its two ends.
        is_cut = site in self.oscillators and isinstance(leaf, Exponential)
        alone = Sites((3 * levels + 40,), oscillators=(0,)) if is_cut else Sites((levels,))
        whole = one_site.matrix(
            name, leaf, alone.size, lambda name, exponent: alone.matrix(name, exponent).toarray()
        )
        return matrices.dense(matrices.tidied(whole[:levels, :levels]))

    def _of_lower_case_x(self, name: str, site: int) -> Entries:
        if self.dims[site] > 2 or site in self.oscillators:
            raise ValueError(
                f"{name}: x{site} could be a position or a Pauli. Write a position as "
                f"(a{site} + dag(a{site})) with your own factor, or the Pauli as X{site}."
            )
        return self._of_paulis(name, f"X{site}")

    def _of_paulis(self, name: str, text: str) -> Entries:
        string, length, is_sparse, _ = strings.parse(name, text)
        self._require_length(name, text, length, is_exact=not is_sparse)
        columns = np.arange(self.size)
        rows, values = columns.copy(), np.full(self.size, string.coefficient, complex)
        for site, letter in enumerate(string.letters(length)):
            if letter != "I":
                levels = self.levels_of(site).clip(max=2)
                values *= np.array({"X": [1, 1, 0], "Y": [1j, -1j, 0], "Z": [1, -1, 0]}[letter])[
                    levels
                ]
                rows += (letter != "Z") * self._stride(site) * (1 - 2 * levels)
        return Entries(rows[values != 0], columns[values != 0], values[values != 0])

    def covered_by(
        self,
        name: str,
        size: int,
        dims: tuple[int, ...] | None,
        sites: tuple[int, ...] | None = None,
    ) -> tuple[int, ...]:
        """The sites of an array of this size: those that were named, or the code's, or all."""
        if sites is not None and max(sites) >= len(self.dims):
            raise ValueError(f"{name}: qubits includes {max(sites)}, but {self}.")
        is_for_the_code = sites is None and size == self.code_size
        if set(self.open) & set(sites or range(len(self.code if is_for_the_code else self.dims))):
            raise ValueError(
                f"{name} is an array, but the code's cutoff is left to the solver. Give the code "
                f"its levels, as in levels={(dims or [size])[0]}; or give this as text."
            )
        options = (
            [tuple(range(len(self.code))), tuple(range(len(self.dims)))]
            if sites is None
            else [sites]
        )
        for option in options:
            levels = tuple(self.dims[site] for site in option)
            if math.prod(levels) == size and (dims is None or len(dims) == 1 or dims == levels):
                return option
        its_size = f"dims {list(dims)}" if dims and len(dims) > 1 else f"size {size}"
        where = "" if sites is None else f" and is placed on {list(sites)}"
        hint = (
            " For one site, name it: give qubits= or .on() to noise, or use text."
            if sites is None and size in self.dims
            else ""
        )
        if dims and set(dims) == {2} and size in self.dims:
            hint = " If it is meant for one site with that many levels, give its bare array."
        raise ValueError(f"{name} has {its_size}{where}, but {self}.{hint}")

    def states_of(self, name: str, matrix: Matrix) -> Integers:
        """Return the basis state for each index of a matrix, and each of the other sites."""
        if (site := self.open_site_of(matrix)) is not None:
            return self._states_of((site,))[: matrix.size]
        return self._states_of(self.covered_by(name, matrix.size, matrix.dims, matrix.sites))

    def open_site_of(self, matrix: Matrix) -> int | None:
        """Return the open site on whose lowest levels a matrix acts, if it is one that may."""
        site, *others = matrix.sites or range(len(self.code))
        return site if matrix.was_free and not others and site in self.open else None

    def _states_of(self, sites: tuple[int, ...]) -> Integers:
        others = [site for site in range(len(self.dims)) if site not in sites]
        size = math.prod(self.dims[site] for site in sites)
        return np.arange(self.size).reshape(self.dims).transpose(*sites, *others).reshape(size, -1)

    @staticmethod
    def _placed(name: str, entries: Entries, states: Integers) -> Entries:
        """Return an operator of some sites, with the identity on the others."""
        rows, columns, values = entries
        _limits.require_memory(f"{name} on all the sites", 100 * len(values) * states.shape[1])
        return Entries(
            states[rows].ravel(), states[columns].ravel(), np.repeat(values, states.shape[1])
        )

    def state(self, name: str, value: object) -> Complex:
        """Return a state of the code's sites or of all."""
        if self.given is not None:
            whole = self.given.state(name, value)
            places = self.given.states_within(
                self.dims if len(whole) == self.given.size else self.code
            )
            kept = whole[np.ix_(*[places] * whole.ndim)]
            return kept / (np.linalg.norm(kept) if kept.ndim == 1 else np.trace(kept).real)
        if isinstance(value, str):
            return states.of_sites(
                name, value, self.dims if len(value) == len(self.dims) else self.code
            )
        array = states.any_array(name, value)
        sites = self.covered_by(name, len(array), any_operators.dims_of(value))
        return states.of_sites(name, array, self.dims[: len(sites)])


def _evaluated(sites: Sites, name: str, formula: Formula, is_hermitian: bool) -> Sparse:
    """A product may pass through levels beyond an oscillator's cutoff, so it is cut afterwards."""
    dims = list(sites.dims)
    for site in () if formulas.has_matrix(formula) else sites.oscillators:
        steps = formulas.ladder_steps(formula, site)
        dims[site] += min(steps) if site not in dict(sites.bases) else _MARGIN * (sum(steps) > 1)
    whole = sites.with_dims(dims)
    _limits.require_count(f"basis states for {name}", whole.size, _limits.MAX_LEVELS)
    size = whole.size
    matrix = formulas.evaluate(
        formula,
        functools.cache(lambda leaf: whole._of_leaf(name, leaf).sparse(size, size)),
        lambda: matrices.identity(size).sparse(size, size),
    ).tocsr()
    if size > sites.size:
        kept = whole.states_within(sites.dims)
        matrix = matrix[kept][:, kept]
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if not abs(matrix.data).max(initial=0) <= _limits.MAX_NUMBER:
        raise ValueError(f"{name} has entries above {_limits.MAX_NUMBER:g} on these sites.")
    return _hermitian_part(name, matrix) if is_hermitian else matrix


def _hermitian_part(name: str, matrix: Sparse) -> Sparse:
    adjoint = matrix.conj().T.tocsr()
    if not (gap := abs((matrix - adjoint).data).max(initial=0)):
        return matrix
    _checks.require_hermitian(name, gap, abs(matrix.data).max())
    return (matrix + adjoint) * 0.5


#: A sweep uses the same few operators at each of its points.
_remembered = functools.lru_cache(maxsize=256)(_evaluated)
