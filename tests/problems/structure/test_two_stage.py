"""A two-stage program as a first stage and pieces of recourse."""

import numpy as np
import pytest
from problem_cases import by_scipy, optimum
from random_models import random_program, truth
from two_stage_cases import grid_and_shed

import distdecomp as dd
from distdecomp.problems.structure.two_stage import pattern, two_stage
from distdecomp.problems.transforms.extensive import extensive_form
from distdecomp.problems.transforms.variants import minimising


def expected_recourse(piece, plan):
    index, total = np.arange(piece.distribution.count), 0.0
    for values, weight in zip(
        piece.distribution.values(index), piece.distribution.probabilities(index), strict=True
    ):
        model = piece.entries.apply(piece.model, values)
        model.lower[piece.width :] = model.upper[piece.width :] = plan[piece.state]
        total += weight * optimum(model)
    return total


def towns(*demands):
    """Each town has its own stock and its own shortfall, and `demands` lists each town's by scenario."""
    count = len(demands)
    core = dd.model([1] * count + [3] * count, np.hstack([np.eye(count)] * 2), row_lower=0)
    scenarios = [
        dd.Scenario(1 / len(demands[0]), name=f"s{k}", rhs=dict(enumerate(own)))
        for k, own in enumerate(zip(*demands, strict=True))
    ]
    return dd.two_stage(core, range(count), scenarios)


def test_the_first_stage_and_the_pieces_add_up_to_the_optimum():
    problems = [minimising(random_program(seed)) for seed in range(20)]
    solvable = [problem for problem in problems if truth(problem).status == "optimal"]
    assert len(solvable) >= 10
    for problem in solvable:
        split = two_stage(problem)
        plan = by_scipy(extensive_form(problem).model).x[: len(split.first.cost)]
        recourse = sum(expected_recourse(piece, plan) for piece in split.pieces)
        total = split.first.cost @ plan + split.first.offset + recourse
        assert total == pytest.approx(truth(problem).objective, rel=1e-6, abs=1e-6)


def test_equal_scenarios_are_one_outcome_named_for_the_first():
    (piece,) = two_stage(towns([5, 5, 2, 5])).pieces
    assert piece.distribution.probabilities(np.arange(2)).tolist() == [0.75, 0.25]
    assert piece.outcome(np.arange(4)).tolist() == [0, 0, 1, 0]
    assert [piece.scenario_name(k) for k in range(2)] == ["scenario s0", "scenario s2"]


def test_independent_parts_with_few_outcomes_stand_alone():
    problem = towns(np.repeat(range(10), 10), np.tile(range(10), 10))
    split = two_stage(problem)
    assert [piece.state.tolist() for piece in split.pieces] == [[0], [1]]
    assert (split.subproblems, two_stage(problem, split=False).subproblems) == (20, 100)
    costs = [expected_recourse(piece, np.array([7.0, 8.0])) for piece in split.pieces]
    assert costs == pytest.approx([3 * (1 + 2) / 10, 3 * 1 / 10])


@pytest.mark.parametrize(
    ("grid_outcomes", "join_slivers", "outcomes"),
    [(100, True, [100]), (100, False, [2, 100]), (5, True, [2, 5])],
)
def test_a_sliver_joins_a_large_part_only_if_that_adds_no_outcomes(grid_outcomes, join_slivers, outcomes):
    split = two_stage(grid_and_shed(grid_outcomes), join_slivers=join_slivers)
    assert [piece.distribution.count for piece in split.pieces] == outcomes
    assert sum(len(piece.rows) for piece in split.pieces) == 101


def test_a_cell_that_only_a_scenario_fills_is_in_the_pattern():
    core = dd.model(1, [[-1, 1, 0], [0, 0, 1]])
    problem = dd.two_stage(core, [0], [dd.Scenario(0.5, matrix={(1, 1): 2}), dd.Scenario(0.5)])
    assert (pattern(problem).toarray() != 0).tolist() == [[True, True, False], [False, True, True]]
