"""A batch of scenarios, by hand."""

import pytest
from lshaped_cases import recourse_lp, solved
from two_stage_cases import shortfall

import distdecomp as dd
from distdecomp.applications.farmer import farmer
from distdecomp.solvers.highs import Highs


def test_a_batch_has_each_scenarios_cost_or_its_violation():
    found = solved(recourse_lp(shortfall([1, 4, 9, 5], most=3)), [2])
    assert (found.count, found.optimal.tolist(), found.unbounded) == (4, [0, 1, 3], [])
    assert found.value == pytest.approx([0, 6, 4, 9])
    assert found.dual[:3, 0] == pytest.approx([0, 3, 1])
    assert found.conflicting_rows == {2: ("demand",)}


def test_a_batch_ends_after_a_few_infeasible_scenarios():
    assert solved(recourse_lp(shortfall(range(10, 30), most=1)), [0]).count < 5


def test_a_failed_subproblem_is_named(monkeypatch, without_kernel):
    solve, calls = Highs.solve, []

    def failing(highs):
        calls.extend([1] * ("scenario" in highs.name))
        if len(calls) == 2:
            raise dd.SolverError(f"HiGHS could not solve {highs.name} (Unknown).")
        return solve(highs)

    monkeypatch.setattr(Highs, "solve", failing)
    with pytest.raises(dd.SolverError, match=r"scenario (good|average|bad) "):
        dd.solve(farmer(), method="lshaped", workers=1)
