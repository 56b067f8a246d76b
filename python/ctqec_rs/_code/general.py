"""Codes on sites with any number of levels."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from .. import _blas, _checks, _limits
from .._algebra import matrices
from .._inputs import any_operators, formulas, numbers, states
from .._inputs.free import Free
from .._inputs.libraries import QUANTUM, library
from .._inputs.recipes import Role, takes_free
from .._inputs.sites import Basis, Sites
from .._types import ArrayLike, Complex, Description, MapLike, OperatorLike, StateLike
from .bath import Bath
from .channels import Recovery
from .given_recovery import Dissipation, GivenRecovery
from .logical_state import LogicalState
from .space import CodeSpace

if TYPE_CHECKING:
    from .stabilizer import StabilizerCode


class Oscillator(NamedTuple):
    """What a code knows of one of its sites whose levels go on beyond a cutoff."""

    #: Whether a solver chooses that cutoff.
    is_open: bool
    #: The lowest cutoff that holds its codewords, and how far down from any cutoff they are cut.
    fewest: int
    cut_levels: int = 0
    #: A cutoff to begin with beside other oscillators, where each level costs much more.
    modest: int | None = None
    #: What makes a basis that holds its states in fewer levels, while two-photon loss confines
    #: them.
    basis: Callable[[], Basis] | None = None


@takes_free(codewords=Role.CODEWORDS, recovery=Role.RECOVERY)
class Code:
    """Any code, given by its codewords and a recovery R.

    Args:
        codewords: 2^k orthogonal vectors, for the logical basis states in order. They are
            normalised for you.
        dims: The number of levels of each site, with site 0 as the first tensor factor. By default
            those of a `Qobj`, and else there is one site.
        errors: The operators that R undoes, in order. Each one's image of the code, as far as it is
            orthogonal to the code and to the images before, is taken back by the partial isometry
            of its polar decomposition. All other states go to the fully mixed logical state.
        recovery: R itself, in place of `errors`: Kraus operators, or a channel of QuTiP or Qiskit.
            Or an array of the shape `(count, 2^k, states)`, whose operators decode; R then encodes
            again. Or an `Engineered` protocol, whose limit at long times is then R.
        oscillators: True if the levels of every site go on beyond `dims`, or a list of such sites.
            Solvers raise each of their cutoffs until the answer settles, so operators on them must
            be text. Under a recovery that is given as arrays, higher levels go to the fully mixed
            logical state.

    Example:
        >>> import ctqec_rs as ct
        >>> code = ct.Code([[1, 0, 0, 0, 1], [0, 0, 1, 0, 0]], errors=["a0", "n0"])
        >>> noise, protocol = ct.noise.amplitude_damping(1), ct.protocols.Jump(200)
        >>> print(ct.evolve(code, noise, protocol, [1], state="+").correctable_overlap.round(6))
        [0.993807]
    """

    _oscillators: Mapping[int, Oscillator] = {}
    _bath = Bath()

    def __init__(
        self,
        codewords: Iterable[StateLike] | ArrayLike | Free,
        dims: ArrayLike | None = None,
        *,
        errors: Iterable[OperatorLike] = (),
        recovery: MapLike | Dissipation | Free | None = None,
        oscillators: bool | ArrayLike = False,
    ) -> None:
        self._dims, vectors, isometry = _checked_codewords(codewords, dims)
        self._k = isometry.shape[1].bit_length() - 1
        self._name = f"Code(dims={list(self._dims)})"
        given = any_operators.formula_list("errors", errors)
        if given and recovery is not None:
            raise ValueError(
                "errors are for building a recovery, so give errors or recovery, not both."
            )
        self._oscillators = {
            site: Oscillator(is_open=True, fewest=self._dims[site])
            for site in _checked_oscillators(oscillators, len(self._dims))
        }
        self._given = GivenRecovery.of(self._sites, isometry, given, recovery)
        self._spaces = {self._dims: CodeSpace(isometry, self._k, self._given.at(self._dims))}
        self._definition: Description = {
            "codewords": vectors,
            "dims": list(self._dims),
            "errors": [formulas.describe(each) for each in given],
            "recovery": self._given.description,
        } | ({"oscillators": list(self._oscillators)} if self._oscillators else {})

    @property
    def dims(self) -> tuple[int, ...]:
        """The number of levels of each of its own sites."""
        return self._dims

    @property
    def n(self) -> int:
        """The number of its own sites."""
        return len(self._dims)

    @property
    def k(self) -> int:
        """The number of logical qubits."""
        return self._k

    @property
    def bath(self) -> int:
        """The number of bath sites."""
        return self._bath.count

    @property
    def recovery(self) -> Complex:
        """The Kraus operators of R on its own sites, in the shape `(count, states, states)`."""
        channel, size = self._space_at(self._dims).recovery, math.prod(self._dims)
        _limits.require_memory("the recovery's Kraus operators", 40 * channel.outcomes * size**2)
        return np.array([each.toarray() for each in channel.kraus() if each.nnz], complex)

    @takes_free(self=Role.TERMS)
    def with_bath(self, count: int, state: StateLike = "0", *, levels: int | None = 2) -> Self:
        """The same code, with further sites after its own in place of any that it had.

        Recoveries leave them alone, and curves trace them out. `n` and `k` stay as they are. Pauli
        strings, lists of rates and states may cover the code's sites or all of them, and a single
        rate acts on the code's.

        Args:
            count: How many.
            state: Their start: the digit of a level or one of `+ - r l`, for all or for each;
                `"mixed"`; or any state.
            levels: The number of levels of each, or None for oscillators with open cutoffs.
        """
        other = copy.copy(self)
        other._bath = Bath.of(count, state, levels)
        return other

    def encode(self, state: StateLike | None = None) -> Complex:
        """The codeword of a logical state, on the code's own sites.

        It is a vector, or for a mixed state or a subsystem code a density matrix.
        """
        space, logical = self._space_at(self._dims), LogicalState(state, self.k).array
        if logical.ndim == 1 and space.gauge == 1:
            return space.isometry @ logical
        _limits.require_memory("a dense codeword", 32 * math.prod(self._dims) ** 2)
        return matrices.dense(space.encoded(states.density_matrix(logical) / space.gauge))

    def _space_at(self, dims: tuple[int, ...]) -> CodeSpace:
        """Return the code space on sites with these levels. Only oscillators may have others."""
        if dims not in self._spaces:
            space = CodeSpace(self._given.isometry_at(dims), self._k, self._given.at(dims))
            self._spaces = {self._dims: self._spaces[self._dims], dims: space}
        return self._spaces[dims]

    def _space_on(self, dims: tuple[int, ...], bases: Mapping[int, Basis]) -> CodeSpace:
        """Return it where the levels of some sites are the first states of these bases."""
        if not bases:
            return self._space_at(dims)
        ((_, basis),), (levels,) = bases.items(), dims
        return self._space_at((len(basis.vectors),)).within(basis.vectors[:, :levels])

    def _misreading(self, sites: Sites, error: float) -> Recovery:
        """Return the recovery that misreads each bit of the syndrome with this chance."""
        raise ValueError(
            f"readout_error misreads the bits of a stabilizer code's syndrome, and {self._name} "
            "has none. Give the Code a recovery with that fault in it, or use after=."
        )

    @property
    def _sites(self) -> Sites:
        n, own = len(self._dims), self._oscillators
        of_bath = range(n, n + self.bath) if self._bath.is_open else ()
        return Sites(
            self._dims,
            (self._bath.levels,) * self.bath,
            open=(*(site for site in own if own[site].is_open), *of_bath),
            oscillators=(*own, *of_bath),
        )

    @property
    def _stabilizer_codes(self) -> Sequence[StabilizerCode]:
        """The stabilizer codes whose decoders its recovery uses."""
        return ()

    def _named(self, name: str) -> Self:
        self._name = name
        return self

    def _describe(self) -> Description:
        return (
            {"decoder": None}
            | self._definition
            | ({"bath": self._bath.describe()} if self.bath else {})
        )

    def _columns(self) -> Description:
        """Return the code's parameters, which the table of a sweep shows."""
        return {
            key: value for key, value in self._definition.items() if isinstance(value, int | float)
        }

    @property
    def _identity(self) -> object:
        return _frozen(self._definition)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Code):
            return NotImplemented
        return (self._identity, self._bath) == (other._identity, other._bath)

    def __hash__(self) -> int:
        return hash((self._dims, self._k))

    def __repr__(self) -> str:
        bath = f".{self._bath}" if self.bath else ""
        return f"<{self._name}{bath}: {_checks.counted(self.k, 'logical qubit')}>"


