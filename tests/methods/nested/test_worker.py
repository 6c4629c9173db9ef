"""A worker's nodes, and the changes to the cuts that it is told of."""

import numpy as np
import pytest
from graph_cases import VOLUME, by_recursion, inflows, reservoir
from nested_cases import LOW_OR_HIGH, graph_of, line, no_cuts, request, shop, trucks, warehouse

import distdecomp as dd
from distdecomp.cuts import Cuts
from distdecomp.methods.nested.node import LinearNode
from distdecomp.methods.nested.visits import CutUpdate, Mode
from distdecomp.methods.nested.worker import Errand, TreeWorker


def worker_of(graph, models=None):
    return TreeWorker(graph.levels, dict(enumerate(graph.families)), models or no_cuts(graph))


def root_value(worker, new, serial):
    [found] = worker.visit(Errand([CutUpdate(1, new, np.array(serial))], [request([[]], family=0)]))
    return found.value[0]


def test_an_update_adds_its_cuts_and_drops_those_that_it_does_not_list():
    worker = worker_of(graph_of(shop()))
    assert root_value(worker, line(6, -3) + line(0, 0), [0, 1]) == pytest.approx(2)
    assert root_value(worker, line(12, -3), [0, 1, 2]) == pytest.approx(4)
    assert root_value(worker, Cuts.none(1), [0, 1]) == pytest.approx(2)
    assert root_value(worker, line(-3, 0), [0, 3]) == pytest.approx(0)


def test_workers_that_start_from_the_same_cuts_do_not_change_each_others():
    graph = graph_of(shop())
    models = no_cuts(graph)
    first, second = worker_of(graph, models), worker_of(graph, models)
    root_value(first, line(5, 0), [0])
    [found] = second.visit(Errand([], [request([[]], family=0)]))
    assert found.value[0] == -np.inf


def test_the_families_of_a_level_keep_their_own_data():
    worker = worker_of(graph_of(warehouse([1, 3, 5], LOW_OR_HIGH, LOW_OR_HIGH, listed=True)))
    replies = worker.visit(Errand([], [request([1], family=family) for family in (2, 1, 2)]))
    assert [found.cost[0] for found in replies] == pytest.approx([21, 3, 21])


def test_subtrees_of_a_level_keep_their_own_probabilities():
    core = warehouse([1, 0, 4], {0: 1}, {0: 1}, room=0).core
    tree = [
        dd.Scenario(0.5, children=[dd.Scenario(p, rhs={"demand3": 1}), dd.Scenario(1 - p)])
        for p in (0.25, 0.5)
    ]
    problem = dd.multistage(core, [[f"buy{t}", f"keep{t}"] for t in (1, 2, 3)], tree)
    worker = worker_of(graph_of(problem, [0, 1]))
    replies = worker.visit(Errand([], [request([0], family=family) for family in (1, 2)]))
    assert [found.cost[0] for found in replies] == pytest.approx([1, 2])


def test_a_family_with_integers_gets_integer_plans():
    [found] = worker_of(graph_of(trucks(0.8))).visit(Errand([], [request([0, 1], mode=Mode.PLAN)]))
    assert found.cost.tolist() == [3, 2]


def test_the_nodes_of_a_graph_that_share_a_model_share_its_solver_and_keep_their_own_cuts(monkeypatch):
    made = []
    monkeypatch.setattr(
        "distdecomp.methods.nested.worker.LinearNode",
        lambda *parts: made.append(LinearNode(*parts)) or made[-1],
    )
    node = dd.Node(reservoir(2), inflows(0, 3, 6))
    problem = dd.policy_graph([node] * 6, states=VOLUME, initial={"volume": 2})
    assert dd.solve(problem, method="nested", workers=1).objective == pytest.approx(by_recursion([2] * 6))
    assert len(made) == 3  # the root, the nodes with a future, and the last
