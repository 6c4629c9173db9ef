"""Seeded LPs of every kind for the kernel, and what HiGHS makes of them with none of our code around it."""

from dataclasses import replace

import highspy
import numpy as np
import pytest
from scipy.sparse import csr_array

from distdecomp.problems.model import Model
from distdecomp.solvers import compiled
from distdecomp.solvers.batch import EVERYTHING
from distdecomp.solvers.checks import Numbers
from distdecomp.solvers.kernel import Kernel
from distdecomp.solvers.optimum import NO_PLACES, Status

INF = np.inf
needs_kernel = pytest.mark.skipif(compiled.kernel() is None, reason="there is no kernel")


def lp(cost, matrix, row_lower, row_upper, lower, upper):
    cost = np.array(cost, dtype=float)
    matrix = csr_array(np.array(matrix, dtype=float).reshape(-1, len(cost)))
    rows = (np.full(matrix.shape[0], side, dtype=float) for side in (row_lower, row_upper))
    columns = (np.full(len(cost), bound, dtype=float) for bound in (lower, upper))
    vectors = dict(zip(("row_lower", "row_upper", "lower", "upper"), (*rows, *columns), strict=True))
    return Model(cost=cost, matrix=matrix, integer=np.zeros(len(cost), dtype=bool), **vectors)


def _around(rng, centre, whole):
    """Return bounds of every kind around some values: free, one-sided, boxed and fixed."""
    below, above = rng.integers(0, 3, (2, len(centre))) if whole else rng.exponential(2, (2, len(centre)))
    kind = rng.choice(5, len(centre), p=rng.dirichlet([1, 3, 2, 3, 1]))
    lower = np.where(np.isin(kind, (0, 2)), -INF, centre - below * (kind != 4))
    upper = np.where(np.isin(kind, (0, 1)), INF, centre + above * (kind != 4))
    return lower, upper


def _signed(rng, lower, upper, whole):
    """Return multipliers that have a finite bound for their sign."""
    dual = rng.integers(-1, 2, len(lower)) if whole else rng.normal(size=len(lower))
    return np.where(np.isfinite(np.where(dual > 0, lower, upper)), dual, 0.0)


