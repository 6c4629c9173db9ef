"""The studies take a stochastic network, and agree with what PyPSA finds step by step."""

import pytest
from pypsa_cases import WEATHER, cap_wind, optimized, town, uncertain

import distdecomp as dd
from distdecomp.formats.pypsa_scenarios import stochastic_program
from distdecomp.problems.entries import Kind

pytestmark = pytest.mark.filterwarnings("ignore")
PLANTS = ("wind", "gas")


def cost_of(capacities):
    network = uncertain()
    for plant, capacity in capacities.items():
        network.generators.loc[(slice(None), plant), ["p_nom_min", "p_nom_max"]] = capacity
    return optimized(network).objective


def mean_network():
    network, each = town(), [(uncertain().get_scenario(name), weight) for name, weight in WEATHER.items()]
    network.generators["marginal_cost"] = sum(own.generators.marginal_cost * weight for own, weight in each)
    network.generators_t.p_max_pu = sum(own.generators_t.p_max_pu * weight for own, weight in each)
    network.loads_t.p_set = sum(own.loads_t.p_set * weight for own, weight in each)
    return network


def test_the_studies_agree_with_pypsa(tmp_path):
    network = uncertain()
    program = stochastic_program(network)
    assert network.model is None and network.equals(uncertain())

    rp = optimized(uncertain()).objective
    ws = sum(weight * optimized(network.get_scenario(name)).objective for name, weight in WEATHER.items())
    mean = optimized(mean_network())
    eev = cost_of({plant: mean.generators.p_nom_opt[plant] for plant in PLANTS})
    expected = {"ev": mean.objective, "eev": eev, "ws": ws, "rp": rp, "vss": eev - rp, "evpi": rp - ws}
    assert dd.measures(program).measures == pytest.approx(expected)
    assert min(eev - rp, rp - ws) > 100

    capacities = mean.generators.p_nom_opt
    plan = {"Generator-p_nom[wind]": capacities["wind"], "Generator-p_nom#1": capacities["gas"]}
    assert dd.evaluate(program, plan=plan).objective == pytest.approx(eev)

    dd.reduce(program, keep=3, out=tmp_path)  # the names in its files may not hold spaces
    (core,) = tmp_path.rglob("*.cor")
    assert dd.solve(dd.read(core)).objective == pytest.approx(rp)


def test_only_what_differs_is_random():
    weights = {"dry": 0.07, "very wet": 0.58, "calm": 0.35}  # to divide by these does not undo a product
    network = uncertain(weights=weights)
    network.generators.loc[(slice(None), "shed"), "marginal_cost"] = 487.8
    program = stochastic_program(network)
    assert dict(zip(program.distribution.names, program.distribution.weights, strict=True)) == weights
    assert program.plan_names == ["Generator-p_nom[wind]", "Generator-p_nom[gas]"]
    random_costs = [program.core.names[j] for j in program.entries.column[program.entries.of(Kind.COST)]]
    assert random_costs == [f"Generator-p[2030-01-01 0{hour}:00,gas]" for hour in range(4)]


def test_a_risk_preference_modules_and_uncertain_capital_costs_are_honoured():
    network = uncertain()
    network.generators.loc[(slice(None), "wind"), "p_nom_mod"] = 35.0
    network.set_risk_preference(alpha=0.6, omega=0.4)
    network.generators.loc[("dry", "gas"), "capital_cost"] = 300
    result = dd.solve(network, gap=1e-8)
    assert result.objective == pytest.approx(optimized(network, mip_rel_gap=0).objective)
    assert "capital cost of gas differs" in result.warnings[0]


def test_the_users_constraints_are_kept_unless_they_tie_scenarios():
    network = uncertain()
    model = network.optimize.create_model()
    cap_wind(network)
    burnt = model["Generator-p"].sel(name="gas", drop=True)
    model.add_constraints(burnt.sel(scenario="calm", drop=True).sum() <= 150, name="calm quota")
    program = stochastic_program(network)
    assert network.model is model and model.status == "initialized"
    network.optimize.solve_model(log_to_console=False)
    assert dd.solve(program).objective == pytest.approx(network.objective)

    model.add_constraints(burnt.sum() <= 500, name="joint quota")
    with pytest.raises(dd.InputError, match="tied together by joint quota"):
        stochastic_program(network)


def test_networks_without_two_stages_are_refused():
    with pytest.raises(dd.InputError, match="no scenarios"):
        stochastic_program(town())
    with pytest.raises(dd.InputError, match="calm needs a probability above zero"):
        stochastic_program(uncertain(weights={"dry": 1.0, "calm": 0.0}))
    network = uncertain()
    network.generators["p_nom_extendable"] = False
    with pytest.raises(dd.InputError, match="no first stage"):
        stochastic_program(network)


def test_the_whole_solution_of_solve_pypsa_is_a_plan():
    network = uncertain(2)
    network.set_risk_preference(alpha=0.75, omega=0.6)
    plan = dd.solve_pypsa(network).solution
    assert dd.evaluate(network, plan=plan).objective == pytest.approx(network.objective)
