"""Sampled paths: how often each is drawn, what it costs, and the cuts that it leaves."""

from collections import Counter

import numpy as np
import pytest
from graph_cases import graph_passes, seasons
from nested_cases import LOW_OR_HIGH, counts_of, equally_likely, passes_of, shop, warehouse
from random_models import truth

import distdecomp as dd
from distdecomp import work
from distdecomp.methods.nested.first_cuts import make_first_cuts
from distdecomp.methods.nested.sampling import follow_paths, sampled_pass, simulate


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("listed", [False, True], ids=["independent", "tree"])
def test_paths_are_drawn_by_their_probabilities(listed, rng):
    problem = warehouse([1, 1, 10], LOW_OR_HIGH, {1: 0.4, 2: 0, 3: 0.6}, room=0, listed=listed)
    drawn = Counter(simulate(passes_of(problem), rng, 1000).round())
    shares = {cost: times / 1000 for cost, times in drawn.items()}
    assert shares == pytest.approx({12: 0.3, 18: 0.1, 32: 0.45, 38: 0.15}, abs=0.04)


def test_stratified_paths_meet_each_outcome_as_often_as_it_is_likely(rng):
    passes = passes_of(warehouse([1, 1, 10], LOW_OR_HIGH, {1: 0.4, 2: 0, 3: 0.6}, room=0))
    _, second, third = follow_paths(passes, rng, 100, training=True)
    assert Counter(second.costs.round()) == {2: 75, 8: 25}
    assert Counter(third.costs.round()) == {10: 40, 30: 60}
    assert set((second.costs + third.costs).round()) == {12, 18, 32, 38}


def test_a_path_leaves_a_subtree_by_a_leaf_drawn_by_its_probability(rng):
    passes = passes_of(warehouse([1, 2, 4], LOW_OR_HIGH, {6: 1}, listed=True), [0, 2])
    _, last = follow_paths(passes, rng, 1000)
    leaves = np.unique(last.layer.branches.cost_to_go, return_counts=True)[1]
    assert leaves / 1000 == pytest.approx([0.75, 0.25], abs=0.04)


def test_a_path_ends_with_an_infinite_cost_where_it_is_infeasible(rng):
    passes = passes_of(warehouse([1, 1, 10], LOW_OR_HIGH, {1: 1}, most=5, room=0))
    _, second, third = follow_paths(passes, rng, 8)
    assert set(second.costs) == {2, np.inf}
    assert third.paths.tolist() == second.paths[second.costs == 2].tolist()
    assert set(simulate(passes, rng, 8)) == {12, np.inf}


def test_given_values_replace_those_drawn_and_stay_with_their_paths(rng):
    passes = passes_of(warehouse([1, 1, 10], LOW_OR_HIGH, LOW_OR_HIGH, most=8, room=0))
    data = [np.empty((3, 0)), np.array([[1.0], [9], [3]]), np.array([[4.0], [5], [6]])]
    _, second, third = follow_paths(passes, rng, 3, data=data)
    assert second.costs.tolist() == [1, np.inf, 3]
    assert third.costs.tolist() == [40, 60]


def test_a_pass_along_one_path_makes_the_cuts_of_every_outcome(rng):
    passes = passes_of(shop())
    with work.metered(work.Meter()) as meter:
        sampled_pass(passes, rng, 1)
    assert counts_of(meter) == {"subproblem_solves": 5, "optimality_cuts": 2, "sampled_passes": 1}
    assert passes.bound == pytest.approx(20 + 10.5 - 3 * 20)


@pytest.mark.parametrize("oracle", ["exact", "on_demand"])
def test_sampled_passes_alone_raise_the_bound_to_the_optimum(oracle, rng):
    problem = warehouse([1, 2, 4], equally_likely(range(10)), equally_likely(range(12)))
    passes = passes_of(problem, oracle=oracle)
    with work.metered(work.Meter()) as meter:
        for _ in range(25):
            sampled_pass(passes, rng, 2)
    assert passes.bound == pytest.approx(truth(problem).objective)
    assert ("shared_dual_bounds" in meter.counts) == (oracle == "on_demand")


def test_training_paths_crowd_where_the_cost_is_steep(rng):
    passes = graph_passes(seasons([1, 1, 50, 1], amounts=(0, 9), volume=0))
    make_first_cuts(passes)
    for _ in range(5):
        sampled_pass(passes, rng, 10)

    def mean_volume(**options):
        return list(follow_paths(passes, rng, 400, **options))[-1].layer.branches.state.mean()

    assert mean_volume(training=True) < 0.8 * mean_volume()


def test_the_paths_of_a_cycle_end_and_yet_cost_what_the_infinite_horizon_does(rng):
    passes = graph_passes(seasons([3], amounts=(0,), discount=0.7, volume=0))
    assert simulate(passes, rng, 2000).mean() == pytest.approx(12 / 0.3, rel=5e-3)


def test_under_cvar_training_paths_mostly_take_the_outcomes_of_the_tail(rng):
    passes = graph_passes(dd.mean_cvar(seasons([5, 1], amounts=(0, 9, 10, 11), volume=0), 1, 0.75))
    make_first_cuts(passes)

    def share_of_droughts(**options):
        return (list(follow_paths(passes, rng, 400, **options))[1].costs > 0).mean()

    assert share_of_droughts(training=True) == pytest.approx(0.85, abs=0.01)
    assert share_of_droughts() == pytest.approx(0.25, abs=0.06)
