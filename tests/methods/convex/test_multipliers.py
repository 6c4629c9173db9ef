"""Lagrange multipliers and KKT subgradients, against closed forms."""

from itertools import product

import numpy as np
import pytest
from convex_cases import affine, ball, free, largest, master_with_cuts_at, oracle_of, quadratic
from scipy import stats

import distdecomp as dd
from distdecomp.methods.convex.multipliers import certificate, kkt_tables
from distdecomp.settings import CONSTRAINED

ROOF = largest(affine([1, 1], -3), affine([-1, 1], -1))  # its ridge is at (1, 2)


@pytest.mark.parametrize(("method", "unit"), list(product(CONSTRAINED, [1e-6, 1, 1e4])))
def test_a_ball_in_any_unit_has_its_optimum_and_multiplier(method, unit):
    cost = np.random.default_rng(0).normal(size=10)
    limit = quadratic(np.full(10, unit), np.zeros(10), -unit)
    result = dd.solve(dd.convex(free(cost), constraints=[limit], start=5), method=method)
    assert result.objective == pytest.approx(-np.linalg.norm(cost), rel=2e-6)
    multiplier = result.tables["multipliers"]["multiplier"][0].as_py()
    assert multiplier == pytest.approx(np.linalg.norm(cost) / 2 / unit, rel=0.01)


def test_the_certificate_has_the_weights_that_prove_its_bound():
    oracle = oracle_of(dd.convex(free([-1, -5]), constraints=[ROOF]))
    master = master_with_cuts_at(oracle, [2, 0], [0, 0])
    bound, weights = certificate(oracle, master)
    assert bound == pytest.approx(-11)
    assert weights * oracle.factors(master.store.cuts) == pytest.approx([3, 2])


def test_the_error_of_an_integral_is_given_back_in_the_bound():
    oracle = oracle_of(dd.convex(free([-1, -5]), constraints=[ROOF]))
    master = master_with_cuts_at(oracle, [2, 0], [0, 0])
    oracle.constraints.integration_error["c0"] = 0.1
    assert certificate(oracle, master).bound == pytest.approx(-11 - 5 * 0.1)


def test_an_unbounded_model_has_no_certificate_and_no_tables():
    oracle = oracle_of(dd.convex(free([-1, -5]), constraints=[ROOF]))
    master = master_with_cuts_at(oracle, [0, 0])
    assert certificate(oracle, master) == (-np.inf, None)
    assert kkt_tables(oracle, master, np.zeros(2), ["x", "y"], 1.0) is None


@pytest.mark.parametrize("method", CONSTRAINED)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_kink_gets_the_subgradient_that_meets_the_kkt_conditions_and_a_slack_constraint_its_own(
    method, sign
):
    linear = dd.model(sign * np.array([-1, -5]), [], lower=-np.inf, maximize=sign < 0, names=["x", "y"])
    result = dd.solve(dd.convex(linear, constraints={"roof": ROOF, "far": ball([0, 0], 9)}), method=method)
    assert result.tables["multipliers"].to_pydict() == {
        "constraint": ["roof", "far"],
        "multiplier": pytest.approx([5, 0]),
    }
    assert result.tables["subgradients"].to_pydict() == {
        "function": ["objective", "objective", "roof", "roof", "far", "far"],
        "variable": ["x", "y"] * 3,
        "value": pytest.approx([-sign, -5 * sign, 0.2, 1, 2, 4]),
    }


def test_the_multiplier_of_a_chance_constraint_is_the_slope_of_the_cost_in_log_p():
    def cost(log_p):
        return 2 * 0.01 * stats.norm.ppf(np.exp(log_p / 2))

    chance = dd.Chance(np.eye(2), dd.Normal(0, 0.01**2 * np.eye(2)), 0.99)
    result = dd.solve(dd.convex(free([1, 1]), constraints=[chance]), gap=1e-8)
    slope = (cost(np.log(0.99) + 1e-7) - cost(np.log(0.99))) / 1e-7
    assert result.tables["multipliers"]["multiplier"].to_pylist() == pytest.approx([slope], rel=0.01)
    subgradients = result.tables["subgradients"]["value"].to_pylist()
    assert subgradients == pytest.approx([1, 1, -1 / slope, -1 / slope], rel=0.01)
