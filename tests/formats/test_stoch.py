"""Stoch files."""

from math import exp, inf

import numpy as np
import pytest
from smps_cases import CORE, STOCH, THREE_PERIODS, load, models, numbers, stoch

from distdecomp.errors import InputError


def demands(problem):
    return [model.row_lower[2] for model in models(problem)]


def test_scenarios(tmp_path):
    problem = load(tmp_path)
    assert demands(problem) == [2, 3, 8]
    assert [model.cost[2] for model in models(problem)] == [5, 6, 7]
    assert (problem.distribution.weights.tolist(), problem.distribution.name(2)) == (
        [0.25, 0.25, 0.5],
        "HIGH",
    )
    assert problem.distribution.tree is None
    assert not problem.warnings


@pytest.mark.parametrize(("mode", "expected"), [("REPLACE", [2, 3]), ("ADD", [6, 7]), ("MULTIPLY", [8, 12])])
@pytest.mark.parametrize(
    "lines",
    [
        ["INDEP", "RHS DEMAND 2 LATER 0.5", "RIGHT DEMAND 3 0.5"],
        ["BLOCKS", "BL B LATER 0.5", "RHS DEMAND 2", "BL B LATER 0.5", "RHS DEMAND 3"],
        ["SCENARIOS", "SC A 'ROOT' 0.5 NOW", "RHS DEMAND 2", "SC B A 0.5 LATER", "RHS DEMAND 3"],
    ],
)
def test_modes_act_on_the_core(tmp_path, lines, mode, expected):
    assert demands(load(tmp_path, stoch=stoch(f"{lines[0]} DISCRETE {mode}", *lines[1:]))) == expected


@pytest.mark.parametrize(
    ("names", "value", "expected"),
    [
        ("RUSH WASTE", lambda m: m.matrix[3, 2], [2, -3]),
        ("SELL COST", lambda m: m.cost[1], [2, -3]),
        ("RHS COST", lambda m: m.offset, [-2, 3]),
        ("B DEMAND", lambda m: m.row_lower[2], [2, -3]),
        ("LO BND RUSH", lambda m: m.lower[2], [2, -3]),
        ("RUSH BND", lambda m: m.upper[2], [2, -3]),
        ("FX BND RUSH", lambda m: (m.lower[2], m.upper[2]), [(2, 2), (-3, -3)]),
        ("RANGES DEMAND", lambda m: (m.row_lower[2], m.row_upper[2]), [(4, 6), (4, 7)]),
        ("RANGES WASTE", lambda m: (m.row_lower[3], m.row_upper[3]), [(0, 2), (-3, 0)]),
    ],
)
def test_any_number_can_be_random(tmp_path, names, value, expected):
    independent = stoch("INDEP", f"{names} 2 LATER 0.5", f"{names} -3 0.5")
    block = stoch("BLOCKS", "BL B LATER 0.5", f"{names} 2", "BL B LATER 0.5", f"{names} -3")
    for text in (independent, block):
        assert [value(model) for model in models(load(tmp_path, stoch=text))] == expected


def test_a_random_range_follows_a_changed_right_hand_side(tmp_path):
    text = stoch("INDEP", "RHS DEMAND 10 1", "RANGES DEMAND 1 0.5", "RANGES DEMAND 2 0.5")
    assert [(m.row_lower[2], m.row_upper[2]) for m in models(load(tmp_path, stoch=text))] == [
        (10, 11),
        (10, 12),
    ]


def test_an_infinite_right_hand_side_in_the_core_can_be_replaced(tmp_path):
    assert demands(load(tmp_path, core=CORE.replace("DEMAND    4", "DEMAND -1e30"))) == [2, 3, 8]
    assert demands(load(tmp_path, stoch=STOCH.replace("    8", "    -1e30"))) == [2, 3, -inf]


def test_later_outcomes_of_a_block_inherit_from_the_first(tmp_path):
    lines = [
        "BL B LATER 0.5",
        "RHS DEMAND 1 STOCK 2",
        "BL B LATER 0.5",
        "RHS STOCK 3",
        "BL B LATER 0",
        "RHS DEMAND 5",
    ]
    problem = load(tmp_path, stoch=stoch("BLOCKS DISCRETE", *lines))
    assert [(m.row_lower[2], m.row_upper[1]) for m in models(problem)] == [(1, 2), (1, 3), (5, 2)]


def test_outcomes_of_equal_length_may_name_different_entries(tmp_path):
    problem = load(tmp_path, stoch=STOCH.replace("DEMAND    3", "STOCK     3"))
    assert [(m.row_lower[2], m.row_upper[1]) for m in models(problem)] == [(2, 0), (4, 3), (8, 0)]


