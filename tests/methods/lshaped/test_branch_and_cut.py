"""The integer L-shaped method against an independent solve."""

from collections import Counter

import numpy as np
import pytest
from random_models import assert_solves, integer_case, random_program

import distdecomp as dd
from distdecomp.engines import quiet_ray


def test_the_models_cover_every_ending():
    assert len(Counter(integer_case(seed)[1].status for seed in range(60))) == 3


@pytest.mark.parametrize("method", ["integer_lshaped", "level"])
def test_an_integer_first_stage_with_linear_recourse_is_exact(method):
    for seed in range(60):
        problem, expected = integer_case(seed, integer=(0,))
        assert_solves(problem, dd.solve(problem, method=method, gap=1e-6), expected=expected)


@pytest.mark.parametrize("oracle", ["exact", "on_demand"])
@pytest.mark.parametrize("first", [1, 4])
def test_the_integer_lshaped_method_is_exact(first, oracle):
    for seed in range(50):
        problem, expected = integer_case(seed, first=first)
        result = dd.solve(problem, method="integer_lshaped", oracle=oracle, gap=1e-6, workers=1 + seed % 2)
        assert_solves(problem, result, expected=expected)


def test_ray_searches_too():
    with quiet_ray(2):
        for seed in range(9):
            problem, expected = integer_case(seed, first=1)
            assert_solves(problem, dd.solve(problem, method="integer_lshaped", engine="ray"), 1e-4, expected)


def test_a_search_lists_the_costs_that_make_its_objective():
    listed = 0
    for seed in range(30):
        result = dd.solve(random_program(seed, integer=(0, 1)), method="level")
        if result.method == "level" and result.status == "optimal":
            table, listed = result.tables["scenarios"], listed + 1
            mean = np.dot(table["probability"], table["objective"])
            assert mean == pytest.approx(result.objective, rel=2e-4, abs=2e-4)
    assert listed >= 5
