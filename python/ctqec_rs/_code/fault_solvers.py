"""Solvers that find likely faults which trip the given checks. Threads may share each."""

import functools
import operator
import threading
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from .. import _core
from .._algebra import gf2
from .._specs import common
from .._types import Bits, Integers, Real
from .encoding import Encoding
from .faults import Fault

if TYPE_CHECKING:
    import pymatching
    from scipy.sparse import csc_matrix

#: A table of weights is filled in pieces of this many syndromes, which stay in the cache.
_PIECE = 1 << 16


def _columns(vectors: Sequence[int], rows: int, *, highest_first: bool) -> "csc_matrix":
    """Return a sparse matrix with the bits of each vector as a column."""
    from scipy.sparse import csc_matrix

    listed = [list(gf2.set_bits(vector)) for vector in vectors]
    bits = np.array([bit for column in listed for bit in column], np.int64)
    columns = np.repeat(np.arange(len(vectors)), [len(column) for column in listed])
    places = (rows - 1 - bits if highest_first else bits), columns
    return csc_matrix((np.ones(len(bits), np.uint8), places), shape=(rows, len(vectors)))


def _sums(matrix: "csc_matrix", chosen: Bits) -> Bits:
    """Return, for each row of `chosen`, the XOR of the columns that it marks."""
    return (matrix @ chosen.T).T & 1


class Faults(NamedTuple):
    """One part of a code's faults. Each matrix has a column for each."""

    checks: "csc_matrix"
    chances: Real
    #: Their X|Z bits, and their logical X|Z bits.
    vectors: "csc_matrix"
    logicals: "csc_matrix"
    #: The logical bits that any of them sets.
    logical_mask: int
    #: The syndrome bits that the checks read, and how each check follows from those.
    syndrome_mask: int
    columns: Integers | slice
    parities: "csc_matrix | None"
    encoding: Encoding

    @classmethod
    def of(
        cls,
        faults: Sequence[Fault],
        chances: Real,
        syndrome_masks: list[int],
        encoding: Encoding,
    ) -> Self:
        """`syndrome_masks` has the syndrome bits that each check is the parity of."""
        n, k, m = encoding.n, encoding.k, encoding.m
        tripped, errors = [fault.tripped for fault in faults], [fault.error for fault in faults]
        vectors = [(x << n) | z for x, z in errors]
        logicals = [encoding.error_class(x, z) >> m for x, z in errors]
        used = list(gf2.set_bits(functools.reduce(operator.or_, tripped)))
        masks = [syndrome_masks[check] for check in used]
        syndrome_mask = functools.reduce(operator.or_, masks)
        columns = np.array([m - 1 - bit for bit in gf2.set_bits(syndrome_mask)][::-1])
        are_generators = masks == [1 << (m - 1 - column) for column in columns.tolist()]
        parities = _columns(masks, m, highest_first=True).T.tocsc()[:, columns]
        are_adjacent = columns[-1] - columns[0] == len(columns) - 1
        return cls(
            checks=_columns(tripped, len(syndrome_masks), highest_first=False)[used],
            chances=chances,
            vectors=_columns(vectors, 2 * n, highest_first=True),
            logicals=_columns(logicals, 2 * k, highest_first=True),
            logical_mask=functools.reduce(operator.or_, logicals),
            syndrome_mask=syndrome_mask,
            columns=slice(columns[0], columns[-1] + 1) if are_adjacent else columns,
            parities=None if are_generators else parities,
            encoding=encoding,
        )

    def check_bits(self, syndromes: Bits) -> tuple[Integers, Bits]:
        """Which syndromes trip any of its checks, and those checks' bits for each that does."""
        bits = syndromes[:, self.columns]
        rows = np.flatnonzero(bits.max(axis=1))
        bits = bits[rows] if self.parities is None else _sums(self.parities, bits[rows])
        return rows, np.ascontiguousarray(bits)


