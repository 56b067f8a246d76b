"""The `[over]` table of an experiment file, whose names stand in braces in other values."""

import functools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence

from .. import _checks
from .._code.general import Code
from .._inputs import grammar
from .._model.noise_of_code import noise_for
from .._types import Description
from . import tables

_NAME = re.compile(r"\{\s*([^\W\d]\w*)\s*\}")

Made = Sequence[object] | Mapping[str, object]


def read_over(value: object, sections: Sequence[object]) -> dict[str, list[object]]:
    """`sections` are the values in which the names may stand."""
    over = {
        name: tables.swept(f"[over] {name}", given, "")
        for name, given in tables.table("[over]", value, None).items()
    }
    used = set(_names(list(sections)))
    for name in sorted(used - over.keys()):
        raise ValueError(f"{{{name}}} stands for a name in [over], which has no {name}.")
    for name, values in over.items():
        if name not in used:
            raise ValueError(
                f"[over] has {name}, but the code, the noise and the protocol never use it. "
                f'Write it in braces, as in "{{{name}}}".'
            )
        if not all(isinstance(each, int | float | str) for each in values):
            raise ValueError(
                f"[over] {name} must list numbers or texts, but is {_checks.shown(values)}."
            )
    return over


def _names(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield from _NAME.findall(value)
    elif isinstance(value, list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _names(item)


def _filled(value: object, values: Description) -> object:
    """Text that is then only arithmetic becomes a number."""
    if isinstance(value, list):
        return [_filled(item, values) for item in value]
    if isinstance(value, dict):
        return {key: _filled(item, values) for key, item in value.items()}
    if not isinstance(value, str) or not _NAME.search(value):
        return value
    if whole := _NAME.fullmatch(value.strip()):
        return values[whole[1]]
    text = _NAME.sub(lambda name: _as_text(values[name[1]]), value)
    try:
        return grammar.number("", text)
    except ValueError:
        return text


def _as_text(value: object) -> str:
    text = repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
    return f"({text})" if text.startswith("-") and not isinstance(value, str) else text


def swept(
    value: object,
    over: Mapping[str, list[object]],
    make: Callable[[object], Made],
    *,
    is_noise: bool = False,
) -> Made:
    """What `make` makes of a section. If that has names, each thing is a function of them."""
    if not (names := [name for name in over if name in set(_names(value))]):
        return make(value)

    @functools.lru_cache(maxsize=None, typed=True)
    def made(*numbers: object) -> list[object]:
        objects = make(_filled(value, dict(zip(names, numbers, strict=True))))
        return list(objects.values() if isinstance(objects, Mapping) else objects)

    count = len(made(*(over[name][0] for name in names)))

    def at(place: int, /, **values: object) -> object:
        if len(objects := made(*(values[name] for name in names))) != count:
            raise ValueError("A name in [over] cannot set the number of points in a range.")
        return objects[place]

    def on_a_code(place: int, /, code: Code, **values: object) -> object:
        return noise_for(code, at(place, **values))

    return [functools.partial(on_a_code if is_noise else at, place) for place in range(count)]
