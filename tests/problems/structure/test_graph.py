"""A multistage program as a graph of subproblems."""

import numpy as np
import pytest

import distdecomp as dd
from distdecomp.problems.structure.graph import build_graph, default_roots, stage_distributions

# The late row reaches back to the first stage's a, but does not use b.
CORE = dd.model(
    [1, 1, 2, 4],
    [[1, 1, 1, 0], [1, 0, 1, 1]],
    row_lower=0,
    names=["a", "b", "c", "d"],
    row_names=["early", "late"],
)
STAGES = [["a", "b"], ["c"], ["d"]]


def outcomes(row, chances):
    return [dd.Scenario(chance, rhs={row: demand}) for demand, chance in chances.items()]


TREE = dd.multistage(
    CORE,
    STAGES,
    [
        dd.Scenario(0.4, rhs={"early": 1}, children=outcomes("late", {3: 0.75, 7: 0.25})),
        dd.Scenario(0.6, rhs={"early": 2}, children=outcomes("late", {5: 1})),
    ],
)
INDEPENDENT = dd.multistage(
    CORE,
    STAGES,
    independent=[outcomes("early", {2: 0.6, 1: 0.4}), outcomes("late", {7: 0.25, 3: 0.75, 9: 0})],
)


def paths(graph, number=0):
    """Return the probability of each sequence of demands that follows a cost-to-go function."""
    cost_to_go, found = graph.costs_to_go[number], {}
    for own, member, chance in zip(
        cost_to_go.families, cost_to_go.members, cost_to_go.probability, strict=True
    ):
        family = graph.families[own]
        for leaf, weight in enumerate(family.leaves.weights):
            values = family.leaves.rows[leaf].copy()
            values[graph.levels[family.level].leading] = family.data[member]
            later = paths(graph, family.costs_to_go[leaf]) if len(family.costs_to_go) else {(): 1}
            found |= {(*values, *rest): chance * weight * share for rest, share in later.items()}
    return found


@pytest.mark.parametrize("roots", [[0, 1, 2], [0, 1], [0, 2]])
def test_the_graph_of_a_tree_has_the_tree_s_paths(roots):
    assert paths(build_graph(TREE, roots)) == pytest.approx({(1, 3): 0.3, (1, 7): 0.1, (2, 5): 0.6})


@pytest.mark.parametrize("share", [True, False])
@pytest.mark.parametrize("roots", [[0, 1, 2], [0, 1], [0, 2]])
def test_the_graph_of_independent_stages_has_every_combination(roots, share):
    expected = {(1, 3): 0.3, (1, 7): 0.1, (1, 9): 0, (2, 3): 0.45, (2, 7): 0.15, (2, 9): 0}
    assert paths(build_graph(INDEPENDENT, roots, share=share)) == pytest.approx(expected)


def test_only_independent_stages_share_a_cost_to_go():
    assert stage_distributions(TREE) is None
    assert [own.count for own in stage_distributions(INDEPENDENT)] == [1, 2, 3]
    assert [own.level for own in build_graph(INDEPENDENT, [0, 1, 2]).costs_to_go] == [0, 1, 2]
    assert [own.level for own in build_graph(TREE, [0, 1, 2]).costs_to_go] == [0, 1, 2, 2]


def test_the_state_is_what_later_rows_use_and_costs_nothing():
    levels = build_graph(TREE, [0, 1, 2]).levels
    cores = [level.program.core for level in levels]
    assert [level.program.plan_names for level in levels] == [[], ["a", "b"], ["a", "c"]]
    assert [core.cost.tolist() for core in cores] == [[1, 1], [0, 0, 2], [0, 0, 4]]
    passed = [np.array(core.names)[level.passed].tolist() for core, level in zip(cores, levels, strict=True)]
    assert passed == [["a", "b"], ["a", "c"], []]


@pytest.mark.parametrize(("cap", "binary"), [(1.5, True), (2, False)])
def test_a_state_is_binary_if_its_rows_make_it_so(cap, binary):
    core = dd.model([1, 1], [[1, 0], [1, 1]], row_upper=[cap, 9], integer=[True, False])
    assert build_graph(dd.multistage(core, [[0], [1]]), [0, 1]).binary is binary


def test_stages_are_grouped_within_the_budget_unless_they_are_independent():
    assert default_roots(TREE, 1) == [0, 1, 2]
    assert default_roots(TREE, 1000) == [0, 1]
    assert default_roots(INDEPENDENT, 1000) == [0, 1, 2]
