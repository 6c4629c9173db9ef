"""The mixed-integer masters, against enumeration."""

import numpy as np
import pytest
from convex_cases import grid

import distdecomp as dd
from distdecomp import work
from distdecomp.cuts import Cuts
from distdecomp.methods.convex.integer_master import IntegerMaster, distance

NORMS = {
    "l1": lambda moves: np.abs(moves).sum(axis=-1),
    "linf": lambda moves: np.abs(moves).max(axis=-1),
    "l2": lambda moves: (moves**2).sum(axis=-1),
}


def linear_master(domain, level=np.inf):
    return IntegerMaster(domain, 0, Cuts.none(len(domain.cost)), magnitude=1.0, level=level)


class RandomMaster:
    """Two groups of cuts and a feasibility cut, over a grid. A third of its points are below the `level`."""

    def __init__(self, seed, size=4):
        rng = np.random.default_rng(seed)
        cost, slopes, constants = rng.normal(size=size), rng.normal(size=(8, size)), rng.normal(size=8)
        self.model = lambda x: x @ cost + 5 + (x @ slopes.T + constants).reshape(-1, 2, 4).max(2).sum(1)
        points = grid([2] * size)
        points = points[points.sum(axis=1) <= size + 1]
        self.level = np.quantile(self.model(points), 1 / 3) + 1e-4
        self.points = points[self.model(points) <= self.level]
        self.least = self.model(points).min()
        self.centre = points[self.model(points).argmax()]
        self._domain = dd.model(cost, [], upper=2, integer=True, offset=5)
        self._cuts = Cuts.optimality(slopes, constants, np.repeat([0, 1], 4))
        self._cuts += Cuts.feasibility(np.ones((1, size)), np.array([-size - 1.0]), 0)

    def master(self, level=None):
        return IntegerMaster(self._domain, 2, self._cuts, magnitude=30.0, level=level or self.level)

    def allows(self, x):
        return x.tolist() in self.points.tolist()


@pytest.mark.parametrize("seed", range(4))
def test_the_plain_master_finds_the_least_point_and_proves_it(seed):
    case = RandomMaster(seed)
    x, bound = case.master().minimum(0.0)
    assert case.allows(x)
    assert [*case.model(x), bound] == pytest.approx([case.least] * 2)


def test_the_first_point_is_below_the_level_but_need_not_be_the_least():
    excess = []
    for seed in range(6):
        case = RandomMaster(seed, size=7)
        x, bound = case.master().first_point()
        assert case.allows(x)
        assert bound <= case.least + 1e-9
        excess.append(case.model(x)[0] - case.least)
    assert max(excess) > 0.1


@pytest.mark.parametrize(
    ("norm", "weight", "expected"),
    [("l1", 100, [4, 0, 0]), ("linf", 100, [2, 2, 2]), ("l2", 100, [3, 1, 1]), ("l1", 0, [9, 9, 9])],
)
def test_each_norm_has_its_own_nearest_point_with_3x_2y_z_at_least_12(norm, weight, expected):
    master = linear_master(dd.model([-3, -2, -1], [], upper=9, integer=True), level=-12)
    assert master.regularised(np.zeros(3), norm, weight, 0.0).x.tolist() == expected


@pytest.mark.parametrize("norm", NORMS)
def test_a_regularised_master_minimises_the_model_plus_the_weighted_distance_and_proves_nothing(norm):
    for seed in range(5):
        case, weight = RandomMaster(seed), 0.4 * (seed + 1)
        x, bound = case.master().regularised(case.centre, norm, weight, 0.0)
        values = case.model(case.points) + weight * NORMS[norm](case.points - case.centre)
        assert case.allows(x)
        assert case.model(x) + weight * NORMS[norm](x - case.centre) == pytest.approx(values.min())
        assert bound == -np.inf


@pytest.mark.parametrize("seed", range(4))
def test_the_level_master_finds_nearly_the_nearest_point_below_the_level(seed):
    case = RandomMaster(seed)
    x, bound = case.master().nearest(case.centre)
    assert case.allows(x)
    assert NORMS["l1"](x - case.centre) < 1.5 * NORMS["l1"](case.points - case.centre).min()
    assert bound == -np.inf


@pytest.mark.parametrize(
    ("solve", "kinds"),
    [
        (lambda master: master.minimum(0.0), ["milps"]),
        (lambda master: master.first_point(), ["milps", "first_point_milps"]),
        (lambda master: master.regularised(np.zeros(4), "l2", 1.0, 0.0), ["milps", "regularised_milps"]),
        (lambda master: master.nearest(np.zeros(4)), ["milps", "level_milps"]),
    ],
    ids=["plain", "first", "regularised", "level"],
)
def test_each_master_counts_as_its_kind_and_proves_a_level_that_no_point_reaches(solve, kinds):
    case = RandomMaster(0)
    with work.metered(work.Meter()) as meter:
        assert solve(case.master(case.least - 0.1)) == (None, case.least - 0.1)
    assert {kind: count for kind, count in meter.by_kind().items() if "milps" in kind} == dict.fromkeys(
        kinds, 1
    )


def test_an_unbounded_master_has_no_point_and_no_bound():
    assert linear_master(dd.model([-1], [], integer=True)).minimum(0.0) == (None, -np.inf)


def test_a_continuous_column_without_a_cost_moves_for_free():
    # The third column is a hundred times the first, which is the cheaper way to the level.
    domain = dd.model([-2, -1, 0], [[100, 0, -1]], row_lower=0, row_upper=0, integer=[1, 1, 0])
    assert linear_master(domain, level=-4).nearest(np.zeros(3)).x == pytest.approx([2, 0, 200])


@pytest.mark.parametrize("norm", NORMS)
def test_distance_counts_integers_and_columns_with_a_cost_or_all_under_a_convex_objective(norm):
    domain, move = dd.model([0, 1, 0], [], integer=[1, 0, 0]), np.array([-3.0, 2.0, 7.0])
    assert distance(domain, 0, move, norm) == NORMS[norm](move[:2])
    assert distance(domain, 1, move, norm) == NORMS[norm](move)
