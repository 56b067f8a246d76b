"""The protocols of the random problems. Each method draws one, and sets the twin's flow or kick."""

import itertools
import math

import controllers
import dense
import dense_sites
import numpy as np
import scipy.integrate
import scipy.linalg
import scipy.sparse
from random_draws import commutator, dissipator, one_of, spread

from ctqec_rs import filters, noise, rules
from ctqec_rs.protocols import (
    ADL,
    Engineered,
    Feedback,
    HsuBrun,
    Jump,
    Kraus,
    Local,
    Oreshkov,
    Periodic,
    Tracking,
)


class Protocols:
    def _steps(self, most):
        self.dt = self.period = self.duration / self.rng.uniform(1, most)
        self.kappa = self.rng.uniform(0.001, 0.2) / self.dt / 2 ** len(self.code.generators)

    def _none(self):
        self.protocol, self.kappa = None, 0.0

    def _recoveries(self):
        self.protocol = one_of(self.rng, [Jump, HsuBrun])(self.kappa)
        self.flow = self.kappa * dissipator(self.recovery, self.size)

    def _stepped_recoveries(self):
        self._steps(300 if self.ramp else 1e5)
        self.protocol, chance = one_of(self.rng, [Jump, HsuBrun])(self.kappa), self.kappa * self.dt
        self.kick = (1 - chance) * np.eye(self.size**2) + chance * dense.channel(self.recovery)

    def _periodic(self):
        self.period = self.duration / spread(
            self.rng, 0.5, 300 if self.ramp or self.is_open else 1e8
        )
        self.protocol, self.kappa = Periodic(self.period), 1 / self.period
        self.kick = dense.channel(self.recovery)

    def _oreshkov(self):
        self.kappa = min(self.kappa, 1e3 / (self.ramp or 1e-30))
        self.protocol = Oreshkov(self.kappa)
        self.flow = self.kappa * dissipator(self.recovery[1:], self.size)

    def _optimal_oreshkov(self):
        """Its angle is defined only while the state is still near a pure codeword."""
        if (
            self.speed * self.duration > 1
            or self.state.ndim == 2
            or "physical_state" in self.options
        ):
            return self._oreshkov()
        self.kappa = min(self.kappa, 100 / self.duration)
        self.protocol, self.has_twin = Oreshkov(self.kappa, optimal=True), False

    def _ancillas(self):
        if not self.code.generators or self.room < 4:
            return self._local()
        first, count = self.code.generators[0], len(self.code.generators)
        rule = rules.Rule(self.code.correction(1 << (count - 1)), [first], {"1": 1, "0": 0.01})
        self.kappa, self.is_ideal = min(self.kappa, 30 / self.duration), False
        self.protocol, self.has_twin = Local(self.kappa, rule, ancilla_decay=5 * self.kappa), False

    def _circuit(self):
        self._steps(100)
        rng, m = self.rng, len(self.code.generators)
        if not m:
            return self._stepped_recoveries()
        is_explicit, misread = bool(rng.integers(2)), one_of(rng, [0, 0.05])
        if m <= 2 and rng.random() < 0.4:
            self.protocol, misread = Oreshkov(self.kappa, explicit_ancillas=is_explicit), 0
        else:
            misread = 0 if is_explicit else 0.05
            self.protocol = HsuBrun(
                self.kappa, explicit_ancillas=is_explicit, readout_error=misread
            )
        step = self.protocol.step(self.decoding, self.dt, basis="physical")
        operators = (
            step.circuit_kraus if is_explicit and hasattr(step, "circuit_kraus") else step.kraus
        )
        if misread:
            operators = []
            for true, read in itertools.product(range(step.outcomes), repeat=2):
                flips = (true ^ read).bit_count()
                chance = misread**flips * (1 - misread) ** (step.ancilla_qubits - flips)
                operators.append(chance**0.5 * step.corrections[read] @ step.measurements[true])
        self.kick = dense.channel(map(self.whole, operators))

    def _kraus(self):
        self._steps(30)
        size = 2**self.code.n
        operators = dense.random_unitary(self.rng, 2 * size)[:, :size].reshape(2, size, size)
        self.protocol = Kraus(operators, basis="physical")
        self.kick = dense.channel(map(self.whole, operators))

    def _local(self):
        rng, code = self.rng, self.code
        if not code.generators:
            return self._none()
        # The manual lists these as taking time in proportion to kappa t.
        is_constant = not any(term.breaks or term.ladder for term in self.terms)
        is_damped = "damping" in repr(self.noise) and "hamiltonian" not in repr(self.noise)
        if not (is_constant and is_damped):
            self.kappa = min(self.kappa, 3e3 / self.duration)
        beta, ties = rng.uniform(0, 12), one_of(rng, [0, 0.5, 1e-4])
        family, rate = one_of(
            rng,
            [
                (rules.thermal(beta), lambda bad, of: 1 / (1 + math.exp(beta * (of - 2 * bad)))),
                (
                    rules.majority(ties),
                    lambda bad, of: ties if 2 * bad == of else float(2 * bad > of),
                ),
            ],
        )
        is_css = all(set(check) - set("-I") in ({"X"}, {"Z"}) for check in code.checks)
        jumps = []
        for qubit, letter in itertools.product(range(code.n), "XZ" if is_css else "XYZ"):
            error = dense.embed(dense.LETTERS[letter], [qubit], code.n)
            seen = [
                c for c in map(dense.pauli, code.checks) if not np.allclose(c @ error, error @ c)
            ]
            if seen:
                counts, vectors = np.linalg.eigh(sum(np.eye(len(error)) - c for c in seen) / 2)
                sizes = [rate(round(count), len(seen)) ** 0.5 for count in counts]
                jumps.append(self.whole(error @ vectors * sizes @ vectors.conj().T))
        self.protocol = Local(self.kappa, family)
        self.flow = self.kappa * dissipator(jumps, self.size)

    def _measurement(self):
        """With no feedback, the mean is dephasing at each step. With it, there is no twin."""
        rng = self.rng
        if not self.code.generators:
            return self._none()
        self._steps(100)
        rate, options = rng.uniform(0.01, 0.3) / self.dt, {"measured": self.code.generators}
        options |= {"efficiency": rng.uniform(0.3, 1), "delay": one_of(rng, [0, 2 * self.dt])}
        windows = [filters.Boxcar(5 * self.dt), filters.Exponential(5 * self.dt)]
        chosen = one_of(rng, [*windows, filters.Bayesian(noise.depolarizing(0.01 / self.dt))])
        self.protocol = one_of(
            rng,
            [
                ADL(rate, 0, **options),
                ADL(rate, rate, **options),
                Tracking(rate, chosen, active=bool(rng.integers(2)), **options),
            ],
        )
        checks = [self.whole(dense.pauli(check)) for check in self.code.generators]
        self.is_measured = True
        self.kick = scipy.linalg.expm(rate * self.dt * dissipator(checks, self.size))

    def _faulty(self):
        rng, code, self.is_ideal = self.rng, self.code, False
        misread, rate = one_of(rng, [0, 1e-12, 0.03]), one_of(rng, [0, 0.02])
        faults = {
            "readout_error": misread,
            "after": noise.amplitude_damping(rate) if rate else None,
        }
        if is_periodic := rng.random() < 0.5:
            self.period = self.duration / spread(rng, 0.5, 300)
            self.protocol, self.kappa = Periodic(self.period, **faults), 1 / self.period
        else:
            self.kappa = min(self.kappa, 3e3 / self.duration)
            self.protocol = Jump(self.kappa, **faults)
        lost = [rate**0.5 * self._on(dense.LOWER, qubit) for qubit in range(code.n)]
        read = map(self.whole, dense_sites.misread_recovery(self.decoding, misread))
        recovery = scipy.linalg.expm(dissipator(lost, self.size)) @ dense.channel(read)
        if is_periodic:
            self.kick = recovery
        else:
            self.flow = self.kappa * (recovery - np.eye(self.size**2))

    def _operator(self):
        """Return an operator as the package takes it, and as a matrix."""
        named, matrices = self._sum(2)
        return named, sum(matrices)

    def _dissipation(self):
        """Return engineered dissipation, and its generator."""
        rate = min(spread(self.rng, 0.1, 100), 300 / self.duration)
        (jump, matrix), (drive, hamiltonian) = self._operator(), self._operator()
        generator = dissipator([matrix], self.size) + commutator(hamiltonian)
        return Engineered([jump], drive, kappa=rate), rate * generator

    def _engineered(self):
        self.protocol, self.flow = self._dissipation()
        self.kappa = 0.0
        self.speed += np.linalg.norm(self.flow, 1)

    def _sum_of_protocols(self):
        other, generator = self._dissipation()
        getattr(self, one_of(self.rng, ["_recoveries", "_periodic"]))()
        self.protocol, self.is_ideal = self.protocol + other, False
        self.flow = generator if self.flow is None else self.flow + generator
        self.speed += np.linalg.norm(generator, 1)

    def _feedback(self):
        """A current that is fed straight back gives Wiseman and Milburn's master equation."""
        rng = self.rng
        rate, efficiency = rng.uniform(0.2, 2) / self.duration, one_of(rng, [1, 0.6])
        (measured, matrix), *controls = (self._operator() for _ in range(3))
        gains = one_of(rng, [0, 0.5, 0.5]) * rate * rng.normal(size=2)
        self.protocol = Feedback(
            rate,
            controllers.Linear(gains[None]) if gains.any() else None,
            measured=[measured],
            controls=[control for control, _ in controls] if gains.any() else [],
            efficiency=efficiency,
        )
        force = sum(gain * each for gain, (_, each) in zip(gains, controls, strict=True))
        force, one = force / (2 * (efficiency * rate) ** 0.5), np.eye(self.size)
        signal = (efficiency * rate) ** 0.5 * (np.kron(matrix, one) + np.kron(one, matrix.conj()))
        self.flow = dissipator([rate**0.5 * matrix, force], self.size) + commutator(force) @ signal
        self.kappa = 0.0

    PROTOCOLS = (
        "_none",
        *["_recoveries"] * 4,
        "_stepped_recoveries",
        "_periodic",
        "_oreshkov",
        "_optimal_oreshkov",
        "_ancillas",
        "_circuit",
        "_kraus",
        *["_local"] * 2,
        "_measurement",
        "_faulty",
        "_engineered",
        "_sum_of_protocols",
        *["_feedback"] * 2,
    )
