"""Convex programs with known answers, and the parts of a convex method set up around them."""

from functools import cache
from itertools import groupby, product

import numpy as np
import pytest
from contexts import run_context
from scipy import integrate, optimize, stats

import distdecomp as dd
from distdecomp.bundle.store import CutStore
from distdecomp.interfaces import Trial
from distdecomp.methods.convex.constrained import TolerantMaster
from distdecomp.methods.convex.oracle import ConvexOracle
from distdecomp.methods.convex.outer_model import OuterModel

# ---- Functions, which return a value and a subgradient ----


def quadratic(squares, linear, constant=0.0):
    return lambda x: (
        np.dot(squares, x**2) + np.dot(linear, x) + constant,
        2 * np.array(squares) * x + linear,
    )


def affine(slope, constant=0.0):
    return lambda x: (np.dot(slope, x) + constant, np.array(slope, dtype=float))


def ball(centre, radius=1.0):
    """Return ``|x - centre|**2 - radius**2``."""
    centre = np.array(centre, dtype=float)
    return quadratic(np.ones(len(centre)), -2 * centre, centre @ centre - radius**2)


def largest(*functions):
    return lambda x: max((function(x) for function in functions), key=lambda answer: answer[0])


class Recorded:
    """A function that keeps the `points` at which it was called."""

    def __init__(self, function):
        self.function = function
        self.points = []

    def __call__(self, x):
        self.points.append(x.copy())
        return self.function(x)

    @property
    def visits(self):
        """The points as lists, without those that repeat the one before."""
        return [x for x, _ in groupby(x.round(6).tolist() for x in self.points)]


def linearisations(function, points, x):
    """Return the values at x of a function's cuts at some points. x may be several points, in rows."""
    return np.array([function(at)[0] + (x - at) @ function(at)[1] for at in points])


# ---- Problems ----


def free(cost):
    return dd.model(cost, [], lower=-np.inf)


def point(result):
    return np.array(list(result.solution.values()))


def grid(upper):
    """Return the whole-numbered points from zero to `upper`, in rows."""
    return np.array(list(product(*(range(most + 1) for most in upper))), dtype=float)


ROSEN_OBJECTIVE = quadratic([1, 1, 2, 1], [-5, -5, -21, 7])
ROSEN = [
    quadratic([1, 1, 1, 1], [1, -1, 1, -1], -8),
    quadratic([1, 2, 1, 2], [-1, 0, 0, -1], -10),
    quadratic([2, 1, 1, 0], [2, -1, 0, -1], -5),
]


def rosen_suzuki(start):
    """The minimum is -44, with the multipliers 1, 0 and 2."""
    return dd.convex(free(np.zeros(4)), objective=ROSEN_OBJECTIVE, constraints=ROSEN, start=start)


def shop(**functions):
    """Order at 1 a unit, or rush up to 20 at 3 once demand is known: 2, or one time in four 8."""
    core = dd.model([1, 3], [[1, 1]], row_lower=4, upper=[10, 20], names=["order", "rush"])
    scenarios = [dd.Scenario(0.75, row_lower={0: 2}), dd.Scenario(0.25, row_lower={0: 8})]
    return dd.convex(dd.two_stage(core, ["order"], scenarios), **functions)


@cache
def random_minlp(seed):
    """Return a problem with two balls and two integers, and its optimum by enumeration."""
    rng = np.random.default_rng(seed)
    cost = rng.normal(size=4)
    objective = quadratic(rng.random(4) * (seed % 2), rng.normal(size=4))
    centres = rng.uniform(0, 2, (2, 4))
    limits = [quadratic(np.ones(4), -2 * c, c @ c - rng.uniform(0.4, 2.5)) for c in centres]
    box = dd.model(cost, [], lower=[-3, -3, 0, 0], upper=[3, 3, 2, 2], integer=[0, 0, 1, 1])
    best = np.inf
    for y, start in product(product(range(3), repeat=2), (0.0, 2.0)):
        rows = [{"type": "ineq", "fun": lambda x, own=own, y=y: -own(np.append(x, y))[0]} for own in limits]
        found = optimize.minimize(
            lambda x, y=y: cost @ np.append(x, y) + objective(np.append(x, y))[0],
            [start] * 2,
            bounds=[(-3, 3)] * 2,
            constraints=rows,
            tol=1e-11,
        )
        if min(row["fun"](found.x) for row in rows) > -1e-7:
            best = min(best, found.fun)
    return dd.convex(box, objective=objective, constraints=limits), best


