"""Random codes with bath and gauge qubits, and their dense twins."""

import functools
import itertools
import json

import dense
import numpy as np
import scipy.linalg
from places import ROOT

import ctqec_rs as ct

REFERENCE = json.loads((ROOT / "tests/data/environments.json").read_text())
EVERYTHING = ["states", "logical_states", "syndromes"]


def reference_problem(case):
    code = ct.StabilizerCode(
        case["generators"], logical_x=case["logical_x"], logical_z=case["logical_z"]
    )
    given = case["noise"]
    noise = ct.noise.pauli(x=given.get("x", 0), z=given.get("z", 0))
    noise += ct.noise.amplitude_damping(given.get("damping", 0))
    noise += ct.noise.hamiltonian(given.get("hamiltonian", {}))
    return (
        code.with_bath(case.get("bath", 0), case.get("bath_state", "0")),
        noise,
        ct.protocols.Jump(case["kappa"]),
    )


class Case:
    """As `dense.Case`, with any of the code's qubits as gauge, and a bath."""

    #: Qubits of the code, and then logical, gauge and bath qubits.
    SIZES = (
        (2, 1, 0, 1),
        (3, 1, 1, 0),
        (3, 1, 1, 1),
        (3, 2, 0, 1),
        (2, 1, 0, 2),
        (3, 1, 0, 0),
        (2, 0, 1, 1),
        (4, 2, 1, 0),
    )

    def __init__(self, seed, only_pauli=False, size=None):
        self.rng = rng = np.random.default_rng(seed)
        n, k, g, b = size or self.SIZES[seed % len(self.SIZES)]
        whole = dense.random_code(rng, n, k + g)
        bath = (dense.random_vector if seed % 2 else dense.random_mixture)(rng, b)
        gauge = whole.logical_x[:g] + whole.logical_z[:g]
        self.code = ct.StabilizerCode(whole.generators, gauge=gauge).with_bath(b, bath)
        self.size, self.outer = 2 ** (n + b), np.eye(2**b)
        self.noise, self.hamiltonian, self.jumps = dense.random_noise(rng, n + b, only_pauli)
        self.generator = dense.lindbladian(self.hamiltonian, self.jumps)
        self.kraus = [np.kron(r, self.outer) for r in dense.recovery(self.code)]
        self.recovery, self.one = dense.channel(self.kraus), np.eye(self.size**2)
        self.bath = np.outer(bath, bath.conj()) if bath.ndim == 1 else bath

        state = (dense.random_mixture if seed % 3 == 2 else dense.random_vector)(rng, k)
        self.sigma = np.outer(state, state.conj()) if state.ndim == 1 else state
        self.inside = dense.projector(self.code.generators, n)
        self.names = ["".join(name) for name in itertools.product("IXYZ", repeat=k)]
        self.rho = self.codeword(self.sigma)
        terms = {
            dense.random_string(rng, n): 0.7,
            (self.code.logical_x + self.code.generators)[0]: -2.5,
        }
        if seed % 2:
            terms[dense.random_string(rng, n + b)] = 0.4
        self.options = {"state": state, "observables": {"sum": terms}}
        self.observable = sum(
            w * dense.pauli(t + "I" * (n + b - len(t.lstrip("-")))) for t, w in terms.items()
        )

    def logical(self, name):
        """A logical Pauli times the code projector, on the code's qubits."""
        code = self.code
        by_letter = {"X": code.logical_x, "Y": code.logical_y, "Z": code.logical_z}
        factors = [
            dense.pauli(by_letter[letter][i]) for i, letter in enumerate(name) if letter != "I"
        ]
        return functools.reduce(np.matmul, factors, self.inside)

    def codeword(self, sigma):
        on_code = sum(
            np.trace(dense.pauli(name) @ sigma) * self.logical(name) for name in self.names
        )
        return np.kron(on_code / np.trace(self.inside), self.bath)

    def inside_state(self, rho):
        """The logical state in the code space, not normalised."""
        values = (np.trace(np.kron(self.logical(name), self.outer) @ rho) for name in self.names)
        return (
            sum(value * dense.pauli(name) for value, name in zip(values, self.names, strict=True))
            / 2**self.code.k
        )

    def recovered(self, rho):
        return self.inside_state((self.recovery @ rho.ravel()).reshape(rho.shape))

    def read(self, rho):
        inside, recovered = self.inside_state(rho), self.recovered(rho)
        return {
            "codeword_fidelity": np.trace(self.sigma @ inside).real,
            "correctable_overlap": np.trace(self.sigma @ recovered).real,
            "code_population": np.trace(inside).real,
            "sum": np.trace(self.observable @ rho).real,
            "states": rho,
            "logical_states": recovered,
            "syndromes": [np.trace(r @ rho @ r.conj().T).real for r in self.kraus],
        }

    def propagator(self, time, kappa, dt=None):
        if dt is None:
            return scipy.linalg.expm(time * (self.generator + kappa * (self.recovery - self.one)))
        step = (self.one + kappa * dt * (self.recovery - self.one)) @ scipy.linalg.expm(
            self.generator * dt
        )
        return np.linalg.matrix_power(step, round(time / dt))

    def expected(self, times, kappa, dt=None):
        shape = self.rho.shape
        rows = [
            self.read((self.propagator(time, kappa, dt) @ self.rho.ravel()).reshape(shape))
            for time in times
        ]
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}

    def channel(self, propagator):
        images = (propagator @ self.codeword(dense.pauli(name)).ravel() for name in self.names)
        states = [self.recovered(image.reshape(self.size, -1)) for image in images]
        return (
            np.array(
                [[np.trace(dense.pauli(name) @ s).real for s in states] for name in self.names]
            )
            / 2**self.code.k
        )

    def evolve(self, protocol, times, **options):
        return ct.evolve(self.code, self.noise, protocol, times, **self.options | options)

    def sample(self, protocol, times, **options):
        return ct.sample(
            self.code, self.noise, protocol, times, **{"seed": 1} | self.options | options
        )


def assert_close(result, expected, tolerance):
    """The curves, and whatever was kept."""
    found = dense.curves(result) | {
        name: getattr(result, name) for name in result.inputs.get("keep", [])
    }
    for name, values in found.items():
        np.testing.assert_allclose(values, expected[name], rtol=0, atol=tolerance, err_msg=name)


def assert_kept_within_errors(runs, exact):
    """An entry of a shot's state has a standard deviation of at most one half."""
    for name in runs.inputs["keep"]:
        assert abs(getattr(runs, name) - getattr(exact, name)).max() < 2.2 / runs.shots**0.5, name
