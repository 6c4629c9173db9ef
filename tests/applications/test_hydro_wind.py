"""The copula of the hydro and wind case, drawn sparse and as one convex function."""

import numpy as np
import pytest

import distdecomp as dd
from distdecomp.applications.hydro_wind import hydro_wind, sparse_draw

SPARSE = {"law": "copula", "terms": 8, "density": 0.25}


@pytest.mark.parametrize("density", [0.001, 0.25, 1])
def test_a_draw_is_a_copula_of_that_density(density):
    drawn = sparse_draw(40, 200, density, 0)
    assert drawn.sum(axis=0) == pytest.approx(np.ones(200)) and drawn.min() >= 0
    assert (drawn > 0).mean() == pytest.approx(max(density, 1 / 40), abs=0.02)


def test_a_sparse_draw_is_conservative_where_a_dense_one_must_be_tightened():
    sparse, dense = (dd.solve(hydro_wind(**SPARSE | {"density": own})) for own in (0.25, None))
    assert sparse.probabilities["demand"] > 0.8 and not sparse.warnings
    assert "tightened" in dense.warnings[0]


@pytest.mark.parametrize("options", [{}, {"printed": True}, {"printed": True, "variant": "l1"}], ids=str)
def test_the_black_box_has_the_optimum_of_the_copulas_own_rows(options):
    by_rows = dd.solve(hydro_wind(hours=6, **SPARSE))
    result = dd.solve(hydro_wind(hours=6, black_box=True, **SPARSE), method="outer_approximation", **options)
    assert result.status == "optimal" and result.probabilities is None
    assert result.objective == pytest.approx(by_rows.bound, rel=2e-4)


@pytest.mark.parametrize(
    "options",
    [
        {"law": "copula", "density": 0.5},
        {"black_box": True},
        SPARSE | {"density": 0},
        SPARSE | {"density": "x"},
    ],
)
def test_bad_keys_are_refused(options):
    with pytest.raises(dd.InputError, match=r"problem\.density"):
        hydro_wind(**options)
