"""A result at a prompt and in a notebook."""

import numpy as np

import distdecomp as dd
from distdecomp.problems.builders.splitting import split


def shop(name="order"):
    core = dd.model([1, 3], [[1, 1]], row_lower=0, names=[name, "rush"])
    return dd.two_stage(core, [0], [dd.Scenario(0.75, rhs={0: 2}), dd.Scenario(0.26, rhs={0: 8})])


def test_the_text_has_the_answer_the_warnings_the_sections_and_the_plan():
    result = dd.measures(shop())
    lines = [" ".join(line.split()) for line in repr(result).splitlines()]
    assert lines[0] == "Result: optimal (minimize)" and lines[-2:] == ["Plan", "order 2"]
    assert {f"objective {result.objective:.9g}", f"vss {result.measures['vss']:.9g}"} <= set(lines)
    assert f"warning {result.warnings[0]}" in lines and str(result) == repr(result)


def test_a_long_plan_shows_its_largest_first_stage_values():
    need = np.arange(30.0)
    model = dd.model(np.ones(60), np.eye(60), row_lower=[*need, *need + 100])
    plan = repr(dd.solve(split(model, range(30)))).split("Plan")[1].splitlines()
    assert plan[0] == ": 29 of 30 values are not zero. The largest"
    assert [line.split() for line in plan[1:]] == [[f"x{k}", str(k)] for k in range(29, 19, -1)]


def test_an_infeasible_result_gives_its_reason():
    result = dd.solve(split(dd.model([1, 1], [[1, 1]], row_upper=-1), "x0"))
    assert result.reason in repr(result) and "Plan" not in repr(result) and "objective" not in repr(result)


def test_the_html_escapes_names():
    html = dd.solve(shop("<b>&"))._repr_html_()
    assert html.startswith("<table>") and "&lt;b&gt;&amp;" in html and "<b>" not in html
