"""Policy graphs, and independent answers for them: an LP of the whole tree, and dynamic programming."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cache

import numpy as np
from contexts import run_context
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

import distdecomp as dd
from distdecomp.methods.nested.oracle import TreeOracle
from distdecomp.methods.nested.passes import Passes
from distdecomp.problems.structure.graph_of_policy import graph_of_policy

INF = np.inf
VOLUME = {"volume": ("before", "after")}
ROOM, DEMAND = 6, 4


@dataclass
class Given:
    """What `dd.policy_graph` takes. The first columns of every model are the states in, and then out."""

    nodes: dict
    start: dict
    initial: list

    def problem(self, risk=None):
        size = len(self.initial)
        graph = dd.policy_graph(
            self.nodes,
            states={f"s{k}": (k, size + k) for k in range(size)},
            initial={f"s{k}": value for k, value in enumerate(self.initial)},
            start=self.start,
        )
        return dd.mean_cvar(graph, *risk) if risk else graph


def _random_model(rng, size, sign, integer):
    """Return a model whose rows have slacks on some or all sides, so recourse may be incomplete."""
    height, own = rng.integers(1, 4), 2 * size + rng.integers(1, 3)
    matrix = rng.integers(-3, 4, (height, own)) * (rng.random((height, own)) < 0.7)
    activity = matrix @ rng.integers(0, 2 if integer else 4, own)
    slacks = np.hstack([np.eye(height), -np.eye(height)])[:, rng.random(2 * height) < rng.choice([0.6, 1, 1])]
    sense, extra = rng.integers(3, size=height), slacks.shape[1]
    upper = np.concatenate([np.full(size, INF), rng.integers(3, 8, own - size), np.full(extra, INF)])
    whole = np.zeros(own + extra, dtype=bool)
    if integer:
        upper[size : 2 * size], whole[size:own] = 1, True
    return dd.model(
        sign * np.append(rng.integers(-4, 7, own), rng.integers(8, 25, extra)),
        np.hstack([matrix, slacks]),
        row_lower=np.where(sense == 0, -INF, activity),
        row_upper=np.where(sense == 1, INF, activity),
        lower=np.append(np.full(size, -INF), np.zeros(own + extra - size)),
        upper=upper,
        integer=whole,
        offset=float(rng.choice([0, 2.5])),
        maximize=sign < 0,
    )


def _random_noise(rng, model, size):
    """Return up to three outcomes, which change right-hand sides and may change a cost, factor or bound."""
    height, changes = len(model.row_lower), rng.random(3) < 0.3
    rhs = np.where(np.isfinite(model.row_lower), model.row_lower, model.row_upper)
    cell = int(rng.integers(height)), int(rng.integers(2 * size + 1))
    weights = 0.2 + rng.random(rng.integers(1, 4))
    return [
        dd.Scenario(
            weight,
            rhs={row: rhs[row] + rng.integers(-3, 4) / 2 for row in range(height)},
            cost={2 * size: model.cost[2 * size] + rng.integers(-2, 3)} if changes[0] else {},
            matrix={cell: rng.integers(-4, 5) / 2} if changes[1] else {},
            upper={2 * size: float(rng.integers(2, 6))} if changes[2] else {},
        )
        for weight in weights / weights.sum()
    ]


def random_graph(seed, *, stages=3, integer=False, cyclic=False):
    """Return a Markov graph. Seeds differ in sense, discounts, shared models, early ends and skips."""
    rng = np.random.default_rng(seed)
    size, sign = int(rng.integers(1, 3)), rng.choice([1, 1, -1])
    models = [_random_model(rng, size, sign, integer) for _ in range(rng.integers(1, 4))]
    names = [[f"{stage}{kind}" for kind in "ab"[: rng.integers(1, 3)]] for stage in range(stages)]

    def arcs(successors, total):
        weights = 0.2 + rng.random(len(successors))
        return dict(zip(successors, total * weights / weights.sum(), strict=True))

    nodes = {}
    for stage, own in enumerate(names):
        for name in own:
            model, later = models[rng.integers(len(models))], names[stage + 1 :]
            successors = (
                [*later[0], *later[-1][: int(len(later) > 1 and rng.random() < 0.2)]] if later else []
            )
            if cyclic:
                following = arcs(successors or names[0], rng.choice([0.5, 0.7]))
            else:
                ends_early = name.endswith("b") and rng.random() < 0.15
                following = {} if ends_early else arcs(successors, rng.choice([1, 1, 0.9]))
            nodes[name] = dd.Node(model, _random_noise(rng, model, size), arcs=following)
    return Given(nodes, arcs(names[0], 1), rng.integers(0, 2 if integer else 4, size).tolist())


class _WholeTree:
    """An LP with a copy of a model for each node of the tree. Sums are dictionaries by column."""

    def __init__(self, given, risk):
        self._given, self._risk = given, risk or (0, 0.5)
        self.sign = -1 if next(iter(given.nodes.values())).model.maximize else 1
        self.columns, self.rows = [], []
        self._one = self._column(1, 1)
        self.objective = self._future(given.start, [self._column(value, value) for value in given.initial])

    def _column(self, lower=-INF, upper=INF, integer=False):
        self.columns.append((lower, upper, integer))
        return len(self.columns) - 1

    def _future(self, arcs, state):
        """Return the mean-CVaR of the children, by Rockafellar and Uryasev (2000), times the discount."""
        (weight, level), total = self._risk, defaultdict(float)
        threshold = self._column()
        for name, chance in arcs.items():
            node = self._given.nodes[name]
            for outcome in node.noise or [dd.Scenario(1)]:
                value, excess = self._value(node, outcome, state), self._column(0)
                self.rows.append((value | {threshold: -1, excess: -1}, -INF, 0))
                terms = {column: (1 - weight) * factor for column, factor in value.items()}
                for column, factor in (terms | {threshold: weight, excess: weight / (1 - level)}).items():
                    total[column] += chance * outcome.probability * factor
        return total

    def _value(self, node, outcome, state):
        model, size = node.model, len(state)
        upper = dict(enumerate(model.upper)) | outcome.upper
        own = [self._column(model.lower[j], upper[j], model.integer[j]) for j in upper]
        self.rows += [({own[k]: 1, state[k]: -1}, 0, 0) for k in range(size)]
        matrix = model.matrix.toarray()
        for cell, factor in outcome.matrix.items():
            matrix[cell] = factor
        for row, ends in enumerate(zip(model.row_lower, model.row_upper, strict=True)):
            ends = [outcome.rhs.get(row, end) if np.isfinite(end) else end for end in ends]
            self.rows.append((dict(zip(own, matrix[row], strict=True)), *ends))
        total = self._future(node.arcs or {}, own[size : 2 * size])
        for column, cost in (dict(enumerate(model.cost)) | outcome.cost).items():
            total[own[column]] += self.sign * cost
        total[self._one] += self.sign * model.offset
        return total


def whole_tree_optimum(given, risk=None):
    """Return the optimum by SciPy, or None if there is no feasible policy."""
    tree = _WholeTree(given, risk)
    cells = [(factor, row, column) for row, own in enumerate(tree.rows) for column, factor in own[0].items()]
    factors, *places = zip(*cells, strict=True)
    matrix = coo_array((factors, tuple(places)), shape=(len(tree.rows), len(tree.columns)))
    lower, upper, integer = zip(*tree.columns, strict=True)
    found = milp(
        [tree.objective[column] for column in range(len(lower))],
        constraints=LinearConstraint(matrix, *list(zip(*tree.rows, strict=True))[1:]),
        bounds=Bounds(lower, upper),
        integrality=np.array(integer, dtype=int),
        options={"mip_rel_gap": 0, "presolve": False},
    )
    assert found.status in (0, 2), found.message
    return tree.sign * found.fun if found.status == 0 else None


@cache
def solved_graph(seed, risk=None, **options):
    """Return a random graph's problem, and its optimum."""
    given = random_graph(seed, **options)
    return given.problem(risk), whole_tree_optimum(given, risk)


