import pytest
from planning_cases import assert_solves, decomposed, in_blocks, year

import distdecomp as dd
from distdecomp.methods.blocks import method, penalties
from distdecomp.methods.blocks.penalties import first_penalty


def test_the_first_penalty_ignores_lost_load():
    assert 30 < first_penalty(decomposed(year(lost_load=1e9), 4)) < 300


@pytest.mark.parametrize("first", [1e-3, 1e6])
def test_any_first_penalty_ends_in_a_plan_without_slack_or_feasibility_cuts(first, monkeypatch):
    monkeypatch.setattr(method, "first_penalty", lambda split: first)
    result = dd.solve(in_blocks(model := year(co2=0.1), 4))
    assert_solves(result, model)
    assert result.method == "interior_level" and "feasibility_cuts" not in result.work


def test_feasibility_cuts_finish_what_the_penalties_do_not(monkeypatch):
    monkeypatch.setattr(penalties, "_MOST_GROWTH", 1.5)
    result = dd.solve(in_blocks(model := year(co2=0.1), 4))
    assert_solves(result, model)
    assert result.method == "interior_level" and result.work["feasibility_cuts"]
