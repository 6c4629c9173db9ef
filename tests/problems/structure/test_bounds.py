"""Bounds that hold in every scenario."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest
from problem_cases import optimum
from random_models import random_program

import distdecomp as dd
from distdecomp.problems.structure.bounds import implied_bounds, sure_bounds


def listed(bounds):
    return [side.tolist() for side in bounds]


def test_a_random_bound_is_not_sure():
    core = dd.model([1, 1, 1], [[1, 1, 1]], lower=1, upper=5)
    problem = dd.two_stage(core, [0], [dd.Scenario(0.5, lower={1: 0}, upper={2: 9}), dd.Scenario(0.5)])
    assert listed(sure_bounds(problem)) == [[1, -inf, 1], [5, 5, inf]]


def test_bounds_pass_along_rows_and_are_rounded_for_integers():
    # 2 a <= 7 gives a <= 3. Then 1 <= b - a <= 1.5 gives 1 <= b <= 4.5. The random row gives nothing.
    core = dd.model(
        1,
        [[2, 0, 0], [-1, 1, 0], [0, 0, 1]],
        row_lower=[-inf, 1, -inf],
        row_upper=[7, 1.5, 2],
        integer=[True, False, False],
    )
    problem = dd.two_stage(core, [0], [dd.Scenario(0.5, rhs={2: 8}), dd.Scenario(0.5)])
    assert listed(implied_bounds(problem)) == [[0, 1, 0], [3, 4.5, inf]]


def test_rows_that_contradict_a_bound_leave_it_as_it_is():
    core = dd.model([1, 1], [[1, 0]], row_lower=7, upper=5)
    assert listed(implied_bounds(dd.two_stage(core, [0], [dd.Scenario(1)]))) == [[0, 0], [5, 5]]


@pytest.mark.parametrize("seed", range(8))
def test_implied_bounds_cut_off_no_feasible_point(seed):
    problem = random_program(seed)
    lower, upper = implied_bounds(problem)
    core = replace(problem.core, offset=0)  # a random core is always feasible
    for column, cost in enumerate(np.eye(len(lower))):
        least, most = (optimum(replace(core, cost=cost, maximize=up)) for up in (False, True))
        assert lower[column] <= (-inf if least is None else least + 1e-7)
        assert upper[column] >= (inf if most is None else most - 1e-7)
