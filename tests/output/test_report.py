"""The report has the user's names as text, and no chart of one point."""

import re
from dataclasses import replace
from html.parser import HTMLParser

import pyarrow as pa
import pytest

import distdecomp as dd
from distdecomp.output.report import report


def shop(name="order"):
    core = dd.model([1, 3], [[1, 1]], row_lower=4, names=[name, "rush"])
    return dd.two_stage(core, [0], [dd.Scenario(0.5, rhs={0: demand}) for demand in (2, 8)])


@pytest.fixture(scope="module")
def solved():
    return dd.solve(shop(), method="lshaped")


def sections(result, **changes):
    page = report(shop(), replace(result, **changes), 0.0).decode()
    return dict(re.findall("<section><h2>(.*?)</h2>(.*?)</section>", page))


def test_names_stay_text(tmp_path):
    name = "<script>alert(1)</script>"
    dd.measures(shop(name), out=tmp_path)
    parser, tags, texts = HTMLParser(), set(), []
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), texts.append
    parser.feed(page := (tmp_path / "report.html").read_text())
    assert name in texts and "script" not in tags and "http" not in page and "EVPI" in page


def test_one_iteration_is_told_in_words(solved):
    assert "<svg" in sections(solved)["Bounds"]
    parts = sections(solved, history=[solved.history[-1] | {"objective": 8.0, "bound": 7.0, "gap": 0.125}])
    assert parts["Bounds"] == "<p>The only iteration ended with objective 8 and bound 7.</p>"
    assert "<svg" not in "".join(parts.values())


@pytest.mark.parametrize(("values", "bars"), [([8.0], 0), ([8.0, 0.0], 0), ([8.0, -2.0], 2)])
def test_one_variable_or_price_has_no_bar(solved, values, bars):
    names = ["a", "b"][: len(values)]
    prices = pa.table({"row": names, "price": values})
    parts = sections(solved, solution=dict(zip(names, values, strict=True)), tables={"prices": prices})
    for title in ("Plan", "Prices"):
        assert ">8<" in parts[title]
        assert parts[title].count('class="bar"') == bars


@pytest.mark.parametrize(
    ("costs", "expected"),
    [([5.0], "is 5 in the only scenario"), ([5.0, 5.0], "is 5 in 2 of 2 scenarios"), ([5.0, 6.0], "<svg")],
)
def test_the_spread_of_one_cost_is_told_in_words(solved, costs, expected):
    table = pa.table({"objective": costs, "probability": [1 / len(costs)] * len(costs)})
    assert expected in sections(solved, tables={"scenarios": table})["Spread over the scenarios"]


def test_prices_go_by_the_users_names(solved):
    table = pa.table({"row": ["balance#7"], "price": [30.0], "name": ["balance[dry,north & south]"]})
    part = sections(solved, tables={"prices": table})["Prices"]
    assert "balance[dry,north &amp; south]" in part and "#7" not in part


@pytest.mark.parametrize(
    ("form", "is_drawn"), [("p[wind,{}]", True), ("p[wind,2030-01-01 00:{}0]", False), ("p[0.{}]", False)]
)
def test_the_end_of_a_date_or_a_decimal_is_no_index(solved, form, is_drawn):
    solution = {form.format(k): k + 1.0 for k in range(6)}
    assert ("<svg" in sections(solved, solution=solution)["Plan"]) == is_drawn


def test_a_legend_too_long_for_its_chart_keeps_both_ends_of_the_name(solved):
    stem = "first" + "x" * 100 + "last"
    part = sections(solved, solution={f"{stem}[{k}]": k + 1.0 for k in range(6)})["Plan"]
    assert re.search(f"<title>{stem}</title>firstx{{32}}&#8230;x{{33}}last</text>", part)
