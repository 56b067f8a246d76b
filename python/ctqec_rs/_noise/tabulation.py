"""A user's function of time, replaced once by polynomial pieces.

An interval is halved until one polynomial, through the function's values at its Chebyshev nodes,
also meets the function between the nodes and on a fine even grid. The grid finds narrow pulses that
the nodes of a wide interval would miss.
"""

import collections
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .. import _checks
from .._types import Real
from .._warnings import warn
from .modulation import Modulation

#: The error allowed, relative to the function's peak. Its integral is far below that of `evolve`.
_TOLERANCE = 1e-12
_DEGREE = 5
_GRID_POINTS = 1 << 14
_MAX_PIECES = 20_000

_NODES = (1 - np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)) / 2
#: Off centre, so that they do not share the nodes' symmetry or the grid's spacing.
_BETWEEN = _NODES[:-1] + 0.447 * np.diff(_NODES)
#: From the rise at each later node to the coefficients of u, u^2, ...
_FIT = np.linalg.inv(np.vander(_NODES[1:], _DEGREE + 1, increasing=True)[:, 1:])


class _Piece(NamedTuple):
    start: float
    stop: float
    #: In powers of u, which goes from 0 to 1 across the piece.
    powers: list[float]
    error: float


class _Sampled:
    """The function, with the least and the greatest size that it has shown."""

    def __init__(self, function: Callable[[float], float], start: float, stop: float) -> None:
        self.function = function
        self.peak = self.lowest = 0.0
        self.tolerance = _TOLERANCE
        self.grid = np.linspace(start, stop, _GRID_POINTS + 1)
        self.on_grid = self.at(self.grid)

    def at(self, times: Real) -> Real:
        values = np.array([self._value(time) for time in times.tolist()])
        self.peak = max(self.peak, abs(values).max())
        self.lowest = min(self.lowest, values.min())
        return values

    def _value(self, time: float) -> float:
        value: object = self.function(time)
        if isinstance(value, float) and abs(value) < 1e60:
            return value
        if isinstance(value, bool | np.bool_):
            return float(value)
        if getattr(value, "dtype", None) == np.float32:  # It is no more exact than that itself.
            self.tolerance = 1e-6
        return _checks.real(f"the function's value at t = {time:g}", value)

    def piece(self, start: float, stop: float) -> _Piece:
        width = stop - start
        nodes = self.at(np.append(start + width * _NODES[:-1], stop))
        rises = (_FIT * (nodes[1:] - nodes[0])).sum(axis=1)
        powers = np.append(nodes[0], rises)
        inside = slice(*np.searchsorted(self.grid, [start, stop]))
        places = np.append(_BETWEEN, (self.grid[inside] - start) / width)
        values = np.append(self.at(start + width * _BETWEEN), self.on_grid[inside])
        error = abs(np.polyval(powers[::-1], places) - values).max()
        return _Piece(start, stop, powers.tolist(), float(error))


def tabulated(times: Real, function: Callable[[float], float]) -> tuple[Modulation, float]:
    """The function from the first of `times` to the last, and its lowest value if negative."""
    breaks = sorted(set(times.tolist()))
    if len(breaks) < 2:
        raise ValueError(
            f"With a function, times must be [start, stop], but is {_checks.shown(breaks)}."
        )
    sampled = _Sampled(function, breaks[0], breaks[-1])
    pieces = sorted(_pieces(sampled, breaks))
    if not sampled.peak:
        warn(
            f"The function is zero at all {_GRID_POINTS + 1:,} times that were tried. If it has a "
            "pulse between them, add the pulse's time to times."
        )
    ends = (*(piece.start for piece in pieces), breaks[-1])
    factors = (*(piece.powers[0] for piece in pieces), float(sampled.on_grid[-1]))
    curves = tuple(_trimmed(piece.powers[1:], 0.01 * _TOLERANCE * sampled.peak) for piece in pieces)
    return Modulation(ends, factors, curves), float(sampled.lowest)


def _pieces(sampled: _Sampled, breaks: list[float]) -> list[_Piece]:
    """Wide intervals are split first, so that an error that cannot be mended is spread evenly."""
    waiting = collections.deque(itertools.starmap(sampled.piece, itertools.pairwise(breaks)))
    done: list[_Piece] = []
    span, worst = breaks[-1] - breaks[0], 0.0
    while waiting:
        piece = waiting.popleft()
        width = piece.stop - piece.start
        # Times themselves are rounded, which a steep function turns into noise.
        resolution = 8 * np.spacing(piece.stop)
        noise = resolution * abs(piece.powers[1]) / width
        if piece.error <= sampled.tolerance * sampled.peak + min(noise, 1e-9 * sampled.peak):
            done.append(piece)
        elif width <= max(resolution, 1e-15 * span):  # The function jumps here.
            done.append(piece._replace(powers=piece.powers[:1]))
        elif len(done) + len(waiting) >= _MAX_PIECES:
            done.append(piece)
            worst = max(worst, piece.error / sampled.peak)
        else:
            middle = piece.start + width / 2
            waiting += [sampled.piece(piece.start, middle), sampled.piece(middle, piece.stop)]
    if worst > 1e-3:
        raise ValueError(
            f"The function changes too often to be tabulated in {_MAX_PIECES:,} pieces. Use a "
            "shorter span of times, or a rotating frame."
        )
    if worst > 1e-9:
        warn(
            f"The function is followed only to {worst:.1g} of its peak: it is noisy, "
            f"or needs more than {_MAX_PIECES:,} pieces."
        )
    return done


def _trimmed(coefficients: list[float], negligible: float) -> tuple[float, ...]:
    """Without the highest powers that do not matter, so that a flat stretch is solved as one."""
    while coefficients and abs(coefficients[-1]) <= negligible:
        coefficients = coefficients[:-1]
    return tuple(coefficients)
