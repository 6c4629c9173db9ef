"""Outer approximation: the points that each variant visits, and its optima against enumeration."""

import numpy as np
import pytest
from convex_cases import (
    Recorded,
    affine,
    assert_agrees_with_enumeration,
    ball,
    counterexample,
    grid,
    largest,
    linearisations,
    over_integers,
    random_bowl,
)

import distdecomp as dd
from distdecomp.methods.convex.integer_master import IntegerMaster
from distdecomp.settings import VARIANTS


def solve(problem, variant, **options):
    return dd.solve(problem, method="outer_approximation", variant=variant, **options)


@pytest.mark.parametrize("variant", VARIANTS)
def test_random_minlps_agree_with_enumeration(variant):
    assert_agrees_with_enumeration(method="outer_approximation", variant=variant)


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("variant", VARIANTS)
def test_the_counterexample_does_not_cycle(variant, side):
    result = solve(counterexample(side), variant, iterations=20)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-1, abs=1e-6))


@pytest.fixture
def _exact_regularised_masters(monkeypatch):
    regularised = IntegerMaster.regularised

    def exact(master, centre, norm, weight, gap):
        return regularised(master, centre, norm, weight, 0.0)

    monkeypatch.setattr(IntegerMaster, "regularised", exact)


@pytest.mark.usefixtures("_exact_regularised_masters")
@pytest.mark.parametrize(
    ("variant", "second"),
    [(None, [1, 1, 2]), ("plain", [1, 1, 2]), ("l1", [1, 0, 2]), ("linf", [1, 1, 1]), ("l2", [1, 0, 1])],
)
def test_each_norm_picks_its_own_point(variant, second):
    # The first master is plain. It promises 18 at the far corner, the one point at which the function rises.
    # The second minimises -6 x - y - 5 z + 18 * distance / that of the corner, over the other points.
    problem, objective = over_integers(largest(affine([-6, -1, -5]), affine([100] * 3, -450)), [1, 2, 2])
    result = solve(problem, variant, iterations=2)
    assert objective.visits == [[0, 0, 0], [1, 2, 2], second]
    assert result.work["milps"] == 2
    assert result.work.get("regularised_milps", 0) == (variant not in (None, "plain"))


def promises(variant, seed, size, iterations):
    """Return, for each step, the best cost so far, the model at the point chosen, and the model's minimum."""
    bowl = random_bowl(seed, size)
    problem, objective = over_integers(bowl, [4] * size)
    result = solve(problem, variant, iterations=iterations)
    visits = np.array(objective.visits)
    on_grid = np.maximum.accumulate(linearisations(bowl, visits, grid([4] * size)))
    chosen = [linearisations(bowl, visits[:k], visits[k]).max() for k in range(1, len(visits))]
    best = np.minimum.accumulate([bowl(x)[0] for x in visits])
    return result, best[:-1], np.array(chosen), on_grid.min(axis=1)[:-1]


def test_the_plain_variant_always_visits_the_minimum_of_the_model_which_is_its_bound():
    result, _, chosen, least = promises("plain", 0, 5, 8)
    assert chosen == pytest.approx(least, abs=1e-3)
    assert [row["bound"] for row in result.history] == pytest.approx(least, abs=1e-3)
    assert {"first_point_milps", "regularised_milps"}.isdisjoint(result.work)


def test_the_first_variant_visits_points_that_promise_a_gain_though_not_the_largest():
    result, best, chosen, least = promises("first", 0, 5, 8)
    assert (chosen < best).all()
    assert (chosen > least + 1).any()
    assert ([row["bound"] for row in result.history] <= least + 1e-6).all()
    assert result.work["first_point_milps"] == result.work["milps"] == 8


@pytest.mark.parametrize("variant", ["l1", "linf", "l2"])
def test_regularised_masters_promise_a_gain_and_plain_ones_among_them_raise_the_bound(variant):
    result, best, chosen, least = promises(variant, 0, 5, 9)
    bounds = np.array([row["bound"] for row in result.history])
    plain = np.diff(bounds, prepend=-np.inf) > 0
    assert (chosen < best).all()
    assert (chosen > least + 1).any()
    assert plain[1:].any()
    assert bounds[plain] == pytest.approx(least[plain], abs=1e-3)
    assert result.work["regularised_milps"] == (~plain).sum() > plain.sum()


def test_without_a_start_the_relaxation_comes_first_and_with_one_its_integers():
    def visits(start):
        objective = Recorded(ball([2.3], 0))
        line = dd.model([0], [], upper=9, integer=True)
        assert solve(dd.convex(line, objective=objective, start=start), "plain").solution == {"x0": 2}
        return np.ravel(objective.visits)

    assert np.abs(visits(None) - 2.3).min() < 0.1
    assert visits(6.8)[0] == 7
    assert (visits(6.8) % 1 == 0).all()


def test_a_free_integer_far_from_the_start_is_found_in_few_steps():
    free = dd.model([0, 0], [], lower=-np.inf, integer=[0, 1])
    problem = dd.convex(free, objective=lambda x: ((x - 1000.4) @ (x - 1000.4), 2 * (x - 1000.4)))
    result = dd.solve(problem, iterations=30)
    assert (result.status, result.objective) == ("optimal", pytest.approx(0.16, abs=1e-4))
