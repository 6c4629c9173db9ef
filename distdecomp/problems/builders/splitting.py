"""One deterministic model as a program: whole, or as blocks tied by a first stage or by some rows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from distdecomp.arrays import Bools, Ints
from distdecomp.errors import InputError, first_few
from distdecomp.problems.attachments import Coupling
from distdecomp.problems.builders.linear import entries_at, row_stages
from distdecomp.problems.builders.patterns import Patterns, matching
from distdecomp.problems.components import bipartite, components, graph_parts
from distdecomp.problems.model import Model
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.structure.linking import dense_columns
from distdecomp.problems.transforms.objective_variable import substituted
from distdecomp.problems.uncertainty.scenarios import Product
from distdecomp.settings import whole as whole_number

INCOMPLETE = "Add the variables that join its parts to first_stage."  # how the warning of `split` ends

_DOMINANT = 0.9  # the share of the model in one block, above which it has not split
_SHOWN = 12


def column_stages(names: Sequence[str], first_stage: Patterns) -> Ints:
    first = matching(names, first_stage, "first_stage")
    if first.all():
        raise InputError("first_stage matches every variable. Leave out those that are decided later.")
    return (~first).astype(np.int64)


def deterministic(model: Model) -> StochasticProgram:
    rows, columns = (np.zeros(size, dtype=np.int64) for size in model.matrix.shape)
    return StochasticProgram(model, rows, columns, entries_at([]), Product([]), stages=1, whole=True)


def with_blocks(problem: StochasticProgram, blocks: int | None) -> StochasticProgram:
    """Return a program that is to be cut into this many blocks, if a number is given."""
    if blocks is None:
        return problem
    count = int(whole_number(1)("blocks", blocks))
    if not problem.whole or problem.coupling:
        raise InputError("blocks cuts one model that has no scenarios and no coupling rows. Remove it.")
    return replace(problem, blocks=count)


def _labels(graph: csr_array, kept: Bools) -> Ints:
    """Label the parts that the kept vertices fall into, by size from the largest. The others get -1."""
    own = graph_parts(graph[kept][:, kept])
    label = np.full(len(kept), -1)
    label[kept] = np.argsort(np.argsort(-np.bincount(own), kind="stable"))[own]
    return label


def _ties(graph: csr_array, kept: Bools) -> Ints:
    """Return a few vertices without which the graph falls apart: busy ones, or else a narrow waist."""
    from scipy.sparse.csgraph import shortest_path  # slow to import

    degree, count = np.diff(graph.indptr) * kept, 1
    busiest = np.argsort(-degree, kind="stable")
    while count <= min(1024, max(1, kept.sum() // 10)):
        rest = kept.copy()
        rest[busiest[:count]] = False
        size = np.bincount((label := _labels(graph, rest))[rest], minlength=2)
        large = size >= max(2, size[0] / 10)
        if size[large].sum() >= kept.sum() / 2 and large[1]:
            touched = [set(label[graph[[vertex]].indices].tolist()) for vertex in busiest[:count]]
            ties = [sum(part >= 0 and large[part] for part in parts) > 1 for parts in touched]
            if any(ties):
                return busiest[:count][ties]
        count *= 2
    end = int(kept.argmax())
    for _ in range(2):
        depth = np.where(kept, shortest_path(graph, unweighted=True, indices=end), 0).astype(int)
        end = int(depth.argmax())
    width = np.bincount(depth[kept])
    before = np.cumsum(width) - width
    waist = int((np.minimum(before, kept.sum() - before - width) / width).argmax())
    return np.flatnonzero(kept & (depth == waist))


def why_whole(model: Model, rows: Ints, columns: Ints) -> str | None:
    """Say what ties these rows and columns into one block, or return None if they split."""
    graph = bipartite(abs(model.matrix[rows][:, columns]))
    graph = csr_array(graph + graph.T)
    largest = _labels(graph, np.ones(graph.shape[0], dtype=bool)) == 0
    if largest.mean() <= _DOMINANT or largest.sum() == 1:
        return None
    ties, parts = np.sort(_ties(graph, largest)), []
    for noun, names in (
        ("variables", [model.names[j] for j in columns[ties[ties >= len(rows)] - len(rows)]]),
        ("rows", [model.row_names[i] for i in rows[ties[ties < len(rows)]]]),
    ):
        if names:
            parts.append(f"the {noun} {first_few(names, _SHOWN)}")
    return f"The model does not split into blocks. It is tied together by {', and by '.join(parts)}."


def _blocks(model: Model, rows: Bools, columns: Bools) -> int:
    """Count the independent parts of some rows and columns."""
    return len(np.union1d(*components(abs(model.matrix[rows][:, columns]))))


def _untied(model: Model, linking_rows: Bools, linking_columns: Bools) -> StochasticProgram:
    """Return a model as a whole program, without its objective variables if their rows tie blocks."""
    without, substitution = substituted(model, linking_rows, linking_columns)
    if substitution is None:
        return deterministic(model)
    rest = ~linking_rows, ~linking_columns
    emptied = sum(len(found.rows) + len(found.columns) for found in substitution.rounds)  # each a part now
    if _blocks(without, *rest) - emptied <= _blocks(model, *rest):
        return deterministic(model)
    return replace(deterministic(without), substitution=substitution)


def unsubstituted(problem: StochasticProgram) -> StochasticProgram:
    """Return a program with its objective variables back in place."""
    if problem.substitution is None:
        return problem
    written = problem.substitution.written
    row_stage = row_stages(written, np.zeros_like(problem.row_stage), problem.column_stage)
    return replace(problem, core=written, row_stage=row_stage, substitution=None)


def split(model: Model, first_stage: Patterns, *, warns: bool = True) -> StochasticProgram:
    """Return the program whose blocks are what the first-stage columns leave of a model."""
    column_stage = column_stages(model.names, first_stage)
    whole = _untied(model, np.zeros(len(model.row_lower), dtype=bool), column_stage == 0)
    row_stage = row_stages(whole.core, whole.row_stage, column_stage)
    tied = warns and why_whole(whole.core, np.flatnonzero(row_stage), np.flatnonzero(column_stage))
    warnings = [f"{tied} {INCOMPLETE}"] if tied else []
    return replace(whole, row_stage=row_stage, column_stage=column_stage, stages=2, warnings=warnings)


def at_dense_columns(problem: StochasticProgram) -> StochasticProgram | None:
    """Return a whole program with its dense columns in the first stage too, if there are any to add."""
    is_first = dense_columns(problem.core.matrix)
    given = problem.is_split & (problem.column_stage == 0)
    if not (is_first & ~given).any():
        return None
    column_stage = (~(is_first | given)).astype(np.int64)
    row_stage = row_stages(problem.core, np.zeros_like(problem.row_stage), column_stage)
    return replace(problem, row_stage=row_stage, column_stage=column_stage, stages=2)


def structure_of(problem: StochasticProgram) -> dict[str, int]:
    """Return the section `structure` of a result, for a model that is split at its first stage."""
    later = problem.column_stage > 0
    blocks = len(np.unique(components(abs(problem.core.matrix[problem.row_stage > 0][:, later]))[1]))
    return {"blocks": blocks, "linking_columns": int(np.count_nonzero(~later)), "linking_rows": 0}


def couple(model: Model, coupling: Patterns) -> StochasticProgram:
    """Return the program whose blocks are what the coupling rows leave of a model."""
    chosen = matching(model.row_names, coupling, "coupling")
    whole = _untied(model, chosen, np.zeros(len(model.cost), dtype=bool))
    tied = why_whole(whole.core, np.flatnonzero(~chosen), np.arange(len(model.cost)))
    warnings = [f"{tied} Add the rows that join its parts to coupling."] if tied else []
    return replace(whole, coupling=Coupling(np.flatnonzero(chosen)), warnings=warnings)