class Matching:
    """Minimum-weight perfect matching, by PyMatching."""

    def __init__(self, faults: Faults) -> None:
        self.faults = faults
        # A graph holds the state of the search that it is running.
        self._lock = threading.Lock()

    def _graph(self, effects: "csc_matrix") -> "pymatching.Matching":
        import pymatching

        weights = np.log(1 / self.faults.chances - 1)
        return pymatching.Matching.from_check_matrix(
            self.faults.checks, weights, faults_matrix=effects, use_virtual_boundary_node=True
        )

    @cached_property
    def _of_logicals(self) -> "pymatching.Matching":
        return self._graph(self.faults.logicals)

    @cached_property
    def _of_vectors(self) -> "pymatching.Matching":
        return self._graph(self.faults.vectors)

    @cached_property
    def _operators(self) -> "csc_matrix":
        """Return, for each logical bit, the X|Z bits of the operator that sets it alone."""
        encoding = self.faults.encoding
        vectors = [each.vector(encoding.n) for each in encoding.logical_x + encoding.logical_z]
        return _columns(vectors, 2 * encoding.n, highest_first=True)

    def logicals(self, bits: Bits) -> Bits:
        if not self.faults.encoding.k:
            return np.zeros((len(bits), 0), np.uint8)
        with self._lock:
            return self._of_logicals.decode_batch(bits)

    def corrections(self, bits: Bits) -> Bits:
        """Return the corrections. Where graphs take different shortest paths, the first decides."""
        with self._lock:
            decoded = self._of_vectors.decode_batch(bits)
        k, n = self.faults.encoding.k, self.faults.encoding.n
        # An error has a logical X where it anticommutes with the logical Z.
        own = np.roll(_sums(self._operators.T, np.roll(decoded, n, axis=1)), k, axis=1)
        return decoded ^ _sums(self._operators, own ^ self.logicals(bits))


class _ChoosingFaults(ABC):
    faults: Faults

    @abstractmethod
    def _chosen(self, bits: Bits) -> Bits:
        """Return, for each row of the checks' bits, a row that marks the faults behind it."""

    def logicals(self, bits: Bits) -> Bits:
        return _sums(self.faults.logicals, self._chosen(bits))

    def corrections(self, bits: Bits) -> Bits:
        return _sums(self.faults.vectors, self._chosen(bits))


class BpOsd(_ChoosingFaults):
    """Belief propagation with ordered statistics decoding, in the core."""

    def __init__(self, faults: Faults) -> None:
        self.faults, rows = faults, faults.checks.tocsr()
        self._graph = common.FaultGraph(
            starts=rows.indptr.astype(np.uint32).tobytes(),
            faults=rows.indices.astype(np.uint32).tobytes(),
            chances=faults.chances.tobytes(),
        )

    def _chosen(self, bits: Bits) -> Bits:
        # A batch of whole syndromes repeats each part's bits many times.
        packed = np.packbits(bits, axis=1)
        _, firsts, places = np.unique(
            packed.view(f"V{packed.shape[1]}").ravel(), return_index=True, return_inverse=True
        )
        return _core.bp_osd(self._graph, bits[firsts].astype(np.uint8).tobytes()).reshape(
            len(firsts), -1
        )[places]


class WeightTable(_ChoosingFaults):
    """Minimum-weight decoding, from a table of the fewest faults that give each syndrome.

    A correction is found by taking, again and again, the first fault that lowers that number. The
    checks must be independent.
    """

    def __init__(self, faults: Faults) -> None:
        self.faults = faults
        self._places = 1 << np.arange(faults.checks.shape[0])
        syndromes = faults.checks.T @ self._places
        self._distinct = np.sort(np.unique(syndromes, return_index=True)[1])
        self._syndromes = syndromes[self._distinct]
        self._weights = _least_weights(self._syndromes.tolist(), len(self._places))

    def _chosen(self, bits: Bits) -> Bits:
        left = bits @ self._places
        chosen = np.zeros((len(bits), len(self.faults.chances)), np.uint8)
        while (rows := np.flatnonzero(left)).size:
            best = self._weights[left[rows, None] ^ self._syndromes].argmin(axis=1)
            chosen[rows, self._distinct[best]] = 1
            left[rows] ^= self._syndromes[best]
        return chosen


def _least_weights(syndromes: list[int], bits: int) -> Bits:
    """Dynamic programming: the lightest error either lacks the next fault, or has it."""
    weights = np.full(1 << bits, 254, np.uint8)
    weights[0] = 0
    pieces = weights.reshape(-1, min(_PIECE, len(weights)))
    for syndrome in syndromes:
        high, low = divmod(syndrome, pieces.shape[1])
        order = np.arange(pieces.shape[1]) ^ low
        for number, piece in enumerate(pieces):
            np.minimum(piece, pieces[number ^ high].take(order) + 1, out=piece)
    return weights
