"""Scenarios that say where they lie in the tree."""

import pytest

import distdecomp as dd
from distdecomp.problems.builders.scenario_models import Node, Position, ScenarioModels


def stock(demands, names=("early", "middle", "late")):
    """Buy at 1, 2 or 5 in turn, to meet a demand in the second stage and another in the third."""
    return dd.model([1, 2, 5], [[1, 1, 0], [1, 1, 1]], row_lower=[demands[0], sum(demands)], names=names)


def collected(*scenarios):
    models = ScenarioModels()
    for number, (model, nodes, probability) in enumerate(scenarios):
        models.add(f"s{number}", model, Position([Node(*node) for node in nodes], probability))
    return models


def tree():
    outcomes = [("low", (1, 0), 0.6), ("low", (1, 2), 0.1), ("high", (4, 0), 0.1), ("high", (4, 2), 0.2)]
    return collected(
        *((stock(demands), [("ROOT", ["early"]), (node, ["middle"])], p) for node, demands, p in outcomes)
    )


@pytest.mark.parametrize("first_stage", [None, "early"])
def test_the_nodes_give_the_stages(first_stage):
    # Buy the 3 that "low" may need, and after "high" the 3 more that it may need.
    result = dd.solve(tree().program(first_stage, None))
    assert (result.objective, result.warnings) == (pytest.approx(3 + 0.3 * 3 * 2), [])


def test_another_first_stage_replaces_the_tree_with_a_warning():
    problem = tree().program(["early", "middle"], None)
    assert problem.stages == 2 and "first_stage replaces" in problem.warnings[0]


def test_shared_variables_with_other_names_are_matched_in_order():
    models = collected(
        (stock((2, 0)), [("ROOT", ["early"])], None),
        (stock((6, 0), ["soon", "middle", "late"]), [("ROOT", ["soon"])], None),
    )
    assert dd.solve(models.program(None, [0.75, 0.25])).objective == pytest.approx(2 + 0.25 * 8)


def test_another_order_is_matched_by_name_with_a_warning():
    orders = (["early", "middle"], ["middle", "early"])
    models = collected(*((stock((2, 0)), [("ROOT", order)], None) for order in orders))
    assert "another order" in models.program(None, None).warnings[0]


@pytest.mark.parametrize(
    ("nodes", "cause"),
    [
        ([], "lists 0 nodes"),
        ([("ROOT", ["early", "middle"])], "has 2 variables"),
        ([("ROOT", ["middle"])], "shares other variables"),
        ([("TOP", ["early"])], "start at different nodes"),
    ],
)
def test_trees_that_do_not_fit(nodes, cause):
    with pytest.raises(dd.InputError, match=cause):
        collected((stock((2, 0)), [("ROOT", ["early"])], 0.5), (stock((6, 0)), nodes, 0.5)).program(
            None, None
        )


def test_a_misspelt_name_in_the_first_scenario_renames_nothing():
    with pytest.raises(dd.InputError, match="shares other variables"):
        collected((stock((2, 0)), [("ROOT", ["erly"])], 0.5), (stock((6, 0)), [("ROOT", ["early"])], 0.5))
