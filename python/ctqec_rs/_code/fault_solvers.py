"""PyMatching and `ldpc`, each set to find likely faults that trip the given checks."""

import functools
import operator
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from .._algebra import gf2
from .._types import Bits, Integers, Real
from .encoding import Encoding

if TYPE_CHECKING:
    import pymatching
    from scipy.sparse import csc_matrix

#: Minimum-sum belief propagation, one bit at a time, and then a sweep of combinations.
_BP_ITERATIONS, _BP_SCALING, _OSD_ORDER = 50, 0.8, 7


def _columns(vectors: Sequence[int], rows: int, *, highest_first: bool) -> "csc_matrix":
    """A sparse matrix with the bits of each vector as a column."""
    from scipy.sparse import csc_matrix

    listed = [list(gf2.set_bits(vector)) for vector in vectors]
    bits = np.array([bit for column in listed for bit in column], np.int64)
    columns = np.repeat(np.arange(len(vectors)), [len(column) for column in listed])
    places = (rows - 1 - bits if highest_first else bits), columns
    return csc_matrix((np.ones(len(bits), np.uint8), places), shape=(rows, len(vectors)))


def _sums(matrix: "csc_matrix", chosen: Bits) -> Bits:
    """For each row of `chosen`, the XOR of the columns that it marks."""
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
    #: For each logical bit, the X|Z bits of the operator that sets it alone.
    operators: "csc_matrix"

    @classmethod
    def of(
        cls,
        tripped: list[int],
        chances: Real,
        vectors: list[int],
        logicals: list[int],
        syndrome_masks: list[int],
        encoding: Encoding,
    ) -> Self:
        n, k, m = encoding.n, encoding.k, encoding.m
        used = list(gf2.set_bits(functools.reduce(operator.or_, tripped)))
        masks = [syndrome_masks[check] for check in used]
        syndrome_mask = functools.reduce(operator.or_, masks)
        columns = np.array([m - 1 - bit for bit in gf2.set_bits(syndrome_mask)][::-1])
        are_generators = masks == [1 << (m - 1 - column) for column in columns.tolist()]
        parities = _columns(masks, m, highest_first=True).T.tocsc()[:, columns]
        are_adjacent = columns[-1] - columns[0] == len(columns) - 1
        operators = [logical.vector(n) for logical in encoding.logical_x + encoding.logical_z]
        return cls(
            checks=_columns(tripped, len(syndrome_masks), highest_first=False)[used],
            chances=chances,
            vectors=_columns(vectors, 2 * n, highest_first=True),
            logicals=_columns(logicals, 2 * k, highest_first=True),
            logical_mask=functools.reduce(operator.or_, logicals),
            syndrome_mask=syndrome_mask,
            columns=slice(columns[0], columns[-1] + 1) if are_adjacent else columns,
            parities=None if are_generators else parities,
            operators=_columns(operators, 2 * n, highest_first=True),
        )

    def check_bits(self, syndromes: Bits) -> tuple[Integers, Bits]:
        """Which syndromes trip any of its checks, and those checks' bits for each that does."""
        bits = syndromes[:, self.columns]
        rows = np.flatnonzero(bits.max(axis=1))
        bits = bits[rows] if self.parities is None else _sums(self.parities, bits[rows])
        return rows, np.ascontiguousarray(bits)


class Matching:
    def __init__(self, faults: Faults) -> None:
        self.faults = faults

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

    def logicals(self, bits: Bits) -> Bits:
        if not self.faults.logicals.shape[0]:
            return np.zeros((len(bits), 0), np.uint8)
        return self._of_logicals.decode_batch(bits)

    def corrections(self, bits: Bits) -> Bits:
        """Of two equally short paths, the graphs may take different ones. The first decides."""
        found = self._of_vectors.decode_batch(bits)
        k, n = self.faults.logicals.shape[0] // 2, len(found.T) // 2
        # An error has a logical X where it anticommutes with the logical Z.
        own = np.roll(_sums(self.faults.operators.T, np.roll(found, n, axis=1)), k, axis=1)
        return found ^ _sums(self.faults.operators, own ^ self.logicals(bits))


class BpOsd:
    def __init__(self, faults: Faults) -> None:
        import ldpc

        self.faults = faults
        rank = gf2.Echelon(gf2.from_matrix(faults.checks.toarray())).rank
        self._decoder = ldpc.BpOsdDecoder(
            faults.checks.tocsr(),
            error_channel=faults.chances.tolist(),
            input_vector_type="syndrome",
            bp_method="minimum_sum",
            schedule="serial",
            max_iter=_BP_ITERATIONS,
            ms_scaling_factor=_BP_SCALING,
            osd_method="osd_cs",
            osd_order=min(_OSD_ORDER, len(faults.chances) - rank),
        )
        self._costs = -np.log(faults.chances)
        columns = faults.checks.T.toarray()
        #: The likeliest fault that trips each pattern of checks alone.
        self._singles = {columns[i].tobytes(): i for i in np.argsort(-self._costs, stable=True)}

    def _chosen(self, bits: Bits) -> Bits:
        chosen = np.array([self._decoder.decode(row) for row in bits], np.uint8)
        # On a code with short loops, belief propagation can settle on worse than one fault.
        for row, faults in zip(bits, chosen, strict=True):
            single = self._singles.get(row.tobytes())
            if single is not None and self._costs[single] < self._costs @ faults:
                faults[:] = np.arange(len(faults)) == single
        return chosen

    def logicals(self, bits: Bits) -> Bits:
        return _sums(self.faults.logicals, self._chosen(bits))

    def corrections(self, bits: Bits) -> Bits:
        return _sums(self.faults.vectors, self._chosen(bits))
