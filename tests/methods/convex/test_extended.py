"""The extended cutting-plane and level methods: the points that they visit, and their optima."""

import numpy as np
import pytest
from convex_cases import (
    affine,
    assert_agrees_with_enumeration,
    ball,
    counterexample,
    grid,
    largest,
    linearisations,
    over_integers,
    point,
    random_bowl,
)

import distdecomp as dd

METHODS = ["extended_cutting_plane", "extended_level"]


@pytest.mark.parametrize("method", METHODS)
def test_random_minlps_agree_with_enumeration(method):
    assert_agrees_with_enumeration(method=method)


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("method", METHODS)
def test_the_counterexample_does_not_cycle(method, side):
    result = dd.solve(counterexample(side), iterations=20, method=method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-1, abs=1e-6))


def test_the_cutting_plane_method_visits_the_minimum_of_the_model_and_solves_no_subproblem():
    bowl = random_bowl(1, 4)
    problem, objective = over_integers(bowl, [4] * 4)
    result = dd.solve(problem, method="extended_cutting_plane", iterations=8)
    visits = np.array(objective.points)
    for k in range(1, 8):
        least = linearisations(bowl, visits[:k], grid([4] * 4)).max(axis=0).min()
        assert linearisations(bowl, visits[:k], visits[k]).max() == pytest.approx(least, abs=1e-3)
    assert result.work["oracle_calls"] == result.work["milps"] == 8
    assert "level_milps" not in result.work


def test_the_level_method_stops_short_of_the_minimum_at_the_nearest_point_on_its_level():
    def third_point(method):
        problem, objective = over_integers(largest(affine([-1, -0.01]), affine([0, 2], -200)), [100, 100])
        result = dd.solve(problem, method=method, iterations=3)
        assert objective.visits[:2] == [[0, 0], [100, 100]]
        return objective.visits[2], result.work.get("level_milps", 0)

    # Both points cost 0, and the bound is -101. A fifth of the way up, 2 y - 200 <= -80.8 needs y <= 59.
    assert third_point("extended_cutting_plane") == ([100, 49], 0)
    assert third_point("extended_level") == ([100, 59], 2)


def test_an_empty_level_set_is_followed_by_a_plain_master():
    # After the cuts at 0 and 100 the model is exact, and far above the first bound of -30.
    problem, objective = over_integers(largest(affine([-1], 70), affine([1], -70)), [100])
    result = dd.solve(problem, method="extended_level", iterations=2)
    assert [row["bound"] for row in result.history] == pytest.approx([-30, 0], abs=1e-6)
    assert objective.visits == [[0], [100]]
    assert (result.work["milps"], result.work["level_milps"]) == (3, 1)


@pytest.mark.parametrize("method", METHODS)
def test_a_nearly_feasible_point_is_finished_by_a_subproblem(method):
    disc = ball([0, 0, 0], 2.4)
    box = dd.model([-1, -1, -2], [], upper=9, integer=[0, 0, 1])
    result = dd.solve(dd.convex(box, constraints=[disc], start=9), method=method, gap=1e-6)
    assert result.objective == pytest.approx(-4 - np.sqrt(2 * (2.4**2 - 4)), rel=2e-6)
    assert disc(point(result))[0] <= 1e-6
    assert result.work["proximal_steps"] > 0
