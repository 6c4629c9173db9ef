"""One model split into blocks."""

from dataclasses import replace

import numpy as np
import pytest
from random_models import random_program, truth
from scipy.sparse import block_array, eye_array

import distdecomp as dd
from distdecomp.problems.builders.splitting import split
from distdecomp.problems.transforms.extensive import extensive_form


def assert_duals_prove(model, result):
    """The prices must be dual feasible, and their dual objective must be the optimum."""
    sign, x = -1 if model.maximize else 1, np.array(list(result.solution.values()))
    assert list(result.solution) == list(model.names) and model.violation(x) <= 3e-6
    assert model.cost @ x + model.offset == pytest.approx(result.objective, rel=1e-7, abs=1e-6)
    price = sign * result.tables["prices"]["price"].to_numpy()
    dual = np.append(price, sign * model.cost - price @ model.matrix)
    dual[np.abs(dual) < 1e-6 * max(1, np.abs(model.cost).max())] = 0
    held = np.where(
        dual > 0, np.append(model.row_lower, model.lower), np.append(model.row_upper, model.upper)
    )
    value = sign * dual[dual != 0] @ held[dual != 0] + model.offset
    assert value == pytest.approx(result.objective, rel=1e-4, abs=1e-4 * np.abs(model.cost).max())


@pytest.mark.parametrize(
    "options", [{"method": "proximal"}, {"method": "level", "groups": 1}, {"method": "extensive"}]
)
def test_a_split_model_returns_every_value_and_true_duals(options):
    for seed in range(40):
        problem = random_program(seed, scenarios=40 if seed % 4 == 0 else 3)
        form, expected = extensive_form(problem), truth(problem)
        names = [f"{'first' if node == 0 else 'x'}{j}" for j, node in enumerate(form.column_node)]
        model = replace(form.model, names=names, row_names=[f"r{i}" for i in range(len(form.row_node))])
        result = dd.solve(split(model, "first*"), **options)
        if expected.status == "optimal":
            assert result.objective == pytest.approx(expected.objective, rel=2e-6, abs=1e-6)
            assert_duals_prove(model, result)
        elif expected.status == "infeasible":
            assert result.status == "infeasible"


@pytest.mark.parametrize("seed", range(3))
def test_capacities_as_rows_and_no_slack(seed):
    """Large blocks whose rows are mostly bounds, and which too little capacity makes infeasible."""
    rng, hours, one = np.random.default_rng(seed), 150, eye_array(150)
    rows, lower = [], []
    for scenario in range(3):
        own = [None] * 3
        available = [-rng.random((hours, 1)) * np.eye(3)[k] for k in range(3)]
        store = one - eye_array(hours, k=1) - eye_array(hours, k=1 - hours)
        limits = [[-one * (j == k) for j in range(3)] for k in range(3)]
        own[scenario] = block_array([*limits, [one, one, store]])
        rows.append([np.vstack([*(-a for a in available), np.zeros((hours, 3))]), *own])
        lower += [np.zeros(3 * hours), rng.uniform(5, 9, hours)]
    cost = np.append([30, 60, 5], np.tile(np.repeat([0.5, 0.1, 0], hours), 3))
    model = dd.model(cost, block_array(rows), row_lower=np.concatenate(lower))
    result = dd.solve(split(model, [0, 1, 2]), method="proximal")
    assert result.objective == pytest.approx(truth(split(model, [0, 1, 2])).objective, rel=2e-6)
    assert_duals_prove(model, result)


def test_a_model_that_does_not_split_names_its_ties():
    size = 60
    stars = block_array([[np.ones((size, 2)), eye_array(size), eye_array(size)]])
    problem = split(dd.model(np.ones(2 * size + 2), stars, row_lower=1), ["x0"])
    assert "the variables x1." in problem.warnings[0]
    chain = block_array([[np.ones((size, 1)), eye_array(size) + eye_array(size, k=1)]])
    assert "tied together by the" in split(dd.model(np.ones(size + 1), chain, row_lower=1), "x0").warnings[0]
    assert dd.solve(problem).objective == pytest.approx(1)
