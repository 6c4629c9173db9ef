"""Each kind of cut of a node with integers, by hand and against enumeration."""

from collections import Counter
from itertools import product

import numpy as np
import pytest
from nested_cases import (
    convex_envelope,
    counts_of,
    covering,
    distance_to_hull,
    linear_node,
    node_mip,
    parity,
    request,
    trucks,
)
from random_models import assert_solves, integer_case, truth

import distdecomp as dd
from distdecomp import work
from distdecomp.bundle.store import CutStore
from distdecomp.cuts import FEASIBILITY
from distdecomp.interfaces import NodeCut
from distdecomp.methods.nested import cut_generators
from distdecomp.methods.nested.cut_generators import (
    feasibility_cut,
    lagrangian_cut,
    no_good_cut,
    phase_one_cut,
    strengthened_cut,
)
from distdecomp.methods.nested.node_mip import NodeMemory
from distdecomp.settings import TRAVERSALS

SEEDS = range(30)


def benders_cut(node, state):
    found = node.visit(request([state]))
    return NodeCut(found.value[0], found.slope[0])


def heights(cut, state, points):
    return cut.value + (np.array(list(points)) - state) @ cut.slope


def test_each_dearer_kind_of_cut_is_higher():
    node = linear_node(trucks(0.8))  # 2.5 loads need 3 trucks, and 1.7 need 2
    benders = benders_cut(node, 0)
    with work.metered(work.Meter()) as strengthening:
        strengthened = strengthened_cut(node_mip(node, 0), benders)
    with work.metered(work.Meter()) as dual:
        lagrangian = lagrangian_cut(node_mip(node, 0), benders)
    assert heights(benders, 0, [[0], [1]]) == pytest.approx([2.5, 1.7])
    assert heights(strengthened, 0, [[0], [1]]) == pytest.approx([2.8, 2])
    assert lagrangian.value == pytest.approx(3)
    assert strengthening.counts == {"strengthened_cuts": 1, "subproblem_solves": 1}
    assert dual.counts["lagrangian_cuts"] == 1 < dual.counts["lagrangian_iterations"]


@pytest.mark.parametrize("seed", range(4))
def test_a_strengthened_cut_is_the_benders_cut_raised_until_it_touches_the_cost(seed):
    problem, costs = covering(seed, top=2)
    node = linear_node(problem)
    for state in costs:
        benders = benders_cut(node, state)
        cut = strengthened_cut(node_mip(node, state), benders)
        assert cut.slope == pytest.approx(benders.slope)
        assert (list(costs.values()) - heights(cut, state, costs)).min() == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("top", [1, 2], ids=["binary", "general"])
@pytest.mark.parametrize("seed", range(3))
def test_a_lagrangian_cut_reaches_the_convex_envelope(seed, top):
    problem, costs = covering(seed, top)
    node, z, f = linear_node(problem), np.array(list(costs)), np.array(list(costs.values()))
    for state in costs:
        cut = lagrangian_cut(node_mip(node, state), benders_cut(node, state))
        assert cut.value == pytest.approx(
            costs[state] if top == 1 else convex_envelope(z, f, state), abs=1e-5
        )
        assert (heights(cut, state, costs) <= f + 1e-6).all()


def test_on_demand_a_lagrangian_cut_makes_most_of_the_rise_in_fewer_iterations():
    meters = {False: work.Meter(), True: work.Meter()}
    for seed in range(3):
        problem, costs = covering(seed, top=2)
        node, state = linear_node(problem), (1, 1)
        benders, rise = benders_cut(node, state), {}
        for on_demand, meter in meters.items():
            with work.metered(meter):
                cut = lagrangian_cut(node_mip(node, state, on_demand=on_demand), benders)
            rise[on_demand] = cut.value - benders.value
            assert (heights(cut, state, costs) <= np.array(list(costs.values())) + 1e-6).all()
        assert rise[True] >= rise[False] / 2 > 0
    assert meters[True].counts["lagrangian_iterations"] < meters[False].counts["lagrangian_iterations"]


def test_a_lagrangian_cut_that_is_remembered_needs_no_mip():
    node, memory = linear_node(trucks(0.8)), NodeMemory()
    benders = benders_cut(node, 0)
    lagrangian_cut(node_mip(node, 0, memory), benders)
    with work.metered(work.Meter()) as meter:
        assert lagrangian_cut(node_mip(node, 0, memory), benders).value == pytest.approx(3)
    assert not counts_of(meter)


