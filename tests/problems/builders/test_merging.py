"""One program from a whole model for each scenario."""

from math import inf

import pytest
from random_models import truth

import distdecomp as dd
from distdecomp.problems.builders.merging import Merger
from distdecomp.problems.entries import Kind


def shop(demand, **changes):
    arguments = {"cost": [1, 3], "matrix": [[1, 1]], "names": ["order", "rush"], "row_names": ["demand"]}
    return dd.model(**arguments | {"row_lower": demand} | changes)


def merged(calm, busy):
    merger = Merger()
    merger.add("calm", calm)
    merger.add("busy", busy)
    return merger.program("order", [0.75, 0.25])


def test_columns_are_matched_by_name_and_only_differences_are_random():
    problem = merged(shop(2), shop(8, cost=[3, 1], names=["rush", "order"]))
    assert problem.entries.kind.tolist() == [Kind.SHIFT]
    assert truth(problem).objective == pytest.approx(2 + 0.25 * 3 * 6)


@pytest.mark.parametrize("larger_first", [False, True])
def test_a_row_or_column_may_be_missing_from_a_scenario(larger_first):
    larger = dd.model(
        [1, 3, 2],
        [[1, 1, 1], [0, 0, 1]],
        row_lower=[8, -inf],
        row_upper=[inf, 4],
        upper=[2, inf, inf],
        names=["order", "rush", "borrow"],
        row_names=["demand", "credit"],
    )
    # Beyond the order of 2, a demand of 3 costs one rush, and one of 8 four loans and two rushes.
    problem = merged(larger, shop(3)) if larger_first else merged(shop(3), larger)
    share = 0.75 if larger_first else 0.25
    assert truth(problem).objective == pytest.approx(2 + share * 14 + (1 - share) * 3)


def test_the_first_stage_gets_its_expected_cost_and_its_tightest_bounds():
    core = merged(shop(2, lower=[1, 0], upper=[5, inf]), shop(8, cost=[5, 3], upper=[4, inf])).core
    assert (core.cost[0], core.lower[0], core.upper[0]) == (2, 1, 4)


@pytest.mark.parametrize(
    "sides", [[(2, 2), (8, 8)], [(2, 3), (8, 11)], [(2, 9), (8, 9)], [(-inf, 3), (8, inf)]]
)
def test_each_scenario_gets_its_own_row_bounds_back(sides):
    problem = merged(*(shop(lower, row_upper=upper) for lower, upper in sides))
    models = [problem.entries.apply(problem.core, row) for row in problem.distribution.rows]
    assert [(model.row_lower[0], model.row_upper[0]) for model in models] == sides


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"maximize": True}, "calm and busy, one minimises"),
        ({"integer": [False, True]}, "busy differs .* whether rush is an integer"),
        ({"names": ["buy", "rush"]}, "order is missing from some scenarios"),
    ],
)
def test_scenarios_that_cannot_share_a_core_are_refused(changes, message):
    with pytest.raises(dd.InputError, match=message):
        merged(shop(2), shop(8, **changes))
