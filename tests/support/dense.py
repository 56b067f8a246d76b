"""A slow twin of the package: dense matrices in the physical basis, from Pauli strings alone."""

import functools
import itertools

import numpy as np
import scipy.linalg
import stim

import ctqec_rs as ct

CURVES = ("codeword_fidelity", "correctable_overlap", "code_population")
LETTERS = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}
LOWER = np.array([[0, 1], [0, 0]])


def pauli(text):
    letters = (LETTERS[letter] for letter in text.lstrip("+-"))
    return functools.reduce(
        np.kron, letters, np.eye(1) * (-1.0 + 0j if text[:1] == "-" else 1.0 + 0j)
    )


def embed(matrix, qubits, n):
    order = np.argsort([*qubits, *(q for q in range(n) if q not in qubits)])
    tensor = np.kron(matrix, np.eye(2 ** (n - len(qubits)))).reshape([2] * (2 * n))
    return tensor.transpose([*order, *(order + n)]).reshape(2**n, 2**n)


def projector(generators, n):
    return functools.reduce(
        np.matmul, ((np.eye(2**n) + pauli(g)) / 2 for g in generators), np.eye(2**n)
    )


def recovery(code):
    """R_j, the Kraus operators of a full recovery."""
    inside = projector(code.generators, code.n)
    return [inside @ pauli(code.correction(j)) for j in range(2 ** len(code.generators))]


def isometry(code):
    """The codeword of each logical basis state, as columns."""
    zero = np.linalg.eigh(projector(code.generators + code.logical_z, code.n))[1][:, -1]
    flips = itertools.product(*[(np.eye(2**code.n), pauli(x)) for x in code.logical_x])
    return np.transpose(
        [functools.reduce(np.matmul, [np.eye(2**code.n), *ops]) @ zero for ops in flips]
    )


def codeword(code, state):
    state = np.outer(state, np.conj(state)) if np.ndim(state) == 1 else state
    return isometry(code) @ state @ isometry(code).conj().T


def curve_operators(code, state):
    rho = codeword(code, state)
    overlap = sum(r.conj().T @ rho @ r for r in recovery(code))
    return dict(zip(CURVES, (rho, overlap, projector(code.generators, code.n)), strict=True))


def channel(operators):
    return sum(np.kron(k, k.conj()) for k in operators)


def lindbladian(hamiltonian, jumps):
    one = np.eye(len(hamiltonian))
    drift = -1j * hamiltonian - sum(jump.conj().T @ jump for jump in jumps) / 2
    return np.kron(drift, one) + np.kron(one, drift.conj()) + channel(jumps)


def solve(generator, rho, times, operators, step=None, dt=None):
    """Expectations under `generator`, with the channel `step` at each multiple of `dt`."""
    rows = []
    for time in times:
        count = int(time / dt + 1e-9) if dt else 0
        vector = rho.ravel()
        if count:
            vector = (
                np.linalg.matrix_power(step @ scipy.linalg.expm(generator * dt), count) @ vector
            )
        vector = scipy.linalg.expm(generator * (time - count * (dt or 0))) @ vector
        rows.append([(op.T.ravel() @ vector).real for op in operators.values()])
    return dict(zip(operators, np.transpose(rows), strict=True))


def curves(result):
    return {name: getattr(result, name) for name in CURVES} | dict(result.expect)


def assert_close(result, expected, tolerance):
    for name, values in expected.items():
        np.testing.assert_allclose(
            curves(result)[name], values, rtol=0, atol=tolerance, err_msg=name
        )


def assert_within_errors(runs, exact, sigmas=4.5):
    """Also allows for events too rare to have been drawn, which leave no standard error."""
    for name, values in (exact if isinstance(exact, dict) else curves(exact)).items():
        allowed = sigmas * curves(runs.stderr)[name] + 4 / runs.shots
        assert (abs(curves(runs)[name] - values) <= allowed).all(), (
            name,
            curves(runs)[name],
            values,
        )


def assert_same_bits(a, b):
    np.testing.assert_equal(a.table(), b.table())


def random_unitary(rng, size):
    return np.linalg.qr(rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size)))[0]


