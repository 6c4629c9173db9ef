"""A second call solves the same model, with the network's data as they are then."""

import pytest
from pypsa_cases import assert_same, cap_wind, decades, grid, optimized, town

import distdecomp as dd

pytestmark = pytest.mark.filterwarnings("ignore")


def with_more_load(network):
    network.loads_t.p_set *= 1.5
    return network


def buy_wind_rights(network, snapshots=None):
    """Wind above 20 needs whole permits, which have a cost."""
    model = network.model
    permits = model.add_variables(lower=0, upper=9, integer=True, name="permits")
    model.add_constraints(model["Generator-p_nom"].sel(name="wind", drop=True) - 7 * permits <= 20)
    model.objective = model.objective.expression + 30 * permits


def test_arguments_hold_for_later_calls():
    network = decades()
    network.optimize.create_model(multi_investment_periods=True, snapshots=network.snapshots[1:])
    first = dd.solve_pypsa(network)
    model, second = network.model, dd.solve_pypsa(network)
    assert second.objective == first.objective and "keeps the snapshots" in second.warnings[0]
    assert network.model is model

    result = dd.solve_pypsa(with_more_load(network), snapshots=None)
    assert_same(network, optimized(with_more_load(decades()), multi_investment_periods=True))
    assert "keeps the multi_investment_periods" in result.warnings[0]


def test_extra_functionality_is_called_again():
    network, limits = town(), [20, 30]
    dd.solve_pypsa(network, extra_functionality=lambda own, _: cap_wind(own, most=limits.pop()))
    assert dd.solve_pypsa(network).solution["Generator-p_nom[wind]"] == pytest.approx(20)


def test_what_the_user_added_outlives_a_change_to_the_network():
    def grown(network):  # the new plant shifts the labels of the others
        network.add(
            "Generator", "biogas", bus="town", p_nom_extendable=True, capital_cost=90, marginal_cost=60
        )
        return with_more_load(network)

    network = town()
    network.optimize.create_model()
    buy_wind_rights(network)
    first = dd.solve_pypsa(network)
    assert first.objective == network.objective

    result = dd.solve_pypsa(grown(network))
    assert_same(network, optimized(grown(town()), extra_functionality=buy_wind_rights), prices=False)
    assert "keeps its numbers: permits, con0" in result.warnings[0]


def test_a_model_made_by_hand_takes_extra_functionality_each_time():
    def cap_gas(network, _):
        network.model.add_constraints(network.model["Generator-p_nom"].sel(name="gas", drop=True) <= 45)

    network = town()
    network.optimize.create_model()
    buy_wind_rights(network)
    for _ in range(2):
        result = dd.solve_pypsa(network, extra_functionality=cap_gas)
        assert result.solution["Generator-p_nom[gas]"] == pytest.approx(45)
        assert result.solution["permits"] > 0 and result.warnings == []


def test_what_cannot_be_carried_over_is_refused():
    network = town()
    dd.solve_pypsa(network)
    model = network.model
    cap_wind(network)
    network.generators.loc["wind", "p_nom_extendable"] = False
    with pytest.raises(dd.InputError, match=r"wind cap uses Generator-p_nom\[wind\]"):
        dd.solve_pypsa(network)
    assert network.model is model

    network.generators.loc["wind", "p_nom_extendable"] = True
    model.remove_constraints("Generator-fix-p-upper")
    with pytest.raises(dd.InputError, match="differs from PyPSA's in Generator-fix-p-upper"):
        dd.solve_pypsa(with_more_load(network))


@pytest.mark.parametrize(
    ("make", "arguments", "warning"),
    [
        (town, {"extra_functionality": cap_wind}, "keeps its numbers: wind cap"),
        (grid, {"transmission_losses": 2}, "keeps the transmission_losses of"),
    ],
)
def test_the_model_that_pypsa_solved_is_solved_again(make, arguments, warning):
    network = optimized(make(), **arguments)
    objective = network.objective
    (said,) = dd.solve_pypsa(network).warnings
    assert network.objective == pytest.approx(objective) and warning in said


def test_snapshots_that_come_or_go():
    network = optimized(grid(), snapshots=[1])
    assert dd.solve_pypsa(network).objective == pytest.approx(optimized(grid()).objective)
    dd.solve_pypsa(network, snapshots=[1, 2])
    network.set_snapshots([0, 1])
    with pytest.raises(dd.InputError, match="lost some of the last call's snapshots"):
        dd.solve_pypsa(network)


def test_a_copy_of_a_solved_network_is_solved_with_its_own_data():
    dd.solve_pypsa(network := town())
    dd.solve_pypsa(twin := with_more_load(network.copy()))
    assert_same(twin, optimized(with_more_load(town())))

    network.optimize.create_model()  # which is the user's own, although the network is solved
    network.model["Generator-p_nom"].upper = 30
    result = dd.solve_pypsa(network)
    assert network.generators.p_nom_opt["gas"] == pytest.approx(30) and "your edit" in result.warnings[0]


def test_after_pypsa_the_network_counts_and_so_do_new_arguments():
    network = town()
    network.generators.loc["wind", "p_nom_max"] = 20
    optimized(network).generators.loc["wind", "p_nom_max"] = float("inf")
    free = dd.solve_pypsa(network)
    assert free.solution["Generator-p_nom[wind]"] > 21 and "Generator-ext-p_nom-upper" in free.warnings[0]

    result = dd.solve_pypsa(optimized(network, extra_functionality=cap_wind), snapshots=None)
    assert result.objective == pytest.approx(free.objective) and "wind cap" in result.warnings[0]