def general(rng, whole=False, size=None):
    """An LP with an optimum. With `whole` numbers, its vertices and its duals are full of ties."""
    size = size or rng.choice([4, 12, 40, 120], p=[0.2, 0.4, 0.35, 0.05])
    height, width = rng.integers(size // 4, size + 1), rng.integers(size // 4, 3 * size // 2 + 1)
    entries = rng.integers(-2, 3, (height, width)) if whole else rng.normal(size=(height, width))
    matrix = entries * (rng.random((height, width)) < rng.choice([2 / width, 5 / width, 0.6]))
    if height > 2 and rng.random() < 0.3:
        matrix[-1] = matrix[0] + matrix[1]
    x = rng.integers(0, 3, width) if whole else rng.normal(size=width)
    rows, columns = _around(rng, matrix @ x, whole), _around(rng, x, whole)
    return lp(_signed(rng, *rows, whole) @ matrix + _signed(rng, *columns, whole), matrix, *rows, *columns)


def degenerate(rng):
    return general(rng, whole=True)


def often_infeasible(rng):
    model = degenerate(rng) if rng.random() < 0.5 else general(rng)
    shift = rng.integers(-8, 9, len(model.row_lower)) * (rng.random(len(model.row_lower)) < 0.5)
    return replace(model, row_lower=model.row_lower + shift, row_upper=model.row_upper + shift)


def often_unbounded(rng):
    model = degenerate(rng) if rng.random() < 0.5 else general(rng)
    return replace(model, cost=rng.integers(-3, 4, len(model.cost)).astype(float))


def planner(rng):
    """Plants on a network, with costs from 1e-3 to lost load at up to 1e9, and 1e9 for no bound."""
    buses = rng.integers(2, 25)
    plants, lines = 3 * buses, 2 * buses
    matrix = np.zeros((buses, plants + lines + 2 * buses))
    matrix[rng.integers(buses, size=plants), np.arange(plants)] = 1
    matrix[rng.integers(buses, size=lines), plants + np.arange(lines)] += rng.choice([1, 0.97], lines)
    matrix[rng.integers(buses, size=lines), plants + np.arange(lines)] -= 1
    matrix[:, plants + lines :] = np.hstack([np.eye(buses), -np.eye(buses)])
    lost_load = np.full(buses, 10.0 ** rng.integers(5, 10))
    cost = np.concatenate(
        [10 ** rng.uniform(-1, 2, plants), np.full(lines, 1e-3), lost_load, np.zeros(buses)]
    )
    upper = np.append(rng.integers(0, 60, plants + lines), np.full(2 * buses, 1e9))
    demand = rng.integers(0, 120, buses)
    return lp(cost, matrix, demand, demand, 0, upper)


def power_flow(rng, side):
    """Plants, lost load, flows and free angles on a square grid. The inverses of its bases are dense."""
    buses = side * side
    bus = np.arange(buses).reshape(side, side)
    start, end = np.append(bus[:-1], bus[:, :-1]), np.append(bus[1:], bus[:, 1:])
    lines, at_bus = len(start), np.eye(buses)
    incidence = at_bus[:, start] - at_bus[:, end]
    balance = np.hstack([at_bus, at_bus, -incidence, 0 * at_bus[:, 1:]])
    kirchhoff = np.hstack(
        [np.zeros((lines, 2 * buses)), np.eye(lines), -rng.uniform(5, 20, (lines, 1)) * incidence[1:].T]
    )
    sides = np.append(rng.uniform(0, 10, buses), np.zeros(lines))
    cost = np.concatenate([rng.uniform(10, 50, buses), np.full(buses, 1e3), np.zeros(lines + buses - 1)])
    upper = np.append(40 * (rng.random(buses) < 0.2), np.repeat([INF, 30, INF], [buses, lines, buses - 1]))
    lower = np.append(np.zeros(2 * buses), -upper[2 * buses :])
    return lp(cost, np.vstack([balance, kirchhoff]), sides, sides, lower, upper)


def in_other_units(rng, model, decades=3):
    """Return the same LP, with each row and column in a unit of its own."""
    row, column = (10 ** rng.uniform(-decades, decades, size) for size in model.matrix.shape)
    matrix = row[:, None] * model.matrix.toarray() * column
    sides, bounds = (
        (model.row_lower * row, model.row_upper * row),
        (model.lower / column, model.upper / column),
    )
    return lp(model.cost * column, matrix, *sides, *bounds)


def by_highs(model):
    """Return HiGHS's verdict, and its optimal value if there is one."""
    statuses, matrix = highspy.HighsModelStatus, model.matrix
    highs = highspy.Highs()
    for option, value in {"output_flag": False, "threads": 1, "presolve": "off"}.items():
        highs.setOptionValue(option, value)
    for side in ("primal", "dual"):
        highs.setOptionValue(f"{side}_feasibility_tolerance", 1e-9)

    def run(cost, **options):
        for option, value in options.items():
            highs.setOptionValue(option, value)
        sizes = (*matrix.shape[::-1], matrix.nnz, int(highspy.MatrixFormat.kRowwise), 1, 0.0)
        bounds = (model.lower, model.upper, model.row_lower, model.row_upper)
        integer = np.zeros(len(cost), dtype=np.int32)
        highs.passModel(*sizes, cost, *bounds, matrix.indptr, matrix.indices, matrix.data, integer)
        highs.run()
        return highs.getModelStatus()

    for options in ({}, {"simplex_strategy": 4}, {"solver": "ipx"}):
        status = run(model.cost, **options)
        if status == statuses.kOptimal:
            return Status.OPTIMAL, highs.getObjectiveValue()
        if status in (statuses.kInfeasible, statuses.kUnbounded, statuses.kUnboundedOrInfeasible):
            is_feasible = run(0 * model.cost) == statuses.kOptimal
            return Status.UNBOUNDED if is_feasible else Status.INFEASIBLE, None
    raise AssertionError(f"HiGHS ends with {status}")


def kernel_of(model, **options):
    return Kernel(model.matrix, (NO_PLACES, NO_PLACES), **options)


def solved(kernel, model, start=None):
    """Return the kernel's verdict, which is None if it hands the LP back, and its optimum if there is one."""
    optima, is_stuck, verdict = kernel.solve(Numbers.of(model), [start], EVERYTHING)
    return (verdict, None) if is_stuck else (Status.OPTIMAL, optima.at(0))


def assert_agrees(answer, truth, note=None):
    (status, optimum), (true_status, value) = answer, truth
    assert status is true_status, note
    if optimum:
        assert [optimum.objective, optimum.bound] == pytest.approx([value] * 2, rel=1e-7, abs=1e-7), note
