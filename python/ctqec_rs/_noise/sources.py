"""The sources of noise: one for each call of a function in `ctqec_rs.noise`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

from .._inputs import strings
from .._inputs.formulas import Adjoint, Formula, Ladder, PauliString
from .._inputs.qubits import Qubits
from .._inputs.sites import Sites
from .._types import Description
from .terms import Term

#: One number for all qubits, or one for each.
PerQubit: TypeAlias = float | tuple[float, ...]
#: The qubits of each copy of a model.
Groups: TypeAlias = tuple[tuple[int, ...], ...]

#: The jump operators of one site, by their labels.
_OPERATORS: dict[str, Formula] = {
    **{letter: PauliString(f"{letter}0") for letter in "XYZ"},
    "damping": Ladder("a", 0),
    "excitation": Adjoint(Ladder("a", 0)),
    "n": Ladder("n", 0),
}
#: For each model of rates: its operators, their argument, and how many operators share that.
_SHARES = {
    "bit_flip": [("X", "rate", 1)],
    "phase_flip": [("Z", "rate", 1)],
    "pauli": [("X", "x", 1), ("Y", "y", 1), ("Z", "z", 1)],
    "depolarizing": [("X", "rate", 3), ("Y", "rate", 3), ("Z", "rate", 3)],
    "amplitude_damping": [("damping", "rate", 1)],
}


@dataclass(frozen=True)
class Source(ABC):
    """One call of a function in `ctqec_rs.noise`, with checked arguments."""

    #: The name of that function.
    kind: str

    @abstractmethod
    def terms(self, sites: Sites) -> Iterator[Term]: ...

    def scaled(self, factor: float) -> Self:
        raise NotImplementedError

    def on(self, groups: Groups) -> list[Self]:
        """Return a copy on each group, which has as many qubits as the model."""
        raise self._does_not_fit(groups)

    def arguments(self) -> Description:
        """Return its arguments as plain data."""
        return {}

    def __str__(self) -> str:
        listed = ", ".join(f"{name}={_brief(value)}" for name, value in self.arguments().items())
        return f"{self.kind}({listed})"

    def _does_not_fit(self, groups: Groups) -> ValueError:
        size, hint = f"{len(groups[0])} qubits", ""
        if len(groups[0]) == 1:
            size, hint = "one qubit", " For a model of two, list pairs, as in on([(0, 1), (1, 2)])."
        return ValueError(
            f"on takes a model of {size} that is not yet placed, but {self} is not one.{hint}"
        )

    def _require_strings_to_fit(self, texts: Iterable[str], groups: Groups) -> None:
        for string in (strings.parse(self.kind, text) for text in texts):
            if string.length > len(groups[0]) or (
                string.length < len(groups[0]) and not string.sparse
            ):
                raise self._does_not_fit(groups)


def _brief(value: object) -> str:
    if isinstance(value, list):
        return repr(tuple(value)) if len(value) <= 16 else f"<{len(value)} values>"
    return repr(value)


@dataclass(frozen=True)
class OnEachQubit(Source):
    """Noise with equal kinds of jump on every qubit, or on those listed."""

    values: tuple[tuple[str, PerQubit], ...]
    qubits: tuple[int, ...] | None = None

    def terms(self, sites: Sites) -> Iterator[Term]:
        qubits, dims = Qubits(len(sites.code), len(sites.bath)), sites.dims
        if self.qubits is not None and max(self.qubits) >= qubits.total:
            raise ValueError(f"{self.kind}: qubits includes {max(self.qubits)}, but {qubits}.")
        spread = {name: self._spread(name, value, qubits) for name, value in self.values}
        # This is for a bath qubit that only another list covers.
        absent = {name: self._without_noise(name) for name in spread}
        for qubit in max(spread.values(), key=len):
            values = {name: each.get(qubit, absent[name]) for name, each in spread.items()}
            for label, rate in self._rates(values, dims[qubit]):
                yield Term(self.kind, _OPERATORS[label], rate, f"{label}{qubit}", qubit)

    def _spread(self, name: str, value: PerQubit, qubits: Qubits) -> dict[int, float]:
        """Return the value on each qubit that it acts on. A list covers those, the code, or all."""
        if not isinstance(value, tuple):
            return dict.fromkeys(self.qubits or range(qubits.code), value)
        if len(value) in (qubits.code, qubits.total) and max(self.qubits or [0]) < len(value):
            chosen = {qubit: value[qubit] for qubit in self.qubits or range(len(value))}
            if len(chosen) == len(value) and tuple(chosen.values()) != value:
                raise ValueError(
                    f"{self.kind}: {name} could follow the code's qubits or the list given to on. "
                    "Give on its qubits in increasing order."
                )
            return chosen
        if self.qubits is None or len(value) != len(self.qubits):
            listed = "" if self.qubits is None else f", of which on lists {len(self.qubits)}"
            raise ValueError(f"{self.kind}: {name} has {len(value)} entries, but {qubits}{listed}.")
        return dict(zip(self.qubits, value, strict=True))

    def _rates(self, values: dict[str, float], levels: int) -> list[tuple[str, float]]:
        """Return the label and the rate of each jump operator on one site."""
        return [(label, values[name] / shares) for label, name, shares in _SHARES[self.kind]]

    def _without_noise(self, name: str) -> float:
        return 0.0

    def _scaled_value(self, name: str, value: float, factor: float) -> float:
        return value * factor

    def scaled(self, factor: float) -> Self:
        def scale(name: str, value: PerQubit) -> PerQubit:
            if isinstance(value, tuple):
                return tuple(self._scaled_value(name, item, factor) for item in value)
            return self._scaled_value(name, value, factor)

        return replace(
            self, values=tuple((name, scale(name, value)) for name, value in self.values)
        )

    def on(self, groups: Groups) -> list[Self]:
        if self.qubits is not None or len(groups[0]) > 1:
            raise self._does_not_fit(groups)
        return [replace(self, qubits=tuple(qubit for (qubit,) in groups))]

    def arguments(self) -> Description:
        values = dict(self.values) | ({} if self.qubits is None else {"on": self.qubits})
        return {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in values.items()
        }


@dataclass(frozen=True)
class Relaxation(OnEachQubit):
    """Noise whose values are not rates, but `t1`, `t2` and any `excited` that is not zero."""

    def _rates(self, values: dict[str, float], levels: int) -> list[tuple[str, float]]:
        # Damping takes coherence away at half its rate, and Z jumps at twice theirs.
        damping, coherence = 1 / values["t1"], 1 / values["t2"]
        pure = coherence - damping / 2
        excited, dephasing = (
            values.get("excited", 0.0),
            pure / 2 if pure > 1e-14 * coherence else 0.0,
        )
        return [
            ("damping", damping * (1 - excited)),
            ("excitation", damping * excited),
            ("Z", dephasing) if levels == 2 else ("n", 4 * dephasing),  # Z is 1 - 2 n.
        ]

    def _without_noise(self, name: str) -> float:
        return 0.0 if name == "excited" else math.inf

    def _scaled_value(self, name: str, value: float, factor: float) -> float:
        if name == "excited":
            return value
        return value / factor if factor else math.inf


@dataclass(frozen=True)
class PauliStrings(Source):
    """The terms of a Hamiltonian, or Pauli jumps with their rates."""

    paulis: tuple[tuple[str, float], ...]

    def terms(self, sites: Sites) -> Iterator[Term]:
        if self.kind == "correlated":
            yield from (Term(self.kind, {text: 1}, rate, text) for text, rate in self.paulis)
        else:
            yield Term(self.kind, dict(self.paulis))

    def scaled(self, factor: float) -> Self:
        return replace(self, paulis=tuple((text, value * factor) for text, value in self.paulis))

    def on(self, groups: Groups) -> list[Self]:
        self._require_strings_to_fit(dict(self.paulis), groups)
        written = [(strings.parse(self.kind, text), value) for text, value in self.paulis]
        terms: dict[str, float] = {}
        for group in groups:
            for string, value in written:
                text = string.moved_to(group, self.kind)
                terms[text] = terms.get(text, 0.0) + value
        return [replace(self, paulis=tuple(terms.items()))]

    def arguments(self) -> Description:
        return dict(self.paulis)

    def __str__(self) -> str:
        if len(self.paulis) > 16:
            return f"{self.kind}(<{len(self.paulis)} Pauli strings>)"
        return f"{self.kind}({dict(self.paulis)!r})"
