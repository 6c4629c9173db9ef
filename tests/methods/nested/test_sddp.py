"""SDDP against an independent solve, and on trees too large to walk."""

import time

import pytest
from graph_cases import assert_brackets, assert_optimal, by_recursion, seasons, solved_graph
from nested_cases import LOW_OR_HIGH, SEEDS, equally_likely, random_tree, trucks, warehouse
from random_models import assert_solves

import distdecomp as dd
from distdecomp.applications.hydrothermal import hydrothermal
from distdecomp.engines import quiet_ray
from distdecomp.methods.nested import training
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
    real, skipped, sampled_pass = time.monotonic, [], training.sampled_pass

    def endless_second_pass(passes, *call):
        if passes.context.log.iterations:
            skipped.append(seconds_left())
            raise Cancelled
        sampled_pass(passes, *call)

    monkeypatch.setattr(time, "monotonic", lambda: real() + sum(skipped))
    monkeypatch.setattr(training, "sampled_pass", endless_second_pass)
    result = dd.solve(FIVE_STAGES, method="sddp", paths=20, seconds=1000)
    assert result.status == "time_limit" and result.interval and " 20 simulated paths" in result.reason
    assert 800 < result.seconds < 900


def test_a_policy_that_is_infeasible_on_a_simulated_path_has_no_cost():
    problem = warehouse([9, 8, 7, 6, 5, 4, 3, 2], *[LOW_OR_HIGH] * 7, most=7)
    result = dd.solve(problem, method="sddp", paths=20, iterations=1)
    assert result.objective is None
    assert any("infeasible on some simulated paths" in warning for warning in result.warnings)


def test_an_integer_tree_that_can_be_walked_gets_integer_cuts():
    result = dd.solve(trucks(0.8, price=0.9), method="sddp")
    assert (result.method, result.status) == ("sddp", "optimal")
    assert (result.objective, result.bound) == pytest.approx((2.9, 2.9))


def test_no_more_paths_are_simulated_than_were_asked_for():
    problem = warehouse([1, 2, 3, 4, 5], *[equally_likely(range(6))] * 4, room=6)
    assert " 3 simulated paths" in dd.solve(problem, method="sddp", paths=3).reason


# ---- Policy graphs, risk and integers ----

RISKS = [None, (0.5, 0.7), (1, 0.4)]


@pytest.mark.parametrize("risk", RISKS)
@pytest.mark.parametrize("method", ["sddp", "nested", "extensive", "auto"])
def test_a_markov_graph_has_the_optimum_of_its_whole_tree(method, risk):
    for seed in range(15):
        problem, optimum = solved_graph(seed, risk)
        assert_optimal(dd.solve(problem, method=method, workers=1 + seed % 2), optimum)


def test_ray_finds_the_optimum_of_the_whole_tree():
    with quiet_ray(2):
        for seed in range(6):
            problem, optimum = solved_graph(seed, RISKS[seed % 3], integer=seed > 3)
            result = dd.solve(problem, method=("sddp", "nested")[seed % 2], engine="ray", workers=2)
            assert_optimal(result, optimum, gap=1e-4 if seed > 3 else 1e-6)


@pytest.mark.parametrize("risk", RISKS[:2])
def test_with_binary_states_the_bound_reaches_the_integer_optimum(risk):
    for seed in range(8):
        problem, optimum = solved_graph(seed, risk, integer=True)
        assert_optimal(dd.solve(problem, method="nested"), optimum, gap=1e-4)
        result = dd.solve(problem, method="sddp", paths=2, gap=1e-4)
        if optimum is None:
            assert result.status == "infeasible"
        else:
            assert_brackets(result, optimum)
            assert result.bound == pytest.approx(optimum, rel=1e-2, abs=1e-2)


def fleet(integer):
    """Hire whole trucks for each stage's loads. One of two depots, opened the stage before, saves some."""
    model = dd.model(
        [0, 0, 0.5, 0.5, 1], [[0.6, 0.9, 0, 0, 1]], row_lower=0, upper=[1, 1, 1, 1, 9], integer=integer
    )
    node = dd.Node(model, [dd.Scenario(0.5, rhs={0: loads}) for loads in (1.3, 2.8)])
    return dd.policy_graph([node] * 6, states={"a": (0, 2), "b": (1, 3)}, initial={"a": 0, "b": 0})


def test_integer_cuts_lift_the_bound_above_the_relaxation_and_decisions_are_whole(tmp_path):
    optimum, relaxed = (dd.solve(fleet(whole), method="extensive").objective for whole in (True, False))
    result = dd.solve(fleet(True), method="sddp", paths=10, out=tmp_path)
    assert relaxed < 0.9 * optimum and result.bound == pytest.approx(optimum, rel=1e-3)
    assert result.work["strengthened_cuts"] and result.work["lagrangian_cuts"]
    rows = dd.evaluate(fleet(True), policy=tmp_path, paths=5).tables["simulation"].to_pylist()
    assert all(row["value"] % 1 == 0 for row in rows if row["kind"] == "variable")


def test_no_lagrangian_cut_is_made_where_the_relaxation_is_whole():
    result = dd.solve(seasons([1, 5, 3, 8], integer=True), method="sddp", paths=5)
    assert result.bound == pytest.approx(by_recursion([1, 5, 3, 8]))
    assert result.subproblem_solves and "lagrangian_iterations" not in result.work


@pytest.mark.parametrize("discount", [None, 0.6], ids=["line", "cycle"])
def test_the_training_of_a_graph_is_resumed_and_its_policy_simulated(discount, tmp_path):
    prices, risk = [1, 5, 3, 8, 2, 6, 4], (0.5, 0.7)
    problem = dd.mean_cvar(seasons(prices, discount=discount), *risk)
    first = dd.solve(problem, method="sddp", paths=10, iterations=2, out=tmp_path / "first")
    second = dd.solve(problem, method="sddp", paths=10, resume=tmp_path / "first", out=tmp_path / "second")
    assert first.status == "iteration_limit" and second.history[2]["bound"] >= first.bound
    assert_optimal(second, by_recursion(prices, discount=discount, risk=risk))
    simulated = dd.evaluate(problem, policy=tmp_path / "second", paths=200)
    assert simulated.objective is None and simulated.policy["simulated_high"] < second.bound


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "level"}, "cannot solve a policy graph"),
        ({"method": "nested", "roots": [1, 2]}, "Remove method.roots"),
        ({"method": "sddp", "groups": 2}, "Remove method.groups"),
    ],
)
def test_settings_that_do_not_suit_a_risk_averse_graph_are_refused(options, cause):
    with pytest.raises(dd.InputError, match=cause):
        dd.solve(dd.mean_cvar(seasons([1, 5, 3])), **options)


@pytest.mark.parametrize("method", ["nested", "extensive"])
def test_only_sddp_solves_a_cycle(method):
    with pytest.raises(dd.InputError, match=r"cycle.*sddp"):
        dd.solve(seasons([1, 5], discount=0.9), method=method)
