"""What results and tables record of a user's controller, filter or decoder."""

import dataclasses

from .._types import Description


def describe_function(function: object) -> Description:
    """Return its name and, for a dataclass, those of its fields that are numbers or text."""
    described: Description = {
        "function": getattr(function, "__qualname__", type(function).__qualname__)
    }
    owner = getattr(function, "__self__", function)
    if not dataclasses.is_dataclass(owner) or isinstance(owner, type):
        return described
    fields = {field.name: getattr(owner, field.name, None) for field in dataclasses.fields(owner)}
    plain = {
        name: value.item() if getattr(value, "shape", None) == () and value is not None else value
        for name, value in fields.items()
    }
    return described | {
        "fields": {
            name: value for name, value in plain.items() if isinstance(value, int | float | str)
        }
    }


def function_columns(name: str, function: object) -> Description:
    """Return what the table of a sweep shows of it."""
    described = describe_function(function)
    return described.get("fields", {}) | {name: described["function"]}
