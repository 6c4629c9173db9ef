import numpy as np
import pytest
from scipy.sparse import csr_array

from distdecomp.solvers.bordered import BorderedBand, Singular


def cycle(rng, groups, shared=4, own=3):
    """Cliques that each join two neighbours' variables and some shared ones, in a random order."""
    order = rng.permutation(shared + groups * own)
    return [
        order[np.r_[:shared, shared + np.arange(k * own, (k + 2) * own) % (groups * own)]]
        for k in range(groups)
    ]


def band_of(cliques):
    pattern = np.zeros((len(cliques), np.max(cliques) + 1))
    np.put_along_axis(pattern, np.array(cliques), 1, axis=1)
    return BorderedBand(csr_array(pattern))


@pytest.mark.parametrize("groups", [5, 120])
@pytest.mark.parametrize("rows", [0, 3])
def test_it_solves_as_a_dense_solver_does(groups, rows):
    rng = np.random.default_rng(groups)
    cliques = cycle(rng, groups)
    band = band_of(cliques)
    dense, storage = np.zeros((band.size, band.size)), 0
    for clique in cliques:
        root = rng.normal(size=(12, len(clique)))
        dense[np.ix_(clique, clique)] += root.T @ root
        storage = storage + band.summed(band.places(clique[:, None], clique).ravel(), (root.T @ root).ravel())
    border, diagonal = rng.normal(size=(rows, band.size)), np.arange(rows) * 0.5
    right = rng.normal(size=band.size + rows)
    found = band.factored(storage, border, diagonal)(right[: band.size], right[band.size :])
    expected = np.linalg.solve(np.block([[dense, border.T], [border, -np.diag(diagonal)]]), right)
    assert np.concatenate(found) == pytest.approx(expected, abs=1e-8)


def test_the_work_on_a_shuffled_cycle_grows_with_its_length_alone():
    short, long = (band_of(cycle(np.random.default_rng(0), groups)) for groups in (100, 400))
    assert long.operations < 5 * short.operations


def test_a_matrix_that_is_not_finite_is_refused():
    band = band_of([np.arange(3)])
    with pytest.raises(Singular):
        band.factored(band.summed(np.arange(9), np.full(9, np.nan)), np.empty((0, 3)), np.empty(0))
