"""What the protocols that measure stabilizers continuously have in common."""

from collections.abc import Mapping
from typing import cast

import numpy as np

from .. import _checks, _limits
from .._algebra.pauli import Pauli
from .._code.stabilizer import StabilizerCode
from .._inputs import clock, numbers, paulis, strings
from .._lowering import density, field_paths
from .._lowering.hierarchy import Depths
from .._lowering.register import Register
from .._model.model import Model
from .._specs import diffusive
from .._steps.strength import strength
from .._types import Array, ArrayLike, Description, PaulisLike, Real, Words
from .base import Continuous, Exact, mean_wait

#: Bytes per Pauli component: eight lanes, and an index for each operator that acts on it.
LANE_BYTES, _INDEX_BYTES = 64, 16
MAX_MEASURED = 63


def checked_paulis(name: str, value: object) -> tuple[str, ...] | None:
    return None if value is None else tuple(item.text for item in paulis.pauli_list(name, value))


def paulis_on(name: str, checked: PaulisLike, n: int) -> list[Pauli]:
    """The Paulis of a field that `checked_paulis` has filled."""
    return [strings.parse(name, text).on(n, name) for text in cast(tuple[str, ...], checked)]


def _checked_rates(name: str, value: object) -> float | tuple[float, ...]:
    rates = numbers.one_or_each(name, value, _checks.non_negative)
    if rates == ():
        raise ValueError(f"{name} is empty.")
    return rates


class Monitored(Continuous):
    measurement_rate: ArrayLike
    efficiency: float
    delay: float
    measured: PaulisLike | None

    def _check_measurement(self) -> None:
        self._check(
            measurement_rate=_checked_rates,
            efficiency=_checks.probability,
            delay=_checks.non_negative,
            measured=checked_paulis,
        )

    def _describe(self) -> Description:
        items = super()._describe().items()
        return {name: list(value) if isinstance(value, tuple) else value for name, value in items}

    @property
    def _highest_rate(self) -> float:
        return float(np.max(self.measurement_rate))

    @property
    def _wait(self) -> float | None:
        return mean_wait(self.efficiency * self._highest_rate)

    def _rates(self, code: StabilizerCode) -> Real:
        """The measurement rate of each channel."""
        rates, count = np.array(self.measurement_rate, float), len(self._measured(code))
        if rates.ndim and len(rates) != count:
            raise ValueError(
                f"measurement_rate has {len(rates)} entries, but {count} stabilizers are measured."
            )
        return np.broadcast_to(rates, count)

    def _default_measured(self, code: StabilizerCode) -> list[Pauli]:
        return list(code._encoding.generators)

    def _measured(self, code: StabilizerCode) -> list[Pauli]:
        if self.measured is None:
            return self._default_measured(code)
        return paulis_on("measured", self.measured, code.n)

    def _masks(self, code: StabilizerCode, *, wide: bool = False) -> list[int]:
        """Each measured stabilizer as the syndrome bits it is the parity of.

        `wide` is for the engine that needs no table, and takes any number.
        """
        masks = []
        for stabilizer in self._measured(code):
            x, z, phase = code._encoding.encoded(stabilizer.x, stabilizer.z)
            if x or z >> code._encoding.m or (phase + stabilizer.phase) % 4 or not z:
                raise ValueError(
                    f"measured: {stabilizer.text(code.n)} is not a non-trivial stabilizer of the "
                    "code. It must be a product of generators, sign included."
                )
            masks.append(z)
        if not masks:
            raise ValueError("There is no stabilizer to measure. Use protocol=None.")
        if not wide:
            _limits.require_count("measured stabilizers", len(masks), MAX_MEASURED)
        return masks

    def _delay_steps(self, dt: float, duration: float) -> int:
        return clock.steps_covering(min(self.delay, duration + dt), dt)

    def _monitor(
        self, code: StabilizerCode, dt: float, duration: float, *, wide: bool = False
    ) -> diffusive.Monitor:
        return diffusive.Monitor(
            measured=[] if wide else self._masks(code),
            rates=self._rates(code).tolist(),
            efficiency=self.efficiency,
            dt=dt,
            delay=self._delay_steps(dt, duration),
        )

    def _dt(self, model: Model, dt: float | None) -> float | None:
        if dt is not None:
            strength(self._highest_rate, dt, "measurement_rate")
        return dt

    def _exact(self, model: Model, dt: float | None) -> Exact:
        raise ValueError(
            f"{type(self).__name__} depends on each shot's measured currents, so it has no "
            "master equation for the mean. Use sample."
        )

    def _density_bytes(self, model: Model, basis: list[int], depths: Depths, controls: int) -> int:
        """What a thread needs to follow the density matrix. Refuses too much."""
        register, m = Register(model), model.encoding.m
        n, bits = register.n, register.n + register.k + len(basis) + depths.bits(model)
        terms = 1 if model.is_pauli and model.noise._is_constant else 16
        operators = controls + m + sum(len(p.jumps) + len(p.hamiltonian) for p in model.parts)
        size = ((terms + 1) * LANE_BYTES + operators * _INDEX_BYTES) << bits
        what = f"the conditioned density matrices of {n} qubits (2^{bits} numbers each)"
        _limits.require_memory(what, size, "Tracking under Pauli noise needs no state.")
        model.decoder.require_table()
        return size

    def _matrices(
        self, model: Model, basis: list[int], depths: Depths, members: bytes = b""
    ) -> diffusive.Qubits:
        matrices = diffusive.Matrices(
            system=density.system_spec(Register(model), basis, depths),
            fields=field_paths.fields_spec(model, depths),
            gauge=model.encoding.gauge,
            members=members,
        )
        return diffusive.Qubits(Density=matrices)

    def _traces(self, model: Model, words: Mapping[str, Words]) -> dict[str, Array]:
        currents, width = words["currents"].view(float), len(self._measured(model.code))
        return {"currents": currents.reshape(len(currents), currents.shape[1] // width, width)}
