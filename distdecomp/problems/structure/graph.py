"""A multistage program as a graph of subproblems.

The stages are cut into levels. A node is one outcome of a level's first stage, with everything that can
follow within the level. Each leaf of a node leads to a cost-to-go function: the expected cost of the nodes
that may come next. In a tree every leaf has its own. Where stages are independent, all leaves of a level
share one, so the graph has as many nodes as the stages have outcomes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from distdecomp.arrays import Floats, Ints
from distdecomp.problems.entries import Kind
from distdecomp.problems.policy_graph import PolicyGraph
from distdecomp.problems.risk_measure import MeanCvar
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.structure.bounds import implied_bounds, sure_bounds
from distdecomp.problems.structure.two_stage import first_stage, part_entries, pattern
from distdecomp.problems.transforms.sampling import require_enumerable
from distdecomp.problems.uncertainty.scenarios import Distribution, Product, Table
from distdecomp.problems.units import Units

_MOST_OUTCOMES = 10**6  # scenarios of a listed tree, or outcomes of one independent stage


@dataclass(frozen=True, eq=False)
class Level:
    """Stages `first` to `last`, as a program whose stage 0 is a copy of the incoming state.

    `columns` and `rows` give their numbers in the core, and `origin` those of the entries. `passed`
    lists the columns that are the next level's state.
    """

    first: int
    last: int
    program: StochasticProgram
    columns: Ints
    rows: Ints
    origin: Ints
    passed: Ints

    @property
    def state(self) -> int:
        """The size of the incoming state, which makes the first columns."""
        return int(np.count_nonzero(self.program.column_stage == 0))

    @property
    def binary(self) -> bool:
        """Whether the whole incoming state is binary, so that Lagrangian cuts are exact."""
        core = self.program.core
        return bool((core.integer & (core.lower >= 0) & (core.upper <= 1))[: self.state].all())

    @property
    def leading(self) -> Ints:
        """The entries of the first stage, in which the nodes of a family differ."""
        return np.flatnonzero(self.program.entry_stage <= 1)


@dataclass(frozen=True, eq=False)
class Family:
    """Nodes that differ only in the rows of `data`, and so can share a solver.

    `leaves` is the distribution within the level, given the node. `costs_to_go` has one for each leaf, or
    none at the last level. A `weight` of zero marks nodes that cannot happen: they must be feasible, but
    cost nothing. In a policy graph, `nodes` has the name of the node that each row is an outcome of,
    and the families of one level take turns in one solver.
    """

    level: int
    data: Floats
    leaves: Table
    costs_to_go: Ints
    names: Sequence[str]
    weight: float = 1.0
    nodes: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class CostToGo:
    """The nodes that may come next, as one expected cost: rows `members` of the families `families`.

    Their probabilities sum to the `discount` factor. `level` is that of the first.
    """

    level: int
    families: Ints
    members: Ints
    probability: Floats
    discount: float = 1.0


@dataclass(frozen=True, eq=False)
class Graph:
    """Cost-to-go function 0 holds the root alone. `shared` tells that many paths lead to each function.

    A graph that is made of a `policy` graph has the family of each of its nodes in `family_of`.
    """

    levels: Sequence[Level]
    shared: bool
    families: list[Family] = field(default_factory=list)
    costs_to_go: list[CostToGo] = field(default_factory=list)
    scenarios: int = 0
    risk: MeanCvar | None = None
    policy: PolicyGraph | None = None
    family_of: Ints | None = None

    @property
    def is_cyclic(self) -> bool:
        return self.policy is not None and self.policy.is_cyclic

    @property
    def horizon(self) -> int:
        """About how many subproblems a path goes through."""
        return math.ceil(self.policy.horizon) if self.policy else len(self.levels)

    @property
    def is_grouped(self) -> bool:
        """Whether some subproblem holds several stages."""
        return any(level.first < level.last for level in self.levels)

    def stage_at(self, depth: int) -> int:
        """Return the first stage of the subproblems so far along a path. A root before all nodes has -1."""
        if self.policy:
            return depth if self.policy.is_first_node else depth - 1
        return self.levels[depth].first

    @property
    def binary(self) -> bool:
        return all(level.binary for level in self.levels)

    @property
    def roots(self) -> list[int]:
        return [level.first for level in self.levels]


def stage_distributions(problem: StochasticProgram) -> list[Distribution] | None:
    """Return the distribution of each stage's own entries, or None unless the stages are independent."""
    distribution, stage, start = Product(problem.distribution.parts()), problem.entry_stage, 0
    counted = problem.entries.kind != Kind.OFFSET  # a constant changes no decision
    for factor in distribution.parts():
        own = slice(start, start + factor.width)
        if factor.revealed is None or (stage[own][counted[own]] != factor.revealed).any():
            return None
        start += factor.width
    return [distribution.marginal(np.flatnonzero((stage == t) & counted)) for t in range(problem.stages)]


