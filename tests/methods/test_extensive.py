"""The extensive form against an independent solve."""

import pytest
from random_models import assert_solves, random_program
from two_stage_cases import newsvendor

import distdecomp as dd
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
