"""Trees that can be solved by hand, and the parts of nested Benders set up for them."""

from functools import cache
from itertools import product

import numpy as np
from contexts import run_context
from random_models import independent_stages, random_program, truth
from scipy.optimize import linprog

import distdecomp as dd
from distdecomp.cuts import Cuts
from distdecomp.methods.nested.cost_to_go import CostToGoCuts
from distdecomp.methods.nested.layers import Branches
from distdecomp.methods.nested.node import LinearNode, node_form
from distdecomp.methods.nested.node_mip import NodeMemory, NodeMIP
from distdecomp.methods.nested.oracle import TreeOracle
from distdecomp.methods.nested.passes import Passes
from distdecomp.methods.nested.visits import CutModel, Request, VisitOptions
from distdecomp.methods.parametric import ParametricModel
from distdecomp.problems.structure.graph import build_graph

SEEDS = range(40)
LOW_OR_HIGH = {2: 0.75, 8: 0.25}


@cache
def random_tree(seed, shared=False):
    """Return a linear tree of four stages, and its truth. Its stages are independent if `shared`."""
    problem = random_program(seed, stages=4, branches=3)
    problem = independent_stages(problem) if shared else problem
    return problem, truth(problem)


def warehouse(prices, *demands, most=np.inf, room=20, listed=False):
    """Buy up to `most` at each stage's price, meet its demand, and keep up to `room` for later.

    Each of `demands` maps a later stage's outcomes to their probabilities. `listed` spells out the tree.
    """
    stages = range(1, len(prices) + 1)
    same, before = np.eye(len(prices)), np.eye(len(prices), k=-1)
    core = dd.model(
        np.append(prices, np.zeros(len(prices))),
        np.hstack([same, before - same]),
        row_lower=0,
        upper=np.append(np.full(len(prices), most), np.full(len(prices), room)),
        names=[f"{name}{t}" for name in ("buy", "keep") for t in stages],
        row_names=[f"demand{t}" for t in stages],
    )
    columns = [[f"buy{t}", f"keep{t}"] for t in stages]

    def outcomes(t):
        children = outcomes(t + 1) if listed and t < len(prices) else ()
        return [dd.Scenario(p, rhs={f"demand{t}": d}, children=children) for d, p in demands[t - 2].items()]

    if listed:
        return dd.multistage(core, columns, outcomes(2))
    return dd.multistage(core, columns, independent=[outcomes(t) for t in stages[1:]])


def shop(**options):
    """The second stage costs 3 max(0, demand - stock). It is best to stock 2, for 6.5 in all."""
    return warehouse([1, 3], LOW_OR_HIGH, **options)


def equally_likely(outcomes):
    return dict.fromkeys(outcomes, 1 / len(outcomes))


def trucks(saving, price=0.0):
    """Hire whole trucks for 2.5 loads, at 1 each. A binary x, bought before at `price`, saves some loads."""
    core = dd.model([price, 1], [[saving, 1]], row_lower=2.5, upper=[1, 9], integer=True)
    return dd.two_stage(core, [0], [dd.Scenario(1)])


def parity(weights, binary=False):
    """The second stage needs x = 2y, so that odd x are infeasible and lie between feasible ones."""
    core = dd.model(
        [*weights, 0],
        [[*[1] * len(weights), -2]],
        row_lower=0,
        row_upper=0,
        upper=[1 if binary else 3] * len(weights) + [9],
        integer=True,
    )
    return dd.two_stage(core, range(len(weights)), [dd.Scenario(1)])


def odd_is_cheapest():
    """The cost is |x - 1|, and x = 2y. So the relaxation picks a state between the feasible 0 and 2."""
    rows = {"row_lower": [-1, 1, 0], "row_upper": [np.inf, np.inf, 0]}
    core = dd.model([0, 1, 0], [[-1, 1, 0], [1, 1, 0], [1, 0, -2]], upper=2, integer=[0, 0, 1], **rows)
    return dd.two_stage(core, [0, 1], [dd.Scenario(1)])


