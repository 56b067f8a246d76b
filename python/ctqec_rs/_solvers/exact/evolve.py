"""The exact mean."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ... import _checks, _core, _progress
from ..._code.general import Code
from ..._engines import truncation
from ..._engines.plan import Plan
from ..._model.keep import KeepLike
from ..._model.problem import Problem
from ..._model.site_model import AnyModel, SiteModel
from ..._noise.noise_model import Noise
from ..._planner import engines
from ..._progress import ProgressLike
from ..._protocols.base import Protocol
from ..._results.result import Result
from ..._specs import exact
from ..._types import ArrayLike, ObservablesLike, Real, StateLike
from ..._warnings import collecting
from .. import cutoff
from ..building import announced, build_model, with_warnings
from ..resources import solving

TOLERANCE = 1e-9


def evolve(
    code: Code,
    noise: Noise | None,
    protocol: Protocol | None,
    times: ArrayLike,
    *,
    state: StateLike | None = None,
    dt: float | None = None,
    observables: ObservablesLike | None = None,
    physical_state: StateLike | None = None,
    keep: KeepLike = None,
    tolerance: float = TOLERANCE,
    threads: int | None = None,
    progress: ProgressLike = None,
) -> Result:
    r"""The exact mean state under noise and correction, counted from t = 0.

    Under continuous recoveries, for example, it solves

    $$\frac{d\rho}{dt} = \mathcal{L}\rho + \kappa (R - 1)\rho$$

    Args:
        code: The code.
        noise: The noise, or None.
        protocol: The correction, or None.
        times: Output times in increasing order, or one time.
        state: The logical state: one of `0 1 + - r l` per logical qubit, a vector, or a density
            matrix. All zeros by default.
        dt: Without it, the master equation is solved. With it, noise runs all the time and the
            protocol's Kraus map acts at each multiple of `dt`, one on an output time included.
        observables: Hermitian operators on the physical sites, by name or in a list. Each is text
            such as `"0.5*XII + ZZI"` or `"n0"`, a matrix, or another library's operator.
        physical_state: A state of the code's sites, with or without its bath, to start from
            instead of a codeword. Fidelities then refer to `state` or, without one, to what a
            recovery makes of this.
        keep: Any of `"states"`, `"logical_states"` and `"syndromes"`, which the result then has
            for each time: physical density matrices, logical ones after a final recovery, and the
            probabilities of the syndromes.
        tolerance: The error allowed in the state, in trace norm.
        threads: For states of about 10 qubits and more. By default all cores. They change no bit.
        progress: Whether to show a bar. By default one appears after two seconds, on a terminal or
            in a notebook. Or a function, which is called with the work done and its total.

    Returns:
        A `Result`, whose curves have one entry for each time.

    Example:
        >>> import ctqec_rs as ct
        >>> code, noise = ct.codes.bit_flip(), ct.noise.bit_flip(1)
        >>> result = ct.evolve(code, noise, ct.protocols.HsuBrun(100), [1])
        >>> print(result.correctable_overlap.round(6))
        [0.94783]
    """
    problem = Problem.of(code, noise, protocol, times, state, physical_state, observables, keep)
    model = build_model(problem)
    with solving(threads, progress):
        (result,) = evolve_many(model, [model.protocol], dt, tolerance)
    return announced(result, model)


def evolve_many(
    model: AnyModel, protocols: Sequence[Protocol], dt: float | None, tolerance: float = TOLERANCE
) -> list[Result]:
    """Protocols that differ only in how often they recover share one reduced model."""
    with collecting() as warnings:
        model = model.for_outputs(protocols)
        solved = _settled(model, protocols, dt, _checks.positive("tolerance", tolerance))
    return [with_warnings(result, warnings) for result in solved.results]


def settled_dims(model: SiteModel, dt: float | None) -> tuple[int, ...]:
    """Return the levels of each site at which the curves of this problem have settled."""
    with collecting():
        solved = _settled(model, [model.protocol], dt, TOLERANCE).model
    assert solved.oscillator
    return solved.oscillator.sites.dims


def _settled(
    model: AnyModel, protocols: Sequence[Protocol], dt: float | None, tolerance: float
) -> _Solved:
    allowed = cutoff.allowed_change(model, tolerance)

    def has_settled(before: _Solved, after: _Solved) -> bool:
        return (
            max(
                map(
                    functools.partial(_largest_gap, before.model, after.model),
                    before.results,
                    after.results,
                )
            )
            <= allowed
        )

    measures = cutoff.Measures[_Solved](
        lambda before, after: cutoff.change_of_curves(
            _curves(before.results), _curves(after.results)
        ),
        has_settled,
        lost=lambda solved: solved.lost,
        allowed_loss=allowed,
        size=lambda solved: cutoff.size_of_curves(_curves(solved.results)).min(),
    )
    return cutoff.settled(
        model, lambda each: _at_one_cutoff(each, protocols, dt, tolerance), measures
    )


class _Solved(NamedTuple):
    model: AnyModel
    results: list[Result]
    #: The most weight that any of them has lost to an oscillator's highest levels.
    lost: float = 0.0


def _curves(results: list[Result]) -> Real:
    return np.array([curve for result in results for curve in result._named().values()])


def _largest_gap(smaller: AnyModel, larger: AnyModel, lower: Result, higher: Result) -> float:
    """Return the largest gap between results at two cutoffs, relative for values above 1."""
    old, new = _curves([lower]), _curves([higher])
    gaps = [(abs(old - new) / abs(new).max(axis=1, keepdims=True).clip(1)).max()]
    if lower.logical_states is not None and higher.logical_states is not None:
        gaps.append(abs(lower.logical_states - higher.logical_states).max())
    if lower.states is not None and higher.states is not None:
        assert smaller.oscillator
        assert larger.oscillator
        shared = larger.oscillator.sites.states_within(smaller.oscillator.sites.dims)
        difference = higher.states.copy()
        difference[:, shared[:, None], shared] -= lower.states
        gaps.append(abs(difference).max())
    return float(max(gaps))


def _at_one_cutoff(
    model: AnyModel, protocols: Sequence[Protocol], dt: float | None, tolerance: float
) -> _Solved:
    if len(protocols) == 1 and (chain := engines.chain(model, dt)):
        values = _core.evolve_chain(chain.curves_spec()).reshape(len(model.times), -1)
        inputs = model.inputs | {"tolerance": tolerance}
        return _Solved(
            model, [Result._of(model, values, "error_chain", None, inputs, warnings=(), kept={})]
        )
    plans = []
    for protocol in protocols:  # Each takes over what the one before it has lowered.
        plans.append(engines.plan(model := model.under(protocol), dt))
    results: dict[int, Result] = {}
    groups, lost = _sharing_work(model, plans), 0.0
    for number, group in enumerate(groups):
        first = plans[group[0]]
        with _progress.share(number, len(groups)), collecting() as shared_warnings:
            specs = [plans[i].spec for i in group]
            solve = functools.partial(_solve, specs)
            solutions = truncation.settled_curves(first, tolerance, solve)
        kept = first.kept_columns()
        for i, solution in zip(group, solutions, strict=True):
            values = solution["values"].reshape(len(model.times), -1)
            if model.absorption:
                lost = max(lost, 1 - values[-1, model.width] - solution["error"])
                values = np.delete(values, model.width, axis=1)
            results[i] = Result._of(
                model,
                values[:, : model.width],
                method=solution["method"],
                dt=plans[i].dt,
                inputs=model.under(protocols[i]).inputs | {"tolerance": tolerance},
                warnings=(
                    *plans[i].warnings,
                    *shared_warnings,
                    *rounding_warnings(solution["error"], tolerance),
                ),
                kept=kept.read(values[:, model.width :]),
            )
    return _Solved(model, [results[i] for i in range(len(protocols))], lost)


def _solve(protocols: list[exact.Protocol], problem: exact.Problem) -> list[exact.Solution]:
    return _core.evolve(engines.with_integrator(problem), protocols)


def _sharing_work(model: AnyModel, plans: Sequence[Plan]) -> list[list[int]]:
    """Return the numbers of the plans, in groups: recoveries with the same times go together."""
    alone: list[list[int]] = []
    by_times: dict[tuple[bytes, type, bool], list[int]] = {}
    for i, plan in enumerate(plans):
        if plan.model.ancillas or "Recovery" not in plan.spec:
            alone.append([i])
        else:
            moved_times = b"" if plan.model.times is model.times else plan.model.times.tobytes()
            by_times.setdefault((moved_times, type(plan), plan.needs_codewords), []).append(i)
    return sorted([*alone, *by_times.values()])


def rounding_warnings(error: float, tolerance: float) -> list[str]:
    if error <= tolerance:
        return []
    # The one digit that is shown must not fall below the bound.
    return [
        f"Rounding may leave errors up to {1.5 * error:.1g}, above the tolerance {tolerance:g}: "
        "the times are very long beside those of the noise or the rules. For slow decay use "
        "logical_error_rate."
    ]
