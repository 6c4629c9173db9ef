"""The kernel's choice among a pool's duals, in every instruction set that this processor has."""

import numpy as np
import pytest
from kernel_cases import needs_kernel

from distdecomp.solvers import compiled

pytestmark = needs_kernel


@pytest.mark.parametrize("vector_bytes", [16, 32, 64])
@pytest.mark.parametrize(("count", "duals", "entries"), [(0, 1, 1), (1, 1, 0), (70, 7, 3), (200, 65, 20)])
def test_the_first_of_the_best_duals_is_picked(count, duals, entries, vector_bytes):
    rng = np.random.default_rng(0)
    data, weight = (rng.integers(-3, 4, (rows, entries)).astype(float) for rows in (300, duals))
    base, scenarios = rng.integers(-9, 9, duals).astype(float), rng.permutation(300)[:count]
    features, scoring = np.float32(np.c_[data, np.ones(300)]), np.float32(np.c_[weight, base])
    picked, bound = np.empty(count, dtype=np.int64), np.empty(count)
    compiled.kernel().best_bounds(
        features, scoring, data, weight, base, scenarios, picked, bound, vector_bytes
    )
    scores = base + data[scenarios] @ weight.T
    assert picked.tolist() == scores.argmax(axis=1).tolist() and bound.tolist() == scores.max(axis=1).tolist()
