"""The keys under which releases 0.1.0 and 0.2.0 filed their sums of shots.

This module is frozen: it must go on giving the same keys, whatever else changes. Only the migration
imports it. A key also held a step that the solver may have chosen, and the version of the decoder's
package. Neither is known any more, so all the likely values are tried.
"""

import collections
import contextlib
import dataclasses
import hashlib
import itertools
import json
import math
from collections.abc import Callable, Iterator, Mapping, Set

import numpy as np

from .. import _extras
from .._inputs import any_operators, formulas, operators
from .._inputs.formulas import Formula, Matrix, PauliString, Product
from .._model.model import Model
from .._noise.any_operator import AnyOperator
from .._noise.modulation import Modulation
from .._noise.sources import Source
from .._protocols.base import Protocol
from .._types import Description, Real

_REVISIONS = (1, 2, 3)
_ROUND_STEPS = [float(f"{digits}e{power}") for power in range(-18, 13) for digits in (1, 2, 2.5, 5)]
_VERSIONS = [f"2.{minor}.{patch}" for minor in range(6) for patch in range(11)]
_PACKAGES = {"matching": "pymatching", "bposd": "ldpc"}


def matching(
    model: Model, protocol: Protocol, dt: float | None, seed: int, stored: Set[str]
) -> Iterator[tuple[str, float | None]]:
    """Yield those of the stored keys that belong to this problem, each with its step."""
    described = _protocol(protocol)
    steps = [None, dt] if dt is not None else [None, *_chosen_steps(described, model.duration)]
    endings = [f'{json.dumps(step)}, "seed": {seed}' for step in steps]
    checks = json.dumps(list(model.code.checks))
    closing = f', "checks": {checks}}}}}]' if described["name"] == "local" else "}}]"
    inputs = _inputs(model)
    inputs.update(protocol=described, times=model.given_times.values)
    for decoder, revision in itertools.product(_decoders(model), _REVISIONS):
        inputs["code"]["decoder"] = decoder
        opening = json.dumps(_encoded([revision, inputs])).removesuffix("}}]") + ', "dt": '
        begun = hashlib.sha256(opening.encode())
        for step, ending in zip(steps, endings, strict=True):
            whole = begun.copy()
            whole.update((ending + closing).encode())
            if whole.hexdigest() in stored:
                yield whole.hexdigest(), step


def _encoded(value: object) -> object:
    if isinstance(value, np.ndarray):
        return {
            "array": f"{value.dtype.str}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
        }
    if isinstance(value, Mapping):
        return {"map": {key: _encoded(item) for key, item in value.items()}}
    if isinstance(value, list | tuple):
        return list(map(_encoded, value))
    return value.item() if isinstance(value, np.generic) else value


def _inputs(model: Model) -> Description:
    code, state = dict(model.code._describe()), model.state
    if "bath" in code:
        code["bath"] = {"count": model.code.bath, "state": model.code._bath.state}
    noise = [
        {"name": kind, "arguments": arguments, "modulations": list(map(_modulation, modulations))}
        for source, modulations in model.noise._sources
        for kind, arguments in _sources(source)
    ]
    return {
        "code": code,
        "noise": noise,
        "state": state.array if state.labels is None else state.labels,
        "physical_state": model.physical_state,
        "observables": {
            name: item.matrix if item.matrix is not None else model.description["observables"][name]
            for name, item in model.observables.items()
        },
    } | ({"keep": model.keep.names} if any(model.keep) else {})


def _sources(source: Source) -> Iterator[tuple[str, Description]]:
    """Yield the kind and the arguments of each source that those releases made of this one."""
    if not isinstance(source, AnyOperator):
        yield source.kind, source.arguments()
    elif source.kind != "lindblad":
        split = dataclasses.replace(source, is_split=True).as_paulis()
        yield from ((each.kind, each.arguments()) for each in split)
    else:
        yield from (("lindblad", _jump(*copy)) for copy in source.copies())


def _jump(operator: Formula, rate: float) -> Description:
    """Return a small placed matrix as it is, and any other jump as Pauli strings."""
    if isinstance(operator, Matrix):
        matrix = any_operators.sparse(operator).toarray()
        if operator.sites is not None and len(operator.sites) <= 5:
            return {"matrix": matrix, "qubits": list(operator.sites), "rate": rate}
        terms = operators.as_terms("lindblad", matrix)
        terms = operators.moved_to("lindblad", terms, operator.sites) if operator.sites else terms
    else:
        terms = {}
        for term in formulas.summands(operator):
            match term:
                case Product((complex() as weight, PauliString(text))):
                    terms[text] = weight
                case PauliString(text):
                    terms[text] = 1
    return {
        "paulis": list(terms),
        "coefficients": np.array([*terms.values()], complex),
        "rate": rate,
    }


