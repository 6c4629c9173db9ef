"""Which cuts come in, which go, and how a bundle is compressed."""

import numpy as np
import pytest
from bundle_cases import INF, cuts_on_line, random_master

from distdecomp import work
from distdecomp.bundle.quadratic import ProximalSolver
from distdecomp.bundle.store import CutStore
from distdecomp.cuts import Cuts
from distdecomp.work import Count

ONE = np.ones(1)


def at_most(*limits):
    return Cuts.feasibility(np.ones((len(limits), 1)), -np.array(limits, dtype=float), 0)


def test_the_model_is_finite_once_every_group_has_a_cut():
    store = CutStore.of(cuts_on_line((1, 2), (4, 0)) + at_most(-9), 2)
    assert store.values(ONE).tolist() == [4, -INF] and not store.complete
    store.extend(Cuts.optimality(np.array([[1.0]]), np.array([-3.0]), 1))
    assert store.values(ONE).tolist() == [4, -2] and store.complete


def test_a_cut_comes_in_only_if_it_raises_the_model_by_more_than_the_noise():
    store = CutStore.of(cuts_on_line((0, 1)), 1)
    added = store.add(cuts_on_line((0.5, 0), (1, 0), (1.05, 0), (1.2, 0)), ONE, noise=0.1)
    assert added.constant.tolist() == [1.2]
    assert store.cuts.constant.tolist() == [0, 1.2]


def test_a_feasibility_cut_comes_in_once_even_if_a_deeper_one_is_held():
    store = CutStore.of(at_most(-5), 1)
    assert [len(store.add(at_most(0), ONE)) for _ in range(2)] == [1, 0]


def test_of_cuts_made_at_several_points_those_alike_or_of_no_use_stay_out():
    store = CutStore.of(cuts_on_line((0, 0)), 1)
    points = np.array([[1.0], [2.0], [-1.0], [0.0]])
    offered = cuts_on_line((0, 1), (1e-4, 1), (0, -1), (-1, 5))
    added = store.add_at_points(offered, points, np.arange(4), noise=0.01)
    assert sorted(added.slope.ravel()) == [-1, 1]
    assert len(store.cuts) == 3


def test_infinite_noise_admits_only_deeper_feasibility_cuts_and_a_groups_first_cut():
    store = CutStore.of(cuts_on_line((0, 0)) + at_most(0), 2)
    offered = Cuts.optimality(np.zeros((2, 1)), np.full(2, 99.0), np.arange(2)) + at_most(0.5, -1)
    added = store.add_at_points(offered, ONE[None], np.zeros(4, dtype=int), INF)
    assert (added.group.tolist(), added.constant.tolist()) == ([1, -1], [99, 1])


def test_level_one_dominance_keeps_the_highest_cut_at_each_point_and_no_other():
    store = random_master(0, size=2, fences=3).store
    cuts, points = store.cuts, np.random.default_rng(0).normal(size=(600, 2))
    highest = {8 * cuts.at(x)[group:40:8].argmax() + group for x in points for group in range(8)}
    store.keep_dominant(points)
    assert len(highest) < 40
    assert store.serial.tolist() == [*sorted(highest), 40, 41, 42]


def test_idle_cuts_go_and_every_group_keeps_one():
    store, rng = CutStore(3, 4), np.random.default_rng(0)
    for x in rng.normal(size=(200, 3)):
        store.add(Cuts.optimality(np.tile(2 * x, (4, 1)), np.full(4, -x @ x), np.arange(4)), x)
        store.age(3, 20)
    assert len(store.cuts) <= 30 and store.complete


def test_no_cut_goes_within_the_allowance_and_feasibility_cuts_outlast_the_others():
    store = CutStore.of(cuts_on_line((1, 0), (2, 0), (3, 0), (0, 0)) + at_most(7), 1)
    for _ in range(10):
        store.age(3, allowance=5)
    assert len(store.cuts) == 5
    store.mark_active(store.cuts.constant >= 2)
    store.age(3, allowance=1)
    assert store.cuts.constant.tolist() == [2, 3, -7]


def test_compression_keeps_the_proximal_point():
    master = random_master(0, groups=1)
    solver = ProximalSolver(master.domain)
    closely = {"length": 1.0, "decrease": 1.0, "accuracy": 1e-10, "relative_accuracy": 1e-10}
    x, multiplier = solver.solve(master.store, np.zeros(6), 0.5, **closely)
    master.store.compress(multiplier, 2)
    assert len(master.store.cuts) == 1
    np.testing.assert_allclose(solver.solve(master.store, np.zeros(6), 0.5, **closely)[0], x, atol=1e-3)


def test_compression_keeps_the_heaviest_cuts_and_the_weighted_mean_of_all():
    crowded = cuts_on_line((1, 10), (2, 20), (3, 30), (4, 40))
    roomy = Cuts.optimality(np.zeros((2, 1)), np.array([7.0, 8]), 1)
    store = CutStore.of(crowded + roomy + at_most(1, 2, 3), 2)
    with work.metered(work.Meter()) as meter:
        store.compress(np.array([0.2, 0.5, 0.3, 0, 1, 0, 1, 1, 1]), 3)
    assert store.cuts.group.tolist() == [0, 1, 1, -1, -1, -1, 0]
    assert store.cuts.constant == pytest.approx([2, 7, 8, -1, -2, -3, 2.1])
    assert store.cuts.slope[-1] == pytest.approx([21])
    assert meter.counts == {Count.AGGREGATE_CUTS: 1}


def test_compression_combines_only_the_cuts_of_one_function():
    store = CutStore.of(cuts_on_line((1, 0), (10, 0), (3, 0), (30, 0), (99, 0)), 1)
    store.compress(np.ones(5), 2, function=np.array([0, 1, 0, 1, -1]))
    assert store.cuts.constant == pytest.approx([99, 2, 20])
