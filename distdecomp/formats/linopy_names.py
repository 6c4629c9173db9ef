"""Names for the columns and rows of a linopy model.

linopy keeps variables and constraints in groups, each an array of whole-number labels over some coordinates.
A member has a name from its coordinates, like ``Generator-p[dry,2030-01-01 00:00,wind]``, and a label name,
like ``Generator-p#17``.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from distdecomp.arrays import Ints

SCENARIO = "scenario"
_LEADING = (SCENARIO, "snapshot")  # these dimensions come first in a name, whatever their place in the array


def _text(coordinate: object) -> str:
    if isinstance(coordinate, tuple):
        return ",".join(_text(part) for part in coordinate)
    if isinstance(coordinate, datetime) and coordinate.second == 0 and coordinate.microsecond == 0:
        return coordinate.isoformat(" ", "minutes")
    return str(coordinate)


def coordinates(labels: Any, dimension: str) -> list[str]:
    """Return, as text, the coordinates along one dimension of a group's labels."""
    return [_text(coordinate) for coordinate in labels.get_index(dimension)]


def _along(labels: Any, dimension: str, values: np.ndarray) -> np.ndarray:
    """Shape one value for each coordinate of a dimension so that it broadcasts against the labels."""
    return values.reshape([-1 if other == dimension else 1 for other in labels.dims])


def _group_names(group: str, labels: Any, without: str | None) -> np.ndarray:
    """Name all members at once. Each coordinate is turned into text only once."""
    dimensions = [dimension for dimension in _LEADING if dimension in labels.dims]
    dimensions += [dimension for dimension in labels.dims if dimension not in _LEADING]
    dimensions = [dimension for dimension in dimensions if dimension != without]
    names = np.array(group, dtype=object)
    for dimension in dimensions:
        before = "[" if dimension == dimensions[0] else ","
        after = "]" if dimension == dimensions[-1] else ""
        parts = [before + text + after for text in coordinates(labels, dimension)]
        names = names + _along(labels, dimension, np.array(parts, dtype=object))
    return names


def _distinct(names: list[str], labels: Ints) -> list[str]:
    """Add its label to each name that repeats, as one may where coordinates hold commas."""
    if len(set(names)) == len(names):
        return names
    times = Counter(names)
    pairs = zip(names, labels.tolist(), strict=True)
    return [name if times[name] == 1 else f"{name}#{label}" for name, label in pairs]


class Members:
    """Some of a model's variables, or some of its constraints: those with the given `labels`, in order."""

    def __init__(self, groups: Any, labels: Ints) -> None:
        self.groups, self.labels = groups, labels
        self.label_count = max((group.range[1] for _, group in groups.items()), default=0)

    def gather(self, by_group: Mapping[str, Any], dtype: type) -> np.ndarray:
        """Return a value for each member, from an array or a single value for each group."""
        by_label = np.empty(self.label_count, dtype=dtype)
        for name, group in self.groups.items():
            labels = group.labels.to_numpy()
            is_present = labels >= 0
            values = np.broadcast_to(by_group[name], labels.shape)
            by_label[labels[is_present]] = values[is_present]
        return by_label[self.labels]

    def group_names(self) -> np.ndarray:
        """Return the name of each member's group."""
        return self.gather({name: np.array(name, dtype=object) for name in self.groups}, object)

    def _plain_names(self, without: str | None) -> list[str]:
        by_group = {name: _group_names(name, group.labels, without) for name, group in self.groups.items()}
        return self.gather(by_group, object).tolist()

    def names(self) -> list[str]:
        """Return a different name for each member, from its coordinates."""
        return _distinct(self._plain_names(None), self.labels)

    def names_within_scenarios(self) -> list[str]:
        """Return names that leave out the scenario, and so are the same in every scenario."""
        return self._plain_names(SCENARIO)

    def label_names(self) -> "LabelNames":
        return LabelNames(self.group_names(), self.labels)

    def scenario_numbers(self, scenarios: Sequence[str]) -> Ints:
        """Return the place of each member's scenario among `scenarios`, or -1 if it has none of them."""
        place = {scenario: number for number, scenario in enumerate(scenarios)}
        by_group: dict[str, Any] = dict.fromkeys(self.groups, -1)
        for name, group in self.groups.items():
            if SCENARIO in group.labels.dims:
                numbers = [place.get(scenario, -1) for scenario in coordinates(group.labels, SCENARIO)]
                by_group[name] = _along(group.labels, SCENARIO, np.array(numbers))
        return self.gather(by_group, np.int64)


@dataclass(frozen=True, eq=False)
class LabelNames(Sequence[str]):
    """Names like ``Generator-p#17``, each made only when it is asked for."""

    groups: np.ndarray
    labels: Ints

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, place: Any) -> Any:
        if isinstance(place, slice):
            return LabelNames(self.groups[place], self.labels[place])
        return f"{self.groups[place]}#{self.labels[place]}"

    def __iter__(self) -> Iterator[str]:
        return (f"{group}#{label}" for group, label in zip(self.groups, self.labels.tolist(), strict=True))


class Aliases(Mapping[str, str]):
    """Leads from each label name to the member's name from its coordinates."""

    def __init__(self, label_names: LabelNames, names: Sequence[str]) -> None:
        self._label_names, self._names = label_names, names
        self._places = np.full(label_names.labels.max(initial=0) + 1, -1)  # by label
        self._places[label_names.labels] = np.arange(len(names))

    def __len__(self) -> int:
        return len(self._names)

    def __iter__(self) -> Iterator[str]:
        return iter(self._label_names)

    def __getitem__(self, key: str) -> str:
        label = str(key).rpartition("#")[2]
        if label.isdecimal() and int(label) < len(self._places):
            place = self._places[int(label)]
            if place >= 0 and self._label_names[place] == key:
                return self._names[place]
        raise KeyError(key)
