"""Noise models. They add with `+`, and depend on time through `during` and `modulated`."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from . import _checks, _limits
from ._code import parsing
from ._model.channels import Noise, Source
from ._types import Array

__all__ = [
    "Noise",
    "amplitude_damping",
    "bit_flip",
    "correlated",
    "depolarizing",
    "hamiltonian",
    "lindblad",
    "pauli",
    "phase_flip",
]

_Rate: TypeAlias = float | Sequence[float] | Array
_MAX_LINDBLAD_QUBITS = 5


def _local(kind: str, **rates: _Rate) -> Noise:
    def checked(name: str, rate: Any) -> float | tuple[float, ...]:
        if isinstance(rate, list | tuple | range) or (isinstance(rate, np.ndarray) and rate.ndim):
            return tuple(_checks.non_negative(f"{name}[{i}]", r) for i, r in enumerate(rate))
        return _checks.non_negative(name, rate)

    return Noise((Source(kind, tuple((name, checked(name, r)) for name, r in rates.items())),))


def _strings(kind: str, terms: Any, what: str, check: Callable[[str, Any], float]) -> Noise:
    if not isinstance(terms, Mapping):
        raise ValueError(
            f'{kind} takes a dictionary such as {{"ZZI": 0.5}}, not {_checks.shown(terms)}.'
        )
    arguments: dict[str, float] = {}
    for key, value in terms.items():
        text = parsing.written(key, kind).text
        arguments[text] = arguments.get(text, 0.0) + check(f"the {what} of {text}", value)
    return Noise((Source(kind, tuple(arguments.items())),))


def bit_flip(rate: _Rate) -> Noise:
    """L = sqrt(rate) X on each qubit. `rate` is one number, or one per qubit."""
    return _local("bit_flip", rate=rate)


def phase_flip(rate: _Rate) -> Noise:
    """L = sqrt(rate) Z on each qubit. Coherences decay at twice the rate."""
    return _local("phase_flip", rate=rate)


def pauli(x: _Rate = 0, y: _Rate = 0, z: _Rate = 0) -> Noise:
    """L = sqrt(x) X, sqrt(y) Y and sqrt(z) Z on each qubit."""
    return _local("pauli", x=x, y=y, z=z)


def depolarizing(rate: _Rate) -> Noise:
    """X, Y and Z on each qubit, at a third of `rate` each."""
    return _local("depolarizing", rate=rate)


def amplitude_damping(rate: _Rate) -> Noise:
    """Decay from |1> to |0> on each qubit: L = sqrt(rate) |0><1|, so `rate` is 1/T1."""
    return _local("amplitude_damping", rate=rate)


def correlated(rates: Mapping[str, float]) -> Noise:
    """L = sqrt(rate) P for each Pauli string P, as in `{"XXI": 0.1}` or `{"X0*X1": 0.1}`."""
    return _strings("correlated", rates, "rate", _checks.non_negative)


def hamiltonian(coefficients: Mapping[str, float]) -> Noise:
    """H = sum of c P, as in `{"ZZI": 0.5}`, with d rho / dt = -i [H, rho]."""
    return _strings("hamiltonian", coefficients, "coefficient", _checks.real)


def lindblad(matrix: Any, qubits: int | Sequence[int], rate: float = 1) -> Noise:
    """L = sqrt(rate) times any matrix on up to five qubits.

    Args:
        matrix: A NumPy, SciPy or QuTiP matrix.
        qubits: Where it acts. The first is the matrix's most significant bit.
        rate: A factor on the dissipator.
    """
    listed: Any = qubits if isinstance(qubits, list | tuple | range | np.ndarray) else [qubits]
    places = tuple(_checks.integer("each of qubits", qubit, 0) for qubit in listed)
    if not places or len(set(places)) < len(places):
        raise ValueError(f"qubits must be one or more different qubits, but is {list(places)}.")
    _limits.require_count("qubits in one Lindblad matrix", len(places), _MAX_LINDBLAD_QUBITS)
    array, size = _checks.complex_array("matrix", matrix), 1 << len(places)
    if array.shape != (size, size):
        raise ValueError(
            f"matrix must be {size} x {size} for qubits {list(places)}, but has shape "
            f"{array.shape}."
        )
    rows = tuple(map(tuple, array.tolist()))
    arguments = (("matrix", rows), ("qubits", places), ("rate", _checks.non_negative("rate", rate)))
    return Noise((Source("lindblad", arguments),))
