"""Seeded models of a planner's kind, with names that say nothing, and their optima by SciPy."""

from dataclasses import replace

import numpy as np
from contexts import WorkersInTurn, run_context
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array

import distdecomp as dd
from distdecomp.bundle.master import Master
from distdecomp.methods.blocks.found import find
from distdecomp.methods.blocks.oracle import BlockOracle
from distdecomp.methods.solve import solve
from distdecomp.problems.builders.splitting import deterministic, with_blocks
from distdecomp.records import Note

INF = np.inf


class Sheet:
    """Collects columns and rows."""

    def __init__(self):
        self.columns, self.rows, self.entries = [], [], []

    def column(self, cost=0.0, lower=0.0, upper=INF, integer=False):
        self.columns.append((cost, lower, upper, integer))
        return len(self.columns) - 1

    def row(self, terms, lower=-INF, upper=INF):
        self.entries += [(len(self.rows), column, value) for column, value in terms]
        self.rows.append((lower, upper))

    def model(self):
        cost, lower, upper, integer = map(np.array, zip(*self.columns, strict=True))
        row, column, value = zip(*self.entries, strict=True)
        matrix = csr_array((value, (row, column)), shape=(len(self.rows), len(cost)))
        sides = np.array(self.rows, dtype=float)
        return dd.model(
            cost,
            matrix,
            row_lower=sides[:, 0],
            row_upper=sides[:, 1],
            lower=lower,
            upper=upper,
            integer=integer,
        )


def year(
    seed=0, hours=48, *, co2=None, cyclic=True, years=1, cvar=0.0, module=None, lost_load=None, most_wind=INF
):
    """Wind, gas and a store at one bus. `co2` caps the gas in each year, as a share of the demand."""
    rng, sheet = np.random.default_rng(seed), Sheet()
    size = module or 1.0
    wind, gas, store = (
        sheet.column(cost * hours * size * rng.uniform(0.8, 1.2), upper=most / size, integer=bool(module))
        for cost, most in ((20, most_wind), (8, INF), (1, INF))
    )
    if cvar:
        threshold = sheet.column(cvar, lower=-INF)
    for _ in range(years):
        demand, breeze, price = rng.uniform(60, 100, hours), rng.beta(1, 1.5, hours), rng.uniform(30, 60)
        levels, burnt, spent = [sheet.column() for _ in range(hours)], [], []
        for hour, level in enumerate(levels):
            blown, fired = sheet.column(), sheet.column((1 - cvar) * price / years)
            charged, drawn = sheet.column(), sheet.column()
            supply = [(blown, 1), (fired, 1), (drawn, 1), (charged, -1)]
            spent.append((fired, price))
            if lost_load:
                supply.append((lost := sheet.column((1 - cvar) * lost_load / years), 1))
                spent.append((lost, lost_load))
            sheet.row(supply, demand[hour], demand[hour])
            before = [(levels[hour - 1], -1)] if hour or cyclic else []
            sheet.row([(level, 1), (charged, -0.9), (drawn, 1.1), *before], 0, 0)
            for column, capacity, share in ((blown, wind, breeze[hour]), (fired, gas, 1), (level, store, 1)):
                sheet.row([(column, 1), (capacity, -share * size)], upper=0)
            sheet.row([(charged, 1), (store, -size / 4)], upper=0)
            burnt.append((fired, 0.5))
        if co2 is not None:
            sheet.row(burnt, upper=0.5 * co2 * demand.sum())
        if cvar:
            excess = sheet.column(cvar / years / 0.4)
            sheet.row([(threshold, 1), (excess, 1), *((column, -cost) for column, cost in spent)], lower=0)
    return sheet.model()


