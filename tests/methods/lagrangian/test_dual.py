"""Maximising the dual: the prices that each step rule asks about, on a dual that is known in closed form."""

from itertools import combinations

import numpy as np
import pytest
from lagrangian_cases import P, Parts, example, meeting, plant, prices, random_mip

import distdecomp as dd
from distdecomp import work
from distdecomp.methods.lagrangian.dual import DualAscent
from distdecomp.settings import STEP_RULES
from distdecomp.work import Count

# A supplier makes x at the cost sum of x**2 / (2 * SUPPLY), so it answers prices p with SUPPLY * p.
SUPPLY, DEMAND = np.array([1.0, 4.0]), np.array([3.0, 4.0])


def dual_function(p):
    return p @ DEMAND - SUPPLY @ p**2 / 2


def ascend(rule, iterations, **options):
    """Return the result, and the prices that the dual asked about."""
    asked = []

    def supplier(p):
        asked.append(p)
        return SUPPLY @ p**2 / 2, SUPPLY * p

    block = dd.Block(supplier, np.eye(2), cost=lambda x: x**2 @ (0.5 / SUPPLY))
    problem = dd.coupled([block], row_lower=DEMAND, row_upper=DEMAND)
    result = dd.solve(problem, method="lagrangian", rule=rule, iterations=iterations, **options)
    return result, np.array(asked[:iterations])


def model(asked, p):
    """Return the least of the dual's tangents at the prices `asked`, for each row of p."""
    return np.min([dual_function(at) + (p - at) @ (DEMAND - SUPPLY * at) for at in asked], axis=0)


def around(centre, radius):
    """Return a fine grid over a box, in rows."""
    side = np.linspace(-radius, radius, 201)
    return centre + np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2)


@pytest.mark.parametrize(
    ("rule", "kinds"),
    [
        (None, {"proximal"}),
        ("proximal", {"proximal"}),
        ("lshaped", {"cutting_plane"}),
        ("trust_region", {"trust_region"}),
        ("level", {"level"}),
        ("doubly_stabilized", {"proximal", "level"}),
        ("subgradient", {"subgradient"}),
    ],
)
def test_each_rule_takes_its_own_kind_of_step_and_the_bound_is_the_best_dual_value(rule, kinds):
    result, asked = ascend(rule, 15)
    every_kind = ["proximal", "cutting_plane", "trust_region", "level", "subgradient"]
    assert {kind for kind in every_kind if f"{kind}_steps" in result.work} == kinds
    assert result.bound == pytest.approx(max(map(dual_function, asked)))
    assert dual_function(prices(result)) == pytest.approx(result.bound)


def test_no_two_rules_ask_about_the_same_prices():
    for one, other in combinations([ascend(rule, 15)[1] for rule in STEP_RULES], 2):
        assert np.abs(one - other).max() > 1e-3


def test_subgradient_steps_follow_the_last_shortfall_with_lengths_that_fall_as_a_root():
    _, asked = ascend("subgradient", 8)
    shortfall = DEMAND - SUPPLY * asked[:-1]
    moves = np.diff(asked, axis=0) * np.sqrt(np.arange(1, 8))[:, None]
    directions = shortfall / np.linalg.norm(shortfall, axis=1, keepdims=True)
    assert moves == pytest.approx(np.linalg.norm(moves[0]) * directions)


def test_cutting_plane_steps_go_to_the_maximum_of_the_model_once_it_has_one():
    _, asked = ascend("lshaped", 15)
    for k in range(11, 15):
        assert model(asked[:k], asked[k]) >= model(asked[:k], around(asked[k], 2)).max() - 1e-7


def test_trust_region_steps_go_to_the_corner_of_a_box_that_doubles():
    _, asked = ascend("trust_region", 4)
    moves = np.diff(asked, axis=0)
    assert moves == pytest.approx(moves[0, 0] * np.array([[1, 1], [2, 2], [4, 4]]))


def test_level_steps_are_the_shortest_that_promise_a_rise_which_doubles():
    _, asked = ascend("level", 4)
    rises = [model(asked[:k], asked[k]) - dual_function(asked[k - 1]) for k in (1, 2, 3)]
    assert rises == pytest.approx(rises[0] * np.array([1, 2, 4]), rel=1e-3)
    length = np.linalg.norm(asked[3] - asked[2])
    box = around(asked[2], length)
    nearer = box[np.linalg.norm(box - asked[2], axis=1) < 0.99 * length]
    assert model(asked[:3], nearer).max() < model(asked[:3], asked[3])


