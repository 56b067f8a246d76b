"""Experiment files: TOML that describes a sweep. A list where one value belongs is swept."""

import dataclasses
import itertools
import math
import tomllib
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks, _limits, filters, noise, protocols
from .._files import arrays, text
from .._model.channels import Noise
from .._types import Description, FilePath
from .naming import code_from

_KEYS = (
    "code",
    "noise",
    "protocol",
    "times",
    "state",
    "physical_state",
    "dt",
    "observables",
    "sampling",
)
_SAMPLING = ("shots", "seed", "dt", "target_stderr", "threads")
_TIMING = ("during", "modulated")
_PROTOCOLS = {
    cls._name: cls
    for cls in map(vars(protocols).get, protocols.__all__)
    if isinstance(cls, type) and hasattr(cls, "_name")
}
_FILTERS = {cls._name: cls for cls in (getattr(filters, name) for name in filters.__all__)}
#: Each noise model's arguments. None stands for Pauli strings.
NOISES: dict[str, tuple[str, ...] | None] = {
    "bit_flip": ("rate",),
    "phase_flip": ("rate",),
    "depolarizing": ("rate",),
    "amplitude_damping": ("rate",),
    "pauli": ("x", "y", "z"),
    "correlated": None,
    "hamiltonian": None,
    "lindblad": ("matrix", "qubits", "rate"),
}


def read_experiment(path: FilePath) -> Description:
    """The arguments of `sweep` that an experiment file describes.

    Run it with `sweep(**read_experiment(path))`.
    """
    with text.located(path):
        try:
            document = tomllib.loads(text.decode(text.read_bytes(path)))
        except RecursionError:
            raise ValueError("its lists are nested too deeply.") from None
        return Experiment(Path(path).parent).arguments(document)


def _table(
    name: str, value: Any, keys: Collection[str] | None, required: Collection[str] = ()
) -> Description:
    if not isinstance(value, dict):
        raise ValueError(f"{name} must be a table, but is {_checks.shown(value)}.")
    for key in value if keys else ():
        _checks.choice(f"key in {name}:", key, keys or ())
    for key in required:
        if key not in value:
            raise ValueError(f"{name} needs the key {key!r}.")
    return dict(value)


def _listed(name: str, value: Any) -> list[Any]:
    if value == []:
        raise ValueError(f"{name} is an empty list, so there is nothing to sweep.")
    return value if isinstance(value, list) else [value]


def _product(options: list[list[Any]]) -> list[tuple[Any, ...]]:
    _limits.require_count(
        "points in the sweep", math.prod(map(len, options)), _limits.MAX_SWEEP_POINTS
    )
    return list(itertools.product(*options))


def _combinations(options: dict[str, list[Any]]) -> list[Description]:
    return [dict(zip(options, values, strict=True)) for values in _product(list(options.values()))]


