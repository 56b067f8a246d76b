"""Users' observables, as Pauli sums on the physical qubits."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from .. import _checks, _limits
from .._code import parsing, pauli
from .._code.pauli import PHASES, PauliSum
from . import states

CURVES = ("codeword_fidelity", "correctable_overlap", "code_population")


class Observable(NamedTuple):
    terms: PauliSum
    description: Any


def checked_observables(observables: Any, n: int) -> dict[str, Observable]:
    """From a dictionary by name, or a list, whose Pauli strings name themselves."""
    if observables is None:
        return {}
    if isinstance(observables, str):
        observables = [observables]
    if isinstance(observables, list | tuple):
        named = [
            (item if isinstance(item, str) else str(i), item) for i, item in enumerate(observables)
        ]
    elif isinstance(observables, Mapping):
        named = list(observables.items())
    else:
        raise ValueError(
            'observables must be a list or a dictionary such as {"parity": "ZZI"}, but is '
            f"{_checks.shown(observables)}."
        )
    checked = {}
    for name, value in named:
        if not isinstance(name, str) or not name or name in checked:
            raise ValueError(f"observables need different names in text, but one is {name!r}.")
        checked[name] = _observable(f"observable {name!r}", value, n)
    return checked


def _observable(name: str, value: Any, n: int) -> Observable:
    if isinstance(value, Mapping):
        pairs = list(value.items())
    elif isinstance(value, str) or parsing.is_object(value):
        pairs = [(value, 1.0)]
    else:
        _limits.require_memory(f"{name} as a Pauli sum", 600 << 2 * n, "Give it as Pauli strings.")
        matrix = states.vector_or_matrix(name, value, n)
        if matrix.ndim == 1:
            raise ValueError(f"{name} must be a matrix, but is a vector.")
        return Observable(pauli.from_matrix(_checks.hermitian(name, matrix)), matrix)
    terms: PauliSum = {}
    description: dict[str, float] = {}
    for key, given in pairs:
        written, weight = (
            parsing.written(key, name),
            _checks.real(f"a coefficient of {name}", given),
        )
        x, z, phase = written.on(n, name)
        terms[x, z] = terms.get((x, z), 0) + weight * PHASES[phase]
        description[written.text] = description.get(written.text, 0.0) + weight
    return Observable(terms, description)
