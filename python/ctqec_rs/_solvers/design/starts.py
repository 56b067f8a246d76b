"""Where the searches start that do not start from the user's own values.

Jumps or a recovery that are drawn at random mostly stall far from the best. So they start as those
that undo one of the noise's jumps on the codewords, which are themselves drawn at random.
"""

import numpy as np

from ..._code import channels
from ..._inputs.free import Free, stacked
from ..._inputs.recipes import Role
from ..._model.problem import Problem
from ..._model.site_model import SiteModel
from ..._types import Array, Complex
from .constraints import nearest
from .stated import Stated

#: The share of such a start that is random all the same.
_DISTURBANCE = 0.05


def drawn(stated: Stated, time: float, rng: np.random.Generator) -> dict[Free, Array]:
    values = {free: _random(free, stated.roles(free), rng) for free in stated.places}
    codewords = {free: values[free] for free in values if Role.CODEWORDS in stated.roles(free)}
    wanted = {Role.RECOVERY, Role.JUMP} if codewords else {Role.RECOVERY}
    undoing = [
        free
        for free, own in stated.places.items()
        if free.start.ndim > 1 and own[0].role in wanted and own[0].path[0] != 1
    ]
    if undoing:
        isometry, decoders = _undoing_the_noise(stated.at(codewords), time)
    for free in undoing:
        is_a_jump = Role.JUMP in stated.roles(free)
        own = isometry @ decoders[1:] if is_a_jump else decoders
        guess = np.zeros(free.start.shape, complex).reshape(-1, *free.start.shape[-2:])
        if guess.shape[1:] == own.shape[1:] and not free.bounds:
            guess[: len(own)] = own[: len(guess)] * (free.norm or 1)
            mixed = guess.reshape(free.start.shape) + _DISTURBANCE * values[free]
            values[free] = _within_its_norm(
                free, mixed if np.iscomplexobj(free.start) else mixed.real
            )
    return {free: nearest(value, stated.roles(free)) for free, value in values.items()}


def _random(free: Free, roles: set[Role], rng: np.random.Generator) -> Array:
    start = free.start
    if free.bounds:
        low, high = free.bounds
        if 0 < 10 * low < high:
            return np.exp(rng.uniform(np.log(low), np.log(high), start.shape)).clip(low, high)
        return rng.uniform(low, high, start.shape)
    noise = rng.normal(size=start.shape)
    if np.iscomplexobj(start):
        noise = noise + 1j * rng.normal(size=start.shape)
    if start.ndim < 2:
        return _within_its_norm(
            free, np.asarray(start + 0.3 * (free.norm or abs(start).max() or 1) * noise)
        )
    size = (free.norm or 1) * (0.1 if Role.HAMILTONIAN in roles else 1)
    return size * noise / np.linalg.norm(stacked(noise), 2)


def _within_its_norm(free: Free, value: Array) -> Array:
    if not free.norm:
        return value
    return np.asarray(value * min(1, free.norm / np.linalg.norm(stacked(value), 2)))


def _undoing_the_noise(stated: Stated, time: float) -> tuple[Complex, Complex]:
    """Return the isometry, and the decoders of the recovery from the noise's jumps."""
    code, noise, _ = stated.objects
    model = SiteModel(Problem.of(code, noise, None, time))
    isometry = code._given.isometry
    own = model.sites.states_within(code.dims) * model.sites.bath_size
    jumps = [jump[own][:, own] for part in model.parts for jump in part.jumps]
    jumps.sort(key=lambda jump: -np.linalg.norm(jump @ isometry))
    recovery = channels.from_errors(isometry, jumps)
    return isometry, recovery.stages[0].dense()
