"""A user's own Kraus map."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass

import numpy as np

from .. import _blas, _checks
from .._code import bases, channels
from .._dynamics.kinds import Dynamics, KrausSteps
from .._inputs import any_operators, maps
from .._types import Complex, Description, MapLike
from .base import Protocol


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Kraus(Protocol):
    r"""Any trace-preserving Kraus map, applied at each multiple of `dt`.

    $$\rho \mapsto \sum_j K_j \rho K_j^\dagger$$

    Args:
        operators: Operators on the code's sites, with or without its bath, or a channel of QuTiP
            or Qiskit. In `sample`, an outcome is a position in this list.
        basis: The basis they are written in, which a stabilizer code needs to be told:
            `"physical"`, `"encoded"` or `"corrected"`. Any other code has only the first.

    Example:
        >>> import ctqec_rs as ct
        >>> reset = ct.protocols.Kraus([[[1, 0], [0, 0]], [[0, 1], [0, 0]]], basis="physical")
        >>> qubit, noise = ct.codes.repetition(1), ct.noise.bit_flip(1)
        >>> print(ct.evolve(qubit, noise, reset, [0.5, 1], dt=1).codeword_fidelity.round(4))
        [0.6839 1.    ]
    """

    operators: Complex
    _: KW_ONLY
    basis: str | None = None
    _name = "kraus"

    def __init__(self, operators: MapLike, *, basis: str | None = None) -> None:
        given = list(operators) if isinstance(operators, Iterator) else operators
        matrices = maps.kraus_operators("operators", given)
        if matrices.shape[1] != matrices.shape[2]:
            raise ValueError(
                "operators must be square matrices of one size, but have shape "
                f"{matrices.shape[1:]}."
            )
        items = given if isinstance(given, list | tuple) else [given]
        if len(dims := {each for each in map(any_operators.dims_of, items) if each}) > 1:
            raise ValueError(f"operators must all have the same dims, but have {sorted(dims)}.")
        with _blas.one_thread():
            vars(self).update(
                operators=channels.trace_preserving("operators", matrices),
                basis=None if basis is None else _checks.choice("basis", basis, bases.BASES),
                _given=maps.as_given("operators", given, matrices),
                _dims=next(iter(dims), None),
            )

    def _describe(self) -> Description:
        return {"name": self._name, "operators": vars(self)["_given"], "basis": self.basis}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Kraus):
            return NotImplemented
        return self.basis == other.basis and np.array_equal(self.operators, other.operators)

    def __hash__(self) -> int:
        return hash((self.basis, self.operators.shape))

    def __repr__(self) -> str:
        return f"Kraus(<{len(self.operators)} operators>, basis={self.basis!r})"

    @property
    def _dynamics(self) -> Dynamics:
        return KrausSteps(self.operators, self.basis, vars(self)["_dims"])
