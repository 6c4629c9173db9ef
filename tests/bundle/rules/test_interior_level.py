import numpy as np
import pytest
from scipy.sparse import csr_array

import distdecomp as dd
from distdecomp.bundle.loop import BundleLoop, Ending
from distdecomp.bundle.master import Master
from distdecomp.bundle.rules.interior_level import InteriorLevel
from distdecomp.cuts import Cuts
from distdecomp.interfaces import Answer
from distdecomp.work import Count

SIZE = 12
TIP = np.random.default_rng(0).uniform(1, 9, SIZE)


def minimise(units, upper=10.0, typical=1.0):
    """One plus the squared distances of neighbours' sums from those of TIP, with variables in some units."""
    pairs = (np.eye(SIZE) + np.eye(SIZE, k=1)) / units
    wanted, kinds = pairs @ (TIP * units), []

    def oracle(x, target, accuracy):
        off = pairs @ x - wanted
        slope = 2 * off[:, None] * pairs
        return Answer.exact(off @ off, Cuts.optimality(csr_array(slope), off**2 - slope @ x, np.arange(SIZE)))

    master = Master(dd.model(np.zeros(SIZE), np.empty((0, SIZE)), upper=upper * units, offset=1), SIZE, 1e-6)
    rule = InteriorLevel(master, csr_array(pairs), typical, lambda x: x)
    ending = BundleLoop(master, oracle, rule, 1.0 * units).run(
        lambda iteration: kinds.append(iteration.step.kind), iterations=300
    )
    assert ending is Ending.CONVERGED
    assert master.bound <= 1 + 1e-9 and master.best_value == pytest.approx(1, abs=2e-6)
    return master, rule, kinds


def test_it_converges_by_its_own_steps_and_drops_cuts():
    master, _, kinds = minimise(np.ones(SIZE))
    assert set(kinds[1:]) == {Count.LEVEL_STEPS}
    assert len(master.store.cuts) < SIZE * (len(kinds) - 2)


def test_the_units_of_the_variables_hardly_matter():
    plain, mixed = (len(minimise(units)[2]) for units in (np.ones(SIZE), np.logspace(-3, 5, SIZE)))
    assert mixed <= 1.3 * plain


def test_the_box_grows_toward_a_far_minimum():
    master, _, _ = minimise(np.ones(SIZE), upper=np.inf, typical=1e-3)
    assert master.best_point == pytest.approx(TIP, abs=0.05)


def test_the_final_multipliers_prove_the_bound():
    master, rule, _ = minimise(np.ones(SIZE))
    assert master.prove(master.best_point, rule.final_multipliers()) == pytest.approx(1, abs=1e-6)


def test_a_centre_that_is_raised_above_the_best_plan_gives_way_to_it():
    master, rule, _ = minimise(np.ones(SIZE))
    rule.centre = np.zeros(SIZE)
    rule.raise_centre(5.0)
    assert rule.centre is master.best_point and rule.centre_value == master.best_value