def _range(name: str, value: Any) -> Any:
    """Expands `{start, stop, points, log}`."""
    if not isinstance(value, dict):
        return value
    given = _table(name, value, ("start", "stop", "points", "log"), ["stop"])
    start, stop = (_checks.real(f"{name}.{key}", given.get(key, 0)) for key in ("start", "stop"))
    points = _checks.integer(f"{name}.points", given.get("points", 101), 1)
    _limits.require_count(f"points in {name}", points, _limits.MAX_OUTPUT_VALUES // 10)
    if not _checks.flag(f"{name}.log", given.get("log", False)):
        return np.linspace(start, stop, points).tolist() if points > 1 else [stop]
    return np.geomspace(
        _checks.positive(f"{name}.start", start), _checks.positive(f"{name}.stop", stop), points
    ).tolist()


def _numbers(name: str, value: Any) -> list[Any]:
    """The values of a swept number. An inner list, or `{per_qubit}`, is one value per qubit."""
    if isinstance(value, dict) and "per_qubit" in value:
        return [_table(name, value, ["per_qubit"])["per_qubit"]]
    return _listed(name, _range(name, value))


@dataclasses.dataclass
class Experiment:
    #: Where the files that it names are looked for.
    folder: Path

    def arguments(self, document: Description) -> Description:
        given = _table("the experiment", document, _KEYS, ["code"])
        sampling = (
            _table("[sampling]", given.pop("sampling"), _SAMPLING, ["shots"])
            if "sampling" in given
            else {}
        )
        if "dt" in sampling and "dt" in given:
            raise ValueError("dt is given both at the top and in [sampling]. Keep one.")
        tables = _listed("protocol", given.pop("protocol", {"name": "none"}))
        arguments = {
            "codes": code_from(given.pop("code"), self.folder),
            "noises": self.noises(given.pop("noise", {})),
            "protocols": [
                p
                for table in tables
                for p in self._objects("[protocol]", table, _PROTOCOLS | {"none": None})
            ],
            "times": _range("times", given.pop("times", None)),
        }
        for name in ("state", "physical_state"):
            if name in given:
                given[name] = self._array(name, given[name])
        if isinstance(given.get("observables"), dict):
            given["observables"] = {
                name: self._array(name, item) for name, item in given["observables"].items()
            }
        return arguments | given | sampling

    def _array(self, name: str, value: Any) -> Any:
        """A `.npy` file's array, or nested lists, in which complex numbers are text like "1j"."""
        if isinstance(value, str) and value.lower().endswith(".npy"):
            with text.located(self.folder / value):
                return arrays.parse_npy(text.read_bytes(self.folder / value))
        return _checks.complex_array(name, value) if isinstance(value, list) else value

    def noises(self, value: Any) -> list[Noise]:
        terms = []
        for name, given in _table("[noise]", value, NOISES).items():
            several = (
                isinstance(given, list) and given and all(isinstance(item, dict) for item in given)
            )
            terms += [self._noise_term(name, item) for item in (given if several else [given])]
        return [sum(choice, Noise()) for choice in _product(terms)]

    def _noise_term(self, name: str, value: Any) -> list[Noise]:
        keys, where = NOISES[name], f"[noise] {name}"
        if keys == ("rate",) and (
            not isinstance(value, dict) or value.keys() & {"per_qubit", "stop"}
        ):
            value = {"rate": value}
        required = [key for key in keys or () if key in ("matrix", "qubits") or keys == ("rate",)]
        given = _table(where, value, keys and keys + _TIMING, required)
        timing = {key: given.pop(key) for key in _TIMING if key in given}
        fixed = {key: given.pop(key) for key in ("matrix", "qubits") if key in given and keys}
        if fixed:
            fixed["matrix"] = self._array("matrix", fixed["matrix"])
        for key in () if keys else given:
            if key.strip("IXYZixyz_.+-*0123456789"):
                _checks.choice(f"key in {where}:", key, [*_TIMING, "a Pauli string"])
        make = getattr(noise, name)
        choices = _combinations(
            {key: _numbers(f"{where} {key}", item) for key, item in given.items()}
        )
        try:
            models = [make(**fixed, **choice) if keys else make(choice) for choice in choices]
            return [_timed(model, timing) for model in models]
        except ValueError as error:
            raise ValueError(f"{where}: {error}") from None

    def _objects(self, where: str, value: Any, classes: dict[str, Any]) -> list[Any]:
        """The protocols or filters of a table that holds a name and parameters."""
        given = _table(where, {"name": value} if isinstance(value, str) else value, None)
        every = {field.name for cls in classes.values() if cls for field in dataclasses.fields(cls)}
        _table(where, given, ["name", *sorted(every)], ["name"])
        objects = []
        for name in _listed(f"{where} name", given.pop("name")):
            cls = classes[_checks.choice(f"name in {where}:", name, classes)]
            fields = dataclasses.fields(cls) if cls else ()
            required = [field.name for field in fields if field.default is dataclasses.MISSING]
            _table(f"{where} {name}", given, ["name", *(field.name for field in fields)], required)
            choices = _combinations(
                {key: self._parameter(f"{where} {key}", key, item) for key, item in given.items()}
            )
            objects += [cls and cls(**choice) for choice in choices]
        return objects

    def _parameter(self, where: str, key: str, value: Any) -> list[Any]:
        readers: dict[str, Callable[[], list[Any]]] = {
            "filter": lambda: [
                f for item in _listed(where, value) for f in self._objects(where, item, _FILTERS)
            ],
            "noise": lambda: self.noises(value),
            "operators": lambda: [self._array(key, value)],
        }
        if key in ("measured", "controls"):
            return (
                value
                if isinstance(value, list) and value and isinstance(value[0], list)
                else [value]
            )
        return readers.get(key, lambda: _listed(where, _range(where, value)))()


def _timed(model: Noise, timing: Description) -> Noise:
    if "during" in timing:
        if not isinstance(window := timing["during"], list) or len(window) != 2:
            raise ValueError(f"during must be [start, stop], but is {_checks.shown(window)}.")
        model = model.during(*window)
    if "modulated" in timing:
        keys = ("times", "factors")
        model = model.modulated(**_table("modulated", timing["modulated"], keys, keys))
    return model
