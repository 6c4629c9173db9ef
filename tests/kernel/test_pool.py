"""The kernel's choice among a pool's duals, in every instruction set that this processor has."""

import numpy as np
import pytest
from kernel_cases import needs_kernel

from distdecomp.solvers import compiled

pytestmark = needs_kernel


def products_of_a_right_choice(weight, count, vector_bytes):
    """Score whole numbers, which single precision holds exactly, for `count` of 300 scenarios."""
    rng, weight = np.random.default_rng(0), weight.astype(float)
    data = rng.integers(-3, 4, (300, weight.shape[1])).astype(float)
    base, scenarios = rng.integers(-9, 9, len(weight)).astype(float), rng.permutation(300)[:count]
    features, scoring = np.float32(np.c_[data, np.ones(300)]), np.float32(np.c_[weight, base])
    picked, bound = np.empty(count, dtype=np.int64), np.empty(count)
    products = compiled.kernel().best_bounds(
        features, scoring, data, weight, base, scenarios, picked, bound, vector_bytes
    )
    scores = base + data[scenarios] @ weight.T
    assert picked.tolist() == scores.argmax(axis=1).tolist() and bound.tolist() == scores.max(axis=1).tolist()
    return products


@pytest.mark.parametrize("vector_bytes", [16, 32, 64])
@pytest.mark.parametrize(("count", "duals", "entries"), [(0, 1, 1), (1, 1, 0), (70, 7, 3), (200, 65, 20)])
def test_the_first_of_the_best_duals_is_picked(count, duals, entries, vector_bytes):
    weight = np.random.default_rng(1).integers(-3, 4, (duals, entries))
    assert products_of_a_right_choice(weight, count, vector_bytes) == duals * (entries + 1)


@pytest.mark.parametrize("vector_bytes", [16, 32, 64])
@pytest.mark.parametrize("count", [32, 129, 300])
def test_duals_that_are_mostly_alike_take_fewer_products(count, vector_bytes):
    rng = np.random.default_rng(1)
    weight = rng.integers(1, 9, 30) + rng.integers(-3, 4, (150, 30)) * (rng.random((150, 30)) < 0.1)
    assert products_of_a_right_choice(weight, count, vector_bytes) < 0.2 * weight.size
