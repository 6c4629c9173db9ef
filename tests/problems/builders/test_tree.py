"""Trees and independent stages built in Python."""

import pytest

import distdecomp as dd

# Buy at 1, 2 and 4 in turn. What was bought so far must cover each later stage's demand.
CORE = dd.model([1, 2, 4], [[1, 1, 0], [1, 1, 1]], row_lower=0, upper=[2, 9, 9], row_names=["early", "late"])
STAGES = [[0], [1], [2]]


def late(probability, demand):
    return dd.Scenario(probability, rhs={"late": demand})


@pytest.mark.parametrize("method", ["extensive", "nested"])
def test_an_uneven_tree_with_a_row_that_reaches_back(method):
    tree = [
        dd.Scenario(0.5, rhs={"early": 3}, children=[late(0.75, 3), late(0.25, 7)]),
        dd.Scenario(0.5, rhs={"early": 1, "late": 5}, children=[dd.Scenario(1)]),
    ]
    result = dd.solve(dd.multistage(CORE, STAGES, tree), method=method)
    assert result.objective == pytest.approx(2 + 0.5 * (2 + 0.25 * 16) + 0.5 * 6)


def test_independent_stages_equal_their_tree():
    last = [late(0.75, 3), late(0.25, 7)]
    tree = [dd.Scenario(0.5, rhs={"early": demand}, children=last) for demand in (1, 4)]
    stages = [[dd.Scenario(0.5, rhs={"early": demand}) for demand in (1, 4)], last]
    results = [
        dd.solve(p, method="nested")
        for p in (dd.multistage(CORE, STAGES, tree), dd.multistage(CORE, STAGES, independent=stages))
    ]
    assert results[0].objective == pytest.approx(results[1].objective)


@pytest.mark.parametrize(
    ("stages", "tree", "message"),
    [
        ([[0], [1]], None, "leaves out x2"),
        ([[0], [0, 1], [2]], None, "x0 twice"),
        (STAGES, [dd.Scenario(1, name="dry")], "children of dry"),
        (STAGES, [dd.Scenario(1, children=[late(0.5, 1)])], "sum to 0.5"),
        (STAGES, [dd.Scenario(1, children=[dd.Scenario(1, cost={1: 3})])], "after it is decided"),
    ],
)
def test_mistakes_are_named(stages, tree, message):
    with pytest.raises(dd.InputError, match=message):
        dd.multistage(CORE, stages, tree)