def _protocol(protocol: Protocol) -> Description:
    described = dict(protocol._describe())
    if described["name"] == "kraus":
        described["operators"] = vars(protocol)["operators"]
    later = ["bandwidth", "after"] + ([] if described["name"] == "hsu_brun" else ["readout_error"])
    return {name: value for name, value in described.items() if name not in later or value}


def _decoders(model: Model) -> Iterator[object]:
    """Yield the decoders that an earlier release may have chosen where none was named."""
    described = model.code._decoder.describe()
    is_named = isinstance(described, dict) and "name" in described
    if not is_named:
        yield described
        return
    assert isinstance(described, dict)
    names = [described["name"]]
    if not model.code._decoder.is_users_choice:
        names = ["majority", "matching", "bposd"]
        yield None
    masks = " ".join(f"{check.x:x},{check.z:x}" for check in model.code._check_paulis)
    checks = hashlib.sha256(masks.encode()).hexdigest()
    for name in names:
        if name not in _PACKAGES:
            yield {"name": name}
            continue
        versions = set(_VERSIONS)
        with contextlib.suppress(ModuleNotFoundError):
            versions.add(_extras.version(_PACKAGES[name]))
        for version in versions:
            yield {"name": name, "version": f"{_PACKAGES[name]} {version}", "checks": checks}


def _chosen_steps(protocol: Description, duration: float) -> list[float]:
    """A chosen step was round, or a round one shortened to divide a window or a delay."""
    if protocol["name"] in ("none", "jump", "periodic", "local"):
        return []
    window, delay = protocol.get("filter", {}).get("window"), protocol.get("delay")
    rounded = [step for step in _ROUND_STEPS if step <= (duration or 1.0) * (1 + 1e-12)]
    steps = set(rounded)
    for step, length in itertools.product(rounded, filter(None, (window, delay))):
        fewest = math.ceil(length / step * (1 - 1e-9))
        counts = range(fewest, min(4 * fewest, fewest + 10_000)) if window and delay else ()
        fitting = (count for count in counts if _divides(length / count, delay or length))
        steps |= {length / fewest, length / next(fitting, fewest)}
    return sorted(steps)


def _divides(step: float, length: float) -> bool:
    return abs(length / step - round(length / step)) <= 1e-9 * length / step


def _modulation(modulation: Modulation) -> Description:
    if modulation.function is None:
        return {"times": list(modulation.times), "factors": list(modulation.factors)}
    return _tabulated(list(modulation.function.breaks), modulation.function.call)


def _tabulated(breaks: list[float], function: Callable[[float], float]) -> Description:
    """Return the polynomial pieces by which release 0.2.0 knew a function, to the last bit."""
    nodes = (1 - np.cos(np.pi * np.arange(6) / 5)) / 2
    between = nodes[:-1] + 0.447 * np.diff(nodes)
    fit = np.linalg.inv(np.vander(nodes[1:], 6, increasing=True)[:, 1:])
    peak, tolerance = 0.0, 1e-12

    def at(times: Real) -> Real:
        nonlocal peak, tolerance
        given = [function(time) for time in times.tolist()]
        if any(getattr(value, "dtype", None) == np.float32 for value in given):
            tolerance = 1e-6
        values = np.array([complex(value).real for value in given])
        peak = max(peak, abs(values).max())
        return values

    grid = np.linspace(breaks[0], breaks[-1], (1 << 14) + 1)
    on_grid = at(grid)

    def piece(start: float, stop: float) -> tuple[float, float, list[float], float]:
        width, inside = stop - start, slice(*np.searchsorted(grid, [start, stop]))
        values = at(np.append(start + width * nodes[:-1], stop))
        powers = np.append(values[0], (fit * (values[1:] - values[0])).sum(axis=1))
        places = np.append(between, (grid[inside] - start) / width)
        others = np.append(at(start + width * between), on_grid[inside])
        return start, stop, powers.tolist(), abs(np.polyval(powers[::-1], places) - others).max()

    waiting, done = collections.deque(itertools.starmap(piece, itertools.pairwise(breaks))), []
    while waiting:
        start, stop, powers, error = waiting.popleft()
        width, resolution = stop - start, 8 * np.spacing(stop)
        if error <= tolerance * peak + min(resolution * abs(powers[1]) / width, 1e-9 * peak):
            done.append((start, powers))
        elif width <= max(resolution, 1e-15 * (breaks[-1] - breaks[0])):
            done.append((start, powers[:1]))
        elif len(done) + len(waiting) >= 20_000:
            done.append((start, powers))
        else:
            waiting += [piece(start, start + width / 2), piece(start + width / 2, stop)]
    done.sort()
    for _, powers in done:
        while len(powers) > 1 and abs(powers[-1]) <= 0.01 * 1e-12 * peak:
            powers.pop()
    return {
        "times": [*(start for start, _ in done), breaks[-1]],
        "factors": [*(powers[0] for _, powers in done), float(on_grid[-1])],
        "curves": [powers[1:] for _, powers in done],
    }
