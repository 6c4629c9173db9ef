"""Coupled models with known answers, and the parts of price decomposition set up around them."""

from functools import cache
from itertools import product

import numpy as np
from contexts import run_context
from random_models import truth
from scipy.optimize import linprog

import distdecomp as dd
from distdecomp.methods.lagrangian.columns import ColumnPool
from distdecomp.methods.lagrangian.oracle import PriceOracle
from distdecomp.methods.lagrangian.recovery import Recovery
from distdecomp.methods.lagrangian.worker import Response
from distdecomp.problems.structure.blocks import decompose

P = 3.0


def example():
    """Return Sagastizábal's example. The dual's maximum is P**2, at the price P. A plan costs 9 / 8 of it."""
    thermal = dd.model(
        [0, 0], [[1, -P]], row_lower=0, row_upper=0, upper=[P, 1], integer=[0, 1], names=["p", "on"]
    )
    hydro = dd.model([0], [], upper=P, names=["p"])
    blocks = [
        dd.Block(thermal, [[1, 0]], squares=[1, 0], name="T"),
        dd.Block(hydro, [[1]], squares=0.5, name="H"),
    ]
    return dd.coupled(blocks, row_lower=1.5 * P, row_upper=1.5 * P)


def thermal(price):
    """The example's thermal plant as a function: P for P**2, or nothing."""
    return (P**2, [P]) if price[0] > P else (0, [0])


def hydro(price):
    """The example's hydro plant as a function: any x up to P, for x**2 / 2."""
    x = np.clip(price, 0, P)
    return x @ x / 2, x


def plant(cost, fixed_cost, capacity, least=0):
    """Return a block whose variables are its output, and whether it is on."""
    rows = [[1, -capacity], [-1, least]]
    model = dd.model([cost, fixed_cost], rows, row_upper=0, upper=[capacity, 1], integer=[0, 1])
    return dd.Block(model, [[1, 0]])


def meeting(demand, *blocks):
    return dd.coupled(blocks, row_lower=demand, row_upper=demand, row_names=["demand"])


def prices(result):
    return result.tables["prices"]["price"].to_numpy()


# ---- Random blocks ----


def random_blocks(seed, integer):
    """Blocks of three variables, one of them twice, and rows of every kind around a feasible point."""
    rng, blocks, activity, sign = np.random.default_rng(seed), [], 0, 1 if seed % 3 else -1
    for k in range(4):
        point, rows, link = rng.integers(0, 3, 3), rng.normal(size=(2, 3)), rng.normal(size=(4, 3))
        endless = not integer and seed % 4 == 0 and k == 1
        cost, upper = (rng.uniform(1, 2, 3), np.inf) if endless else (rng.normal(size=3), 2)
        own = dd.model(
            sign * cost,
            rows,
            row_upper=rows @ point + rng.random(2),
            upper=upper,
            integer=integer,
            maximize=sign < 0,
        )
        blocks += [dd.Block(own, link)] * (1 + (k == 0))
        activity = activity + (1 + (k == 0)) * link @ (
            point + (0 if integer else 1e-3 * rng.random(3) * (point < 2))
        )
    lower, upper = activity - [0, 0.3, np.inf, 0.2], activity + np.array([0.5 * integer, np.inf, 0.3, 0.4])
    return blocks, lower, upper, sign


def whole_points(block):
    """Return the feasible points of one of the random blocks with integers, in rows."""
    grid = np.array(list(product(range(3), repeat=3)), dtype=float)
    return grid[(grid @ block.source.matrix.T <= block.source.row_upper + 1e-9).all(axis=1)]


class RandomMip:
    """Random `blocks` with integers as a `problem`, with its `optimum` and that over their convex `hull`s."""

    def __init__(self, seed):
        self.blocks, lower, upper, self.sign = random_blocks(seed, integer=True)
        self.problem = dd.coupled(self.blocks, row_lower=lower, row_upper=upper)
        self.optimum = truth(self.problem).objective
        points = [whole_points(block) for block in self.blocks]
        pairs = list(zip(points, self.blocks, strict=True))
        cost = np.concatenate([own @ block.source.cost for own, block in pairs])
        columns = np.hstack([block.link @ own.T for own, block in pairs])
        matrix, sides = np.vstack([columns, -columns]), np.append(upper, -lower)
        finite = np.isfinite(sides)
        sums = np.repeat(np.eye(len(points)), [len(own) for own in points], axis=1)
        mixture = linprog(self.sign * cost, matrix[finite], sides[finite], sums, np.ones(len(points)))
        self.hull = self.sign * mixture.fun


random_mip = cache(RandomMip)


# ---- Parts ----


def blocks_of(problem, easy_blocks=False):
    return decompose(problem.core, problem.coupling, easy_blocks=easy_blocks)


def oracle_of(blocks, *, groups=1000, on_demand=False, workers=1):
    context = run_context(workers=workers)
    return PriceOracle(blocks, context.workers, groups=groups, on_demand=on_demand, progress=context.progress)


def add_points(columns, blocks, points):
    """Add the points listed for each part, in turn."""
    for number, (part, own) in enumerate(zip(blocks.parts, points, strict=True)):
        columns.add((number, Response(-np.inf, x, part.cost(x))) for x in np.array(own, dtype=float))


def pool_of(blocks, *points):
    columns = ColumnPool(blocks.parts, len(blocks.coupling.rows))
    add_points(columns, blocks, points)
    return columns


class Parts:
    """A problem's `blocks`, with an `oracle` and a `recovery` in one `context`."""

    def __init__(self, problem, **settings):
        self.context = run_context(**settings)
        self.incumbent = self.context.incumbent
        self.blocks = blocks_of(problem)
        self.oracle = oracle_of(self.blocks)
        self.recovery = Recovery(self.blocks, self.oracle, self.context)

    def ask(self, *prices):
        """Collect the blocks' answers at each of these prices for a single row."""
        for price in prices:
            self.oracle(np.array([float(price)]), np.inf, 0.0)
