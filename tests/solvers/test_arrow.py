"""The structured interior-point solver against PIQP and closed forms."""

import numpy as np
import pytest
from bundle_cases import INF

import distdecomp as dd
from distdecomp.solvers.arrow import solve_arrow
from distdecomp.solvers.compiled import SWITCH
from distdecomp.solvers.qp import solve_qp

NO_GROUPS = np.empty(0, dtype=int)


@pytest.fixture(autouse=True, params=["as installed", "in NumPy"])
def either_method(request, monkeypatch):
    if request.param == "in NumPy":
        monkeypatch.setenv(SWITCH, "0")


def random_case(seed, groups, rows, size=5):
    """Return the cost, matrix, floor and groups of a problem whose value at d = 0 is zero."""
    rng = np.random.default_rng(seed)
    group = np.repeat(np.arange(groups), rng.integers(1, 5, groups))
    plain = rng.normal(size=(rows, size))
    plain /= np.linalg.norm(plain, axis=1)[:, None]
    matrix = np.vstack([rng.normal(size=(len(group), size)) / max(1, groups), plain])
    below = np.where(np.diff(group, prepend=-1), 0, rng.random(len(group)) / max(1, groups))
    return rng.normal(size=size), matrix, -np.append(below, rng.uniform(0.05, 0.5, rows)), group


def by_piqp(curvature, cost, matrix, floor, group):
    groups = len(set(group))
    thetas = np.zeros((len(floor), groups))
    thetas[np.arange(len(group)), group] = 1
    model = dd.model(
        np.append(cost, np.ones(groups)), np.hstack([matrix, thetas]), row_lower=floor, lower=-INF
    )
    values, duals = solve_qp(np.append(np.full(len(cost), curvature), np.zeros(groups)), model)
    return values[: len(cost)], duals[: len(group)]


@pytest.mark.parametrize(("groups", "rows"), [(1, 0), (0, 6), (7, 4), (60, 8)])
@pytest.mark.parametrize("seed", range(3))
def test_the_step_and_the_multipliers_agree_with_piqp(seed, groups, rows):
    case = random_case(seed, groups, rows)
    d, multiplier = solve_arrow(0.7, *case, 1e-10, 1e-10)
    expected, duals = by_piqp(0.7, *case)
    assert d == pytest.approx(expected, abs=1e-4)
    assert multiplier == pytest.approx(duals, abs=1e-2)


@pytest.mark.parametrize("accuracy", [1e-1, 1e-3])
def test_a_rough_answer_meets_the_rows_and_errs_by_no_more_than_was_allowed(accuracy):
    cost, matrix, floor, group = case = random_case(0, 20, 6)

    def value(d):
        needed = (floor - matrix @ d)[: len(group)]
        return d @ d / 2 + cost @ d + sum(needed[group == own].max() for own in range(20))

    d, _ = solve_arrow(1.0, *case, accuracy, 0.0)
    assert (matrix @ d - floor)[len(group) :].min() >= -1e-9
    assert value(d) <= value(by_piqp(1.0, *case)[0]) + accuracy


def test_without_rows_the_step_is_the_cost_over_the_curvature():
    d, _ = solve_arrow(4.0, np.array([2.0, -1]), np.empty((0, 2)), np.empty(0), NO_GROUPS, 1e-9, 1e-9)
    assert d == pytest.approx([-0.5, 0.25])


def test_rows_that_conflict_give_no_answer():
    with np.errstate(all="ignore"):
        assert (
            solve_arrow(1.0, np.ones(1), np.array([[1.0], [-1]]), np.ones(2), NO_GROUPS, 1e-9, 1e-9) is None
        )
