"""Files whose contents have names, such as Hx and Hz: `.npz`, `.mat`, JSON and labelled text."""

import re
from collections.abc import Collection, Mapping
from typing import TypeAlias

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
    "gauge": "gauge gauges gaugeops gaugeoperators gaugegenerators gaugegroup",
    "gauge_x": "gx gaugex xgauge xgauges xgaugeops",
    "gauge_z": "gz gaugez zgauge zgauges zgaugeops",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
GAUGE_ROLES = {"gauge", "gauge_x", "gauge_z"}


def role(name: str) -> str | None:
    """Return what a member of this name is: a key of `_NAMES`, or None."""
    return _ROLES.get(re.sub(r"[^a-z0-9]", "", name.lower()))


def is_whole(roles: Collection[str | None]) -> bool:
    """Return whether members with these roles make up a code."""
    pairs = ({"hx", "hz"}, {"gauge_x", "gauge_z"})
    return "generators" in roles or "gauge" in roles or any(pair <= set(roles) for pair in pairs)


def wanted(names: list[str]) -> list[str]:
    """Return the members that make up the code. Whatever was saved beside them need not be read."""
    known = [name for name in names if role(name)]
    return known if is_whole(set(map(role, known))) else names


def from_value(value: object, options: Options) -> Content:
    """Return the code in a matrix or a list of Pauli strings that has no name."""
    if isinstance(value, Matrix | StabilizerCode):
        return value
    if paulis.is_matrix(value):
        return Matrix(numbers.binary_matrix("the matrix", value), Marked.BY_CUSTOM)
    readings.require_no_other_layout(options.layout)
    return readings.from_strings(paulis.pauli_list("generators", value), options)


def from_members(members: Mapping[str, object], options: Options) -> Content:
    by_role: dict[str, object] = {}
    for name, value in members.items():
        if (its_role := role(name)) in by_role:
            raise ValueError(f"it holds {its_role} twice, the second time as {name}.")
        if its_role:
            by_role[its_role] = value
    gauge = _gauge(by_role, options)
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
    elif gauge:
        code = StabilizerCode(["I" * options.n] if options.n else [], gauge=gauge)
    else:
        raise ValueError(
            "expected the keys Hx and Hz, the key generators or gauge, or one matrix, but found "
            f"{', '.join(list(members)[:12]) or 'nothing'}."
        )
    if gauge and not code.gauge:
        code = StabilizerCode(code.checks or "I" * code.n, gauge=gauge)
    return _with_logicals(code, by_role, options)


def _gauge(members: Mapping[str, object], options: Options) -> list[str]:
    """Return the gauge operators, which may come as one list or as blocks of X and of Z."""
    gauge_operators: list[str] = []
    for name in sorted(GAUGE_ROLES & members.keys()):
        value = members[name]
        if value is None or not (isinstance(value, Matrix) or numbers.array(name, value).size):
            continue
        operators = counted_from(name, value, options.first_qubit)
        if name != "gauge" and paulis.is_matrix(operators):
            gauge_operators += readings.of_one_letter(
                numbers.binary_matrix(name, operators), name[-1].upper()
            )
        else:
            gauge_operators += [item.text for item in paulis.pauli_list(name, operators)]
    return gauge_operators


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
    logicals = {
        name: counted_from(name, members[name], options.first_qubit)
        for name in ("logical_x", "logical_z", "logicals")
        if members.get(name) is not None
    }
    if not logicals:
        return code
    checks = code.checks or "I" * code.n
    if logicals.keys() != {"logicals"}:
        xs, zs = logicals.get("logical_x"), logicals.get("logical_z")
        return StabilizerCode(checks, logical_x=xs, logical_z=zs, gauge=code.gauge)
    both = [item.text for item in paulis.pauli_list("logicals", logicals["logicals"])]
    try:
        return StabilizerCode(
            checks, logical_x=both[: code.k], logical_z=both[code.k :], gauge=code.gauge
        )
    except ValueError as error:
        warn(f"The file's logical operators are not k X and then k Z, so others are used: {error}")
        return code
