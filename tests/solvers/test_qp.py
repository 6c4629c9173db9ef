"""PIQP's answers against SciPy and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from bundle_cases import INF, dual_value, random_lp, scipy_qp

import distdecomp as dd
from distdecomp.solvers.qp import solve_qp


@pytest.mark.parametrize("seed", range(5))
def test_the_point_is_optimal_and_the_duals_are_those_of_the_lp_of_its_gradient(seed):
    model, curvature = random_lp(seed), np.array([1.0, 0.2, 0, 3, 0.5])
    x, duals = solve_qp(curvature, model)
    assert x == pytest.approx(scipy_qp(curvature, model), abs=1e-4)
    linearised = replace(model, cost=model.cost + curvature * x)
    assert dual_value(linearised, duals) == pytest.approx(linearised.cost @ x + model.offset, abs=1e-5)


@pytest.mark.parametrize("size", [4, 400])
@pytest.mark.parametrize("row_upper", [8, INF])
def test_the_nearest_point_of_a_plane_is_found_in_few_dimensions_and_in_many(size, row_upper):
    normal = np.random.default_rng(0).normal(size=size)
    rows = {"row_lower": [8, -INF, -1], "row_upper": [row_upper, INF, 1]}  # then a free and an empty row
    model = dd.model(np.zeros(size), [normal, np.ones(size), np.zeros(size)], **rows, lower=-INF)
    x, duals = solve_qp(np.ones(size), model)
    assert x == pytest.approx(8 * normal / (normal @ normal), abs=1e-6)
    assert duals == pytest.approx([8 / (normal @ normal), 0, 0], abs=1e-6)


def test_a_qp_without_an_optimum_has_no_answer():
    assert solve_qp(np.ones(2), dd.model([0, 0], [[1, 1]], row_upper=-1)) is None
    assert solve_qp(np.array([1.0, 0]), dd.model([0, -1], [[1, 0]], row_upper=1)) is None