def tangle(seed, kind="feasible"):
    """A chain or a cycle of random small stages, with shared columns and linking rows of every sense."""
    rng, sheet = np.random.default_rng(seed), Sheet()
    point = {}

    def column(may_be_endless=True):
        value, cost = rng.uniform(-2, 5), rng.normal() * (rng.random() < 0.8)
        lower, upper = value - rng.uniform(0, 3), value + rng.uniform(0, 3)
        if may_be_endless and rng.random() < 0.4:  # only on the side that its cost shuns
            lower, upper = (lower, INF) if cost >= 0 else (-INF, upper)
        point[made := sheet.column(cost, lower, upper)] = value
        return made

    def row(columns):
        terms = [(own, rng.choice([-1, 1]) * rng.uniform(0.3, 3)) for own in dict.fromkeys(columns)]
        value = sum(point[own] * entry for own, entry in terms)
        below, above = rng.uniform(0, 1, 2)
        sides = [(value, value), (-INF, value + above), (value - below, INF), (value - below, value + above)]
        sheet.row(terms, *sides[rng.integers(4)])

    shared = [column() for _ in range(rng.integers(4))]
    stages = [[column() for _ in range(5)] for _ in range(rng.integers(12, 30))]
    is_cycle = rng.random() < 0.5
    for number, own in enumerate(stages):
        row([own[0], own[1], *([stages[number - 1][0]] if number or is_cycle else [])])
        row([*own[1:4], *shared[:1]])
        row([own[0], own[3], own[4]])
        for capacity in shared[1:]:
            row([rng.choice(own), capacity])
        if rng.random() < 0.3:
            row([own[2]])
    for _ in range(rng.integers(3)):
        row([own[rng.integers(5)] for own in stages])
    if kind == "infeasible":  # each stage can do its share, but not all of them
        terms = [(own[4], 1.0) for own in stages]
        best = optimum(
            replace(sheet.model(), cost=-np.bincount([own for own, _ in terms], minlength=len(point)) * 1.0)
        )
        for own, _ in terms:
            sheet.row([(own, 1.0)], upper=point[own] + 50)
        sheet.row(terms, lower=min(-best, sum(point[own] + 50 for own, _ in terms)) + 0.5)
    if kind == "unbounded":  # a flow through every stage, which pays at the end
        flows = [sheet.column() for _ in stages] + [sheet.column(-1.0)]
        for own, before, after in zip(stages, flows, flows[1:], strict=False):
            sheet.row([(after, 1), (before, -1), (own[1], 1)], upper=point[own[1]] + 1)
    return sheet.model()


def shuffled(model, seed=0):
    """Return the model with its rows and columns in another order, and new names."""
    rng = np.random.default_rng(seed)
    mixed = model.part(*map(rng.permutation, model.matrix.shape))
    mixed.matrix.sort_indices()
    return replace(mixed, names=model.names, row_names=model.row_names, offset=model.offset)


def optimum(model):
    """Return the least cost: inf if the model is infeasible, and -inf if it is unbounded."""
    rows = LinearConstraint(model.matrix, model.row_lower, model.row_upper)
    given = {"constraints": rows, "bounds": Bounds(model.lower, model.upper), "integrality": model.integer}
    found = milp(model.cost, **given, options={"mip_rel_gap": 1e-9})
    if found.status == 0:
        return found.fun + model.offset
    return -INF if milp(0 * model.cost, **given).status == 0 else INF


def in_blocks(model, blocks=None):
    return with_blocks(deterministic(model), blocks)


def values_of(result, model):
    return np.array([result.solution[name] for name in model.names])


def assert_solves(result, model, gap=1e-6):
    """The plan meets every row and has the optimum's cost, the bound holds, and the prices prove it."""
    best, x = optimum(model), values_of(result, model)
    room = max(1, abs(best))
    assert result.status == "optimal"
    assert model.violation(x) < 1e-6
    assert abs(model.cost @ x + model.offset - result.objective) < 1e-8 * room
    assert best - 1e-7 * room <= result.objective <= best + 1.01 * gap * room
    assert result.bound <= best + 1e-7 * room
    if not model.integer.any():
        assert abs(dual_value(model, result.tables["prices"]["price"].to_numpy()) - best) < 3 * gap * room


def dual_value(model, prices):
    """Return the bound that prices prove by weak duality. Noise on a missing bound is let pass."""
    duals = np.append(prices, model.cost - model.matrix.T @ prices)
    bounds = np.where(
        duals > 0, np.append(model.row_lower, model.lower), np.append(model.row_upper, model.upper)
    )
    counts = np.isfinite(bounds) | (np.abs(duals) > 1e-7 * np.abs(model.cost).max())
    return duals[counts] @ bounds[counts] + model.offset


def decomposed(model, blocks):
    return find(in_blocks(model, blocks)).split


def oracle_of(split, penalty=100.0, *, on_demand=False, workers=1):
    """Return a master, an oracle that shares its cuts, and the list of the plans that the oracle finds."""
    master, plans = Master(split.master, split.count, 1e-6), []
    oracle = BlockOracle(
        split,
        master.store,
        WorkersInTurn(workers),
        penalty=penalty,
        on_demand=on_demand,
        on_plan=lambda cost, x: plans.append((cost, x)),
        row_name="r{}".format,
    )
    return master, oracle, plans


def generous(split, capacity=500.0):
    """Return a point of the master with much capacity, empty stores and large budgets."""
    x = np.where(split.is_capacity, capacity, 0.0)
    x[len(split.linking_columns) :] = 1e5
    return x


def solve_noting(problem, **settings):
    """Return a solution, and the log's notes as one text."""
    events = []
    solution = solve(problem, run_context(events=events, **settings))
    return solution, "\n".join(event.text for event in events if isinstance(event, Note))
