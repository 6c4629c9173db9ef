"""Convex and chance constraints as values and subgradients, against closed forms and enumeration."""

from itertools import combinations, product

import numpy as np
import pytest
from convex_cases import affine, ball, equicorrelated, free, point
from scipy import optimize, stats

import distdecomp as dd
from distdecomp.methods.convex.constraints import Constraints
from distdecomp.methods.convex.normal import integrate_here

CORRELATED = dd.Normal(0, 0.5 + 0.5 * np.eye(3))


def constraints_of(given, size, integrate=integrate_here, on_demand=True):
    convex = dd.convex(free(np.ones(size)), constraints=given).convex
    return Constraints(convex, integrate, on_demand=on_demand)


def test_functions_give_their_own_values_and_subgradients_in_the_order_of_their_names():
    constraints = constraints_of({"disc": ball([0, 0]), "line": affine([1, -2], 1)}, 2)
    values, slopes = constraints(np.array([1.0, 2.0]))
    assert constraints.names == ["disc", "line"]
    assert values.tolist() == [4, -2]
    assert slopes.tolist() == [[2, 4], [1, -2]]


def test_a_robust_copula_becomes_a_constraint_for_each_row_and_each_marginal():
    copula = dd.Copula([stats.norm(), stats.norm(1, 2)], np.eye(2))
    constraints = constraints_of({"cover": dd.Chance(np.eye(2), copula, 0.8, robust=[np.eye(2) / 5] * 2)}, 2)
    x = np.array([3, 4, 1.5, 2, -0.1, -0.2, 0, 0])  # the variables, the levels, their logarithms, the terms
    values, slopes = constraints(x)
    assert constraints.names == ["cover[0]", "cover[1]", "cover.marginal[0]", "cover.marginal[1]"]
    assert values[:2] == pytest.approx([1.5 - (3 - 1), 2 - (4 - 1)])
    assert values[2:] == pytest.approx([-0.1, -0.2] - stats.norm.logcdf([1.5, 0.5]))
    assert slopes == pytest.approx(optimize.approx_fprime(x, lambda z: constraints(z)[0]), abs=1e-5)


def normal_constraint(level, p, on_demand=True):
    """Return ``log p - log F`` at one level for all rows, the deepest integral, and the error on record."""
    depths = []

    def integrate(integrals):
        depths.extend(integral.depth for integral in integrals if len(integral.limits) == 3)
        return integrate_here(integrals)

    constraints = constraints_of([dd.Chance(np.eye(3), CORRELATED, p)], 3, integrate, on_demand)
    return constraints(np.full(6, level))[0][0], max(depths), constraints.integration_error.get("c0")


def test_far_from_the_boundary_a_rough_integral_gives_a_value_that_is_not_too_high():
    exact = np.log(0.8 / equicorrelated(np.zeros(3), 0.5))
    value, depth, error = normal_constraint(0.0, 0.8)
    assert exact - 0.01 < value <= exact
    assert error is None
    assert depth < normal_constraint(0.0, 0.8, on_demand=False)[1]


def test_on_the_boundary_the_value_is_too_high_by_no_more_than_the_error_on_record():
    value, _, error = normal_constraint(1.3, equicorrelated(np.full(3, 1.3), 0.5))
    assert 0 < value <= error < 1e-4


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: (np.nan, x), "NaN"),
        (lambda x: (1.0, [1, 2, 3]), "shapes"),
        (lambda x: 1.0, "must return"),
        (lambda x: (1 - x @ x, -2 * x), "not convex"),
    ],
)
def test_a_bad_function_is_refused_by_name(function, message):
    with pytest.raises(dd.InputError, match=f"constraint c0.*{message}"):
        dd.solve(dd.convex(dd.model([1, 2], [], upper=3), constraints=[function], start=0.4))


@pytest.mark.parametrize(
    "make",
    [
        lambda: dd.Finite([[1]], 1),
        lambda: dd.Copula([stats.gamma], 1),
        lambda: dd.Chance([[1]], dd.Finite([[1]]), 1, robust=0.1),
    ],
)
def test_bad_chance_arguments_are_refused(make):
    with pytest.raises(dd.InputError):
        make()


@pytest.mark.parametrize("law", ["normal", "copula", "function"])
def test_independent_rows_share_the_risk_equally_from_a_far_start(law):
    laws = {"copula": dd.Copula([stats.norm()] * 3, np.eye(3))}
    rows = (lambda x: (x, np.eye(3))) if law == "function" else np.eye(3)
    chance = dd.Chance(rows, laws.get(law, dd.Normal(0, np.eye(3))), 0.9)
    result = dd.solve(dd.convex(free(np.ones(3)), constraints=[chance], start=-1e3))
    assert result.objective == pytest.approx(3 * stats.norm.ppf(0.9 ** (1 / 3)), rel=1e-4)
    assert not result.warnings
    assert list(result.solution) == ["x0", "x1", "x2"]
    assert result.probabilities["c0"] == pytest.approx(0.9, abs=1e-4)


@pytest.mark.parametrize(("seed", "radius"), list(product(range(4), [0, 0.3])))
def test_finite_scenarios_agree_with_every_choice_of_those_to_miss(seed, radius):
    rng = np.random.default_rng(seed)
    matrix, needs, cost = rng.uniform(1, 2, (2, 3)), rng.uniform(1, 9, (7, 2)), rng.uniform(1, 2, 3)
    chance = dd.Chance(matrix, dd.Finite(needs), 5 / 7, robust=[radius * np.eye(3)] * 2 * bool(radius))
    result = dd.solve(dd.convex(dd.model(cost, []), constraints=[chance]))

    def cost_of(kept):
        rows = {"type": "ineq", "fun": lambda x: matrix @ x - radius * np.linalg.norm(x) - np.max(kept, 0)}
        return optimize.minimize(cost.dot, [5.0] * 3, bounds=[(0, None)] * 3, constraints=rows, tol=1e-10).fun

    assert result.objective == pytest.approx(min(map(cost_of, combinations(needs, 5))), rel=1e-4)
    assert result.probabilities["c0"] >= 5 / 7 - 1e-9


@pytest.mark.parametrize(("unit", "p"), [([1e-7, 1e-7], 0.9), ([1e5, 1e-3], 0.9), ([1, 1], 0.999999)])
@pytest.mark.parametrize("copula", [False, True])
def test_a_chance_constraint_holds_in_any_unit_and_near_certainty(unit, p, copula):
    marginals = [stats.norm(0, spread) for spread in unit]
    law = dd.Copula(marginals, np.eye(2)) if copula else dd.Normal(0, np.diag(unit) ** 2)
    result = dd.solve(dd.convex(dd.model([1, 1], []), constraints=[dd.Chance(np.eye(2), law, p)]))
    assert 1 - stats.norm.cdf(point(result) / unit).prod() <= (1 - p) * 1.001
