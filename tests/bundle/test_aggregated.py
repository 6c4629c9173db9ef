"""The small LPs over aggregate cuts."""

import numpy as np
import pytest
from bundle_cases import model_minimum, random_master

from distdecomp.bundle.aggregated import AggregatedMaster
from distdecomp.cuts import Cuts


@pytest.mark.parametrize("sparse", [False, True])
def test_the_warm_lp_agrees_with_a_new_one_as_weights_change_and_feasibility_cuts_come_and_go(sparse):
    master, rng = random_master(0, sparse, fences=3), np.random.default_rng(1)
    store = master.store
    warm = AggregatedMaster(master.domain, store)
    for _ in range(8):
        multiplier = rng.random(len(store.cuts))
        bound = warm.minimum(multiplier, 0, 1.0)
        assert bound == pytest.approx(AggregatedMaster(master.domain, store).minimum(multiplier, 0, 1.0))
        assert bound <= model_minimum(master) + 1e-9
        store.keep(~store.cuts.is_feasibility | (rng.random(len(store.cuts)) < 0.6))
        store.extend(Cuts.feasibility(rng.normal(size=(2, 6)), np.full(2, -0.1), 0))


@pytest.mark.parametrize("kept_apart", [0, 3])
def test_the_multipliers_of_the_whole_lp_prove_its_minimum(kept_apart):
    master = random_master(2, fences=2)
    bound = AggregatedMaster(master.domain, master.store).minimum(master.cut_weights(), kept_apart, 1.0)
    assert bound == pytest.approx(model_minimum(master))
