"""The highest of many affine functions, with the kernel and without."""

import numpy as np
import pytest

from distdecomp.solvers.scoring import Points, copy_rows


@pytest.fixture(params=["as installed", "without_kernel"], autouse=True)
def either_way(request):
    if request.param == "without_kernel":
        request.getfixturevalue("without_kernel")


def test_data_far_from_zero_get_their_highest_function_in_double_precision():
    rng = np.random.default_rng(0)
    data, weight = 1e7 + rng.normal(size=(500, 6)), rng.normal(size=(40, 6))
    base, points = rng.normal(size=40) - 1e7 * weight.sum(axis=1), rng.permutation(500)[:300]
    picked, value = Points(data).highest(base, weight, points)
    values = base + data[points] @ weight.T
    assert picked.tolist() == values.argmax(axis=1).tolist() and len(set(picked)) > 10
    assert value == pytest.approx(values.max(axis=1), abs=1e-7)


def test_rows_are_copied():
    target = np.zeros((3, 2))
    copy_rows(target, np.array([2, 0]), np.array([[1.0, 2], [3, 4]]), np.array([1, 1]))
    assert target.tolist() == [[3, 4], [0, 0], [3, 4]]
