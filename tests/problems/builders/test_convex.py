"""The rows and columns that chance constraints add to a model."""

from itertools import product

import numpy as np
import pytest
from problem_cases import by_scipy, optimum, shop
from random_models import truth
from scipy.stats import norm

import distdecomp as dd

FREE = dd.model([1, 2], [], lower=-np.inf)


def square(x):
    return x @ x, 2 * x


@pytest.mark.parametrize("p", [0.3, 0.7, 1])
@pytest.mark.parametrize("seed", range(3))
def test_listed_scenarios_become_a_mip_that_meets_the_cheapest_likely_set(seed, p):
    rng = np.random.default_rng(seed)
    needs, weights = rng.normal(size=(6, 2)), rng.dirichlet(np.ones(6))
    sets = [np.array(met) for met in product([False, True], repeat=6) if weights @ met >= p - 1e-9]
    cheapest = min((needs[met].max(axis=0) - [5, 0]) @ [1, 2] for met in sets)
    chance = dd.Chance(np.eye(2), dd.Finite(needs, weights), p, offset=[5, 0])
    assert optimum(dd.convex(FREE, constraints=[chance]).core) == pytest.approx(cheapest, abs=1e-5)


@pytest.mark.parametrize(
    "law", [dd.Normal([1, 2], np.diag([9, 1e-4])), dd.Copula([norm(1, 3), norm(2, 0.01)], np.eye(2))]
)
def test_the_linear_part_of_a_continuous_law_holds_each_row_alone(law):
    core = dd.convex(FREE, constraints=[dd.Chance(np.eye(2), law, 0.9)]).core
    assert by_scipy(core).x[:2] == pytest.approx(norm.ppf(0.9, [1, 2], [3, 0.01]))


def test_a_chance_constraint_joins_the_first_stage_of_two():
    problem = dd.convex(shop(), constraints={"cover": dd.Chance([[1]], dd.Finite([[1], [5], [9]]), 0.6)})
    assert truth(problem).objective == pytest.approx(5 + 0.25 * 3 * 3)
    first = np.array(problem.core.names)[problem.column_stage == 0]
    (constraint,) = problem.convex.chance_constraints
    assert first[constraint.levels].tolist() == ["cover.level[0]"]
    assert len(first) == 1 + problem.convex.hidden


@pytest.mark.parametrize(
    ("problem", "arguments", "message"),
    [
        (dd.convex(FREE), {}, "once"),
        (dd.multistage(dd.model(1, [[1, 1, 1]]), [[0], [1], [2]]), {}, "two-stage"),
        (FREE, {"objective": 3}, "must be a function"),
        (FREE, {"constraints": ["x0 <= 1"]}, "a function or a Chance"),
        (FREE, {"constraints": [square], "exact": False}, "exact=False is for an objective"),
        (FREE, {"start": [1, 2, 3]}, "start has shape"),
        (FREE, {"constraints": [dd.Chance([[1]], dd.Finite([[1]]), 1)]}, "each of the 2 first-stage"),
    ],
)
def test_bad_arguments_are_refused(problem, arguments, message):
    with pytest.raises(dd.InputError, match=message):
        dd.convex(problem, **arguments)
