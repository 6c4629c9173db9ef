"""The hydrothermal case without complete recourse."""

import numpy as np
import pytest

import distdecomp as dd
from distdecomp.applications.hydro_reserves import DEFICIT_CAP, FINAL_HEAD, SHORTAGE, in_a_dry_year
from distdecomp.applications.hydro_system import paper_system
from distdecomp.applications.hydrothermal import hydrothermal
from distdecomp.output.state import fingerprint


@pytest.mark.parametrize("seed", range(3))
def test_every_year_falls_short_by_half_of_the_deficit_allowed(seed):
    system = in_a_dry_year(paper_system(seed), 12)
    kept = (0.6 * system.capacity - system.stored)[::2].sum()
    water = system.inflow[:, 1:].sum(axis=(1, 2)) + system.first_inflow.sum() - kept
    short = 1 - (water + 12 * system.plant_upper.sum()) / system.demand.sum()
    assert short == pytest.approx(np.full(4, SHORTAGE * DEFICIT_CAP), abs=1e-3)


def test_only_the_last_month_has_reserves():
    system, core = paper_system(0), hydrothermal(size="paper", stages=3, recourse="incomplete").core
    raised = {name: lower for name, lower in zip(core.names, core.lower, strict=True) if lower}
    assert len(raised) == 8 + 4 and all(name.endswith(",3]") for name in raised)
    assert raised["stored[5,3]"] == system.stored[5]
    assert raised["head_limit[1,3]"] == FINAL_HEAD * system.turbine[2]


def test_complete_recourse_is_the_default():
    plain, named = (hydrothermal(size="paper", stages=2, recourse=own) for own in (None, "complete"))
    assert fingerprint(plain) == fingerprint(named)


def test_the_relaxations_state_has_no_integer_plan_so_phase_one_makes_cuts():
    problem = hydrothermal(size="paper", stages=5, samples=1, recourse="incomplete")
    result = dd.solve(problem, method="nested", traversal="feasibility", roots=[1, 5])
    assert result.status in ("feasible", "optimal") and result.gap < 0.1
    assert result.work["lagrangian_iterations"] >= result.work["phase_one_cuts"] > 0
    assert result.work["infeasible_subproblems"] > result.work["phase_one_cuts"]


@pytest.mark.parametrize("options", [{}, {"size": "paper", "stages": 1}])
def test_it_needs_the_papers_size(options):
    with pytest.raises(dd.InputError, match=r"problem\.recourse=incomplete needs"):
        hydrothermal(recourse="incomplete", **options)
