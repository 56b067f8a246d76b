"""The `[noise]` table of an experiment file."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from .. import _checks, noise
from .._code.general import Code
from .._files import devices
from .._model.noise_of_code import NoiseOfCode
from .._noise.noise_model import Noise
from .._types import Description
from . import tables


class _Arguments(NamedTuple):
    """The arguments of one function in `ctqec_rs.noise`."""

    #: The numbers, which can be swept.
    numbers: tuple[str, ...] = ()
    required: tuple[str, ...] = ()
    #: The one that takes an operator.
    operator: str | None = None
    #: Whether Pauli strings may be keys.
    strings: bool = False
    #: Whether it takes `qubits`.
    is_placed: bool = False
    #: The arguments that are true or false, which can be swept too.
    flags: tuple[str, ...] = ()


def _field(*numbers: str) -> _Arguments:
    return _Arguments(numbers, numbers, "terms", strings=True, flags=("shared",))


_ONE_RATE = _Arguments(("rate",), ("rate",))
NOISES = {
    "bit_flip": _ONE_RATE,
    "phase_flip": _ONE_RATE,
    "depolarizing": _ONE_RATE,
    "amplitude_damping": _ONE_RATE,
    "pauli": _Arguments(("x", "y", "z")),
    "relaxation": _Arguments(("t1", "t2", "excited"), ("t1", "t2")),
    "correlated": _Arguments(strings=True),
    "hamiltonian": _Arguments(operator="operator", strings=True, is_placed=True),
    "lindblad": _Arguments(("rate",), ("matrix",), "matrix", is_placed=True),
    "telegraph": _field("switching_rate"),
    "gaussian": _field("correlation_time"),
    "one_over_f": _field("low", "high"),
}
_MODIFIERS = ("on", "scale", "during", "modulated")


class _Device(NamedTuple):
    """One number for each qubit of a device, of which a code takes the first."""

    values: Sequence[float | ValueError]

    def first(self, count: int) -> list[float | ValueError]:
        for value in self.values[:count]:
            if isinstance(value, ValueError):
                raise value
        return list(self.values[:count])


@dataclass(frozen=True)
class _Term:
    name: str
    arguments: Description
    modifiers: Description

    @property
    def needs_code(self) -> bool:
        return any(isinstance(value, _Device) for value in self.arguments.values())

    @property
    def label(self) -> str:
        if not self.needs_code:
            return repr(self.build())
        given = (self.arguments | self.modifiers).items()
        listed = (
            f"{key}={'device' if isinstance(value, _Device) else value}"
            for key, value in given
            if value is not None
        )
        return f"{self.name}({', '.join(listed)})"

    def build(self, n: int | None = None) -> Noise:
        """Return the noise on n qubits. With no code, only a device's first is checked."""
        arguments = {
            key: value.first(n or 1) if isinstance(value, _Device) else value
            for key, value in self.arguments.items()
        }
        try:
            return _modified(getattr(noise, self.name)(**arguments), self.modifiers)
        except ValueError as error:
            raise ValueError(f"[noise] {self.name}: {error}") from None


def noises(value: object, folder: Path) -> list[Noise] | dict[str, NoiseOfCode]:
    """Every combination of the swept numbers. With a device's table, functions of the code."""
    options = []
    for name, given in tables.table("[noise]", value, NOISES).items():
        are_terms = isinstance(given, list) and given and all(isinstance(x, dict) for x in given)
        options += [_choices(name, item, folder) for item in (given if are_terms else [given])]
    choices = tables.product(options)
    whole = [_total(terms, None) for terms in choices]
    if not any(term.needs_code for terms in choices for term in terms):
        return whole
    labels = [" + ".join(term.label for term in terms) for terms in choices]
    if len(set(labels)) < len(labels):
        labels = [f"{label} #{number}" for number, label in enumerate(labels, 1)]
    pairs = zip(labels, choices, strict=True)
    return {label: functools.partial(_total, terms) for label, terms in pairs}


def _total(terms: tuple[_Term, ...], code: Code | None) -> Noise:
    return sum((term.build(None if code is None else code.n) for term in terms), Noise())


def _choices(name: str, value: object, folder: Path) -> list[_Term]:
    takes, where = NOISES[name], f"[noise] {name}"
    if takes is _ONE_RATE and (
        not isinstance(value, dict) or value.keys() & {"per_qubit", "device", "stop"}
    ):
        value = {"rate": value}
    elif takes.operator and isinstance(value, str):
        value = {takes.operator: value}
    fixed = [takes.operator] if takes.operator else []
    if takes.is_placed:
        fixed.append("qubits")
    swept = (*takes.numbers, *takes.flags)
    keys = [*swept, *fixed, *_MODIFIERS]
    given = tables.table(where, value, None if takes.strings else keys, takes.required)

    modifiers = {key: given.pop(key) for key in _MODIFIERS if key in given}
    scales = tables.listed(where, tables.expanded(f"{where} scale", modifiers.pop("scale", None)))
    arguments = {key: given.pop(key) for key in fixed if key in given}
    if takes.operator in arguments:
        arguments[takes.operator] = tables.array(takes.operator, arguments[takes.operator], folder)
    if takes.strings:
        others = {key: item for key, item in given.items() if key not in swept}
        _require_strings(where, others, keys, has_operator=takes.operator in arguments)
    for key, item in given.items():
        if isinstance(item, dict) and "device" in item and (takes.strings or takes.operator):
            raise ValueError(
                f"{where} {key} is one number, so it cannot come from a device's table."
            )
    terms = []
    for numbers in tables.combinations(
        {k: _numbers(f"{where} {k}", k, v, folder) for k, v in given.items()}
    ):
        if takes.strings and takes.operator not in arguments:
            settings = {key: numbers.pop(key) for key in swept if key in numbers}
            numbers = {takes.operator or "rates": numbers} | settings
        terms += [_Term(name, arguments | numbers, modifiers | {"scale": s}) for s in scales]
    return terms


def _require_strings(where: str, given: Description, keys: list[str], has_operator: bool) -> None:
    for key in given:
        if has_operator:
            _checks.choice(f"key in {where}:", key, keys)
        elif key.strip("IXYZixyz_.+-\u2212\u2013*0123456789"):
            _checks.choice(f"key in {where}:", key, [*keys, "a Pauli string"])


def _numbers(name: str, key: str, value: object, folder: Path) -> list[object]:
    if not (isinstance(value, dict) and "device" in value):
        return tables.swept(name, value, "per_qubit")
    if isinstance(given := value["device"], list):
        return [_Device(tables.table(name, value, ["device"])["device"])]
    column = tables.table(name, value, ["device", "column"]).get("column", key)
    if not (isinstance(given, str) and isinstance(column, str)):
        raise ValueError(
            f"{name}: device must be a list, or a file with the name of a column, but is "
            f"{_checks.shown(value)}."
        )
    return [_Device(devices.read_column(folder / given, column))]


def _modified(model: Noise, modifiers: Description) -> Noise:
    if "on" in modifiers:
        model = model.on(modifiers["on"])
    if modifiers["scale"] is not None:
        model *= modifiers["scale"]
    if "during" in modifiers:
        if not isinstance(window := modifiers["during"], list) or len(window) != 2:
            raise ValueError(f"during must be [start, stop], but is {_checks.shown(window)}.")
        model = model.during(*window)
    if "modulated" in modifiers:
        keys = ("times", "factors")
        model = model.modulated(**tables.table("modulated", modifiers["modulated"], keys, keys))
    return model
