"""VSS and EVPI, against independent answers."""

from dataclasses import replace
from html.parser import HTMLParser

import pytest
from random_models import random_program, truth
from study_cases import alone

import distdecomp as dd
from distdecomp.applications.farmer import farmer


@pytest.mark.parametrize("sign", [1, -1])
def test_the_farmer_as_cost_and_as_profit(sign):
    problem = farmer()
    problem = replace(problem, core=replace(problem.core, cost=sign * problem.core.cost, maximize=sign < 0))
    expected = {"ev": -118600, "eev": -107240, "ws": -115405.56, "rp": -108390}
    expected = {name: sign * cost for name, cost in expected.items()} | {"vss": 1150, "evpi": 7015.56}
    assert dd.measures(problem).measures == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("shape", [{}, {"integer": (0, 1)}, {"stages": 3, "branches": 3}])
def test_wait_and_see_is_the_mean_of_single_scenarios(shape):
    for seed in range(25):
        problem = random_program(seed, **shape)
        singles = [truth(alone(problem, s)).objective for s in range(problem.distribution.count)]
        if truth(problem).status == "optimal" and None not in singles:
            found = dd.measures(problem, gap=1e-7).measures
            assert found["ws"] == pytest.approx(problem.distribution.weights @ singles, rel=1e-6, abs=1e-5)


def test_an_infeasible_mean_value_plan_is_said():
    core = dd.model([1, 0], [[1, -1]], row_lower=0, row_names=["demand"])
    result = dd.measures(dd.two_stage(core, [0], [dd.Scenario(0.5, rhs={"demand": d}) for d in (1, 3)]))
    assert result.measures == {"ev": 2, "eev": None, "ws": 2, "rp": 3, "vss": None, "evpi": 1}
    assert "mean-value plan is infeasible" in result.warnings[0] and "demand" in result.warnings[0]


def test_the_report_keeps_names_as_text(tmp_path):
    name = "<script>alert(1)</script>"
    core = dd.model([1, 3], [[1, 1]], row_lower=4, names=[name, "rush"])
    dd.measures(dd.two_stage(core, [0], [dd.Scenario(0.5, rhs={0: d}) for d in (2, 8)]), out=tmp_path)
    parser, tags, texts = HTMLParser(), set(), []
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), texts.append
    parser.feed(page := (tmp_path / "report.html").read_text())
    assert name in texts and "svg" in tags and "script" not in tags and "http" not in page and "EVPI" in page
