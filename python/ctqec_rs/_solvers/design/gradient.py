"""The gradient of a rate, a lifetime or a gate's error by every `Free`."""

from __future__ import annotations

import contextlib
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ... import _blas
from ..._code.general import Code
from ..._inputs.free import Free
from ..._inputs.recipes import Place, Role
from ..._model import forms
from ..._noise.noise_model import Noise
from ..._progress import ProgressLike
from ..._protocols.base import Protocol
from ..._types import Array, OperatorLike
from ..._warnings import collecting, warn_of_each
from .. import cutoff
from ..building import build_model
from ..resources import solving
from . import code_space, constraints, differences, entries
from .constraints import ISOMETRIES
from .objective import NoAdjointError, Objective
from .stated import Stated
from .strengths import Probes

#: Qubits with more states than this are not solved as whole matrices for the sake of a coefficient.
_MOST_STATES = 128
#: Pairs are in double precision, which cannot resolve the derivatives of a value below this share
#: of the generator's norm.
_RESOLVED = 1e-12


def gradient(
    code: Code,
    noise: Noise | None,
    protocol: Protocol | None,
    time: float | None = None,
    *,
    gate: OperatorLike | None = None,
    of: str | None = None,
    dt: float | None = None,
    threads: int | None = None,
    progress: ProgressLike = None,
) -> tuple[float, dict[Free, Array]]:
    r"""A logical error rate or a gate's infidelity, and its gradient by each `Free`.

    Each gradient g has the shape of its start. For complex entries, the value changes by
    $\mathrm{Re} \sum \bar g \, dx$. One more solve, of the adjoint problem, gives them all. A
    protocol's own settings, such as the `kappa` of `Jump`, take central differences instead.

    Args:
        time: With none, the value is the `logical_error_rate`. With one, it is the `infidelity` of
            `gate_error`.
        gate: The ideal gate, as in `gate_error`.
        of: Another value. With a time, `"average_infidelity"` or `"codeword_infidelity"`. With
            none, `"failures"` or `"decay"` for those definitions of the rate, or a logical Pauli
            such as `"Z"` for 1 over its lifetime.

    Returns:
        The value, and a dictionary from each `Free` to its gradient.

    Example:
        >>> import ctqec_rs as ct
        >>> size = ct.Free(2.0)
        >>> pump = ct.protocols.Engineered([["a0^2", ["-I0", size]]])
        >>> cat, loss = ct.codes.cat(2**0.5), ct.noise.amplitude_damping(0.01)
        >>> rate, gradients = ct.gradient(cat, loss, pump, of="X")
        >>> print(f"{rate:.3f} {gradients[size]:.3f}")
        0.040 0.020
    """
    objective = Objective.checked(code, time, gate, of, dt)
    stated = checked_stated(code, noise, protocol)
    with solving(threads, progress), collecting() as warnings:
        value, gradients, _ = differentiated(stated, objective, stated.places)
    warn_of_each(warnings)
    return value, {free: each[()] for free, each in gradients.items()}


def checked_stated(code: Code, noise: Noise | None, protocol: Protocol | None) -> Stated:
    if not (stated := Stated.of(code, noise, protocol)).places:
        raise ValueError(
            "Nothing in the code, the noise or the protocol is Free. Mark what is to be varied, as "
            "in amplitude_damping(Free(0.01)). A copy or a pickle keeps only the start of a Free."
        )
    return stated


class Differentiated(NamedTuple):
    value: float
    gradients: dict[Free, Array]
    #: About the absolute error of the value.
    rounding: float


def differentiated(stated: Stated, objective: Objective, frees: Collection[Free]) -> Differentiated:
    """Open cutoffs settle for the value, and are then held for any differences."""
    with cutoff.holding() as held, _blas.one_thread():
        try:
            value, gradients, rounding = _by_the_adjoint(stated, objective, frees)
        except NoAdjointError:
            value, gradients, rounding = objective.value(stated.objects), {}, 0.0
        if others := [free for free in frees if free not in gradients]:
            held.is_fixed = True
            with collecting():
                # Their values may come by a path of their own, so the middle one is found so too.
                smooth = objective._replace(of=objective.of or "decay")
                middle = smooth.value(stated.objects)
                rate = (
                    build_model(
                        objective.problem(stated.objects._replace(protocol=None))
                    ).total_rate
                    or 1.0
                )
                for free in others:
                    gradients[free] = differences.gradient(stated, free, smooth.value, middle, rate)
    return Differentiated(value, {free: gradients[free] for free in frees}, rounding)


def _by_the_adjoint(
    stated: Stated, objective: Objective, frees: Collection[Free]
) -> Differentiated:
    """Return the value, and the gradient by each `Free` that the adjoint method covers."""
    problem = objective.problem(stated.objects)
    dynamics = problem.protocol._on_average._dynamics
    is_on_qubits = forms.is_on_qubits(problem.code)
    can_pair = forms.suit_sites(dynamics) and not (
        is_on_qubits and problem.code._sites.size > _MOST_STATES
    )

    def needs_pairs(place: Place) -> bool:
        has_entries = place.role in (Role.JUMP, Role.HAMILTONIAN, *ISOMETRIES)
        return can_pair and place.is_direct and has_entries

    places = {free: stated.places[free] for free in frees}
    probes = Probes(stated, is_on_sites=forms.suit_sites(dynamics) and not is_on_qubits)
    covered = [
        place
        for own in places.values()
        if all(needs_pairs(place) or probes.can_take(place) for place in own)
        for place in own
    ]
    if not covered:
        raise NoAdjointError
    paired = list(filter(needs_pairs, covered))
    for place in covered:
        if not needs_pairs(place):
            probes.add(place)
    budgeted = tuple(each._for_a_run(objective.time or 0.0) for each in probes.models)
    problem = replace(problem, budgeted=budgeted or (Noise(),), records_pairs=bool(paired))
    try:
        found = objective.sensitivity(build_model(problem))
    except MemoryError:
        if not paired:
            raise
        raise NoAdjointError from None

    parts: list[dict[Free, Array]] = [dict(probes.gradients(found))]
    of_code = [place for place in paired if place.role in ISOMETRIES]
    of_operators = [place for place in paired if place not in of_code]
    pairs, left_out = found.pairs, {place.free for place in paired}
    if pairs and (objective.time or found.value >= _RESOLVED * pairs.model.norm):
        left_out = {place.free for place in of_code}
        with contextlib.suppress(NoAdjointError):
            if of_operators:
                parts.append(dict(entries.gradients(stated, of_operators, pairs)))
            if of_code:
                by_role = code_space.gradients(pairs, dynamics, objective)
                parts += [{place.free: by_role[place.role]} for place in of_code]
            left_out = set()
    gradients = {
        free: constraints.pullback(
            stated.values[free],
            np.asarray(sum(each.get(free, 0) for each in parts)),
            stated.roles(free),
        )
        for free in dict.fromkeys(place.free for place in covered)
        if free not in left_out
    }
    return Differentiated(found.value, gradients, found.rounding)
