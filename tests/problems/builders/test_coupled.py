"""Blocks and coupling rows built in Python."""

from math import inf

import pytest
from problem_cases import by_scipy, optimum

import distdecomp as dd

COAL = dd.model([2], [[1]], row_upper=6, offset=10, names=["power"], row_names=["boiler"])
GAS = dd.model([5, 1], [[1, -9]], row_upper=0, upper=[inf, 1], integer=[False, True], names=["power", "on"])


def market(prices):
    return 0.0, 0 * prices


def test_blocks_and_their_links_make_one_model():
    blocks = [dd.Block(COAL, [[1]], name="coal"), dd.Block(GAS, [[1, 0]])]
    problem = dd.coupled(blocks, row_lower=8, row_names=["demand"])
    core = problem.core
    assert dict(zip(core.names, by_scipy(core).x, strict=True)) == pytest.approx(
        {"coal.power": 6, "b1.power": 2, "b1.on": 1}
    )
    assert optimum(core) == pytest.approx(10 + 2 * 6 + 5 * 2 + 1)
    assert core.row_names == ["coal.boiler", "b1.r0", "demand"]
    assert problem.coupling.rows.tolist() == [2]


def test_squares_and_functions_keep_to_their_own_columns():
    blocks = [dd.Block(GAS, [[1, 0]], squares=[3, 0]), dd.Block(market, [[1, -1]], name="market")]
    problem = dd.coupled(blocks, row_lower=8)
    (responder,) = problem.coupling.functions
    assert (responder.name, responder.columns.tolist()) == ("market", [2, 3])
    assert problem.coupling.squares.tolist() == [3, 0, 0, 0]
    assert problem.core.lower.tolist() == [0, 0, -inf, -inf]


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (dd.Block(GAS, [[1]]), "Block b1: link has 1 columns, but the model has 2"),
        (dd.Block(COAL, [[1], [1]]), "Block b1: link has 2 rows, but that of b0 has 1"),
        (dd.Block(COAL, [[1]], squares=-1), "may not be negative"),
        (dd.Block(COAL, [[1]], exact=False), "for a function, not a model"),
        (dd.Block(COAL, [[1]], name="b0"), "b0 appears 2 times"),
        (dd.Block(dd.model([1], [], maximize=True), [[1]]), "all must maximise"),
        (dd.Block(market, [[1]], squares=1), "a function without squares"),
        (dd.Block(market, [[1]], cost=3), "cost must be a function"),
        (COAL, "Block objects"),
    ],
)
def test_a_bad_block_is_refused(block, message):
    with pytest.raises(dd.InputError, match=message):
        dd.coupled([dd.Block(COAL, [[1]]), block], row_lower=8)
