"""Small two-stage models whose answers can be worked out by hand."""

import numpy as np
from scipy.sparse import csr_array

import distdecomp as dd
from distdecomp.problems.entries import Entries, Kind
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.uncertainty.scenarios import Product, Table

RULES = ["lshaped", "trust_region", "level", "proximal", "doubly_stabilized"]


def grid_and_shed(grid_outcomes=100):
    """In 100 scenarios, a chain of 100 nodes is one large part, and a shed with two outcomes is a sliver."""
    nodes, rng = 100, np.random.default_rng(0)
    balance = np.eye(nodes + 1)
    lines = (balance - np.eye(nodes + 1, k=1))[:, 1:nodes]  # between neighbours in the chain
    core = dd.model(
        [1, 1, *[0.01] * (nodes - 1), *[3] * (nodes + 1)],
        np.hstack([balance[:, [nodes - 1, nodes]], -lines, balance]),
        row_lower=0,
    )
    demands = rng.random((grid_outcomes, nodes))
    scenarios = [
        dd.Scenario(0.01, rhs=dict(enumerate([*demands[k % grid_outcomes], 50 * (k % 2)])))
        for k in range(100)
    ]
    return dd.two_stage(core, [0, 1], scenarios)


def newsvendor(count=300, products=4):
    """Order x, then sell up to x and up to demand, with a shared limit on sales."""
    rng, unit = np.random.default_rng(0), np.eye(products)
    matrix = np.block([[-unit, unit], [0 * unit, unit], [np.zeros(products), np.ones(products)]])
    cost = np.append(np.ones(products), -rng.uniform(1.5, 4, products))
    core = dd.model(cost, matrix, row_upper=[0] * 2 * products + [55 * products], upper=1000)
    demands = rng.uniform(10, 100, (count, products))
    scenarios = [dd.Scenario(1 / count, rhs=dict(enumerate(row, products))) for row in demands]
    return dd.two_stage(core, range(products), scenarios)


def periods(count, outcomes):
    """One capacity, and a shortfall in each of several periods with independent demands."""
    core = dd.model(
        [1] + [0.7] * count, csr_array(np.hstack([np.ones((count, 1)), np.eye(count)])), row_lower=0
    )
    rng = np.random.default_rng(0)
    tables = [Table(rng.uniform(0, 9, (outcomes, 1)), np.full(outcomes, 1 / outcomes)) for _ in range(count)]
    entries = Entries(np.full(count, Kind.SHIFT), np.arange(count), np.full(count, -1))
    column_stage = np.minimum(np.arange(count + 1), 1)
    return StochasticProgram(core, np.ones(count, int), column_stage, entries, Product(tables), 2)


def shortfall(demands, *, most=np.inf, integer=False):
    """Build x at 1 a unit, then cover what it leaves of the demand at 3 a unit, with at most `most`."""
    core = dd.model(
        [1, 3],
        [[1, 1]],
        row_lower=0,
        upper=[100, most],
        integer=integer,
        names=["x", "y"],
        row_names=["demand"],
    )
    return dd.two_stage(core, ["x"], [dd.Scenario(1 / len(demands), rhs={"demand": d}) for d in demands])


def capacity_lp(blocks=3, hours=110):
    """The text of an LP file: two plants serve the demand of each hour in several separate blocks.

    There is no shedding, so the blocks give feasibility cuts. Each has one hour that is its peak.
    """
    rng, costs, rows = np.random.default_rng(0), ["900 build_a + 70 build_b"], []
    for block in range(blocks):
        for hour in range(hours):
            a, b = f"a{block}_{hour}", f"b{block}_{hour}"
            costs.append(f"{rng.uniform(1, 2):.3f} {a} + {rng.uniform(6, 9):.3f} {b}")
            rows.append(f"demand{block}_{hour}: {a} + {b} >= {rng.uniform(1, 10 + 3 * block):.3f}")
            rows.append(f"limit_{a}: {a} - build_a <= 0")
            rows.append(f"limit_{b}: {b} - build_b <= 0")
        rows.append(f"fuel{block}: {' + '.join(f'b{block}_{hour}' for hour in range(hours))} <= 9999")
    return "Minimize\n cost: " + "\n + ".join(costs) + "\nSubject To\n " + "\n ".join(rows) + "\nEnd\n"


def assert_optimal_prices(model, result):
    """Check the columns, dual feasibility and strong duality, for a model with the bounds x >= 0 alone."""
    x, prices = np.array(list(result.solution.values())), result.tables["prices"]["price"].to_numpy()
    assert model.violation(x) <= 1e-6
    assert (model.cost - model.matrix.T @ prices).min() >= -1e-5
    sides = np.where(np.isfinite(model.row_lower), model.row_lower, model.row_upper)
    assert abs(sides @ prices - result.objective) <= 1e-7 * abs(result.objective)
