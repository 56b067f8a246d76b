"""The terms of a noise model, and their expansion to Pauli sums on a given number of qubits."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from .._algebra import pauli
from .._algebra.pauli import PHASES, PauliSum
from .._inputs import operators, strings
from .._inputs.qubits import Qubits
from .._specs import common
from .._types import Description
from .modulation import Modulation

#: One number for all qubits, or one for each.
PerQubit: TypeAlias = float | tuple[float, ...]
#: The qubits of each copy of a model.
Groups: TypeAlias = tuple[tuple[int, ...], ...]

#: One-qubit jump operators as `(x, z, weight)` terms.
_OPERATORS: dict[str, list[tuple[int, int, complex]]] = {
    "X": [(1, 0, 1)],
    "Y": [(1, 1, 1j)],
    "Z": [(0, 1, 1)],
    "damping": [(1, 0, 0.5), (1, 1, -0.5)],
    "excitation": [(1, 0, 0.5), (1, 1, 0.5)],
}
#: For each model of rates: its operators, their argument, and how many operators share that.
_SHARES = {
    "bit_flip": [("X", "rate", 1)],
    "phase_flip": [("Z", "rate", 1)],
    "pauli": [("X", "x", 1), ("Y", "y", 1), ("Z", "z", 1)],
    "depolarizing": [("X", "rate", 3), ("Y", "rate", 3), ("Z", "rate", 3)],
    "amplitude_damping": [("damping", "rate", 1)],
}


class Process(NamedTuple):
    """A stationary process of variance one, with the correlation `sum(size^2 exp(-rate t))`."""

    #: Each as `(rate, size)`.
    modes: tuple[tuple[float, float], ...]
    #: Whether it is a sign. Otherwise it is Gaussian.
    is_telegraph: bool = False


@dataclass
class Part:
    """The physical operators that share one dependence on time."""

    modulations: tuple[Modulation, ...]
    hamiltonian: PauliSum = field(default_factory=dict)
    jumps: list[PauliSum] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)
    #: The random field that multiplies it, if it is a Hamiltonian that has one.
    process: Process | None = None
    #: The last register that it was lowered for, and its form there.
    lowered: tuple[object, common.Part] | None = field(default=None, compare=False, repr=False)

    def add_jump(self, label: str, rate: float, terms: PauliSum) -> None:
        size = math.sqrt(rate)
        if rate and (weights := {key: size * weight for key, weight in terms.items() if weight}):
            self.jumps.append(weights)
            self.labels.append(label)

    @property
    def peak(self) -> float:
        """The most that its rates and coefficients are ever multiplied by."""
        return math.prod(modulation.peak for modulation in self.modulations)

    @property
    def jump_rate(self) -> float:
        """The total rate of jumps in the fully mixed state."""
        return sum(abs(weight) ** 2 for jump in self.jumps for weight in jump.values())

    @property
    def weakest(self) -> float:
        """The smallest rate or coefficient of any of its terms."""
        rates = (abs(weight) ** 2 for jump in self.jumps for weight in jump.values())
        return min((*map(abs, self.hamiltonian.values()), *rates), default=math.inf)

    @property
    def drive(self) -> float:
        """A bound on the norm of its Hamiltonian."""
        return sum(map(abs, self.hamiltonian.values()))


def noise_paulis(parts: Iterable[Part], n: int) -> list[tuple[int, int]]:
    """Return what each term does to a code's n qubits, as distinct `(x, z)`."""
    operators = (terms for part in parts for terms in (part.hamiltonian, *part.jumps))
    mask = (1 << n) - 1
    return list(dict.fromkeys((x & mask, z & mask) for terms in operators for x, z in terms))


@dataclass(frozen=True)
class Source(ABC):
    """One call of a function in `ctqec_rs.noise`, with checked arguments."""

    #: The name of that function.
    kind: str

    @abstractmethod
    def add_to(self, part: Part, qubits: Qubits) -> None: ...

    @abstractmethod
    def scaled(self, factor: float) -> Self: ...

    @abstractmethod
    def on(self, groups: Groups) -> list[Self]:
        """A copy on each group, which has as many qubits as the model."""

    @abstractmethod
    def arguments(self) -> Description:
        """Return its arguments as plain data."""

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
    if isinstance(value, np.ndarray):
        if value.size > 16:
            return f"<{' x '.join(map(str, value.shape))}>"
        return repr(tuple(map(tuple, value.tolist())) if value.ndim == 2 else value.tolist())
    if isinstance(value, list):
        return repr(tuple(value)) if len(value) <= 16 else f"<{len(value)} values>"
    return repr(value)


