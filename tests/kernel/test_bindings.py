"""Arrays that do not fit are refused before the kernel reads them."""

from dataclasses import replace

import numpy as np
import pytest
from bundle_cases import random_lp, variants_of
from kernel_cases import kernel_of, needs_kernel, solved
from scipy.sparse import csr_array

from distdecomp.solvers import compiled
from distdecomp.solvers.batch import EVERYTHING
from distdecomp.solvers.checks import Numbers
from distdecomp.solvers.kernel import Kernel

pytestmark = needs_kernel
MODEL = random_lp(0)


def with_variants(kernel, **changes):
    kernel.solve(Numbers.of(MODEL), [None] * 3, EVERYTHING, replace(variants_of(MODEL, 3), **changes))


@pytest.mark.parametrize(
    "misuse",
    [
        lambda kernel: solved(kernel, replace(MODEL, row_lower=MODEL.row_lower[1:])),
        lambda kernel: with_variants(kernel, rows=np.array([0, 10])),
        lambda kernel: with_variants(kernel, cost=np.ones((2, 1))),
        lambda kernel: kernel.add_rows(csr_array(np.ones((1, 6)))),
        lambda kernel: kernel.delete_rows(np.array([0])),
        lambda kernel: kernel.delete_rows(np.array([10])),
        lambda kernel: kernel.raw.check(Numbers.of(MODEL), [0.0], [0.0]),
        lambda kernel: kernel.basic_variables(),
        lambda kernel: Kernel(MODEL.matrix, (np.array([0]), np.array([0]))),
        lambda kernel: Kernel(csr_array((2, 2)), (np.array([0, 0]), np.array([1, 1]))),
        lambda kernel: compiled.kernel().copy_rows(
            np.ones((2, 2)), np.array([2]), np.ones((2, 2)), np.array([0])
        ),
    ],
)
def test_a_misuse_is_an_error_and_leaves_the_solver_whole(misuse):
    kernel = kernel_of(MODEL)
    with pytest.raises(ValueError):
        misuse(kernel)
    assert solved(kernel, MODEL)[1][:2] == solved(kernel_of(MODEL), MODEL)[1][:2]
