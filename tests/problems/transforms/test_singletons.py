from dataclasses import replace

import numpy as np
import pytest
from planning_cases import INF, dual_value, optimum, tangle

import distdecomp as dd
from distdecomp.problems.transforms.singletons import tightened
from distdecomp.solvers.subproblem import Subproblem


def test_singleton_rows_become_bounds_and_fixed_columns_constants():
    rows = [[-2, 0, 0], [0, 1, 0], [1, 1, 1], [1, 0, 0]]
    model = dd.model([1, 5, 1], rows, row_lower=[-8, 3, 4, 1], row_upper=[INF, 3, 9, 7], offset=2)
    tight = tightened(model)
    own = tight.model
    assert (tight.rows.tolist(), tight.columns.tolist(), own.offset) == ([2], [0, 2], 17)
    assert (own.lower[0], own.upper[0], own.row_lower[0], own.row_upper[0]) == (1, 4, 1, 6)


def test_an_integer_fixed_at_a_fraction_stays():
    assert len(tightened(dd.model([1], [[2]], row_lower=1, row_upper=1, integer=True)).columns) == 1


@pytest.mark.parametrize("seed", range(10))
def test_the_answer_maps_back(seed):
    model = tangle(seed)
    x = Subproblem(model, "")
    x.solve()
    fixed = np.arange(len(model.cost)) % 7 == 0
    lower, upper = np.where(fixed, x.optimum.values, [model.lower, model.upper])
    tight = tightened(model := replace(model, lower=lower, upper=upper))
    (solver := Subproblem(tight.model, "")).solve()
    values, prices = tight.all_values(solver.optimum.values), tight.all_duals(solver.optimum.row_duals)
    assert model.violation(values) < 1e-7
    assert (model.cost @ values, dual_value(model, prices)) == pytest.approx((optimum(model),) * 2)
