"""The finished points that releases up to 0.3.0 stored.

Release 0.3.0 copied the points of each sweep, with their columns, to a table of their own. The two
before it kept exact and estimated results with their inputs but no columns, and shots as bare sums.
"""

from collections.abc import Iterator

from .. import codes
from .._results.sweep_result import Outcome, restore_outcome
from .._types import Description
from .database import WHOLE, Store
from .points import Listed

#: Sums that have been given their labels are under this prefix and their old key.
MIGRATED = "migrated:"
#: The releases that listed no sweeps. The shots of the first name no version.
FIRST, SECOND = "0.1.0", "0.2.0"
_NAMED_CODES = (codes.bit_flip, codes.phase_flip, codes.five_qubit, codes.steane, codes.shor)


def _value(store: Store, key: str, row: range, table: str = "pieces") -> Description:
    piece = store.read(key, row, table)
    assert piece is not None
    return piece


def sweeps(store: Store) -> Iterator[Listed]:
    """Yield the sweeps of release 0.3.0, the latest first."""
    for row in reversed(store.ranges("sweeps", "points")):
        sweep, by_place = _value(store, "sweeps", row, "points")["value"], {}
        for part in store.ranges(sweep["key"], "points"):
            for place, columns, outcome in _value(store, sweep["key"], part, "points")["value"]:
                by_place[place] = columns, restore_outcome(outcome)
        yield Listed([by_place[place] for place in sorted(by_place)], sweep["points"])


def _bare_keys(store: Store) -> list[str]:
    return [key for key in store.filed_keys() if len(key) == 64 and ":" not in key]


def unlisted(store: Store) -> Iterator[tuple[Description, Outcome]]:
    """Yield the exact and estimated results of the first two releases."""
    names = {make().generators: make()._name for make in _NAMED_CODES}
    for key in _bare_keys(store):
        if (piece := store.read(key)) is None:
            continue
        stored = piece["value"] if isinstance(piece["value"], list) else [piece["value"]]
        for outcome in map(restore_outcome, stored):
            if outcome.version in (FIRST, SECOND):
                yield _columns(outcome.inputs, names), outcome


def _columns(inputs: Description, names: dict[tuple[str, ...], str]) -> Description:
    """Return the columns of a sweep, as far as they follow from the inputs."""
    code, protocol = inputs["code"], dict(inputs["protocol"])
    generators, k = tuple(code["generators"]), len(code["logical_x"])
    n = len((generators or code["logical_x"])[0].lstrip("+-"))
    name = names.setdefault(generators, f"[[{n},{k}]] #{len(names) - len(_NAMED_CODES) + 1}")
    columns: Description = {"code": name, "n": n, "k": k}
    if isinstance(decoder := code["decoder"], dict) and "name" in decoder:
        columns["decoder"] = decoder["name"]
    terms, cells = [], list[tuple[str, object]]()
    for term in inputs["noise"]:
        kind, arguments = term["name"], term["arguments"]
        listed = ", ".join(f"{key}={_cell(value)}" for key, value in arguments.items())
        terms.append(f"{kind}({listed})" + ".modulated(...)" * len(term["modulations"]))
        cells += [
            (kind if key == "rate" else f"{kind}_{key}", value) for key, value in arguments.items()
        ]
    columns["noise"] = " + ".join(terms) or "none"
    cells.append(("protocol", protocol.pop("name")))
    if "filter" in protocol:
        protocol |= protocol["filter"]
        protocol["filter"] = protocol.pop("name")
    for key, value in [*cells, *protocol.items()]:
        while key in columns:
            key += "_"
        if isinstance(value, int | float | str | list):
            columns[key] = _cell(value)
    return columns


def _cell(value: object) -> object:
    return " ".join(map(str, value)) if isinstance(value, list) else value


def bare_sums(store: Store, key: str) -> Iterator[tuple[range, Description]]:
    """Yield the pieces of shots that the first two releases stored under a key."""
    for shots in filter(None, store.ranges(key)):
        sums = {"version": FIRST} | _value(store, key, shots)["value"]
        if sums["version"] in (FIRST, SECOND):
            yield shots, sums


def keys_of_bare_sums(store: Store) -> set[str]:
    return {key for key in _bare_keys(store) if WHOLE not in store.ranges(key)}


def count_bare_sums(store: Store) -> int:
    """Return the number of runs of shots that have no labels yet."""
    waiting = (key for key in keys_of_bare_sums(store) if not store.ranges(MIGRATED + key))
    return sum(next(bare_sums(store, key), None) is not None for key in waiting)


def migrated(store: Store) -> list[tuple[Description, Outcome]]:
    keys = (key for key in store.filed_keys() if key.startswith(MIGRATED) and "/" not in key)
    pairs = (_value(store, key, shots)["value"] for key in keys for shots in store.ranges(key))
    return [(columns, restore_outcome(outcome)) for columns, outcome in pairs]
