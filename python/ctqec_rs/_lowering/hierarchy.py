"""The hierarchy of the stochastic Liouville equation, which averages over random fields.

The average of the state over a Gaussian mode x has no equation of its own. It is tier 0 of the
averages `rho_j` of `He_j(x) rho / sqrt(j!)`, where `He_j` is a Hermite polynomial. For a mode that
relaxes at the rate g and multiplies the Hamiltonian H,

    rho_j' = (L - j g) rho_j - i [H, sqrt(j + 1) rho_(j+1) + sqrt(j) rho_(j-1)].

For a telegraph sign two tiers are exact, since its square is one. For a Gaussian mode the hierarchy
is truncated at some depth, which is raised until the answer stops changing.
"""

from typing import NamedTuple

import numpy as np

from .._algebra import pauli
from .._model.base import BaseModel
from .._noise.modulation import envelope_spec
from .._noise.terms import Process
from .._specs import common
from .._types import Real
from .register import Register


class Depths(NamedTuple):
    """The number of tiers of each kind of mode. With none, its path is drawn."""

    telegraph: int = 0
    gaussian: int = 0

    def of(self, process: Process | None) -> int:
        if process is None:
            return 0
        return self.telegraph if process.is_telegraph else self.gaussian

    def bits(self, model: BaseModel) -> int:
        processes = (part.process for part in model.parts if part.process)
        return sum(len(p.modes) * _bits(self.of(p)) for p in processes)


ALL_DRAWN, SIGNS_AVERAGED = Depths(), Depths(telegraph=2)


def _bits(depth: int) -> int:
    return max(depth - 1, 0).bit_length()


def has_gaussian(model: BaseModel) -> bool:
    return any(part.process and not part.process.is_telegraph for part in model.parts)


def noise_spec(register: Register, depths: Depths) -> common.Noise:
    model, parts = register.model, register.parts(register.model.parts)
    relaxing: list[common.Term] = []
    shift = 0
    for part, spec in zip(model.parts, parts, strict=True):
        if not (depth := depths.of(part.process)):
            continue
        assert part.process is not None
        lowering = np.diag(np.sqrt(np.arange(1, depth)), 1)
        coupled = []
        for rate, size in part.process.modes:
            coupled += _on_tiers(size * (lowering + lowering.T), shift)
            relaxing += _on_tiers(-rate * np.diag(np.arange(depth)), shift)
            shift += _bits(depth)
        spec["tiers"] = common.Tiers(Coupled=coupled)
    if not relaxing:
        return common.Noise(parts=parts, envelope=model.envelope)
    # A field goes on changing while its term is switched off, so this part is not modulated.
    parts.append(common.Part(hamiltonian=[], jumps=[], tiers=common.Tiers(Relaxing=relaxing)))
    return common.Noise(
        parts=parts, envelope=envelope_spec([*(part.modulations for part in model.parts), ()])
    )


def _on_tiers(matrix: Real, shift: int) -> list[common.Term]:
    """Return one mode's matrix as flips and signs of its bits, which start at `shift`."""
    padded = np.pad(matrix, (0, (1 << _bits(len(matrix))) - len(matrix)))
    terms = pauli.from_matrix(padded + 0j).items()
    return [common.Term(x=x << shift, z=z << shift, weight=(w.real, 0.0)) for (x, z), w in terms]
