"""Blocks that are functions: their answers, and those that cannot be right."""

import numpy as np
import pytest
from lagrangian_cases import P, blocks_of, hydro, meeting, plant, prices, thermal

import distdecomp as dd
from distdecomp.methods.lagrangian.function_blocks import FunctionBlock, declared_costs


def function_block(function, **keywords):
    (responder,) = meeting(1, dd.Block(function, [[1]], **keywords)).coupling.functions
    return FunctionBlock(responder, "block b0")


@pytest.mark.parametrize("error", [0, 0.02])
def test_the_example_as_functions_has_the_same_price_and_a_bound_only_if_they_are_exact(error):
    rng = np.random.default_rng(0)

    def inexact(price):
        return hydro(price + rng.uniform(-error, error))

    blocks = [dd.Block(thermal, [[1]]), dd.Block(inexact, [[1]], cost=lambda x: x @ x / 2, exact=not error)]
    result = dd.solve(meeting(1.5 * P, *blocks))
    assert prices(result) == pytest.approx([P], abs=0.05)
    assert result.bound == (None if error else pytest.approx(P**2))
    assert result.objective is None or result.objective == pytest.approx(9 * P**2 / 8)


def less_its_revenue(price):
    cost, x = hydro(price)
    return cost - price @ x, x


@pytest.mark.parametrize(
    ("function", "cost", "message"),
    [
        (less_its_revenue, None, "does not minimise"),
        (hydro, lambda x: 0, "its cost says 0"),
        (hydro, lambda x: None, "one finite number"),
        (hydro, lambda x: 1 / 0, "raised ZeroDivisionError"),
        (hydro, 3, "must be a function"),
    ],
)
def test_wrong_answers_are_refused(function, cost, message):
    with pytest.raises(dd.InputError, match=message):
        dd.solve(meeting(4.5, dd.Block(thermal, [[1]]), dd.Block(function, [[1]], cost=cost)))


def late(price):
    """Start only above 5, though it pays from 3."""
    return (9, [3]) if price[0] > 5 else (0, [0])


@pytest.mark.parametrize("asked", [(4, 6), (6, 4)])
def test_an_answer_that_another_beats_is_refused_whichever_came_first(asked):
    block = function_block(late)
    with pytest.raises(dd.InputError, match=r"at the prices \[4.\], another of its answers is better by 3\."):
        for price in asked:
            block(np.array([float(price)]))


def test_an_inexact_function_may_answer_with_a_point_that_is_not_the_best():
    block = function_block(late, exact=False)
    assert [block(np.array([price]))[0] for price in (6.0, 4.0)] == [9, 0]


def test_declared_costs_sum_the_functions_that_have_one_each_at_its_own_variables():
    problem = meeting(
        1,
        plant(100, 100, 4),
        dd.Block(hydro, [[1]], cost=lambda x: x @ x / 2),
        dd.Block(thermal, [[1]]),
        dd.Block(hydro, [[2]], cost=lambda x: x @ x / 2),
    )
    assert declared_costs(blocks_of(problem), np.array([4, 1, 2, 3, 1.0])) == 2 + 0.5
