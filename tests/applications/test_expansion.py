"""The projects of the expansion case, and the unit of its water limit."""

import numpy as np
import pytest

import distdecomp as dd
from distdecomp.applications.expansion import expansion


def built(**projects):
    """Return the cost, and what each of the six scenarios has of each new plant at the end."""
    result = dd.solve(expansion(water=False, **projects), method="extensive", nodes=True)
    sizes = {}
    for row in result.tables["nodes"].to_pylist():
        if row["name"].startswith("add["):
            own = sizes.setdefault(row["name"][4:].split(",")[0], np.zeros(6))
            own[row["node"] - 1 if row["node"] else slice(None)] += row["value"]
    return result.objective, sizes


def test_a_compulsory_plant_is_built_in_full_in_every_scenario():
    (free, unforced), (cost, forced) = built(), built(compulsory="new_oil")
    assert not unforced["new_oil"].any() and cost > free
    assert forced["new_oil"] == pytest.approx(np.full(6, 0.6))


def test_exclusive_plants_share_one_site():
    def largest_share(sizes):
        return ((sizes["new_gas"] + sizes["new_peaker"]) / 1.5).max()

    assert largest_share(built()[1]) > 1.1
    assert largest_share(built(exclusive=["new_gas", "new_peaker"])[1]) == pytest.approx(1)


def test_two_compulsory_plants_cannot_be_exclusive():
    both = ["new_oil", "new_gas"]
    assert dd.solve(expansion(water=False, compulsory=both, exclusive=both)).status == "infeasible"


def test_the_plan_without_the_water_limit_has_the_same_projects():
    result = dd.solve(expansion(compulsory="new_oil"))
    assert result.comparison["objective_without_limits"] == pytest.approx(built(compulsory="new_oil")[0])


def test_the_scale_of_the_water_limit_changes_only_its_multipliers():
    plain, scaled = (dd.solve(expansion(water_scale=scale)) for scale in (1, 100))
    totals = [sum(own.tables["multipliers"]["multiplier"].to_pylist()) for own in (plain, scaled)]
    assert scaled.objective == pytest.approx(plain.objective, rel=2e-6)
    assert totals[0] == pytest.approx(100 * totals[1], rel=0.05)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"compulsory": "coal1"}, "no problem.compulsory"),
        ({"exclusive": 3}, "exclusive"),
        ({"water_scale": 0}, "above 0"),
    ],
)
def test_bad_keys_are_refused(options, cause):
    with pytest.raises(dd.InputError, match=cause):
        expansion(**options)