@dataclass(frozen=True)
class OnEachQubit(Source):
    """The same kinds of jump on every qubit, or on those listed."""

    values: tuple[tuple[str, PerQubit], ...]
    qubits: tuple[int, ...] | None = None

    def add_to(self, part: Part, qubits: Qubits) -> None:
        for label, qubit, rate in self.jumps(qubits):
            shift = qubits.shift(qubit)
            terms: PauliSum = {(x << shift, z << shift): w for x, z, w in _OPERATORS[label]}
            part.add_jump(f"{label}{qubit}", rate, terms)

    def jumps(self, qubits: Qubits) -> Iterator[tuple[str, int, float]]:
        """The kind, the qubit and the rate of each."""
        if self.qubits is not None:
            _require_inside(self.kind, self.qubits, qubits)
        spread = {name: self._spread(name, value, qubits) for name, value in self.values}
        # This is for a bath qubit that only another list covers.
        absent = {name: self._without_noise(name) for name in spread}
        for qubit in max(spread.values(), key=len):
            values = {name: each.get(qubit, absent[name]) for name, each in spread.items()}
            yield from ((label, qubit, rate) for label, rate in self._rates(values))

    def _spread(self, name: str, value: PerQubit, qubits: Qubits) -> dict[int, float]:
        """The value on each qubit that it acts on. A list covers those, the code, or all."""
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

    def _rates(self, values: dict[str, float]) -> list[tuple[str, float]]:
        """The rate of each jump operator on one qubit."""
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
    """Its values are not rates, but `t1`, `t2` and any `excited` that is not zero."""

    def _rates(self, values: dict[str, float]) -> list[tuple[str, float]]:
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
            ("Z", dephasing),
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

    terms: tuple[tuple[str, float], ...]

    def add_to(self, part: Part, qubits: Qubits) -> None:
        for text, value in self.terms:
            x, z, phase = qubits.pauli(self.kind, text)
            if self.kind == "correlated":
                part.add_jump(text, value, {(x, z): PHASES[phase]})
            elif x or z:
                part.hamiltonian[x, z] = part.hamiltonian.get((x, z), 0) + value * PHASES[phase]

    def scaled(self, factor: float) -> Self:
        return replace(self, terms=tuple((text, value * factor) for text, value in self.terms))

    def on(self, groups: Groups) -> list[Self]:
        self._require_strings_to_fit(dict(self.terms), groups)
        written = [(strings.parse(self.kind, text), value) for text, value in self.terms]
        terms: dict[str, float] = {}
        for group in groups:
            for string, value in written:
                text = string.moved_to(group, self.kind)
                terms[text] = terms.get(text, 0.0) + value
        return [replace(self, terms=tuple(terms.items()))]

    def arguments(self) -> Description:
        return dict(self.terms)

    def __str__(self) -> str:
        if len(self.terms) > 16:
            return f"{self.kind}(<{len(self.terms)} Pauli strings>)"
        return f"{self.kind}({dict(self.terms)!r})"


@dataclass(frozen=True)
class MatrixJump(Source):
    """A jump operator given as a small matrix on some qubits."""

    matrix: tuple[tuple[complex, ...], ...]
    qubits: tuple[int, ...]
    rate: float

    def add_to(self, part: Part, qubits: Qubits) -> None:
        _require_inside(self.kind, self.qubits, qubits)

        def spread(bits: int) -> int:
            shifts = (qubits.shift(qubit) for qubit in reversed(self.qubits))
            return sum(((bits >> i) & 1) << shift for i, shift in enumerate(shifts))

        terms = pauli.from_matrix(np.array(self.matrix))
        placed = {(spread(x), spread(z)): weight for (x, z), weight in terms.items()}
        part.add_jump(jump_label(self.qubits), self.rate, placed)

    def scaled(self, factor: float) -> Self:
        return replace(self, rate=self.rate * factor)

    def on(self, groups: Groups) -> list[Self]:
        if len(self.qubits) > 1 or len(groups[0]) > 1:
            raise self._does_not_fit(groups)
        return [replace(self, qubits=group) for group in groups]

    def arguments(self) -> Description:
        return {"matrix": np.array(self.matrix), "qubits": list(self.qubits), "rate": self.rate}


@dataclass(frozen=True)
class SumJump(Source):
    """A jump operator given as a sum of Pauli strings."""

    terms: tuple[tuple[str, complex], ...]
    rate: float

    def add_to(self, part: Part, qubits: Qubits) -> None:
        terms = qubits.pauli_sum(self.kind, dict(self.terms))
        touched = 0
        for x, z in terms:
            touched |= x | z
        places = tuple(q for q in range(qubits.total) if (touched >> qubits.shift(q)) & 1)
        part.add_jump(jump_label(places), self.rate, terms)

    def scaled(self, factor: float) -> Self:
        return replace(self, rate=self.rate * factor)

    def on(self, groups: Groups) -> list[Self]:
        self._require_strings_to_fit(dict(self.terms), groups)
        moved = (operators.moved_to(self.kind, dict(self.terms), group) for group in groups)
        return [replace(self, terms=tuple(terms.items())) for terms in moved]

    def arguments(self) -> Description:
        coefficients = np.array([coefficient for _, coefficient in self.terms], complex)
        texts = [text for text, _ in self.terms]
        return {"paulis": texts, "coefficients": coefficients, "rate": self.rate}


def jump_label(qubits: tuple[int, ...]) -> str:
    return "lindblad" + ",".join(map(str, qubits))


def _require_inside(kind: str, places: tuple[int, ...], qubits: Qubits) -> None:
    if max(places) >= qubits.total:
        raise ValueError(f"{kind}: qubits includes {max(places)}, but {qubits}.")
