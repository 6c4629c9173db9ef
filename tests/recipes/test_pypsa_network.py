"""`solve_pypsa` leaves a network as ``network.optimize()`` does."""

import numpy as np
import pyarrow.parquet as pq
import pytest
from pypsa_cases import assert_same, cap_wind, decades, grid, optimized, pypsa, total_cost, town, uncertain

import distdecomp as dd

pytestmark = pytest.mark.filterwarnings("ignore")


def committed():
    network = grid()
    network.generators.loc["oil", ["committable", "p_min_pu", "start_up_cost"]] = True, 0.2, 300.0
    return network


def modular():
    network = uncertain()
    network.generators.loc[(slice(None), "wind"), "p_nom_mod"] = 35.0
    return network


def averse():
    network = uncertain()
    network.set_risk_preference(alpha=0.75, omega=0.6)
    return network


@pytest.mark.parametrize(
    ("make", "arguments", "prices"),
    [
        (town, {"snapshots": town().snapshots[1:3], "extra_functionality": cap_wind}, True),
        (grid, {"transmission_losses": {"mode": "tangents", "segments": 2}, "assign_all_duals": True}, True),
        (decades, {"multi_investment_periods": True}, True),
        (committed, {}, False),
        (committed, {"linearized_unit_commitment": True}, False),
        (modular, {}, False),
        (averse, {}, True),
    ],
)
def test_it_agrees_with_pypsa(make, arguments, prices):
    ours, theirs = make(), optimized(make(), **arguments)
    result = dd.solve_pypsa(ours, **arguments)
    assert (result.status, result.warnings) == ("optimal", [])
    assert result.objective == pytest.approx(total_cost(theirs))
    assert_same(ours, theirs, prices=prices)
    assert ours.lines_t.mu_lower.to_numpy() == pytest.approx(theirs.lines_t.mu_lower.to_numpy())


def test_a_decomposition_gives_the_same_plan_and_prices():
    ours, theirs = uncertain(), optimized(uncertain())
    result = dd.solve_pypsa(ours, method="proximal", gap=1e-9)
    assert result.method == "proximal"
    assert_same(ours, theirs)
    assert ours.objective_constant == 1000


def test_the_numbers_of_modules_are_in_the_first_stage():
    result = dd.solve_pypsa(modular(), method="lshaped")
    assert (result.method, result.warnings) == ("lshaped", [])


@pytest.mark.parametrize(("included", "objective_falls_by"), [(True, 1000), (False, 0)])
def test_the_constant_is_as_asked(included, objective_falls_by):
    network = town()
    result = dd.solve_pypsa(network, include_objective_constant=included)
    assert network.objective_constant == objective_falls_by
    assert result.objective == network.objective
    assert result.objective == pytest.approx(dd.solve_pypsa(town()).objective - objective_falls_by)


def test_results_have_the_users_names_and_the_label_names(tmp_path):
    network = uncertain()
    result = dd.solve_pypsa(network, out=tmp_path)
    wind = network.generators.p_nom_opt["dry", "wind"]
    label = network.model["Generator-p_nom"].labels.sel(name="wind").item()
    assert result.solution["Generator-p_nom[wind]"] == result.solution[f"Generator-p_nom#{label}"] == wind
    shed = network.generators_t.p["calm", "gas"].iloc[2]
    assert result.solution["Generator-p[calm,2030-01-01 02:00,gas]"] == shed > 0

    prices = pq.read_table(tmp_path / "prices.parquet").to_pandas().set_index("name")
    row = prices.loc["Bus-nodal_balance[dry,2030-01-01 01:00,town]"]
    label = network.model.constraints["Bus-nodal_balance"].labels.sel(scenario="dry", name="town")[1].item()
    assert row["row"] == f"Bus-nodal_balance#{label}"
    assert row["price"] == pytest.approx(3 * network.buses_t.marginal_price["dry", "town"].iloc[1])
    assert shed in result.second_stage("calm")["value"].to_pylist()


def test_a_first_stage_is_given_in_either_kind_of_name():
    for first_stage in ("Generator-p_nom#*", "Generator-p_nom[*]", ["Generator-p_nom[wind]", "*_nom#0"]):
        result = dd.solve_pypsa(town(), first_stage, method="lshaped")
        assert (result.method, result.warnings) == ("lshaped", [])
    assert "does not split" in dd.solve_pypsa(town(12), "Generator-p_nom[wind]").warnings[0]


def test_bad_calls_are_refused():
    network = town()
    with pytest.raises(dd.InputError, match="nothing in the model matches 'Link-p_nom"):
        dd.solve_pypsa(network, "Link-p_nom*")
    assert network.model is None
    with pytest.raises(dd.InputError, match="snapshots="):
        dd.solve_pypsa(network, network.snapshots[:2])
    with pytest.raises(dd.InputError, match="not a str"):
        dd.solve_pypsa("network.nc")
    network.add("Load", "mill", bus="twon", p_set=5)
    with pytest.raises(pypsa.consistency.ConsistencyError, match="mill") as caught:
        dd.solve_pypsa(network)
    assert isinstance(caught.value, dd.InputError)


def limited():
    network = town()
    network.add("Carrier", "gas", co2_emissions=1)
    network.generators.loc["gas", "carrier"] = "gas"
    network.add("GlobalConstraint", "co2", sense="<=", constant=20, carrier_attribute="co2_emissions")
    return network


def make_integer(network):
    network.generators.loc["wind", "p_nom_mod"] = 35.0


def make_infeasible(network):
    network.generators.loc["shed", "p_min_pu"] = 1.0


@pytest.mark.parametrize(
    ("change", "options", "status"),
    [
        (make_integer, {}, "optimal"),
        (make_infeasible, {}, "infeasible"),
        (None, {"method": "nested"}, "optimal"),
        (None, {"method": "lshaped", "iterations": 1}, "iteration_limit"),
    ],
)
def test_a_run_without_duals_leaves_no_prices(change, options, status):
    network = limited()
    dd.solve_pypsa(network, assign_all_duals=True)
    kept = network.buses_t.marginal_price
    assert network.global_constraints.mu["co2"] < 0
    if change:
        change(network)
    result = dd.solve_pypsa(network, **options)
    assert result.status == status
    for prices in (
        network.buses_t.marginal_price,
        network.generators_t.mu_upper,
        network.global_constraints.mu,
    ):
        assert prices.size and np.isnan(prices.to_numpy()).all()
    assert "dual" not in network.model.constraints["Bus-nodal_balance"].data
    assert (kept > 0).any(axis=None)
    if status == "infeasible":
        assert "Bus-nodal_balance[2030-01-01 0" in result.reason
        assert (network.objective, network.model.termination_condition) == (None, "infeasible")


def test_other_snapshots_keep_their_prices():
    ours, theirs = grid(), optimized(grid())
    ours.snapshot_weightings[:] = 2.0
    for snapshots in ([0, 1], [1, 2]):
        dd.solve_pypsa(ours, snapshots=snapshots)
    assert ours.buses_t.marginal_price.to_numpy() == pytest.approx(theirs.buses_t.marginal_price.to_numpy())


def test_a_mip_gap_applies_only_with_integers(tmp_path):
    for make, gap in ((town, "null"), (modular, "0.25")):
        dd.solve_pypsa(make(), solver_options={"mip_rel_gap": 0.25}, out=tmp_path, overwrite=True)
        assert f"gap: {gap}" in (tmp_path / "config.yaml").read_text()
