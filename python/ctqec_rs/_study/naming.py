"""Codes from the names that the command line and experiment files use."""

import inspect
import os
import re
from pathlib import Path
from typing import cast

from .. import _checks, codes
from .._code.stabilizer import StabilizerCode
from .._files.read_code import read_code
from .._inputs import strings
from .._types import Description, StateLike
from . import tables

_BUILT_IN = [name for name in codes.__all__ if name != "css"]
#: The families that take more than sizes, and the keys of a table that they take.
_ARGUMENTS = {"bivariate_bicycle": ("l", "m", "a", "b"), "hypergraph_product": ("h1", "h2")}
_BICYCLE = re.compile(r"bivariate[_-]bicycle\(\s*(\d{1,9})\s*,\s*(\d{1,9})\s*,([^,]+),([^,]+)\)")
_CALL = re.compile(r"([a-z_-]+?)(?:\(\s*(\d{0,9}|\d{1,9}\s*,\s*\d)\s*\)|[:=_-]?(\d{1,9}))?")
_OPTIONS = ("logical_x", "logical_z", "decoder")
_FILE_OPTIONS = ("hz_file", "layout", "order", "n", "first_qubit", "entry")


def named_code(
    name: str, folder: Path, hz_file: str | None, options: Description
) -> StabilizerCode:
    """A built-in code such as `steane` or `surface(3)`, a file, or generators in one text."""
    if hz_file is None and (bicycle := _BICYCLE.fullmatch(name.strip().lower())):
        rows, columns, a, b = (text.strip(" '\"") for text in bicycle.groups())
        return _with_options(codes.bivariate_bicycle(int(rows), int(columns), a, b), options)
    call = _CALL.fullmatch(name.strip().lower())
    family = call[1].replace("-", "_") if call else name
    if hz_file is None and call and family in _BUILT_IN:
        return _built_in(family, call[2] or call[3], options)
    words = name.replace(",", " ").split()
    if hz_file is not None or os.path.exists(folder / name):
        return read_code(folder / name, None if hz_file is None else folder / hz_file, **options)
    if words and all(map(strings.is_pauli, words)):
        return read_code(words, **options)
    if "." in name or os.sep in name:
        raise FileNotFoundError(f"There is no code file {folder / name}.")
    _checks.choice("code", family if call else name, _BUILT_IN)
    raise ValueError(f"Unknown code {name!r}.")


def _built_in(family: str, size: str | None, options: Description) -> StabilizerCode:
    make = getattr(codes, family)
    if keys := _ARGUMENTS.get(family):
        if size or not options.keys() >= set(keys):
            raise ValueError(
                f"The code {family} needs {', '.join(keys)}, as keys of its table in an experiment "
                "file."
                + (
                    " Or write bivariate_bicycle(6, 6, x^3+y+y^2, y^3+x+x^2)."
                    if "a" in keys
                    else ""
                )
            )
        others = {key: value for key, value in options.items() if key not in keys}
        return _with_options(make(*(options[key] for key in keys)), others)
    if bool(inspect.signature(make).parameters) != bool(size):
        raise ValueError(
            f"The code {family} "
            + ("takes no size." if size else f"needs a size, as in {family}(3).")
        )
    numbers = [int(number) for number in size.split(",")] if size else []
    if len(numbers) > len(inspect.signature(make).parameters):
        raise ValueError(f"The code {family} takes one size.")
    return _with_options(make(*numbers), options)


def _with_options(code: StabilizerCode, options: Description) -> StabilizerCode:
    if unused := [key for key, value in options.items() if value is not None and key != "decoder"]:
        raise ValueError(
            f"{unused[0]} does not apply to the built-in code {code._name.partition('(')[0]}."
        )
    return code.with_decoder(options["decoder"]) if "decoder" in options else code


def code_from(value: object, folder: Path) -> list[StabilizerCode]:
    """The codes of an experiment's `code` key. A list of Pauli strings is one code."""
    if isinstance(value, str):
        return [named_code(value, folder, None, {})]
    if isinstance(value, dict):
        return [_from_table(dict(value), folder)]
    if not isinstance(value, list) or not value:
        raise ValueError(
            "code must be a name, a file, generators or a list of these, but is "
            f"{_checks.shown(value)}."
        )
    # One generator among them marks them all as generators, so that a mistyped one is reported.
    if any(isinstance(item, str) and strings.is_pauli(item) for item in value):
        return [read_code(value)]
    return [code for item in value for code in code_from(item, folder)]


def _from_table(table: Description, folder: Path) -> StabilizerCode:
    sources, own = ("name", "file", "generators"), _ARGUMENTS.get(str(table.get("name")), ())
    for key, value in table.items():
        _checks.choice(
            "key in code:",
            key,
            (*sources, "label", "gauge", "bath", "bath_state", *_OPTIONS, *_FILE_OPTIONS, *own),
        )
        if key in ("name", "file", "hz_file", "label") and not isinstance(value, str):
            raise ValueError(f"code.{key} must be text, but is {_checks.shown(value)}.")
    if len(given := [key for key in sources if key in table]) != 1:
        raise ValueError("A code table needs exactly one of name, file and generators.")
    source, label = table.pop(given[0]), table.pop("label", None)
    table |= {key: tables.array(key, table[key], folder) for key in ("h1", "h2") if key in table}
    bath, bath_state, gauge = (table.pop(key, None) for key in ("bath", "bath_state", "gauge"))
    if bath is None and bath_state is not None:
        raise ValueError("bath_state needs bath, the number of bath qubits.")
    if gauge is not None:
        if given != ["generators"] or table.keys() - set(_OPTIONS):
            raise ValueError("gauge goes with generators, and not with a name or a file.")
        code = StabilizerCode(source, gauge=gauge, **table)
    elif given == ["generators"]:
        if "hz_file" in table:
            raise ValueError("hz_file goes with file, not with generators.")
        code = read_code(source.split() if isinstance(source, str) else source, **table)
    else:
        code = named_code(source, folder, table.pop("hz_file", None), table)
    if bath is not None:
        state = "0" if bath_state is None else tables.array("bath_state", bath_state, folder)
        code = code.with_bath(bath, cast(StateLike, state))
    return code if label is None else code._named(label, code._distance)
