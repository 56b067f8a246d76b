"""A user's function of time, replaced by polynomial pieces.

An interval is halved until one polynomial, through the function's values at its Chebyshev nodes,
also meets the function between the nodes and on a fine even grid. The grid finds narrow pulses that
the nodes of a wide interval would miss. The error is measured against the function's size on that
piece or its mean size, and never against a peak elsewhere, so that its integral is right too.
"""

import dataclasses
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .. import _checks
from .._types import Real
from .._warnings import warn
from .modulation import Modulation, TimeFunction

#: The relative error that is allowed. It is far below that of `evolve`.
_TOLERANCE = 1e-12
#: A larger relative error is warned of, and one above the second is refused.
_NOTICEABLE, _TOO_LARGE = 1e-9, 1e-3
_DEGREE = 5
_GRID_POINTS = 1 << 14
_MAX_PIECES = 20_000
#: A run that is shorter than this share of the span gets a grid of its own.
_SHORT_RUN = 0.5
_NODES = np.array([(1 - math.cos(math.pi * i / _DEGREE)) / 2 for i in range(_DEGREE + 1)])
#: Off centre, so that they do not share the nodes' symmetry or the grid's spacing.
_BETWEEN = _NODES[:-1] + 0.447 * np.diff(_NODES)


def _lagrange_polynomial(node: float) -> list[float]:
    """Return its coefficients by plain arithmetic, whose bits are the same on every machine."""
    powers = [1.0]
    for other in _NODES[node != _NODES].tolist():
        pairs = zip([0.0, *powers], [*powers, 0.0], strict=True)
        powers = [(lower - other * own) / (node - other) for lower, own in pairs]
    return powers


#: From the rise at each later node to the coefficients of u, u^2, ...
_FIT = np.array([_lagrange_polynomial(node)[1:] for node in _NODES[1:].tolist()]).T


class _Piece(NamedTuple):
    start: float
    stop: float
    #: In powers of u, which goes from 0 to 1 across the piece.
    powers: list[float]
    error: float
    #: The function's median size on it, which a spike does not raise.
    size: float

    @property
    def width(self) -> float:
        return self.stop - self.start

    @property
    def resolution(self) -> float:
        """The rounding of its times, below which it cannot be split."""
        return max(8 * math.ulp(self.stop), 1e-50)


