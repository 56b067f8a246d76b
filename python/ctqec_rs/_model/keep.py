"""What a user asks to keep beside the curves."""

from collections.abc import Iterable
from typing import NamedTuple, Self, TypeAlias

from .. import _checks, _limits
from .._specs import common

#: One or more of "states", "logical_states" and "syndromes".
KeepLike: TypeAlias = str | Iterable[str] | None


class Keep(NamedTuple):
    states: bool = False
    logical_states: bool = False
    syndromes: bool = False

    @classmethod
    def of(cls, names: KeepLike) -> Self:
        if names is None:
            return cls()
        listed = [names] if isinstance(names, str) or not isinstance(names, Iterable) else names
        return cls(**{_checks.choice("name in keep:", name, cls._fields): True for name in listed})

    @property
    def names(self) -> list[str]:
        return [name for name in self._fields if getattr(self, name)]

    def require_size(self, times: int, levels: int, k: int, syndromes: int) -> None:
        """Refuse to keep too much. `levels` is the dimension of the code and its bath."""
        sizes = {"states": levels**2, "logical_states": 4**k, "syndromes": syndromes}
        for name in self.names:
            size = sizes[name]
            count = f"2^{size.bit_length() - 1}" if size.bit_count() == 1 else _limits.about(size)
            what = f"{name} of {count} numbers at {_checks.counted(times, 'time')}"
            way_out = "Use fewer times, or leave it out of keep."
            _limits.require_memory(f"the kept {what}", 64 * (times + 2) * size, way_out)

    def spec(self) -> common.Keep:
        return common.Keep(
            logical_states=self.logical_states, syndromes=self.syndromes, states=self.states
        )