def _frozen(value: object) -> object:
    """Plain data in a form that `==` can compare."""
    if isinstance(value, dict):
        return {key: _frozen(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_frozen(item) for item in value]
    return (value.shape, (value + 0).tobytes()) if isinstance(value, np.ndarray) else value


def checked_any_code(code: object) -> Code:
    if not isinstance(code, Code):
        raise ValueError(
            "code must be a StabilizerCode or a Code, such as codes.five_qubit(), but is "
            f"{_checks.shown(code)}."
        )
    return code


def checked_levels(name: str, levels: object) -> int:
    return _checks.integer(name, levels, 2, _limits.MAX_LEVELS)


def _checked_oscillators(value: object, count: int) -> list[int]:
    if isinstance(value, bool | np.bool_):
        return list(range(count * bool(value)))
    sites = (
        []
        if isinstance(value, list | tuple) and not value
        else numbers.qubits("oscillators", value)
    )
    if max(sites, default=0) >= count:
        raise ValueError(
            f"oscillators includes {max(sites)}, but the code has {_checks.counted(count, 'site')}."
        )
    return sorted(sites)


def _checked_codewords(
    codewords: object, dims: ArrayLike | None
) -> tuple[tuple[int, ...], Complex, Complex]:
    """Return the levels of each site, the codewords as rows of an array, and the isometry."""
    if (
        isinstance(codewords, str)
        or library(codewords) in QUANTUM
        or not isinstance(codewords, Iterable)
    ):
        raise ValueError(f"codewords must be a list of vectors, but is {_checks.shown(codewords)}.")
    given = list(
        numbers.array("codewords", codewords) if hasattr(codewords, "toarray") else codewords
    )
    if len(given).bit_count() != 1:
        raise ValueError(
            f"codewords must be 2^k vectors, one in each row, but there are {len(given)}."
        )
    own = next(filter(None, map(any_operators.dims_of, given)), None)
    listed = own if dims is None else np.atleast_1d(numbers.array("dims", dims)).tolist()
    levels = (
        None if listed is None else tuple(checked_levels("each of dims", each) for each in listed)
    )
    vectors = []
    for i, value in enumerate(given):
        name = f"codewords[{i}]"
        vector = (
            states.of_sites(name, value, levels)
            if levels and isinstance(value, str)
            else states.any_array(name, value)
        )
        if vector.ndim != 1 or not vector.any():
            raise ValueError(
                f"{name} must be a vector other than zero, but is {_checks.shown(value)}."
            )
        levels = levels or (checked_levels(f"the length of {name}", len(vector)),)
        Sites(levels).covered_by(name, len(vector), any_operators.dims_of(value))
        vectors.append(vector / max(abs(vector.real).max(), abs(vector.imag).max()))
    assert levels is not None
    with _blas.one_thread():
        return levels, np.array(vectors), _orthonormal(np.transpose(vectors))


def _orthonormal(vectors: Complex) -> Complex:
    vectors = vectors / np.linalg.norm(vectors, axis=0)
    overlaps = vectors.conj().T @ vectors
    gaps = abs(overlaps - np.eye(len(overlaps)))
    if gaps.max() > _checks.INPUT_TOLERANCE:
        first, second = sorted(np.unravel_index(gaps.argmax(), gaps.shape))
        raise ValueError(
            f"codewords must be orthogonal, but numbers {first} and {second} have an overlap of "
            f"{gaps.max():.3g}. Orthogonalise them first, for example with scipy.linalg.polar."
        )
    if gaps.max() > 1e-15:
        vectors = matrices.orthonormalised(vectors)
    return matrices.dense(matrices.tidied(vectors))
