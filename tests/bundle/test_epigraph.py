"""The epigraph LP has the minimum of the cutting-plane model."""

from dataclasses import replace

import numpy as np
import pytest
from bundle_cases import line, model_minimum, random_master, scipy_minimum

from distdecomp.bundle.epigraph import cut_rows, epigraph
from distdecomp.cuts import Cuts


@pytest.mark.parametrize("unit", [1.0, 64.0, 1e-3])
@pytest.mark.parametrize("sparse", [False, True])
def test_the_optimum_is_the_minimum_of_the_model_in_units_and_without_the_offset(sparse, unit):
    master = random_master(0, sparse, fences=4)
    lp = epigraph(master.domain, master.store.cuts, 8, unit)
    assert scipy_minimum(lp) * unit + master.domain.offset == pytest.approx(model_minimum(master))


def test_only_optimality_cuts_have_a_theta_and_are_counted_in_units():
    fence = Cuts.feasibility(np.array([[3.0]]), np.array([-6.0]), 0)
    rows = cut_rows(fence + Cuts.optimality(np.array([[8.0]]), np.array([12.0]), 1), 2, unit=4)
    assert rows.matrix.toarray().tolist() == [[3, 0, 0], [2, 0, -1]]
    assert rows.upper.tolist() == [6, -3]
    assert np.isneginf(rows.lower).all()


def test_sparse_cuts_are_left_as_they_were():
    cuts = random_master(0, sparse=True).store.cuts
    before = cuts.slope.toarray()
    cut_rows(cuts, 8, unit=4)
    np.testing.assert_array_equal(cuts.slope.toarray(), before)


def test_integers_are_relaxed():
    domain = replace(line(0.5, 3, cost=1.0), integer=np.array([True]))
    assert scipy_minimum(epigraph(domain, Cuts.none(1), 0)) == pytest.approx(0.5)
