"""The floor's passes."""

import floor
import pytest


def test_passes_alternate_between_a_plan_nearby_and_the_optimal_one(write_shop, monkeypatch):
    plans, whole_pass = [], floor._whole_pass

    def recorded(oracle, plan):
        plans.append(plan[0])
        whole_pass(oracle, plan)

    monkeypatch.setattr(floor, "_whole_pass", recorded)
    floor.floor_seconds([f"problem.path={write_shop()}"])
    optimal, mean_value = 2, 3.5
    assert plans == pytest.approx([optimal + floor.NEARNESS * (mean_value - optimal), optimal] * floor.PASSES)


def test_a_problem_with_no_plan_has_no_floor(write_shop):
    shop = write_shop(old="RHS BUDGET 10", new="RHS BUDGET -1")
    with pytest.raises(SystemExit, match="There is no floor"):
        floor.floor_seconds([f"problem.path={shop}"])
