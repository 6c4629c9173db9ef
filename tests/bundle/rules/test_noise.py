"""Noise attenuation makes t grow until the predicted decrease is at least ``|x - centre|**2 / (2 t)``."""

from dataclasses import replace

import numpy as np
import pytest
from bundle_cases import Bowls, cuts_on_line, judge, line, run_loop, started, vee

from distdecomp import work
from distdecomp.bundle.loop import Ending
from distdecomp.bundle.master import Master
from distdecomp.bundle.rules.noise import NoiseAttenuating
from distdecomp.interfaces import Answer
from distdecomp.work import Count


def at_zero(noise, upper=1000):
    """Return the rule at t = 1 with the model ``100 + noise - x``, whose centre, zero, seems to cost 100."""
    rule = started(NoiseAttenuating(Master(line(-1000, upper), 1, 1e-6)), vee(100), 0)
    rule.master.store.add(cuts_on_line((100 + noise, -1)), np.zeros(1))
    rule.t = 1.0
    return rule


@pytest.mark.parametrize(("noise", "attenuations"), [(0, 0), (0.3, 0), (0.7, 1), (3, 1), (7, 2)])
def test_t_grows_tenfold_until_the_decrease_stands_out_from_the_noise(noise, attenuations):
    rule = at_zero(noise)  # a step is t long and predicts t - noise, so t must reach twice the noise
    with work.metered(work.Meter()) as meter:
        step = rule.propose()
    assert meter.counts[Count.NOISE_ATTENUATIONS] == attenuations
    assert step.x == pytest.approx([10**attenuations], rel=0.01)
    assert (rule.centre_value, step.accuracy, step.kind) == (100, 0, Count.PROXIMAL_STEPS)


def test_t_does_not_shrink_between_an_attenuation_and_the_next_serious_step():
    rule, far_below = at_zero(noise=3), cuts_on_line((-1e6, 1e3))
    judge(rule, rule.propose(), -9, far_below)
    assert rule.t == 10
    judge(rule, rule.propose(), 0.9)
    before = rule.t
    judge(rule, rule.propose(), -9, far_below)
    assert rule.t < before


def test_a_model_that_promises_nothing_anywhere_ends_the_run():
    rule = at_zero(noise=3, upper=1)
    assert rule.propose().kind is Count.CUTTING_PLANE_STEPS
    assert rule.master.closed


@pytest.mark.parametrize("seed", range(3))
def test_a_run_ends_within_the_oracles_error_of_the_optimum(seed):
    bowls, rng, error = Bowls(seed, groups=1), np.random.default_rng(seed), 0.05

    def noisy(x, target, accuracy):
        exact, miss = bowls(x), rng.uniform(-error, error)
        return Answer.exact(exact.upper + miss, replace(exact.cuts, constant=exact.cuts.constant + miss))

    master = bowls.master()
    with work.metered(work.Meter()) as meter:
        assert run_loop(NoiseAttenuating(master), noisy, bowls.start)[0] is Ending.CONVERGED
    assert meter.counts[Count.NOISE_ATTENUATIONS] > 0
    assert bowls.cost(master.best_point) <= bowls.minimum() + 2 * error
