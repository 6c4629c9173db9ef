"""Methods for integer models against an independent solve, and their cuts against enumeration."""

from collections import Counter
from itertools import product

import numpy as np
import pytest
from distdecomp.bundle.cuts import FEASIBILITY, CutStore
from random_models import assert_solves, integer_case, truth

import distdecomp as dd
from distdecomp.applications.hydrothermal import hydrothermal
from distdecomp.engines import quiet_ray
from distdecomp.settings import TRAVERSALS

SEEDS = range(30)


def parity(weights, binary=False):
    """The second stage needs x = 2y, so that odd x are infeasible and lie between feasible ones."""
    core = dd.model(
        [*weights, 0],
        [[*[1] * len(weights), -2]],
        row_lower=0,
        row_upper=0,
        upper=[1 if binary else 3] * len(weights) + [9],
        integer=True,
    )
    return dd.two_stage(core, range(len(weights)), [dd.Scenario(1)])


@pytest.mark.parametrize("traversal", TRAVERSALS)
@pytest.mark.parametrize("roots", [[1, 2], [1, 3], [1, 2, 3]], ids=str)
def test_every_traversal_brackets_the_optimum(traversal, roots):
    for seed in SEEDS:
        problem, expected = integer_case(seed, 3, (0, 1, 2))
        oracle = ("exact", "on_demand")[seed % 2]
        result = dd.solve(problem, method="nested", traversal=traversal, roots=roots, oracle=oracle, gap=1e-6)
        assert_solves(problem, result, expected=expected, closes=False)


def test_lagrangian_cuts_close_the_gap_of_a_binary_state():
    for seed in SEEDS:
        problem, expected = integer_case(seed, first=1)
        assert_solves(problem, dd.solve(problem, method="nested", gap=1e-5), 1e-5, expected)


def test_no_cut_removes_a_feasible_state_or_overstates_its_cost(monkeypatch):
    made, extend, checked = [], CutStore.add_at, Counter()
    monkeypatch.setattr(
        CutStore, "add_at", lambda store, cuts, *rest: made.append(cuts) or extend(store, cuts, *rest)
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


@pytest.mark.parametrize("traversal", TRAVERSALS)
def test_a_node_that_is_infeasible_inside_the_hull_joins_its_parent(traversal, capsys):
    rows = {"row_lower": [-1, 1, 0], "row_upper": [np.inf, np.inf, 0]}  # the cost is |x - 1|, and x = 2y
    core = dd.model([0, 1, 0], [[-1, 1, 0], [1, 1, 0], [1, 0, -2]], upper=2, integer=[0, 0, 1], **rows)
    problem = dd.two_stage(core, [0, 1], [dd.Scenario(1)])
    result = dd.solve(problem, method="nested", traversal=traversal, verbose=True)
    assert (result.status, result.objective) == ("optimal", pytest.approx(1))
    assert "merged" in capsys.readouterr().out


def test_a_duality_gap_is_reported():
    # Any x above zero needs y = 1. The convex envelope charges only x / 2 of its cost.
    core = dd.model([0, 10], [[1, 0], [1, -2]], row_lower=[1, -np.inf], row_upper=[9, 0], integer=[0, 1])
    split = dd.model(
        [0, 0, 10],
        [[1, 1, 0], [1, 1, -2]],
        row_lower=[1, -np.inf],
        row_upper=[9, 0],
        upper=[1, 1, 1],
        integer=[0, 0, 1],
    )
    result = dd.solve(dd.two_stage(split, [0, 1], [dd.Scenario(1)]), method="nested")
    assert (result.status, result.objective, result.bound) == ("feasible", 10, pytest.approx(5))
    with pytest.raises(dd.InputError, match="method=nested"):
        dd.solve(dd.two_stage(core, [0], [dd.Scenario(1)]), method="integer_lshaped")


def test_sddp_simulates_integer_plans():
    problem = hydrothermal(stages=3, samples=4, commitment=True)
    optimum = dd.solve(problem, method="extensive", gap=1e-3)
    result = dd.solve(problem, method="sddp", paths=3)
    assert result.status == "estimated" and result.bound <= optimum.objective
    assert {value for name, value in result.solution.items() if name.startswith("on[")} <= {0, 1}


def test_ray_solves_integer_models():
    with quiet_ray(2):
        for seed in range(9):
            problem, expected = integer_case(seed, 3, (0, 1, 2))
            result = dd.solve(problem, method="nested", traversal=TRAVERSALS[seed % 3], engine="ray")
            assert_solves(problem, result, 1e-4, expected, closes=False)
