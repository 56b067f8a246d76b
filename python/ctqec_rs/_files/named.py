"""Files whose contents have names, such as Hx and Hz: `.npz`, `.mat`, JSON and labelled text."""

import re
from collections.abc import Mapping
from typing import TypeAlias

from .._code import symplectic
from .._code.operators_given import given_operators
from .._code.stabilizer import StabilizerCode
from .._inputs import numbers, paulis
from .._types import PaulisLike
from .._warnings import warn
from . import readings
from .readings import Marked, Matrix, Options

#: What a file holds: a code, or a matrix whose meaning is still open.
Content: TypeAlias = Matrix | StabilizerCode

#: The names that each member goes by, in lower case and with letters and digits only.
_NAMES = {
    "hx": "hx xchecks checksx xstabilizers xstabilizermatrix",
    "hz": "hz zchecks checksz zstabilizers zstabilizermatrix",
    "logical_x": "lx logicalx xlogicals logicalsx xlogicaloperatorbasis",
    "logical_z": "lz logicalz zlogicals logicalsz zlogicaloperatorbasis",
    "logicals": "logicals logicalops logicaloperators logicaloperatorbasis",
    "generators": "generators stabilizers stabilisers checks isotropicgenerators "
    "stabilizergenerators stabilizermatrix checkmatrix",
    "gauge": "gauge gaugeops gaugegenerators",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}


def role(name: str) -> str | None:
    """What a member of this name is: a key of `_NAMES`, or None."""
    return _ROLES.get(re.sub(r"[^a-z0-9]", "", name.lower()))


def wanted(names: list[str]) -> list[str]:
    """The members that make up the code. Whatever was saved beside them need not be read."""
    known = [name for name in names if role(name)]
    roles = set(map(role, known))
    return known if "generators" in roles or {"hx", "hz"} <= roles else names


def from_value(value: object, options: Options) -> Content:
    """From a matrix or a list of Pauli strings that has no name."""
    if isinstance(value, Matrix | StabilizerCode):
        return value
    if paulis.is_matrix(value):
        return Matrix(numbers.binary_matrix("the matrix", value), Marked.BY_CUSTOM)
    readings.require_no_other_layout(options.layout)
    return readings.from_strings(paulis.pauli_list("generators", value), options)


def from_members(members: Mapping[str, object], options: Options) -> Content:
    by_role: dict[str, object] = {}
    for name, value in members.items():
        if (found := role(name)) in by_role:
            raise ValueError(f"it holds {found} twice, the second time as {name}.")
        if found:
            by_role[found] = value
    if "hx" in by_role and "hz" in by_role:
        if options.layout not in (None, "xz", "blocks"):
            raise ValueError(f"it names Hx and Hz, so layout={options.layout!r} does not apply.")
        code = readings.from_blocks(_block("Hx", by_role["hx"]), _block("Hz", by_role["hz"]))
    elif len(members) == 1 and by_role.keys() & {"hx", "hz"}:
        return _block("the matrix", *members.values())
    elif len(members) == 1 and by_role.keys() <= {"generators"}:
        (value,) = members.values()
        return from_value(value, options)
    elif "generators" in by_role:
        content = from_value(by_role["generators"], options)
        if isinstance(content, Matrix):
            content = readings.from_matrix(content, options.layout)
        code = content
    else:
        raise ValueError(
            "expected the keys Hx and Hz, the key generators, or one matrix, but found "
            f"{', '.join(list(members)[:12]) or 'nothing'}."
        )
    if (gauge := by_role.get("gauge")) is not None and (
        isinstance(gauge, Matrix) or numbers.array("gauge", gauge).size
    ):
        checks, operators = (
            code.checks or "I" * code.n,
            counted_from("gauge", gauge, options.first_qubit),
        )
        code = StabilizerCode(checks, gauge=operators)
    return _with_logicals(code, by_role, options)


def _block(name: str, value: object) -> Matrix:
    if isinstance(value, Matrix):
        return value
    return Matrix(numbers.binary_matrix(name, value), Marked.BLOCK)


def counted_from(name: str, value: object, first_qubit: int | None) -> PaulisLike:
    """Pauli strings or a matrix, with the strings' qubits numbered from 0."""
    if isinstance(value, Matrix):
        return value.bits
    if paulis.is_matrix(value) or paulis.is_row_of_bits(value):
        return numbers.array(name, value)
    return [
        item.counted_from(first_qubit or 0, name).text for item in paulis.pauli_list(name, value)
    ]


def _with_logicals(
    code: StabilizerCode, members: Mapping[str, object], options: Options
) -> StabilizerCode:
    found = {
        name: counted_from(name, members[name], options.first_qubit)
        for name in ("logical_x", "logical_z", "logicals")
        if members.get(name) is not None
    }
    if not found:
        return code
    checks = code.checks or "I" * code.n
    if found.keys() == {"logicals"}:
        both = [item.text for item in paulis.pauli_list("logicals", found["logicals"])]
        try:
            return StabilizerCode(
                checks, logical_x=both[: code.k], logical_z=both[code.k :], gauge=code.gauge
            )
        except ValueError as error:
            warn(
                "The file's logical operators are not k X and then k Z, so others are used: "
                f"{error}"
            )
            return code
    _, _, xs, zs, _ = given_operators(checks, found.get("logical_x"), found.get("logical_z"))
    if xs and zs and (products := symplectic.paired(xs, zs)) and products != zs:
        warn(
            "The file's logical X and Z do not come in anticommuting pairs. Its X are kept, and "
            "products of its Z are paired with them."
        )
        found["logical_z"] = [product.text(code.n) for product in products]
    return StabilizerCode(
        checks, logical_x=found.get("logical_x"), logical_z=found.get("logical_z"), gauge=code.gauge
    )