def assert_agrees_with_enumeration(**way):
    statuses = set()
    for seed in range(10):
        problem, best = random_minlp(seed)
        result = dd.solve(problem, **way)
        statuses.add(result.status)
        assert result.objective == (None if best == np.inf else pytest.approx(best, rel=1e-4, abs=1e-4))
        assert all(row["bound"] is None or row["bound"] <= best + 1e-5 for row in result.history)
    assert statuses == {"optimal", "infeasible"}


def counterexample(side):
    """Return Delfino's (1.5), whose optimum is -1. At its kink the subgradient is always the same extreme."""

    def kinked(z):
        x, y = z
        return y - 2.5 + abs(x - 1), [np.sign(x - 1) if abs(x - 1) > 1e-9 else side, 1]

    linear = dd.model([2, -1], [[-4, 1]], row_upper=1, upper=[2, 5], integer=[False, True])
    return dd.convex(linear, constraints=[kinked], start=[1, 3])


def over_integers(objective, upper):
    """Return the minimisation over `grid(upper)` from zero, and its `Recorded` objective."""
    objective = Recorded(objective)
    box = dd.model(np.zeros(len(upper)), [], upper=upper, integer=True)
    return dd.convex(box, objective=objective, start=0), objective


def random_bowl(seed, size):
    """Return a convex quadratic whose minimum is somewhere between 1 and 3 in each variable."""
    rng = np.random.default_rng(seed)
    root, centre = rng.normal(size=(size, size)), rng.uniform(1, 3, size)
    matrix = root @ root.T + np.eye(size)
    return lambda x: ((x - centre) @ matrix @ (x - centre), 2 * matrix @ (x - centre))


def equicorrelated(z, rho):
    """Return P[xi <= z] for standard normals with one correlation, by an integral over their common part."""

    def given(s):
        return stats.norm.pdf(s) * stats.norm.cdf((z - np.sqrt(rho) * s) / np.sqrt(1 - rho)).prod()

    return integrate.quad(given, -12, 12, epsabs=1e-12, limit=200)[0]


# ---- Parts ----


def oracle_of(problem, **settings):
    return ConvexOracle(problem, problem.convex, run_context(**settings))


def outer_model(problem, **settings):
    context = run_context(**settings)
    oracle = ConvexOracle(problem, problem.convex, context)
    return OuterModel(oracle, CutStore(len(oracle.domain.cost), oracle.groups), context)


def master_with_cuts_at(oracle, *points):
    master = TolerantMaster(oracle.domain, oracle.groups, 1e-6)
    for x in np.array(points, dtype=float):
        master.learn(x, oracle(x, np.inf, 0.0))
    return master


class Descent:
    """A constrained `rule`, stepped by hand from the problem's start. `points` have been evaluated."""

    def __init__(self, rule, problem, max_cuts=None):
        start = problem.convex.start
        self.oracle = oracle_of(problem)
        self.master = master_with_cuts_at(self.oracle, start)
        self.points = [start]
        self.rule = rule(self.master, self.oracle, max_cuts)
        self.rule.start(start, self.oracle.latest.cost)

    def take(self, step):
        """Evaluate a step, and say whether it was serious."""
        answer = self.oracle(step.x, np.inf, 0.0)
        self.master.learn(step.x, answer)
        self.points.append(step.x)
        cost = self.oracle.latest.cost
        return self.rule.observe(Trial(step, cost, cost, answer.cuts))


def constrained_minimum(function, start, at_most_zero):
    """Return SciPy's minimiser of a smooth function, where the values of another are at most zero."""
    rows = {"type": "ineq", "fun": lambda x: -at_most_zero(x)}
    return optimize.minimize(function, start, constraints=rows, method="SLSQP", tol=1e-12).x
