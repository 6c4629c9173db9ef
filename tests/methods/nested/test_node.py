"""A node's LP: its plans, its Benders and feasibility cuts, and the cuts that it shares among outcomes."""

import numpy as np
import pytest
from nested_cases import (
    LOW_OR_HIGH,
    at_least,
    counts_of,
    cut_model,
    equally_likely,
    line,
    linear_node,
    request,
    shop,
    warehouse,
)
from random_models import assert_solves
from scipy.optimize import linprog
from scipy.sparse import block_diag, eye_array, hstack, vstack

import distdecomp as dd
from distdecomp import work
from distdecomp.conflicts import Conflict
from distdecomp.methods.nested.visits import VisitStatus

DEMANDS = np.arange(100) + 0.5
ONLY_CUTS = {"plans": False, "on_demand": True}


def test_a_benders_cut_is_the_value_and_the_marginal_cost_of_the_state():
    found = linear_node(shop()).visit(request([1, 5, 1, 5], members=[0, 0, 1, 1]))
    assert found.value == pytest.approx([3, 0, 21, 9])
    assert found.slope[:, 0] == pytest.approx([-3, 0, -3, -3])


@pytest.mark.parametrize("seed", range(4))
def test_a_benders_cut_touches_the_cost_at_its_state_and_is_below_it_elsewhere(seed):
    rng = np.random.default_rng(seed)
    technology, recourse = rng.uniform(-2, 2, (4, 3)), rng.uniform(0.1, 2, (4, 5))
    cost, need, states = rng.uniform(1, 3, 5), rng.uniform(2, 6, 4), rng.uniform(0, 3, (8, 3))
    core = dd.model([0, 0, 0, *cost], np.hstack([technology, recourse]), row_lower=need)
    found = linear_node(dd.two_stage(core, range(3), [dd.Scenario(1)])).visit(request(states))
    true = np.array([linprog(cost, -recourse, technology @ z - need).fun for z in states])
    assert found.value == pytest.approx(true)
    for value, slope, state in zip(found.value, found.slope, states, strict=True):
        assert (value + (states - state) @ slope <= true + 1e-7).all()


def test_a_plan_costs_its_own_stage_and_its_cut_includes_the_cost_to_go():
    problem = warehouse([1, 2, 3], {4: 1}, {5: 1})
    node = linear_node(problem, models={2: cut_model({0: line(15, -3), 1: line(-1, 0)})})
    found = node.visit(request([1]))
    assert found.passed[0] == pytest.approx([16 / 3])
    assert found.cost == pytest.approx([2 * (3 + 16 / 3)])
    assert found.value == pytest.approx(found.cost - 1)


def test_a_node_gives_no_bound_before_its_cost_to_go_has_a_cut():
    found = linear_node(warehouse([1, 2, 3], {4: 1}, {5: 1})).visit(request([1]))
    assert (found.has_plan[0], found.cost[0], found.value[0]) == (True, 6, -np.inf)


def test_a_feasibility_cut_is_the_distance_to_the_feasible_states():
    found = linear_node(shop(most=3)).visit(request([1, 4.5, 5], members=1))  # a demand of 8 needs 5
    assert found.ended(VisitStatus.INFEASIBLE).tolist() == [True, True, False]
    assert found.value[:2] == pytest.approx([4, 0.5])
    assert found.slope[:2, 0] == pytest.approx([-1, -1])
    assert found.conflict[0] == Conflict("outcome 2 of stage 2", ("demand2",))


def test_a_node_made_infeasible_by_a_cut_names_the_rows_behind_that_cut():
    later = Conflict("scenario dry", ("demand3",))
    problem = warehouse([1, 2, 3], {4: 1}, {9: 1}, most=3)
    found = linear_node(problem, models={2: cut_model({0: at_least(6, [later])})}).visit(request([0]))
    assert found.value == pytest.approx([4 + 6 - 3])
    assert (found.conflict[0].rows, found.conflict[0].causes) == (("demand2",), (later,))


def test_a_node_that_cannot_happen_costs_nothing_but_must_be_feasible():
    node = linear_node(warehouse([1, 3], {2: 1, 8: 0}, most=3), family=2)
    found = node.visit(request([6, 4]))
    assert found.status.tolist() == [VisitStatus.SOLVED, VisitStatus.INFEASIBLE]
    assert found.cost[0] == 0


