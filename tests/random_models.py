"""Seeded random stochastic programs, and an independent solver for them."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array

from distdecomp.problems.entries import Entries, Kind
from distdecomp.problems.model import Model
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.uncertainty.scenarios import Product, Table

INF = np.inf


def _tree(rng, stages, most):
    """Return each scenario's node at each stage, with uneven branching."""
    paths = [[0]]
    for _ in range(1, stages):
        paths = [[*path] for path in paths for _ in range(rng.integers(1, most + 1))]
        for number, path in enumerate(paths):
            path.append(number)
    return np.array(paths)


def random_program(seed, *, stages=2, branches=6, integer=(), scenarios=None):
    """Return a small model. Seeds differ in which of the awkward features it has.

    `integer` lists the stages that have integer variables.
    """
    rng = np.random.default_rng(seed)
    column_stage = np.repeat(np.arange(stages), rng.integers(1, 5, stages))
    row_stage = np.repeat(np.arange(stages), rng.integers(1, 5, stages) - (np.arange(stages) == 0))
    matrix = rng.integers(-4, 5, (len(row_stage), len(column_stage))) * (row_stage[:, None] >= column_stage)
    matrix = matrix * (rng.random(matrix.shape) < rng.choice([0.4, 0.8]))
    point = rng.integers(0, 4, len(column_stage))
    whole = np.isin(column_stage, integer) & (rng.random(len(point)) < 0.7)
    loose = rng.choice([0.0, 0.3, 0.7])
    lower = np.where((rng.random(len(point)) < loose / 2) & ~whole, -INF, 0.0)
    upper = np.where((rng.random(len(point)) < loose) & ~whole, INF, point + rng.integers(0, 6, len(point)))
    if integer and rng.random() < 0.5:
        point, upper = np.where(whole, point % 2, point), np.where(whole, 1.0, upper)
    cost = rng.integers(-5, 9, len(point)).astype(float)
    sense = rng.integers(4, size=len(row_stage))  # <=, >=, =, ranged
    activity, room = matrix @ point, rng.integers(0, 6, (2, len(row_stage))) * (sense != 2)
    row_lower, row_upper = (
        np.where(sense == 0, -INF, activity - room[0]),
        np.where(sense == 1, INF, activity + room[1]),
    )

    # Slacks on none, some or all of the later rows make the recourse more or less complete.
    helped = np.flatnonzero((row_stage > 0) & (rng.random(len(row_stage)) < rng.choice([0.3, 0.7, 1.0])))
    unit = np.eye(len(row_stage))[:, helped]
    matrix, column_stage = (
        np.hstack([matrix, unit, -unit]),
        np.append(column_stage, np.tile(row_stage[helped], 2)),
    )
    extra = 2 * len(helped)
    cost = np.append(cost, rng.integers(5, 30, extra))
    lower, upper = np.append(lower, np.zeros(extra)), np.append(upper, np.full(extra, INF))
    scale = rng.choice([1, 1, 1, 1e6]) * rng.choice([1, -1])

    places = [(Kind.SHIFT, i, -1, 0.0, 2.0) for i in np.flatnonzero(row_stage > 0) if rng.random() < 0.7]
    later = np.flatnonzero(column_stage[: len(point)] > 0)
    if rng.random() < 0.3:
        places += [(Kind.COST, -1, j, scale * cost[j], 2 * scale) for j in later if rng.random() < 0.6]
    for share, wanted in ((0.3, np.greater), (0.2, np.equal)):
        if rng.random() < share:
            cells = np.argwhere(
                wanted(row_stage[:, None], column_stage[: len(point)]) & (row_stage[:, None] > 0)
            )
            places += [(Kind.MATRIX, i, j, matrix[i, j], 1.0) for i, j in cells if rng.random() < 0.3]
    if rng.random() < 0.2:
        j, i = rng.choice(later), rng.choice(np.flatnonzero(row_stage > 0))
        places += [(Kind.UPPER, -1, j, point[j] + 2, 2.0), (Kind.LOWER, -1, j, -2, 2.0)]
        places += [
            (Kind.ROW_UPPER, i, -1, activity[i] + 7, 2.0),
            (Kind.ROW_LOWER, i, -1, activity[i] - 2, 2.0),
        ]
    if rng.random() < 0.2:
        places.append((Kind.OFFSET, -1, -1, 5.0, 3.0))

    tree = _tree(rng, stages, branches) if scenarios is None else np.arange(scenarios)[:, None] * [0, 1]
    kind, row, column, centre, spread = np.array(places).reshape(-1, 5).T
    entries = Entries(kind.astype(int), row.astype(int), column.astype(int))
    core = Model(
        scale * cost,
        csr_array(matrix.astype(float)),
        row_lower.astype(float),
        row_upper.astype(float),
        lower,
        upper.astype(float),
        np.append(whole, np.zeros(extra, dtype=bool)),
        offset=float(rng.choice([0, 17.5])),
        maximize=bool(scale < 0),
        names=[f"x{j}" for j in range(len(cost))],
        row_names=[f"r{i}" for i in range(len(row_stage))],
    )
    weights = rng.random(len(tree)) * np.append(1, rng.random(len(tree) - 1) > 0.15)
    known = StochasticProgram(core, row_stage, column_stage, entries, None, stages).entry_stage
    # A few steps either way make duplicate scenarios common.
    steps = (
        rng.integers(-2, 3, (len(tree), len(places))) / 2
        if scenarios is None
        else rng.uniform(-1, 1, (len(tree), len(places)))
    )
    values = centre + spread * steps[tree[:, known], np.arange(len(places))]
    distribution = Table(values, weights / weights.sum(), tree=tree if stages > 2 else None)
    return StochasticProgram(core, row_stage, column_stage, entries, distribution, stages)


