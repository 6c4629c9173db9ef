"""Cuts that are 5% too high never give a wrong `optimal`."""

import io
from dataclasses import replace

import numpy as np
import pytest
from nested_cases import LOW_OR_HIGH, warehouse
from random_models import truth
from two_stage_cases import RULES

import distdecomp as dd
from distdecomp.bundle.store import CutStore
from distdecomp.methods.diagnosis import conflicting
from distdecomp.methods.run.incumbent import Incumbent

PROBLEM = warehouse([2, 3], {2: 0.4, 5: 0.3, 8: 0.3})
TREE = warehouse([1, 2, 4], LOW_OR_HIGH, LOW_OR_HIGH)
WAYS = [*((PROBLEM, {"method": rule}) for rule in RULES), (TREE, {"method": "nested", "roots": [1, 2, 3]})]


@pytest.fixture
def raised_cuts(monkeypatch):
    extend = CutStore.extend

    def raised(store, cuts):
        factor = np.where(cuts.is_feasibility, 1, 1.05)
        extend(store, replace(cuts, slope=cuts.slope * factor[:, None], constant=cuts.constant * factor))

    monkeypatch.setattr(CutStore, "extend", raised)


@pytest.mark.usefixtures("raised_cuts")
@pytest.mark.parametrize(("problem", "options"), WAYS)
def test_with_no_other_route_the_plan_comes_with_a_warning_and_no_bound(problem, options, monkeypatch):
    monkeypatch.setattr("distdecomp.methods.auto._AFFORDABLE", 0)
    result = dd.solve(problem, **options)
    assert (result.status, result.bound) == ("feasible", None)
    assert "passed the cost" in result.warnings[0] and "no bound" in result.warnings[1]
    plan = np.array(list(result.solution.values()))
    assert result.objective >= truth(problem, plan).objective - 1e-5


@pytest.mark.usefixtures("raised_cuts")
@pytest.mark.parametrize(("problem", "options"), WAYS)
def test_a_model_that_can_be_solved_whole_is(problem, options):
    result = dd.solve(problem, **options)
    assert (result.status, result.method) == ("optimal", "extensive")
    assert [result.bound, result.objective] == pytest.approx([truth(problem).objective] * 2)
    assert len(result.warnings) == 1 and "solved whole" in result.warnings[0]
    assert result.work["method_fallbacks"] == 1


def test_a_checkpoint_with_wrong_cuts_is_dropped(tmp_path):
    dd.solve(PROBLEM, method="lshaped", iterations=1, out=tmp_path)
    (path,) = tmp_path.glob("checkpoint*")
    arrays = dict(np.load(io.BytesIO(path.read_bytes())))
    arrays["state_cut_constant"] = arrays["state_cut_constant"] + 5
    with path.open("wb") as file:
        np.savez(file, **arrays)
    result = dd.solve(PROBLEM, method="lshaped", resume=tmp_path)
    assert (result.status, result.method) == ("optimal", "lshaped")
    assert result.bound == pytest.approx(truth(PROBLEM).objective)
    assert "without its checkpoint" in result.warnings[0]


def test_a_known_plan_refutes_the_verdict_infeasible(monkeypatch):
    offer, calls = Incumbent.offer, []

    def then_infeasible(incumbent, cost, plan, room=0.0):
        offer(incumbent, cost, plan, room)
        calls.append(cost)
        if len(calls) == 1:
            raise conflicting([])

    monkeypatch.setattr(Incumbent, "offer", then_infeasible)
    result = dd.solve(PROBLEM, method="lshaped")
    assert result.status == "optimal" and "though one is known" in result.warnings[0]
