"""What a node with integers answers in each mode, and which MIPs it can do without."""

import numpy as np
import pytest
from nested_cases import covering, cut_model, line, linear_node, parity, request, trucks

import distdecomp as dd
from distdecomp import work
from distdecomp.methods.nested.integer_node import IntegerNode
from distdecomp.methods.nested.visits import Mode, VisitStatus
from distdecomp.solvers.highs import SMALL_MIP_SIZE


def integer_node(problem, family=1, models=None):
    return IntegerNode(linear_node(problem, family, models))


def solves(node, asked):
    """Return what a request found, and how many LPs and MIPs that took."""
    with work.metered(work.Meter()) as meter:
        return node.visit(asked), meter.counts["subproblem_solves"]


@pytest.mark.parametrize(
    ("mode", "cost", "value"),
    [(Mode.LP, 2.5, 2.5), (Mode.PLAN, 3, -np.inf), (Mode.STRENGTHENED, 2.5, 2.8), (Mode.LAGRANGIAN, 3, 3)],
)
def test_each_mode_gives_its_own_plan_and_cut(mode, cost, value):
    found = integer_node(trucks(0.8)).visit(request([0], mode=mode, gap=1e-7))
    assert (found.cost[0], found.value[0]) == pytest.approx((cost, value))


@pytest.mark.parametrize("seed", range(4))
def test_plans_cost_what_enumeration_finds(seed):
    problem, costs = covering(seed, top=2)
    found = integer_node(problem).visit(request(list(costs), mode=Mode.PLAN, detail=True))
    assert found.cost == pytest.approx(list(costs.values()))
    assert all((values == values.round()).all() for values in found.values)
    assert all(duals is None for duals in found.duals)


def test_the_mip_of_the_root_gives_a_bound():
    root = integer_node(trucks(0.8, price=1), 0, {1: cut_model({0: line(2, -4), 1: line(0, 0)})})
    assert root.visit(request([[]])).value == pytest.approx([0.5])
    assert root.visit(request([[]], mode=Mode.PLAN)).value == pytest.approx([1])


def test_a_whole_solution_of_the_lp_needs_no_mip():
    found, count = solves(integer_node(trucks(0.5)), request([1], mode=Mode.PLAN))
    assert (found.cost[0], count) == (2, 1)


def test_a_plan_is_remembered_until_the_cost_to_go_gets_a_cut():
    cuts, asked = {0: line(2, -4), 1: line(0, 0)}, request([[]], mode=Mode.PLAN)
    root = integer_node(trucks(0.8, price=1), 0, {1: cut_model(cuts)})
    first, again = solves(root, asked), solves(root, asked)
    assert [(found.passed[0, 0], count) for found, count in (first, again)] == [(1, 2), (1, 1)]
    root.follow({1: cut_model(cuts | {2: line(-2, 4)})})
    found = root.visit(asked)
    assert (found.passed[0, 0], found.value[0]) == pytest.approx((0, 2))


def test_given_data_is_not_answered_from_memory():
    core = dd.model([0, 1], [[1, 1]], row_lower=0, upper=[1, 9], integer=True)
    node = integer_node(dd.two_stage(core, [0], [dd.Scenario(0.5, rhs={0: load}) for load in (2.5, 3.5)]))
    asked = [None, np.array([[6.5]]), None]
    assert [node.visit(request([0], mode=Mode.PLAN, data=data)).cost[0] for data in asked] == [3, 7, 3]


@pytest.mark.parametrize("mode", [Mode.PLAN, Mode.LAGRANGIAN])
def test_a_state_without_a_plan_is_cut_off_unless_it_is_inside_the_hull(mode):
    found = integer_node(parity([0])).visit(request([1, 2, 3], mode=mode))
    assert found.status.tolist() == [VisitStatus.INSIDE_HULL, VisitStatus.SOLVED, VisitStatus.INFEASIBLE]
    assert (found.value[2], found.slope[2, 0]) == pytest.approx((1, 1))  # the state may be at most 2
    assert found.conflict[2].rows == ("whole values",)


def test_a_node_without_any_integer_point_cuts_off_every_state():
    core = dd.model([0, 1], [[2, 2]], row_lower=3, row_upper=3, upper=5, integer=True)
    found = integer_node(dd.two_stage(core, [0], [dd.Scenario(1)])).visit(request([1], mode=Mode.PLAN))
    assert found.status[0] == VisitStatus.INFEASIBLE
    assert found.value[0] > 0 and found.slope[0, 0] == 0


def test_a_large_mip_takes_the_rounded_lp_solution_only_if_that_is_within_the_gap():
    idle = [0] * SMALL_MIP_SIZE
    # The LP hires 1.2 large trucks, for 6. Rounding hires two, for 10. One of each size costs 7.
    core = dd.model([0, 5, 2, *idle], [[1, 5, 1, *idle]], row_lower=6, upper=9, integer=True)
    node = integer_node(dd.two_stage(core, [0], [dd.Scenario(1)]))
    loose, tight = (solves(node, request([0], mode=Mode.PLAN, gap=gap)) for gap in (5, 0.1))
    assert [(found.cost[0], count) for found, count in (loose, tight)] == [(10, 2), (7, 3)]
