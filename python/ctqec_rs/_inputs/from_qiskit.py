"""Qiskit's objects. Its qubit 0 is the rightmost letter and the least significant bit.

These functions are called only on an object of Qiskit's, so their imports find it loaded.
"""

from collections.abc import Iterable

import numpy as np

from .. import _checks, _limits
from .._types import Complex
from .libraries import type_name
from .strings import Terms


def terms(name: str, value: object) -> Terms | None:
    """Return the Pauli strings of an object that consists of them."""
    from qiskit import quantum_info as qi

    if isinstance(value, getattr(qi, "SparseObservable", ())):
        value = qi.SparsePauliOp.from_sparse_observable(value)
    if not isinstance(value, qi.Pauli | qi.SparsePauliOp):
        return None
    if isinstance(value, qi.Pauli) and value.phase == 2:
        return {"-" + value.to_label()[:0:-1]: 1.0}
    coefficients: Terms = {}
    for label, coefficient in qi.SparsePauliOp(value).to_list():
        number = _checks.complex_number(f"a coefficient of {name}", coefficient)
        coefficients[label[::-1]] = coefficients.get(label[::-1], 0.0) + number
    return coefficients


def members(value: object) -> list[object] | None:
    """Return the Paulis of an object that lists several."""
    from qiskit import quantum_info as qi

    if isinstance(value, qi.StabilizerState):
        return [qi.Pauli(label) for label in value.clifford.to_labels(mode="S")]
    return list(value) if isinstance(value, qi.PauliList | qi.SparsePauliOp) else None


def is_channel(value: object) -> bool:
    from qiskit import quantum_info as qi

    kinds = qi.Choi | qi.SuperOp | qi.Kraus | qi.Stinespring | qi.Chi | qi.PTM
    return isinstance(value, kinds) or hasattr(value, "to_quantumchannel")


def array(name: str, value: object, *, as_state: bool) -> Complex:
    """A vector or matrix. A circuit is its unitary, or as a state what it makes of all zeros."""
    from qiskit import QiskitError, QuantumCircuit
    from qiskit import quantum_info as qi

    if is_channel(value):
        raise ValueError(
            f"{name} is a {type_name(value)}, which is a channel and not a state or an operator. "
            "A channel can be given to protocols.Kraus or diamond_norm."
        )
    if isinstance(value, qi.StabilizerState):
        value, as_state = value.clifford.to_circuit(), True
    qubits = getattr(value, "num_qubits", None) or 0
    is_vector = isinstance(value, qi.Statevector) or (
        as_state and isinstance(value, QuantumCircuit)
    )
    _limits.require_memory(f"{name} as a dense array", 48 << (qubits if is_vector else 2 * qubits))
    try:
        if is_vector:
            dense = qi.Statevector(value)
        else:
            dense = value if isinstance(value, qi.DensityMatrix) else qi.Operator(value)
    except (QiskitError, TypeError) as error:
        raise ValueError(
            f"{name} is a {type_name(value)} that is no single state or operator ({error})."
        ) from None
    return in_our_order(name, dense, dense.data, axes=range(dense.data.ndim))


def choi(name: str, value: object) -> tuple[Complex, int]:
    """A channel's Choi matrix, input first, and the size of its input. Qubits are not reordered."""
    from qiskit import QiskitError
    from qiskit import quantum_info as qi

    qubits = getattr(value, "num_qubits", None) or 0
    _limits.require_memory(f"the Choi matrix of {name}", 64 << (4 * qubits))
    try:
        choi_matrix = qi.Choi(value)
    except QiskitError as error:
        raise ValueError(f"{name} is a {type_name(value)} that is no channel ({error}).") from None
    return choi_matrix.data, choi_matrix.dim[0]


def own_kraus(value: object) -> Complex | None:
    """Return the operators of a channel that lists them. Qubits are not reordered."""
    from qiskit import quantum_info as qi

    lists_them = isinstance(value, qi.Kraus) and isinstance(value.data, list)
    return np.array(qi.Kraus(value).data) if lists_them else None


def in_our_order(name: str, owner: object, array: Complex, axes: Iterable[int]) -> Complex:
    """Return an array of `owner`'s, with the qubits of these axes in the opposite order."""
    if getattr(owner, "num_qubits", None) is None:
        raise ValueError(
            f"{name} is a {type_name(owner)} whose parts are not all qubits, so their order is "
            "not known. Give its array, with qubit 0 as the most significant bit."
        )
    for axis in axes:
        size = array.shape[axis]
        order = np.arange(size).reshape([2] * (size.bit_length() - 1)).T.ravel()
        array = array.take(order, axis)
    return array
