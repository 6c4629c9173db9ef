"""Build multistage programs in Python."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from distdecomp.arrays import Floats, Ints
from distdecomp.errors import InputError
from distdecomp.problems.builders.linear import Key, Place, Places, Scenario, entries_at, row_stages
from distdecomp.problems.entries import Kind
from distdecomp.problems.model import Model
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.uncertainty.scenarios import Distribution, Product, Table
from distdecomp.problems.values import number, scaled_probabilities

Path = tuple[list[int], str, float, dict[Place, float]]  # its nodes, name, probability and changes


class _Reader:
    """Reads scenarios, and notes the latest stage at which each number is set."""

    def __init__(self, core: Model) -> None:
        self.places = Places(core)
        self.latest: dict[Place, int] = {}
        self.warnings: list[str] = []
        self._nodes = 0

    def paths(self, scenarios: object, stage: int, last: int, above: Path) -> Iterator[Path]:
        """Yield the paths that go on from `above` through `scenarios` down to stage `last`."""
        nodes, name, probability, inherited = above
        owner = f"the children of {name}" if name else f"the scenarios of stage {stage + 1}"
        listed = list(scenarios) if isinstance(scenarios, Iterable) else []
        if not listed or not all(isinstance(scenario, Scenario) for scenario in listed):
            raise InputError(f"{owner.capitalize()} must be a list of one or more Scenario objects.")
        weights, warning = scaled_probabilities(
            [number(s.probability, f"A probability of {owner}") for s in listed], owner
        )
        self.warnings += [warning] if warning else []
        for k, (scenario, weight) in enumerate(zip(listed, weights, strict=True)):
            own = f"{name}/" * bool(name) + str(scenario.name or k + 1)
            try:
                changes = self.places.changes(scenario)
            except InputError as error:
                raise InputError(f"Scenario {own} of stage {stage + 1}: {error}") from None
            self.latest |= {place: max(stage, self.latest.get(place, 0)) for place in changes}
            self._nodes += 1
            path = ([*nodes, self._nodes], own, probability * weight, inherited | changes)
            if stage < last:
                yield from self.paths(scenario.children, stage + 1, last, path)
            elif scenario.children:
                raise InputError(
                    f"Scenario {own} of stage {stage + 1} has children, but nothing may follow it."
                )
            else:
                yield path

    def table(self, scenarios: object, stage: int, last: int) -> tuple[list[Place], Table]:
        nodes, names, weights, changes = zip(
            *self.paths(scenarios, stage, last, ([0], "", 1.0, {})), strict=True
        )
        defaults = {place: self.places.default(place) for place in sorted(set().union(*changes))}
        values: Floats = np.array(
            [[own.get(place, value) for place, value in defaults.items()] for own in changes]
        )
        tree = np.column_stack([np.unique(labels, return_inverse=True)[1] for labels in np.array(nodes).T])
        return list(defaults), Table(values, np.array(weights), stage, names, tree if last > stage else None)


def _column_stages(places: Places, stages: Sequence[Iterable[Key]]) -> Ints:
    stage = np.full(len(places.columns), -1)
    for k, keys in enumerate(stages):
        if isinstance(keys, str) or not isinstance(keys, Iterable):
            raise InputError(f"Each of the stages must be a list of column names or indices, not {keys!r}.")
        for column in (places.index("column", key) for key in keys):
            if stage[column] >= 0:
                raise InputError(f"stages lists {places.columns[column]} twice.")
            stage[column] = k
    if (stage < 0).any():
        raise InputError(
            f"stages must list every column, but leaves out {places.columns[int(stage.argmin())]}."
        )
    return stage


def multistage(
    core: Model,
    stages: Sequence[Iterable[Key]],
    scenarios: Iterable[Scenario] | None = None,
    *,
    independent: Sequence[Iterable[Scenario]] | None = None,
) -> StochasticProgram:
    """Return the program that decides the columns in each of `stages` as that stage is reached.

    Give either a tree, as the `scenarios` of the second stage with their children, or a list of scenarios
    for each stage after the first that is `independent` of the past. With neither there is one scenario.
    A child inherits its ancestors' numbers. A row belongs to the last stage that it uses or is set in.
    """
    if not isinstance(core, Model):
        raise InputError(f"core must be a model made by model(), not a {type(core).__name__}.")
    stages = list(stages) if isinstance(stages, Iterable) else []
    if len(stages) < 2 or (scenarios is not None and independent is not None):
        raise InputError("Give two or more stages, and either scenarios or independent.")
    if independent is not None and len(independent) != len(stages) - 1:
        raise InputError(
            f"independent needs a list for each of the {len(stages) - 1} stages after the first."
        )
    reader = _Reader(core)
    column_stage = _column_stages(reader.places, stages)
    tables = [reader.table(own, k, k) for k, own in enumerate(independent or (), 1)]
    tables += [reader.table(scenarios, 1, len(stages) - 1)] if scenarios is not None else []
    places = [place for own, _ in tables for place in own]
    if len(places) > len(reader.latest):
        raise InputError("Two independent stages set the same number. Set it in one of them.")
    row_stage = np.zeros(len(core.row_lower), dtype=np.int64)
    for (_, row, column), stage in reader.latest.items():
        if row >= 0:
            row_stage[row] = max(row_stage[row], stage)
        elif column_stage[column] < stage:
            name = reader.places.columns[column]
            raise InputError(
                f"The cost or bounds of {name} are set in stage {stage + 1}, after it is decided."
            )
    cells = [(row, column) for kind, row, column in places if kind == Kind.MATRIX]
    distribution: Distribution = Product([table for _, table in tables])
    core = replace(core, names=reader.places.columns, row_names=reader.places.rows)
    rows = row_stages(core, row_stage, column_stage, cells)
    return StochasticProgram(
        core, rows, column_stage, entries_at(places), distribution, len(stages), warnings=reader.warnings
    )
