"""What a program says of its own stages and columns."""

from dataclasses import replace

import numpy as np
from problem_cases import shop

import distdecomp as dd
from distdecomp.problems.entries import Entries, Kind


def test_an_entry_has_the_stage_of_its_row_or_else_of_its_column():
    problem = dd.multistage(dd.model(1, [[1, 1, 1], [1, 1, 0]]), [[0], [1], [2]])
    stages = {
        (Kind.MATRIX, 0, 0): 2,
        (Kind.SHIFT, 1, -1): 1,
        (Kind.COST, -1, 1): 1,
        (Kind.UPPER, -1, 2): 2,
    }
    entries = Entries(*np.array(list(stages)).T)
    assert replace(problem, entries=entries).entry_stage.tolist() == list(stages.values())


def test_the_constant_belongs_to_the_last_stage_whatever_the_order_of_the_columns():
    problem = dd.multistage(dd.model(1, [[1, 1, 1]]), [[2], [1], [0]])
    constant = Entries(np.array([Kind.OFFSET]), np.array([-1]), np.array([-1]))
    assert replace(problem, entries=constant).entry_stage.tolist() == [2]


def test_the_plan_has_only_the_user_s_columns():
    chance = dd.Chance([[1]], dd.Finite([[1], [2]]), 0.5)
    averse = dd.mean_cvar(shop())
    for problem in (averse, dd.convex(shop(), constraints=[chance]), dd.convex(averse, constraints=[chance])):
        assert np.count_nonzero(problem.column_stage == 0) > 1
        assert problem.plan_names == ["order"]
