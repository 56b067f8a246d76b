"""The `rules` of a local protocol in an experiment file."""

from .. import _checks, rules
from .._rules.given import Rules
from . import tables

#: The arguments of each family, and those that it needs.
_FAMILIES = {"majority": (["ties"], []), "thermal": (["beta"], ["beta"]), "toom": ([], [])}
_OF_A_RULE = ("correction", "checks", "rates")


def choices(where: str, value: object) -> list[object]:
    """A list of single rules is one choice. Families, and lists of their numbers, are swept."""
    items = tables.listed(where, value)
    if all(isinstance(item, dict) and "name" not in item for item in items):
        return [[rules.Rule(**tables.table(where, item, _OF_A_RULE, _OF_A_RULE)) for item in items]]
    return [family for item in items for family in _families(where, item)]


def _families(where: str, value: object) -> list[Rules]:
    given = tables.table(
        where, {"name": value} if isinstance(value, str) else value, None, ["name"]
    )
    families = []
    for item in tables.listed(where, given.pop("name")):
        name = _checks.choice(f"name in {where}:", item, _FAMILIES)
        tables.table(f"{where} {name}", given, *_FAMILIES[name])
        options = {
            key: tables.swept(f"{where} {key}", number, "per_qubit")
            for key, number in given.items()
        }
        families += [getattr(rules, name)(**numbers) for numbers in tables.combinations(options)]
    return families
