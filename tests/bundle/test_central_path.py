import numpy as np
import pytest
from bundle_cases import cuts_on_line, line, model_minimum, random_master
from scipy.sparse import csr_array

import distdecomp as dd
from distdecomp.bundle.central_path import CentralPath, Layout
from distdecomp.bundle.linear import Multipliers
from distdecomp.bundle.master import Master
from distdecomp.cuts import Cuts


def path_of(master, radius=1e3):
    size = len(master.domain.cost)
    layout = Layout(master.domain, csr_array(np.ones((master.store.groups, size))))
    return CentralPath(layout, master.store.cuts, (np.full(size, -radius), np.full(size, radius)))


def followed(path, steps, mu=None):
    point = path.start(np.zeros(len(path.layout.domain.cost)), 1.0)
    for _ in range(steps):
        point = path.step(point, mu)
        if mu is None and point.mu < 1e-10:
            break
    return point


@pytest.mark.parametrize("seed", range(6))
def test_the_path_ends_at_the_minimum_and_its_multipliers_prove_it(seed):
    master = random_master(seed, sparse=seed % 2, fences=seed // 3 * 2)
    path = path_of(master)
    point, least = followed(path, 40), model_minimum(master)
    assert (path.cost(point), path.dual_cost(point)) == pytest.approx((least, least), abs=1e-6)
    point = path.without_box(point)
    proven = master.prove(point.x, Multipliers(path.row_duals(point), path.cut_multipliers(point)))
    assert least - 1e-6 < proven <= least + 1e-9


def test_long_rows_and_equations_hold():
    rng, size = np.random.default_rng(0), 30
    domain = dd.model(
        rng.normal(size=size), rng.random((3, size)), row_lower=[5, 4, 1], row_upper=[5, 9, 6], upper=1
    )
    master = Master(domain, 2, 1e-6)
    master.store.extend(Cuts.optimality(rng.normal(size=(20, size)), rng.normal(size=20), np.arange(20) % 2))
    path = path_of(master)
    point = followed(path, 40)
    assert len(path.long) == 4 and domain.violation(point.x) < 1e-8
    assert path.cost(point) == pytest.approx(model_minimum(master), abs=1e-6)


def vee_master(*far_cuts):
    master = Master(line(), 1, 1e-6)
    master.store.extend(cuts_on_line((-3.0, 1.0), (3.0, -1.0), *far_cuts))
    return master


def test_a_point_on_the_path_is_centred():
    point = followed(path_of(vee_master(), 1e6), 12, mu=0.5)
    assert point.s * point.y == pytest.approx(0.5, rel=1e-3)
    assert (point.x[0], point.theta[0]) == pytest.approx((3, 1), abs=1e-3)


def test_a_far_cut_has_no_leverage():
    path = path_of(vee_master((-1000.0, 0.5)))
    near, other, far = path.cut_leverages(followed(path, 12, mu=0.5))
    assert far < 1e-4 < min(near, other)
