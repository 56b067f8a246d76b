"""A logical error rate, exact or estimated."""

from dataclasses import dataclass, field

from .._types import Description
from . import old_definitions, result
from .table import Cell

#: The two definitions of the rate.
FAILURES, DECAY = "failures", "decay"


@dataclass(frozen=True, eq=False, repr=False)
class Rate:
    """A logical error rate, the lifetimes if they were asked for, and how they came about.

    Attributes:
        definition: `"failures"` or `"decay"`, as in `logical_error_rate`.
    """

    logical_error_rate: float
    inputs: Description
    version: str
    warnings: tuple[str, ...] = ()
    lifetimes: dict[str, float] | None = None
    definition: str = DECAY

    def _columns(self) -> dict[str, float]:
        lifetimes = {f"lifetime_{name}": time for name, time in (self.lifetimes or {}).items()}
        return {"logical_error_rate": self.logical_error_rate} | lifetimes

    def _settings(self) -> dict[str, Cell]:
        return {}

    def _printed(self) -> dict[str, Cell]:
        return dict(self._columns())

    @staticmethod
    def restore(description: Description) -> "Rate":
        known: Description = description | {"warnings": tuple(description.get("warnings", ()))}
        if known.get("definition") is None:
            counted = old_definitions.counted_failures(known["inputs"])
            known["definition"] = FAILURES if counted else DECAY
        return EstimatedRate(**known) if "stderr" in known else Rate(**known)

    def __repr__(self) -> str:
        lifetimes = f", lifetimes={self.lifetimes!r}" if self.lifetimes else ""
        return f"Rate(logical_error_rate={self.logical_error_rate!r}{lifetimes})"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Rate):
            return NotImplemented
        return result.same(vars(self), vars(other))

    def __hash__(self) -> int:
        return hash(repr(self.logical_error_rate))


@dataclass(frozen=True, eq=False, repr=False)
class EstimatedRate(Rate):
    """A logical error rate from sampling.

    Attributes:
        stderr: Its standard error.
        method: `"direct"`, `"annealing"`, `"splitting"` or `"decays"`.
        seed: The seed, given or fresh.
    """

    stderr: float = field(kw_only=True)
    method: str = field(kw_only=True)
    seed: int = field(kw_only=True)

    @property
    def rate(self) -> float:
        """The same as `logical_error_rate`."""
        return self.logical_error_rate

    def _columns(self) -> dict[str, float]:
        return {"logical_error_rate": self.rate, "logical_error_rate_stderr": self.stderr}

    def _settings(self) -> dict[str, Cell]:
        return {"method": self.method, "seed": self.seed}

    def _printed(self) -> dict[str, Cell]:
        return {
            "logical_error_rate": f"{self.rate:.4g}",
            "stderr": f"{self.stderr:.2g}",
        } | self._settings()

    def __repr__(self) -> str:
        decoder = result.decoder_name(self.inputs["code"]["decoder"])
        named = f", decoder={decoder!r}" if decoder else ""
        return (
            f"EstimatedRate(rate={self.rate:.4g}, stderr={self.stderr:.2g}, "
            f"method={self.method!r}, seed={self.seed}{named})"
        )