def test_a_phase_one_cut_is_as_deep_as_the_state_is_far_from_the_hull():
    # The state must be 3 y0 (1, 0) + 2 y1 (1, 1), with y binary.
    matrix = [[1, 0, -3, -2], [0, 1, 0, -2]]
    core = dd.model([0] * 4, matrix, row_lower=0, row_upper=0, upper=[5, 2, 1, 1], integer=True)
    node, feasible = (
        linear_node(dd.two_stage(core, [0, 1], [dd.Scenario(1)])),
        [[0, 0], [3, 0], [2, 2], [5, 2]],
    )
    for state in product(range(6), range(3)):
        distance = distance_to_hull(np.array(feasible), state)
        with work.metered(work.Meter()) as meter:
            cut = phase_one_cut(node_mip(node, state))
        assert meter.counts["phase_one_cuts"] == (cut is not None) == (distance > 1e-6)
        if cut is not None:
            assert cut.value == pytest.approx(distance, abs=1e-3)
            assert (heights(cut, state, feasible) <= 1e-6).all()


def test_no_cut_removes_a_state_between_feasible_ones():
    assert feasibility_cut(node_mip(linear_node(parity([0])), 1)) is None


def test_a_no_good_cut_excludes_its_binary_state_and_no_other():
    node, states = linear_node(parity([0, 0, 0], binary=True)), list(product((0, 1), repeat=3))
    for state in states:
        cut = no_good_cut(node_mip(node, state))
        assert (heights(cut, state, states) > 0).tolist() == [other == state for other in states]


def test_no_good_cuts_reach_the_optimum_where_phase_one_finds_nothing(monkeypatch):
    monkeypatch.setattr(cut_generators, "phase_one_cut", lambda node: None)
    result = dd.solve(parity([-3, -2, -1], binary=True), method="nested")
    assert (result.status, result.objective) == ("optimal", -5)
    assert result.work["no_good_cuts"] == result.work["feasibility_cuts"] == 1
    assert result.work["fallbacks"] == 0


def test_lagrangian_cuts_close_the_gap_of_a_binary_state():
    for seed in SEEDS:
        problem, expected = integer_case(seed, first=1)
        assert_solves(problem, dd.solve(problem, method="nested", gap=1e-5), 1e-5, expected)


def test_no_cut_removes_a_feasible_state_or_overstates_its_cost(monkeypatch):
    made, extend, checked = [], CutStore.add_at_points, Counter()
    monkeypatch.setattr(
        CutStore, "add_at_points", lambda store, cuts, *rest: made.append(cuts) or extend(store, cuts, *rest)
    )
    for seed in range(150):
        problem, _ = integer_case(seed, first=2)
        core, first = problem.core, problem.column_stage == 0
        used = np.flatnonzero(abs(core.matrix[problem.row_stage > 0]).sum(axis=0)[first])
        if first.sum() > 3 or set(problem.entries.kind) & {1, 7} or core.maximize:
            continue
        made.clear()
        if dd.solve(problem, method="nested", groups=1, roots=[1, 2]).status == "unbounded":
            continue
        for x in map(np.array, product(range(3), repeat=first.sum())):
            if (known := truth(problem, x)).status == "optimal":
                recourse = known.objective - core.cost[first] @ x - core.offset
                for cuts in made:
                    limit = np.where(cuts.group == FEASIBILITY, 0, recourse)
                    assert (cuts.at(x[used]) <= limit + 1e-6 * max(1, np.abs(core.cost).max())).all()
                    checked.update(cuts.group.tolist())
    assert checked[0] > 100 and checked[FEASIBILITY] > 10


@pytest.mark.parametrize("traversal", TRAVERSALS)
def test_phase_one_cuts_off_what_lies_outside_the_hull(traversal, capsys):
    result = dd.solve(parity([-1]), method="nested", traversal=traversal, verbose=True)
    assert (result.objective, result.solution) == (-2, {"x0": 2})
    assert "merged" not in capsys.readouterr().out
    assert dd.solve(parity([-3, -2, -1], True), method="nested", traversal=traversal).objective == -5
    assert result.work["phase_one_cuts"] == result.work["feasibility_cuts"] == 1
