"""The class `Noise`: a sum of sources, each with its dependence on time."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from .. import _checks
from .._inputs import numbers
from .._inputs.formulas import Matrix
from .._inputs.libraries import is_operator
from .._inputs.qubits import Qubits
from .._types import ArrayLike, Description
from .any_operator import AnyOperator
from .fields import RandomField
from .modulation import MAX_CURVED_FACTORS, MAX_FACTORS, Modulation
from .sources import Part, Source
from .tabulation import for_a_run, tabulated

_TERMS_SHOWN = 8
_FIELDS = ("telegraph", "gaussian", "one_over_f")
_HAMILTONIANS = ("hamiltonian", *_FIELDS)


class Term(NamedTuple):
    source: Source
    modulations: tuple[Modulation, ...] = ()

    def describe(self) -> Description:
        return {
            "name": self.source.kind,
            "arguments": self.source.arguments(),
            "modulations": [modulation.describe() for modulation in self.modulations],
        }

    def __str__(self) -> str:
        return ".".join([str(self.source), *map(repr, self.modulations)])


class PauliError(NamedTuple):
    """The jump operator `sqrt(rate) X^x Z^z`, in one part of the noise."""

    part: int
    x: int
    z: int
    rate: float


@dataclass(frozen=True, repr=False, eq=False)
class Noise:
    r"""A Lindblad generator, independent of any code.

    $$\mathcal{L}\rho = -i[H, \rho] + \sum_j \mathcal{D}[L_j]\rho$$

    Make one with the functions of `ctqec_rs.noise`. Several add with `+`, and a number times one
    scales all its rates and Hamiltonian coefficients.

    Example:
        >>> import ctqec_rs as ct
        >>> noise = ct.noise.amplitude_damping(1) + ct.noise.bit_flip(0.2).on([0]).during(0, 0.5)
        >>> result = ct.evolve(ct.codes.steane(), noise, ct.protocols.Jump(100), 1)
        >>> print(result.code_population.round(3))
        [0.966]
    """

    _terms: tuple[Term, ...] = ()

    #: Makes NumPy's numbers leave `*` to this class.
    __array_ufunc__ = None

    def __add__(self, other: Noise) -> Noise:
        return Noise(self._terms + other._terms) if isinstance(other, Noise) else NotImplemented

    def __radd__(self, other: int) -> Noise:
        """Lets `sum` start from zero."""
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __mul__(self, factor: float) -> Noise:
        factor = _checks.real("the factor on a noise model", factor)
        self._require_rates_stay_positive(factor)
        return Noise(
            tuple(term._replace(source=term.source.scaled(factor)) for term in self._terms)
        )

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Noise:
        return self * (1 / _checks.real("the divisor of a noise model", divisor))

    def on(self, qubits: ArrayLike) -> Noise:
        """A model of one qubit or other site on each of these only, or one of two on each pair.

        A list of rates may have an entry for each of them, or for each of the code's qubits.
        Groups of three or more work as pairs do.

        Example:
            >>> import ctqec_rs as ct
            >>> ct.noise.hamiltonian("0.5*X").on([0, 2])
            hamiltonian({'X0': 0.5, 'X2': 0.5})
            >>> ct.noise.hamiltonian("0.1*ZZ").on([(0, 1), (1, 2)])
            hamiltonian({'Z0*Z1': 0.1, 'Z1*Z2': 0.1})
        """
        groups = numbers.groups_of_qubits("qubits", qubits)
        terms = (
            Term(placed, modulations)
            for source, modulations in self._terms
            for placed in source.on(groups)
        )
        return Noise(tuple(terms))

    def during(self, start: float, stop: float) -> Noise:
        """The same noise, acting only from `start` to `stop`, which may be infinite."""
        start = _checks.non_negative("start", start)
        if stop == math.inf:
            return self._times(Modulation((start, start), (0.0, 1.0)))
        if (stop := _checks.real("stop", stop)) < start:
            raise ValueError(f"stop must not come before start = {start:g}, but is {stop:g}.")
        return self._times(Modulation((start, start, stop, stop), (0.0, 1.0, 1.0, 0.0)))

    def modulated(self, times: ArrayLike, factors: ArrayLike | Callable[[float], float]) -> Noise:
        """The same noise, with every rate and Hamiltonian coefficient times a factor.

        The factor keeps its first and last values outside `times`. It may be negative only for a
        Hamiltonian.

        Args:
            times: The times of the given factors; repeat one to make a jump. With a function,
                `[start, stop]`, and between them any times at which it has a very narrow pulse.
            factors: One for each time, with straight lines between them. Or a function of one
                time, which is tabulated now, to a relative 1e-12. A run that covers only
                a small part of its span looks at that part again, more closely.
        """
        points = numbers.times("times", times)
        if callable(factors) and not is_operator(factors):
            modulation, lowest = tabulated(points, factors)
            # A function such as 1 - cos(t) may dip below zero by rounding.
            self._require_rates_stay_positive(lowest + 1e-15 * modulation.peak)
            return self._times(modulation)
        values = numbers.real_list("factors", factors)
        if len(points) != len(values):
            raise ValueError(f"times has {len(points)} entries, but factors has {len(values)}.")
        self._require_rates_stay_positive(values.min())
        return self._times(Modulation(tuple(points.tolist()), tuple(values.tolist())))

    def _for_a_run(self, duration: float) -> Noise:
        """Return the model with each function followed closely over the times that are solved."""
        if not any(each.function for term in self._terms for each in term.modulations):
            return self
        terms = []
        for term in self._terms:
            tables = [for_a_run(each, duration) for each in term.modulations]
            for table, lowest in tables:
                Noise((term,))._require_rates_stay_positive(lowest + 1e-15 * table.peak)
            terms.append(term._replace(modulations=tuple(table for table, _ in tables)))
        return self if tuple(terms) == self._terms else Noise(tuple(terms))

    def _require_rates_stay_positive(self, factor: float) -> None:
        if factor < 0 and any(source.kind not in _HAMILTONIANS for source, _ in self._terms):
            raise ValueError(f"factors of a rate must not be negative, but include {factor:g}.")

    def _times(self, factor: Modulation) -> Noise:
        terms = tuple(Term(source, (*modulations, factor)) for source, modulations in self._terms)
        for _, modulations in terms:
            functions = sum(bool(modulation.curves) for modulation in modulations)
            if len(modulations) > MAX_FACTORS or functions > MAX_CURVED_FACTORS:
                raise ValueError(
                    f"At most {MAX_FACTORS} calls of during and modulated can be chained, and at "
                    f"most {MAX_CURVED_FACTORS} of them with a function. Multiply the factors "
                    "first."
                )
        return Noise(terms)

    @property
    def _is_constant(self) -> bool:
        return not any(term.modulations for term in self._terms)

    @property
    def _has_fields(self) -> bool:
        return any(term.source.kind in _FIELDS for term in self._terms)

    def _rewritten(self, rewrite: Callable[[AnyOperator], list[Source]]) -> list[Term]:
        return [
            Term(each, modulations)
            for source, modulations in self._terms
            for each in (rewrite(source) if isinstance(source, AnyOperator) else [source])
        ]

    @property
    def _shown_terms(self) -> list[Term]:
        return self._rewritten(AnyOperator.as_shown)

    def __eq__(self, other: object) -> bool:
        return (
            self._shown_terms == other._shown_terms if isinstance(other, Noise) else NotImplemented
        )

    def __hash__(self) -> int:
        return hash(tuple(self._shown_terms))

    @cached_property
    def _known_parts(self) -> dict[Qubits, list[Part]]:
        return {}

    def __reduce__(self) -> tuple[object, ...]:
        return Noise, (self._terms,)

    def _parts(self, qubits: Qubits) -> list[Part]:
        """They are kept for the next call, so they must not be changed."""
        if (parts := self._known_parts.get(qubits)) is None:
            self._known_parts.clear()
            parts = self._known_parts[qubits] = self._expanded(qubits)
        return parts

    def _expanded(self, qubits: Qubits) -> list[Part]:
        parts: dict[tuple[Modulation, ...], Part] = {}
        fields: list[Part] = []
        for source, modulations in self._rewritten(lambda source: source.on_qubits):
            if isinstance(source, RandomField):
                fields += source.parts(modulations, qubits)
            else:
                source.add_to(parts.setdefault(modulations, Part(modulations)), qubits)
        for part in parts.values():
            part.hamiltonian = {key: weight for key, weight in part.hamiltonian.items() if weight}
        return [*parts.values(), *fields]

    def _twirled(self, qubits: Qubits) -> list[PauliError]:
        """The nearest Pauli noise on the code's qubits. Hamiltonians drop out."""
        rates: dict[tuple[int, int, int], float] = {}
        on_code = (1 << qubits.code) - 1
        for number, part in enumerate(self._parts(qubits)):
            for jump in part.jumps:
                for (x, z), weight in jump.items():
                    key = (number, x & on_code, z & on_code)
                    rates[key] = rates.get(key, 0.0) + abs(weight) ** 2
        errors = [PauliError(part, x, z, rate) for (part, x, z), rate in rates.items() if x | z]
        # Keeping each qubit's errors together lets the core take them in one pass.
        return sorted(errors, key=lambda error: -(error.x | error.z))

    def _describe(self) -> list[Description]:
        """For a code of qubits, on which a matrix is known by its Pauli strings."""
        terms = self._rewritten(
            lambda each: each.on_qubits if isinstance(each.operator, Matrix) else [each]
        )
        return [term.describe() for term in terms]

    def _describe_as_given(self) -> list[Description]:
        return [term.describe() for term in self._terms]

    def __repr__(self) -> str:
        return self._text_of(self._shown_terms)

    @staticmethod
    def _text_of(terms: Sequence[Term]) -> str:
        if len(terms) > _TERMS_SHOWN:
            return f"{' + '.join(map(str, terms[:2]))} + <{len(terms) - 2} more terms>"
        return " + ".join(map(str, terms)) or "Noise()"


def checked_noise(noise: object) -> Noise:
    if noise is None:
        return Noise()
    if not isinstance(noise, Noise):
        hint = ""
        if is_operator(noise):
            hint = " An operator goes into noise.hamiltonian or noise.lindblad."
        elif callable(noise):
            hint = " A function of the code is taken by sweep."
        raise ValueError(
            "noise must be None or a noise model, such as noise.depolarizing(1.0), but is "
            f"{_checks.shown(noise)}.{hint}"
        )
    return noise
