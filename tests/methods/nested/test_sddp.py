"""SDDP against an independent solve, and on trees too large to walk."""

import time

import pytest
from nested_cases import LOW_OR_HIGH, SEEDS, equally_likely, random_tree, trucks, warehouse
from random_models import assert_solves

import distdecomp as dd
from distdecomp import work
from distdecomp.applications.hydrothermal import hydrothermal
from distdecomp.methods.nested import sddp
from distdecomp.methods.nested.sampling import simulate
from distdecomp.stopping import Cancelled, seconds_left

FIVE_STAGES = warehouse([1, 2, 3, 4, 5], *[equally_likely(range(6))] * 4, room=6)


@pytest.mark.parametrize("shared", [False, True], ids=["tree", "independent"])
def test_sddp_is_exact_on_a_small_tree(shared):
    for seed in SEEDS:
        problem, expected = random_tree(seed, shared)
        assert_solves(problem, dd.solve(problem, method="sddp"), expected=expected)


def test_sddp_estimates_what_it_cannot_walk():
    problem = hydrothermal(stages=5, samples=4)
    optimum = dd.solve(problem, method="extensive").objective
    result = dd.solve(problem, method="sddp", paths=50)
    assert result.status == "estimated"
    assert 0.99 * optimum < result.bound <= optimum * (1 + 1e-9)
    low, high = result.interval
    assert low < result.objective < high and abs(result.objective - optimum) < high - low


def test_sddp_simulates_integer_plans():
    problem = hydrothermal(stages=3, samples=4, commitment=True)
    optimum = dd.solve(problem, method="extensive", gap=1e-3)
    result = dd.solve(problem, method="sddp", paths=3)
    assert result.status == "estimated" and result.bound <= optimum.objective
    assert {value for name, value in result.solution.items() if name.startswith("on[")} <= {0, 1}


def test_a_billion_scenarios_are_bounded_without_a_walk():
    # Nothing is worth keeping, since the price falls. Each stage buys its demand, which averages 3.5.
    prices = range(31, 0, -1)
    optimum = 3.5 * sum(prices[1:])
    result = dd.solve(warehouse(prices, *[LOW_OR_HIGH] * 30), method="sddp", paths=40)
    assert (result.status, result.bound) == ("estimated", pytest.approx(optimum))
    assert result.interval[0] < optimum < result.interval[1]
    assert result.work["sampled_passes"] == result.iterations
    assert "forward_passes" not in result.work


def test_on_demand_cuts_reach_the_same_bound_with_fewer_solves():
    problem = warehouse([1, 2, 4], *[equally_likely(range(100))] * 2, room=200)
    # Dynamic programming, over whole stocks:
    last = [4 * sum(max(d - kept, 0) for d in range(100)) / 100 for kept in range(201)]
    second = {left: min(2 * max(k - left, 0) + last[k] for k in range(100)) for left in range(-99, 201)}
    optimum = min(stock + sum(second[stock - d] for d in range(100)) / 100 for stock in range(201))
    exact, on_demand = (
        dd.solve(problem, method="sddp", paths=20, seed=1, oracle=o) for o in ("exact", "on_demand")
    )
    for result in (exact, on_demand):
        assert 0.995 * optimum < result.bound <= optimum + 1e-7
    assert on_demand.subproblem_solves < exact.subproblem_solves / 2
    assert on_demand.work["shared_dual_bounds"] > on_demand.subproblem_solves
    assert "shared_dual_bounds" not in exact.work


