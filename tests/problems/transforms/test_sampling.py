from dataclasses import replace

import numpy as np
import pytest

from distdecomp.applications.farmer import farmer
from distdecomp.errors import InputError
from distdecomp.problems.transforms.sampling import require_enumerable, sample
from distdecomp.problems.uncertainty.continuous import Continuous
from distdecomp.problems.uncertainty.scenarios import Product, Table

COIN = Table(np.array([[0.0], [1.0]]), np.array([0.5, 0.5]))
NOISE = Continuous("normal", (0, 1), np.ones(1), np.zeros(1), stage=2)


def three_stages(distribution):
    return replace(farmer(), distribution=distribution, stages=3)


def test_the_seed_decides_the_sample():
    first, again, other = (
        sample(farmer(), 50, seed).distribution.values(np.arange(50)) for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_independent_stages_get_their_own_draws():
    distribution = sample(three_stages(Product([replace(NOISE, stage=1), COIN, NOISE])), 4).distribution
    assert [len(set(distribution.nodes(stage, np.arange(distribution.count)))) for stage in range(3)] == [
        1,
        4,
        16,
    ]
    values = distribution.values(np.arange(16))
    assert not set(values[:, 0]) & set(values[:, 2])


def test_paths_through_a_tree_keep_their_shared_nodes():
    tree = np.array([[0, 0, 0], [0, 0, 1], [0, 2, 2]])
    distribution = sample(
        three_stages(Table(tree * 1.0, np.array([0.2, 0.3, 0.5]), tree=tree)), 2000
    ).distribution
    for stage in range(3):
        nodes = distribution.nodes(stage, np.arange(2000))
        assert len(set(zip(nodes, distribution.rows[:, stage], strict=True))) == len(set(nodes)) == stage + 1
    assert distribution.mean()[2] == pytest.approx(1.3, abs=0.06)


@pytest.mark.parametrize(("size", "seed"), [(0, 0), (2.5, 0), (True, 0), ("5", 0), (5, -1)])
def test_bad_sizes_and_seeds_are_refused(size, seed):
    with pytest.raises(InputError, match="whole number"):
        sample(farmer(), size, seed)


@pytest.mark.parametrize(
    "distribution", [Product([COIN] * 24), Product([COIN] * 2000), Product([COIN, NOISE])]
)
def test_a_distribution_too_large_to_list_gives_the_remedy(distribution):
    with pytest.raises(InputError, match=r"problem\.samples=N"):
        require_enumerable(three_stages(distribution))