class _Sampled:
    """The function on a grid, with the lowest value that it has shown anywhere."""

    def __init__(self, function: Callable[[float], float], grid: Real) -> None:
        self.function, self.lowest, self.tolerance = function, 0.0, _TOLERANCE
        self.grid, self.on_grid = grid, self.at(grid)

    def at(self, times: Real) -> Real:
        values = np.array([self._value(time) for time in times.tolist()])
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
        size = sorted(map(abs, nodes.tolist()))[_DEGREE // 2 + 1]
        return _Piece(start, stop, powers.tolist(), float(error), size)


def tabulated(times: Real, function: Callable[[float], float]) -> tuple[Modulation, float]:
    """Return the function between the ends of `times`, and its lowest value if negative."""
    breaks = sorted(set(times.tolist()))
    if len(breaks) < 2:
        raise ValueError(
            f"With a function, times must be [start, stop], but is {_checks.shown(breaks)}."
        )
    sampled = _Sampled(function, np.linspace(breaks[0], breaks[-1], _GRID_POINTS + 1))
    modulation = _modulation(sampled, breaks)
    source = TimeFunction(function, tuple(breaks))
    return dataclasses.replace(modulation, function=source), sampled.lowest


def for_a_run(modulation: Modulation, duration: float) -> tuple[Modulation, float]:
    """Return as `tabulated` does, on a finer grid if a run covers little of the function's span.

    A function that no longer gives the values of its table, as when a loop has moved on from a
    variable that it uses, is left as it was tabulated.
    """
    source, start = modulation.function, modulation.times[0]
    if source is None or duration <= start:
        return modulation, 0.0
    if duration < start + _SHORT_RUN * (modulation.times[-1] - start):
        if duration not in source.by_duration:
            source.by_duration.clear()
            source.by_duration[duration] = _finer(modulation, source, duration)
        modulation, lowest = source.by_duration[duration]
    else:
        lowest = 0.0
    if not modulation.peak and duration >= modulation.times[-1]:
        warn(
            f"The function is zero at all {_GRID_POINTS + 1:,} times that were tried. If it has a "
            "pulse between them, add the pulse's time to times."
        )
    return modulation, lowest


def _finer(table: Modulation, source: TimeFunction, duration: float) -> tuple[Modulation, float]:
    grid = np.union1d(
        np.linspace(table.times[0], duration, _GRID_POINTS + 1),
        [time for time in table.times if time <= duration],
    )
    sampled = _Sampled(source.call, grid)
    if not np.array_equal(_Sampled(source.call, np.array(table.times)).on_grid, table.factors):
        return table, 0.0
    breaks = [*(time for time in source.breaks if time < duration), duration]
    return dataclasses.replace(_modulation(sampled, breaks), function=source), sampled.lowest


def _modulation(sampled: _Sampled, breaks: list[float]) -> Modulation:
    pieces, mean_size = _pieces(sampled, breaks)
    ends = (*(piece.start for piece in pieces), breaks[-1])
    factors = (*(piece.powers[0] for piece in pieces), float(sampled.on_grid[-1]))
    # Without the highest powers that do not matter, a flat stretch is solved as one.
    curves = tuple(
        ()
        if piece.width <= piece.resolution
        else _trimmed(piece.powers[1:], 0.01 * _TOLERANCE * max(piece.size, mean_size))
        for piece in pieces
    )
    return Modulation(ends, factors, curves)


def _pieces(sampled: _Sampled, breaks: list[float]) -> tuple[list[_Piece], float]:
    """Return the pieces in order, and the function's mean size.

    All that err are split in each round, so an error that cannot be mended is spread evenly.
    """
    pieces = list(itertools.starmap(sampled.piece, itertools.pairwise(breaks)))
    span = breaks[-1] - breaks[0]
    while True:
        integral = math.fsum(piece.size * piece.width for piece in pieces)
        wrong = [piece for piece in pieces if not _fits(piece, sampled.tolerance, integral, span)]
        split = {piece.start for piece in wrong if piece.width > piece.resolution}
        if not split or len(pieces) >= _MAX_PIECES:
            break
        split = set(sorted(split)[: _MAX_PIECES - len(pieces)])
        pieces = [
            half
            for piece in pieces
            for half in (_halves(sampled, piece) if piece.start in split else [piece])
        ]
    # What is left at a jump is the rounding of its time, which no method could avoid.
    errors = [
        piece.width * max(0.0, piece.error - 4 * piece.size * (piece.width <= piece.resolution))
        for piece in wrong
    ]
    if (relative := math.fsum(errors) / (integral or math.inf)) > _TOO_LARGE:
        worst = wrong[int(np.argmax(errors))]
        raise ValueError(
            f"The function changes too often or too steeply to be tabulated in {_MAX_PIECES:,} "
            f"pieces, most of all near t = {worst.start:.6g}. Use a shorter span of times, or a "
            "rotating frame."
        )
    if relative > _NOTICEABLE:
        warn(
            f"The function is followed only to {relative:.1g} of its mean size: it is noisy, "
            f"or needs more than {_MAX_PIECES:,} pieces."
        )
    return pieces, integral / span


def _fits(piece: _Piece, tolerance: float, integral: float, span: float) -> bool:
    size = max(piece.size, integral / span)
    # Times themselves are rounded, which a steep function turns into noise.
    noise = min(piece.resolution * abs(piece.powers[1]) / piece.width, _NOTICEABLE * size)
    is_negligible = piece.error * piece.width <= 1e-3 * _TOLERANCE * integral
    return piece.error <= tolerance * size + noise or (is_negligible and piece.width < 1e-9 * span)


def _halves(sampled: _Sampled, piece: _Piece) -> list[_Piece]:
    middle = piece.start + piece.width / 2
    return [sampled.piece(piece.start, middle), sampled.piece(middle, piece.stop)]


def _trimmed(coefficients: list[float], negligible: float) -> tuple[float, ...]:
    while coefficients and abs(coefficients[-1]) <= negligible:
        coefficients = coefficients[:-1]
    return tuple(coefficients)
