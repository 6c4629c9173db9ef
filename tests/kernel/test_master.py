"""The kernel's arrow solver against the one in NumPy, in every instruction set that this processor has."""

import numpy as np
import pytest

from distdecomp.solvers.arrow import solve_arrow
from distdecomp.solvers.compiled import SWITCH, kernel

pytestmark = pytest.mark.skipif(kernel() is None, reason="needs the compiled kernel")
VECTOR_BYTES = (16, 32, 64)


def random_case(seed, size, groups, share_that_differs=1.0):
    """Return a cost, matrix, floor and groups, with a box and three dense rows. It is zero at d = 0."""
    rng = np.random.default_rng(seed)
    group = np.repeat(np.arange(groups), rng.integers(1, 7, groups))
    differs = rng.random((groups, size)) < share_that_differs
    cuts = rng.normal(size=(groups, size))[group] + rng.normal(size=(len(group), size)) * differs[group]
    dense = rng.normal(size=(3, size))
    plain = np.vstack([np.eye(size), -np.eye(size), dense / np.linalg.norm(dense, axis=1)[:, None]])
    below = np.where(np.diff(group, prepend=-1), 0, rng.random(len(group)) / groups)
    floor = -np.append(below, rng.uniform(0, 0.5, len(plain)))
    return rng.normal(size=size), np.vstack([cuts / groups, plain]), floor, group


def in_kernel(curvature, cost, matrix, floor, group, accuracy, vector_bytes=64):
    d, multipliers = np.empty(len(cost)), np.empty(len(group))
    solved, iterations = kernel().solve_arrow(
        curvature, cost, matrix, floor, group, accuracy, 0.0, d, multipliers, vector_bytes
    )
    assert solved
    return d, multipliers, iterations


def value(d, curvature, cost, matrix, floor, group):
    starts = np.flatnonzero(np.diff(group, prepend=-1))
    thetas = np.maximum.reduceat((floor - matrix @ d)[: len(group)], starts)
    return curvature * d @ d / 2 + cost @ d + thetas.sum()


@pytest.mark.parametrize("curvature", [1.0, 1e-7])
@pytest.mark.parametrize("share_that_differs", [1.0, 0.15])
@pytest.mark.parametrize("size", [1, 7, 8, 9, 16, 33, 50, 70])
def test_the_value_agrees_with_numpy_around_every_tile_size(size, share_that_differs, curvature, monkeypatch):
    _, matrix, floor, group = case = random_case(size, size, 40, share_that_differs)
    answers = [in_kernel(curvature, *case, 1e-8, vector_bytes) for vector_bytes in VECTOR_BYTES]
    monkeypatch.setenv(SWITCH, "0")
    expected = value(solve_arrow(curvature, *case, 1e-8, 0.0)[0], curvature, *case)
    for d, multipliers, iterations in answers:
        assert value(d, curvature, *case) == pytest.approx(expected, abs=2e-8)
        assert (matrix @ d - floor)[len(group) :].min() >= -1e-9
        assert multipliers.min() > 0
        assert np.bincount(group, multipliers) == pytest.approx(1, abs=1e-5)
        assert iterations < 25  # from here on an exact matrix would hide a wrong inexact one


@pytest.mark.parametrize("accuracy", [1e-2, 1e-6])
def test_the_multipliers_prove_the_accuracy_though_thousands_of_parallel_terms_are_left_out(accuracy):
    rng = np.random.default_rng(0)
    group = np.repeat(np.arange(1500), 2)
    matrix = (np.tile([1.0, -1], 1500)[:, None] + 0.01 * rng.normal(size=(3000, 5))) / 1500
    case = np.ones(5), matrix, -np.tile([0, 1.0], 1500) * rng.random(3000) / 1500, group
    d, multipliers, _ = in_kernel(1.0, *case, accuracy)
    slope = case[0] - multipliers @ matrix
    assert value(d, 1.0, *case) - (multipliers @ case[2] - slope @ slope / 2) <= 1.1 * accuracy


def test_a_steep_cut_that_does_not_bind_costs_the_other_slopes_no_digits():
    matrix, floor = np.array([[1e9], [0.3], [-0.7]]), np.array([-1e9, 0, -0.1])
    d, multipliers, _ = in_kernel(1.0, np.zeros(1), matrix, floor, np.zeros(3, dtype=int), 1e-11)
    assert d == pytest.approx(multipliers @ matrix, abs=1e-9)
    assert d == pytest.approx([0.1])  # the first slacks are as large as the steep cut, and are rounded


def test_every_instruction_set_gives_the_same_bits():
    steps = {in_kernel(0.1, *random_case(0, 61, 60), 1e-4, own)[0].tobytes() for own in VECTOR_BYTES}
    assert len(steps) == 1


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("part", range(3))
def test_numbers_that_are_not_finite_give_no_answer(part, bad):
    case = random_case(0, 20, 5)
    case[part].flat[0] = bad
    assert solve_arrow(1.0, *case, 1e-6, 0.0) is None


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cost": np.ones(3)}, "each column"),
        ({"d": np.empty(1)}, "each column"),
        ({"floor": np.zeros(2)}, "each row"),
        ({"multipliers": np.empty(3)}, "each cut"),
        ({"group": np.arange(4)}, "more entries"),
        ({"group": np.array([0, 2])}, "without gaps"),
        ({"group": np.array([-1, 0])}, "without gaps"),
    ],
)
def test_arrays_that_do_not_fit_are_refused(change, message):
    problem = {"cost": np.ones(2), "matrix": np.ones((3, 2)), "floor": np.zeros(3), "group": np.arange(2)}
    arrays = problem | {"d": np.empty(2), "multipliers": np.empty(2)} | change
    with pytest.raises(ValueError, match=message):
        kernel().solve_arrow(curvature=1.0, accuracy=1e-6, relative=0.0, **arrays)
