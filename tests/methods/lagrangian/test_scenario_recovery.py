"""First stages recovered from those that the scenarios want."""

import numpy as np
import pytest
from contexts import run_context
from lagrangian_cases import oracle_of
from random_models import assert_solves, random_program

import distdecomp as dd
from distdecomp import work
from distdecomp.methods.lagrangian.scenario_recovery import ScenarioRecovery
from distdecomp.problems.structure.blocks import by_scenario, decompose
from distdecomp.work import Count

DEMANDS, PROBABILITIES = np.array([1, 6, 9]), np.array([0.5, 0.3, 0.2])  # the mean is 4.1
NO_PRICES = np.zeros(3)


class Shop:
    """Order up to 10 at 1 a unit, or rush once demand is known. Alone, a scenario orders its demand."""

    def __init__(self, rush, *, integer=True, most_rushed=np.inf):
        self._rush = rush
        core = dd.model(
            [1, rush],
            [[1, 1], [1, 0]],
            row_upper=[np.inf, 10],
            upper=[20, most_rushed],
            integer=[integer, False],
            offset=7,
        )
        scenarios = [dd.Scenario(p, row_lower={0: d}) for p, d in zip(PROBABILITIES, DEMANDS, strict=True)]
        problem, context = dd.two_stage(core, ["x0"], scenarios), run_context()
        blocks = decompose(*by_scenario(problem))
        self.oracle, self.incumbent = oracle_of(blocks, workers=2), context.incumbent
        self.recovery = ScenarioRecovery(blocks, self.oracle, context, problem)

    def cost(self, order):
        return 7 + order + self._rush * PROBABILITIES @ np.maximum(DEMANDS - order, 0)

    def offer(self, order):
        """Offer a solution with this common first stage, and return the number of solves."""
        with work.metered(work.Meter()) as meter:
            self.recovery.offer(np.append(np.zeros(6), order))
        return meter.counts[Count.SUBPROBLEM_SOLVES]

    def quick(self):
        """Recover from what the scenarios want alone, and return the best order so far."""
        self.oracle(NO_PRICES, np.inf, 0.0)
        self.recovery.quick(NO_PRICES)
        return self.incumbent.plan.tolist()


def test_a_first_stage_is_rounded_and_costed_in_every_scenario_once():
    shop = Shop(rush=3)
    assert shop.offer(2.8) == 3
    assert (shop.incumbent.plan.tolist(), shop.incumbent.objective) == ([3], pytest.approx(shop.cost(3)))
    assert shop.offer(3.1) == 0


def test_a_first_stage_that_breaks_its_own_rows_is_not_evaluated():
    shop = Shop(rush=3)
    assert shop.offer(11) == 0
    assert not shop.incumbent.has_plan


@pytest.mark.parametrize(("integer", "mean"), [(True, 4), (False, 4.1)])
def test_the_mean_of_what_the_scenarios_want_is_tried(integer, mean):
    shop = Shop(rush=1.5, integer=integer)
    assert shop.quick() == pytest.approx([mean])
    assert shop.incumbent.objective == pytest.approx(shop.cost(mean))


def test_a_mean_that_is_known_is_rounded_up_instead():
    shop = Shop(rush=3)
    shop.offer(4)
    shop.quick()
    assert shop.offer(5) == 0
    assert shop.offer(3) == 3


def test_the_scenarios_own_first_stages_are_tried_one_at_a_time_from_the_nearest_to_the_mean():
    assert Shop(rush=9).quick() == [6]
    shop = Shop(rush=9, most_rushed=0)  # only the farthest, 9, suits every scenario
    assert [shop.quick() for _ in range(3)] == [[], [], [9]]


def test_nothing_is_tried_before_every_scenario_has_answered():
    shop = Shop(rush=3)
    shop.recovery.quick(NO_PRICES)
    assert not shop.incumbent.has_plan


def test_relaxed_non_anticipativity_agrees_with_the_extensive_form():
    for seed in range(30):
        problem = random_program(seed, integer=(0, 1) * (seed % 3 > 0))
        result = dd.solve(problem, method="lagrangian")
        assert_solves(problem, result, gap=1e-4, closes=not problem.core.integer.any())
