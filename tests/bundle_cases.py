"""Seeded convex functions, masters and LPs, and SciPy's answers for them."""

from dataclasses import replace

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp, minimize
from scipy.sparse import csr_array

import distdecomp as dd
from distdecomp.bundle.loop import BundleLoop
from distdecomp.bundle.master import Master
from distdecomp.cuts import Cuts
from distdecomp.interfaces import Answer, Trial
from distdecomp.problems.model import Model
from distdecomp.solvers.batch import Variants

INF = np.inf

# ---- Models ----


def random_domain(rng, size=6):
    """Return a box with an equality, a range and an inequality. It holds the origin."""
    cost, matrix = rng.normal(size=size), rng.normal(size=(3, size))
    return dd.model(cost, matrix, row_lower=[0, -1, -INF], row_upper=[0, 1, 2], lower=-2, upper=3, offset=4)


def random_master(seed, sparse=False, size=6, groups=8, fences=0):
    """Return a master with five cuts in each group, and so many feasibility cuts that the origin meets."""
    rng = np.random.default_rng(seed)
    master = Master(random_domain(rng, size), groups, 1e-6)
    slope = rng.normal(size=(5 * groups, size))
    group = np.arange(len(slope)) % groups
    constant = rng.normal(size=len(slope))
    master.store.extend(Cuts.optimality(csr_array(slope) if sparse else slope, constant, group))
    master.store.extend(Cuts.feasibility(rng.normal(size=(fences, size)), np.full(fences, -0.1), 0))
    return master


def random_lp(seed):
    """Return a feasible, bounded LP. Its first four rows are dense, and the other six have one entry."""
    rng = np.random.default_rng(seed)
    singletons = np.eye(5)[rng.integers(5, size=6)] * rng.choice([-2, -1, 0.5, 3], (6, 1))
    matrix = np.vstack([rng.normal(size=(4, 5)), singletons])
    activity, room = matrix @ rng.uniform(0, 1, 5), rng.uniform(0.5, 2, (2, 10))
    room[:, 0] = 0
    room[0, [1, 4]] = room[1, [2, 5]] = INF
    rows = {"row_lower": activity - room[0], "row_upper": activity + room[1]}
    return dd.model(rng.normal(size=5), matrix, **rows, lower=-1, upper=2, offset=3)


def shifted(model, shift):
    return replace(model, row_lower=model.row_lower + shift, row_upper=model.row_upper + shift)