def covering(seed, top):
    """Return a problem whose two whole states go from 0 to `top`, and its recourse by enumeration."""
    rng = np.random.default_rng(seed)
    technology, recourse = rng.choice([-3, -2, -1, 1, 2, 3], (2, 2)), rng.integers(3, 8, (2, 3))
    cost, need = rng.integers(2, 9, 3), rng.integers(4, 12, 2)
    matrix = np.hstack([technology, recourse])
    core = dd.model([0, 0, *cost], matrix, row_lower=need, upper=[top, top, 4, 4, 4], integer=True)
    ys = np.array(list(product(range(5), repeat=3)))
    costs = {
        z: (ys @ cost)[(ys @ recourse.T + technology @ z >= need).all(axis=1)].min()
        for z in product(range(top + 1), repeat=2)
    }
    return dd.two_stage(core, [0, 1], [dd.Scenario(1)]), costs


def convex_envelope(z, f, state):
    """Return the least cost of a mixture of the points z, with costs f, whose mean is the state."""
    return linprog(f, A_eq=np.vstack([z.T, np.ones(len(z))]), b_eq=[*state, 1]).fun


def distance_to_hull(z, state):
    """Return the 1-norm distance from the state to the convex hull of the points z."""
    unit, cost = np.eye(len(state)), np.repeat([0, 1], [len(z), 2 * len(state)])
    return linprog(cost, A_eq=np.vstack([np.hstack([z.T, unit, -unit]), 1 - cost]), b_eq=[*state, 1]).fun


def graph_of(problem, roots=None):
    """Return the graph whose levels start at `roots`, from 0, or at every stage."""
    return build_graph(problem, roots or range(problem.stages))


def passes_of(problem, roots=None, *, bounded=True, **settings):
    """Return passes with a cut group for each child, and no cuts yet."""
    context = run_context(**settings)
    oracle = TreeOracle(graph_of(problem, roots), context.workers, 1000, context.progress)
    return Passes(problem, oracle, context, bounded=bounded)


def counts_of(meter):
    """Return all that a meter counted, except which solver took the LPs."""
    return {kind: n for kind, n in meter.counts.items() if kind not in ("kernel_solves", "highs_solves")}


def branches_at(function, *states):
    """Return one cost-to-go function, entered at each of some states."""
    return Branches(np.full(len(states), function), np.array(states, dtype=float).reshape(len(states), -1))


def no_cuts(graph):
    """Return each cost-to-go function as a worker first sees it, with one cut group."""
    cuts = CostToGoCuts(graph, 1)
    return {number: cuts.model(number) for number in range(len(graph.costs_to_go))}


def line(constant, slope, group=0):
    """Return one optimality cut in a state of one number."""
    return Cuts.optimality(np.array([[slope]], dtype=float), np.array([constant], dtype=float), group)


def at_least(stock, conflicts=()):
    """Return the feasibility cut that asks for so much of a state of one number."""
    return Cuts.feasibility(-np.ones((1, 1)), np.array([stock], dtype=float), 0, conflicts)


def cut_model(cuts, weights=(1.0,)):
    """Return a cost-to-go function, from its cuts by their serial numbers."""
    return CutModel(np.array(weights), Cuts.join(list(cuts.values())), np.array(list(cuts)))


def linear_node(problem, family=1, models=None):
    """Return a family's LP, with the cuts of any `models`. Family 0 is the root."""
    graph = graph_of(problem)
    family, models = graph.families[family], no_cuts(graph) | (models or {})
    level = graph.levels[family.level]
    node = LinearNode(level, family, node_form(level, family), models)
    node.follow(models)
    return node


def request(states, members=0, *, family=1, radius=1.0, data=None, **options):
    """Return a request with these `VisitOptions`. The root's one state is the empty list."""
    states = np.array(states, dtype=float).reshape(len(states), -1)
    return Request(family, np.full(len(states), members), states, VisitOptions(**options), radius, data)


def node_mip(node, state, memory=None, **options):
    """Return the MIP of a linear node that has one outcome, at a state."""
    data = node.family.data[0]
    parametric = ParametricModel(node.model, len(node.model.cost), node.entries, data)
    state, options = np.array(state, dtype=float, ndmin=1), VisitOptions(**{"gap": 1e-7} | options)
    return NodeMIP(node, node.subproblem(parametric), data, memory or NodeMemory(), state, options)
