"""A policy graph from models of every kind."""

import highspy
import pytest
from graph_cases import DEMAND, ROOM, VOLUME, assert_optimal, by_recursion, inflows, reservoir

import distdecomp as dd

PRICES, INITIAL = [1, 5, 3], {"volume": 2}


def by_highspy(price):
    model = highspy.Highs()
    before, after = model.addVariable(ub=ROOM), model.addVariable(ub=ROOM)
    hydro, spill, fuel = model.addVariable(), model.addVariable(), model.addVariable(obj=price)
    model.addConstr(after - before + hydro + spill == 0, name="water")
    model.addConstr(hydro + fuel == DEMAND)
    return model, (before, after)


def by_pyomo(price):
    pyo = pytest.importorskip("pyomo.environ")
    model = pyo.ConcreteModel()
    model.volume = pyo.Var(["in", "out"], bounds=(0, ROOM))
    model.hydro, model.spill, model.fuel = (pyo.Var(within=pyo.NonNegativeReals) for _ in range(3))
    model.water = pyo.Constraint(
        expr=model.volume["out"] - model.volume["in"] + model.hydro + model.spill == 0
    )
    model.demand = pyo.Constraint(expr=model.hydro + model.fuel == DEMAND)
    model.cost = pyo.Objective(expr=price * model.fuel)
    return model, (model.volume["in"], model.volume["out"])


def by_arrays(price):
    return reservoir(price), VOLUME["volume"]


@pytest.mark.parametrize(
    "makers",
    [[by_highspy] * 3, [by_pyomo] * 3, [by_pyomo, by_arrays, by_highspy]],
    ids=["highspy", "Pyomo", "mixed"],
)
def test_each_kind_of_model_gives_the_same_optimum(makers):
    models = [make(price) for make, price in zip(makers, PRICES, strict=True)]
    nodes = [dd.Node(model, inflows(0, 3, 6), states={"volume": ends}) for model, ends in models]
    assert_optimal(dd.solve(dd.policy_graph(nodes, initial=INITIAL)), by_recursion(PRICES))


def test_what_one_nodes_noise_sets_stays_as_the_model_has_it_in_the_others():
    model = reservoir(5)
    noises = [
        [dd.Scenario(1 / 3, rhs={"water": amount}, cost=cost) for amount in (0, 3, 6)]
        for cost in ({"fuel": 1}, {})
    ]
    problem = dd.policy_graph([dd.Node(model, noise) for noise in noises], states=VOLUME, initial=INITIAL)
    assert_optimal(dd.solve(problem), by_recursion([1, 5]))


def test_a_fixed_pyomo_state_is_refused():
    model, ends = by_pyomo(1)
    ends[0].fix(2)
    with pytest.raises(dd.InputError, match=r"Node 1: volume\[in\] is a state.* in initial"):
        dd.policy_graph([dd.Node(model)], states={"volume": ends}, initial=INITIAL)


@pytest.mark.parametrize(
    ("nodes", "options", "cause"),
    [
        ([], {}, "one or more Node objects"),
        ([reservoir(1)], {}, "one or more Node objects"),
        ({1: dd.Node(reservoir(1)), "1": dd.Node(reservoir(1))}, {}, "names that read the same"),
        ([dd.Node(reservoir(1), arcs=[2])], {}, "The arcs of node 1 must be a dictionary"),
        ([dd.Node(reservoir(1), [0, 3])], {}, "Node 1: noise must be a list of Scenario"),
        ([dd.Node(reservoir(1), [dd.Scenario(1, rhs={"watr": 1})])], {}, "Node 1: outcome 1: .*watr.*water"),
        ([dd.Node(reservoir(1))], {"states": {"volume": "after"}}, "volume needs a pair"),
        ([dd.Node(reservoir(1))], {"states": {"volume": ("before", "later")}}, "Node 1: .*later"),
        ([dd.Node(reservoir(1))], {"initial": {"volume": "full"}}, "The initial volume"),
        ([dd.Node(reservoir(1))], {"initial": [2]}, "initial must be a dictionary"),
    ],
)
def test_a_wrong_argument_is_named(nodes, options, cause):
    with pytest.raises(dd.InputError, match=cause):
        dd.policy_graph(nodes, **{"states": VOLUME, "initial": INITIAL} | options)


def test_the_noise_may_fix_a_pyomo_variable():
    pyo, nodes = pytest.importorskip("pyomo.environ"), []
    for model, (before, after) in map(by_pyomo, PRICES):
        model.inflow = pyo.Var()
        model.water.set_value(before + model.inflow - model.hydro - model.spill == after)
        noise = [dd.Scenario(1 / 3, lower={"inflow": own}, upper={"inflow": own}) for own in (0, 3, 6)]
        nodes.append(dd.Node(model, noise, states={"volume": (before, after)}))
    assert_optimal(dd.solve(dd.policy_graph(nodes, initial=INITIAL)), by_recursion(PRICES))
