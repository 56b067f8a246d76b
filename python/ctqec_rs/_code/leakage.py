"""A stabilizer code on the lowest two levels of sites that may have more."""

from __future__ import annotations

import functools

import numpy as np

from .. import _limits
from .._algebra import matrices
from .._algebra.matrices import Entries
from .._types import Complex
from . import bases
from .channels import Recovery, Stage
from .decoder import Decoder
from .space import CodeSpace


class OnLevels:
    """The codewords and the recovery of a decoder's code, on sites with so many levels."""

    def __init__(self, decoder: Decoder, levels: int) -> None:
        self._decoder, self._levels, self.n = decoder, levels, decoder.encoding.n
        size = 1000 * levels**self.n + (200 << 2 * self.n)
        _limits.require_memory(f"the recovery on {self.n} sites", size)
        identity = np.eye(1 << self.n, dtype=complex)
        unitary = bases.move_columns(decoder, identity, "corrected", "physical")
        #: The corrected basis, by physical basis state, logical basis state and syndrome.
        self._basis = unitary.reshape(1 << self.n, -1, 1 << decoder.encoding.m)
        resets, encoder = self._resets(), self._encoder(self._basis[:, :, 0])
        stages = (*resets, Stage.of(self._basis.conj().transpose(2, 1, 0)), encoder)
        isometry = encoder.entries.sparse(encoder.height, encoder.width)
        recovery = Recovery(stages, self._basis.shape[2], len(resets))
        self.space = CodeSpace(isometry, decoder.encoding.k, recovery)

    def _encoder(self, columns: Complex) -> Stage:
        """Return one Kraus operator, from vectors on the qubits to those on the sites."""
        rows, places, values = matrices.entries(matrices.tidied(columns))
        on_sites = sum(((rows >> bit) & 1) * self._levels**bit for bit in range(self.n))
        entries = Entries(np.asarray(on_sites), places, values)
        return Stage(1, self._levels**self.n, columns.shape[1], np.zeros_like(rows), entries)

    def _resets(self) -> list[Stage]:
        """Return a stage for each site, which takes its higher levels to 1 and leaves a qubit."""
        levels, stages = np.arange(self._levels), []
        for site in range(self.n if self._levels > 2 else 0):
            before, after = 1 << site, self._levels ** (self.n - 1 - site)
            own = Entries(levels.clip(max=1), levels, np.ones(self._levels, complex))
            entries = matrices.identity(before).tensor(own, 2, self._levels)
            owners = np.tile((levels - 1).clip(0), before)
            stage = Stage(self._levels - 1, 2 * before, self._levels * before, owners, entries)
            stages.append(stage.repeated(after))
        return stages

    def misreading(self, error: float) -> Recovery:
        """Return the recovery that misreads each syndrome bit with this chance.

        In the corrected basis, the correction for r takes the syndrome s to `s ^ r`, and applies
        the logical Pauli by which the corrections for those three differ.
        """
        size, logical, syndromes = self._basis.shape
        _limits.require_memory("the ways to misread each syndrome", 300 * logical * syndromes**2)
        *resets, measuring, _ = self.space.recovery.stages
        rows, columns, values = measuring.entries
        projecting = measuring._replace(
            height=size, entries=Entries(rows * syndromes + measuring.owners, columns, values)
        )

        true, left, states = (each.ravel() for each in np.indices((syndromes, syndromes, logical)))
        x, z = (
            each[true] ^ each[left] ^ each[true ^ left]
            for each in self._decoder.logical_effects()[:2]
        )
        flips = np.bitwise_count(left).astype(int)
        chances = error**flips * (1 - error) ** (self._decoder.encoding.m - flips)
        amplitudes = np.sqrt(chances) * (1 - 2.0 * (np.bitwise_count(states & z) % 2)) + 0j
        entries = Entries((states ^ x) * syndromes + left, states * syndromes + true, amplitudes)
        correcting = Stage(syndromes**2, size, size, true * syndromes + left, entries)
        stages = (*resets, projecting, correcting, self._encoder(self._basis.reshape(size, size)))
        return Recovery(stages, syndromes, len(resets), is_projection=False)


#: A sweep asks for the same few codes at each of its points.
on_levels = functools.lru_cache(maxsize=4)(OnLevels)
