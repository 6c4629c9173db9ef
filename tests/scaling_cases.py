"""Badly scaled models whose answers are known without trusting a solver on them."""

import json
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

import distdecomp as dd
from distdecomp.problems.entries import Kind

INF = np.inf
HARD = json.loads(Path(__file__).with_name("hard_models.json").read_text())


def hard_model(name):
    """Return one of the models on which a solver's own answer is wrong. A missing bound is null."""
    data = HARD[name]

    def bounds(key, missing):
        return [missing if value is None else value for value in data[key]]

    def scenario(node):
        return dd.Scenario(
            node["probability"],
            rhs=dict(node.get("rhs", [])),
            upper=dict(node.get("upper", [])),
            matrix={(row, column): value for row, column, value in node.get("matrix", [])},
            children=[scenario(child) for child in node.get("children", [])],
        )

    rows, columns, values = zip(*data["entries"], strict=True)
    stage = np.array(data["stage"])
    core = dd.model(
        data["cost"],
        csr_array((values, (rows, columns)), shape=(len(data["row_lower"]), len(stage))),
        row_lower=bounds("row_lower", -INF),
        row_upper=bounds("row_upper", INF),
        lower=bounds("lower", -INF),
        upper=bounds("upper", INF),
        integer=np.isin(np.arange(len(stage)), data["integer"]),
    )
    stages = [np.flatnonzero(stage == own).tolist() for own in range(stage.max() + 1)]
    tree = [scenario(node) for node in data["tree"]]
    return dd.two_stage(core, stages[0], tree) if len(stages) == 2 else dd.multistage(core, stages, tree)


def in_other_units(problem, seed, spread=6):
    """Return a problem with each row and continuous column in a random power of ten, and the latter."""
    core, entries, rng = problem.core, problem.entries, np.random.default_rng(seed)
    row = 10.0 ** rng.integers(-spread, spread + 1, len(core.row_lower))
    column = np.where(core.integer, 1, 10.0 ** rng.integers(-spread, spread + 1, len(core.cost)))
    other = replace(
        core,
        cost=core.cost / column,
        matrix=csr_array(row[:, None] * core.matrix.toarray() / column),
        row_lower=core.row_lower * row,
        row_upper=core.row_upper * row,
        lower=core.lower * column,
        upper=core.upper * column,
    )
    of_row, of_column = np.append(row, 1)[entries.row], np.append(column, 1)[entries.column]
    factor = np.where(np.isin(entries.kind, (Kind.LOWER, Kind.UPPER)), of_column, of_row / of_column)
    return replace(problem, core=other, distribution=problem.distribution.scaled(factor)), column


@dataclass
class Plant:
    """One plant is built, and serves a random demand in each later stage. What it cannot serve is lost.

    The cost is piecewise linear in the capacity, so exact fractions give the optimum.
    """

    build: float
    fuel: float
    lost: float
    no_limit: float
    outcomes: list  # for each later stage: (probability, demand, availability)

    @classmethod
    def drawn(cls, seed, stages=2):
        rng = np.random.default_rng(seed)
        size, price = 10.0 ** rng.integers(-3, 7), 10.0 ** rng.integers(-3, 3)
        outcomes = []
        for _ in range(stages - 1):
            weights = 10 ** rng.uniform(-6 * rng.integers(2), 0, rng.integers(2, 12 if stages == 2 else 4))
            demand, availability = size * rng.uniform(0.5, 2, len(weights)), rng.uniform(0.3, 1, len(weights))
            outcomes.append(list(zip(weights / weights.sum(), demand, availability, strict=True)))
        costs = price * rng.uniform(1, 9), price * rng.uniform(0, 3), 10.0 ** rng.integers(4, 10)
        return cls(*costs, rng.choice([INF, 1e9, 1e30]), outcomes)

    def problem(self):
        later = len(self.outcomes)
        matrix = np.zeros((2 * later, 1 + 2 * later))
        for t in range(later):  # made <= availability * capacity, and made + lost = demand
            matrix[2 * t, [0, 1 + 2 * t]] = -1, 1
            matrix[2 * t + 1, [1 + 2 * t, 2 + 2 * t]] = 1
        core = dd.model(
            [self.build, *[self.fuel, self.lost] * later],
            matrix,
            row_lower=[-INF, 0] * later,
            row_upper=0,
            upper=self.no_limit,
        )
        levels = [
            [dd.Scenario(p, matrix={(2 * t, 0): -share}, rhs={2 * t + 1: demand}) for p, demand, share in own]
            for t, own in enumerate(self.outcomes)
        ]
        if later == 1:
            return dd.two_stage(core, [0], levels[0])
        return dd.multistage(core, [[0], *([1 + 2 * t, 2 + 2 * t] for t in range(later))], independent=levels)

    def cost(self, capacity):
        total = Fraction(self.build) * capacity
        for p, demand, share in (map(Fraction, own) for stage in self.outcomes for own in stage):
            made = min(demand, share * capacity)
            total += p * (Fraction(self.fuel) * made + Fraction(self.lost) * (demand - made))
        return total

    def optimum(self):
        kinks = [Fraction(demand) / Fraction(share) for stage in self.outcomes for _, demand, share in stage]
        return float(min(map(self.cost, [Fraction(0), *kinks])))


def assert_brackets(result, optimum, gap=1e-6):
    """The result is optimal, and its bound and cost lie on their own sides of a minimum."""
    size = max(1, abs(optimum))
    assert result.status == "optimal" and not result.warnings
    assert result.bound <= optimum + 1e-8 * size
    assert optimum - 1e-7 * size <= result.objective <= optimum + 1.01 * gap * size