def test_proximal_steps_follow_the_shortfall_ever_further_while_they_gain():
    _, asked = ascend("proximal", 3)
    t = np.diff(asked, axis=0) / (DEMAND - SUPPLY * asked[:-1])
    assert t[:, 0] == pytest.approx(t[:, 1], rel=0.02)
    assert t[1, 0] > 2.4 * t[0, 0] > 0


def test_doubly_stabilized_steps_are_proximal_until_a_level_asks_for_more():
    proximal, doubly = (ascend(rule, 15)[1] for rule in ("proximal", "doubly_stabilized"))
    k = np.flatnonzero(np.abs(doubly - proximal).max(axis=1) > 1e-9)[0]
    assert k > 1
    assert model(doubly[:k], doubly[k]) > model(doubly[:k], proximal[k])
    assert ascend("doubly_stabilized", k + 1)[0].work["level_steps"] == 1


def test_a_compressed_bundle_takes_other_steps_to_the_same_maximum():
    (whole, asked), (compressed, asked_instead) = (ascend(None, 200, max_cuts=most) for most in (None, 2))
    assert [whole.bound, compressed.bound] == pytest.approx([dual_function(DEMAND / SUPPLY)] * 2)
    assert np.abs(asked[:10] - asked_instead[:10]).max() > 1e-3
    assert "aggregate_cuts" in compressed.work.keys() - whole.work.keys()


def test_the_subgradient_rule_ends_without_a_limit_though_its_gap_stays_open(monkeypatch):
    monkeypatch.setattr("distdecomp.methods.lagrangian.dual._SUBGRADIENT_STEPS", 12)
    result = dd.solve(example(), method="lagrangian", rule="subgradient", gap=0)
    assert result.status == "feasible"
    assert result.work["subgradient_steps"] < 12


def dual_of(parts, first_prices):
    return DualAscent(parts.blocks, parts.oracle, parts.recovery, parts.context, first_prices, eager=False)


def test_a_price_of_the_wrong_sign_is_moved_into_the_domain():
    parts = Parts(dd.coupled([plant(1, 4, 4)], row_lower=2))
    assert dual_of(parts, np.array([-5.0])).prices.tolist() == [0]


def test_the_responses_are_the_best_points_of_all_copies_at_the_best_price():
    parts = Parts(meeting(9, plant(1, 4, 4), plant(1, 4, 4), plant(3, 8, 4), plant(7, 8, 4)))
    dual = dual_of(parts, np.zeros(1))
    assert dual.run()
    assert dual.prices == pytest.approx([5])
    assert dual.value == pytest.approx(8 * 2 + 1 * 5) == parts.incumbent.bound
    assert dual.responses().reshape(4, 2)[[0, 1, 3]].tolist() == [[4, 1], [4, 1], [0, 0]]


def test_a_resumed_dual_has_its_cuts_back_and_needs_only_confirm_its_prices():
    problem = random_mip(1).problem
    first = Parts(problem)
    dual = dual_of(first, np.zeros(4))
    dual.run()
    second = Parts(problem, resume=first.context.checkpoint.snapshot())
    resumed = dual_of(second, None)
    with work.metered(work.Meter()) as meter:
        resumed.run()
    assert resumed.prices == pytest.approx(dual.prices)
    assert resumed.value == pytest.approx(random_mip(1).hull, abs=1e-6)
    assert meter.counts[Count.SERIOUS_STEPS] + meter.counts[Count.NULL_STEPS] == 1


def test_with_a_wide_gap_the_dual_ends_as_soon_as_it_has_a_plan_within_it():
    wide, narrow = (dd.solve(example(), gap=gap) for gap in (0.2, 1e-6))
    assert (wide.status, wide.objective) == ("optimal", pytest.approx(9 * P**2 / 8))
    assert wide.iterations < narrow.iterations


def test_high_prices_are_not_a_runaway():
    cheap = dd.Block(lambda price: (9, [3]) if price[0] > 3 else (0, [0]), [[1]])
    dear = dd.Block(lambda price: (9e10, [3]) if price[0] > 3e10 else (0, [0]), [[1]])
    result = dd.solve(dd.coupled([cheap, dear], row_lower=4, row_upper=6))
    assert [result.objective, result.bound] == pytest.approx([9e10, 3e10], rel=1e-5)
