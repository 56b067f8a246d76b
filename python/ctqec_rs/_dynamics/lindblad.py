"""Dynamics as Lindblad terms, which a model takes in as one more part of its noise."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from .. import _limits
from .._algebra import matrices, pauli
from .._algebra.matrices import Sparse
from .._algebra.pauli import PHASES, PauliSum
from .._code.general import Code
from .._code.leakage import CodeOnLevels
from .._code.stabilizer import StabilizerCode
from .._inputs import any_operators, formulas
from .._inputs.sites import Sites
from .._noise.site_parts import SitePart, of_pauli_sum
from .._noise.sources import Part
from .._rules.placed import Placed
from .._types import Real
from .kinds import Alongside, LindbladTerms, LocalRules, OreshkovCircuit, Recoveries

#: A recovery has a jump for each syndrome, with a Pauli term for each stabilizer.
_MAX_SYNDROME_BITS = 7


def on_qubits(alongside: Sequence[Alongside], code: StabilizerCode) -> Part:
    part, qubits, numbers = Part(()), code._qubits, itertools.count()
    for dynamics in alongside:
        if not isinstance(dynamics, LindbladTerms):
            for label, terms in _pauli_jumps(dynamics, code):
                part.add_jump(label, dynamics.kappa, terms)
            continue
        for i, jump in enumerate(dynamics.jumps):
            part.add_jump(
                f"engineered{next(numbers)}",
                dynamics.kappa,
                any_operators.pauli_sum(f"jumps[{i}]", jump, qubits),
            )
        if dynamics.hamiltonian is not None:
            for key, weight in any_operators.pauli_sum(
                "hamiltonian", dynamics.hamiltonian, qubits
            ).items():
                # What is not Hermitian in it was left by rounding.
                phase = pauli.Pauli(*key, 0).coefficient
                total = (
                    part.hamiltonian.get(key, 0) + dynamics.kappa * (weight * phase).real / phase
                )
                part.hamiltonian[key] = total
    part.hamiltonian = {
        key: weight for key, weight in part.hamiltonian.items() if weight and any(key)
    }
    return part


def _pauli_jumps(
    dynamics: Recoveries | OreshkovCircuit | LocalRules, code: StabilizerCode
) -> Iterator[tuple[str, PauliSum]]:
    if isinstance(dynamics, LocalRules):
        rules = enumerate(dynamics.placed(code))
        yield from ((f"rule{number}", rule.terms(code.n)) for number, rule in rules)
        return
    m, generators = code._encoding.m, code._encoding.generators[::-1]
    _limits.require_count(
        "syndrome bits, for a recovery to be written as jump operators", m, _MAX_SYNDROME_BITS
    )
    stabilizers = [pauli.product(generators, mask) for mask in range(1 << m)]
    for syndrome in range(isinstance(dynamics, OreshkovCircuit), 1 << m):
        correction, terms = code._decoder.error(syndrome), PauliSum()
        for mask, stabilizer in enumerate(stabilizers):
            x, z, phase = correction.times(stabilizer)
            terms[x, z] = PHASES[phase] * (-1) ** (mask & syndrome).bit_count() / len(stabilizers)
        yield f"recovery{syndrome}", terms


def stabilizers_of(code: Code, what: str) -> StabilizerCode:
    """For dynamics that read a stabilizer code's checks."""
    if not isinstance(code, CodeOnLevels) or (what != "Local" and set(code.dims) != {2}):
        kind = "a stabilizer code" if what == "Local" else "a stabilizer code on qubits"
        raise ValueError(
            f"{what} needs {kind}, but the code is {code._name}. Use Jump, "
            "HsuBrun, Periodic, Engineered or Kraus."
        )
    return code._stabilizer


def on_sites(
    alongside: Sequence[Alongside], code: Code, sites: Sites, occupation: Real
) -> SitePart:
    part, numbers = SitePart((), occupation), itertools.count()
    for dynamics in alongside:
        match dynamics:
            case LindbladTerms(kappa, jumps, hamiltonian):
                for i, jump in enumerate(jumps):
                    part.add_jump(
                        f"engineered{next(numbers)}", kappa, sites.matrix(f"jumps[{i}]", jump)
                    )
                if hamiltonian is not None:
                    part.add_hamiltonian(kappa, sites.hermitian("hamiltonian", hamiltonian))
            case Recoveries(kappa):
                recovery = code._space_at(sites.code[0]).recovery.repeated(sites.bath_size)
                for i, operator in enumerate(recovery.kraus()):
                    part.add_jump(f"recovery{i}", kappa, operator)
            case LocalRules(kappa):
                for number, rule in enumerate(dynamics.placed(stabilizers_of(code, "Local"))):
                    part.add_jump(f"rule{number}", kappa, _rule_on_sites(rule, sites))
            case OreshkovCircuit(kappa):
                for label, terms in _pauli_jumps(dynamics, stabilizers_of(code, "Oreshkov")):
                    part.add_jump(label, kappa, of_pauli_sum(terms, code.n, sites.bath_size))
    return part


def _rule_on_sites(rule: Placed, sites: Sites) -> Sparse:
    """Return a rule's jump operator. It is zero while any of its sites has leaked."""
    n, is_on_qubits = len(sites.code), np.ones(sites.size)
    for site in range(n):
        if any((each.x | each.z) >> (n - 1 - site) & 1 for each in (rule.correction, *rule.checks)):
            is_on_qubits *= sites.levels_of(site) < 2
    strings = ((pauli.Pauli(x, z, 0), weight) for (x, z), weight in rule.terms(n).items())
    terms = {each.letters(n): weight * each.coefficient for each, weight in strings}
    return matrices.tidied(
        sites.matrix("a rule", formulas.of_terms(terms)).multiply(is_on_qubits).tocsr()
    )
