"""The common base of protocols and filters."""

from collections.abc import Callable
from typing import ClassVar

from ._types import Description


class Parameters:
    """A frozen dataclass whose fields are checked arguments."""

    #: The name in experiment files and stored results.
    _name: ClassVar[str]

    def _check(self, **checks: Callable[[str, object], object]) -> None:
        for name, check in checks.items():
            object.__setattr__(self, name, check(name, getattr(self, name)))

    def _describe(self) -> Description:
        """Return what a result records of it, and what a store files it under."""
        return {"name": self._name} | vars(self)

    def _columns(self) -> Description:
        """Return what the table of a sweep shows of it."""
        return self._describe()
