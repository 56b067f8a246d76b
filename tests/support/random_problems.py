"""Random problems from all that the manual allows, each with a dense twin.

A new kind of code, noise or protocol joins the tests of `test_random_problems.py` by being drawn
here, in `random_protocols.py` or in `random_sites.py`.
"""

import functools
import itertools
import math
from dataclasses import dataclass, field

import dense
import numpy as np
from random_draws import commutator, dissipator, one_of, spread
from random_protocols import Protocols

import ctqec_rs as ct
from ctqec_rs import codes, noise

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


class Problem(Protocols):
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
