from dataclasses import replace

import numpy as np
import pytest
from planning_cases import decomposed, generous, optimum, year

from distdecomp import work
from distdecomp.methods.blocks.elastic import ElasticBlock
from distdecomp.work import Count

SPLIT = decomposed(year(co2=0.3), 4)
BLOCK = SPLIT.blocks[0]


def true_cost(x):
    shift = BLOCK.technology @ x[BLOCK.state]
    lp = BLOCK.model
    return optimum(replace(lp, row_lower=lp.row_lower - shift, row_upper=lp.row_upper - shift))


def test_without_slack_it_has_the_blocks_own_cost():
    solved = ElasticBlock(BLOCK, "", 1e3).solve(x := generous(SPLIT, 120), 1)
    assert not solved.uses_slack and solved.cost == pytest.approx(true_cost(x))


@pytest.mark.parametrize("penalty", [1.0, 1e4])
def test_a_cut_made_with_slack_holds_for_the_block_as_written(penalty):
    solved = ElasticBlock(BLOCK, "", penalty).solve(x := generous(SPLIT, 10), 1)
    assert solved.uses_slack and true_cost(x) == np.inf
    for z in (generous(SPLIT, capacity) for capacity in (100, 150, 900)):
        assert solved.value + solved.slope @ (z - x)[BLOCK.state] <= true_cost(z) + 1e-6


def test_once_slack_is_forbidden_it_gives_a_feasibility_cut():
    block = ElasticBlock(BLOCK, "", 1e3)
    block.forbid_slack()
    solved = block.solve(x := generous(SPLIT, 10), 1)
    assert solved.cost == np.inf and solved.value > 0 and set(solved.conflicting) <= set(BLOCK.rows)
    assert solved.value + solved.slope @ (generous(SPLIT, 100) - x)[BLOCK.state] <= 1e-9


def test_a_penalty_that_its_price_has_reached_doubles():
    block = ElasticBlock(BLOCK, "", 1.0)
    before = block.solve(x := generous(SPLIT, 10), 1).cost
    block.note_centre()
    rise = block.follow_prices(np.array([1]), np.ones(1))
    assert block.penalty.max() == pytest.approx(2)
    assert before < block.solve(x, 2).cost <= before + rise + 1e-9


def test_it_is_not_solved_again_at_the_same_state():
    block, before = ElasticBlock(BLOCK, "", 1e3), work.counted(Count.SUBPROBLEM_SOLVES)
    assert block.solve(generous(SPLIT), 1) is block.solve(generous(SPLIT), 2)
    assert work.counted(Count.SUBPROBLEM_SOLVES) == before + 1


def test_kept_duals_give_back_their_cuts():
    block = ElasticBlock(BLOCK, "", 1e3)
    slopes = [block.solve(generous(SPLIT, 40 * number), number).slope for number in (1, 2, 3)]
    block.keep_duals(np.array([2]))
    duals = block.combined_duals(np.array([2, 3]), np.array([0.25, 0.75]))
    assert -duals @ BLOCK.technology == pytest.approx(0.25 * slopes[1] + 0.75 * slopes[2])
    with pytest.raises(KeyError):
        block.combined_duals(np.array([1]), np.ones(1))
