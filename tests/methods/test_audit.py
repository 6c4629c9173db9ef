"""The audit finds what is wrong with a plan or with prices, in the user's own units."""

import json
from dataclasses import replace

import numpy as np
import pytest
from bundle_cases import random_lp
from contexts import run_context
from scipy.optimize import linprog

import distdecomp as dd
from distdecomp.methods import solve as solving
from distdecomp.methods.audit import audited, price_errors
from distdecomp.methods.run.solution import Solution
from distdecomp.problems.builders.splitting import deterministic, split
from distdecomp.records import Note

# The optimum is (2, 2), with the prices 3 and -1.
SMALL = dd.model([2, 3], [[1, 1], [1, 0]], row_lower=[4, -np.inf], row_upper=[np.inf, 2], upper=[np.inf, 1e9])


def audit(model, x, prices=None):
    events, x = [], np.array(x, dtype=float)
    solution = Solution("extensive", model.cost @ x, 0.0, x, columns=x)
    if prices is not None:
        solution = solution.with_tables(prices={"price": np.array(prices, dtype=float)})
    solution = audited(deterministic(model), solution, run_context(events=events))
    return solution, [event.text for event in events if isinstance(event, Note) and event.warning]


def split_lp(unit=1.0):
    """Capacity costs 2, and each of two hours may also buy at 3."""
    core = dd.model(
        [2, 3, 3], [[1, 1, 0], [1, 0, 1]], row_lower=unit * np.array([4, 6]), names=["build", "dry", "wet"]
    )
    return split(core, ["build"])


def test_a_right_answer_has_no_violation_and_no_warning():
    solution, warnings = audit(SMALL, [2, 2], [3, -1])
    assert solution.sections["checks"] == {
        "row_violation": 0,
        "integrality_violation": None,
        "dual_violation": 0,
    }
    assert not warnings and not solution.doubted


@pytest.mark.parametrize(
    ("integer", "x", "check", "value"),
    [
        (False, [2, 1], "row_violation", 1 / 3),
        (False, [-0.5, 5], "row_violation", 0.5),
        (True, [1.75, 3], "integrality_violation", 0.25),
    ],
)
def test_a_plan_that_breaks_the_model_is_in_doubt(integer, x, check, value):
    solution, (warning,) = audit(replace(SMALL, integer=np.full(2, integer)), x)
    assert solution.sections["checks"][check] == pytest.approx(value)
    assert solution.doubted and "not called optimal" in warning


@pytest.mark.parametrize("prices", [[3, 0], [2, 0], [3, 1], [3.001, -1.001]])
def test_prices_that_miss_dual_feasibility_or_strong_duality_are_warned_of(prices):
    solution, (warning,) = audit(SMALL, [2, 2], prices)
    assert solution.sections["checks"]["dual_violation"] > 1e-4 and "not proven" in warning


def test_rounding_in_a_price_does_not_count_a_billion_times_on_a_far_bound():
    assert max(price_errors(SMALL, np.array([2.0, 2]), np.array([3 + 1e-12, -1 - 1e-12]))) < 1e-11


@pytest.mark.parametrize("seed", range(3))
def test_the_duals_of_an_independent_solver_pass(seed):
    model = random_lp(seed)
    sides = np.append(model.row_upper, -model.row_lower)
    finite, dense = np.isfinite(sides), model.matrix.toarray()
    found = linprog(model.cost, np.vstack([dense, -dense])[finite], sides[finite], bounds=(-1, 2))
    both = np.zeros(len(sides))
    both[finite] = found.ineqlin.marginals
    assert price_errors(model, found.x, both[:10] - both[10:]).are_within(1e-9)


def test_the_checks_are_in_the_result_the_log_and_the_report(tmp_path):
    result = dd.solve(split_lp(1e7), method="level", out=tmp_path)
    assert result.checks["row_violation"] < 1e-9 and result.checks["dual_violation"] < 1e-5
    assert json.loads((tmp_path / "result.json").read_text())["checks"] == result.checks
    for path in (*tmp_path.glob("*.html"), *tmp_path.glob("*.log"), *tmp_path.glob("log*")):
        assert "violation" in path.read_text()


def test_wrong_prices_from_the_cuts_are_replaced_or_else_warned_of(monkeypatch):
    complete = solving.complete

    def with_wrong_prices(problem, context, solution):
        solution = complete(problem, context, solution)
        return solution.with_tables(prices=solution.tables["prices"] | {"price": np.array([1.0, 0.5])})

    monkeypatch.setattr(solving, "complete", with_wrong_prices)
    result = dd.solve(split_lp(), method="lshaped")
    assert result.tables["prices"]["price"].to_pylist() == pytest.approx([0, 2]) and not result.warnings
    monkeypatch.setattr("distdecomp.methods.auto._AFFORDABLE", 0)
    assert "not proven" in dd.solve(split_lp(), method="lshaped").warnings[0]
