from contextlib import nullcontext
from types import SimpleNamespace

import pytest
from contexts import run_context
from planning_cases import in_blocks, optimum, solve_noting, year

from distdecomp import work
from distdecomp.methods.blocks import turns
from distdecomp.methods.blocks.turns import GaveUp, Turns, WholeWon
from distdecomp.work import Meter


def referee(gaps, nonzeros=1000, **options):
    """Tell of one gap after each doubling of the work."""
    with work.metered(Meter()):
        hear = Turns(in_blocks(year(hours=200)), run_context(), nonzeros, **options)
        for number, gap in enumerate(gaps):
            work.charge(2**number)
            hear(gap)
    return len(gaps)


def test_a_decomposition_on_course_is_left_alone():
    assert referee([0.1**number for number in range(1, 6)], takes_turns=True)


def test_the_whole_model_wins_a_turn_from_one_that_is_behind():
    with pytest.raises(WholeWon) as won:
        referee([0.1, 0.09], takes_turns=True)
    assert won.value.solution.objective == pytest.approx(optimum(year(hours=200)))


def test_a_turn_ends_with_its_budget_and_a_stalled_decomposition_is_given_up(monkeypatch):
    monkeypatch.setattr(turns.effort, "cold_pivot", lambda nonzeros: 0.04)
    assert referee([0.5, 0.5], takes_turns=True)
    with pytest.raises(GaveUp, match="stalled"):
        referee([0.5, 0.5, 0.5], takes_turns=True)


def test_a_run_that_stalls_falls_back_on_the_whole_model(monkeypatch):
    monkeypatch.setattr(turns, "_LEAST_SECONDS", 1e-4)
    monkeypatch.setattr(turns, "_ON_COURSE", 1e-9)
    solution, notes = solve_noting(in_blocks(model := year(), 4))
    assert (solution.method, solution.objective) == ("extensive", pytest.approx(optimum(model)))
    assert "has stalled" in notes and solution.sections["structure"]["blocks"] == 4


@pytest.mark.parametrize(("capacities", "wins"), [(3, False), (400, True)])
def test_the_whole_model_goes_first_if_the_master_would_be_dear(capacities, wins):
    problem = in_blocks(year(hours=2400))
    split = SimpleNamespace(count=8, blocks=[SimpleNamespace(state=range(capacities))])
    with pytest.raises(WholeWon) if wins else nullcontext():
        Turns(problem, run_context(), problem.core.matrix.nnz, takes_turns=True).before_start(split)
