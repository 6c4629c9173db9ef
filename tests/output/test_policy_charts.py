"""What the report shows of a policy."""

import re

from graph_cases import seasons
from nested_cases import LOW_OR_HIGH, warehouse

import distdecomp as dd
from distdecomp.output.policy_charts import bound_beside_cost


def sections(problem, folder):
    dd.solve(problem, method="sddp", out=folder)
    return dict(re.findall("<section><h2>(.*?)</h2>(.*?)</section>", (folder / "report.html").read_text()))


def test_a_graphs_report_has_a_fan_for_each_state_and_price_and_the_bound_beside_the_cost(tmp_path):
    parts = sections(seasons([1, 5, 3]), tmp_path)
    assert [parts[f"{kind} over the stages"].count("<svg") for kind in ("States", "Prices")] == [1, 2]
    assert ">volume<" in parts["States over the stages"]
    assert any(">bound<" in part and ">simulated mean, 95%<" in part for part in parts.values())


def test_names_that_hold_their_stage_make_one_fan(tmp_path):
    parts = sections(warehouse([1, 2, 3, 4], *[LOW_OR_HIGH] * 3), tmp_path)
    assert (
        parts["States over the stages"].count("<svg") == 1
        and "keep1 to keep3" in parts["States over the stages"]
    )


def test_a_mean_without_a_bound_has_no_chart():
    assert (
        bound_beside_cost({"bound": None, "simulated_mean": 1.0, "simulated_low": 0, "simulated_high": 2})
        == ""
    )
