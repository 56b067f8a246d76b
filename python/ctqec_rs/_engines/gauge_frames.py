"""Shots as Pauli errors beside the state of the gauge qubits, under measurement and flips."""

from typing import NamedTuple, Self

import numpy as np

from .. import _limits
from .._algebra import gf2, pauli
from .._algebra.pauli import PHASES, Pauli
from .._dynamics.control import Control
from .._inputs import any_operators
from .._inputs.formulas import Formula, depends_on_time
from .._lowering import columns, frames
from .._lowering.decoding import Decoding
from .._lowering.sparse_system import STATE_BYTES, Channel, SparseSystem
from .._model.ensemble import Ensemble
from .._model.model import Model
from .._model.site_model import AnyModel
from .._noise.site_parts import of_pauli_sum
from .._specs import common, diffusive
from . import controlled
from .sampler import Needs, Sampler


def accepts(model: AnyModel, needs: Needs) -> bool:
    dynamics = model.dynamics
    if not isinstance(dynamics, Control) or not isinstance(model, Model):
        return False
    is_conditioned = needs.per_shot or (dynamics.watched and dynamics.controller is not None)
    return not (is_conditioned or needs.rotates) and GaugeFrames.of(model, dynamics) is not None


def lower(model: Model, dt: float | None, needs: Needs) -> Sampler:
    dynamics = model.dynamics
    assert isinstance(dynamics, Control)
    gauge_model = GaugeFrames.of(model, dynamics)
    assert gauge_model is not None
    system = gauge_model.system()
    decoding = Decoding(frames.Frames(model), may_count=True)
    no_fields = common.Fields(fields=[], longest=[])
    states = controlled.States(
        "gauge_frames",
        system.size + decoding.words,
        columns.of_errors(model),
        lambda: (system.spec(no_fields, gauge_model.channels()), gauge_model.spec(decoding)),
        decoding.hook,
        takes_only_flips=dynamics.acts,
    )
    return controlled.sampler(model, dynamics, dt, states, needs)


class _Term(NamedTuple):
    x: int
    z: int
    weight: complex

    @property
    def coefficient(self) -> complex:
        """Return the coefficient of the Hermitian Pauli."""
        return self.weight * Pauli(self.x, self.z, 0).coefficient


def _single_terms(model: Model, name: str, operators: tuple[Formula, ...]) -> list[_Term] | None:
    """Return the operators as terms, or None unless each is a real multiple of one Pauli."""
    sums = [
        any_operators.pauli_sum(f"{name}[{i}]", each, model.qubits)
        for i, each in enumerate(operators)
    ]
    terms = [_Term(x, z, weight) for each in sums for (x, z), weight in each.items()]
    return (
        None
        if any(len(each) != 1 for each in sums) or any(term.coefficient.imag for term in terms)
        else terms
    )


class GaugeFrames(NamedTuple):
    model: Model
    control: Control
    measured: list[_Term]
    controls: list[_Term]

    @classmethod
    def of(cls, model: Model, control: Control) -> Self | None:
        """Return the frames, or None if they cannot follow the problem even under flips alone."""
        if not model.is_pauli or model.qubits.bath or any(map(depends_on_time, control.operators)):
            return None
        measured = _single_terms(model, "measured", control.measured)
        controls = _single_terms(model, "controls", control.controls)
        encoding = model.encoding
        if (
            measured is None
            or controls is None
            or any(encoding.error_class(x, z) for x, z, _ in measured)
        ):
            return None
        # A frame is read as if the gauge qubits were fully mixed, and feedback can change that.
        read = (key for item in model.observables.values() for key in item.terms)
        if any(not encoding.syndrome(*key) and encoding.within_code(*key) is None for key in read):
            return None
        return cls(model, control, measured, controls)

    def system(self) -> SparseSystem:
        """Return the gauge qubits, with no noise."""
        size = 1 << self.model.encoding.gauge
        _limits.require_memory(
            f"the state of {self.model.encoding.gauge} gauge qubits",
            (STATE_BYTES + 150 * len(self.measured)) * size,
        )
        return SparseSystem(size, [], Ensemble([1.0], np.eye(1, size, dtype=complex)))

    def channels(self) -> list[Channel]:
        encoding, lowered = self.model.encoding, []
        for term, rate, efficiency in zip(
            self.measured, self.control.rates, self.control.efficiencies, strict=True
        ):
            x, z, phase = encoding.within_code(term.x, term.z) or encoding.encoded(term.x, term.z)
            on_gauge = {
                (x >> (encoding.m + encoding.k), z >> (encoding.m + encoding.k)): term.weight
                * PHASES[phase]
            }
            lowered.append(Channel(of_pauli_sum(on_gauge, encoding.gauge), rate, efficiency))
        return lowered

    def spec(self, decoding: Decoding) -> diffusive.GaugeFrames:
        model, n = self.model, self.model.code.n
        negated = pauli.commutation_table(
            [Pauli(x, z, 0) for x, z, _ in reversed(self.measured)], n
        )
        first = gf2.word_count(len(self.measured))

        def row(x: int, z: int) -> bytes:
            number = gf2.combine(negated, (x << n) | z) | decoding.row(x, z) << (64 * first)
            return number.to_bytes(8 * (first + decoding.words), "little")

        errors = (key for part in model.parts for jump in part.jumps for key in jump)
        return diffusive.GaugeFrames(
            model=diffusive.ClassModel(
                readout=decoding.readout_spec(),
                process=frames.process_spec(model.parts),
                errors=b"".join(row(*key) for key in errors),
            ),
            decoder=decoding.spec(),
            words=first + decoding.words,
            masks=[1 << channel % 64 for channel in range(len(self.measured))],
            controls=b"".join(row(x, z) for x, z, _ in self.controls),
            coefficients=[term.coefficient.real for term in self.controls],
            gauge_flips=b"".join(row(x, z) for x, z, _ in model.encoding.gauge_x),
        )
