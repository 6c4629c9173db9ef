"""Whole scenarios become a tree, against an LP that ties a copy of each scenario to the others."""

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.optimize import linprog

import distdecomp as dd
from distdecomp.problems.builders.merging import Merger

STAGE = np.array([0, 0, 1, 1, 2, 2, 3, 3])
TREE = np.array([[0, 0, 0, 0], [0, 0, 0, 1], [0, 0, 1, 2], [0, 1, 2, 3], [0, 1, 2, 4]])


def random_scenarios(rng):
    """Each number becomes known at a stage of its own, which may be after its column is decided."""

    def drawn(low, high, *shape):
        known = rng.integers(0, 4, shape)
        by_node = rng.integers(low, high, (5, *shape)).astype(float)
        return np.take_along_axis(by_node, TREE[:, known], axis=0)

    matrices = drawn(0, 3, 6, 8) * (rng.random((6, 8)) < 0.5) * (rng.integers(0, 4, (6, 1)) >= STAGE)
    sides, costs, lower, upper = drawn(8, 15, 6), drawn(-5, 2, 8), drawn(0, 2, 8) / 4, drawn(2, 6, 8)
    return [
        dd.model(costs[s], matrices[s], row_upper=sides[s], lower=lower[s], upper=upper[s], offset=s)
        for s in range(5)
    ]


def optimum_of_copies(models, weights):
    ties = []
    for s in range(1, 5):
        for column in np.flatnonzero(TREE[s, STAGE] == TREE[s - 1, STAGE]):
            ties.append(np.eye(40)[8 * s + column] - np.eye(40)[8 * (s - 1) + column])
    found = linprog(
        np.concatenate([weight * own.cost for weight, own in zip(weights, models, strict=True)]),
        block_diag(*(own.matrix.toarray() for own in models)),
        np.concatenate([own.row_upper for own in models]),
        ties,
        np.zeros(len(ties)),
        np.vstack([np.column_stack([own.lower, own.upper]) for own in models]),
    )
    return found.fun + weights @ np.arange(5)


@pytest.mark.parametrize("seed", range(15))
def test_the_tree_has_the_optimum_of_the_tied_copies(seed):
    rng = np.random.default_rng(seed)
    models, weights, merger = random_scenarios(rng), rng.random(5), Merger()
    weights[3:] *= seed % 3 > 0  # a node that cannot happen
    weights /= weights.sum()
    for s, own in enumerate(models):
        merger.add(str(s), own)
    problem = merger.tree_program(STAGE, TREE, weights)
    assert "expected cost and the tightest bounds" in problem.warnings[0]
    for method in ("extensive", "nested"):
        assert dd.solve(problem, method=method).objective == pytest.approx(optimum_of_copies(models, weights))


def test_a_row_belongs_to_the_first_stage_that_knows_it():
    merger = Merger()
    for s, node in enumerate(TREE):
        merger.add(str(s), dd.model(np.ones(8), np.eye(8)[[0, 0, 0, 0, 4]], row_lower=[*node, 1]))
    problem = merger.tree_program(STAGE, TREE, [0.2] * 5)
    assert (problem.row_stage.tolist(), problem.warnings) == ([0, 1, 2, 3, 2], [])
