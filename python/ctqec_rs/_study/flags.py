"""The command line's flags, as the experiment that they stand for."""

from typing import Any

from .._types import Description


def _value(text: str) -> Any:
    """A number, a truth value or a word; or with commas, a list of them."""
    if "," in text:
        return [_value(item) for item in text.split(",")]
    try:
        return float(text)
    except ValueError:
        return {"true": True, "false": False}.get(text.lower(), text.strip())


def _assignment(flag: str, text: str) -> tuple[list[str], Any]:
    key, equals, value = text.partition("=")
    if not (key and equals and value):
        raise ValueError(f"{flag} takes NAME=VALUE, but was given {text!r}.")
    name, dot, inner = key.strip().partition(".")
    return [name.replace("-", "_"), *[inner] * bool(dot)], _value(value)


def _noise(assignments: tuple[str, ...]) -> Description:
    """Each assignment is a term of its own, so repeated names add."""
    terms: Description = {}
    for text in assignments:
        (name, *inner), value = _assignment("--noise", text)
        terms.setdefault(name, []).append({inner[0] if inner else "rate": value})
    return terms


def _protocol(options: Description) -> Description:
    table = {name: _value(options[name]) for name in ("kappa", "period") if options[name]}
    for text in options["parameters"]:
        (name, *inner), value = _assignment("--set", text)
        if name == "filter":
            table.setdefault(name, {})[inner[0] if inner else "name"] = value
        else:
            table[".".join([name, *inner])] = value
    default = "hsu_brun" if "kappa" in table else "periodic" if "period" in table else "none"
    return table | {"name": _value((options["protocol"] or default).replace("-", "_"))}


def document(options: Description) -> Description:
    if not options["code"]:
        raise ValueError(
            "Give an experiment file, or flags such as: --code five_qubit --noise depolarizing=1 "
            "--kappa 100 --time 1"
        )
    if options["time"] is None and options["points"] is not None:
        raise ValueError("--points needs --time.")
    reading = {name: options[name] for name in ("hz_file", "layout", "order") if options[name]}
    points = 101 if options["points"] is None else options["points"]
    values = {
        "code": [{"name": name} | reading for name in options["code"]],
        "noise": _noise(options["noise"]),
        "protocol": _protocol(options),
        "times": None if options["time"] is None else {"stop": options["time"], "points": points},
        "state": options["state"],
        "dt": options["dt"],
        "observables": list(options["observable"]) or None,
    }
    return {name: value for name, value in values.items() if value is not None}
