"""A model with objective variables gets all its values and prices."""

from dataclasses import replace

import numpy as np
import pytest
from problem_cases import optimum
from scipy.linalg import block_diag

import distdecomp as dd
from distdecomp.methods.audit import price_errors
from distdecomp.problems.builders.splitting import couple, split, unsubstituted


def with_subtotals(seed):
    """Three blocks share a capacity. The total is the sum of the capacity's cost and that of operation."""
    rng = np.random.default_rng(seed)
    blocks = np.hstack([np.ones((6, 1)), block_diag(*rng.uniform(1, 2, (3, 2, 2))), np.zeros((6, 3))])
    totals = [[-4, *np.zeros(6), 1, 0, 0], [0, *-rng.uniform(2, 9, 6), 0, 0.5, 0], [*np.zeros(7), -1, -1, 1]]
    needs, sign = rng.uniform(3, 9, 6), (-1) ** seed
    return dd.model(
        sign * np.eye(10)[-1],
        np.vstack([blocks, totals]),
        row_lower=[*needs, 0, 7, 0],
        row_upper=[*np.full(6, np.inf), 0, 7, 0],
        lower=[*np.zeros(7), *np.full(3, -np.inf)],
        upper=[*np.full(7, 20), *np.full(3, np.inf)],
        maximize=sign < 0,
    )


@pytest.mark.parametrize("method", ["extensive", "level"])
@pytest.mark.parametrize("seed", range(4))
def test_values_and_prices_are_those_of_the_written_model(seed, method):
    model = with_subtotals(seed)
    result = dd.solve(split(model, "x0"), method=method, nodes=True, gap=1e-9)
    assert (result.objective, result.warnings) == (pytest.approx(optimum(model)), [])
    x = np.array(list(result.solution.values()))
    assert model.violation(x) < 1e-7 and model.cost @ x == pytest.approx(result.objective)
    sign, prices = model.cost[9], result.tables["prices"]["price"].to_numpy()
    assert price_errors(replace(model, cost=sign * model.cost), x, sign * prices).are_within(1e-9)
    nodes = {row["name"]: row["value"] for row in result.tables["nodes"].to_pylist()}
    assert nodes["x9"] == pytest.approx(x[9])
    assert nodes.get("r8", sign) == sign  # a step rule gives no prices for the first stage


def test_coupling_rows_leave_blocks_too():
    model = with_subtotals(0)
    problem = couple(model, ["r0", "r1", "r2", "r3"])
    result = dd.solve(problem, gap=1e-7)
    assert problem.substitution and result.solution["x9"] == pytest.approx(optimum(model))
    assert result.tables["convexified"]["value"][9].as_py() == pytest.approx(optimum(model))


def test_a_plan_is_priced():
    model = with_subtotals(0)
    result = dd.evaluate(split(model, "x0"), plan={"x0": 20})
    assert result.objective == result.solution["x9"] == pytest.approx(80 + 14)


def test_a_checkpoint_of_the_model_as_written_goes_on(tmp_path):
    problem = split(with_subtotals(0), "x0")
    dd.solve(unsubstituted(problem), method="level", iterations=1, out=tmp_path)
    result = dd.solve(problem, method="level", resume=tmp_path)
    assert result.objective == pytest.approx(optimum(with_subtotals(0)))
    with pytest.raises(dd.InputError, match="different problem"):
        dd.solve(replace(problem, substitution=None), resume=tmp_path)
