import pytest
from contexts import run_context
from planning_cases import (
    INF,
    Sheet,
    assert_solves,
    decomposed,
    generous,
    in_blocks,
    optimum,
    oracle_of,
    year,
)

import distdecomp as dd
from distdecomp.methods.blocks.descent import Descent
from distdecomp.methods.blocks.turns import GaveUp


def test_it_closes_the_gap_or_pauses():
    split = decomposed(model := year(), 4)
    master, oracle, _ = oracle_of(split)
    descent = Descent(master, oracle, 100.0)
    descent.run(run_context(), generous(split), lambda: descent.relative_gap < 0.1)
    assert not master.closed
    descent.run(run_context(), descent.rule.centre, lambda: False)
    assert master.closed and master.best_value == pytest.approx(optimum(model), rel=1e-6)


def market(limit):
    """Each hour sells at a price far above the usual cost, so at first it pays to buy slack and sell that."""
    sheet = Sheet()
    for _ in range(12):
        made = [sheet.column(1.0, upper=limit) for _ in range(3)]
        sheet.row([(sheet.column(-500.0), 1), *((own, -1) for own in made)], upper=0)
    return sheet.model()


def test_slack_gets_dearer_while_a_block_gains_from_it_without_end():
    result = dd.solve(in_blocks(model := market(5.0), 3))
    assert_solves(result, model)
    assert result.method == "interior_level"


def test_it_gives_up_on_a_block_that_is_truly_unbounded():
    split = decomposed(market(INF), 3)
    master, oracle, _ = oracle_of(split)
    with pytest.raises(GaveUp, match="unbounded"):
        Descent(master, oracle, 1.0).run(run_context(), generous(split), lambda: False)
