"""Random problems on sites with any number of levels, and on oscillators with open cutoffs."""

import functools
import math

import dense
import dense_sites
import numpy as np
import scipy.linalg
from random_draws import commutator, dissipator, one_of, spread
from random_problems import Problem, Term

import ctqec_rs as ct
from ctqec_rs import codes, noise
from ctqec_rs.protocols import Engineered

#: The twin's levels for an open oscillator. The terms that are drawn keep the state well below.
LEVELS = 22


class SiteProblem(Problem):
    bath = 0
    PROTOCOLS = (
        "_none",
        *["_recoveries"] * 3,
        "_stepped_recoveries",
        "_periodic",
        "_engineered",
        "_engineered",
        "_sum_of_protocols",
        "_feedback",
    )

    def _draw_code(self, size):
        self.stabilizing = None
        one_of(self.rng, [self._codewords, self._leaky, self._binomial, self._cat])()
        self.size = math.prod(self.dims)

    def _codewords(self):
        self.dims, k = one_of(self.rng, [((5,), 1), ((3, 2), 1), ((3, 3), 2), ((2, 2, 2), 1)])
        self.isometry = dense.random_unitary(self.rng, math.prod(self.dims))[:, : 2**k]
        self.code = ct.Code(self.isometry.T, self.dims, errors=["a0"])
        self.recovery = dense_sites.recovery_from_errors(self.isometry, [self._a(0)])

    def _leaky(self):
        """A leaked site is first reset to its level 1, and then the qubits are recovered."""
        qubits = one_of(self.rng, [codes.repetition(1), codes.repetition(2)])
        self.code, self.dims = qubits.with_levels(3), (3,) * qubits.n
        inside = functools.reduce(np.kron, [np.eye(3)[:, :2]] * qubits.n)
        self.isometry = inside @ dense.isometry(qubits)
        resets = [np.eye(1)]
        for _ in range(qubits.n):
            own = np.eye(3)[:2], np.outer([0, 1], [0, 0, 1])
            resets = [np.kron(before, reset) for before in resets for reset in own]
        self.recovery = [inside @ r @ reset for r in dense.recovery(qubits) for reset in resets]

    def _binomial(self):
        self.code, self.dims, self.is_open = codes.binomial(), (LEVELS,), True
        self.isometry = np.zeros((LEVELS, 2))
        self.isometry[[0, 4, 2], [0, 0, 1]] = 0.5**0.5, 0.5**0.5, 1
        errors = [self._a(0), self._a(0).T @ self._a(0)]
        self.recovery = dense_sites.recovery_from_errors(self.isometry, errors)

    def _cat(self):
        """Its recovery is the limit of two-photon dissipation."""
        alpha = self.rng.uniform(0.7, 1.1)
        self.code, self.dims, self.is_open = codes.cat(alpha), (LEVELS,), True
        levels = np.arange(LEVELS)
        coherent = alpha**levels / np.sqrt([float(math.factorial(n)) for n in levels])
        even, odd = (coherent * (levels % 2 == parity) for parity in (0, 1))
        even, odd = even / np.linalg.norm(even), odd / np.linalg.norm(odd)
        self.isometry = np.transpose([even + odd, even - odd]) / 2**0.5
        jump = self._a(0) @ self._a(0) - alpha**2 * np.eye(LEVELS)
        self.stabilizing = f"a0^2 - {alpha**2!r}", jump
        limit = scipy.linalg.expm(30 * dissipator([jump], LEVELS).real)
        choi = limit.reshape([LEVELS] * 4).transpose(0, 2, 1, 3).reshape(LEVELS**2, -1)
        weights, vectors = np.linalg.eigh(choi)
        self.recovery = [
            weight**0.5 * vector.reshape(LEVELS, LEVELS)
            for weight, vector in zip(weights, vectors.T, strict=True)
            if weight > 1e-12
        ]

    def _a(self, site):
        return dense_sites.a(site, self.dims)

    def _operator(self):
        site = int(self.rng.integers(len(self.dims)))
        a, (first, second) = self._a(site), self.rng.normal(size=2).tolist()
        if self.is_open:
            first, second = 0.1 * first, 0.2 * second
        text = f"({first!r})*(a{site} + dag(a{site})) + ({second!r})*n{site}"
        return text, first * (a + a.T) + second * a.T @ a

    def _draw_term(self, is_pauli):
        rng, site = self.rng, int(self.rng.integers(len(self.dims)))
        self.is_pauli, a = False, self._a(site)
        kind = one_of(rng, ["loss", "heating", "dephasing", "detuning", "kerr", "drive", "field"])
        if kind in ("loss", "heating", "dephasing"):
            text, jump = {
                "loss": (f"a{site}", a),
                "heating": (f"dag(a{site})", a.T),
                "dephasing": (f"n{site}", a.T @ a),
            }[kind]
            term = Term(noise.lindblad(text), dissipator([jump], self.size))
        elif kind == "field" and self.room >= 2:
            self.room //= 2
            rate, scale = spread(rng, 0.1, 30) / self.duration, rng.random() / self.duration
            ladder = dense.LETTERS["X"], -2 * rate * np.diag([0, 1])
            model = noise.telegraph(f"{scale!r}*n{site}", rate)
            return Term(model, commutator(scale * a.T @ a), ladder)
        else:
            text, hamiltonian = {
                "drive": (f"a{site} + dag(a{site})", a + a.T),
                "kerr": (f"0.1*dag(a{site})^2*a{site}^2", 0.1 * a.T @ a.T @ a @ a),
            }.get(kind, (f"n{site}", a.T @ a))
            term = Term(noise.hamiltonian(text), commutator(hamiltonian))
        if self.is_open and kind in ("heating", "drive"):
            scale = 0.04 * rng.random() / self.duration
            return Term(scale * term.model, scale * term.generator)
        return self._scaled(term, may_be_fast=kind == "detuning")

    def _dissipation(self):
        if not self.is_open:
            return super()._dissipation()
        text, jump = self.stabilizing or ("a0^2", self._a(0) @ self._a(0))
        rate = min(spread(self.rng, 0.1, 100), 300 / self.duration)
        return Engineered([text], kappa=rate), rate * dissipator([jump], self.size)

    def _steps(self, most):
        self.dt = self.period = self.duration / self.rng.uniform(1, min(most, 300))
        self.kappa = self.rng.uniform(0.001, 0.2) / self.dt

    def _draw_start(self):
        self.state = one_of(self.rng, [dense.random_vector, dense.random_mixture])(
            self.rng, self.code.k
        )
        text, matrix = self._operator()
        self.observed = {"trace": np.eye(self.size), "sum": matrix}
        self.options = {"state": self.state, "observables": {"trace": "1 + 0*n0", "sum": text}}
        logical = np.outer(self.state, self.state.conj()) if self.state.ndim == 1 else self.state
        self.start = self.isometry @ logical @ self.isometry.conj().T

    @functools.cached_property
    def operators(self):
        overlap = sum(operator.conj().T @ self.start @ operator for operator in self.recovery)
        curves = self.start, overlap, self.isometry @ self.isometry.conj().T
        return dict(zip(dense.CURVES, curves, strict=True)) | self.observed