def test_first_stage_data_goes_into_the_core(tmp_path):
    lines = ["SC A ROOT 0.5 NOW", "RHS BUDGET 7 DEMAND 1", "ORDER COST 2", "SC B A 0.5 LATER", "RHS DEMAND 2"]
    problem = load(tmp_path, stoch=stoch("SCENARIOS", *lines))
    assert (problem.core.row_upper[0], problem.core.cost[0], len(problem.entries)) == (7, 2, 1)


def test_a_tree_shares_nodes_until_it_branches(tmp_path):
    lines = [
        "SC A ROOT 0.25 NOW",
        "RHS DEMAND 1",
        "SC B A 0.25 LAST",
        "RHS WASTE 2",
        "SC C A 0.5 LATER",
        "RHS DEMAND 3",
    ]
    problem = load(tmp_path, time=THREE_PERIODS, stoch=stoch("SCENARIOS", *lines))
    assert problem.distribution.tree.tolist() == [[0, 0, 0], [0, 0, 1], [0, 2, 2]]
    assert demands(problem) == [1, 1, 3]
    with pytest.raises(InputError, match=r"line 5: .* not known until LAST"):
        load(tmp_path, time=THREE_PERIODS, stoch=stoch("SCENARIOS", *lines).replace("WASTE", "DEMAND"))


def test_factors_are_sorted_by_stage(tmp_path):
    text = stoch("INDEP", "RHS WASTE 1 0.5", "RHS WASTE 2 0.5", "RHS DEMAND 1 0.5", "RHS DEMAND 2 0.5")
    problem = load(tmp_path, time=THREE_PERIODS, stoch=text)
    assert (
        [factor.revealed for factor in problem.distribution.factors] == problem.entry_stage.tolist() == [1, 2]
    )


def test_no_random_data_is_one_scenario(tmp_path):
    assert demands(load(tmp_path, stoch=stoch("BLOCKS DISCRETE"))) == [4]


def test_an_entry_has_one_distribution(tmp_path):
    with pytest.raises(InputError, match=r"line 5: .* already has a distribution, on line 3"):
        load(tmp_path, stoch=stoch("INDEP", "RHS DEMAND 1 1", "BLOCKS", "BL B LATER 1", "RHS DEMAND 2"))


def test_probabilities_near_one_are_scaled_with_a_warning(tmp_path):
    problem = load(tmp_path, stoch=STOCH.replace("0.5 ", "0.49"))
    assert problem.distribution.weights.sum() == pytest.approx(1)
    assert "sum to 0.99" in problem.warnings[0]


@pytest.mark.parametrize(
    ("distribution", "first", "second", "mean", "variance"),
    [
        ("NORMAL", 5, 4, 5, 4),
        ("NORMAL ADD", 5, 4, 9, 4),
        ("UNIFORM", 1, 7, 4, 3),
        ("UNIFORM MULTIPLY", 1, 7, 16, 48),
        ("GAMMA", 2, 3, 6, 12),
        ("BETA", 2, 3, 0.4, 0.04),
        ("LOGNORM", 1, 0.1, exp(1.05), (exp(0.1) - 1) * exp(2.1)),
    ],
)
def test_continuous_distributions(tmp_path, distribution, first, second, mean, variance):
    text = stoch(f"INDEP {distribution}", f"RHS DEMAND {first} LATER {second}")
    with pytest.raises(InputError, match=r"continuous .* problem\.samples=N"):
        load(tmp_path, stoch=text)
    sampled = load(tmp_path, stoch=text, samples=20000).distribution
    drawn = 4 + sampled.values(np.arange(20000))
    assert (drawn.mean(), drawn.var()) == pytest.approx((mean, variance), rel=0.05)
    assert 4 + sampled.distribution.mean()[0] == pytest.approx(mean)


def test_impossible_parameters_are_refused(tmp_path):
    with pytest.raises(InputError, match="line 3: a normal distribution takes"):
        load(tmp_path, stoch=stoch("INDEP NORMAL", "RHS DEMAND 1 -1"), samples=5)


def test_a_cut_that_loses_under_two_percent_is_refused(tmp_path):
    lines = [f" RHS DEMAND {value} 0.01\n" for value in range(99)]
    with pytest.raises(InputError, match="cut off"):
        load(tmp_path, stoch="INDEP DISCRETE\n" + "".join(lines))


def test_scips_lower_bound_on_a_scenario_is_not_used(tmp_path):
    problem = load(tmp_path, stoch=STOCH.replace("LATER", "LATER  -50"))
    assert numbers(problem) == numbers(load(tmp_path))
    assert len(problem.warnings) == 1 and "line 3: SCIP's lower bound" in problem.warnings[0]
