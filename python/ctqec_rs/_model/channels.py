"""The noise class, and its expansion to Pauli sums on a given number of qubits."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .._code import parsing, pauli
from .._code.pauli import PHASES, PauliSum
from .._types import Description
from .envelope import MAX_FACTORS, Modulation

#: One-qubit jump operators as `(x, z, weight)` terms.
_OPERATORS: dict[str, list[tuple[int, int, complex]]] = {
    "X": [(1, 0, 1)],
    "Y": [(1, 1, 1j)],
    "Z": [(0, 1, 1)],
    "damping": [(1, 0, 0.5), (1, 1, -0.5)],
}
#: For each model that acts on every qubit: its operators, their argument, and their share of it.
_LOCAL = {
    "bit_flip": [("X", "rate", 1)],
    "phase_flip": [("Z", "rate", 1)],
    "pauli": [("X", "x", 1), ("Y", "y", 1), ("Z", "z", 1)],
    "depolarizing": [("X", "rate", 3), ("Y", "rate", 3), ("Z", "rate", 3)],
    "amplitude_damping": [("damping", "rate", 1)],
}


@dataclass
class Part:
    """The physical operators that share one dependence on time."""

    modulations: tuple[Modulation, ...]
    hamiltonian: PauliSum = field(default_factory=dict)
    jumps: list[PauliSum] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)

    def add_jump(self, label: str, rate: float, terms: PauliSum) -> None:
        if rate and terms:
            self.jumps.append({key: math.sqrt(rate) * weight for key, weight in terms.items()})
            self.labels.append(label)


class Source(NamedTuple):
    """One call of a function in `ctqec_rs.noise`, with checked arguments."""

    kind: str
    arguments: tuple[tuple[str, Any], ...]
    modulations: tuple[Modulation, ...] = ()

    def add_to(self, part: Part, n: int) -> None:
        if self.kind in _LOCAL:
            self._add_local(part, n)
        elif self.kind == "lindblad":
            self._add_matrix(part, n, **dict(self.arguments))
        else:
            for text, value in self.arguments:
                x, z, phase = parsing.written(text, self.kind).on(n, self.kind)
                if self.kind == "correlated":
                    part.add_jump(text, value, {(x, z): PHASES[phase]})
                elif x or z:
                    part.hamiltonian[x, z] = part.hamiltonian.get((x, z), 0) + value * PHASES[phase]

    def _add_local(self, part: Part, n: int) -> None:
        rates = {
            name: rate if isinstance(rate, tuple) else (rate,) * n for name, rate in self.arguments
        }
        for name, values in rates.items():
            if len(values) != n:
                raise ValueError(
                    f"{self.kind}: {name} has {len(values)} entries, but the code has {n} qubits."
                )
        for qubit in range(n):
            shift = n - 1 - qubit
            for label, name, shares in _LOCAL[self.kind]:
                terms: PauliSum = {(x << shift, z << shift): w for x, z, w in _OPERATORS[label]}
                part.add_jump(f"{label}{qubit}", rates[name][qubit] / shares, terms)

    def _add_matrix(self, part: Part, n: int, matrix: Any, qubits: Any, rate: float) -> None:
        if max(qubits) >= n:
            raise ValueError(
                f"lindblad: qubits includes {max(qubits)}, but the code has {n} qubits."
            )

        def spread(bits: int) -> int:
            return sum((bits >> i & 1) << n - 1 - qubit for i, qubit in enumerate(reversed(qubits)))

        terms = pauli.from_matrix(np.array(matrix)).items()
        label = "lindblad" + ",".join(map(str, qubits))
        part.add_jump(label, rate, {(spread(x), spread(z)): weight for (x, z), weight in terms})

    def describe(self) -> Description:
        def plain(name: str, value: Any) -> Any:
            return (
                np.array(value)
                if name == "matrix"
                else list(value)
                if isinstance(value, tuple)
                else value
            )

        return {
            "name": self.kind,
            "arguments": {name: plain(name, value) for name, value in self.arguments},
            "modulations": [{"times": list(t), "factors": list(f)} for t, f in self.modulations],
        }

    def __repr__(self) -> str:
        if self.kind in ("correlated", "hamiltonian"):
            arguments = repr(dict(self.arguments))
        else:
            arguments = ", ".join(f"{name}={value!r}" for name, value in self.arguments)
        factors = (f".modulated({list(t)}, {list(f)})" for t, f in self.modulations)
        return f"{self.kind}({arguments}){''.join(factors)}"


@dataclass(frozen=True, repr=False)
class Noise:
    """A Lindblad generator, independent of any code.

    Make one with the functions of `ctqec_rs.noise`, and combine several with `+`.
    """

    _sources: tuple[Source, ...] = ()

    def __add__(self, other: "Noise") -> "Noise":
        return Noise(self._sources + other._sources) if isinstance(other, Noise) else NotImplemented

    def __radd__(self, other: int) -> "Noise":
        """Lets `sum` start from zero."""
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def during(self, start: float, stop: float) -> "Noise":
        """The same noise, acting only from `start` to `stop`, which may be infinite."""
        start = _checks.non_negative("start", start)
        if stop == math.inf:
            return self.modulated([start, start], [0, 1])
        if (stop := _checks.real("stop", stop)) < start:
            raise ValueError(f"stop must not come before start = {start:g}, but is {stop:g}.")
        return self.modulated([start, start, stop, stop], [0, 1, 1, 0])

    def modulated(self, times: Any, factors: Any) -> "Noise":
        """The same noise, with every rate and Hamiltonian coefficient times a factor.

        The factor is linear between the given points, and keeps its first and last values outside
        them. Repeat a time to make it jump. It may be negative only for a Hamiltonian.
        """
        times, factors = _checks.times("times", times), _checks.real_list("factors", factors)
        if len(times) != len(factors):
            raise ValueError(f"times has {len(times)} entries, but factors has {len(factors)}.")
        if factors.min() < 0 and any(source.kind != "hamiltonian" for source in self._sources):
            raise ValueError(
                f"factors of a rate must not be negative, but include {factors.min():g}."
            )
        if any(len(source.modulations) >= MAX_FACTORS for source in self._sources):
            raise ValueError(f"At most {MAX_FACTORS} calls of during and modulated can be chained.")
        new = Modulation(tuple(times.tolist()), tuple(factors.tolist()))
        return Noise(tuple(s._replace(modulations=(*s.modulations, new)) for s in self._sources))

    @property
    def _is_constant(self) -> bool:
        return not any(source.modulations for source in self._sources)

    def _parts(self, n: int) -> list[Part]:
        parts: dict[tuple[Modulation, ...], Part] = {}
        for source in self._sources:
            source.add_to(parts.setdefault(source.modulations, Part(source.modulations)), n)
        for part in parts.values():
            part.hamiltonian = {key: weight for key, weight in part.hamiltonian.items() if weight}
        return list(parts.values())

    def _twirled(self, n: int) -> list[tuple[int, int, int, float]]:
        """The nearest Pauli noise, as `(part, x, z, rate)`. Hamiltonians drop out."""
        rates: dict[tuple[int, int, int], float] = {}
        for number, part in enumerate(self._parts(n)):
            for (x, z), weight in (term for jump in part.jumps for term in jump.items()):
                rates[number, x, z] = rates.get((number, x, z), 0.0) + abs(weight) ** 2
        # Keeping each qubit's errors together lets the core take them in one pass.
        keys = sorted((key for key in rates if key[1] | key[2]), key=lambda key: -(key[1] | key[2]))
        return [(*key, rates[key]) for key in keys]

    def _describe(self) -> list[Description]:
        return [source.describe() for source in self._sources]

    def __repr__(self) -> str:
        return " + ".join(map(repr, self._sources)) or "Noise()"


def checked_noise(noise: Any) -> Noise:
    if noise is not None and not isinstance(noise, Noise):
        raise ValueError(
            "noise must be None or a noise model, such as noise.depolarizing(1.0), but is "
            f"{_checks.shown(noise)}."
        )
    return noise or Noise()
