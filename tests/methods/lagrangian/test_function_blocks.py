"""Blocks that are functions: verdicts, plans beside models, and answers that cannot be right."""

import numpy as np
import pytest

import distdecomp as dd


def thermal(price):
    return (9, [3]) if price[0] > 3 else (0, [0])


def hydro(price):
    x = np.clip(price, 0, 3)
    return x @ x / 2, x


def solve(other, lower, upper=None):
    blocks = [dd.Block(thermal, [[1]]), other]
    return dd.solve(dd.coupled(blocks, row_lower=lower, row_upper=upper or lower, row_names=["demand"]))


@pytest.mark.parametrize(
    ("other", "sides", "reason"),
    [
        (dd.Block(hydro, [[1]]), [10], "demand"),
        (dd.Block(hydro, [[1]]), [4, 3], "demand"),
        (dd.Block(dd.model([1], [[1]], row_lower=5, upper=3), [[1]]), [4], "b1.r0"),
        (dd.Block(dd.model([-1], []), [[0]]), [4], "demand"),
    ],
)
def test_rows_out_of_reach(other, sides, reason):
    result = solve(other, *sides)
    assert result.status == "infeasible" and reason in result.reason and "prices" not in result.tables


def test_high_prices_are_not_a_runaway():
    dear = dd.Block(lambda price: (9e10, [3]) if price[0] > 3e10 else (0, [0]), [[1]])
    result = solve(dear, 4, 6)
    assert [result.objective, result.bound] == pytest.approx([9e10, 3e10], rel=1e-5)


def test_models_are_solved_afresh_beside_a_function():
    plant = dd.model([1, 5], [[1, -9]], row_upper=0, upper=[9, 1], integer=[0, 1])
    assert solve(dd.Block(plant, [[1, 0]]), 4.5).objective == pytest.approx(9.5)


@pytest.mark.parametrize(
    ("function", "cost", "message"),
    [
        (
            lambda price: (hydro(price)[0] - price @ hydro(price)[1], hydro(price)[1]),
            None,
            "does not minimise",
        ),
        (hydro, lambda x: 0, "its cost says 0"),
        (hydro, lambda x: None, "one finite number"),
        (hydro, lambda x: 1 / 0, "raised ZeroDivisionError"),
        (hydro, 3, "must be a function"),
    ],
)
def test_wrong_answers_are_refused(function, cost, message):
    with pytest.raises(dd.InputError, match=message):
        solve(dd.Block(function, [[1]], cost=cost), 4.5)
