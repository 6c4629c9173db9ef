"""The extensive form against an independent solve."""

import planning_cases
import pytest
from random_models import assert_solves, random_program
from two_stage_cases import newsvendor

import distdecomp as dd
from distdecomp.methods import extensive
from distdecomp.methods.extensive import extensive_size
from distdecomp.problems.transforms.extensive import extensive_form


@pytest.mark.parametrize("integer", [(), (0, 1, 2)])
def test_trees_match_the_independent_answer(integer):
    for seed in range(15):
        problem = random_program(seed, stages=3, branches=2, integer=integer)
        assert_solves(problem, dd.solve(problem, method="extensive", gap=1e-7))


def test_the_size_is_about_that_of_the_model():
    problem = newsvendor(100)
    model = extensive_form(problem).model
    assert extensive_size(problem) == pytest.approx(model.matrix.nnz + len(model.cost), rel=0.02)


@pytest.mark.parametrize("seed", range(4))
def test_a_large_lp_is_solved_without_its_singleton_rows_and_keeps_their_prices(seed, monkeypatch):
    monkeypatch.setattr(extensive, "_TIGHTENED_FROM_NONZEROS", 0)
    problem = planning_cases.in_blocks(model := planning_cases.tangle(seed))
    assert len(extensive._Whole(problem).solver.model().row_lower) < len(model.row_lower)
    planning_cases.assert_solves(dd.solve(problem, method="extensive"), model)


@pytest.mark.parametrize(("limit", "solves"), [(1000, 1), (1, 2)])
def test_hipo_goes_first_if_it_is_installed_and_the_simplex_method_follows_a_failure(
    limit, solves, monkeypatch
):
    monkeypatch.setattr(extensive, "_HIPO_FROM_NONZEROS", 0)
    monkeypatch.setattr(extensive, "has_hipo", lambda: True)
    monkeypatch.setattr(extensive, "HIPO", {"solver": "ipm", "ipm_iteration_limit": limit})  # it stands in
    result = dd.solve(planning_cases.in_blocks(model := planning_cases.year()), method="extensive")
    planning_cases.assert_solves(result, model)
    assert result.work["highs_solves"] == solves