def assert_brackets(result, optimum, tolerance=1e-6):
    """Check that every bound of a run lies on one side of the optimum, and every proven cost on the other."""
    sign, room = -1 if result.sense == "maximize" else 1, tolerance * max(1, abs(optimum))
    for record in [*result.history, vars(result)]:
        assert record["bound"] is None or sign * (record["bound"] - optimum) <= room
        if record["objective"] is not None and not record.get("interval"):
            assert sign * (record["objective"] - optimum) >= -room


def assert_optimal(result, optimum, gap=1e-6):
    assert result.status == ("infeasible" if optimum is None else "optimal")
    if optimum is not None:
        assert_brackets(result, optimum)
        assert abs(result.objective - optimum) <= 2 * gap * max(1, abs(optimum))


# ---- A reservoir ----


def reservoir(price, **changes):
    """Meet the demand with water or with fuel at this price. The row `water` has the inflow on its right."""
    rows = {"row_lower": [0, DEMAND], "row_upper": [0, DEMAND], "row_names": ["water", "demand"]}
    columns = {"upper": [ROOM, ROOM, INF, INF, INF], "names": ["before", "after", "hydro", "spill", "fuel"]}
    return dd.model([0, 0, 0, 0, price], [[-1, 1, 1, 1, 0], [0, 0, 1, 0, 1]], **rows | columns | changes)


def inflows(*amounts):
    return [dd.Scenario(1 / len(amounts), rhs={"water": amount}) for amount in amounts]


def seasons(prices, amounts=(0, 3, 6), discount=None, volume=2, **changes):
    """Return a line of reservoirs. With a `discount`, the last leads back to the first."""
    nodes = [dd.Node(reservoir(price, **changes), inflows(*amounts)) for price in prices]
    if discount:
        nodes[-1] = dd.Node(nodes[-1].model, nodes[-1].noise, arcs={1: discount})
    return dd.policy_graph(nodes, states=VOLUME, initial={"volume": volume})


def by_recursion(prices, amounts=(0, 3, 6), discount=None, volume=2, risk=None):
    """Return the optimum of `seasons`, with a cycle unrolled until its discounts come to 1e-12.

    With whole inflows, whole volumes suffice. Less water always costs more, so the driest are the worst.
    """
    weight, level = risk or (0, 0.5)
    driest_first = np.diff(np.minimum(np.arange(len(amounts) + 1) / len(amounts) / (1 - level), 1))
    chance = (1 - weight) / len(amounts) + weight * driest_first
    before, inflow, after = np.ix_(range(ROOM + 1), sorted(amounts), range(ROOM + 1))
    released = before + inflow - after
    later = np.zeros(ROOM + 1)
    for _ in range(int(np.log(1e-12) / np.log(discount)) if discount else 1):
        later = later * (discount or 1)
        for price in reversed(prices):
            cost = np.where(released < 0, INF, price * np.maximum(DEMAND - released, 0) + later)
            later = cost.min(axis=2) @ chance
    return later[volume]


def graph_passes(problem, **settings):
    """Return passes over a policy graph, with no cuts yet."""
    context = run_context(**settings)
    oracle = TreeOracle(graph_of_policy(problem), context.workers, 1, context.progress)
    return Passes(problem, oracle, context, bounded=True)
