"""Error bars that allow for events too rare to have been seen, and the bias of a step beside them.

The spread of N shots says nothing of an event that happened in none or few of them. Count the
spread as k events of full size, so that the usual error is sqrt(k) / N. Below `_PLENTY` events, k
is replaced by a line that falls only to `_UNSEEN`. Two such errors then cover the truth about 95%
of the time, whatever the number of events.
"""

from collections.abc import Iterator

import numpy as np

from ..._algebra import gf2, matrices, pauli
from ..._algebra.pauli import PHASES, Pauli, PauliSum
from ..._dynamics.bias import Bias
from ..._dynamics.kinds import (
    Dynamics,
    Ideal,
    Idle,
    LocalRules,
)
from ..._lowering import field_paths, hierarchy
from ..._model.model import Model
from ..._model.observables import CURVES
from ..._model.site_model import AnyModel, SiteModel
from ..._noise import pace
from ..._types import Real

_UNSEEN, _PLENTY = 4, 16
#: Errors that rules leave stuck come in pairs, so an unseen event may be as large as two.
_ERRORS_IN_AN_EVENT = 2


def widened(error: Real, shots: int, span: Real | float = 1.0, chance: Real | float = 1.0) -> Real:
    """Return the error of a mean of values that one event moves by at most `span`.

    `chance` bounds the probability that a shot differs from the commonest one at all.
    """
    unseen = np.minimum(np.sqrt(_UNSEEN) / shots, chance) * span
    missing = 1 - (error * shots) ** 2 / np.maximum(_PLENTY * np.square(span), 1e-300)
    return np.where(unseen * missing > 0, np.sqrt(error**2 + unseen**2 * missing.clip(0)), error)


def _limits(model: AnyModel) -> tuple[Real, Real]:
    """Return the lowest and highest value of each column of output, in the core's scale."""
    pairs = [(0.0, 1.0)] * len(CURVES) + [item.limits() for item in model.observables.values()]
    lowest, highest = np.transpose(pairs) / model.scales
    return lowest, highest


def _chance(model: AnyModel, dynamics: Dynamics) -> Real:
    """Return, for each time, a bound on the probability that anything random has happened."""
    if isinstance(model, SiteModel):
        return ((model.times > 0) | (len(model.ensemble.weights) > 1)).astype(float)
    start = model.physical_state
    starts = [*model.spectator_states(), *([] if start is None else [start])]
    if any(state.ndim == 2 for state in starts) or (start is None and not model.state.is_pure):
        return np.ones(len(model.times))
    if model.has_fields:
        return (model.times > 0).astype(float)
    stays_a_codeword = isinstance(dynamics, Ideal) and start is None and not model.has_hamiltonian
    if stays_a_codeword or isinstance(dynamics, Idle):
        return pace.chance_of_a_jump(model.parts, model.times)
    return (model.times > 0).astype(float)


def _event_sizes(model: AnyModel, dynamics: Dynamics, mean: Real) -> Real:
    """Return how far one unseen event could move each column of output, at each time.

    As a rule that is its whole range, which a logical failure may cross. But a stabilizer does not
    see such a failure. Errors change only the stabilizers that they anticommute with, and a
    recovery returns them all to their values in a codeword.
    """
    lowest, highest = _limits(model)
    sizes = np.tile(highest - lowest, (len(model.times), 1))
    is_local = isinstance(dynamics, LocalRules)
    if model.oscillator:
        for column, (low, high) in enumerate(_ranges_near_the_code(model.oscillator), len(CURVES)):
            values = mean[:, column]
            sizes[:, column] = np.maximum(high, values) - np.minimum(low, values)
    if isinstance(model, SiteModel) or model.problem.control_terms:
        return sizes
    if model.physical_state is not None or not (is_local or isinstance(dynamics, Ideal)):
        return sizes
    for column, terms in enumerate(model.scaled_observables(), len(CURVES)):
        checks = _stabilizer_terms(model, terms)
        if len(checks) < 2:
            continue
        others = 2 * sum(abs(weight) for key, weight in terms.items() if key not in checks)
        errors = model.noise_paulis()
        if isinstance(dynamics, LocalRules):
            errors += [rule.correction[:2] for rule in dynamics.placed(model.code)]
        size = np.full(
            len(model.times), _ERRORS_IN_AN_EVENT * _largest_change(model, checks, errors)
        )
        if dynamics.wait is not None and not is_local:
            size = np.maximum(size, abs(sum(checks.values()) - mean[:, column]))
        sizes[:, column] = np.minimum(sizes[:, column], others + size)
    return sizes


