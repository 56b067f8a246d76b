"""Lattices: which qubits each check acts on, and which checks Toom's rule reads."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

Qubits: TypeAlias = tuple[int, ...]
#: A corner, and the axes along which the cell extends from it.
Cell: TypeAlias = tuple[tuple[int, ...], tuple[int, ...]]


class Corner(NamedTuple):
    """One of Toom's rules: apply `letter` to `qubit` when both checks are violated."""

    letter: str
    qubit: int
    checks: tuple[Qubits, Qubits]


def ising_bonds(size: int, qubit: int) -> tuple[Qubits, Qubits]:
    """Return the lattice's bonds to the north and to the east."""
    row, column = divmod(qubit, size)
    return (qubit, (row - 1) % size * size + column), (qubit, row * size + (column + 1) % size)


def color_faces(d: int) -> tuple[list[Qubits], Qubits]:
    """Return the faces of a triangular color code, and the qubits along one side.

    Every third point of a triangular grid is the centre of a face, and the others are qubits.
    """
    points = [(row, column) for row in range(3 * (d - 1) // 2 + 1) for column in range(row + 1)]
    numbers = {point: i for i, point in enumerate(p for p in points if sum(p) % 3 != 2)}
    around = ((-1, -1), (-1, 0), (0, -1), (0, 1), (1, 0), (1, 1))
    faces = [
        tuple(numbers[row + i, column + j] for i, j in around if (row + i, column + j) in numbers)
        for row, column in points
        if (row, column) not in numbers
    ]
    return faces, tuple(number for (_, column), number in numbers.items() if not column)


class Torus:
    """The toric code's qubits are edges in three dimensions, and faces in four.

    There is an X check for each cell one dimension lower, on the qubits that it lies on the border
    of. There is a Z check for each cell one dimension higher, on the qubits of its border.
    """

    def __init__(self, size: int, dimension: int) -> None:
        self.size, self.axes, self.order = size, range(dimension), dimension // 2
        self.numbers = {cell: number for number, cell in enumerate(self.cells(self.order))}

    @staticmethod
    def qubit_count(size: int, dimension: int) -> int:
        return math.comb(dimension, dimension // 2) * size**dimension

    def cells(self, order: int) -> Iterator[Cell]:
        for axes in itertools.combinations(self.axes, order):
            for corner in itertools.product(range(self.size), repeat=len(self.axes)):
                yield corner, axes

    def _moved(self, corner: tuple[int, ...], axis: int, step: int) -> tuple[int, ...]:
        return (*corner[:axis], (corner[axis] + step) % self.size, *corner[axis + 1 :])

    def x_check(self, cell: Cell) -> Qubits:
        corner, axes = cell
        return tuple(
            self.numbers[self._moved(corner, axis, step), _with(axes, axis)]
            for axis in self.axes
            if axis not in axes
            for step in (0, -1)
        )

    def z_check(self, cell: Cell) -> Qubits:
        corner, axes = cell
        return tuple(
            self.numbers[self._moved(corner, axis, step), _without(axes, axis)]
            for axis in axes
            for step in (0, 1)
        )

    def logicals(self) -> Iterator[tuple[Qubits, Qubits]]:
        """Yield for each orientation of a qubit a logical X across it and a logical Z along it."""
        for axes in itertools.combinations(self.axes, self.order):
            cells = [
                (corner, number) for (corner, own), number in self.numbers.items() if own == axes
            ]
            others = [axis for axis in self.axes if axis not in axes]
            across = (number for corner, number in cells if not any(corner[axis] for axis in axes))
            along = (number for corner, number in cells if not any(corner[axis] for axis in others))
            yield tuple(across), tuple(along)

    def corners(self) -> Iterator[Corner]:
        """Yield the checks on the two positive sides of each square that a flip violates."""
        for (corner, axes), qubit in self.numbers.items():
            first, second = (
                self.z_check((corner, _with(axes, axis))) for axis in self.axes if axis not in axes
            )
            yield Corner("X", qubit, (first, second))
            if len(axes) == 2:
                first, second = (
                    self.x_check((self._moved(corner, axis, 1), _without(axes, axis)))
                    for axis in axes
                )
                yield Corner("Z", qubit, (first, second))


def _with(axes: tuple[int, ...], axis: int) -> tuple[int, ...]:
    return tuple(sorted((*axes, axis)))


def _without(axes: tuple[int, ...], axis: int) -> tuple[int, ...]:
    return tuple(other for other in axes if other != axis)
