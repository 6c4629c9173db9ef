"""Fans: how the states and the prices of a policy spread over simulated paths, stage by stage."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.methods.nested.passes import Passes
from distdecomp.methods.nested.sampling import PathsAtLevel
from distdecomp.methods.tables import stacked
from distdecomp.records import Columns

FAN_PATHS = 200  # enough to draw the outer quantiles
_QUANTILES = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}
_LEAST_SHARE_IN_A_CYCLE = 0.1  # of the paths. Where fewer go on, the fans end

_Part = tuple[Sequence[str], Floats]  # names, and each path's value for each


class Fans:
    """Watches paths whose visits are made in detail. There are none where a subproblem has several stages."""

    def __init__(self, passes: Passes) -> None:
        self._graph, self._sign = passes.oracle.graph, passes.context.sign
        self._parts: list[Columns] = []

    def watch(self, levels: Iterable[PathsAtLevel]) -> Iterator[PathsAtLevel]:
        """Pass the levels on, and note each stage's values."""
        least = None
        for stage, run in groupby(levels, lambda at_level: at_level.stage):
            of_stage = list(run)
            yield from of_stage
            count = sum(len(at_level.paths) for at_level in of_stage)
            least = self._graph.is_cyclic * _LEAST_SHARE_IN_A_CYCLE * count if least is None else least
            if count >= least and not self._graph.is_grouped:
                self._note(stage, of_stage)

    def table(self) -> Columns | None:
        """Return fans.parquet, if there is anything to show."""
        return stacked(self._parts) if self._parts else None

    def _note(self, stage: int, levels: Sequence[PathsAtLevel]) -> None:
        """Add one stage's rows."""
        found = [pair for at_level in levels for pair in self._values(at_level)]
        for kind in ("state", "price"):
            if parts := [part for own, part in found if own == kind and len(part[0])]:
                names, values = _joined(parts)
                self._parts.append(_spread(stage, kind, names, values))

    def _values(self, at_level: PathsAtLevel) -> Iterator[tuple[str, _Part]]:
        """Yield the outgoing states and the prices of the feasible paths, in the user's units."""
        graph, layer, found = self._graph, at_level.layer, at_level.layer.found
        visits = at_level.visit[found.has_plan[at_level.visit]]
        for family in np.unique(layer.family[visits]).tolist():
            own, level = visits[layer.family[visits] == family], graph.levels[graph.families[family].level]
            core, units = level.program.core, level.program.units
            states = graph.policy.states if graph.policy else [core.names[j] for j in level.passed.tolist()]
            values = np.stack(found.values[own].tolist())[:, level.passed]
            yield "state", (states, values * units.column[level.passed])
            if all(duals is not None for duals in found.duals[own]):
                yield "price", (core.row_names, self._sign * np.stack(found.duals[own].tolist()) / units.row)


def _joined(parts: Sequence[_Part]) -> _Part:
    """Return the paths of several models by the names of all, with NaN where a model lacks one."""
    if len(parts) == 1:
        return parts[0]
    place = {name: k for k, name in enumerate(dict.fromkeys(name for names, _ in parts for name in names))}
    blocks = [np.full((len(values), len(place)), np.nan) for _, values in parts]
    for block, (names, values) in zip(blocks, parts, strict=True):
        block[:, [place[name] for name in names]] = values
    return list(place), np.vstack(blocks)


def _spread(stage: int, kind: str, names: Sequence[str], values: Floats) -> Columns:
    """Return the mean and the quantiles of each column of `values`."""
    quantile = np.nanquantile if np.isnan(values).any() else np.quantile
    quantiles = quantile(values, list(_QUANTILES.values()), axis=0) + 0.0
    return {
        "stage": np.full(len(names), stage + 1),
        "kind": np.full(len(names), kind, dtype=object),
        "name": np.array(names, dtype=object),
        "mean": np.nanmean(values, axis=0) + 0.0,
        **dict(zip(_QUANTILES, quantiles, strict=True)),
    }
