"""A file's warnings: one for each kind, however often it occurs."""

from collections import Counter
from pathlib import Path


class Cautions:
    """Keeps the first line and cause of each kind of warning, and counts the rest."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._first: dict[str, tuple[int, str]] = {}
        self._counts = Counter[str]()

    def add(self, kind: str, line: int, cause: str, count: int = 1) -> None:
        self._first.setdefault(kind, (line, cause))
        self._counts[kind] += count

    def messages(self) -> list[str]:
        messages = []
        for kind, (line, cause) in self._first.items():
            others = self._counts[kind] - 1
            more = f" The file has {others:,} more like it." if others else ""
            messages.append(f"{self.path.name}, line {line}: {cause}{more}")
        return messages