@dataclass
class Truth:
    status: str
    objective: float | None = None


def truth(problem, plan=None):
    """Solve by SciPy, with a copy of the model for each scenario. `plan` fixes the first stage."""
    distribution, width = problem.distribution, len(problem.core.cost)
    index = np.arange(distribution.count)
    nodes = np.array([distribution.nodes(stage, index) for stage in range(problem.stages)])
    variable = np.unique(nodes[problem.column_stage].T * width + np.arange(width), return_inverse=True)[1]
    variable = variable.reshape(distribution.count, width)
    size = variable.max() + 1
    cost, lower, upper, whole = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    rows, offset = [], 0.0
    for own, values, weight in zip(
        variable, distribution.values(index), distribution.probabilities(index), strict=True
    ):
        model = problem.entries.apply(problem.core, values)
        cost[own] += weight * model.cost
        lower[own], upper[own], whole[own] = model.lower, model.upper, model.integer
        offset += weight * model.offset
        matrix = csr_array(
            (model.matrix.data, own[model.matrix.indices], model.matrix.indptr), (len(model.row_lower), size)
        )
        rows.append(LinearConstraint(matrix, model.row_lower, model.row_upper))
    if plan is not None:
        first = variable[0, problem.column_stage == 0]
        assert (plan >= lower[first] - 1e-6).all() and (plan <= upper[first] + 1e-6).all()
        room = np.where(whole[first], 0, 1e-7)
        lower[first], upper[first] = plan - room, plan + room
    factor = (-1 if problem.core.maximize else 1) * max(1e-9, np.abs(cost).max()) / 100

    def solve(cost, whole):
        options = {"presolve": False, "mip_rel_gap": 0}
        return milp(cost, constraints=rows, bounds=Bounds(lower, upper), integrality=whole, options=options)

    if solve(0 * cost, whole).status == 2:
        return Truth("infeasible")
    if solve(cost / factor, 0 * whole).status in (3, 4):
        return Truth("unbounded")
    found = solve(cost / factor, whole)
    assert found.status == 0, found.message
    return Truth("optimal", found.fun * factor + offset)


def assert_solves(problem, result, gap=1e-6, expected=None, closes=True):
    """Check against the independent answer: the status, every iteration's bound, and the plan's real cost."""
    expected = expected or truth(problem)
    assert result.status == expected.status or (
        not closes and (result.status, expected.status) == ("feasible", "optimal")
    )
    if expected.status != "optimal":
        assert result.reason
        return
    sign = -1 if problem.core.maximize else 1
    slack = 1e-7 * max(1, abs(expected.objective), 100 * np.abs(problem.core.cost).max())
    for record in [*result.history, vars(result)]:
        assert record["bound"] is None or sign * (record["bound"] - expected.objective) <= slack
        assert record["objective"] is None or sign * (record["objective"] - expected.objective) >= -slack
    if result.status == "optimal":
        assert abs(result.objective - expected.objective) <= gap * max(1, abs(result.objective)) + slack
    priced = truth(problem, np.array(list(result.solution.values())))
    assert priced.status == "optimal"
    assert sign * (priced.objective - result.objective) <= slack
    if problem.stages == 2 and not problem.core.integer.any():
        assert abs(priced.objective - result.objective) <= slack


def independent_stages(problem):
    """Return the problem with a few of each stage's values as outcomes that do not depend on the past."""
    order = np.argsort(problem.entry_stage, kind="stable")
    rng, factors = np.random.default_rng(problem.distribution.count), []
    for stage in range(1, problem.stages):
        values = np.unique(problem.distribution.rows[:, order[problem.entry_stage[order] == stage]], axis=0)[
            :3
        ]
        weights = rng.random(len(values)) * np.append(1, rng.random(len(values) - 1) > 0.15)
        factors.append(Table(values, weights / weights.sum(), stage))
    return replace(problem, entries=problem.entries[order], distribution=Product(factors))


@cache
def integer_case(seed, stages=2, integer=(0, 1), first=None):
    """Return a model with integers, and its truth. `first` makes the first stage integer, from 0 to that."""
    problem = random_program(seed, stages=stages, branches=5 if stages == 2 else 2, integer=integer)
    if first:
        core, own = problem.core, problem.column_stage == 0
        bounds = {"lower": np.where(own, 0, core.lower), "upper": np.where(own, first, core.upper)}
        problem = replace(problem, core=replace(core, integer=core.integer | own, **bounds))
    return problem, truth(problem)