def test_training_goes_on_until_the_bound_stalls_however_wide_the_interval():
    problem = hydrothermal(stages=4, samples=4)
    optimum = dd.solve(problem, method="extensive").objective
    result = dd.solve(problem, method="sddp", paths=2, gap=1e-5)
    assert result.bound == pytest.approx(optimum, rel=1e-3)
    assert result.history[result.iterations * 2 // 3]["bound"] == pytest.approx(result.bound, rel=1e-5)


def test_training_goes_on_while_the_simulated_cost_is_far_above_the_bound(monkeypatch):
    problem, options = warehouse(range(7, 0, -1), *[LOW_OR_HIGH] * 6), {"paths": 10, "iterations": 30}
    assert dd.solve(problem, method="sddp", **options).iterations < 30
    monkeypatch.setattr(sddp, "simulate", lambda *call: simulate(*call) + 1000)
    assert dd.solve(problem, method="sddp", **options).iterations == 30


@pytest.mark.parametrize(
    ("seconds", "expected"), [(0, [1, 8, 12, 16]), (1, [1, 1, 1, 1])], ids=["cheap", "dear"]
)
def test_the_paths_of_an_iteration_grow_only_where_they_are_cheap(seconds, expected, monkeypatch):
    taken = []

    def charged_pass(passes, rng, count, trial):
        taken.append(count)
        work.charge(seconds * count)

    monkeypatch.setattr(sddp, "sampled_pass", charged_pass)
    dd.solve(FIVE_STAGES, method="sddp", paths=10, iterations=4)
    assert taken == expected


def test_the_seed_chooses_the_paths():
    first, again, other = (dd.solve(FIVE_STAGES, method="sddp", paths=10, seed=seed) for seed in (1, 1, 2))
    assert (first.objective, first.bound) == (again.objective, again.bound)
    assert first.objective != other.objective


@pytest.mark.parametrize("paths", [20, 2000], ids=["simulated", "walked"])
def test_a_policy_whose_training_was_stopped_still_gets_a_cost(paths):
    result = dd.solve(FIVE_STAGES, method="sddp", paths=paths, iterations=2)
    assert (result.status, result.iterations) == ("iteration_limit", 2)
    assert result.bound <= dd.solve(FIVE_STAGES, method="extensive").objective
    assert result.objective is not None and result.solution
    assert ("Training was stopped" in (result.reason or "")) == (result.interval is not None) == (paths == 20)


def test_a_pass_that_outlasts_the_training_time_leaves_the_rest_to_the_simulation(monkeypatch):
    real, skipped, sampled_pass = time.monotonic, [], sddp.sampled_pass

    def endless_second_pass(passes, *call):
        if passes.context.log.iterations:
            skipped.append(seconds_left())
            raise Cancelled
        sampled_pass(passes, *call)

    monkeypatch.setattr(time, "monotonic", lambda: real() + sum(skipped))
    monkeypatch.setattr(sddp, "sampled_pass", endless_second_pass)
    result = dd.solve(FIVE_STAGES, method="sddp", paths=20, seconds=1000)
    assert result.status == "time_limit" and result.interval and " 20 simulated paths" in result.reason
    assert 800 < result.seconds < 900


def test_a_policy_that_is_infeasible_on_a_simulated_path_has_no_cost():
    problem = warehouse([9, 8, 7, 6, 5, 4, 3, 2], *[LOW_OR_HIGH] * 7, most=7)
    result = dd.solve(problem, method="sddp", paths=20, iterations=1)
    assert result.objective is None
    assert any("infeasible on some simulated paths" in warning for warning in result.warnings)


def test_an_integer_tree_that_can_be_walked_gets_its_plan_from_the_feasibility_traversal():
    result = dd.solve(trucks(0.8, price=0.9), method="sddp")
    assert (result.method, result.status) == ("nested", "feasible")
    assert (result.objective, result.bound) == pytest.approx((3, 2.5))


def test_no_more_paths_are_simulated_than_were_asked_for():
    problem = warehouse([1, 2, 3, 4, 5], *[equally_likely(range(6))] * 4, room=6)
    assert " 3 simulated paths" in dd.solve(problem, method="sddp", paths=3).reason


def test_walks_close_the_gap_once_sampling_gains_little():
    result = dd.solve(hydrothermal(stages=4), method="sddp", iterations=60, workers=2)
    assert result.status == "optimal" and result.work["sampled_passes"] < result.iterations - 1
