"""The problem over the blocks' known columns, against SciPy and cases worked out by hand."""

import numpy as np
import pytest
from lagrangian_cases import blocks_of, hydro, meeting, plant, pool_of, random_mip, thermal, whole_points

import distdecomp as dd
from distdecomp.methods.lagrangian.restricted_master import RestrictedMaster
from distdecomp.methods.lagrangian.worker import Response

OFF, IDLE, FULL = [0, 0], [0, 1], [4, 1]


def master_of(problem, *points, price=5.0, easy_blocks=False):
    blocks = blocks_of(problem, easy_blocks)
    prices = np.full(len(blocks.coupling.rows), price)
    return RestrictedMaster(blocks, pool_of(blocks, *points), prices)


@pytest.mark.parametrize("seed", [1, 2, 4])
def test_over_all_points_it_has_the_value_of_the_convex_hulls_and_its_search_the_optimum(seed):
    case = random_mip(seed)
    core = case.problem.core
    master = master_of(case.problem, *map(whole_points, case.blocks[1:]))
    convexified = master.plan(master.weights).x
    assert [master.cost, core.cost @ convexified] == pytest.approx([case.hull] * 2)
    assert core.violation(convexified) <= 1e-7
    x = master.plan(master.search(0.0, np.inf)).x
    assert core.cost @ x == pytest.approx(case.optimum)
    assert core.violation(x) <= 1e-7
    assert x == pytest.approx(x.round())


def test_columns_that_fall_short_of_the_rows_have_no_cost_and_no_plan():
    master = master_of(meeting(5, plant(1, 4, 4)), [OFF, FULL])
    assert master.plan(master.weights).x.tolist() == FULL
    assert master.cost == np.inf
    assert master.dive() is None
    assert master.search(0.0, np.inf) is None


def test_copies_are_filled_one_after_another_so_that_only_one_is_fractional():
    master = master_of(meeting(6, *[plant(1, 4, 4)] * 3), [FULL, OFF])
    assert master.cost == pytest.approx(12)
    assert master.plan(master.weights).x == pytest.approx([*FULL, 2, 0.5, *OFF])


def test_a_dive_rounds_a_pattern_up_and_mixes_the_columns_within_it():
    master = master_of(meeting(7, *[plant(1, 4, 4)] * 3), [FULL, OFF, IDLE])
    assert master.plan(master.dive()).x == pytest.approx([*FULL, 3, 1, *OFF])


def test_small_lps_are_in_the_master_as_they_are():
    imports = dd.Block(dd.model([3], [], upper=9, offset=100), [[1]])
    master = master_of(meeting(6.5, plant(1, 4, 4), imports), [OFF, FULL], easy_blocks=True)
    assert master.cost == pytest.approx(8 + 3 * 2.5 + 100)
    assert master.plan(master.weights).x == pytest.approx([*FULL, 2.5])


def test_a_ray_has_any_weight_on_top_of_a_point():
    endless = dd.model([2], [[1]], row_lower=1)
    blocks = blocks_of(meeting(7, dd.Block(endless, [[1]])))
    columns = pool_of(blocks, [[1]])
    columns.add([(0, Response(-np.inf, np.ones(1), 2.0, ray=True))])
    master = RestrictedMaster(blocks, columns, np.array([2.0]))
    assert master.weights[:2] == pytest.approx([1, 6])
    assert master.plan(master.dive()).x == pytest.approx([7])


@pytest.mark.parametrize("mixable", [False, True])
def test_a_functions_answers_are_mixed_only_if_it_has_a_cost(mixable):
    flexible = dd.Block(hydro, [[1]], cost=(lambda x: x @ x / 2) if mixable else None)
    blocks = blocks_of(meeting(4.5, dd.Block(thermal, [[1]]), flexible))
    columns = pool_of(blocks, [], [])
    for part, x, cost in [(0, 0, 0), (0, 3, 9), (1, 0, 0), (1, 3, 4.5)]:
        columns.add([(part, Response(-np.inf, np.array([float(x)]), cost))])
    master = RestrictedMaster(blocks, columns, np.array([3.0]))
    weights = master.search(0.0, np.inf)
    if mixable:
        x, function_cost = master.plan(weights)
        assert [*x, function_cost] == pytest.approx([3, 1.5, 9 + 1.5**2 / 2])
    else:
        assert weights is None
