"""The public face of a code."""

from typing import Any

import numpy as np

from .. import _checks, _limits
from .._model import states
from .._model.channels import Noise
from .._types import Bits, Complex, Description
from . import bases, gf2, parsing, symplectic
from .decoder import Decoder, checked_rule
from .distance import distance
from .encoding import Encoding
from .pauli import Pauli


class StabilizerCode:
    """A stabilizer code and its decoder.

    Qubit 0 is the leftmost letter and the most significant bit. The first generator is the most
    significant syndrome bit.

    Args:
        generators: Commuting Paulis: strings such as `"-XZZXI"` or `"X0*X1"`, stim or Qiskit
            objects, or a binary X|Z matrix. Signs count, and redundant ones are dropped.
        logical_x: One logical X per logical qubit, kept as given. Found if left out.
        logical_z: Likewise.
        decoder: By default the error of lowest weight, then fewest Y. Otherwise a list of
            correctable errors; a noise model, for the likeliest class under it; or a function
            from syndromes, shape `(batch, n - k)`, to X|Z corrections, shape `(batch, 2 * n)`.

    Example:
        >>> code = StabilizerCode(["ZZI", "ZIZ"])
        >>> code.n, code.k, code.logical_x, code.correction("11")
        (3, 1, ('XXX',), 'XII')
    """

    def __init__(
        self, generators: Any, *, logical_x: Any = None, logical_z: Any = None, decoder: Any = None
    ) -> None:
        arguments = {"generators": generators, "logical_x": logical_x, "logical_z": logical_z}
        written = {
            name: parsing.written_list(value, name)
            for name, value in arguments.items()
            if value is not None or name == "generators"
        }
        everything = [item for items in written.values() for item in items]
        if not everything:
            raise ValueError('generators is empty. For bare qubits give an identity, such as "II".')
        dense = (item.length for item in everything if not item.sparse)
        n = next(dense, 0) or max(item.length for item in everything)
        paulis = {name: [item.on(n, name) for item in items] for name, items in written.items()}
        kept = symplectic.independent_generators(paulis["generators"], n)
        xs, zs = symplectic.logicals(kept, paulis.get("logical_x"), paulis.get("logical_z"), n)
        self._encoding = Encoding(n, tuple(kept), tuple(xs), tuple(zs))
        self._decoder = Decoder(self._encoding, checked_rule(decoder, self._encoding))
        self._texts = tuple(tuple(p.text(n) for p in group) for group in (kept, xs, zs))
        self._name = f"[[{n},{len(xs)}]]"
        self._distance: int | None = None

    @property
    def n(self) -> int:
        """The number of physical qubits."""
        return self._encoding.n

    @property
    def k(self) -> int:
        """The number of logical qubits."""
        return self._encoding.k

    @property
    def generators(self) -> tuple[str, ...]:
        """The `n - k` independent generators."""
        return self._texts[0]

    @property
    def logical_x(self) -> tuple[str, ...]:
        return self._texts[1]

    @property
    def logical_z(self) -> tuple[str, ...]:
        return self._texts[2]

    def distance(self) -> int:
        """The least weight of a logical operator or, for k = 0, of a stabilizer.

        Raises:
            MemoryError: The search would be too long. The message gives bounds.
        """
        if self._distance is None:
            self._distance = distance(self._encoding)
        return self._distance

    def with_decoder(self, decoder: Any) -> "StabilizerCode":
        """The same code with another decoder."""
        return _restore(self._texts, decoder, self._name, self._distance)

    def check_matrix(self) -> Bits:
        """The generators as rows of X|Z bits, shape `(n - k, 2 * n)`."""
        return gf2.to_matrix([g.vector(self.n) for g in self._encoding.generators], 2 * self.n)

    def syndrome(self, error: Any) -> str:
        """One bit per generator: 1 where it anticommutes with a Pauli error."""
        x, z, _ = parsing.written(error, "error").on(self.n, "error")
        return f"{self._encoding.syndrome(x, z) | 1 << self._encoding.m:b}"[1:]

    def correction(self, syndrome: str | int) -> str:
        """The decoder's Pauli for a syndrome, given as bits or as their number."""
        m = self._encoding.m
        if isinstance(syndrome, str):
            if len(syndrome) != m or syndrome.strip("01"):
                raise ValueError(f"syndrome must be {m} bits, but is {_checks.shown(syndrome)}.")
            syndrome = int("0" + syndrome, 2)
        syndrome = _checks.integer("syndrome", syndrome, 0, (1 << m) - 1)
        if callable(self._decoder.rule):
            bits, _ = self._decoder.call(gf2.to_matrix([syndrome], m))
            return Pauli.from_vector(gf2.from_matrix(bits)[0], self.n).text(self.n)
        return self._decoder.error(syndrome).text(self.n)

    def encoding_unitary(self) -> Complex:
        """The paper's U_E, which takes the encoded basis to the physical one."""
        return self._unitary("encoded", "physical")

    def correcting_unitary(self) -> Complex:
        """The paper's U_Gamma, which takes the encoded basis to the corrected one."""
        return self._unitary("encoded", "corrected")

    def _unitary(self, source: str, target: str) -> Complex:
        self._require_dense(2)
        return bases.move_columns(self._decoder, np.eye(1 << self.n, dtype=complex), source, target)

    def change_basis(self, value: Any, *, source: str = "physical", target: str) -> Complex:
        """A state vector, matrix or Pauli string as a dense array in another basis.

        The bases are `"physical"`, `"encoded"` and `"corrected"`.
        """
        if isinstance(value, str) or parsing.is_object(value):
            self._require_dense(2)
            value = parsing.written(value, "value").on(self.n, "value").matrix(self.n)
        array = states.vector_or_matrix("value", value, self.n)
        self._require_dense(array.ndim)
        move = bases.move_columns if array.ndim == 1 else bases.move_operator
        return move(self._decoder, array, source, target)

    def encode(self, state: Any = None) -> Complex:
        """The physical codeword of a logical state: a vector, or for a mixed state a matrix."""
        self._require_dense(1)
        logical = states.LogicalState(state, self.k).array
        self._require_dense(logical.ndim)
        encoded = np.zeros((1 << self.n,) * logical.ndim, complex)
        encoded[(slice(None, None, 1 << self._encoding.m),) * logical.ndim] = logical
        return self.change_basis(encoded, source="encoded", target="physical")

    def to_stim(self) -> Any:
        """The encoder as a `stim.Tableau`. Its last `n - k` Z outputs are the generators."""
        return self._encoding.tableau.copy()

    def _require_dense(self, axes: int) -> None:
        what = f"a dense {'matrix' if axes == 2 else 'state'} on {self.n} qubits"
        _limits.require_memory(what, 80 << axes * self.n, "The solvers need none.")

    def _named(self, name: str, distance: int | None = None) -> "StabilizerCode":
        self._name, self._distance = name, distance
        return self

    def _describe(self) -> Description:
        rule: Any = self._decoder.rule
        if isinstance(rule, Noise):
            rule = {"noise": rule._describe()}
        elif rule is not None:
            rule = describe_function(rule) if callable(rule) else list(rule)
        names = ("generators", "logical_x", "logical_z")
        return dict(zip(names, map(list, self._texts), strict=True)) | {"decoder": rule}

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self._texts, self._decoder.rule, self._name, self._distance)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, StabilizerCode):
            return NotImplemented
        return (self._texts, self._decoder.rule) == (other._texts, other._decoder.rule)

    def __hash__(self) -> int:
        return hash(self._texts)

    def __repr__(self) -> str:
        return f"<StabilizerCode [[{self.n},{self.k}]] {_checks.shown(' '.join(self.generators))}>"


def describe_function(function: object) -> Description:
    """A user's function cannot be stored, so only its name is."""
    return {"function": getattr(function, "__qualname__", type(function).__qualname__)}


def checked_code(code: Any) -> StabilizerCode:
    if not isinstance(code, StabilizerCode):
        raise ValueError(
            "code must be a StabilizerCode, such as codes.five_qubit(), but is "
            f"{_checks.shown(code)}."
        )
    return code


def _restore(
    texts: tuple[tuple[str, ...], ...], decoder: Any, name: str, distance: int | None
) -> StabilizerCode:
    code = StabilizerCode(texts[0], logical_x=texts[1], logical_z=texts[2], decoder=decoder)
    return code._named(name, distance)