def _ranges_near_the_code(model: SiteModel) -> Iterator[tuple[float, float]]:
    """Yield each observable's scaled range over the codewords, before and after one jump.

    An oscillator's observables have no range of their own but what the cutoff gives them.
    """
    codewords = np.kron(matrices.dense(model.space.isometry), np.eye(model.sites.bath_size))
    bases = [codewords]
    for jump in (jump for part in (*model.parts, *model.after_parts) for jump in part.jumps):
        vectors, sizes, _ = np.linalg.svd(jump @ codewords, full_matrices=False)
        # A jump that annihilates the codewords leaves only what the cutoff has cut from them.
        bases.append(vectors[:, sizes > 1e-4 * abs(jump.data).max()])
    for observable, scale in zip(
        model.observables.values(), model.scales[len(CURVES) :], strict=True
    ):
        blocks = (basis.conj().T @ (observable.matrix @ basis) for basis in bases)
        values = np.concatenate([np.linalg.eigvalsh(block) for block in blocks]) / scale
        yield values.min(), values.max()


def _stabilizer_terms(model: Model, terms: PauliSum) -> dict[tuple[int, int], float]:
    """Return the terms that are stabilizers, each with its value in a codeword."""
    coefficients = {}
    for (x, z), weight in terms.items():
        image = None if (x | z) >> model.code.n else model.encoding.within_code(x, z)
        if image is not None and not image.x and not image.z >> model.encoding.m:
            coefficients[x, z] = (weight * PHASES[image.phase]).real
    return coefficients


def _largest_change(
    model: Model, checks: dict[tuple[int, int], float], errors: list[tuple[int, int]]
) -> float:
    """Return the most that one of the errors can change a sum of stabilizers by."""
    n, sizes = model.code.n, [2 * abs(value) for value in checks.values()]
    table = pauli.commutation_table([Pauli(x, z, 0) for x, z in checks][::-1], n)
    vectors = {(x << n) | z for x, z in errors}
    negated = (gf2.set_bits(gf2.combine(table, vector)) for vector in vectors)
    return max((sum(sizes[check] for check in each) for each in negated), default=0.0)


def standard_errors(
    model: AnyModel, dynamics: Dynamics, mean: Real, spread: Real, shots: int
) -> Real:
    """Return the error bars, from means and their plain errors of shape `(times, columns)`."""
    sizes = _event_sizes(model, dynamics, mean)
    return widened(spread, shots, sizes, _chance(model, dynamics)[:, None])


def step_bias(model: AnyModel, bias: Bias, mean: Real) -> Real:
    """Return how far the step may have moved each of the means, of shape `(times, columns)`."""
    failed, outside = abs(model.state.purity - mean[:, 1]), abs(1 - mean[:, 2])
    # The overlap relaxes as `failed = lost (1 - exp(-x))`, with x proportional to the rates. So its
    # sensitivity to them, `d failed / d x`, falls as `1 - failed / lost`. Only three quarters of
    # that fall is assumed, which errs towards a larger bias.
    lost = max(1 - 0.5**model.code.k, 0.5)
    sensitivity = (1 - 0.75 * failed / lost).clip(0.25)
    failures = sensitivity * bias.rate * model.times

    late = bias.outside * (1 - outside / 2)
    if np.isfinite(bias.outside_share):
        late = np.minimum(late, bias.outside_share * outside)
    on_overlap = sensitivity * bias.of_failures * failed + failures
    on_population = (1 - outside / 2) * bias.of_outside * outside + late
    columns = [on_overlap + on_population, on_overlap, on_population]

    # An observable is measured from the nearest value at which it could rest.
    lowest, highest = _limits(model)
    for values, low, high in list(zip(mean.T, lowest, highest, strict=True))[len(CURVES) :]:
        nearest = np.min([abs(values - rest) for rest in (low, high, (low + high) / 2)], axis=0)
        moved = np.minimum(nearest, (high - low) * np.sqrt(failed + outside))
        fraction = max(bias.of_failures, bias.of_outside)
        columns.append(2 * sensitivity * fraction * moved + (high - low) * (late + failures))
    return np.where(model.times[:, None] > 0, np.transpose(columns).clip(max=1), 0.0)


def path_warnings(model: AnyModel, shots: int, *, has_rules: bool) -> list[str]:
    """Holding a Gaussian field at its mean leaves a bias that only very many shots can see."""
    if shots * field_paths.BIAS**2 <= 1 or not hierarchy.has_gaussian(model):
        return []
    if not has_rules and min(field_paths.longest_holds(model)) == np.inf:
        return []
    return [
        f"Gaussian fields are followed to about {field_paths.BIAS:.0e} of the harm that they do, "
        "which at this many shots may be more than the error bars."
    ]