def test_a_node_that_its_cuts_do_not_bound_yet_plans_within_a_box():
    cuts = {0: line(6, -3)}
    root = linear_node(shop(room=np.inf), 0, {1: cut_model(cuts)})
    boxed = root.visit(request([[]], radius=7))
    assert (boxed.status[0], boxed.passed[0, 0], boxed.value[0]) == (VisitStatus.BOXED, 7, -np.inf)
    root.follow({1: cut_model(cuts | {1: line(-294, 0)})})
    assert root.visit(request([[]], radius=7)).passed[0] == pytest.approx([100])  # the box has gone


def test_a_box_grows_until_it_holds_a_feasible_plan():
    root = linear_node(shop(room=np.inf), 0, {1: cut_model({0: line(6, -3), 1: at_least(500)})})
    found = root.visit(request([[]], radius=1))
    assert found.has_plan[0] and found.passed[0, 0] >= 500


def test_a_node_that_no_box_bounds_is_unbounded():
    found = linear_node(warehouse([1, -1], LOW_OR_HIGH)).visit(request([0]))
    assert found.status[0] == VisitStatus.UNBOUNDED


def test_on_demand_the_duals_of_a_few_outcomes_bound_the_others():
    node = linear_node(warehouse([1, 3], equally_likely(DEMANDS)))
    with work.metered(work.Meter()) as meter:
        found = node.visit(request([40] * 100, np.arange(100), **ONLY_CUTS))
    assert meter.counts["subproblem_solves"] < 25
    assert meter.counts["subproblem_solves"] + meter.counts["shared_dual_bounds"] == 100
    short = node.family.data[:, 0] - 40
    assert found.value == pytest.approx(3 * np.maximum(short, 0))  # two duals are all that there are
    assert found.slope[:, 0] == pytest.approx(-3 * (short > 0))


