"""The dictionary of a solution."""

from collections.abc import Mapping
from typing import Any


class NamedValues(dict[str, float]):
    """Values by the variables' names. Any of the `aliases` finds a value too, but is not listed."""

    aliases: Mapping[str, str] = {}

    def _listed_name(self, name: Any) -> Any:
        if super().__contains__(name) or not isinstance(name, str):
            return name
        return self.aliases.get(name, name)

    def __missing__(self, name: str) -> float:
        if name not in self:
            raise KeyError(name)
        return self[self._listed_name(name)]

    def __contains__(self, name: object) -> bool:
        return super().__contains__(self._listed_name(name))

    def get(self, name: str, default: Any = None) -> Any:
        return super().get(self._listed_name(name), default)

    def copy(self) -> "NamedValues":
        copied = NamedValues(self)
        copied.aliases = self.aliases
        return copied
