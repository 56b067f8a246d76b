"""How far one event that no shot has seen could move an observable.

As a rule that is its whole range, which a logical failure may cross. Each function here yields the
columns of output for which less is known to do, with that size at each time.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from .._algebra import gf2, matrices, pauli
from .._algebra.pauli import PHASES, Pauli, PauliSum
from .._dynamics.kinds import Ideal, LocalRules
from .._types import Real
from .observables import CURVES

if TYPE_CHECKING:
    from .model import Model
    from .site_model import SiteModel

#: Errors that rules leave stuck come in pairs, so an unseen event may be as large as two.
_ERRORS_IN_AN_EVENT = 2


def of_stabilizers(model: Model, mean: Real) -> Iterator[tuple[int, Real]]:
    """Yield the sizes for sums of stabilizers, which see no logical failure.

    Errors change only the stabilizers that they anticommute with, and a recovery returns them all
    to their values in a codeword.
    """
    dynamics, starts_as_a_codeword = model.dynamics, model.physical_state is None
    is_simple = isinstance(dynamics, Ideal | LocalRules) and not model.problem.control_terms
    if not (is_simple and starts_as_a_codeword):
        return
    for column, terms in enumerate(model.scaled_observables(), len(CURVES)):
        checks = _stabilizer_terms(model, terms)
        if len(checks) < 2:
            continue
        others = 2 * sum(abs(weight) for key, weight in terms.items() if key not in checks)
        errors = model.noise_paulis()
        if isinstance(dynamics, LocalRules):
            errors += [rule.correction[:2] for rule in model.problem.local_rules.rules]
        size = np.full(len(mean), _ERRORS_IN_AN_EVENT * _largest_change(model, checks, errors))
        if isinstance(dynamics, Ideal) and dynamics.wait is not None:
            size = np.maximum(size, abs(sum(checks.values()) - mean[:, column]))
        yield column, others + size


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


def near_the_code(model: SiteModel, mean: Real) -> Iterator[tuple[int, Real]]:
    """Yield each observable's range over its mean and the codewords, before and after one jump.

    An oscillator's observables have no range of their own but what the cutoff gives them.
    """
    codewords = np.kron(matrices.dense(model.space.isometry), np.eye(model.sites.bath_size))
    bases = [codewords]
    for jump in (jump for part in (*model.parts, *model.after_parts) for jump in part.jumps):
        vectors, sizes, _ = np.linalg.svd(jump @ codewords, full_matrices=False)
        # A jump that annihilates the codewords leaves only what the cutoff has cut from them.
        bases.append(vectors[:, sizes > 1e-4 * abs(jump.data).max()])
    for column, observable in enumerate(model.observables.values(), len(CURVES)):
        blocks = (basis.conj().T @ (observable.matrix @ basis) for basis in bases)
        values = np.concatenate(list(map(np.linalg.eigvalsh, blocks))) / model.scales[column]
        yield column, mean[:, column].clip(values.max()) - mean[:, column].clip(max=values.min())