@pytest.mark.parametrize("states", [1, 9, 100])
def test_the_more_states_the_fewer_outcomes_are_solved_at_each_and_all_take_turns(states, monkeypatch):
    node, solved = linear_node(warehouse([1, 3], equally_likely(DEMANDS))), []
    solve, stock = node._solve, np.repeat(np.linspace(20, 0, states), 100)
    monkeypatch.setattr(node, "_solve", lambda *call, **how: solved.append(call[-1]) or solve(*call, **how))
    for _ in range(6):
        found = node.visit(request(stock, np.tile(np.arange(100), states), **ONLY_CUTS))
        node.visit(request([0]))  # as a forward pass does in between
    assert found.value == pytest.approx(3 * np.maximum(np.tile(node.family.data[:, 0], states) - stock, 0))
    assert len(solved[0]) <= 20 * states**0.5
    assert set(solved[0] // 100) == set(range(states))
    assert set(np.concatenate(solved[::2]) % 100) == set(range(100))


def test_shared_cuts_are_valid_and_become_exact_as_the_outcomes_take_turns():
    rng = np.random.default_rng(0)
    technology, recourse = rng.uniform(-1, 1, (6, 2)), rng.uniform(0, 1, (6, 12)) ** 3
    cost, needs, state, other = rng.uniform(1, 2, 12), rng.uniform(0, 9, (36, 6)), [1, 2], [4, 0]
    core = dd.model([0, 0, *cost], np.hstack([technology, recourse]), row_lower=0)
    outcomes = [dd.Scenario(1 / 36, rhs=dict(enumerate(need))) for need in needs]
    node = linear_node(dd.two_stage(core, [0, 1], outcomes))
    here, there = (
        np.array([linprog(cost, -recourse, technology @ z - need).fun for need in node.family.data])
        for z in (state, other)
    )
    rounds = [node.visit(request([state] * 36, np.arange(36), **ONLY_CUTS)) for _ in range(6)]
    for found in rounds:
        assert (found.value <= here + 1e-7).all()
        assert (found.value + found.slope @ np.subtract(other, state) <= there + 1e-7).all()
    assert (rounds[0].value < here - 0.01).any()
    assert rounds[-1].value == pytest.approx(here)


@pytest.mark.parametrize("options", [{"plans": False}, {"on_demand": True}], ids=["exact", "plans"])
def test_every_outcome_is_solved_unless_only_cuts_on_demand_are_asked_for(options):
    node = linear_node(warehouse([1, 3], equally_likely(DEMANDS)))
    with work.metered(work.Meter()) as meter:
        node.visit(request([40] * 100, np.arange(100), **options))
    assert counts_of(meter) == {"subproblem_solves": 100}


def test_outcomes_with_costs_of_their_own_share_no_duals():
    outcomes = [dd.Scenario(0.01, cost={1: price}) for price in DEMANDS]
    node = linear_node(dd.two_stage(dd.model([1, 1], [[1, 1]], row_lower=5), [0], outcomes))
    found = node.visit(request([3] * 100, np.arange(100), **ONLY_CUTS))
    assert np.sort(found.value) == pytest.approx(2 * DEMANDS)


def test_no_outcome_is_bounded_by_shared_duals_while_one_is_infeasible():
    node = linear_node(warehouse([1, 3], equally_likely(DEMANDS), most=50))
    with work.metered(work.Meter()) as meter:
        found = node.visit(request([40] * 100, np.arange(100), **ONLY_CUTS))
    assert found.ended(VisitStatus.INFEASIBLE).any()
    assert found.ended(VisitStatus.SKIPPED).any()
    assert "shared_dual_bounds" not in meter.counts


def test_an_infeasible_outcome_at_one_state_leaves_the_bounds_at_the_others():
    node = linear_node(warehouse([1, 3], equally_likely(DEMANDS), most=50))
    found = node.visit(request([60] * 100 + [10] * 100, np.tile(np.arange(100), 2), **ONLY_CUTS))
    assert found.ended(VisitStatus.SOLVED)[:100].all()
    assert found.value[:100] == pytest.approx(3 * np.maximum(node.family.data[:, 0] - 60, 0))
    assert {VisitStatus.INFEASIBLE, VisitStatus.SKIPPED} <= set(found.status[100:])


def many_plants(plants, listed):
    """Three stages, each with a stock, a demand, and one row for the capacity of each plant."""
    rng = np.random.default_rng(0)
    capacities = hstack([eye_array(plants), np.zeros((plants, 1))])
    matrix = block_diag([vstack([capacities, [[*[1] * plants, -1]]])] * 3, format="lil")
    stock = demand = [plants, 2 * plants + 1, 3 * plants + 2]  # each stage's last column, and last row
    matrix[demand[1:], stock[:2]] = 1
    cost = np.concatenate([[*rng.uniform(1, 2 + t, plants), 0.1] for t in range(3)])
    upper = np.concatenate([[*rng.uniform(0.5, 1.5, plants), np.inf] for _ in range(3)])
    lower = np.where(np.isinf(upper), 100, -np.inf)
    core = dd.model(cost, matrix.tocsr(), row_lower=lower, row_upper=upper)
    stages = np.arange(len(cost)).reshape(3, -1).tolist()
    # The highest demand needs a stock, and comes with one plant's outage.
    last = [dd.Scenario(0.6, rhs={demand[2]: 150}), dd.Scenario(0.4, rhs={demand[2]: 600, demand[2] - 1: 0})]
    middle = [dd.Scenario(0.5, rhs={demand[1]: d}, children=last if listed else ()) for d in (200, 400)]
    if listed:
        return dd.multistage(core, stages, middle)
    return dd.multistage(core, stages, independent=[middle, last])


@pytest.mark.parametrize("listed", [False, True], ids=["independent", "tree"])
@pytest.mark.parametrize("nodes", [False, True], ids=["plain", "nodes"])
def test_nodes_with_hundreds_of_rows_of_one_entry_are_solved(nodes, listed):
    problem = many_plants(450, listed)
    result = dd.solve(problem, method="nested", roots=[1, 2, 3], nodes=nodes)
    assert_solves(problem, result)
    assert result.work["feasibility_cuts"] > 0


def test_rows_of_one_entry_have_their_own_prices_in_the_table_of_nodes():
    problem = many_plants(450, listed=True)
    result = dd.solve(problem, method="nested", roots=[1, 2, 3], nodes=True)
    table = result.tables["nodes"].to_pydict()
    kind, node, value, probability = (
        np.array(table[key]) for key in ("kind", "node", "value", "probability")
    )
    cost = dict(zip(problem.core.names, problem.core.cost, strict=True))
    unit_cost = np.array([cost.get(name, 0) for name in table["name"]])
    assert probability * value @ unit_cost == pytest.approx(result.objective)
    assert len(set(node)) == 7
    for number in set(node):
        *capacity, demand = value[(node == number) & (kind == "price")]
        plant_cost = unit_cost[(node == number) & (kind == "variable")][:-1]
        margin = np.minimum(plant_cost - demand, 0)  # a plant earns what it is cheaper than the last one
        assert capacity[:-1] == pytest.approx(margin[:-1], abs=1e-7)  # the last plant may be out
