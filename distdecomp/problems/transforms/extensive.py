"""The extensive form: one model that holds a copy of each stage for each node of the tree."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from distdecomp.arrays import Floats, Ints
from distdecomp.problems.entries import VECTORS, Kind
from distdecomp.problems.model import Model
from distdecomp.problems.stochastic import StochasticProgram

_COPIED = ("cost", "lower", "upper", "integer", "row_lower", "row_upper")


@dataclass(frozen=True)
class Extensive:
    """The model, and where its parts come from. Nodes, rows and columns all go stage by stage.

    That of a policy graph has no scenarios, and its rows and columns go model by model. It has the
    `node_name` that the graph has for each node.
    """

    model: Model
    core_row: Ints
    core_column: Ints
    row_node: Ints
    column_node: Ints
    node_stage: Ints
    node_parent: Ints
    node_probability: Floats
    scenario_node: Ints  # scenario by stage
    column_stage: Ints  # of the core
    node_name: Sequence[str] = ()

    def columns(self, core_columns: Ints) -> Ints:
        """Return each scenario's copies of some columns of the core."""
        nodes = self.scenario_node[:, self.column_stage[core_columns]]
        return np.searchsorted(self.column_node, nodes) + _ranks(self.column_stage)[core_columns]

    def scenario_of(self, row: int) -> int:
        """Return one scenario that has a row."""
        node = self.row_node[row]
        return int(np.argmax(self.scenario_node[:, self.node_stage[node]] == node))


def _ranks(stage: Ints) -> Ints:
    """Return each item's position among those of its own stage."""
    rank = np.empty(len(stage), dtype=np.int64)
    for value in np.unique(stage):
        rank[stage == value] = np.arange(np.count_nonzero(stage == value))
    return rank


def extensive_form(problem: StochasticProgram) -> Extensive:
    core, entries, distribution = problem.core, problem.entries, problem.distribution
    scenarios = np.arange(distribution.count)
    probability = distribution.probabilities(scenarios)
    row_rank, column_rank = _ranks(problem.row_stage), _ranks(problem.column_stage)
    fixed = entries.fixed_part(core.matrix).tocoo()
    entry_stage = problem.entry_stage
    first_column = np.zeros((distribution.count, problem.stages), dtype=np.int64)  # of each scenario's node
    vectors: dict[str, list[Floats]] = {name: [] for name in _COPIED}
    scenario_node, triplets, origins = np.full_like(first_column, -1), [], []
    offset, height, width, nodes = core.offset, 0, 0, 0

    for stage in range(problem.stages):
        _, sample, node = np.unique(
            distribution.nodes(stage, scenarios), return_index=True, return_inverse=True
        )
        weight = np.bincount(node, probability) if stage else np.ones(1)
        rows = np.flatnonzero(problem.row_stage == stage)
        columns = np.flatnonzero(problem.column_stage == stage)
        first_column[:, stage] = width + node * len(columns)
        own = np.flatnonzero(entry_stage == stage)
        here, values = entries[own], distribution.values(sample)[:, own]

        copies = {
            name: np.tile(getattr(core, name)[rows if name.startswith("row") else columns], (len(sample), 1))
            for name in _COPIED
        }
        for kind, name in VECTORS.items():
            at = here.of(kind)
            rank = row_rank if name.startswith("row") else column_rank
            copies[name][:, rank[here.place[at]]] = values[:, at]
        at = here.of(Kind.SHIFT)
        copies["row_lower"][:, row_rank[here.row[at]]] += values[:, at]
        copies["row_upper"][:, row_rank[here.row[at]]] += values[:, at]
        copies["cost"] *= weight[:, None]
        for name, copy in copies.items():
            vectors[name].append(copy.ravel())
        for position in here.of(Kind.OFFSET):
            offset = float(weight @ values[:, position])

        at, mine = here.of(Kind.MATRIX), problem.row_stage[fixed.row] == stage
        row = np.concatenate([fixed.row[mine], here.row[at]])
        column = np.concatenate([fixed.col[mine], here.column[at]])
        data = np.hstack([np.tile(fixed.data[mine], (len(sample), 1)), values[:, at]])
        placed_row = height + np.arange(len(sample))[:, None] * len(rows) + row_rank[row]
        placed_column = first_column[sample][:, problem.column_stage[column]] + column_rank[column]
        triplets.append((data.ravel(), placed_row.ravel(), placed_column.ravel()))
        numbers, parents = nodes + np.arange(len(sample)), scenario_node[sample, stage - 1]
        scenario_node[:, stage] = nodes + node
        copied = (np.tile(rows, len(sample)), np.tile(columns, len(sample)))
        owners = (np.repeat(numbers, len(rows)), np.repeat(numbers, len(columns)))
        origins.append((*copied, *owners, np.full(len(sample), stage), parents, weight))
        nodes += len(sample)
        height += len(sample) * len(rows)
        width += len(sample) * len(columns)

    data, row, column = map(np.concatenate, zip(*triplets, strict=True))
    matrix = csr_array((data, (row, column)), shape=(height, width))
    matrix.eliminate_zeros()
    joined: dict = {name: np.concatenate(parts) for name, parts in vectors.items()}
    model = Model(matrix=matrix, offset=offset, maximize=core.maximize, **joined)
    origin: list = [np.concatenate(parts) for parts in zip(*origins, strict=True)]
    return Extensive(model, *origin, scenario_node=scenario_node, column_stage=problem.column_stage)  # type: ignore[misc]
