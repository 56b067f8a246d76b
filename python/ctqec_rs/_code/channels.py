"""Channels as stages of Kraus operators, and the recovery of a code on any sites."""

import math
from typing import NamedTuple, Self

import numpy as np

from .. import _blas, _checks, _limits
from .._algebra import matrices
from .._algebra.matrices import AnyMatrix, Entries, Sparse
from .._specs import sites
from .._types import Complex, Flags, Integers

#: What is left of an error below this share of it was left by rounding.
_NEGLIGIBLE = 1e-9


class Stage(NamedTuple):
    """Kraus operators of one shape, as all their entries and the operator that each belongs to."""

    outcomes: int
    height: int
    width: int
    owners: Integers
    entries: Entries

    @classmethod
    def of(cls, operators: Complex) -> Self:
        count, height, width = operators.shape
        rows, columns, values = matrices.entries(matrices.tidied(operators.reshape(-1, width)))
        return cls(count, height, width, rows // height, Entries(rows % height, columns, values))

    @classmethod
    def of_one(cls, operator: AnyMatrix) -> Self:
        entries, (height, width) = matrices.entries(operator), operator.shape
        return cls(1, height, width, np.zeros_like(entries.rows), entries)

    def repeated(self, size: int) -> Self:
        """Return this channel on a further system of this dimension too, which it leaves alone."""
        owners, entries = np.repeat(self.owners, size), self.entries.repeated(size)
        return self._replace(
            height=self.height * size, width=self.width * size, owners=owners, entries=entries
        )

    def after(self, size: int) -> Self:
        """Return this channel with a system of this dimension before it, which it leaves alone."""
        entries = matrices.identity(size).tensor(self.entries, self.height, self.width)
        return self._replace(
            height=self.height * size,
            width=self.width * size,
            owners=np.tile(self.owners, size),
            entries=entries,
        )

    def only(self, kept: Flags) -> Self:
        """Return this channel with all but the `kept` Kraus operators set to zero."""
        is_kept, (rows, columns, values) = kept[self.owners], self.entries
        entries = Entries(rows[is_kept], columns[is_kept], values[is_kept])
        return self._replace(owners=self.owners[is_kept], entries=entries)

    def _stacked(self) -> Entries:
        return self.entries._replace(rows=self.owners * self.height + self.entries.rows)

    def dense(self) -> Complex:
        stack = np.zeros((self.outcomes, self.height, self.width), complex)
        stack[self.owners, self.entries.rows, self.entries.columns] = self.entries.values
        return stack

    def operators(self) -> list[Sparse]:
        stack = self._stacked().sparse(self.outcomes * self.height, self.width)
        return [
            stack[first : first + self.height] for first in range(0, stack.shape[0], self.height)
        ]

    def adjoint(self, observable: "AnyMatrix | Entries") -> "AnyMatrix | Entries":
        """The sum of `K' observable K`. Where it is given as entries, some may share a place."""
        rows, columns, values = self._stacked()
        length = self.outcomes * self.height
        if length <= 4 * len(rows) and np.bincount(rows).max() == 1:
            # With one entry in each row, as in a reset, the observable's entries only move.
            places, factors = np.zeros(length, int), np.zeros(length, complex)
            places[rows], factors[rows] = columns, values
            given = observable if isinstance(observable, Entries) else matrices.entries(observable)
            first = self.height * np.arange(self.outcomes)[:, None]
            left, right = first + given.rows, first + given.columns
            products = factors[left].conj() * given.values * factors[right]
            return Entries(
                places[left[products != 0]], places[right[products != 0]], products[products != 0]
            )
        if isinstance(observable, Entries):
            observable = observable.sparse(self.height, self.height)
        if length * self.width <= 20 * len(values) + 10_000:
            stack = self.dense().reshape(length, self.width)
            with _blas.one_thread():
                images = matrices.dense(observable) @ stack.reshape(self.outcomes, self.height, -1)
                return stack.conj().T @ images.reshape(length, -1)
        stack = self._stacked().sparse(length, self.width)
        each = matrices.identity(self.outcomes).tensor(
            matrices.entries(observable), self.height, self.height
        )
        return stack.conj().T @ (each.sparse(length, length) @ stack)

    def spec(self) -> sites.Stage:
        owners = self.owners.astype(np.uint32).tobytes()
        return sites.Stage(
            height=self.height, count=self.outcomes, owners=owners, entries=self.entries.spec()
        )


class Recovery(NamedTuple):
    """Stages that act in turn."""

    stages: tuple[Stage, ...]
    #: How many syndromes it tells apart, and the stage whose outcomes they are. Any further
    #: outcomes count as the last. A recovery whose Kraus operators are an arbitrary choice has
    #: none.
    syndromes: int = 0
    measuring: int = 0
    #: Whether it leaves codewords alone and ends in the code space. Its last stage then only
    #: encodes.
    is_projection: bool = True

    @property
    def outcomes(self) -> int:
        return math.prod(stage.outcomes for stage in self.stages)

    def repeated(self, size: int) -> Self:
        """Return this channel with the identity on a bath of this dimension."""
        return self._replace(stages=tuple(stage.repeated(size) for stage in self.stages))

    def kraus(self) -> list[Sparse]:
        """The products of one operator of each stage, with that of the last varying fastest."""
        _limits.require_count("Kraus operators of the recovery", self.outcomes, 20_000)
        kraus_operators = self.stages[0].operators()
        for stage in self.stages[1:]:
            later = stage.operators()
            kraus_operators = [second @ first for first in kraus_operators for second in later]
        return kraus_operators


def decoding(decoders: Complex, isometry: Complex, syndromes: int) -> Recovery:
    """Return the recovery whose Kraus operators are the isometry times each of `decoders`."""
    return Recovery((Stage.of(decoders), Stage.of(isometry[None])), syndromes)


def _partial_isometry(matrix: Complex, scale: float) -> Complex:
    """Return the isometry of a matrix's polar decomposition. Rows of zeros stay exactly zero."""
    _, values, right = np.linalg.svd(matrix, full_matrices=False)
    kept = values > _NEGLIGIBLE * scale
    return matrix @ (right[kept].conj().T / values[kept]) @ right[kept]


def from_errors(isometry: Complex, errors: list[Sparse]) -> Recovery:
    """Return the recovery that takes the new part of each error's image back to the code."""
    size, logical = isometry.shape
    _limits.require_memory(f"the recovery on {size} levels", 150 * (logical * size) ** 2)
    images = [isometry]

    def new_in(vectors: Complex) -> Complex:
        known = np.hstack(images)
        return vectors - known @ (known.conj().T @ vectors)

    for error in errors:
        image = error @ isometry
        rough = _partial_isometry(new_in(image), float(np.linalg.norm(image, 2)))
        # Where little of the image was new, that little is no longer quite orthogonal to the rest.
        images.append(_partial_isometry(new_in(rough), 1e8))
    rest = new_in(np.eye(size, dtype=complex))
    rest = rest[np.linalg.norm(rest, axis=1) > 1e-12]
    to_mixed = np.einsum("ab,ij->iabj", np.eye(logical) / np.sqrt(logical), rest)
    decoders = np.concatenate([np.conj(images).swapaxes(1, 2), to_mixed.reshape(-1, logical, size)])
    return decoding(decoders, isometry, len(images) + 1)


def from_kraus(isometry: Complex, operators: Complex) -> Recovery:
    """Return a user's channel as a recovery. Its operators are known to preserve the trace."""
    decoders = isometry.conj().T @ operators
    if abs(operators - isometry @ decoders).max() < 1e-13:
        return from_decoders(isometry, decoders)
    return Recovery((Stage.of(operators),), len(operators), is_projection=False)


def from_decoders(isometry: Complex, decoders: Complex) -> Recovery:
    """Return a recovery that ends in the code, and that may move the codewords."""
    on_codewords, logical = decoders @ isometry, isometry.shape[1]
    multiples = np.einsum("kaa,bc->kbc", on_codewords, np.eye(logical)) / logical
    is_projection = bool(abs(on_codewords - multiples).max() < 1e-13)
    return decoding(decoders, isometry, len(decoders))._replace(is_projection=is_projection)


def trace_preserving(name: str, operators: Complex) -> Complex:
    """Return Kraus operators, mended if they miss preserving the trace only by rounding."""
    size = operators.shape[2]
    stacked = operators.reshape(-1, size)
    total = stacked.conj().T @ stacked
    gap = abs(total - np.eye(size)).max()
    if gap > _checks.INPUT_TOLERANCE:
        raise ValueError(
            f"{name} must preserve the trace, as a channel does, but the sum of K'K differs from "
            f"the identity by {gap:.3g}."
        )
    if gap > 1e-13:  # A small gap would grow with every step.
        operators = matrices.orthonormalised(operators)
    operators.flags.writeable = False
    return operators
