"""`solve_pypsa` leaves a network as ``network.optimize()`` does."""

import numpy as np
import pyarrow.parquet as pq
import pytest
from pypsa_cases import assert_same, cap_wind, grid, optimized, pd, pypsa, total_cost, town, uncertain

import distdecomp as dd

pytestmark = pytest.mark.filterwarnings("ignore")


def committed():
    network = grid()
    network.generators.loc["oil", ["committable", "p_min_pu", "start_up_cost"]] = True, 0.2, 300.0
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
        (committed, {}, False),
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


def test_a_decomposition_gives_the_same_prices_under_both_kinds_of_name(tmp_path):
    network = uncertain()
    first_stage = ["Generator-p_nom[wind]", "Generator-p_nom#1"]
    result = dd.solve_pypsa(network, first_stage, method="proximal", gap=1e-9, out=tmp_path)
    assert (result.method, result.warnings) == ("proximal", [])
    assert_same(network, optimized(uncertain()))

    wind = network.generators.p_nom_opt["dry", "wind"]
    assert result.solution["Generator-p_nom[wind]"] == result.solution["Generator-p_nom#0"] == wind
    output = network.generators_t.p["calm", "wind"].iloc[2]
    assert result.solution["Generator-p[calm,2030-01-01 02:00,wind]"] == output > 0
    assert output in result.second_stage("calm")["value"].to_pylist()

    prices = pq.read_table(tmp_path / "prices.parquet").to_pandas().set_index("name")
    row = prices.loc["Bus-nodal_balance[dry,2030-01-01 01:00,town]"]
    label = network.model.constraints["Bus-nodal_balance"].labels.sel(scenario="dry", name="town")[1].item()
    assert row["row"] == f"Bus-nodal_balance#{label}"
    assert row["price"] == pytest.approx(3 * network.buses_t.marginal_price["dry", "town"].iloc[1])


def test_the_numbers_of_modules_are_in_the_first_stage(tmp_path):
    network = town()
    network.generators.loc["wind", "p_nom_mod"] = 35.0
    result = dd.solve_pypsa(network, method="lshaped", solver_options={"mip_rel_gap": 0.002}, out=tmp_path)
    assert (result.method, result.warnings) == ("lshaped", [])
    assert network.generators.p_nom_opt["wind"] == pytest.approx(
        35 * result.solution["Generator-n_mod[wind]"]
    )
    assert "gap: 0.002" in (tmp_path / "config.yaml").read_text()


def test_a_checkpoint_without_the_modules_in_its_first_stage_goes_on(tmp_path):
    network = town()
    network.generators.loc["wind", "p_nom_mod"] = 35.0
    first = dd.solve_pypsa(network, ["*_nom#*"], out=tmp_path)
    assert dd.solve_pypsa(network, resume=tmp_path).objective == pytest.approx(first.objective)


def test_an_lp_gets_a_fine_gap_and_the_constant_as_asked(tmp_path):
    network = town()
    result = dd.solve_pypsa(network, include_objective_constant=True, mip_rel_gap=0.25, out=tmp_path)
    assert "gap: 1.0e-09" in (tmp_path / "config.yaml").read_text()
    assert (network.objective, network.objective_constant) == (result.objective, 1000)

    total = dd.solve_pypsa(network, "Generator-p_nom#0", include_objective_constant=False)
    assert (network.objective, network.objective_constant) == (pytest.approx(result.objective + 1000), 0)
    assert "tied together by the variables Generator-p_nom[gas]" in total.warnings[0]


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
    network = town()
    network.add("GlobalConstraint", "co2", sense="<=", constant=20, carrier_attribute="co2_emissions", mu=-4)
    kept = network.buses_t.marginal_price = pd.DataFrame({"town": 60.0}, index=network.snapshots)
    network.generators_t.mu_upper = pd.DataFrame({"gas": -9.0}, index=network.snapshots)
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
    assert (kept == 60).all(axis=None)
    if status == "infeasible":
        assert "Bus-nodal_balance[2030-01-01 0" in result.reason
        assert (network.objective, network.model.termination_condition) == (None, "infeasible")


def test_other_snapshots_keep_their_prices():
    network = grid()
    network.snapshot_weightings[:] = 2.0
    network.buses_t.marginal_price = pd.DataFrame(33.0, index=network.snapshots, columns=network.buses.index)
    dd.solve_pypsa(network, snapshots=[0])
    assert network.buses_t.marginal_price["c"].tolist() == pytest.approx([10, 33, 33])


def test_storage_is_cut_in_time_and_the_price_of_the_cap_comes_back():
    rng, network = np.random.default_rng(0), pypsa.Network()
    network.set_snapshots(range(48))
    network.add("Carrier", "gas", co2_emissions=0.5)
    network.add("Bus", "town")
    network.add("Load", "homes", bus="town", p_set=rng.uniform(60, 100, 48))
    built = {"bus": "town", "p_nom_extendable": True}
    network.add("Generator", "wind", capital_cost=1500, p_max_pu=rng.random(48), **built)
    network.add("Generator", "gas", carrier="gas", capital_cost=300, marginal_cost=30, **built)
    network.add("StorageUnit", "store", capital_cost=400, max_hours=4, cyclic_state_of_charge=True, **built)
    network.add("GlobalConstraint", "cap", carrier_attribute="co2_emissions", sense="<=", constant=200)
    whole = network.copy()
    whole.optimize(log_to_console=False, include_objective_constant=False)
    result = dd.solve_pypsa(network, blocks=4)
    assert (result.method, result.structure["linking_rows"]) == ("interior_level", 1)
    assert network.objective == pytest.approx(whole.objective, rel=1e-8)
    assert network.global_constraints.mu["cap"] == pytest.approx(whole.global_constraints.mu["cap"], rel=1e-4)