def _levels(problem: StochasticProgram, roots: Sequence[int]) -> list[Level]:
    core, used = problem.core, pattern(problem).tocoo()
    needed_until = np.zeros(len(core.cost), dtype=np.int64)
    np.maximum.at(needed_until, used.col, problem.row_stage[used.row])
    # Lagrangian cuts are the stronger, the smaller the box in which the copy of the state may move.
    lower, upper = implied_bounds(problem) if core.integer.any() else sure_bounds(problem)
    levels, units = [], problem.units
    for first, end in zip(roots, [*roots[1:], problem.stages], strict=True):
        state = np.flatnonzero((problem.column_stage < first) & (needed_until >= first))
        own = np.flatnonzero((problem.column_stage >= first) & (problem.column_stage < end))
        rows = np.flatnonzero((problem.row_stage >= first) & (problem.row_stage < end))
        origin, entries = part_entries(problem, rows, own, state)
        columns, size = np.concatenate([state, own]), len(state)
        model = core.part(rows, columns)
        model.cost[:size], model.lower[:size], model.upper[:size] = 0, lower[state], upper[state]
        if not first:
            model = replace(model, offset=first_stage(problem).offset)
        # `part_entries` puts the state last; here it comes first.
        moved = np.where(entries.column < 0, -1, (entries.column + size) % max(1, len(columns)))
        program = StochasticProgram(
            model,
            problem.row_stage[rows] - first + 1,
            np.maximum(0, problem.column_stage[columns] - first + 1),
            replace(entries, column=moved),
            Product([]),
            end - first + 1,
            scaled_by=Units(units.row[rows], units.column[columns]),
        )
        passed = np.flatnonzero(needed_until[columns] >= end)
        levels.append(
            Level(first, end - 1, program, columns, rows, origin, passed[np.argsort(columns[passed])])
        )
    return levels


def _leaves(
    level: Level, distribution: Distribution, scenarios: Ints, values: Floats, weights: Floats
) -> Table:
    """Return the tree within a level, from one scenario for each of its leaves."""
    stages = range(level.first, level.last + 1)
    nodes = [np.unique(distribution.nodes(stage, scenarios), return_inverse=True)[1] for stage in stages[1:]]
    return Table(
        values, weights, tree=np.column_stack([np.zeros((len(scenarios), 2), dtype=np.int64), *nodes])
    )


def main_axis(data: Floats) -> Floats:
    """Return each row's place along the direction in which the rows differ most."""
    centred = np.nan_to_num(data, posinf=0, neginf=0)
    centred = centred - centred.mean(axis=0)
    place = centred @ np.ones(data.shape[1])
    for _ in range(5):
        place = centred @ (centred.T @ (place / max(1e-300, np.abs(place).max())))
    return place


def _from_stages(
    problem: StochasticProgram, levels: Sequence[Level], distributions: Sequence[Distribution]
) -> Graph:
    graph, stage = Graph(levels, shared=True), problem.entry_stage
    for number, level in enumerate(levels):
        own = distributions[level.first]
        require_enumerable(replace(problem, distribution=own), _MOST_OUTCOMES)
        outcomes = np.arange(own.count)
        data = own.values(outcomes)
        deeper = Product(problem.distribution.parts()).marginal(
            level.origin[stage[level.origin] > level.first]
        )
        require_enumerable(replace(problem, distribution=deeper), _MOST_OUTCOMES)
        below = np.arange(deeper.count)
        values = np.empty((len(below), len(level.origin)))
        values[:, level.leading], values[:, stage[level.origin] > level.first] = data[0], deeper.values(below)
        costs_to_go = np.full(len(below) * (number + 1 < len(levels)), number + 1)
        # Nodes are solved in order, each from the basis of the last, so alike outcomes become neighbours.
        order = np.argsort(main_axis(data), kind="stable")
        probability, family, member = own.probabilities(outcomes), outcomes.copy(), outcomes.copy()
        for weight in (1.0, 0.0):
            if len(alike := order[(probability[order] > 0) == weight]):
                family[alike], member[alike] = len(graph.families), np.arange(len(alike))
                leaves = _leaves(level, deeper, below, values, weight * deeper.probabilities(below))
                names = [f"outcome {own.name(k)} of stage {level.first + 1}" for k in alike.tolist()]
                names = names if number else ["the first stage"]
                graph.families.append(Family(number, data[alike], leaves, costs_to_go, names, weight))
        graph.costs_to_go.append(CostToGo(number, family, member, probability))
    return graph


