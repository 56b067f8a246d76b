"""A code's operators, and the Clifford that takes the encoded basis to the physical one.

The encoded qubits are the gauge qubits of a subsystem code, the logical qubits, and the syndrome.
Bits of a Pauli above the code's n belong to a bath, and are the same in every basis.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import stim

from .._algebra import gf2, pauli
from .._algebra.pauli import Pauli
from .._specs import common
from .._types import Complex
from . import symplectic


@dataclass(frozen=True)
class Encoding:
    n: int
    generators: tuple[Pauli, ...]
    logical_x: tuple[Pauli, ...]
    logical_z: tuple[Pauli, ...]
    gauge_x: tuple[Pauli, ...] = ()
    gauge_z: tuple[Pauli, ...] = ()

    @property
    def k(self) -> int:
        return len(self.logical_x)

    @property
    def m(self) -> int:
        """The number of syndrome bits."""
        return len(self.generators)

    @property
    def gauge(self) -> int:
        """The number of gauge qubits."""
        return len(self.gauge_x)

    @property
    def class_bits(self) -> int:
        return self.m + 2 * self.k

    @cached_property
    def token(self) -> object:
        """Return a cache key for this encoding, which does not keep its tables alive."""
        return object()

    @cached_property
    def class_table(self) -> list[int]:
        """The error class of each bit of an X|Z vector."""
        return pauli.commutation_table(self.logical_z + self.logical_x + self.generators, self.n)

    def error_class(self, x: int, z: int) -> int:
        """An error up to stabilizers and gauge: its logical X, logical Z and syndrome bits."""
        mask = (1 << self.n) - 1
        return gf2.combine(self.class_table, ((x & mask) << self.n) | (z & mask))

    def syndrome(self, x: int, z: int) -> int:
        return self.error_class(x, z) % (1 << self.m)

    @cached_property
    def _generator_solver(self) -> gf2.Echelon:
        solver = gf2.Echelon()
        for bit, generator in enumerate(reversed(self.generators)):
            solver.add(generator.vector(self.n), 1 << bit)
        return solver

    def stabilizer_mask(self, stabilizer: Pauli) -> int:
        """Return the syndrome bits that a stabilizer is the parity of."""
        return self._generator_solver.reduce(stabilizer.vector(self.n))[1]

    def within_code(self, x: int, z: int) -> Pauli | None:
        """Return a Pauli in the encoded basis, or None if it takes states out of the code.

        It needs no encoder, which takes long to find for thousands of qubits.
        """
        logical, syndrome = divmod(self.error_class(x, z), 1 << self.m)
        if syndrome:
            return None
        representative = pauli.product((self.logical_x + self.logical_z)[::-1], logical)
        rest, mask = self._generator_solver.reduce(
            ((x ^ representative.x) << self.n) | (z ^ representative.z)
        )
        if rest:
            return None
        representative = representative.times(pauli.product(self._backwards, mask))
        on_x, on_z = divmod(logical, 1 << self.k)
        return Pauli(on_x << self.m, (on_z << self.m) | mask, -representative.phase % 4)

    @cached_property
    def _backwards(self) -> tuple[Pauli, ...]:
        return self.generators[::-1]

    @cached_property
    def representatives(self) -> list[int]:
        """An X|Z vector for each bit of an error class. Flips are preferred to phases."""
        solver = gf2.Echelon()
        for bit in reversed(range(2 * self.n)):
            solver.add(self.class_table[bit], 1 << bit)
        return [solver.reduce(1 << bit)[1] for bit in range(self.class_bits)]

    @cached_property
    def _outputs(self) -> tuple[Pauli, ...]:
        """The physical form of X on each encoded qubit, and then of Z."""
        xs, zs = self.gauge_x + self.logical_x, self.gauge_z + self.logical_z
        flips = symplectic.partners(self.generators, xs + zs, self.n)
        return (*xs, *flips, *zs, *self.generators)

    @cached_property
    def tableau(self) -> stim.Tableau:
        strings = [stim.PauliString(output.text(self.n)) for output in self._outputs]
        return stim.Tableau.from_conjugated_generators(xs=strings[: self.n], zs=strings[self.n :])

    @cached_property
    def _images(self) -> list[Pauli]:
        """The encoded-basis form of each bit of an X|Z vector.

        It holds X on the qubits whose Z output it anticommutes with, and likewise Z.
        """
        n, outputs = self.n, self._outputs
        vectors, backwards = pauli.commutation_table(outputs[n:] + outputs[:n], n), outputs[::-1]
        return [
            Pauli(v >> n, v % (1 << n), -pauli.product(backwards, v).phase % 4) for v in vectors
        ]

    def encoded(self, x: int, z: int) -> Pauli:
        """Return the physical operator `X^x Z^z` in the encoded basis."""
        n = self.n
        if not (x | z) >> n:
            return pauli.product(self._images, (x << n) | z)
        image = self.encoded(x % (1 << n), z % (1 << n))
        return Pauli((x >> n << n) | image.x, (z >> n << n) | image.z, image.phase)

    def spec(self, *, with_gauge: bool = False) -> common.Encoder:
        return self._spec_on(self.n) if with_gauge and self.gauge else self._usual_spec

    @cached_property
    def _usual_spec(self) -> common.Encoder:
        return self._spec_on(self.k + self.m)

    def _spec_on(self, qubits: int) -> common.Encoder:
        mask = (1 << qubits) - 1
        images: list[common.Image] = [
            {"x": x & mask, "z": z & mask, "phase": phase} for x, z, phase in self._images
        ]
        of_z, of_x = images[: self.n], images[self.n :]
        return common.Encoder(k=self.n - self.m, images=list(zip(of_x, of_z, strict=True)))

    @cached_property
    def _gates(self) -> list[tuple[str, list[int]]]:
        return [
            (instruction.name, [target.value for target in targets])
            for instruction in self.tableau.to_circuit("elimination")
            for targets in instruction.target_groups()
        ]

    @cached_property
    def _phase(self) -> complex:
        """The global phase that makes the first amplitude of the all-zero codeword positive."""
        zero = np.zeros(1 << self.n, complex)
        zero[0] = 1
        codeword = self._run(zero, inverse=False)
        first = codeword[np.flatnonzero(codeword)[0]]
        return abs(first) / first

    def apply(self, array: Complex, *, inverse: bool = False) -> Complex:
        """Return the encoding unitary, or its inverse, applied to the first axis."""
        return self._run(array, inverse) * (self._phase.conjugate() if inverse else self._phase)

    def _run(self, array: Complex, inverse: bool) -> Complex:
        # stim's own dense matrices are single precision, so its circuit is applied here.
        result = np.array(array, dtype=complex, order="C")
        tensor = result.reshape((2,) * self.n + (-1,))
        hadamards = 0
        for name, qubits in reversed(self._gates) if inverse else self._gates:
            zero, one = np.moveaxis(tensor, qubits, range(len(qubits)))
            if name == "CX":
                one[...] = one[::-1].copy()
            elif name == "S":
                one *= -1j if inverse else 1j
            elif name == "H":
                # Leaving out the square roots until the end keeps cancellations exact.
                zero[...], one[...] = zero + one, zero - one
                hadamards += 1
            else:
                raise RuntimeError(f"stim built the encoder with an unexpected gate, {name}.")
        return result * (math.ldexp(1, -(hadamards // 2)) / math.sqrt(1 + hadamards % 2))
