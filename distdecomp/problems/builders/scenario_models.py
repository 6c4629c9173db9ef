"""A program from scenarios' models, each of which may say where it lies in the tree and how likely it is."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from distdecomp.arrays import Ints
from distdecomp.errors import InputError, suggestion
from distdecomp.problems.builders.merging import Merger
from distdecomp.problems.builders.patterns import Patterns, matching
from distdecomp.problems.model import Model
from distdecomp.problems.stochastic import StochasticProgram


class Node(NamedTuple):
    """A node of the tree, with its non-anticipative `variables`: those that all its scenarios share."""

    name: str
    variables: Sequence[str]


@dataclass(frozen=True)
class Position:
    """A scenario's `nodes` from the root on, without its leaf, and its probability. Either may be unknown."""

    nodes: Sequence[Node] = ()
    probability: float | None = None


class ScenarioModels:
    """Collects the scenarios one by one."""

    def __init__(self) -> None:
        self._merger = Merger()
        self._names: list[str] = []
        self._paths: list[list[str]] = []  # the names of each scenario's nodes
        self._probabilities: list[float | None] = []
        self._shared: list[Sequence[str]] = []  # the variables of each stage but the last
        self._lacking: dict[str, list[int]] = defaultdict(list)  # the scenarios without a shared variable
        self._warnings: list[str] = []

    def add(self, name: str, model: Model, position: Position) -> None:
        if not self._names:
            self._shared = [node.variables for node in position.nodes]
        if len(position.nodes) != len(self._shared):
            raise InputError(
                f"Scenario {name} lists {len(position.nodes)} nodes of the tree, but scenario "
                f"{self._names[0]} lists {len(self._shared)}. All must have the same stages."
            )
        model = self._with_common_names(name, model, position)
        self._merger.add(name, model)
        for variable in set().union(*self._shared).difference(model.names):
            self._lacking[variable].append(len(self._names))
        self._names.append(name)
        self._paths.append([node.name for node in position.nodes])
        self._probabilities.append(position.probability)

    def _with_common_names(self, scenario: str, model: Model, position: Position) -> Model:
        """Match shared variables by their order, as mpi-sppy does, where scenarios name them differently."""
        renamed: dict[str, str] = {}
        for node, common in zip(position.nodes, self._shared, strict=True):
            if list(node.variables) == list(common):
                continue
            other = f"scenario {self._names[0]}"
            if len(node.variables) != len(common):
                raise InputError(
                    f"Node {node.name} of scenario {scenario} has {len(node.variables)} variables, but that "
                    f"stage of {other} has {len(common)}. A stage needs the same variables at every node."
                )
            if set(node.variables) != set(common):
                renamed.update(zip(node.variables, common, strict=True))
            elif not self._warnings:
                self._warnings.append(
                    f"Scenario {scenario} lists the variables of node {node.name} in another order than "
                    f"{other}. They are matched by name here, and by their order in mpi-sppy."
                )
        renamed = {old: new for old, new in renamed.items() if old != new}
        if not renamed:
            return model
        names = [renamed.get(name, name) for name in model.names]
        if len(set(names)) < len(names) or not renamed.keys().isdisjoint(self._merger.columns):
            raise InputError(
                f"Scenario {scenario} shares other variables than scenario {self._names[0]}, such as "
                f"{next(iter(renamed))}. "
                "A stage needs the same variables at every node."
            )
        return replace(model, names=names)

    def program(
        self, first_stage: Patterns | None, probabilities: Sequence[float] | None
    ) -> StochasticProgram:
        """Return the program. A `first_stage` or `probabilities` that are given replace the models' own."""
        weights = self._own_probabilities() if probabilities is None else probabilities
        warnings = list(self._warnings)
        if probabilities is not None and not self._agree_with(probabilities):
            warnings.append("The probabilities that are given replace the scenarios' own, which differ.")
        if self._shared and (first_stage is None or self._is_root(first_stage)):
            problem = self._tree_program(weights)
        elif first_stage is None:
            raise InputError(
                "first_stage is needed, a pattern or a list of the variables that the scenarios share. "
                "Only mpi-sppy's models bring their own."
            )
        else:
            problem = self._merger.program(first_stage, weights)
            if self._shared:
                warnings.append("first_stage replaces the stages that the scenarios' own nodes give.")
        return replace(problem, warnings=[*warnings, *problem.warnings])

    def _tree_program(self, weights: Sequence[float]) -> StochasticProgram:
        """A model's file leaves out a shared variable that it does not use, and also one that is fixed."""
        place = {name: column for column, name in enumerate(self._merger.columns)}
        unused_in = {place[name]: own for name, own in self._lacking.items() if name in place}
        problem = self._merger.tree_program(self._column_stages(place), self._tree(), weights, unused_in)
        if not self._lacking:
            return problem
        variable = min(self._lacking)
        warning = (
            f"The nodes list {variable}, but scenario {self._names[self._lacking[variable][0]]} lacks it. "
            "Such a variable is taken to be unused there. If it was fixed, the other scenarios do not know."
        )
        return replace(problem, warnings=[warning, *problem.warnings])

    def _own_probabilities(self) -> list[float]:
        known = [own for own in self._probabilities if own is not None]
        if not known:
            return [1 / len(self._names)] * len(self._names)
        if len(known) < len(self._names):
            name = self._names[self._probabilities.index(None)]
            raise InputError(f"Scenario {name} has no probability, but others have. Give one to all or none.")
        return known

    def _agree_with(self, probabilities: Sequence[float]) -> bool:
        pairs = zip(self._probabilities, probabilities, strict=True)
        return all(own is None or np.isclose(own, given) for own, given in pairs)

    def _is_root(self, first_stage: Patterns) -> bool:
        """Say whether some patterns choose just the variables of the root node."""
        columns, root = self._merger.columns, set(self._shared[0])
        return matching(columns, first_stage, "first_stage").tolist() == [name in root for name in columns]

    def _column_stages(self, place: dict[str, int]) -> Ints:
        """Give each column the first stage that lists it, or the last."""
        stages = np.full(len(place), len(self._shared))
        for stage, names in reversed(list(enumerate(self._shared))):
            stages[[place[name] for name in names if name in place]] = stage
        if stages.min() > 0:
            unused = self._shared[0]
            hint = f" It lists {unused[0]}.{suggestion(unused[0], place)}" if unused else ""
            raise InputError(f"The root node has no variable of the scenarios' models.{hint}")
        if stages.max() == 0:
            raise InputError("The root node lists every variable. Leave out those that are decided later.")
        return stages

    def _tree(self) -> Ints:
        """Return each scenario's node at every stage, numbered within the stage. The last is its own."""
        if len(roots := {path[0] for path in self._paths}) > 1:
            raise InputError(f"The scenarios start at different nodes: {', '.join(sorted(roots)[:3])}.")
        tree = np.empty((len(self._paths), len(self._shared) + 1), dtype=np.int64)
        tree[:, -1] = np.arange(len(self._paths))
        for stage in range(len(self._shared)):
            numbers: dict[tuple[str, ...], int] = {}
            pasts = (tuple(path[: stage + 1]) for path in self._paths)
            tree[:, stage] = [numbers.setdefault(past, len(numbers)) for past in pasts]
        return tree