def random_vector(rng, qubits):
    return random_unitary(rng, 2**qubits)[:, 0]


def random_mixture(rng, qubits):
    unitary = random_unitary(rng, 2**qubits)
    return unitary * rng.dirichlet(np.ones(2**qubits)) @ unitary.conj().T


def random_string(rng, n):
    return rng.choice(["", "-"]) + "".join(rng.choice(list("IXYZ"), n))


def random_code(rng, n, k):
    """Generators with random letters and signs, from a random Clifford circuit."""
    tableau = stim.Tableau(n)
    for _ in range(12 * n):
        gate = stim.Tableau.from_named_gate(
            rng.choice(["H", "S", "X", "CX", "CX"][: 5 if n > 1 else 3])
        )
        tableau.append(gate, rng.permutation(n)[: len(gate)].tolist())
    return ct.StabilizerCode([tableau.z_output(i) for i in range(k, n)] or ["I" * n])


def random_noise(rng, n, only_pauli=False):
    """A noise model, with its Hamiltonian and jump operators."""
    rates, string = rng.random((4, n)) / 2, random_string(rng, n)
    noise = ct.noise.pauli(*rates[:3]) + ct.noise.correlated({string: 0.3})
    jumps = [
        rates[i, q] ** 0.5 * embed(LETTERS[p], [q], n)
        for i, p in enumerate("XYZ")
        for q in range(n)
    ]
    jumps.append(0.3**0.5 * pauli(string))
    if only_pauli:
        return noise, np.zeros((2**n, 2**n)), jumps
    terms = {random_string(rng, n): rng.normal() for _ in range(3)}
    qubits = rng.permutation(n)[:2].tolist()
    matrix = random_unitary(rng, 2 ** len(qubits)) * rng.random(2 ** len(qubits))
    noise += ct.noise.amplitude_damping(rates[3]) + ct.noise.hamiltonian(terms)
    jumps += [rates[3, q] ** 0.5 * embed(LOWER, [q], n) for q in range(n)]
    jumps.append(0.7**0.5 * embed(matrix, qubits, n))
    hamiltonian = sum(weight * pauli(text) for text, weight in terms.items())
    return noise + ct.noise.lindblad(matrix, qubits, 0.7), hamiltonian, jumps


class Case:
    """A random problem, as the package takes it and as dense matrices."""

    SIZES = ((1, 0), (1, 1), (2, 0), (2, 1), (3, 1), (3, 2), (3, 0), (4, 2), (4, 1), (4, 3))

    def __init__(self, seed, only_pauli=False, size=None):
        self.rng = rng = np.random.default_rng(seed)
        n, k = size or self.SIZES[seed % len(self.SIZES)]
        self.code = random_code(rng, n, k)
        self.noise, self.hamiltonian, self.jumps = random_noise(rng, n, only_pauli)
        state = (random_mixture if seed % 3 == 2 else random_vector)(rng, k)
        inside = (self.code.logical_x + self.code.generators)[0]
        terms = {random_string(rng, n): 0.7, inside: -2.5}
        self.options = {"state": state, "observables": {"sum": terms}}
        self.rho = codeword(self.code, state)
        self.operators = curve_operators(self.code, state)
        self.operators["sum"] = sum(weight * pauli(text) for text, weight in terms.items())
        self.generator = lindbladian(self.hamiltonian, self.jumps)
        self.recovery = channel(recovery(self.code))
        self.one = np.eye(4**n)

    def evolve(self, protocol, times, **options):
        return ct.evolve(self.code, self.noise, protocol, times, **self.options | options)

    def sample(self, protocol, times, **options):
        return ct.sample(
            self.code, self.noise, protocol, times, **{"seed": 1} | self.options | options
        )

    def continuous(self, extra, times):
        return solve(self.generator + extra, self.rho, times, self.operators)

    def stepped(self, step, dt, times):
        return solve(self.generator, self.rho, times, self.operators, step, dt)


def zz_chain(n, strength=0.5):
    return ct.noise.hamiltonian({f"Z{i}*Z{i + 1}": strength for i in range(n - 1)})
