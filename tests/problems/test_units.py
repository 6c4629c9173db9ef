"""Units change a model's numbers, and not its answer."""

import numpy as np
import pytest
from bundle_cases import random_lp, scipy_minimum
from scipy.sparse import csr_array

from distdecomp.problems.units import Units, balancing_exponents


def test_a_scaled_model_has_the_same_optimum_and_maps_back_exactly():
    model, rng = random_lp(0), np.random.default_rng(0)
    units = Units.of_exponents(rng.uniform(-5, 5, 10), rng.uniform(-5, 5, 5))
    assert scipy_minimum(units.scaled(model)) == pytest.approx(scipy_minimum(model))
    back = units.inverse().scaled(units.scaled(model))
    assert (back.matrix != model.matrix).nnz == 0 and (back.row_upper == model.row_upper).all()
    assert Units.ones(model).are_ones and not units.are_ones


@pytest.mark.parametrize("seed", range(3))
def test_balancing_undoes_any_units_of_a_matrix_of_ones(seed):
    rng = np.random.default_rng(seed)
    ones = rng.random((30, 40)) < 0.15
    matrix = 10 ** rng.uniform(-9, 9, (30, 1)) * ones * 10 ** rng.uniform(-9, 9, 40)
    row, column = balancing_exponents(csr_array(matrix))
    assert np.abs(np.log2((matrix * 2**column / 2 ** row[:, None])[ones])).max() < 0.5
