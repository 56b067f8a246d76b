"""The error budget: how much each part of the noise adds to the logical error rate."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ... import _checks
from ..._code.general import Code, checked_any_code
from ..._model.noise_of_code import NoiseOfCode, noise_for
from ..._model.problem import Problem
from ..._noise.noise_model import Noise
from ..._progress import ProgressLike
from ..._protocols.base import Protocol
from ..._results.budget import ErrorBudget
from ..building import announced, build_model
from ..resources import solving
from . import error_rate, generator

#: A derivative below this share of the largest cannot be told from zero.
_RESOLVED = 1e-9


def error_budget(
    code: Code,
    noises: Mapping[str, Noise | NoiseOfCode | None],
    protocol: Protocol | None,
    *,
    dt: float | None = None,
    definition: str | None = None,
    threads: int | None = None,
    progress: ProgressLike = None,
) -> ErrorBudget:
    r"""Which noise limits the logical qubit.

    For each name, it gives the derivative of the logical error rate by the logarithm of that
    noise's strength s, which is $\partial \lambda_L / \partial \ln s$. If a part is multiplied by
    1.01, the rate rises by a hundredth of its entry. The decoder stays as it is. The entries add up
    to the rate times its power in the noise: twice the rate for a code that fails on two errors. An
    entry is negative where that noise helps, and zero where it is below rounding or a billionth of
    the largest.

    It takes one more solve than `logical_error_rate`, however many parts there are. The other
    arguments and the refusals are those of that function.

    Args:
        noises: Noise models by name, which act together. Each may be a function of the code.

    Returns:
        A mapping from the names to their entries, which also has `plot()`.

    Example:
        >>> import ctqec_rs as ct
        >>> noises = {"decay": ct.noise.amplitude_damping(1), "dephasing": ct.noise.phase_flip(0.1)}
        >>> ct.error_budget(ct.codes.steane(), noises, ct.protocols.Jump(1000))
        Error budget of the rate 0.0129
            noise  derivative  share
            decay     0.02278  88.7%
        dephasing    0.002905  11.3%
    """
    if not isinstance(noises, Mapping) or not noises:
        raise ValueError(
            'noises must be a dictionary of noise models by name, such as {"decay": '
            f"noise.amplitude_damping(1)}}, but is {_checks.shown(noises)}."
        )
    code, parts = checked_any_code(code), []
    for name, noise in noises.items():
        try:
            parts.append(noise_for(code, noise))
        except ValueError as error:
            error.add_note(f"This is the noise named {name!r}.")
            raise
    problem = replace(Problem.of(code, sum(parts, Noise())), budgeted=tuple(parts))
    model, protocol = build_model(problem, protocol)
    generator.require_steady(model, protocol._dynamics)
    with solving(threads, progress):
        ((rate, derivatives, rounding),) = error_rate.solved(
            model, [protocol], error_rate.Asked(dt, definition=definition)
        )
    floor = max(rounding, _RESOLVED * abs(derivatives).max())
    entries = np.where(abs(derivatives) > floor, derivatives, 0.0).tolist()
    return ErrorBudget(
        dict(zip(noises, entries, strict=True)), announced(rate, model, protocol).logical_error_rate
    )
