"""The points of a sweep: its codes, noise models and protocols, and their columns in the table."""

import contextlib
import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Generic, NamedTuple, TypeAlias, TypeVar, cast

from .. import _limits
from .._code.general import Code, checked_any_code
from .._code.named_decoders import Named
from .._code.stabilizer import StabilizerCode
from .._inputs.libraries import is_operator
from .._model.noise_of_code import noise_for
from .._noise.noise_model import Noise, checked_noise
from .._protocols.base import Protocol
from .._protocols.recovery import checked_protocol
from .._types import Description
from . import over
from .over import Function, Value

T = TypeVar("T")

#: One value, a list of them, or a dictionary of them by label.
OneOrMany: TypeAlias = T | Iterable[T] | Mapping[str, T] | Mapping[int, T] | Mapping[float, T]

#: A noise model with more numbers than this has only its label in the table.
_MAX_NOISE_COLUMNS = 100


class Point(NamedTuple):
    """Points share the very same objects wherever they can, so that they can share work."""

    code: Code
    noise: Noise
    protocol: Protocol
    #: The names of `over` come first.
    columns: Description


class _Entry(NamedTuple, Generic[T]):
    value: T
    columns: Description


class _Axis(Generic[T]):
    def __init__(
        self,
        name: str,
        values: object,
        names: list[str],
        make: Callable[[object, Code | None], _Entry[T]],
    ) -> None:
        """`make` checks one value. Only noise is given the code."""
        self._name, self._make = name, make
        self._labels: list[Description]
        if isinstance(values, Mapping):
            self._given, self._labels = (
                list(values.values()),
                [{name: _label(label)} for label in values],
            )
        else:
            self._given = (
                list(values)
                if isinstance(values, Iterable) and not isinstance(values, str)
                else [values]
            )
            self._labels = [{}] * len(self._given)
        if not self._given:
            raise ValueError(f"{name}s is empty, so there is nothing to sweep.")
        self.functions = [Function.of(name, each, names) for each in self._given]
        self._made: dict[tuple[int, ...], _Entry[T]] = {}
        self._is_numbered = False

    def __len__(self) -> int:
        return len(self._given)

    def _entry(self, place: int, values: dict[str, Value], code: Code | None) -> _Entry[T]:
        given, function = self._given[place], self.functions[place]
        follows_the_code = function.code is not None if function else callable(given)
        key = (
            place,
            id(code) * follows_the_code,
            *(values[name].place for name in (function.names if function else ())),
        )
        if key not in self._made:
            entry = (
                self._of_function(function, values, code) if function else self._make(given, code)
            )
            self._made[key] = entry._replace(columns=entry.columns | self._labels[place])
        return self._made[key]

    def _of_function(
        self, function: Function, values: dict[str, Value], code: Code | None
    ) -> _Entry[T]:
        value = function.at(values, code)
        try:
            entry = self._make(value, code)
        except ValueError as error:
            error.add_note(function.note(values))
            raise
        if self._name == "noise":  # Its text would only spell out the numbers that have columns.
            entry.columns["noise"] = _name_of(function.call)
        return entry

    def at(self, values: dict[str, Value], code: Code | None = None) -> list[_Entry[T]]:
        entries = [self._entry(place, values, code) for place in range(len(self))]
        # The other columns of a function change with its arguments, so its name must be its own.
        names = Counter(entry.columns[self._name] for entry in entries)
        pairs = zip(entries, self.functions, strict=True)
        self._is_numbered |= any(
            function and names[entry.columns[self._name]] > 1 for entry, function in pairs
        )
        self._is_numbered |= len({tuple(entry.columns.items()) for entry in entries}) < len(entries)
        return entries

    def change(
        self, changed: Callable[[list[tuple[int | None, _Entry[T]]]], list[_Entry[T]]]
    ) -> None:
        """Replace the entries made so far. Each is shown with the place of its function, if any."""
        made = [
            (key[0] if self.functions[key[0]] else None, entry) for key, entry in self._made.items()
        ]
        self._made = dict(zip(self._made, changed(made), strict=True))

    def columns(self, place: int, entry: _Entry[T]) -> Description:
        """Values that would look the same in the table are numbered."""
        if not self._is_numbered:
            return entry.columns
        return entry.columns | {self._name: f"{entry.columns[self._name]} #{place + 1}"}