def knapsack(seed, size=12):
    rng = np.random.default_rng(seed)
    weight = rng.integers(10, 60, (3, size))
    value = weight.mean(axis=0) + rng.uniform(0, 10, size)
    return dd.model(-value, weight, row_upper=weight.sum(axis=1) // 2, upper=1, integer=True)


def big_m(m=1e7, most_bought=INF):
    """Build at 2, which needs a binary at 1, or buy at 6. Five units are needed, so the optimum is 11."""
    rows = {"row_lower": [5, -INF], "row_upper": [INF, 0]}
    return dd.model(
        [2, 1, 6], [[1, 0, 1], [1, -m, 0]], **rows, upper=[INF, 1, most_bought], integer=[0, 1, 0]
    )


def variants_of(model, count):
    """Return variants of a `random_lp` that move its first two rows a little, and change its second cost."""
    rng, rows, none = np.random.default_rng(0), np.arange(2), np.empty((count, 0))
    shift = rng.uniform(-0.1, 0.1, (count, 2))
    sides = model.row_lower[rows] + shift, model.row_upper[rows] + shift
    return Variants(rows, *sides, rows[:0], none, none, np.array([1]), rng.normal(size=(count, 1)), none)


def line(lower=-INF, upper=INF, cost=0.0):
    """Return a domain of one variable."""
    return replace(Model.box(np.array([lower], float), np.array([upper], float)), cost=np.array([cost]))


def cuts_on_line(*pairs):
    """Return the optimality cuts ``constant + slope * x`` of one group, from pairs (constant, slope)."""
    constant, slope = np.array(pairs, dtype=float).T
    return Cuts.optimality(slope[:, None], constant)


# ---- Oracles ----


class Bowls:
    """The exact oracle of a sum of smooth groups ``|A x - b|**2 / 2``, with a domain to minimise it over."""

    def __init__(self, seed, groups=2, size=5):
        rng = np.random.default_rng(seed)
        self.domain, self.groups, self.start = random_domain(rng, size), groups, np.zeros(size)
        self._matrix, self._aim = rng.normal(size=(groups, 3, size)), 2 * rng.normal(size=(groups, 3))

    def __call__(self, x, target=INF, accuracy=0.0):
        miss = self._matrix @ x - self._aim
        values, slope = (miss**2).sum(axis=1) / 2, np.einsum("gi,gij->gj", miss, self._matrix)
        return Answer.exact(values.sum(), Cuts.optimality(slope, values - slope @ x, np.arange(self.groups)))

    def master(self, gap=1e-6):
        return Master(self.domain, self.groups, gap)

    def cost(self, x):
        return self.domain.offset + self.domain.cost @ x + self(x).upper

    def gradient(self, x):
        return self.domain.cost + self(x).cuts.slope.sum(axis=0)

    def minimum(self):
        return self.cost(_slsqp(self.cost, self.gradient, self.domain))


def highest_of(cuts):
    """Return the exact oracle of the largest of some cuts."""

    def oracle(x, target=INF, accuracy=0.0):
        return Answer.exact(cuts.at(x).max(), cuts[cuts.at(x).argmax(keepdims=True)])

    return oracle


def vee(tip):
    """Return the exact oracle of ``|x - tip|``."""
    return highest_of(cuts_on_line((-tip, 1), (tip, -1)))


# ---- Driving a rule ----


def started(rule, oracle, x):
    """Return the rule, with its first centre at x."""
    x = np.atleast_1d(np.array(x, dtype=float))
    answer = oracle(x)
    rule.master.learn(x, answer)
    rule.start(x, rule.master.linear_cost(x) + answer.upper)
    return rule


def try_step(rule, oracle, step):
    """Tell the master and the rule what the oracle says of a step. Return whether it was serious."""
    answer = oracle(step.x)
    rule.master.learn(step.x, answer)
    cost = rule.master.linear_cost(step.x) + answer.upper
    return rule.observe(Trial(step, cost, cost, answer.cuts))


def proposals(rule, oracle, count):
    """Yield a started rule's steps, each before it is tried."""
    for _ in range(count):
        step = rule.propose()
        yield step
        try_step(rule, oracle, step)


def judge(rule, step, ratio, cuts=None):
    """Tell the rule alone that a step gained this share of its predicted decrease."""
    cost = rule.centre_value - ratio * (rule.centre_value - step.model_value)
    return rule.observe(Trial(step, cost, cost, Cuts.none(len(step.x)) if cuts is None else cuts))


def run_loop(rule, oracle, start, iterations=300, **options):
    """Return how the loop ended, and its iterations."""
    seen = []
    loop = BundleLoop(rule.master, oracle, rule, np.atleast_1d(np.array(start, dtype=float)))
    return loop.run(seen.append, iterations=iterations, **options), seen


# ---- SciPy's answers ----


def scipy_minimum(model):
    """Return the least cost of an LP or MIP: inf if it is infeasible, and -inf if it is unbounded."""
    found = milp(
        model.cost,
        constraints=LinearConstraint(model.matrix, model.row_lower, model.row_upper),
        bounds=Bounds(model.lower, model.upper),
        integrality=model.integer,
        options={"mip_rel_gap": 0, "presolve": False},
    )
    return found.fun + model.offset if found.status == 0 else {2: INF, 3: -INF}[found.status]


def scipy_violation(model, soft=None):
    """Return the least total violation of the `soft` rows, or of all."""
    height, width = model.matrix.shape
    slack = np.eye(height)[:, slice(None) if soft is None else soft]
    extra = np.ones(2 * slack.shape[1])
    return scipy_minimum(
        dd.model(
            np.append(np.zeros(width), extra),
            np.hstack([model.matrix.toarray(), slack, -slack]),
            row_lower=model.row_lower,
            row_upper=model.row_upper,
            lower=np.append(model.lower, 0 * extra),
            upper=np.append(model.upper, INF * extra),
        )
    )


def dual_value(model, row_duals):
    """Return the Lagrangian bound of an LP with finite column bounds. Only optimal duals give its cost."""
    held = np.abs(row_duals) > 1e-12
    sides = np.where(row_duals > 0, model.row_lower, model.row_upper)
    reduced = model.cost - row_duals @ model.matrix
    columns = np.minimum(reduced * model.lower, reduced * model.upper)
    return model.offset + row_duals[held] @ sides[held] + columns.sum()


def scipy_qp(curvature, model):
    """Return the x that minimises ``curvature @ x**2 / 2`` plus the model's cost."""
    return _slsqp(
        lambda x: curvature @ x**2 / 2 + model.cost @ x, lambda x: curvature * x + model.cost, model
    )


def _slsqp(function, gradient, model):
    matrix, equal = model.matrix.toarray(), model.row_lower == model.row_upper
    free = np.isinf(model.row_lower) & np.isinf(model.row_upper)
    rows = [
        LinearConstraint(matrix[own], model.row_lower[own], model.row_upper[own])
        for own in (equal, ~equal & ~free)
        if own.any()
    ]
    found = minimize(
        function,
        np.zeros(len(model.cost)),
        jac=gradient,
        method="SLSQP",
        bounds=Bounds(model.lower, model.upper),
        constraints=rows,
        options={"ftol": 1e-11, "maxiter": 500},
    )
    assert found.status in (0, 8) and model.violation(found.x) < 1e-6, found.message  # 8: no descent is left
    return found.x


def _over_thetas(master, level=INF):
    """Return the master's model as an LP over (x, theta), with its value at most `level`."""
    domain, cuts, groups = master.domain, master.store.cuts, master.store.groups
    cost = np.append(domain.cost, np.ones(groups))
    own = np.hstack([domain.matrix.toarray(), np.zeros((len(domain.row_lower), groups))])
    below = np.hstack([csr_array(cuts.slope).toarray(), -1.0 * (cuts.group[:, None] == np.arange(groups))])
    return dd.model(
        cost,
        np.vstack([own, below, cost]),
        row_lower=np.append(domain.row_lower, np.full(len(cuts) + 1, -INF)),
        row_upper=np.concatenate([domain.row_upper, -cuts.constant, [level - domain.offset]]),
        lower=np.append(domain.lower, np.full(groups, -INF)),
        upper=np.append(domain.upper, np.full(groups, INF)),
        offset=domain.offset,
    )


def model_minimum(master, centre=0.0, radius=INF):
    """Return the least value of the master's model, with ``max|x - centre| <= radius``."""
    lp, x = _over_thetas(master), slice(len(master.domain.cost))
    lp.lower[x] = np.maximum(lp.lower[x], centre - radius)
    lp.upper[x] = np.minimum(lp.upper[x], centre + radius)
    return scipy_minimum(lp)


def proximal_point(master, centre, t, level=INF):
    """Return ``argmin model(x) + |x - centre|**2 / (2 t)`` with ``model(x) <= level``."""
    lp, thetas = _over_thetas(master, level), np.zeros(master.store.groups)
    cost = lp.cost - np.append(centre / t, thetas)
    return scipy_qp(np.append(np.full(len(centre), 1 / t), thetas), replace(lp, cost=cost))[: len(centre)]


def projection(master, centre, level=INF):
    """Return ``argmin |x - centre|`` with ``model(x) <= level``."""
    lp, thetas = _over_thetas(master, level), np.zeros(master.store.groups)
    curvature = np.append(np.ones(len(centre)), thetas)
    return scipy_qp(curvature, replace(lp, cost=np.append(-centre, thetas)))[: len(centre)]