def _members(label: Ints) -> list[Ints]:
    return np.split(np.argsort(label, kind="stable"), np.cumsum(np.bincount(label))[:-1])


def _from_tree(problem: StochasticProgram, levels: Sequence[Level]) -> Graph:
    require_enumerable(problem, _MOST_OUTCOMES)
    graph, distribution = Graph(levels, shared=False), problem.distribution
    scenarios = np.arange(distribution.count)
    probability = distribution.probabilities(scenarios)
    parent, parent_weight = np.zeros(distribution.count, dtype=np.int64), np.ones(1)
    for number, level in enumerate(levels):
        _, heads, node = np.unique(
            distribution.nodes(level.first, scenarios), return_index=True, return_inverse=True
        )
        _, tails, leaf = np.unique(
            distribution.nodes(level.last, scenarios), return_index=True, return_inverse=True
        )
        weight, leaf_weight = np.bincount(node, probability), np.bincount(leaf, probability)
        last = number + 1 == len(levels)
        values = distribution.values(tails)[:, level.origin]
        names = [f"scenario {distribution.name(s)} at stage {level.first + 1}" for s in heads.tolist()]
        names = names if number else ["the first stage"]
        data = values[leaf[heads]][:, level.leading]
        first_cost_to_go = len(graph.costs_to_go) + len(parent_weight)
        alike = last and level.first == level.last  # single stages with nothing after them
        family, member = np.empty(len(heads), dtype=np.int64), np.empty(len(heads), dtype=np.int64)
        leaves_of = _members(node[tails])
        for nodes in _members((weight > 0).astype(int) if alike else np.arange(len(heads))):
            if len(nodes):
                own, total = leaves_of[nodes[0]], weight[nodes[0]]
                shares = leaf_weight[own] / total if total else np.zeros(len(own))
                leaves = _leaves(level, distribution, tails[own], values[own], shares)
                family[nodes], member[nodes] = len(graph.families), np.arange(len(nodes))
                costs_to_go = own[:0] if last else first_cost_to_go + own
                own_names = [names[k] for k in nodes.tolist()]
                graph.families.append(
                    Family(number, data[nodes], leaves, costs_to_go, own_names, float(total > 0))
                )
        for total, nodes in zip(parent_weight, _members(parent[heads]), strict=True):
            shares = weight[nodes] / total if total else np.zeros(len(nodes))
            graph.costs_to_go.append(CostToGo(number, family[nodes], member[nodes], shares))
        parent, parent_weight = leaf, leaf_weight
    return graph


def build_graph(problem: StochasticProgram, roots: Sequence[int], *, share: bool = True) -> Graph:
    """Return the graph whose levels start at the stages `roots`, the first of which is 0."""
    levels = _levels(problem, roots)
    distributions = stage_distributions(problem) if share else None
    graph = (
        _from_tree(problem, levels) if distributions is None else _from_stages(problem, levels, distributions)
    )
    return replace(graph, scenarios=problem.distribution.count, risk=problem.nested_risk)


def default_roots(problem: StochasticProgram, budget: int) -> list[int]:
    """Group stages from the last backward, into subproblems of up to `budget` numbers each.

    Independent random stages stay apart, since sharing their cuts is worth more than any grouping.
    """
    per_row = np.diff(problem.core.matrix.indptr)
    size = np.bincount(problem.row_stage, per_row, problem.stages) + np.bincount(
        problem.column_stage, minlength=problem.stages
    )
    if (distributions := stage_distributions(problem)) is not None:
        nodes, apart = np.ones(problem.stages), [distribution.count != 1 for distribution in distributions]
    else:
        require_enumerable(problem, _MOST_OUTCOMES)
        scenarios = np.arange(problem.distribution.count)
        nodes = np.array(
            [len(np.unique(problem.distribution.nodes(t, scenarios))) for t in range(problem.stages)]
        )
        apart = [False] * problem.stages
    roots: list[int] = []
    end = problem.stages
    for stage in range(problem.stages - 1, 0, -1):
        grown = size[stage - 1 : end] @ nodes[stage - 1 : end] / nodes[stage - 1]
        if apart[stage] or grown > budget or (stage == 1 and not roots):
            roots.append(end := stage)
    return [0, *reversed(roots)]
