import pickle
from dataclasses import replace

import numpy as np
import pytest

from distdecomp.problems.uncertainty import scenarios
from distdecomp.problems.uncertainty.scenarios import Product, Sample, Table

FIRST = Table(np.array([[1.0], [2.0]]), np.array([0.25, 0.75]))
SECOND = Table(np.array([[10.0, 5], [20, 6], [30, 7]]), np.array([0.5, 0.5, 0]), stage=2)
BOTH = Product([FIRST, SECOND])
ALL = np.arange(6)


def test_a_product_lists_every_combination():
    assert BOTH.values(ALL)[:, :2].tolist() == [[a, b] for a in (1, 2) for b in (10, 20, 30)]
    assert BOTH.probabilities(ALL).tolist() == [0.125, 0.125, 0, 0.375, 0.375, 0]
    assert BOTH.mean() == pytest.approx(BOTH.probabilities(ALL) @ BOTH.values(ALL))


def test_nodes_split_as_factors_become_known():
    assert [BOTH.nodes(stage, ALL).tolist() for stage in range(3)] == [[0] * 6, [0, 0, 0, 3, 3, 3], list(ALL)]


def test_a_marginal_drops_other_factors():
    assert BOTH.marginal(np.array([2])).values(np.arange(3)).tolist() == [[5], [6], [7]]


def test_any_range_of_a_sample_can_be_made_alone():
    whole, some = Sample(BOTH, 3000, (1,)).values(np.arange(3000)), np.array([2047, 3, 1024])
    assert np.array_equal(Sample(BOTH, 2048, (1,)).values(some), whole[some])
    assert np.array_equal(Sample(BOTH, 3000, (1,)).marginal(np.array([1])).values(some), whole[some, 1:2])
    assert Sample(BOTH, 3000, (1,)).mean() == pytest.approx(whole.mean(axis=0))
    assert 30 not in whole


@pytest.mark.parametrize(("most_kept", "draws"), [(4500, 2), (4499, 6)])
def test_a_small_sample_is_drawn_once_for_all_its_marginals(monkeypatch, most_kept, draws):
    counts, draw = [], Product.draw
    monkeypatch.setattr(Product, "draw", lambda *given: counts.append(given[-1]) or draw(*given))
    monkeypatch.setattr(scenarios, "_MOST_KEPT", most_kept)
    sample, index = Sample(BOTH, 1500, (1,)), np.arange(1500)
    sample.values(index)[:] = 0
    whole, part = sample.values(index), sample.scaled(np.full(3, 2.0)).marginal(np.array([1])).values(index)
    assert whole.all() and np.array_equal(part, 2 * whole[:, 1:2])
    assert len(counts) == draws


def test_kept_draws_go_neither_to_another_sample_nor_into_a_pickle():
    sample, index = Sample(BOTH, 100, (1,)), np.arange(100)
    values = sample.values(index)
    assert len(packed := pickle.dumps(sample)) < values.nbytes
    assert np.array_equal(pickle.loads(packed).values(index), values)
    assert np.array_equal(replace(sample, seed=(2,)).values(index), Sample(BOTH, 100, (2,)).values(index))
