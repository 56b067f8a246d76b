"""Random problems from all that the manual allows, each with a dense twin.

A new kind of code, noise or protocol joins the tests of `test_random_problems.py` by being drawn
here, or in `random_sites.py`.
"""

import functools
import itertools
import math
from dataclasses import dataclass, field

import controllers
import dense
import dense_sites
import numpy as np
import scipy.integrate
import scipy.linalg
import scipy.sparse

import ctqec_rs as ct
from ctqec_rs import codes, filters, noise, rules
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

BUILT_IN = [
    codes.repetition(1),
    codes.repetition(2),
    codes.bit_flip(),
    codes.phase_flip(),
    codes.ring(3),
    codes.ring(4),
    codes.bacon_shor(2),
    ct.StabilizerCode(["XXXX", "ZZZZ"]),
]
#: The levels of a Gaussian field in the twin. The fields that are drawn are weak enough for them.
GAUSSIAN_LEVELS = 12


def spread(rng, low, high):
    return float(math.exp(rng.uniform(math.log(low), math.log(high))))


def one_of(rng, options):
    return options[rng.integers(len(options))]


def commutator(hamiltonian):
    one = np.eye(len(hamiltonian))
    return -1j * (np.kron(hamiltonian, one) - np.kron(one, hamiltonian.T))


def dissipator(jumps, size):
    return dense.lindbladian(np.zeros((size, size)), [*jumps, np.zeros((size, size))])


@dataclass
class Term:
    """One term of the noise. `factor` is its dependence on time, and is smooth but at `breaks`."""

    model: ct.Noise
    generator: np.ndarray
    #: For a field: its value and its relaxation, as matrices on its levels.
    ladder: tuple | None = None
    factor: object = lambda time: 1.0
    breaks: list = field(default_factory=list)
    ramp: float = 0.0


