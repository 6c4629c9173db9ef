"""Rules are found by name, and each takes steps of its own to the minimum."""

from itertools import combinations

import numpy as np
import pytest
from bundle_cases import Bowls, run_loop

from distdecomp import work
from distdecomp.bundle.loop import Ending
from distdecomp.bundle.rules import RULES, NoiseAttenuating, step_rule
from distdecomp.errors import InputError
from distdecomp.settings import STEP_RULES
from distdecomp.work import Count

KINDS = {
    "lshaped": Count.CUTTING_PLANE_STEPS,
    "trust_region": Count.TRUST_REGION_STEPS,
    "level": Count.LEVEL_STEPS,
    "proximal": Count.PROXIMAL_STEPS,
    "doubly_stabilized": Count.PROXIMAL_STEPS,
}


def test_the_rules_are_those_that_a_user_may_name():
    assert set(RULES) == set(STEP_RULES)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", KINDS)
def test_each_bundle_rule_proves_the_minimum_mostly_by_steps_of_its_own_kind(name, seed):
    bowls = Bowls(seed)
    master = bowls.master(1e-5)
    ending, seen = run_loop(step_rule(name, master), bowls, bowls.start)
    assert ending is Ending.CONVERGED
    assert master.bound - 1e-8 <= bowls.minimum() == pytest.approx(master.best_value, rel=1e-5, abs=1e-5)
    assert sum(iteration.step.kind is KINDS[name] for iteration in seen) > len(seen) / 2


def test_rules_with_different_steps_take_different_paths():
    bowls = Bowls(0)
    runs = {name: run_loop(step_rule(name, bowls.master()), bowls, bowls.start, 8)[1] for name in RULES}
    paths = {name: np.array([iteration.step.x for iteration in seen]) for name, seen in runs.items()}
    for one, other in combinations(set(RULES) - {"doubly_stabilized"}, 2):  # whose level seldom binds
        assert np.abs(paths[one] - paths[other]).max() > 0.01


def test_a_noisy_oracle_gets_noise_attenuation():
    assert isinstance(step_rule("proximal", Bowls(0).master(), noisy=True), NoiseAttenuating)


@pytest.mark.parametrize("noisy", [False, True])
def test_max_cuts_reaches_the_rule(noisy):
    bowls = Bowls(0)
    with work.metered(work.Meter()) as meter:
        run_loop(step_rule("proximal", bowls.master(), 2, noisy=noisy), bowls, bowls.start, 5)
    assert meter.counts[Count.AGGREGATE_CUTS] > 0


@pytest.mark.parametrize("name", sorted(set(RULES) - {"proximal"}))
def test_only_the_proximal_rule_takes_noise_or_max_cuts(name):
    with pytest.raises(InputError, match=f"inexact oracle needs the proximal rule, not {name}"):
        step_rule(name, Bowls(0).master(), noisy=True)
    with pytest.raises(InputError, match=f"max_cuts needs the proximal rule, not {name}"):
        step_rule(name, Bowls(0).master(), 5)
