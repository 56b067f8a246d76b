"""Inputs on sites with any number of levels: a code's, and then its bath's.

Site 0 is the first tensor factor. X, Y and Z act on a site's lowest two levels, and are zero on the
rest.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from .. import _checks, _limits
from .._algebra import matrices
from .._algebra.matrices import Entries, Sparse
from .._checks import counted, shown
from .._types import Complex, Integers
from . import any_operators, formulas, states, strings
from .formulas import Formula, Ladder, Leaf, Matrix, PauliString


class Sites(NamedTuple):
    """The levels of each."""

    code: tuple[int, ...]
    bath: tuple[int, ...] = ()
    #: Where site 0 is an oscillator whose cutoff a solver chooses, no array can be given for it.
    has_open_cutoff: bool = False
    #: Where its cutoff has been lowered, the sites that the inputs were given for.
    given: Sites | None = None
    #: Whether site 0 is an oscillator, whose levels go on beyond its cutoff.
    is_oscillator: bool = False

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
            return self.given.matrix(name, formula, is_hermitian=is_hermitian)[
                : self.size, : self.size
            ]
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
        match leaf:
            case PauliString(text):
                return self._of_paulis(name, text)
            case Ladder(letter, site):
                self._require_length(
                    name, formulas.text_of(leaf), 1 + (site or 0), is_exact=site is None
                )
                if letter == "x":
                    return self._of_lower_case_x(name, site or 0)
                levels = self.levels_of(site or 0)
                columns = np.flatnonzero(levels)
                if letter == "n":
                    return Entries(columns, columns, levels[columns] + 0j)
                return Entries(
                    columns - self._stride(site or 0), columns, np.sqrt(levels[columns]) + 0j
                )
        return self._of_matrix(name, leaf)

    def _of_lower_case_x(self, name: str, site: int) -> Entries:
        if self.dims[site] > 2 or (self.is_oscillator and not site):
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
        if self.has_open_cutoff and (sites is None or 0 in sites):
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

    def _of_matrix(self, name: str, matrix: Matrix) -> Entries:
        sites = self.covered_by(name, matrix.size, matrix.dims, matrix.sites)
        others = [site for site in range(len(self.dims)) if site not in sites]
        # The basis state for each index of the matrix, and each of the other sites.
        states = (
            np.arange(self.size)
            .reshape(self.dims)
            .transpose(*sites, *others)
            .reshape(matrix.size, -1)
        )
        rows, columns, values = matrix.entries()
        _limits.require_memory(f"{name} on all the sites", 100 * len(values) * states.shape[1])
        return Entries(
            states[rows].ravel(), states[columns].ravel(), np.repeat(values, states.shape[1])
        )

    def state(self, name: str, value: object) -> Complex:
        """Return a state of the code's sites or of all."""
        if self.given is not None:
            whole = self.given.state(name, value)
            size = len(whole) // self.given.code[0] * self.code[0]
            kept = whole[(slice(size),) * whole.ndim]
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
    whole = sites
    if sites.is_oscillator and not formulas.has_matrix(formula):
        whole = sites._replace(code=(sites.code[0] + formulas.overshoot(formula),))
        _limits.require_count(f"basis states for {name}", whole.size, _limits.MAX_LEVELS)
    size = whole.size
    matrix = formulas.evaluate(
        formula,
        functools.cache(lambda leaf: whole._of_leaf(name, leaf).sparse(size, size)),
        lambda: matrices.identity(size).sparse(size, size),
    ).tocsr()
    if size > sites.size:
        matrix = matrix[: sites.size, : sites.size]
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if not abs(matrix.data).max(initial=0) <= _limits.MAX_NUMBER:
        raise ValueError(f"{name} has entries above {_limits.MAX_NUMBER:g} on these sites.")
    return _hermitian_part(name, matrix) if is_hermitian else matrix


def _hermitian_part(name: str, matrix: Sparse) -> Sparse:
    adjoint = matrix.conj().T.tocsr()
    if not (gap := abs((matrix - adjoint).data).max(initial=0)):
        return matrix
    if gap > _checks.INPUT_TOLERANCE * abs(matrix.data).max():
        raise ValueError(f"{name} must be Hermitian, but differs from its adjoint by {gap:.3g}.")
    return (matrix + adjoint) * 0.5


#: A sweep uses the same few operators at each of its points.
_remembered = functools.lru_cache(maxsize=256)(_evaluated)
