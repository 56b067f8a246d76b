"""Sweeps over codes, noise models and protocols."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from .. import _checks, _limits
from .._code.stabilizer import StabilizerCode, checked_code
from .._core import __version__
from .._model.channels import Noise, checked_noise
from .._model.model import Model
from .._protocols.base import Protocol
from .._protocols.recovery import checked_protocol
from .._results import result
from .._results.store import WHOLE, Store
from .._results.sweep import Rate, Sweep
from .._solvers import seeds
from .._solvers.evolve import evolve_many
from .._solvers.execution import Progress, checked_executor, completed
from .._solvers.logical import logical_error_rates
from .._solvers.request import Request
from .._solvers.sample import sample_many
from .._types import Description, FilePath


def sweep(
    codes: Any,
    noises: Any,
    protocols: Any,
    times: Any = None,
    *,
    state: Any = None,
    dt: float | None = None,
    observables: Any = None,
    physical_state: Any = None,
    shots: int | None = None,
    seed: int | None = None,
    target_stderr: float | None = None,
    threads: int | None = None,
    executor: Any = None,
    store: FilePath | None = None,
    progress: bool | Callable[[int, int], object] | None = None,
) -> Sweep:
    """Runs every combination of codes, noise models and protocols.

    Without `times` it computes logical error rates, with `shots` it samples, and otherwise it
    gives exact means. Every sampled point uses the one seed, so each equals that call of `sample`.
    The arguments not listed here are those of `evolve` and `sample`.

    Args:
        codes: One code, a list, or a dictionary of them by label.
        noises: Likewise.
        protocols: Likewise. Exact points that differ only in kappa share most of their work.
        times: Output times.
        store: A SQLite file that keeps each piece of work as it finishes. Run again, the sweep
            does only what is missing, and gives the same bits.

    Example:
        >>> import ctqec_rs as ct
        >>> protocols = [ct.protocols.Jump(kappa) for kappa in (100, 10_000)]
        >>> ct.sweep(ct.codes.bit_flip(), ct.noise.bit_flip(1), protocols)
        kappa  logical_error_rate
          100           0.0554939
        10000          0.00059952
    """
    axes = [
        _axis("codes", codes, checked_code, _code_columns),
        _axis("noises", noises, checked_noise, _noise_columns),
        _axis("protocols", protocols, checked_protocol, _protocol_columns),
    ]
    count = len(axes[0]) * len(axes[1]) * len(axes[2])
    _limits.require_count("points in the sweep", count, _limits.MAX_SWEEP_POINTS)
    if times is None:
        _forbid(
            "times",
            state=state,
            dt=dt,
            observables=observables,
            physical_state=physical_state,
            shots=shots,
        )
    if shots is None:
        _forbid("shots", seed=seed, target_stderr=target_stderr)
    grid = _checks.times("times", [0.0] if times is None else times)
    _limits.require_count("rows of output", count * len(grid), _limits.MAX_OUTPUT_VALUES // 10)
    pairs = itertools.product(axes[0], axes[1])
    models = [
        Model(code, noise, grid, state, physical_state, observables)
        for (code, _), (noise, _) in pairs
    ]
    chosen = [protocol for protocol, _ in axes[2]]

    with contextlib.ExitStack() as stack:
        kept = None if store is None else stack.enter_context(contextlib.closing(Store(store)))
        if shots is None:
            results = _exact(models, chosen, times is None, dt, executor, kept, progress)
        else:
            seed = _remembered_seed(kept) if seed is None and kept else seeds.checked(seed)
            requests = [
                Request.of(model, protocol, dt, seed) for model in models for protocol in chosen
            ]
            results = sample_many(requests, shots, target_stderr, threads, executor, progress, kept)
    points = (a | b | c for (_, a), (_, b), (_, c) in itertools.product(*axes))
    return Sweep(tuple(points), tuple(results))


def _forbid(needed: str, **arguments: Any) -> None:
    for name, value in arguments.items():
        if value is not None:
            raise ValueError(
                f"{name} has no meaning without {needed}. Give {needed}, or leave it out."
            )


def _remembered_seed(store: Store) -> int:
    """A fresh seed that the store keeps, so that a run with no seed can be resumed."""
    store.write("seed", WHOLE, seeds.checked(None))
    return store.read("seed")


def _axis(
    name: str, values: Any, check: Callable[[Any], Any], columns: Callable[[Any], Description]
) -> list[tuple[Any, Description]]:
    """Each value of one argument, with its columns in the table."""
    if isinstance(values, Mapping):
        items = [(check(value), {name[:-1]: str(label)}) for label, value in values.items()]
    else:
        many = hasattr(values, "__iter__") and not isinstance(values, str)
        items = [(check(value), {}) for value in (values if many else [values])]
    if not items:
        raise ValueError(f"{name} is empty, so there is nothing to sweep.")
    axis = [(value, columns(value) | label) for value, label in items]
    # Values that would look the same in the table are numbered.
    looks = [tuple(labels.items()) for _, labels in axis]
    if len(set(looks)) < len(looks):
        for number, (_, labels) in enumerate(axis, 1):
            labels[name[:-1]] += f" #{number}"
    return axis


def _cells(prefix: str, values: Mapping[str, Any]) -> Description:
    """The values that fit in a cell. A list is joined with spaces."""
    return {
        prefix + name: " ".join(map(str, value)) if isinstance(value, list) else value
        for name, value in values.items()
        if isinstance(value, (float, int, str, list))
    }


def _code_columns(code: StabilizerCode) -> Description:
    return {"code": code._name, "n": code.n, "k": code.k}


def _noise_columns(noise: Noise) -> Description:
    columns = {"noise": repr(noise) if noise._sources else "none"}
    for source in noise._describe():
        for name, value in _cells(source["name"] + "_", source["arguments"]).items():
            name = name.removesuffix("_rate")
            while name in columns:
                name += "_"
            columns[name] = value
    return columns


def _protocol_columns(protocol: Protocol) -> Description:
    parameters = protocol._describe()
    columns = {"protocol": parameters.pop("name")} | _cells("", parameters)
    if chosen := parameters.get("filter"):
        columns["filter"] = chosen.pop("name", None) or chosen.pop("function")
        if chosen.pop("noise", None):
            columns["assumed_noise"] = repr(protocol.filter.noise)  # type: ignore[attr-defined]
        columns |= _cells("", chosen)
    return columns


def _rates(model: Model, protocols: Sequence[Protocol]) -> list[Rate]:
    shared = {name: model.description[name] for name in ("code", "noise")}
    rates = zip(logical_error_rates(model, protocols), protocols, strict=True)
    return [
        Rate(rate, shared | {"protocol": protocol._describe()}, __version__)
        for rate, protocol in rates
    ]


def _exact(
    models: list[Model],
    protocols: list[Protocol],
    rates: bool,
    dt: Any,
    executor: Any,
    store: Store | None,
    progress: Any,
) -> list[Any]:
    """The protocols that share their work form one piece, and every other is a piece by itself.

    A shared model's last bits depend on which protocols share it, so a piece is stored whole.
    """
    shared = [i for i, protocol in enumerate(protocols) if protocol._is_ideal]
    groups = [shared] * bool(shared) + [
        [i] for i, protocol in enumerate(protocols) if not protocol._is_ideal
    ]
    pieces = list(itertools.product(range(len(models)), groups))
    results: dict[tuple[int, int], Any] = {}
    missing = []
    tasks: list[Callable[[], list[Any]]] = []
    with contextlib.closing(Progress(progress, len(models) * len(protocols), "point")) as bar:

        def add(number: int, group: list[int], found: list[Any]) -> None:
            results.update(((number, i), item) for i, item in zip(group, found, strict=True))
            bar.finish(len(group))

        for number, group in pieces:
            model, members, key = models[number], [protocols[i] for i in group], ""
            if store:
                question = {
                    "protocols": [p._describe() for p in members],
                    "times": None if rates else model.times,
                    "dt": dt,
                }
                key = store.key(model.description | question)
            if store and (stored := store.read(key)):
                add(
                    number,
                    group,
                    [Rate(**item) if rates else result.restore(item) for item in stored],
                )
            else:
                missing.append((number, group, key))
                tasks.append(
                    functools.partial(_rates, model, members)
                    if rates
                    else functools.partial(evolve_many, model, members, dt)
                )
        for position, found in completed(tasks, checked_executor(executor)):
            number, group, key = missing[position]
            if store:
                store.write(
                    key, WHOLE, [vars(item) if rates else result.describe(item) for item in found]
                )
            add(number, group, found)
    return [results[place] for place in sorted(results)]