class Problem:
    """`size` bounds the dimension of the twin's generator."""

    #: Whether `kick` is a measurement, and whether the code is an oscillator with an open cutoff.
    is_measured = is_open = False
    #: Whether the protocol has neither faults nor ancillas that decay.
    is_ideal = True

    def __init__(self, seed, size):
        self.rng = rng = np.random.default_rng(seed)
        self._draw_code(size)
        self.duration = spread(rng, 1e-3, 10) if rng.random() < 0.6 else spread(rng, 10, 1e4)
        self.times = np.sort(np.append(rng.random(2), 1.0)) * self.duration
        self.room = size // self.size**2
        self.is_pauli, self.has_twin = rng.random() < 0.3, True
        self.terms = [self._draw_term(self.is_pauli) for _ in range(rng.integers(1, 4))]
        self.noise = sum(term.model for term in self.terms)
        self.speed = sum(np.linalg.norm(term.generator, 1) for term in self.terms)
        self._draw_start()
        self.dt = self.period = self.flow = self.kick = None
        self.kappa = spread(rng, 1e-2, 1e3) if rng.random() < 0.6 else spread(rng, 1e3, 1e9)
        self.kappa = min(self.kappa, 1e11 / self.duration)
        getattr(self, one_of(rng, self.PROTOCOLS))()

    def __repr__(self):
        described = f"{self.code!r}\n{self.noise!r}\n{self.protocol!r}"
        return f"{described}\ntimes={self.times.tolist()}, dt={self.dt}, {list(self.options)}"

    def _draw_code(self, size):
        rng = self.rng
        code = one_of(rng, BUILT_IN)
        if rng.random() < 0.5:
            code = dense.random_code(rng, *one_of(rng, dense.Case.SIZES))
        self.bath = int(rng.random() < 0.25 and 4 ** (code.n + 1) <= size)
        self.bath_state = one_of(rng, [dense.random_mixture(rng, 1), np.diag([1.0, 0])])
        self.qubits = code.n + self.bath
        self.size = 2**self.qubits
        decoders = [None] * 4 + [noise.pauli(*rng.random(3)), _as_function(code)]
        if code.generators:
            decoders += [[code.correction(1)]]
            decoders += ["bposd"] + ["matching"] * (code in BUILT_IN)
        code = code.with_decoder(one_of(rng, decoders))
        self.code = code.with_bath(1, self.bath_state) if self.bath else code

    def whole(self, matrix):
        """An operator on the code's qubits, with the identity on the bath."""
        return np.kron(matrix, np.eye(self.size // len(matrix)))

    def _on(self, matrix, qubit):
        return dense.embed(matrix, [qubit], self.qubits)

    def _sum(self, count):
        terms = {
            dense.random_string(self.rng, self.qubits): self.rng.normal() for _ in range(count)
        }
        # Indices leave room for a further bath qubit.
        named = {
            "*".join(f"{p}{q}" for q, p in enumerate(t.lstrip("-"))): w for t, w in terms.items()
        }
        return named, [
            w * dense.pauli(t.replace("*", "").translate(_NO_DIGITS)) for t, w in named.items()
        ]

    def _draw_term(self, is_pauli):
        rng, size = self.rng, 2**self.qubits
        kinds = ["pauli", "flips", "correlated"]
        if not is_pauli:
            kinds += [
                "damping",
                "relaxation",
                "hamiltonian",
                "hamiltonian",
                "lindblad",
                "field",
            ] * 2
        kind, n = one_of(rng, kinds), self.code.n
        rates = rng.random((3, n)) * (rng.random((3, n)) < 0.8)
        if kind == "field" and self.room >= 2:
            term = self._draw_field()
        elif kind in ("hamiltonian", "field"):
            named, matrices = self._sum(3)
            term = Term(noise.hamiltonian(named), commutator(sum(matrices)))
        elif kind == "lindblad":
            places = rng.permutation(self.qubits)[:2].tolist()
            matrix = dense.random_unitary(rng, 2 ** len(places)) * rng.random(2 ** len(places))
            jumps = [dense.embed(matrix, places, self.qubits)]
            term = Term(noise.lindblad(matrix, places), dissipator(jumps, size))
        elif kind == "correlated":
            named, matrices = self._sum(2)
            model = noise.correlated({text: weight**2 for text, weight in named.items()})
            term = Term(model, dissipator(matrices, size))
        else:
            model, by_operator = {
                "pauli": (
                    noise.pauli(*rates),
                    zip(dense.LETTERS.values(), [0 * rates[0], *rates], strict=True),
                ),
                "flips": (noise.bit_flip(1), [(dense.LETTERS["X"], np.ones(n))]),
                "damping": (noise.amplitude_damping(rates[0]), [(dense.LOWER, rates[0])]),
                "relaxation": (
                    noise.relaxation(2, 1),
                    [(dense.LOWER, np.full(n, 0.5)), (dense.LETTERS["Z"], np.full(n, 0.375))],
                ),
            }[kind]
            jumps = [each[q] ** 0.5 * self._on(op, q) for op, each in by_operator for q in range(n)]
            term = Term(model, dissipator(jumps, size))
        return self._scaled(term, may_be_fast=kind == "hamiltonian")

    def _scaled(self, term, *, may_be_fast):
        rng = self.rng
        if may_be_fast and rng.random() < 0.3:
            scale = spread(rng, 1e2, 1e5) / self.duration
            return Term(scale * term.model, scale * term.generator)
        if term.ladder is None:
            scale = min(spread(rng, 1e-3, 3), 2e3 / self.duration)
            term.model, term.generator = scale * term.model, scale * term.generator
        return self._modulated(term) if rng.random() < 0.25 else term

    def _draw_field(self):
        rng, rate = self.rng, spread(self.rng, 0.1, 30) / min(self.duration, 30)
        named, matrices = self._sum(rng.integers(1, 3))
        if self.room < GAUSSIAN_LEVELS or rng.random() < 0.3:
            scale, levels = min(spread(rng, 0.1, 3), 300 / self.duration), 2
            model = noise.telegraph(named, rate / 2, shared=True)
        else:
            scale = 0.15 * max(rate, 1 / self.duration) / sum(map(abs, named.values()))
            levels, model = GAUSSIAN_LEVELS, noise.gaussian(named, 1 / rate, shared=True)
            if self.room >= GAUSSIAN_LEVELS**2 / 4 and rng.random() < 0.3:
                band = rate / (2 * math.pi), rate / math.pi
                model, self.has_twin = noise.one_over_f(named, *band, shared=True), False
        self.room //= levels
        value = np.diag(np.sqrt(np.arange(1, levels)), 1)
        ladder = value + value.T, -rate * np.diag(np.arange(levels))
        return Term(scale * model, commutator(scale * sum(matrices)), ladder)

    def _modulated(self, term):
        rng = self.rng
        start = self.duration * rng.random()
        stop = start + min(self.duration * rng.random(), 3.0)
        term.breaks = [start, stop]
        kind = rng.integers(3)
        if kind == 0:
            term.model = term.model.during(start, stop)
            term.factor = lambda time: float(start <= time < stop)
            return term
        term.ramp = stop - start
        if kind == 1:
            ends = rng.random(2)
            term.model = term.model.modulated([start, stop], ends)
            term.factor = lambda time: np.interp(time, [start, stop], ends)
        else:
            term.factor = lambda time: (
                math.sin(math.pi * np.clip((time - start) / term.ramp, 0, 1) / 2) ** 2
            )
            term.model = term.model.modulated([start, stop], term.factor)
        return term

    def _draw_start(self):
        rng, code = self.rng, self.code
        self.state = one_of(rng, [dense.random_vector, dense.random_mixture])(rng, code.k)
        named, matrices = self._sum(2)
        self.observed = {"trace": np.eye(2**self.qubits), "sum": sum(matrices)}
        self.options = {"state": self.state, "observables": {"trace": "I0", "sum": named}}
        start = code.encode(self.state)
        if rng.random() < 0.2:
            start = self.options["physical_state"] = dense.random_vector(rng, code.n)
        self.start = np.outer(start, start.conj()) if start.ndim == 1 else start
        if self.bath:
            self.start = np.kron(self.start, self.bath_state)

    @functools.cached_property
    def decoding(self):
        """The code with its decoder weighted as the solvers weight it."""
        wait = None if self.protocol is None else self.protocol._dynamics.wait
        return self.code._under(self.noise._parts(self.code._qubits), wait or self.duration)

    @functools.cached_property
    def recovery(self):
        return [self.whole(operator) for operator in dense.recovery(self.decoding)]

    @property
    def ramp(self):
        return sum(term.ramp for term in self.terms)

    @property
    def pace(self):
        return self.speed + (0 if self.flow is None else self.kappa)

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

    @functools.cached_property
    def operators(self):
        """The curves, from the logical Paulis' values in the state, and the observables."""
        code, one = self.code, np.eye(2**self.code.n)
        rho = np.outer(self.state, self.state.conj()) if self.state.ndim == 1 else self.state
        target = 0 * one
        for letters in itertools.product("IXYZ", repeat=code.k):
            physical = one
            for qubit, letter in enumerate(letters):
                if letter != "I":
                    physical = physical @ dense.pauli(
                        getattr(code, f"logical_{letter.lower()}")[qubit]
                    )
            target = target + np.trace(dense.pauli("".join(letters)) @ rho) * physical / 2**code.k
        inside = self.whole(dense.projector(code.generators, code.n))
        fidelity = inside @ self.whole(target)
        overlap = sum(operator.conj().T @ fidelity @ operator for operator in self.recovery)
        return dict(zip(dense.CURVES, (fidelity, overlap, inside), strict=True)) | self.observed


def _as_function(code):
    return lambda rows: [code.correction("".join(map(str, row))) for row in rows]


_NO_DIGITS = str.maketrans("", "", "0123456789")
