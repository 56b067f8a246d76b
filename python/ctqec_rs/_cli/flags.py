"""The flags of `ctqec run`, as the experiment that they stand for."""

from collections.abc import Sequence
from dataclasses import dataclass

import click

from .._study.noise_tables import NOISES
from .._types import Description

_OF_SEVERAL_ARGUMENTS = ("relaxation", "telegraph", "gaussian", "one_over_f")


@dataclass(frozen=True)
class ModelFlags:
    """The flags that an experiment file replaces."""

    code: Sequence[str]
    hz_file: str | None
    layout: str | None
    order: str | None
    entry: str | None
    first_qubit: int | None
    decoder: str | None
    levels: int | None
    bath: int | None
    bath_state: str | None
    bath_levels: int | None
    noise: Sequence[str]
    device: str | None
    over: Sequence[str]
    protocol: Sequence[str]
    kappa: Sequence[str]
    period: Sequence[str]
    set: Sequence[str]
    state: str | None
    time: float | None
    points: int | None
    observable: Sequence[str]
    dt: float | None
    keep: Sequence[str]
    lifetimes: bool | None
    definition: str | None

    def given(self) -> list[str]:
        names = (name for name, value in vars(self).items() if value not in (None, ()))
        return ["--" + name.replace("_", "-") for name in names]

    def document(self) -> Description:
        self._require_a_question()
        reading = {
            name: value
            for name in (
                "hz_file",
                "layout",
                "order",
                "entry",
                "first_qubit",
                "decoder",
                "levels",
                "bath",
                "bath_state",
                "bath_levels",
            )
            if (value := getattr(self, name)) is not None
        }
        points = 101 if self.points is None else self.points
        values = {
            "code": [{"name": name} | reading for name in self.code],
            "noise": self._noise(),
            "over": {name: _value(text) for name, text in self._over().items()} or None,
            "protocol": self._protocols(),
            "times": None if self.time is None else {"stop": self.time, "points": points},
            "state": self.state,
            "dt": self.dt,
            "observables": list(self.observable) or None,
            "keep": [name for text in self.keep for name in text.split(",")] or None,
            "lifetimes": self.lifetimes,
            "definition": self.definition,
        }
        return {name: value for name, value in values.items() if value is not None}

    def _require_a_question(self) -> None:
        if not self.code:
            raise click.UsageError(
                "Give an experiment file, or flags such as: --code five_qubit --noise "
                "depolarizing=1 --kappa 100 --time 1"
            )
        if self.time is not None:
            return
        if self.points is not None:
            raise click.UsageError("--points needs --time.")
        if not self.noise:
            raise click.UsageError(
                "A logical error rate needs --noise, as in --noise depolarizing=1."
            )
        if not (self.kappa or self.period or self.protocol or self.set or self.lifetimes):
            raise click.UsageError(
                "A logical error rate needs --kappa or --period. For curves with no correction, "
                "give --time."
            )

    def _over(self) -> dict[str, str]:
        texts: dict[str, list[str]] = {}
        for name, text in (_assignment("--over", each) for each in self.over):
            texts.setdefault(name, []).append(text)
        return {name: ",".join(each) for name, each in texts.items()}

    def _noise(self) -> Description:
        """Return the noise. With a device's table, a word in place of a number names a column."""
        terms, columns = _noise(self.noise), 0
        for name, term in (
            (name, term) for name, own in terms.items() if name in NOISES for term in own
        ):
            for key in set(NOISES[name].numbers).intersection(term if self.device else ()):
                if isinstance(term[key], str) and "{" not in term[key]:
                    term[key], columns = {"device": self.device, "column": term[key]}, columns + 1
        if self.device and not columns:
            raise click.UsageError(
                "--device needs the name of a column, as in --noise relaxation.t1=T1."
            )
        return terms

    def _protocols(self) -> list[Description]:
        texts = {"kappa": list(self.kappa), "period": list(self.period)}
        for text in self.set:
            key, value = _assignment("--set", text)
            texts.setdefault(key, []).append(value)
        # A repeated flag is a sweep, as a list with commas is.
        table: Description = {}
        after: list[str] = []
        for key, values in texts.items():
            name, _, inner = key.partition(".")
            if name in ("filter", "rules"):
                table.setdefault(name, {})[inner or "name"] = _value(",".join(values))
            elif name == "after":
                after += [f"{inner}={','.join(values)}"]
                table[name] = _noise(after)
            elif name in ("jumps", "hamiltonian"):
                table[name] = [text for value in values for text in value.split(",")]
            elif values:
                table[key] = _value(",".join(values))
        names = ",".join(self.protocol).replace("-", "_").split(",") if self.protocol else []
        if not names:
            usual = {"kappa": "hsu_brun", "period": "periodic"}
            if "rules" in table:
                usual["kappa"] = "local"
            if "jumps" in table:
                usual = {"jumps": "engineered"}
            names = [name for key, name in usual.items() if key in table] or ["none"]
        if len(names) == 1:
            return [table | {"name": names[0].strip()}]
        return _each_with_its_own([name.strip() for name in names], table)


def _each_with_its_own(names: list[str], table: Description) -> list[Description]:
    """Beside other protocols, periodic takes only its period, and none takes nothing."""
    periods = {key: value for key, value in table.items() if key == "period"}
    others = {key: value for key, value in table.items() if key != "period"}
    own = [{"periodic": periods, "none": {}}.get(name, others) for name in names]
    if unused := table.keys() - {key for parameters in own for key in parameters}:
        raise click.UsageError(f"None of these protocols takes {unused.pop()}.")
    return [parameters | {"name": name} for name, parameters in zip(names, own, strict=True)]


def _value(text: str) -> object:
    """Return a number, a truth value or a word; or with commas, a list of them."""
    if "," in text:
        return [_value(item) for item in text.split(",")]
    try:
        return float(text)
    except ValueError:
        return {"true": True, "false": False}.get(text.lower(), text.strip())


def _assignment(flag: str, text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (key and equals and value):
        raise ValueError(f"{flag} takes NAME=VALUE, but was given {text!r}.")
    name, dot, inner = key.strip().partition(".")
    return name.replace("-", "_") + dot + inner, value


def _noise(assignments: Sequence[str]) -> Description:
    """Repeated names add. Different arguments of one name, such as t1 and t2, make one term."""
    terms: dict[str, list[Description]] = {}
    for text in assignments:
        key, value = _assignment("--noise", text)
        name, _, inner = key.partition(".")
        operator = NOISES[name].operator if name in NOISES else None
        inner = inner or operator or "rate"
        given = value if inner == operator else _value(value)
        earlier = terms.setdefault(name, [])
        if name in _OF_SEVERAL_ARGUMENTS and earlier and inner not in earlier[-1]:
            earlier[-1][inner] = given
        else:
            earlier.append({inner: given})
    return terms
