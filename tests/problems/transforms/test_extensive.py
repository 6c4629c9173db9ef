"""The extensive form, against a copy of the model for each scenario."""

import numpy as np
import pytest
from problem_cases import optimum, shop
from random_models import random_program, truth

import distdecomp as dd
from distdecomp.problems.transforms.extensive import extensive_form


def test_later_stages_are_copied_and_weighted():
    model = extensive_form(shop()).model
    assert model.cost.tolist() == [1, 0.75 * 3, 0.25 * 3]
    assert model.matrix.toarray().tolist() == [[1, 0, 0], [1, 1, 0], [1, 0, 1]]
    assert model.row_lower.tolist() == [-np.inf, 2, 8]


@pytest.mark.parametrize("shape", [{}, {"integer": (0, 1)}, {"stages": 4, "branches": 2}])
def test_the_optimum_is_the_program_s(shape):
    for seed in range(12):
        problem = random_program(seed, **shape)
        expected = truth(problem).objective
        found = optimum(extensive_form(problem).model)
        assert found == (None if expected is None else pytest.approx(expected, rel=1e-6, abs=1e-6))


def test_scenarios_share_the_copies_of_their_common_nodes():
    core = dd.model([4, 1, 2], [[1, 1, 1]], row_lower=0, names=["last", "first", "middle"])
    late = [dd.Scenario(0.75, rhs={0: 3}), dd.Scenario(0.25, rhs={0: 7})]
    tree = [dd.Scenario(0.4, children=late), dd.Scenario(0.6, children=[dd.Scenario(1, rhs={0: 5})])]
    form = extensive_form(dd.multistage(core, [["first"], ["middle"], ["last"]], tree))
    assert form.node_parent.tolist() == [-1, 0, 0, 1, 1, 2]
    assert form.node_probability == pytest.approx([1, 0.4, 0.6, 0.3, 0.1, 0.6])
    assert form.columns(np.array([1, 2, 0])).tolist() == [[0, 1, 3], [0, 1, 4], [0, 2, 5]]
    assert form.core_column.tolist() == [1, 2, 2, 0, 0, 0]
    assert {form.scenario_of(row): need for row, need in enumerate(form.model.row_lower)} == {
        0: 3,
        1: 7,
        2: 5,
    }