def points(codes: object, noises: object, protocols: object, named: object) -> list[Point]:
    """The names of `over` vary slowest, and the protocol fastest."""
    combinations = over.combinations(named)
    names = list(combinations[0])
    code_axis = _Axis("code", codes, names, _code_entry)
    noise_axis = _Axis("noise", noises, names, _noise_entry)
    protocol_axis = _Axis("protocol", protocols, names, _protocol_entry)
    functions = [*code_axis.functions, *noise_axis.functions, *protocol_axis.functions]
    for name in set(names).difference(*(each.names for each in functions if each)):
        raise ValueError(
            f"over has the name {name!r}, but no code, noise or protocol is a function of it. Give "
            f"one as in lambda {name}: ..."
        )
    count = len(combinations) * len(code_axis) * len(noise_axis) * len(protocol_axis)
    _limits.require_count("points in the sweep", count, _limits.MAX_SWEEP_POINTS)
    for values in combinations:
        code_axis.at(values)
    code_axis.change(_with_one_decoder_for_each_family)
    chosen = [
        (values, code, noise, protocol)
        for values in combinations
        for code in enumerate(code_axis.at(values))
        for noise, protocol in itertools.product(
            enumerate(noise_axis.at(values, code[1].value)), enumerate(protocol_axis.at(values))
        )
    ]
    own = [
        code_axis.columns(*code) | noise_axis.columns(*noise) | protocol_axis.columns(*protocol)
        for _, code, noise, protocol in chosen
    ]
    cells = [{name: value.cell for name, value in values.items()} for values, *_ in chosen]
    return [
        Point(code.value, noise.value, protocol.value, columns)
        for (_, (_, code), (_, noise), (_, protocol)), columns in zip(
            chosen, _joined(cells, own), strict=True
        )
    ]


def _with_one_decoder_for_each_family(
    made: list[tuple[int | None, _Entry[Code]]],
) -> list[_Entry[Code]]:
    """Give the small codes of a family the decoder that its largest gets by default.

    A change of decoder would bend a curve against the size. A family is the codes of one function,
    or those whose names differ only in their sizes.
    """
    families: dict[object, list[int]] = {}
    for number, (function, (code, _)) in enumerate(made):
        if isinstance(code, StabilizerCode) and not code._decoder.is_users_choice:
            name, has_size, _ = code._name.partition("(")
            family = (
                name
                if has_size
                else number
                if function is None
                else (function, name.partition("[")[0])
            )
            families.setdefault(family, []).append(number)
    entries = [entry for _, entry in made]
    for numbers in families.values():
        codes = {number: cast(StabilizerCode, entries[number].value) for number in numbers}
        largest = max(codes.values(), key=lambda code: code.n)._decoder
        # Majority is the table's own rule, and a default that is not known to be good is refused.
        if (
            not isinstance(largest.rule, Named)
            or largest.is_lightest
            or (largest.given is None and not largest.is_minimal)
        ):
            continue
        for number, code in codes.items():
            if code._decoder.rule != largest.rule:
                with contextlib.suppress(ValueError):  # That decoder may not suit a tiny code.
                    same = code._with_usual_decoder(largest.rule.name)
                    same._decoder.require_usable()
                    columns = entries[number].columns | {"decoder": largest.rule.name}
                    entries[number] = _Entry(same, columns)
    return entries


def _joined(named: list[Description], own: list[Description]) -> list[Description]:
    """A column gives way to a name of `over`, with an underscore, unless the two always agree."""
    pairs = list(zip(named, own, strict=True))
    clashing = {
        name
        for cells, columns in pairs
        for name in cells
        if columns.get(name, cells[name]) != cells[name]
    }
    return [
        cells | {name + "_" * (name in clashing): value for name, value in columns.items()} | cells
        for cells, columns in pairs
    ]


def _label(label: object) -> str | float:
    cell = over.cell_of(label)
    return cell if isinstance(cell, int | float) and not isinstance(cell, bool) else str(label)


def _name_of(function: object) -> str:
    name = getattr(function, "__name__", "<lambda>")
    return "function" if name == "<lambda>" else name


def _code_entry(given: object, _: Code | None) -> _Entry[Code]:
    return _Entry(code := checked_any_code(given), _code_columns(code))


def _noise_entry(given: object, code: Code | None) -> _Entry[Noise]:
    if code is not None and callable(given) and not is_operator(given):
        return _Entry(noise_for(code, given), {"noise": _name_of(given)})
    return _Entry(noise := checked_noise(given), _noise_columns(noise))


def _protocol_entry(given: object, _: Code | None) -> _Entry[Protocol]:
    return _Entry(protocol := checked_protocol(given), _protocol_columns(protocol))


def _cells(prefix: str, values: Description) -> Description:
    """Return the values that fit in a cell. A list is joined with spaces."""
    return {
        prefix + name: " ".join(map(str, value)) if isinstance(value, list) else value
        for name, value in values.items()
        if isinstance(value, float | int | str | list)
    }


def _code_columns(code: Code) -> Description:
    name = f"{code._name}.{code._bath}" if code.bath else code._name
    return {"code": name, "n": code.n, "k": code.k} | code._columns()


def _noise_columns(noise: Noise) -> Description:
    label = {"noise": repr(noise) if noise._sources else "none"}
    cells = [
        (source.kind if name == f"{source.kind}_rate" else name, value)
        for source, _ in noise._shown
        for name, value in _cells(source.kind + "_", source.arguments()).items()
    ]
    if len(cells) > _MAX_NOISE_COLUMNS:
        return label
    # Each repeat of a name gets one more underscore.
    seen: Counter[str] = Counter()
    for name, value in cells:
        label[name + "_" * seen[name]] = value
        seen[name] += 1
    return label


def _protocol_columns(protocol: Protocol) -> Description:
    parameters = protocol._columns()
    return {"protocol": parameters.pop("name")} | _cells("", parameters)
