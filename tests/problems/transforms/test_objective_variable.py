"""Objective variables are substituted out, where that is valid and lets a model split."""

import numpy as np
import pytest
from problem_cases import optimum

import distdecomp as dd
from distdecomp.problems.builders.splitting import split
from distdecomp.problems.transforms.objective_variable import substituted

INF = np.inf


def totalled(*, sides=(0, 0), lower=-INF, upper=INF, integer=False, cost=1, dry_price=3):
    """Build at 2, or buy in each of two blocks. The last column is the total."""
    return dd.model(
        [0, 0, 0, cost],
        [[1, 1, 0, 0], [1, 0, 1, 0], [-2, -dry_price, -3, 1]],
        row_lower=[4, 6, sides[0]],
        row_upper=[INF, INF, sides[1]],
        lower=[0, 0, 0, lower],
        upper=[INF, 9, INF, upper],
        integer=[False, False, False, integer],
        maximize=cost < 0,
    )


@pytest.mark.parametrize(
    ("changes", "goes"),
    [
        ({}, True),
        ({"cost": -2}, True),
        ({"sides": (5, INF)}, True),
        ({"sides": (5, 8), "cost": -1}, True),
        ({"lower": 0}, True),  # the costs keep it above zero
        ({"lower": 0, "dry_price": -3}, True),  # unbounded without its bound
        ({"lower": 13}, True),
        ({"lower": 13, "cost": -1}, True),
        ({"upper": 100}, True),
        ({"upper": 1e30}, True),
        ({"integer": True, "sides": (0.5, INF)}, False),
    ],
    ids=str,
)
def test_the_optimum_stays(changes, goes):
    model = totalled(**changes)
    problem = split(model, "x0")
    assert (problem.substitution is not None, not problem.warnings) == (goes, goes)
    assert dd.solve(problem, method="extensive").objective == pytest.approx(optimum(model))


@pytest.mark.parametrize("method", ["extensive", "level"])
def test_a_bound_that_matters_is_honoured_and_saved(method, tmp_path):
    problem = split(totalled(lower=13), "x0")
    for options in ({"out": tmp_path}, {"resume": tmp_path}):
        result = dd.solve(problem, method=method, **options)
        assert (result.status, result.solution["x3"], result.warnings) == ("optimal", pytest.approx(13), [])
        assert min(row["objective"] or 13 for row in result.history) == pytest.approx(13)
    assert dd.solve(split(totalled(upper=11), "x0"), method=method).status == "infeasible"


def test_a_part_of_the_objective_goes_only_if_its_bounds_cannot_bind():
    for lower, goes in ((0, True), (13, False)):
        model = totalled(lower=lower)
        model.cost[0] = 0.5
        assert (split(model, "x0").substitution is not None) == goes


def test_an_unbounded_total_stays():
    assert dd.solve(split(totalled(sides=(-INF, 0)), "x0")).status == "unbounded"


def test_linking_rows_and_columns_stay():
    model, none = totalled(), np.zeros(4, dtype=bool)
    assert substituted(model, np.arange(3) == 2, none)[1] is None
    assert substituted(model, none[:3], np.arange(4) == 3)[1] is None


def test_a_model_stays_as_it_is_if_nothing_is_gained():
    model = dd.model(
        [1, 3, 3], [[1, 1, 0], [1, 0, 1]], row_lower=[4, 6], lower=[0, -INF, 0], upper=[9, INF, INF]
    )
    assert split(model, "x0").core is model
